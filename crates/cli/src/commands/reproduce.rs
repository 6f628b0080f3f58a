//! `pbssp reproduce`

use clap::{Args, value_parser};
use pbssp_experiments::StudyFile;

use super::run_flags::RunFlags;
use crate::Error;

const EXAMPLES: &str = "\
Examples:
  pbssp reproduce --quick                       The cheaper rows, at 50 replications
  pbssp reproduce --out paper                   All 36 rows, at 1,000; the same command resumes
  pbssp reproduce --table 4 --max-calls 50      Some rows of one table
  pbssp reproduce --quick --baselines           With the mean and the median of a few calls";

/// Reproduce Tables 2-5 of the paper, beside its own figures
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Reproduce {
    /// A table to run: 2, 3, 4 or 5. Repeat it for several [default: all]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = value_parser!(u8).range(2..=5))]
    table: Vec<u8>,

    #[command(flatten)]
    flags: RunFlags,
}

impl Reproduce {
    pub fn run(self) -> Result<(), Error> {
        let Self { table, flags } = self;
        let wanted = (2..=5).filter(|number| table.is_empty() || table.contains(number));
        let files = wanted.filter_map(|number| StudyFile::shipped(&format!("table-{number}")));
        let experiments = files.map(|file| flags.experiment(file));
        let folder = format!(
            "tables-{}",
            StudyFile::tables_fingerprint(flags.seed, flags.exact)
        );
        flags.run(&experiments.collect::<Result<Vec<_>, _>>()?, &folder)
    }
}
