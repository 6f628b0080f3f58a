//! `pbssp report`

use std::path::{Path, PathBuf};

use clap::Args;
use pbssp_engine::Journal;
use pbssp_experiments::{Results, write_report};

use crate::args::Format;
use crate::{Error, output};

const EXAMPLES: &str = "\
Examples:
  pbssp report paper
  pbssp report paper --format latex > tables.tex";

/// Print the tables of a run, finished or not, and write its report.html again
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Report {
    /// The run's folder
    dir: PathBuf,

    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,
}

impl Report {
    pub fn run(self) -> Result<(), Error> {
        let studies = read(&self.dir)?;
        let printed = output::print(&pbssp_experiments::Format::from(self.format).render(&studies));
        save(&self.dir, &studies).and(printed)
    }
}

/// The studies in `folder`, after their warnings have been shown.
pub fn read(folder: &Path) -> Result<Vec<Results>, Error> {
    let studies = Results::read(&Journal::new(folder))?;
    studies
        .iter()
        .flat_map(Results::warnings)
        .for_each(output::warning);
    Ok(studies)
}

/// Writes the report's files, and says where.
pub fn save(folder: &Path, studies: &[Results]) -> Result<(), Error> {
    let page = write_report(folder, studies)?;
    output::note(format!("Wrote {}", page.display()));
    Ok(())
}
