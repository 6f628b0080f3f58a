//! `pbssp run`

use std::path::{Path, PathBuf};

use clap::Args;
use pbssp_experiments::StudyFile;

use super::run_flags::RunFlags;
use crate::Error;

const EXAMPLES: &str = "\
Examples:
  pbssp run mine.toml --replications 200
  pbssp run table-4 --shard 0/8 --out shards/0 --time-budget 55m";

/// Run a study file
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    /// A TOML file, or the name of a shipped study
    study: PathBuf,

    #[command(flatten)]
    flags: RunFlags,
}

impl Run {
    pub fn run(self) -> Result<(), Error> {
        let experiment = self.flags.experiment(open(&self.study)?)?;
        let folder = experiment.folder_name(self.flags.seed);
        self.flags.run(&[experiment], &folder)
    }
}

/// The file at `study`, or else the shipped study of that name.
pub fn open(study: &Path) -> Result<StudyFile, Error> {
    match study.to_str().and_then(StudyFile::shipped) {
        Some(shipped) if !study.is_file() => Ok(shipped),
        _ if study.try_exists().is_ok_and(|exists| !exists) => Err(Error::Usage(format!(
            "{}: no such file, and no such shipped study; `pbssp studies` lists those",
            study.display()
        ))),
        _ => Ok(StudyFile::read(study)?),
    }
}
