//! Journals of another numerics version.
//!
//! A journal never holds a study under two versions. But a new version changes only some studies,
//! and the others go on under the version that they began with.

use std::path::PathBuf;

use pbssp_engine::{Journal, Run, Shard, StudyInfo};

use crate::journal_notes::StudyNote;
use crate::{Error, Experiment, NUMERICS_VERSION, Outcome, RunOptions, StudyFile};

/// The numerics version under which a run is journaled.
pub(crate) struct Numerics {
    pub version: u32,
    /// If this release would compute other results, what the journal says of the one that did, and
    /// of each row. The journal then holds all that the run asks for.
    pub stored: Option<(StudyNote, StudyInfo)>,
}

impl Experiment {
    /// Whether this release computes what `version` did.
    pub(crate) fn agrees_with(&self, version: u32) -> bool {
        let since = self.setups.iter().map(|setup| setup.unchanged_since());
        let mut procedures = self.rows.iter().map(|row| row.design.procedure.as_str());
        let has_robust_means = procedures.any(|name| ["log", "until-certified"].contains(&name));
        let first = if has_robust_means { 2 } else { 1 };
        (since.fold(first, u32::max)..=NUMERICS_VERSION).contains(&version)
    }

    /// Checks the journal against the run, and refuses a run that would mix versions.
    pub(crate) fn numerics(&self, options: &RunOptions) -> Result<Numerics, Error> {
        let recorded = match &options.journal {
            Some(journal) => journal.study(&self.name)?.map(|info| (journal, info)),
            None => None,
        };
        let parsed = recorded
            .as_ref()
            .and_then(|(_, info)| info.version().parse().ok());
        let version = parsed.unwrap_or(NUMERICS_VERSION);
        self.study(options).version(version).check()?;
        let stored = match recorded {
            Some((journal, info)) if !self.agrees_with(version) => {
                Some((self.require_finished(journal, &info, options)?, info))
            }
            _ => None,
        };
        Ok(Numerics { version, stored })
    }

    fn require_finished(
        &self,
        journal: &Journal,
        info: &StudyInfo,
        options: &RunOptions,
    ) -> Result<StudyNote, Error> {
        let about = StudyNote::read(journal, info)?;
        let table = journal.read::<Outcome>(&self.name)?;
        let (asked, shard) = (
            options.replications.unwrap_or(self.replications),
            options.shard,
        );
        let own = asked.saturating_sub(shard.index()).div_ceil(shard.count());
        let held = |run: &Run<Outcome>| {
            let failures = run.failures().iter().filter(|_| !options.retry_failures);
            let failed = failures.map(|failure| failure.replication);
            let ended = run.iter().map(|(replication, _)| replication).chain(failed);
            ended
                .filter(|&k| k < asked && k % shard.count() == shard.index())
                .count() as u64
        };
        for row in self.affordable(options.max_calls)? {
            let row = &row.design.row;
            let held = table.row(row).map_or(0, held);
            if held < own {
                return Err(Error::Request(format!(
                    "{folder} holds {name} as numerics version {old} computed it, with {held} of the \
                     {own} replications asked of row {row:?}. This is version {NUMERICS_VERSION}, which \
                     gives other numbers, so going on would mix the two. Start again in another \
                     folder, or go on with the release that began it (pbssp {release}, numerics \
                     version {old}). What the folder holds can still be reported, exported and merged",
                    folder = journal.folder().display(),
                    name = self.name,
                    old = info.version(),
                    release = about.release,
                )));
            }
        }
        Ok(about)
    }
}

impl RunOptions {
    /// The [default folder](Self::default_folder) that `name` had under an earlier numerics
    /// version, if it holds every one of `experiments`. [`Experiment::check`] says whether a run
    /// can use it.
    pub fn earlier_folder(
        &self,
        experiments: &[Experiment],
        name: &str,
        shard: Option<Shard>,
    ) -> Option<PathBuf> {
        let first = experiments.first()?;
        let names = |version| {
            let tables = StudyFile::tables_fingerprint_at(version, self.seed, first.file.exact);
            [
                first.folder_name_at(version, self.seed),
                format!("tables-{tables}"),
            ]
        };
        let kind = names(NUMERICS_VERSION).iter().position(|own| own == name)?;
        let earlier = (1..=NUMERICS_VERSION).rev().skip(1);
        let mut folders = earlier.map(|version| Self::default_folder(&names(version)[kind], shard));
        folders.find(|folder| {
            let held = |experiment: &Experiment| Journal::new(folder).study(&experiment.name);
            experiments
                .iter()
                .all(|experiment| matches!(held(experiment), Ok(Some(_))))
        })
    }
}
