//! Gambit's strategic-form files, in the payoff form and the outcome form.
//!
//! ```text
//! NFG 1 R "title" { "Row" "Col" } { 2 2 } "comment"  1 -1  0 0  0 0  2 -2
//! NFG 1 R "title" { "Row" "Col" } { { "a" "b" } { "c" } } "comment"  { { "win" 1, -1 } }  1 0
//! ```
//!
//! The first player's strategy changes fastest. Outcome 0 pays nothing to either player.

use std::io::{BufRead, BufReader};

use nalgebra::DMatrix;

use crate::encoding::decode;
use crate::error::{Error, Result, Warning, quoted};
use crate::exact::{push_cell, require_size};
use crate::labels::{Labels, numbered};
use crate::source::{Bytes, Text};
use crate::{DecimalMark, ExactGame, Format, GameLabels, Input, Options, Reading, limits, number};

/// Sums of payoffs may differ by this share of the payoffs' range, as rounded decimals do.
const SUM_TOLERANCE: f64 = 1e-6;

/// Whether `text` starts as an NFG file does, perhaps in a code fence.
pub(crate) fn starts(text: &Text<'_>) -> bool {
    let mut words = text
        .head
        .split(|&byte| is_space(byte))
        .filter(|w| !w.is_empty() && !w.starts_with(b"```"));
    words.next() == Some(b"NFG")
        && words
            .next()
            .is_some_and(|version| version[0].is_ascii_digit())
}

/// White space, or a byte of the no-break space that text from a web page brings along.
fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || "\u{a0}".as_bytes().contains(&byte)
}

pub(crate) fn read(text: Text<'_>, options: &Options) -> Result<ExactGame> {
    let mut parser = Parser {
        line: text.first_line,
        token_line: text.first_line,
        input: BufReader::new(text.into_bytes()),
        token: Token::End,
        text: Vec::new(),
    };
    let mut game = parser.game().map_err(|error| error.at(parser.token_line))?;
    let mut warn = |warning| game.labels.warnings.push(Warning(warning));
    if options.input == Some(Input::Log) {
        warn(message!("an NFG file is exact input, so " ["--input", "log"] " does nothing"));
    }
    if !options.symmetric {
        return Ok(game);
    }
    let unmatched = game.unmatched()[0].len();
    if (1..game.labels.columns.len()).contains(&unmatched) {
        let doubt = message!("the players' strategies have only some names in common, so "
            ["--symmetric"] " matched them by position");
        game.labels.warnings.push(Warning(doubt));
    }
    game.into_tournament(unmatched == 0)
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Open,
    Close,
    Quoted,
    Word,
    End,
}

/// What the two players get, and the line that says so.
#[derive(Clone, Copy)]
struct Outcome {
    payoffs: [f64; 2],
    line: u64,
}

/// A parser that looks one token ahead.
struct Parser<'a> {
    input: BufReader<Bytes<'a>>,
    line: u64,
    token: Token,
    token_line: u64,
    text: Vec<u8>,
}

impl Parser<'_> {
    fn game(&mut self) -> Result<ExactGame> {
        self.advance()?;
        for (words, what) in [
            (&["NFG"][..], "NFG"),
            (&["1"], "version 1"),
            (&["R", "D"], "R or D"),
        ] {
            if !words.iter().any(|word| word.as_bytes() == self.text) {
                return Err(self.unexpected(what));
            }
            self.advance()?;
        }
        self.expect(Token::Quoted, "a title in straight double quotes")?;
        let line = self.token_line;
        let players = self.names()?.len();
        if players != 2 {
            let message =
                format!("the game has {players} players; only games of two can be solved");
            return Err(Error::invalid(message).at(line));
        }
        let mut warnings = Vec::new();
        self.expect(Token::Open, "{ and the strategies")?;
        let (names, shape) = if self.token == Token::Open {
            let names = [self.names()?, self.names()?];
            let shape = (names[0].len(), names[1].len());
            (Some(names), shape)
        } else {
            (
                None,
                (
                    self.count("a number of strategies")?,
                    self.count("a number of strategies")?,
                ),
            )
        };
        require_size(shape.0, shape.1)?;
        self.expect(Token::Close, "} after the strategies of two players")?;
        self.accept(Token::Quoted)?;
        let cells = self.cells(shape.0 * shape.1)?;
        if self.token != Token::End {
            return Err(self.unexpected("the end, after a payoff for every pair of strategies,"));
        }
        require_constant_sum(&cells)?;
        let (rows, columns) = match names {
            Some([rows, columns]) => (
                distinct(rows, &mut warnings)?,
                distinct(columns, &mut warnings)?,
            ),
            None => (numbered(shape.0, false), numbered(shape.1, false)),
        };
        Ok(ExactGame {
            payoffs: DMatrix::from_iterator(
                shape.0,
                shape.1,
                cells.iter().map(|cell| cell.payoffs[0]),
            ),
            labels: GameLabels {
                rows,
                columns,
                warnings,
                reading: Reading::of_layout(
                    "the first player's payoffs, with its strategies as rows",
                ),
            },
            format: Format::Nfg,
            lines: Vec::new(),
        })
    }

    fn cells(&mut self, count: usize) -> Result<Vec<Outcome>> {
        if !self.accept(Token::Open)? {
            let mut cells = Vec::new();
            for _ in 0..count {
                push_cell(&mut cells, self.outcome()?)?;
            }
            return Ok(cells);
        }
        let mut outcomes = Vec::new();
        while self.accept(Token::Open)? {
            self.expect(Token::Quoted, "the name of an outcome, in quotes")?;
            outcomes.push(self.outcome()?);
            self.expect(Token::Close, "} after two payoffs")?;
            if outcomes.len() > limits::GAME_CELLS {
                return Err(Error::too_large(
                    "the number of outcomes",
                    limits::GAME_CELLS,
                ));
            }
        }
        self.expect(Token::Close, "} after the outcomes")?;
        let cell = |_| {
            let line = self.token_line;
            match self.count("the number of an outcome")? {
                0 => Ok(Outcome {
                    payoffs: [0.0; 2],
                    line,
                }),
                number => outcomes.get(number - 1).copied().ok_or_else(|| {
                    let listed = outcomes.len();
                    Error::invalid(format!(
                        "there is no outcome {number}; give one from 0 to {listed}"
                    ))
                    .at(line)
                }),
            }
        };
        (0..count).map(cell).collect()
    }

    fn outcome(&mut self) -> Result<Outcome> {
        let line = self.token_line;
        let mut payoff = || {
            self.word("a finite payoff", |text| {
                number::read(text, DecimalMark::Point)
            })
        };
        Ok(Outcome {
            payoffs: [payoff()?, payoff()?],
            line,
        })
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        self.word(what, |text| str::from_utf8(text).ok()?.parse().ok())
    }

    fn word<T>(&mut self, what: &str, read: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        let value = read(&self.text).filter(|_| self.token == Token::Word);
        let value = value.ok_or_else(|| self.unexpected(what))?;
        self.advance()?;
        Ok(value)
    }

    fn names(&mut self) -> Result<Vec<Vec<u8>>> {
        self.expect(Token::Open, "{ and a list of names")?;
        let mut names = Vec::new();
        while self.token == Token::Quoted {
            if names.len() == limits::LABELS {
                return Err(Error::too_large("the number of names", limits::LABELS));
            }
            names.push(self.text.clone());
            self.advance()?;
        }
        self.expect(Token::Close, "a name in quotes, or }")?;
        Ok(names)
    }

    fn accept(&mut self, token: Token) -> Result<bool> {
        let found = self.token == token;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, token: Token, what: &str) -> Result<()> {
        if self.accept(token)? {
            Ok(())
        } else {
            Err(self.unexpected(what))
        }
    }

    fn unexpected(&self, what: &str) -> Error {
        let found = match self.token {
            Token::End => "the end of the file".to_owned(),
            _ => quoted(&decode(&self.text)),
        };
        Error::invalid(format!(
            "expected {what} but found {found}; correct it, or save it again from Gambit"
        ))
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.input.fill_buf().map_err(Error::io)?.first().copied())
    }

    fn take_if(&mut self, wanted: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        let byte = self.peek()?.filter(|&byte| wanted(byte));
        self.input.consume(usize::from(byte.is_some()));
        self.line += u64::from(byte == Some(b'\n'));
        if self.text.len() > limits::LINE_BYTES {
            return Err(Error::too_large(
                "the length of a word or a quote",
                limits::LINE_BYTES,
            ));
        }
        Ok(byte)
    }

    fn advance(&mut self) -> Result<()> {
        loop {
            self.scan()?;
            if self.token != Token::Word || !self.text.starts_with(b"```") {
                return Ok(());
            }
        }
    }

    fn scan(&mut self) -> Result<()> {
        let is_gap = |byte: u8| is_space(byte) || byte == b',';
        self.text.clear();
        while self.take_if(is_gap)?.is_some() {}
        let Some(first) = self.take_if(|_| true)? else {
            self.token = Token::End;
            return Ok(());
        };
        self.token_line = self.line;
        self.token = match first {
            b'{' => Token::Open,
            b'}' => Token::Close,
            b'"' => return self.scan_quoted(),
            _ => Token::Word,
        };
        self.text.push(first);
        while self.token == Token::Word
            && let Some(byte) = self.take_if(|byte| !is_gap(byte) && !b"{}\"".contains(&byte))?
        {
            self.text.push(byte);
        }
        Ok(())
    }

    fn scan_quoted(&mut self) -> Result<()> {
        self.token = Token::Quoted;
        loop {
            let byte = match self.take_if(|_| true)? {
                Some(b'"') => return Ok(()),
                Some(b'\\') => self
                    .take_if(|byte| b"\"\\".contains(&byte))?
                    .unwrap_or(b'\\'),
                Some(byte) => byte,
                None => {
                    return Err(Error::invalid(
                        "a quote opens here and is never closed; close it",
                    ));
                }
            };
            self.text.push(byte);
        }
    }
}

fn require_constant_sum(cells: &[Outcome]) -> Result<()> {
    // Halves, so that neither a sum nor a range overflows.
    let half_sum = |cell: &Outcome| cell.payoffs[0] / 2.0 + cell.payoffs[1] / 2.0;
    let halves = || cells.iter().map(|cell| cell.payoffs[0] / 2.0);
    let (low, high) = (
        halves().fold(f64::MAX, f64::min),
        halves().fold(f64::MIN, f64::max),
    );
    let first = half_sum(&cells[0]);
    let rounding = 4.0 * f64::EPSILON * low.abs().max(high.abs()).max(first.abs());
    let tolerance = SUM_TOLERANCE * (high - low) + rounding;
    match cells
        .iter()
        .find(|cell| (half_sum(cell) - first).abs() > tolerance)
    {
        None => Ok(()),
        Some(cell) => Err(Error::invalid(format!(
            "the payoffs {} and {} sum to {}, but the first pair sums to {}. Only a constant-sum \
             game has a value; for others, use Gambit",
            cell.payoffs[0],
            cell.payoffs[1],
            2.0 * half_sum(cell),
            2.0 * first
        ))
        .at(cell.line)),
    }
}

/// Gambit lets labels be empty or repeat. Such a label gets its strategy's number.
fn distinct(names: Vec<Vec<u8>>, warnings: &mut Vec<Warning>) -> Result<Vec<String>> {
    let mut labels = Labels::default();
    for (at, mut name) in names.into_iter().enumerate() {
        if decode(&name).trim().is_empty() {
            name = (at + 1).to_string().into_bytes();
        }
        while labels.number(&name)? < at {
            name.extend(format!(" ({})", at + 1).bytes());
        }
    }
    Ok(labels.finish(warnings))
}
