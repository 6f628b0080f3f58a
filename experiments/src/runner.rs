//! Running an experiment on the engine.

use pbssp_engine::{Engine, Study};

use crate::experiment::PreparedRow;
use crate::journal_notes::{self, StudyNote};
use crate::numerics::Numerics;
use crate::options::NO_LIMIT_CHOSEN;
use crate::{Error, Experiment, NUMERICS_VERSION, Outcome, Results, RunOptions, memory};

impl Experiment {
    /// Runs the rows. An interrupted run returns what has finished, and its
    /// [`status`](Results::status) says so.
    ///
    /// If the journal is of a [numerics version](NUMERICS_VERSION) that gave this study other
    /// numbers, it must hold all that is asked for. Those results are returned, with a warning.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and if the journal cannot be written or too many replications
    /// fail.
    pub fn run(&self, engine: &Engine, options: &RunOptions) -> Result<Results, Error> {
        let rows = self.affordable(options.max_calls)?;
        self.require_memory(&rows, engine, options)?;
        let Numerics { version, stored } = self.numerics(options)?;
        let mut about = StudyNote::new(self);
        about.until_decided = options.until_decided;
        let mut designs: Vec<_> = rows.iter().map(|row| row.design.clone()).collect();
        let names: Vec<_> = rows.iter().map(|row| &row.design.row).collect();

        let mut study = self.study(options).version(version);
        match stored.as_ref().zip(options.journal.as_ref()) {
            Some(((stored, info), journal)) => {
                // The notes say how the results were computed, and so belong to their version.
                for design in &mut designs {
                    if let Ok(own) = journal_notes::design(journal, info, &design.row) {
                        design.notes = own.notes;
                    }
                }
                about.release.clone_from(&stored.release);
                about.processor.clone_from(&stored.processor);
            }
            None => study = journal_notes::annotate(study, &about, &designs),
        }
        let misses = |row: usize, outcome: &Outcome| designs[row].is_missed_by(outcome);
        let target = options.until_decided.map(|threshold| (threshold, misses));
        let table = study.try_run_rows_until(engine, &names, target, |task, wanted| {
            let wanted: Vec<_> = wanted.iter().map(|&row| rows[row]).collect();
            self.replicate(&wanted, task)
        })?;
        let report = table.report().clone();
        let rows = designs.into_iter().zip(table.into_rows());
        let identity = (options.seed, version.to_string());
        let mut results = Results::new(about, identity, options.shard, rows, report);
        results.is_outdated = stored.is_some();
        Ok(results)
    }

    /// Checks that a run could start, without writing anything.
    ///
    /// # Errors
    ///
    /// If no row is cheap enough, the run would not fit in memory, or the journal holds this study
    /// with another seed or setting, or the run would add to it under another numerics version.
    pub fn check(&self, engine: &Engine, options: &RunOptions) -> Result<(), Error> {
        self.numerics(options)?;
        self.require_memory(&self.affordable(options.max_calls)?, engine, options)
    }

    /// A name for a folder, which is new whenever the results of a replication would be.
    pub fn folder_name(&self, seed: u64) -> String {
        self.folder_name_at(NUMERICS_VERSION, seed)
    }

    pub(crate) fn folder_name_at(&self, version: u32, seed: u64) -> String {
        let study = self.study(&RunOptions {
            seed,
            ..RunOptions::default()
        });
        format!(
            "{}-{}",
            journal_notes::slug(&self.name),
            study.version(version).fingerprint()
        )
    }

    pub(crate) fn study(&self, options: &RunOptions) -> Study {
        let mut study = Study::new(&self.name)
            .seed(options.seed)
            .version(NUMERICS_VERSION)
            .replications(options.replications.unwrap_or(self.replications))
            .shard(options.shard)
            .retry_failures(options.retry_failures);
        if options.max_failures != NO_LIMIT_CHOSEN {
            study = study.max_failures(options.max_failures);
        }
        for (_, replication) in options.skip.iter().filter(|(name, _)| *name == self.name) {
            study = study.skip(*replication);
        }
        for (name, value) in &self.settings {
            study = study.setting(name, value.to_string());
        }
        match &options.journal {
            Some(journal) => study.journal(journal),
            None => study,
        }
    }

    pub(crate) fn affordable(&self, max_calls: Option<f64>) -> Result<Vec<&PreparedRow>, Error> {
        let most = max_calls.unwrap_or(f64::INFINITY);
        let rows: Vec<_> = self
            .rows
            .iter()
            .filter(|row| row.design.calls <= most)
            .collect();
        if rows.is_empty() {
            let least = self
                .designs()
                .map(|design| design.calls)
                .fold(f64::INFINITY, f64::min);
            return Err(Error::Request(format!(
                "no row of {} costs {most} calls or fewer; allow at least {least}",
                self.name
            )));
        }
        Ok(rows)
    }

    pub(crate) fn require_memory(
        &self,
        rows: &[&PreparedRow],
        engine: &Engine,
        options: &RunOptions,
    ) -> Result<(), Error> {
        let threads = engine.threads() as f64;
        let footprints = self.setups.iter().map(|setup| setup.model.footprint);
        let mut bytes: f64 = footprints
            .map(|model| model.shared + threads * model.per_thread)
            .sum();
        memory::require(bytes).map_err(|shortage| {
            let file = self.file.origin();
            Error::Request(format!(
                "{file} on {threads} threads {shortage}; use fewer threads"
            ))
        })?;

        let replications = options.replications.unwrap_or(self.replications);
        let own = replications.div_ceil(options.shard.count()) as f64;
        let points = |row: &PreparedRow| {
            row.procedure.points * self.setups[row.setup].model.footprint.per_point
        };
        if let Some(largest) = rows.iter().max_by(|a, b| points(a).total_cmp(&points(b))) {
            bytes += threads.min(own) * points(largest);
            memory::require(bytes).map_err(|shortage| {
                let reason = format!("this row {shortage}; make it smaller, or use fewer threads");
                self.file.error(largest.offset, reason)
            })?;
        }

        let outcome = |row: &&PreparedRow| {
            (size_of::<Outcome>() as u64 + 8 * row.design.t.map_or(0, |t| t + 1)) as f64
        };
        bytes += own * rows.iter().map(outcome).sum::<f64>();
        memory::require(bytes).map_err(|shortage| {
            let reason = format!("keeping {replications} replications {shortage}; ask for fewer");
            match options.replications {
                Some(_) => Error::Request(reason),
                None => self.file.error(self.replications_offset, reason),
            }
        })
    }
}
