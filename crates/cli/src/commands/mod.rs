//! The subcommands, each with its flags and its work in one file.

mod completions;
mod export;
mod merge;
mod plan;
mod replay;
mod report;
mod reproduce;
mod run;
mod run_flags;
mod solve;
mod studies;

use clap::{ArgAction, Parser, Subcommand};

use crate::Error;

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

#[derive(Subcommand)]
pub enum Command {
    Reproduce(reproduce::Reproduce),
    Run(run::Run),
    Solve(solve::Solve),
    Plan(plan::Plan),
    Studies(studies::Studies),
    Report(report::Report),
    Export(export::Export),
    Merge(merge::Merge),
    Replay(replay::Replay),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self) -> Result<(), Error> {
        match self {
            Self::Reproduce(command) => command.run(),
            Self::Run(command) => command.run(),
            Self::Solve(command) => command.run(),
            Self::Plan(command) => command.run(),
            Self::Studies(command) => command.run(),
            Self::Report(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Merge(command) => command.run(),
            Self::Replay(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }

    /// How many `-v` the command implies.
    pub fn verbosity(&self) -> u8 {
        match self {
            Self::Replay(_) => 2,
            _ => 0,
        }
    }
}
