//! Running one replication of a journal again.

use pbssp_engine::{Engine, Run};
use serde::Serialize;

use crate::{Design, Error, Experiment, NUMERICS_VERSION, Outcome, Results, RunOptions};

/// One replication of one row, [run again](Results::replay).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The row.
    #[serde(flatten)]
    pub design: Design,
    /// The replication's number.
    pub replication: u64,
    /// What it gave, unless it failed.
    #[serde(flatten)]
    pub outcome: Option<Outcome>,
    /// Why it failed, if it did.
    pub error: Option<String>,
    /// Whether the journal holds the same bits, or the same error. `None` if it holds neither an
    /// outcome nor an error.
    pub matches_journal: Option<bool>,
}

impl Results {
    /// Runs one replication of the rows that `wanted` picks, with the draws and the `tracing` spans
    /// that it has in a full run. Nothing is written.
    ///
    /// The study file is the one of the latest run, which the journal keeps. A row that was
    /// removed from it is left out.
    ///
    /// # Errors
    ///
    /// If the results are of a numerics version that gave this study other numbers, or the
    /// replication panics or is interrupted.
    pub fn replay(
        &self,
        engine: &Engine,
        replication: u64,
        wanted: impl Fn(&Design) -> bool,
    ) -> Result<Vec<Replayed>, Error> {
        if !self.rows().iter().any(|row| wanted(&row.design)) {
            return Ok(Vec::new());
        }
        let experiment = Experiment::new(&self.about.file)?;
        if !self
            .numerics
            .parse()
            .is_ok_and(|version| experiment.agrees_with(version))
        {
            return Err(Error::Request(format!(
                "{name} was run with numerics version {old}, and this is version {NUMERICS_VERSION}, \
                 which gives it other numbers; replay it with the release that ran it (pbssp \
                 {release}, numerics version {old}), or run it again in another folder and replay that",
                name = self.name(),
                old = self.numerics,
                release = self.about.release
            )));
        }
        let run_of = |design: &Design| self.runs().find(|(row, _)| row.design.row == design.row);
        let chosen = experiment.rows.iter().filter(|row| wanted(&row.design));
        let (rows, runs): (Vec<_>, Vec<_>) = chosen
            .filter_map(|row| Some((row, run_of(&row.design)?.1)))
            .unzip();

        let options = RunOptions {
            seed: self.seed,
            replications: Some(1),
            ..RunOptions::default()
        };
        experiment.require_memory(&rows, engine, &options)?;
        let study = experiment.study(&options);
        let outcomes = study.replay(engine, replication, |task| {
            experiment.replicate(&rows, task)
        })?;
        let replayed = rows
            .iter()
            .zip(runs)
            .zip(outcomes)
            .map(|((row, run), outcome)| Replayed {
                design: row.design.clone(),
                replication,
                matches_journal: recorded(run, replication).map(|known| known == outcome.as_ref()),
                error: outcome.as_ref().err().cloned(),
                outcome: outcome.ok(),
            });
        Ok(replayed.collect())
    }
}

fn recorded(run: &Run<Outcome>, replication: u64) -> Option<Result<&Outcome, &String>> {
    let failure = run
        .failures()
        .iter()
        .find(|failure| failure.replication == replication);
    run.get(replication)
        .map(Ok)
        .or(failure.map(|failure| Err(&failure.message)))
}
