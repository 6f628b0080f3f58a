//! The header of a log or an MDP, and which column it gives to each role.

use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result, listed, quoted};
use crate::number::{is_missing, looks_numeric};
use crate::records::{Record, Records, delimiters};
use crate::source::Text;
use crate::{Message, Options};

/// A header is looked for among this many records.
const HEADER_WITHIN: usize = 50;

/// What a column holds is judged from this many records.
const CONTENT_WITHIN: usize = 5_000;

/// A part that a column can play.
#[derive(Clone, Copy)]
pub(crate) struct Role<'o> {
    /// The part, as the flag and the output name it.
    pub part: &'static str,
    /// Its usual headers, the best first.
    names: &'static [&'static str],
    /// The header that the user gave instead.
    pub given: Option<&'o str>,
    pub numeric: bool,
}

impl<'o> Role<'o> {
    pub fn label(part: &'static str, names: &'static [&'static str]) -> Self {
        Self {
            part,
            names,
            given: None,
            numeric: false,
        }
    }

    pub fn number(part: &'static str, names: &'static [&'static str]) -> Self {
        Self {
            numeric: true,
            ..Self::label(part, names)
        }
    }

    pub fn or_given(self, given: Option<&'o String>) -> Self {
        Self {
            given: given.map(String::as_str),
            ..self
        }
    }

    pub fn named(self, names: &'static [&'static str]) -> Self {
        Self { names, ..self }
    }

    pub fn flag(&self) -> Message {
        match self.part {
            "row_score" | "col_score" => message!(["--score-columns"]),
            part => message!([format!("--{}-column", part.replace('_', "-"))]),
        }
    }

    /// Whether a header with this [`key`] is one of the usual ones.
    pub fn is_usual(&self, key: &str) -> bool {
        self.names.iter().any(|name| is_key_of(key, name))
    }
}

/// A header without its case, spaces and punctuation.
pub(crate) fn key(header: &str) -> String {
    let letters = header.nfkc().filter(|&c| c.is_alphanumeric() || c == '\'');
    letters.flat_map(char::to_lowercase).collect()
}

fn is_key_of(key: &str, name: &str) -> bool {
    key.bytes().eq(name.bytes().filter(|&byte| byte != b'_'))
}

/// The cells of a header.
#[derive(Default)]
pub(crate) struct Names {
    pub texts: Vec<String>,
    pub keys: Vec<String>,
    pub ignored: Vec<usize>,
}

impl Names {
    pub fn new(texts: Vec<String>, options: &Options) -> Self {
        let mut names = Self {
            keys: texts.iter().map(|text| key(text)).collect(),
            texts,
            ignored: Vec::new(),
        };
        let ignored = options.columns.ignored.iter();
        names.ignored = ignored.flat_map(|name| names.called(name)).collect();
        names
    }

    /// Refuses to ignore a column that is not there, which is likely a slip.
    pub fn require_ignored(&self, options: &Options) -> Result<()> {
        let mut ignored = options.columns.ignored.iter();
        match ignored.find(|name| self.called(name).is_empty()) {
            None => Ok(()),
            Some(name) => Err(Error::invalid(
                message!("no column is headed " {quoted(name)} " among " {listed(&self.texts)}
                    "; correct " ["--ignore-column"]),
            )),
        }
    }

    /// An exact match wins, so that headers which differ only in punctuation can be told apart.
    fn called(&self, name: &str) -> Vec<usize> {
        let (all, key) = (0..self.texts.len(), key(name));
        let exact = Vec::from_iter(all.clone().filter(|&at| self.texts[at] == name));
        match exact.is_empty() && !key.is_empty() {
            true => all.filter(|&at| self.keys[at] == key).collect(),
            false => exact,
        }
    }

    /// The columns that have the role's best name.
    fn find(&self, role: &Role<'_>) -> Vec<usize> {
        if let Some(name) = role.given {
            return self.called(name);
        }
        let like = |name: &&str| {
            let fits = |at: &usize| is_key_of(&self.keys[*at], name) && !self.ignored.contains(at);
            Some(Vec::from_iter((0..self.keys.len()).filter(fits))).filter(|all| !all.is_empty())
        };
        role.names.iter().find_map(like).unwrap_or_default()
    }
}

/// The record of a file's head that names the most roles.
#[derive(Default)]
pub(crate) struct Header {
    pub delimiter: u8,
    pub preview: Vec<Record>,
    /// The number of records before the data.
    pub skip: usize,
    pub names: Names,
    /// How the columns were found, if not by the table's own header.
    pub layout: Option<&'static str>,
}

impl Header {
    pub fn find(text: &Text<'_>, roles: &[Role<'_>], options: &Options) -> Self {
        let (mut best, mut best_score) = (Self::default(), None);
        for delimiter in delimiters(options) {
            let preview = Records::preview(text, delimiter, HEADER_WITHIN);
            let splits = preview.last().is_some_and(|record| record.len() > 1);
            for (at, record) in preview.iter().enumerate() {
                // The long lines of a matrix name no roles, and are slow to search.
                let numbers = record.cells().take(20).filter(|cell| looks_numeric(cell));
                if at > 0 && numbers.count() > 18 {
                    break;
                }
                let names = Names::new(record.texts(), options);
                let named = roles.iter().filter(|role| !names.find(role).is_empty());
                // A title can hold the same words as the header, but has not the table's width.
                let fits = preview.get(at + 1).map(Record::len) == Some(record.len());
                let score = Some((splits, named.count(), fits));
                if score > best_score {
                    best_score = score;
                    best = Self {
                        delimiter,
                        preview: preview.clone(),
                        skip: at + 1,
                        names,
                        layout: None,
                    };
                }
            }
        }
        best
    }

    /// Reads far enough ahead to judge what the columns hold.
    pub fn look_ahead(&mut self, text: &Text<'_>) {
        self.preview = Records::preview(text, self.delimiter, CONTENT_WITHIN);
    }

    /// Whether this is a sentence above a table: none of the next records has its width.
    pub fn is_title(&self) -> bool {
        let (width, below) = (self.names.texts.len(), self.body());
        let fits = |record: &Record| record.len() >= width && record.width() <= width;
        self.delimiter == b' ' && !below.is_empty() && !below.iter().take(5).any(fits)
    }

    pub fn body(&self) -> &[Record] {
        &self.preview[self.skip.min(self.preview.len())..]
    }

    /// The first cells of a column, without those that are missing.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        let body = self.body().iter();
        body.filter(move |record| column < record.len())
            .map(move |record| record.cell(column))
            .filter(|cell| !is_missing(cell))
    }

    /// Whether most of the first cells of a column pass a test, and so any other is a slip.
    pub fn holds(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        let cells = self.cells(column);
        2 * cells.clone().filter(|cell| test(cell)).count() > cells.count()
    }

    pub fn has(&self, role: &Role<'_>) -> bool {
        role.given.is_some() || !self.names.find(role).is_empty()
    }

    pub fn line(&self) -> u64 {
        let at = self.skip.saturating_sub(1);
        self.preview.get(at).map_or(1, |record| record.line)
    }

    pub fn column(&self, role: &Role<'_>) -> Result<usize> {
        let name = quoted(role.given.unwrap_or(role.names[0]));
        let flag = role.flag();
        match self.names.find(role)[..] {
            [column] => Ok(column),
            [] => Err(Error::invalid(message!("no column is headed {name} among "
                {listed(&self.names.texts)} "; give its header with " {flag} ". If there is no "
                "header, give " ["--input", "log"] " or " ["--input", "exact"] ", pass over any "
                "title with " ["--skip-lines"] ", and unless the columns are just the usual "
                "ones, name each by its position from 1"))),
            _ => Err(Error::ambiguous(
                message!("several columns are headed {name}; rename the others, or give the "
                    "exact header with " {flag}),
            )),
        }
        .map_err(|error| error.at(self.line()))
    }

    /// Whether the first record is 0, 1, 2 and so on.
    pub fn counts_from_zero(&self) -> bool {
        let counts = |first: &Record| {
            (first.texts().iter().zip(0..)).all(|(text, at)| text.parse() == Ok(at))
        };
        self.preview.first().is_some_and(counts)
    }

    /// Whether the first record is surely the header that pandas gives by default.
    pub fn is_numbered(&self) -> bool {
        let has_text = |record: &Record| {
            record
                .cells()
                .any(|cell| !cell.is_empty() && !looks_numeric(cell))
        };
        self.counts_from_zero()
            && (self.preview[0].line == 0 || self.preview.get(1).is_some_and(has_text))
    }

    /// The parts of `roles`, if the first record is already data with just those columns.
    pub fn usual(&self, roles: &[Role<'_>]) -> Option<Vec<&'static str>> {
        let first = self.preview.get(usize::from(self.is_numbered()))?;
        let mut cells = roles.iter().zip(first.cells());
        let is_data = first.width() == roles.len()
            && cells.all(|(role, cell)| !role.numeric || looks_numeric(cell));
        is_data.then(|| roles.iter().map(|role| role.part).collect())
    }

    /// Supplies a header where the user has said what the table holds, and it has none. That is the
    /// `usual` one if none of `roles` is named, or the positions if they are named by those.
    pub fn supply(&mut self, roles: &[Role<'_>], usual: Option<&[&str]>, options: &Options) {
        let (Some(first), Some(_)) = (self.preview.first(), options.input) else {
            return;
        };
        let given = Vec::from_iter(roles.iter().filter_map(|role| role.given));
        let positions = Vec::from_iter((1..=first.len()).map(|at| at.to_string()));
        let are_among = |texts: &[String]| {
            given
                .iter()
                .all(|name| texts.iter().any(|text| text == name))
        };
        let (texts, layout) = match usual {
            Some(usual) if given.is_empty() => (
                usual.iter().map(|&part| part.to_owned()).collect(),
                "no header, and the usual order",
            ),
            _ if are_among(&positions) && !are_among(&first.texts()) => (positions, "no header"),
            _ => return,
        };
        (self.names, self.layout) = (Names::new(texts, options), Some(layout));
        self.skip = usize::from(self.is_numbered());
    }
}
