//! `pbssp studies`

use clap::Args;
use clap::builder::PossibleValuesParser;
use pbssp_engine::output::text::align;
use pbssp_experiments::{Experiment, StudyFile};

use crate::{Error, output};

const EXAMPLES: &str = "\
Examples:
  pbssp studies
  pbssp studies table-4 > mine.toml";

/// List the shipped studies, or print one as a starting point
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Studies {
    /// The study whose file to print
    #[arg(value_parser = PossibleValuesParser::new(names()))]
    name: Option<String>,
}

fn names() -> Vec<String> {
    StudyFile::all_shipped()
        .map(|file| file.origin().to_owned())
        .collect()
}

impl Studies {
    pub fn run(self) -> Result<(), Error> {
        if let Some(file) = self.name.as_deref().and_then(StudyFile::shipped) {
            return output::print(file.text());
        }
        let mut lines = Vec::new();
        for file in StudyFile::all_shipped() {
            let experiment = Experiment::new(&file)?;
            let title = experiment.title().unwrap_or_default();
            lines.push(vec![file.origin().to_owned(), title.to_owned()]);
        }
        output::print(&(align(&lines, 2).join("\n") + "\n"))
    }
}
