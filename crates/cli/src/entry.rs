//! The whole command as a function, for programs that ship it under their own launcher.

use std::ffi::OsString;
use std::io::{self, Write};
use std::iter;

use clap::Parser;

use crate::commands::Cli;
use crate::{Error, logging, output};

/// Runs the command with `arguments`, which leave out the program's name, and returns its exit status.
///
/// Results go to standard output, and progress and warnings to standard error. The status is 0 when
/// done, 1 after a failure while running, 2 for bad input, and 130 when interrupted.
///
/// It acts as the process's main function. It prints, may install a `tracing` subscriber, and for
/// a study takes over Ctrl-C and SIGTERM for good. So exit with the status soon after.
///
/// ```
/// assert_eq!(pbssp::run(["studies", "table-4"]), 0);
/// assert_eq!(pbssp::run(["studies", "table-9"]), 2);
/// ```
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let words = iter::once("pbssp".into()).chain(arguments.into_iter().map(Into::into));
    let status = match Cli::try_parse_from(words) {
        Ok(cli) => execute(cli),
        // Help and the version come this way too. If they cannot be printed there is nobody to tell.
        Err(message) => {
            let _ = message.print();
            message.exit_code() as u8
        }
    };
    // Only a Rust `main` does this on its way out.
    let _ = io::stdout().flush();
    status
}

fn execute(cli: Cli) -> u8 {
    logging::install(cli.verbose.saturating_add(cli.command.verbosity()));
    match cli.command.run() {
        Ok(()) | Err(Error::ClosedPipe) => 0,
        Err(error) => {
            output::error(&error);
            error.kind().exit_code()
        }
    }
}
