//! The `pbssp` command: reproduces the tables of the PB-SSP paper, and runs studies of your own.
//!
//! ```text
//! pbssp reproduce --quick
//! pbssp --help
//! ```
//!
//! Results go to standard output, and progress and warnings to standard error. The exit status is
//! 0 when done, 1 after a failure while running, 2 for bad input, and 130 when interrupted.

mod args;
mod cluster;
mod commands;
mod error;
mod logging;
mod output;
mod progress;

use std::process::ExitCode;

use clap::Parser;

use args::Cli;
use error::Error;

fn main() -> ExitCode {
    let cli = Cli::parse();
    logging::install(cli.verbose.saturating_add(cli.command.verbosity()));
    match cli.command.run() {
        Ok(()) | Err(Error::ClosedPipe) => ExitCode::SUCCESS,
        Err(error) => {
            output::error(&error);
            ExitCode::from(error.kind().exit_code())
        }
    }
}
