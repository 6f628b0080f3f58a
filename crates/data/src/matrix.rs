//! A payoff matrix in delimited text, with or without labels.

use nalgebra::DMatrix;

use crate::error::{Error, Result, Warning, quoted};
use crate::game::require_size;
use crate::labels::{Labels, numbered};
use crate::number::{Numbers, looks_numeric};
use crate::records::{Record, Records, delimiters, skipped_titles};
use crate::source::{Text, decode};
use crate::{ExactGame, Format, GameLabels, MatrixLabels, Options};

/// The layout is judged from this many records.
const LAYOUT_WITHIN: usize = 200;

const IF_A_LOG: &str = "If this is a log, name its columns with --row-column, --col-column and \
                        --payoff-column, or give --input log if it has no header";

/// Where the payoffs of a table are.
struct Layout {
    /// The index of the record that labels the columns.
    header: Option<usize>,
    /// The index of the first record of payoffs.
    first: usize,
    row_labels: bool,
    /// The cells of a record of payoffs, its label included.
    width: usize,
}

pub(crate) fn read(text: Text<'_>, options: &Options) -> Result<ExactGame> {
    let (delimiter, preview) = split(&text, options);
    let layout = Layout::judge(&preview, options)?;
    let (body, offset) = (&preview[layout.first..], usize::from(layout.row_labels));
    let mut warnings = Vec::from_iter(skipped_titles(
        &preview[..layout.header.unwrap_or(layout.first)],
    ));
    if options.labels.is_none() {
        warnings.extend(layout.doubt(body));
        if options.input.is_none() && resembles_log(body) {
            return Err(Error::ambiguous(
                "the first two columns repeat their values, as those of a log do. If this is a \
                 matrix, give --input exact",
            )
            .advise(IF_A_LOG)
            .at(body[0].line));
        }
    }
    let count = layout.width - offset;
    let columns = match layout.header {
        Some(at) => column_labels(&preview[at], &layout, options, &mut warnings)?,
        None => numbered(count),
    };
    let numbers = Numbers::new(
        options.decimal,
        body.iter().flat_map(|record| record.cells().skip(offset)),
    );

    let mut records = Records::after(text, delimiter, layout.first)?;
    let (mut payoffs, mut lines, mut rows) = (Vec::new(), Vec::new(), Labels::default());
    while records.advance()? {
        let record = &records.record;
        let at_line = |error: Error| error.at(record.line);
        record.require_width(layout.width)?;
        lines.push(record.line);
        require_size(lines.len(), count).map_err(at_line)?;
        if layout.row_labels {
            add_label(&mut rows, record.cell(0), options).map_err(at_line)?;
        }
        for (cell, column) in record.cells().skip(offset).zip(&columns) {
            payoffs.push(match cell {
                b"" | b"-" if options.symmetric => f64::NAN,
                _ => numbers
                    .parse(cell)
                    .map_err(|error| at_line(error.in_column(column)))?,
            });
        }
    }
    let rows = if layout.row_labels {
        rows.finish(&mut warnings)
    } else {
        numbered(lines.len())
    };
    let both_labelled = layout.row_labels && layout.header.is_some();
    let game = ExactGame {
        payoffs: DMatrix::from_row_slice(lines.len(), count, &payoffs),
        labels: GameLabels {
            rows,
            columns,
            warnings,
        },
        format: Format::Csv,
        lines,
    };
    if options.symmetric {
        game.into_tournament(both_labelled)
    } else {
        Ok(game)
    }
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

/// The delimiter that lays bare the most payoffs, and the first records under it.
fn split(text: &Text<'_>, options: &Options) -> (u8, Vec<Record>) {
    let previews = delimiters(options)
        .into_iter()
        .map(|delimiter| (delimiter, Records::preview(text, delimiter, LAYOUT_WITHIN)));
    let score = |preview: &[Record]| {
        let rows = preview
            .iter()
            .filter(|record| record.width() > 1 && holds_payoffs(record));
        let splits = preview.last().is_some_and(|record| record.len() > 1);
        let numbers = |row: &Record| row.width() - usize::from(!looks_numeric(row.cell(0)));
        (splits, rows.map(numbers).sum::<usize>())
    };
    previews
        .rev()
        .max_by_key(|(_, preview)| score(preview))
        .unwrap_or_default()
}

impl Layout {
    fn judge(preview: &[Record], options: &Options) -> Result<Self> {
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
                "found no line of payoffs. A matrix has numbers in all but its first line and \
                 column; if they were not told apart, give --delimiter",
            );
            return Err(error
                .advise(IF_A_LOG)
                .at(preview.last().map_or(1, |record| record.line)));
        };
        let mut start = preview
            .iter()
            .take_while(|record| is_title(record, usual))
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
            return Err(
                Error::invalid("there are labels but no payoffs; check --labels").at(top.line),
            );
        }
        Ok(Self {
            header: has_header.then_some(start),
            first: start + usize::from(has_header),
            row_labels,
            width,
        })
    }

    /// Numbers that count up may be the labels that a data frame gave itself.
    fn doubt(&self, body: &[Record]) -> Option<Warning> {
        let offset = usize::from(self.row_labels);
        let what =
            if self.header.is_none() && counts_up(body[0].cells().take(self.width).skip(offset)) {
                "line"
            } else if !self.row_labels && counts_up(body.iter().map(|record| record.cell(0))) {
                "column"
            } else {
                return None;
            };
        Some(Warning(format!(
            "the first {what} counts up as labels do, but was read as payoffs; say which with \
             --labels none, rows, columns or both"
        )))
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
    let is_text = |cell: &[u8]| !matches!(cell, b"" | b"-") && !looks_numeric(cell);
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
        "this line mixes text and numbers, so it may be labels, a title, or payoffs with a typing \
         error; correct it, or give --labels none, rows, columns or both, or --skip-lines",
    )
    .advise(IF_A_LOG)
    .at(top.line))
}

fn counts_up<'c>(cells: impl Iterator<Item = &'c [u8]>) -> bool {
    let numbers: Option<Vec<u64>> = cells
        .map(|cell| str::from_utf8(cell).ok()?.parse().ok())
        .collect();
    numbers.is_some_and(|numbers| {
        numbers.len() >= 3
            && numbers[0] <= 1
            && (numbers.iter().zip(numbers[0]..)).all(|(&a, b)| a == b)
    })
}

/// Whether the table is long and narrow, and starts with two columns of a few whole numbers each.
fn resembles_log(body: &[Record]) -> bool {
    let repeats = |column: usize| {
        let mut cells: Vec<_> = body.iter().map(|record| record.cell(column)).collect();
        cells.sort_unstable();
        cells.dedup();
        2 * cells.len() <= body.len() && cells.concat().iter().all(u8::is_ascii_digit)
    };
    body.iter()
        .all(|record| record.width() >= 3 && body.len() > 2 * record.width())
        && repeats(0)
        && repeats(1)
}

fn column_labels(
    header: &Record,
    layout: &Layout,
    options: &Options,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<String>> {
    let corner = usize::from(layout.row_labels && header.width() == layout.width);
    let mut labels = Labels::default();
    for cell in header.cells().take(header.width()).skip(corner) {
        add_label(&mut labels, cell, options).map_err(|error| error.at(header.line))?;
    }
    Ok(labels.finish(warnings))
}

fn add_label(labels: &mut Labels, cell: &[u8], options: &Options) -> Result<()> {
    let (count, text) = (labels.len(), decode(cell));
    if labels.number(cell)? < count {
        let message = format!(
            "two strategies of a player are labelled {}; rename one",
            quoted(&text)
        );
        return Err(Error::invalid(message).advise(IF_A_LOG));
    }
    let totals = ["total", "totals", "sum", "grand total"];
    if options.labels.is_none() && totals.iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return Err(Error::ambiguous(format!(
            "{} looks like a spreadsheet's totals; remove them, or give --labels if it is a strategy",
            quoted(&text)
        )));
    }
    Ok(())
}
