//! Tables whose columns are found by their headers: logs and exact MDPs.

use crate::blocks::{Blocks, Wanted};
use crate::encoding::decode;
use crate::error::{Error, Result, Warning, listed, quoted};
use crate::header::{Header, Role};
use crate::labels::Labels;
use crate::number::{Numbers, is_missing, looks_numeric, truth};
use crate::records::{Records, skipped_titles};
use crate::source::Text;
use crate::{Message, Options, Reading};

/// The largest count of a line.
const MOST_COUNTED: f64 = 1e15;

/// Headers that tend to stand over the number of records of a line.
pub(crate) const COUNTS: &[&str] = &[
    "count",
    "counts",
    "games",
    "matches",
    "played",
    "games_played",
    "n",
    "n_games",
    "num_games",
    "battles",
    "trials",
    "total",
    "visits",
    "freq",
    "frequency",
    "weight",
    "weights",
];

/// The roles that have been given a column so far.
pub(crate) struct Assignment<'o> {
    pub header: Header,
    parts: Vec<(Role<'o>, usize)>,
}

impl<'o> Assignment<'o> {
    pub fn new(mut header: Header, text: &Text<'_>) -> Self {
        header.look_ahead(text);
        Self {
            header,
            parts: Vec::new(),
        }
    }

    fn is_taken(&self, column: usize) -> bool {
        self.parts.iter().any(|part| part.1 == column)
    }

    /// The column of a role that the table must have.
    pub fn require(&mut self, role: Role<'o>) -> Result<usize> {
        self.give(role, self.header.column(&role)?)
    }

    pub fn give(&mut self, role: Role<'o>, column: usize) -> Result<usize> {
        if self.is_taken(column) {
            let (name, flag) = (quoted(&self.header.names.texts[column]), role.flag());
            let message = message!("column {name} has two roles; give another with " {flag});
            return Err(Error::invalid(message).at(self.header.line()));
        }
        self.parts.push((role, column));
        Ok(column)
    }

    /// The column of a role that the table may lack. One that the user did not name is taken only
    /// if it is free and most of its cells `fit`.
    pub fn accept(&mut self, role: Role<'o>, fit: fn(&[u8]) -> bool) -> Result<Option<usize>> {
        let is_apt = |column| !self.is_taken(column) && self.header.holds(column, fit);
        match role.given.is_some() || self.header.column(&role).is_ok_and(is_apt) {
            true => self.require(role).map(Some),
            false => Ok(None),
        }
    }

    /// Opens the table. A column that has no part gets a warning of its own if its header is usual
    /// for one of the `spare` roles, and else a hint from `by_content`.
    pub fn open<'a>(
        self,
        text: Text<'a>,
        options: &Options,
        spare: &[Role<'_>],
        by_content: impl Fn(&Header, usize) -> Option<Message>,
    ) -> Result<Table<'a>> {
        let Self { header, parts } = &self;
        let names = &header.names;
        names
            .require_ignored(options)
            .map_err(|error| error.at(header.line()))?;
        let titles = &header.preview[..header.skip.saturating_sub(1)];
        let mut warnings = Vec::from_iter(skipped_titles(titles));
        if header.skip == 0 && header.counts_from_zero() {
            warnings.push(Warning(
                message!("the first line was read as a record, but may be the header that "
                    "pandas gives by default; if so, give " ["--skip-lines", 1]),
            ));
        }
        let unused =
            (0..names.texts.len()).filter(|&at| !self.is_taken(at) && !names.texts[at].is_empty());
        let (mut others, mut hints) = (Vec::new(), Vec::new());
        for at in unused.clone().filter(|at| !names.ignored.contains(at)) {
            let name = quoted(&names.texts[at]);
            match spare.iter().find(|role| role.is_usual(&names.keys[at])) {
                Some(role) => warnings.push(Warning(message!("column {name} is not used, but "
                    "could change the answer; name it with " {role.flag()} " to use it, or with "
                    ["--ignore-column"]))),
                None => {
                    others.push(names.texts[at].clone());
                    hints.extend(by_content(header, at).filter(|hint| !hints.contains(hint)));
                }
            }
        }
        if !others.is_empty() {
            let unused = message!("these columns are not used: " {listed(&others)});
            let add = |all, hint| message!({all} "; " {hint});
            warnings.push(Warning(hints.into_iter().fold(unused, add)));
        }
        let numeric = Vec::from_iter(parts.iter().filter(|part| part.0.numeric));
        let numeric_cells = header.body().iter().flat_map(|record| {
            let present = numeric.iter().filter(|part| part.1 < record.len());
            present.map(|part| record.cell(part.1))
        });
        let named = |(role, at): &(Role<'_>, usize)| (role.part, names.texts[*at].clone());
        Ok(Table {
            numbers: Numbers::new(options.decimal, numeric_cells),
            records: Records::after(text, header.delimiter, header.skip)?,
            blocks: Blocks::new(names.texts.len()),
            numeric: numeric.iter().map(|part| part.1).collect(),
            headers: names.texts.clone(),
            reading: Reading {
                columns: parts.iter().map(named).collect(),
                unused: unused.map(|at| names.texts[at].clone()).collect(),
                layout: header.layout.map(str::to_owned),
                ..Reading::default()
            },
            skip_incomplete: options.skip_incomplete,
            lines: 0,
            warnings,
        })
    }
}

/// The hint for an unused column that holds positive whole numbers.
pub(crate) fn may_count(header: &Header, column: usize) -> Option<Message> {
    let is_count = |cell: &[u8]| cell.iter().all(u8::is_ascii_digit) && cell != b"0";
    (header.holds(column, looks_numeric) && header.cells(column).all(is_count)).then(|| {
        message!("if one says how many records a line stands for, name it with "["--count-column"])
    })
}

/// A stream of records, whose cells are reached by their column.
pub(crate) struct Table<'a> {
    records: Records<'a>,
    /// They have the present line, unless the records do.
    blocks: Blocks,
    numeric: Vec<usize>,
    headers: Vec<String>,
    numbers: Numbers,
    pub skip_incomplete: bool,
    lines: u64,
    pub reading: Reading,
    pub warnings: Vec<Warning>,
}

impl Table<'_> {
    /// Moves to the next record. False at the end.
    ///
    /// `labels` are some columns, each with the labels that [`label`](Self::label) will be given
    /// for it, so that other threads can look them up.
    #[inline]
    pub fn advance(&mut self, labels: &[(usize, &Labels)]) -> Result<bool> {
        let wanted = |column| match labels.iter().find(|one| one.0 == column) {
            Some(one) => Wanted::Label(one.1),
            None if self.numeric.contains(&column) => Wanted::Number(self.numbers),
            None => Wanted::Text,
        };
        if self.blocks.advance(&mut self.records, wanted)? {
            self.lines += 1;
            return Ok(true);
        }
        self.advance_singly()
    }

    fn advance_singly(&mut self) -> Result<bool> {
        if !self.records.advance()? {
            return self.require_lines().map(|()| false);
        }
        self.lines += 1;
        if self.lines.is_multiple_of(1 << 16) {
            pbssp_engine::checkpoint();
        }
        if self.skip_incomplete {
            self.records.record.pad(self.headers.len());
        }
        self.records.record.require_width(self.headers.len())?;
        Ok(true)
    }

    fn require_lines(&self) -> Result<()> {
        match self.lines {
            0 => Err(Error::invalid(
                "there is a header but no data; check the export that wrote it",
            )),
            lines if lines == self.reading.incomplete => Err(Error::invalid(
                message!("every line has an empty cell, so " ["--skip-incomplete"] " leaves none"),
            )),
            _ => Ok(()),
        }
    }

    /// Whether to leave this line out, because one of `columns` is empty.
    #[inline]
    pub fn skips<I: Iterator<Item = usize>>(&mut self, columns: impl Fn() -> I) -> bool {
        let skips = self.skip_incomplete && columns().any(|at| is_missing(self.cell(at)));
        self.reading.incomplete += u64::from(skips);
        skips
    }

    pub fn line(&self) -> u64 {
        self.records.record.line
    }

    #[inline]
    pub fn cell(&self, column: usize) -> &[u8] {
        match self.blocks.has_line() {
            true => self.blocks.cell(column),
            false => self.records.record.cell(column),
        }
    }

    #[inline(always)]
    pub fn label(&self, column: usize, labels: &mut Labels) -> Result<usize> {
        match self.blocks.value(column) {
            Some(number) => Ok(number as u32 as usize),
            None => self.look_up(column, labels),
        }
    }

    fn look_up(&self, column: usize, labels: &mut Labels) -> Result<usize> {
        labels
            .number(self.cell(column))
            .map_err(|error| self.locate(error, column))
    }

    #[inline(always)]
    pub fn number(&self, column: usize) -> Result<f64> {
        self.blocks
            .value(column)
            .map_or_else(|| self.parse(column), Ok)
    }

    fn parse(&self, column: usize) -> Result<f64> {
        self.numbers
            .parse(self.cell(column))
            .map_err(|error| self.locate(error, column))
    }

    pub fn count(&self, column: usize) -> Result<u64> {
        match self.number(column)? {
            count @ 0.0..=MOST_COUNTED if count.fract() == 0.0 => Ok(count as u64),
            _ => Err(self.refuse(
                column,
                message!("is no count: a whole number from 0 to 1e15. If the column holds "
                    "something else, name it with " ["--ignore-column"]),
            )),
        }
    }

    /// Whether the cell says yes. An empty one says no.
    #[inline]
    pub fn flag(&self, column: Option<usize>) -> Result<bool> {
        let Some(column) = column.filter(|&column| !self.cell(column).is_empty()) else {
            return Ok(false);
        };
        truth(self.cell(column)).ok_or_else(|| {
            let advice = message!("is neither true nor false, nor 1 or 0. If the column holds "
                "something else, name it with " ["--ignore-column"]);
            self.refuse(column, advice)
        })
    }

    /// The error that the cell of `column`, quoted, is what `fault` says.
    #[cold]
    pub fn refuse(&self, column: usize, fault: Message) -> Error {
        let found = quoted(&decode(self.cell(column)));
        self.locate(Error::invalid(message!("{found} " {fault})), column)
    }

    #[cold]
    fn locate(&self, mut error: Error, column: usize) -> Error {
        if is_missing(self.cell(column)) && !self.skip_incomplete {
            error = error.advise(message!(
                "To leave such lines out, give "["--skip-incomplete"]
            ));
        }
        error.in_column(&self.headers[column]).at(self.line())
    }

    pub fn finish(mut self) -> (Reading, Vec<Warning>) {
        if self.reading.incomplete > 0 {
            self.warnings.push(Warning(
                format!(
                    "left out {} of {} lines, for an empty cell",
                    self.reading.incomplete, self.lines
                )
                .into(),
            ));
        }
        (self.reading, self.warnings)
    }
}
