//! `pbssp solve`

mod flags;
mod game;
mod mdp;
mod render;
mod report;

use clap::{Args, Subcommand};

use crate::Error;

const EXAMPLES: &str = "\
Examples:
  pbssp solve game payoffs.csv                          A matrix, NPY array or Gambit NFG file
  pbssp solve game matches.csv --symmetric --range 0,1  A tournament's log, with a certificate
  pbssp solve mdp steps.csv --sigma 2 --format json     A trajectory with heavy-tailed rewards";

/// Solve your own game or MDP, exactly or from a log with confidence bounds
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Solve {
    #[command(subcommand)]
    problem: Problem,
}

#[derive(Subcommand)]
enum Problem {
    Game(game::Game),
    Mdp(mdp::Mdp),
}

impl Solve {
    pub fn run(self) -> Result<(), Error> {
        match self.problem {
            Problem::Game(command) => command.run(),
            Problem::Mdp(command) => command.run(),
        }
    }
}

impl From<pbssp_data::Error> for Error {
    fn from(error: pbssp_data::Error) -> Self {
        Self::Usage(error.to_string())
    }
}
