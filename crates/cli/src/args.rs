//! The top of the command line, and the flags that commands share.

use clap::builder::RangedU64ValueParser;
use clap::{ArgAction, Args, Parser, ValueEnum};
use pbssp_engine::Engine;

use crate::Error;
use crate::commands::Command;

const EXAMPLES: &str = "\
Examples:
  pbssp reproduce --quick               The paper's four tables, at 50 replications
  pbssp studies table-4 > mine.toml     A study file to start from
  pbssp run mine.toml --out mine        Run it; the same command resumes it
  pbssp report mine --format latex      Its tables, finished or not

Exit status: 0 done, 1 failed while running, 2 bad input, 130 interrupted.";

/// High-probability solutions of stochastic saddle point problems (PB-SSP)
#[derive(Parser)]
#[command(name = "pbssp", version, after_help = EXAMPLES, max_term_width = 100)]
#[command(args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,

    /// Trace studies; twice for replications and rounds, three times for solves. RUST_LOG overrides it
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    pub verbose: u8,
}

/// How to print the rows of studies.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Markdown,
    Latex,
}

impl From<Format> for pbssp_experiments::Format {
    fn from(format: Format) -> Self {
        match format {
            Format::Table => Self::Table,
            Format::Csv => Self::Csv,
            Format::Json => Self::Json,
            Format::Markdown => Self::Markdown,
            Format::Latex => Self::Latex,
        }
    }
}

#[derive(Args)]
pub struct Threads {
    /// Threads to use, which changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..=4096))]
    threads: Option<usize>,
}

impl Threads {
    pub fn engine(&self) -> Result<Engine, Error> {
        Ok(self
            .threads
            .map_or_else(Engine::new, Engine::with_threads)?)
    }
}

/// Parses a number above 0.
pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&number| number > 0.0)
        .ok_or("it must be a number above 0")
}
