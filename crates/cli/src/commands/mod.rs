//! The subcommands, each with its flags and its work in one file.

mod reproduce;
mod run;
mod session;
mod solve;

use clap::Subcommand;

use crate::Error;

#[derive(Subcommand)]
pub enum Command {
    Reproduce(reproduce::Reproduce),
    Run(run::Run),
    Solve(solve::Solve),
}

impl Command {
    pub fn run(self) -> Result<(), Error> {
        match self {
            Self::Reproduce(command) => command.run(),
            Self::Run(command) => command.run(),
            Self::Solve(command) => command.run(),
        }
    }
}
