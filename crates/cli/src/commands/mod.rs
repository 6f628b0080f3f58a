//! The subcommands, each with its flags and its work in one file.

mod completions;
mod export;
mod merge;
mod plan;
mod replay;
mod report;
mod reproduce;
mod run;
mod session;
mod solve;
mod studies;

use clap::Subcommand;

use crate::Error;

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
