//! `pbssp export`

use std::io;

use clap::Args;

use super::report::FolderFlags;
use crate::Error;

const EXAMPLES: &str = "\
Examples:
  pbssp export paper > replications.csv
  pbssp export results --study survival > survival.csv";

/// Print every replication in a folder of results as CSV, for pandas or R
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Export {
    #[command(flatten)]
    studies: FolderFlags,
}

impl Export {
    pub fn run(self) -> Result<(), Error> {
        let written = self.studies.read()?.write_replications(io::stdout().lock());
        written.map_err(|error| match error {
            pbssp_experiments::Error::Write { cause, .. } => Error::stdout(cause),
            other => other.into(),
        })
    }
}
