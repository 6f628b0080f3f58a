//! The flags that `solve game` and `solve mdp` share.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use pbssp_certify::{Method, Settings, Spread};
use pbssp_data::{DecimalMark, Input, Options, Source};

use crate::Error;

#[derive(Args)]
pub struct SolveFlags {
    /// The file, or - for standard input. Its content tells exact input from a log
    file: PathBuf,

    /// Every payoff or reward lies in this range. Gives a log a certificate
    #[arg(long, value_name = "LO,HI", value_parser = range, allow_hyphen_values = true, conflicts_with = "sigma")]
    range: Option<Spread>,

    /// One payoff or reward has a standard deviation of at most S. Gives a log a certificate
    #[arg(long, value_name = "S", value_parser = sigma, allow_negative_numbers = true)]
    sigma: Option<Spread>,

    /// The probability that the certificate holds
    #[arg(
        long,
        value_name = "P",
        default_value_t = 0.95,
        allow_negative_numbers = true
    )]
    confidence: f64,

    /// How to solve a log
    #[arg(long, value_name = "NAME", default_value_t, value_parser = method())]
    pub method: Method,

    /// Decides which records rde and pb-ssp give to which call
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,

    /// How to print the answer
    #[arg(long, value_enum, default_value_t = Format::Table)]
    pub format: Format,

    /// What the table holds, if its shape misleads or it has no header
    #[arg(long, value_name = "KIND", help_heading = READING, value_parser = one_of(&[("exact", Input::Exact), ("log", Input::Log)]))]
    input: Option<Input>,

    /// The encoding, such as windows-1251 [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,

    /// What separates cells: one character, tab or space [default: detected]
    #[arg(long, value_name = "CHARACTER", help_heading = READING, value_parser = delimiter)]
    delimiter: Option<u8>,

    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK", help_heading = READING, value_parser = one_of(&[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)]))]
    decimal: Option<DecimalMark>,

    /// Lines to pass over before the table
    #[arg(long, value_name = "N", help_heading = READING, default_value_t = 0)]
    skip_lines: u64,
}

pub const READING: &str = "Reading the file";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

impl SolveFlags {
    pub fn name(&self) -> String {
        if self.is_stdin() {
            "standard input".to_owned()
        } else {
            self.file.display().to_string()
        }
    }

    fn is_stdin(&self) -> bool {
        self.file == Path::new("-")
    }

    pub fn source(&self) -> Result<Source<'static>, Error> {
        Ok(if self.is_stdin() {
            Source::new(self.name(), io::stdin())
        } else {
            Source::open(&self.file)?
        })
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.input = self.input;
        options.encoding.clone_from(&self.encoding);
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.skip_lines = self.skip_lines;
        options
    }

    pub fn spread(&self) -> Option<Spread> {
        self.range.or(self.sigma)
    }

    pub fn range(&self) -> Option<[f64; 2]> {
        self.range.and_then(Spread::bounds)
    }

    pub fn settings(&self) -> Result<Settings, Error> {
        let settings = Settings::default()
            .with_method(self.method)
            .with_seed(self.seed);
        let settings = self
            .spread()
            .map_or(settings, |spread| settings.with_spread(spread));
        settings
            .with_confidence(self.confidence)
            .map_err(|error| Error::Usage(error.to_string()))
    }

    /// The error for a fault in the file, on a `line` if it has one.
    pub fn refuse(&self, line: Option<u64>, reason: impl Display) -> Error {
        let line = line
            .map(|line| format!(", line {line}"))
            .unwrap_or_default();
        Error::Usage(format!("{}{line}: {reason}", self.name()))
    }

    /// Why a number of exact input is refused, if it is outside a declared range.
    pub fn outside_range(&self, value: f64) -> Option<pbssp_certify::Error> {
        Settings::default()
            .with_spread(self.range?)
            .admit(value)
            .err()
    }
}

/// A parser for one of a few names, which `--help` lists.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        choices
            .iter()
            .find(|choice| choice.0 == name)
            .map(|choice| choice.1)
            .ok_or("no such choice")
    })
}

fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<Method>())
}

fn range(text: &str) -> Result<Spread, String> {
    let number = |end: &str| end.trim().replace('\u{2212}', "-").parse().ok();
    let ends = text
        .split_once(',')
        .and_then(|(low, high)| number(low).zip(number(high)));
    let (low, high) =
        ends.ok_or("it must be two numbers with a comma between, such as 0,1 or -2.5,2.5")?;
    Spread::range(low, high).map_err(|error| error.to_string())
}

fn sigma(text: &str) -> Result<Spread, String> {
    Spread::sigma(crate::args::positive(text)?).map_err(|error| error.to_string())
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("it must be tab, space, or one ASCII character other than a quote"),
    }
}
