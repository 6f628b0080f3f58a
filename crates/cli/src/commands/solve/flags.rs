//! The flags that `solve game` and `solve mdp` share.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use pbssp_data::{DecimalMark, Input};
use pbssp_engine::{Engine, ErrorKind};
use pbssp_solve::{Answer, Method, Options, Solution, Source, Spread};

use super::progress::Progress;
use crate::{Error, output};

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

    /// How to solve a log [default: rated for a tournament's wins and losses, else robust]
    #[arg(long, value_name = "NAME", value_parser = method())]
    method: Option<Method>,

    /// Decides which records rde and pb-ssp give to which call
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,

    /// The threads for large input. They do not change the answer [default: every core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print the answer
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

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

    /// Leave out the lines of a log that have an empty cell, and say how many
    #[arg(long, help_heading = READING)]
    skip_incomplete: bool,

    /// The number of records that a line stands for; its payoff or reward is their mean [default: count]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    count_column: Option<String>,

    /// Do not use this column, whatever its header. May be repeated
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    ignore_column: Vec<String>,
}

pub const READING: &str = "Reading the file";
pub const COLUMNS: &str = "Columns, where their headers are not the usual ones";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

impl SolveFlags {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.spread = self.range.or(self.sigma);
        options.confidence = self.confidence;
        options.method = self.method;
        options.seed = self.seed;
        let file = &mut options.file;
        file.input = self.input;
        file.encoding.clone_from(&self.encoding);
        file.delimiter = self.delimiter;
        file.decimal = self.decimal;
        file.skip_lines = self.skip_lines;
        file.skip_incomplete = self.skip_incomplete;
        file.columns.count.clone_from(&self.count_column);
        file.columns.ignored.clone_from(&self.ignore_column);
        options
    }

    /// Gives the file to `solve`, and prints what comes of it.
    pub fn run<S: Solution + Send>(
        &self,
        solve: impl FnOnce(Source<'_>) -> Result<Answer<S>, pbssp_solve::Error> + Send,
    ) -> Result<(), Error> {
        let (name, input, size): (_, Box<dyn Read + Send>, _) = if self.file == Path::new("-") {
            ("standard input".to_owned(), Box::new(io::stdin()), None)
        } else {
            let name = self.file.display().to_string();
            let file = File::open(&self.file)
                .map_err(|error| Error::Usage(format!("{name}: cannot be read: {error}")))?;
            let size = file.metadata().ok().map(|about| about.len());
            (name, Box::new(file), size)
        };
        let progress = Progress::of(size);
        let work = || progress.watch(|| solve(Source::new(&name, progress.count(input))));
        let solved = match self.threads {
            Some(threads) => Engine::with_threads(threads)?.install(work),
            None => work(),
        };
        let warnings = match &solved {
            Ok(answer) => &answer.warnings,
            Err(error) => &error.warnings,
        };
        for warning in warnings {
            output::warning(format_args!("{name}: {warning}"));
        }
        let answer = solved.map_err(|error| match error.kind {
            ErrorKind::BadInput => Error::Usage(error.to_string()),
            _ => Error::Failed(error.to_string()),
        })?;
        output::print(&match self.format {
            Format::Table => answer.to_string(),
            Format::Csv => answer.to_csv(),
            Format::Json => answer.to_json(),
        })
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
