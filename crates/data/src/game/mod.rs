//! Tells a game's file from its content, and streams its log.

mod headerless;
mod paired;
mod results;
mod sides;
mod winner;

use std::fmt;

use crate::array::{Array, Shaped};
use crate::error::{Error, Result, Warning};
use crate::exact::require_size;
use crate::header::Header;
use crate::labels::Labels;
use crate::number::looks_numeric;
use crate::source::{Content, Text};
use crate::table::{Assignment, Table, may_count};
use crate::{ExactGame, Format, GameLabels, Input, Options, Source, matrix, nfg};
use paired::Paired;
pub use results::Outcomes;
use results::{Kind, Outcome, Roles, Schema};

/// A two-player constant-sum game, by the payoffs of the row player.
pub enum GameFile<'a> {
    /// A CSV matrix, a two-dimensional NPY array, or an NFG file.
    Exact(ExactGame),
    /// A table of payoffs or of match results, or a three-dimensional NPY array.
    Log(GameRecords<'a>),
}

/// One line of a log. Strategies are numbered from 0, in the order that they first appear.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GameRecord {
    /// The row player's strategy.
    pub row: usize,
    /// The column player's strategy.
    pub column: usize,
    /// The row player's payoff, which is finite.
    pub payoff: f64,
    /// If the log has counts, the number of observations whose mean the payoff is. It may be 0.
    pub count: Option<u64>,
    /// How many of those were draws, if the line counts wins.
    pub draws: Option<u64>,
}

/// The records of a game's log, read as they are asked for.
pub struct GameRecords<'a> {
    file: String,
    format: Format,
    symmetric: bool,
    stream: Stream<'a>,
}

enum Stream<'a> {
    Table(Box<Lines<'a>>),
    Array(Box<Array<'a>>),
    Paired(Box<(Table<'a>, Paired, Labels)>),
}

struct Lines<'a> {
    table: Table<'a>,
    schema: Schema,
    /// A tournament has only the first list of labels.
    labels: Vec<Labels>,
}

impl<'a> GameFile<'a> {
    /// Reads an exact game, or the start of a log.
    ///
    /// # Errors
    ///
    /// If the content is no game, is ambiguous, or is past the [`limits`](crate::limits).
    pub fn read(source: Source<'a>, options: &Options) -> Result<Self> {
        source.read(options, |content, file, format, options| {
            let log = |stream: Stream<'a>| {
                Self::Log(GameRecords {
                    file: file.to_owned(),
                    format,
                    symmetric: match &stream {
                        Stream::Table(lines) => lines.labels.len() == 1,
                        Stream::Array(_) => options.symmetric,
                        Stream::Paired(_) => true,
                    },
                    stream,
                })
            };
            let exact = |game| Self::Exact(ExactGame { format, ..game });
            let text = match content {
                Content::Array(array) if array.is_table() && options.input == Some(Input::Log) => {
                    let text = Text::of_columns(array.into_columns(&["row", "col", "payoff"])?)?;
                    return Ok(log(lines(text, &options.for_columns())?));
                }
                Content::Array(array) => {
                    return Ok(match Array::open(array, options)? {
                        Shaped::Matrix(game) => exact(*game),
                        Shaped::Samples(array) => log(Stream::Array(array)),
                    });
                }
                Content::Text(text) if nfg::starts(&text) => {
                    return nfg::read(text, options).map(Self::Exact);
                }
                Content::Text(text) => text,
            };
            if options.columns.r#match.is_some() {
                return paired(text, options).map(log);
            }
            match is_log(&text, options)? {
                true => lines(text, options).map(log),
                false => matrix::read(text, options).map(exact),
            }
        })
    }
}

/// A table is a log if the user says so or names a column, if it has two of `row,col,payoff`, two
/// columns of players, or all the headers of one kind of results.
fn is_log(text: &Text<'_>, options: &Options) -> Result<bool> {
    let roles = Roles::new(&options.columns);
    if let Some(input) = options.input {
        return Ok(input == Input::Log);
    }
    if roles.all().iter().any(|role| role.given.is_some()) {
        return Ok(true);
    }
    let header = Header::find(text, &roles.all(), options);
    if header.is_title() {
        return Ok(false);
    }
    // A matrix may have strategies called "winner" and "loser".
    let names = &header.names.texts;
    let is_matrix = names.first().is_some_and(String::is_empty)
        && (0..names.len()).all(|column| header.holds(column, looks_numeric) == (column > 0));
    let plain = roles.plain();
    Ok(plain.iter().filter(|role| header.has(role)).count() >= 2
        || roles.has_players(&header)
        || (roles.kind(&header)?.is_some() && !is_matrix))
}

fn paired<'a>(text: Text<'a>, options: &Options) -> Result<Stream<'a>> {
    let roles = Paired::roles(options);
    let mut header = Header::find(&text, &roles, options);
    header.supply(&roles, None, options);
    let mut parts = Assignment::new(header, &text);
    let paired = Paired::new(&mut parts, options)?;
    let labels = Labels::shared_by(parts.header.cells(paired.columns[1]));
    let table = parts.open(text, options, &[], |_, _| None)?;
    Ok(Stream::Paired(Box::new((table, paired, labels))))
}

fn lines<'a>(text: Text<'a>, options: &Options) -> Result<Stream<'a>> {
    let roles = Roles::new(&options.columns);
    let mut header = Header::find(&text, &roles.all(), options);
    header.supply(&roles.all(), headerless::columns(&header), options);
    let kind = roles.kind(&header)?.unwrap_or(Kind::Payoff);
    let mut parts = Assignment::new(header, &text);
    let schema = roles.assign(kind, &mut parts)?;
    let outcomes = match schema.outcomes() {
        Outcomes::Wins if is_league(&parts.header, schema.players) => Outcomes::Results,
        outcomes => outcomes,
    };
    let labels = match (options.symmetric, options.asymmetric, outcomes) {
        (_, true, Outcomes::WinnersFirst) => {
            return Err(Error::invalid(message!(
                "winners and losers have no sides; leave out "["--asymmetric"]
            )));
        }
        (true, ..) | (_, false, Outcomes::Results | Outcomes::WinnersFirst) => {
            let cells = schema.players.iter().flat_map(|&at| parts.header.cells(at));
            vec![Labels::shared_by(cells)]
        }
        _ => vec![Labels::default(), Labels::default()],
    };
    let is_doubtful =
        matches!(&schema.outcome, Outcome::Winner(winner) if winner.is_doubtful(&parts.header));
    let by_content = |header: &Header, column: usize| {
        let is_score = ["score", "pts", "points", "goals"]
            .iter()
            .any(|word| header.names.keys[column].contains(word));
        match is_score && matches!(schema.outcome, Outcome::WinnerFirst { .. }) {
            true => Some(message!(
                "if equal scores are draws, name the scores with "["--score-columns"]
            )),
            false => may_count(header, column),
        }
    };
    let codes = match &schema.outcome {
        Outcome::Winner(winner) => winner.codes(&parts.header, schema.players),
        _ => None,
    };
    let mut table = parts.open(text, options, &roles.all()[2..], by_content)?;
    table.reading.layout = table.reading.layout.or(codes);
    table.warnings.extend(is_doubtful.then(|| {
        let doubt = message!("a score such as 1-0 was read from left to right, as the players' "
            "columns are; name the side that it has first with " ["--row-column"] ", and the "
            "other with " ["--col-column"]);
        Warning(doubt)
    }));
    Ok(Stream::Table(Box::new(Lines {
        table,
        schema,
        labels,
    })))
}

/// Wins are a tournament's if the two sides share players, and none meets itself.
fn is_league(header: &Header, players: [usize; 2]) -> bool {
    let [rows, columns] = players.map(|at| header.cells(at));
    let names = foldhash::HashSet::from_iter(rows.clone());
    columns.clone().any(|name| names.contains(name))
        && rows.zip(columns).all(|(row, column)| row != column)
}

impl GameRecords<'_> {
    /// The kind of file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// What the lines hold.
    pub fn outcomes(&self) -> Outcomes {
        match &self.stream {
            Stream::Table(lines) => lines.schema.outcomes(),
            Stream::Paired(paired) if paired.1.total.is_none() => Outcomes::Results,
            Stream::Array(_) | Stream::Paired(_) => Outcomes::Payoffs,
        }
    }

    /// Whether each line has its two players in columns of their own, so that the row may have had
    /// the better seat.
    pub fn has_seats(&self) -> bool {
        matches!(self.stream, Stream::Table(_)) && self.outcomes() != Outcomes::WinnersFirst
    }

    /// Whether rows and columns are the same players: because [`Options::symmetric`] says so, or
    /// because the lines hold winners or scores, or wins among the same players.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The next record, or `None` at the end.
    ///
    /// # Errors
    ///
    /// If the record is malformed, the log is empty, or the game grows past the
    /// [`limits`](crate::limits).
    #[inline]
    pub fn next_record(&mut self) -> Result<Option<GameRecord>> {
        match &mut self.stream {
            Stream::Table(lines) => lines.record(),
            Stream::Paired(paired) => {
                let (table, paired, labels) = &mut **paired;
                paired.record(table, labels)
            }
            Stream::Array(array) => array.sample().map(|sample| {
                sample.map(|([row, column], payoff)| GameRecord {
                    row,
                    column,
                    payoff,
                    count: None,
                    draws: None,
                })
            }),
        }
        .map_err(|error| error.in_file(&self.file))
    }

    /// An error that refuses the record last read, with its file and line, for the caller's `reason`.
    pub fn refuse(&self, reason: impl fmt::Display) -> Error {
        match &self.stream {
            Stream::Table(lines) => Error::invalid(reason.to_string()).at(lines.table.line()),
            Stream::Paired(paired) => Error::invalid(reason.to_string()).at(paired.0.line()),
            Stream::Array(array) => Error::invalid(format!("at {}, {reason}", array.place())),
        }
        .in_file(&self.file)
    }

    /// The labels of the records read.
    pub fn finish(self) -> GameLabels {
        let (table, labels) = match self.stream {
            Stream::Table(lines) => (lines.table, lines.labels),
            Stream::Paired(paired) => (paired.0, vec![paired.2]),
            Stream::Array(array) => return array.finish(),
        };
        let (reading, mut warnings): (_, Vec<Warning>) = table.finish();
        let labels = labels.into_iter();
        let mut texts = labels.map(|labels| labels.finish_log(&mut warnings));
        let rows = texts.next().unwrap_or_default();
        let columns = texts.next().unwrap_or_else(|| rows.clone());
        GameLabels {
            rows,
            columns,
            warnings,
            reading,
        }
    }
}

impl Lines<'_> {
    #[inline]
    fn record(&mut self) -> Result<Option<GameRecord>> {
        let Self {
            table,
            schema,
            labels,
        } = self;
        let last = labels.len() - 1;
        loop {
            let [row, column] = schema.players;
            if !table.advance(&[(row, &labels[0]), (column, &labels[last])])? {
                return Ok(None);
            }
            if !table.skips(|| schema.needed()) {
                break;
            }
        }
        let row = table.label(schema.players[0], &mut labels[0])?;
        let column = table.label(schema.players[1], &mut labels[last])?;
        require_size(labels[0].len(), labels[last].len())
            .map_err(|error| error.at(table.line()))?;
        let (payoff, count, draws) = schema.read(table)?;
        Ok(Some(GameRecord {
            row,
            column,
            payoff,
            count,
            draws,
        }))
    }
}
