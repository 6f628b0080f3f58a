//! `pbssp export`

use std::io;
use std::path::PathBuf;

use clap::Args;
use pbssp_experiments::write_replications;

use super::report;
use crate::Error;

const EXAMPLES: &str = "\
Example:
  pbssp export paper > replications.csv";

/// Print every replication of a run as CSV, for pandas or R
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Export {
    /// The run's folder
    dir: PathBuf,
}

impl Export {
    pub fn run(self) -> Result<(), Error> {
        write_replications(&report::read(&self.dir)?, io::stdout().lock()).map_err(|error| {
            match error {
                pbssp_experiments::Error::Write { cause, .. } => Error::stdout(cause),
                other => other.into(),
            }
        })
    }
}
