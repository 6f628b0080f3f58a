//! Where in a table the payoffs and their labels are.

use super::if_a_log;
use crate::DecimalMark::{Comma, Point};
use crate::encoding::decode;
use crate::error::{Error, Result, Warning};
use crate::number::{looks_numeric, read};
use crate::records::{Record, Records, delimiters};
use crate::source::Text;
use crate::{MatrixLabels, Options};

/// The layout is judged from this many records.
const LAYOUT_WITHIN: usize = 200;

/// Where the payoffs of a table are.
pub struct Layout {
    /// The index of the record that labels the columns.
    pub header: Option<usize>,
    /// The index of the first record of payoffs.
    pub first: usize,
    pub row_labels: bool,
    /// The cells of a record of payoffs, its label included.
    pub width: usize,
}

/// Whether all of a record's cells after the first are numbers or empty, and one is a number.
fn holds_payoffs(record: &Record) -> bool {
    let skip = usize::from(record.width() > 1);
    let mut filled = record
        .cells()
        .skip(skip)
        .filter(|cell| !matches!(*cell, b"" | b"-"))
        .peekable();
    filled.peek().is_some() && filled.all(looks_numeric)
}

fn is_text(cell: &[u8]) -> bool {
    !matches!(cell, b"" | b"-") && !looks_numeric(cell)
}

/// A way to cut the text into cells, and its first records cut that way.
#[derive(Default)]
pub struct Split {
    pub delimiter: u8,
    pub preview: Vec<Record>,
    pub selection: Option<Selection>,
    /// The text that fills the diagonal, as X does in a cross-table. The preview has lost it.
    pub mark: Option<Vec<u8>>,
}

/// The columns to read, of a table that has columns of text after its first.
pub struct Selection {
    /// The cells of a whole record.
    pub width: usize,
    /// That of the labels, and then those of the payoffs.
    pub columns: Vec<usize>,
    /// The headers of the other columns.
    pub unused: Vec<String>,
    /// Whether two columns of text have names in common, as the sides of matches do.
    pub has_sides: bool,
}

impl Split {
    /// The split that lays bare the most payoffs.
    pub fn best(text: &Text<'_>, options: &Options) -> Self {
        let split = |delimiter| {
            let mut preview = Records::preview(text, delimiter, LAYOUT_WITHIN);
            Self {
                delimiter,
                mark: blank_diagonal(&mut preview),
                preview,
                selection: None,
            }
        };
        let mut splits: Vec<_> = delimiters(options).into_iter().map(split).collect();
        if splits.iter().all(|split| split.score().1 == 0) {
            splits
                .iter_mut()
                .for_each(|split| split.selection = Selection::make(&mut split.preview));
        }
        splits
            .into_iter()
            .rev()
            .max_by_key(Self::score)
            .unwrap_or_default()
    }

    fn score(&self) -> (bool, usize) {
        let rows = self
            .preview
            .iter()
            .filter(|record| record.width() > 1 && holds_payoffs(record));
        let numbers = |row: &Record| row.width() - usize::from(!looks_numeric(row.cell(0)));
        (
            self.preview.last().is_some_and(|record| record.len() > 1),
            rows.map(numbers).sum(),
        )
    }
}

/// Empties a diagonal that holds one text in each of the last records, and returns the text.
fn blank_diagonal(preview: &mut [Record]) -> Option<Vec<u8>> {
    let last = preview.last()?;
    let is_mark = |at: &usize| is_text(last.cell(*at)) && last.cell(*at).len() <= 6;
    let end = (1..last.len()).rev().find(is_mark)?;
    let mark = last.cell(end).to_vec();
    let is_row = |record: &Record| {
        let mut payoffs = record.cells().skip(1);
        payoffs.all(|cell| cell == mark || !is_text(cell))
    };
    let diagonal = preview.iter().rev().zip((0..=end).rev());
    let length = diagonal
        .take_while(|(record, at)| *at < record.len() && record.cell(*at) == mark && is_row(record))
        .count();
    // It reaches the first column, or the second where the rows have labels.
    if length < end.max(2) {
        return None;
    }
    let diagonal = preview.iter_mut().rev().zip((0..=end).rev());
    diagonal
        .take(length)
        .for_each(|(record, at)| record.blank(at));
    Some(mark)
}

impl Selection {
    /// Moves the labels to the front and drops other text, if a header and two rows show that it
    /// fills whole columns. The labels are those under an empty heading, or else the first.
    fn make(preview: &mut [Record]) -> Option<Self> {
        let width = preview.last()?.len();
        let mut table: Vec<_> = preview
            .iter_mut()
            .filter(|record| record.len() == width)
            .collect();
        let (header, body) = table.split_first().filter(|(_, body)| body.len() >= 2)?;
        let cells = |column| body.iter().map(move |record| record.cell(column));
        let (mut texts, payoffs): (Vec<_>, Vec<_>) = (0..width)
            .partition(|&column| cells(column).any(is_text) && !cells(column).any(looks_numeric));
        if texts.is_empty() || payoffs.len() < 2 || header.cells().any(looks_numeric) {
            return None;
        }
        let names = |&column: &usize| {
            foldhash::HashSet::from_iter(cells(column).filter(|cell| is_text(cell)))
        };
        let names: Vec<_> = texts.iter().take(20).map(names).collect();
        let has_sides = (1..names.len()).any(|at| {
            names[..at]
                .iter()
                .any(|other| other.intersection(&names[at]).count() >= 2)
        });
        let labels = texts.remove(
            texts
                .iter()
                .position(|&column| header.cell(column).is_empty())
                .unwrap_or(0),
        );
        let unused: Vec<_> = texts
            .iter()
            .map(|&column| decode(header.cell(column)).into_owned())
            .collect();
        let columns = [vec![labels], payoffs].concat();
        table.iter_mut().for_each(|record| record.select(&columns));
        Some(Self {
            width,
            columns,
            unused,
            has_sides,
        })
    }
}

impl Layout {
    pub fn judge(preview: &[Record], options: &Options) -> Result<Self> {
        let widths: Vec<_> = preview
            .iter()
            .filter(|r| holds_payoffs(r))
            .map(Record::width)
            .collect();
        // A tournament's lines may end in empty cells. Elsewhere the odd line out is the ragged one.
        let merit = |&&width: &&usize| match options.symmetric {
            true => width,
            false => widths.iter().filter(|&&other| other == width).count(),
        };
        let Some(&usual) = widths.iter().rev().max_by_key(merit) else {
            let error = Error::invalid(
                message!("found no line of payoffs. A matrix has numbers in all but its first "
                    "line and column; if they were not told apart, give " ["--delimiter"]),
            );
            return Err(error
                .advise(if_a_log())
                .at(preview.last().map_or(1, |record| record.line)));
        };
        let mut start = preview
            .iter()
            .take_while(|record| !options.in_memory && is_title(record, usual))
            .count();
        // Of several lines of text above the payoffs, the one with an empty corner is the header.
        let mut above = preview[start..]
            .iter()
            .take_while(|record| !holds_payoffs(record));
        start += above
            .position(|record| record.cell(0).is_empty() && !is_title(record, usual))
            .unwrap_or(0);
        let (top, below) = (&preview[start], &preview[start + 1..]);
        let (has_header, row_labels) = match options.labels {
            Some(MatrixLabels::None) => (false, false),
            Some(MatrixLabels::Rows) => (false, true),
            Some(MatrixLabels::Columns) => (true, false),
            Some(MatrixLabels::Both) => (true, true),
            None if options.in_memory => {
                let is_label = |record: &Record| is_text(record.cell(0));
                (true, top.cell(0).is_empty() || below.iter().any(is_label))
            }
            None => guess_labels(top, below, options)?,
        };
        let offset = usize::from(row_labels);
        let width = match (has_header, options.symmetric) {
            // R leaves out the corner.
            (true, _) if row_labels && !top.cell(0).is_empty() && top.width() + 1 == usual => usual,
            (true, _) => top.width(),
            (false, true) => usual.max(preview.len() - start + offset),
            (false, false) => usual,
        };
        if width <= offset || (has_header && below.is_empty()) {
            return Err(Error::invalid(message!(
                "there are labels but no payoffs; check the header, and "["--labels"]
            ))
            .at(top.line));
        }
        Ok(Self {
            header: has_header.then_some(start),
            first: start + usize::from(has_header),
            row_labels,
            width,
        })
    }

    /// Where the labels are, in words.
    pub fn describe(&self) -> &'static str {
        match (self.header.is_some(), self.row_labels) {
            (true, true) => "a matrix with labels in its first line and first column",
            (true, false) => "a matrix with labels in its first line only",
            (false, true) => "a matrix with labels in its first column only",
            (false, false) => "a matrix with no labels",
        }
    }

    /// Numbers that count up may be labels: those that a data frame gave itself, or bids or prices.
    pub fn doubt(&self, body: &[Record]) -> Option<Warning> {
        let offset = usize::from(self.row_labels);
        let top = || body[0].cells().take(self.width).skip(offset);
        // A pivot table's header is a name and then its sorted keys.
        let is_sorted = |keys: Vec<u64>| keys.len() >= 2 && keys.is_sorted_by(|a, b| a < b);
        let like_keys =
            self.row_labels && body.len() > 1 && whole_numbers(top()).is_some_and(is_sorted);
        let side = || body.iter().map(|record| record.cell(0));
        // Under a header, a column of numbers in order may be labels. So may one without which the
        // matrix would be square, if its numbers are different and none is negative.
        let is_ordered = rises(side()) || rises(side().rev());
        let names = foldhash::HashSet::from_iter(side().filter(|cell| !cell.starts_with(b"-")));
        let may_name = names.len() == body.len();
        let is_extra = self.header.is_some()
            && body.len() >= 2
            && ((self.width == body.len() + 1 && may_name) || (body.len() >= 3 && is_ordered));
        let is_border = body.len() >= 3 && rises(top().skip(1)) && top().skip(1).eq(side().skip(1));
        // What pandas writes by default over one or two columns, or beside two rows.
        let is_short = |cells: Vec<&[u8]>, others: usize| {
            others >= 3 && [&[&b"0"[..]][..], &[b"0", b"1"]].contains(&&cells[..])
        };
        let has_fractions = body
            .iter()
            .any(|record| record.cells().any(|cell| cell.contains(&b'.')));
        let is_default = is_short(
            top().collect(),
            body.len() + usize::from(has_fractions && body.len() > 1),
        );
        let is_index = body.len() == 2 && is_short(side().collect(), self.width);
        let what = if self.header.is_none()
            && (like_keys || counts_up(top()) || is_border || is_default)
        {
            "line"
        } else if !self.row_labels && (counts_up(side()) || is_extra || is_index) {
            "column"
        } else {
            return None;
        };
        Some(Warning(
            message!("the first {what} could be labels, but was read as payoffs; say which with "
                ["--labels", "none"] ", rows, columns or both"),
        ))
    }
}

/// Text that leaves most of a table's `width` empty.
fn is_title(record: &Record, width: usize) -> bool {
    let filled = || record.cells().filter(|cell| !cell.is_empty());
    let narrow = filled().count() + 1 < width || (width > 1 && record.len() == 1);
    let starts_with_text = filled().next().is_some_and(|cell| !looks_numeric(cell));
    // A label and too few payoffs make a ragged row, which is refused, not skipped.
    let is_row = record.width() > 1 && holds_payoffs(record);
    narrow && starts_with_text && !is_row
}

/// Whether `top` is a header, and whether the rows have labels.
fn guess_labels(top: &Record, below: &[Record], options: &Options) -> Result<(bool, bool)> {
    let corner = top.cell(0);
    if below.is_empty() {
        return Ok((false, is_text(corner)));
    }
    let text_rows = 2 * below
        .iter()
        .filter(|record| is_text(record.cell(0)))
        .count()
        >= below.len();
    let texts = top.cells().skip(1).filter(|cell| is_text(cell)).count();
    let blank_diagonal =
        || (below.iter().zip(1..)).all(|(record, at)| record.cells().nth(at) == Some(b""));
    if corner.is_empty() {
        let labelled = !(options.symmetric && texts == 0 && !text_rows && blank_diagonal());
        return Ok((labelled, labelled));
    }
    if !is_text(corner) {
        return Ok((text_rows && top.width() + 1 == below[0].width(), text_rows));
    }
    if texts + 1 == top.width() && (texts > 0 || !options.symmetric) {
        return Ok((true, text_rows || top.width() + 1 == below[0].width()));
    }
    if texts == 0 && text_rows {
        return Ok((false, true));
    }
    Err(Error::ambiguous(
        message!("this line mixes text and numbers, so it may be labels, a title, or payoffs "
            "with a typing error; correct it, or give " ["--labels", "none"] ", rows, columns or "
            "both, or " ["--skip-lines"]),
    )
    .advise(if_a_log())
    .at(top.line))
}

fn whole_numbers<'c>(cells: impl Iterator<Item = &'c [u8]>) -> Option<Vec<u64>> {
    cells
        .map(|cell| str::from_utf8(cell).ok()?.parse().ok())
        .collect()
}

fn rises<'c>(cells: impl Iterator<Item = &'c [u8]>) -> bool {
    let numbers: Option<Vec<_>> = cells
        .map(|cell| read(cell, Point).or(read(cell, Comma)))
        .collect();
    numbers.is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
}

fn counts_up<'c>(cells: impl Iterator<Item = &'c [u8]>) -> bool {
    whole_numbers(cells).is_some_and(|numbers| {
        numbers.len() >= 3
            && numbers[0] <= 1
            && (numbers.iter().zip(numbers[0]..)).all(|(&a, b)| a == b)
    })
}
