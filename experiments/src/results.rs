//! The outcomes of a study, and their summaries.

use pbssp_engine::{Journal, Report, Run, Shard, Status, StudyInfo};
use serde::Serialize;

use crate::journal_notes::{self, StudyNote};
use crate::{Design, Error, NUMERICS_VERSION, Outcome, SweepPoint, baselines};

/// The level of every interval.
pub(crate) const CONFIDENCE: f64 = 0.95;

/// The summary of one row. It depends only on the study, the seed and which replications ran.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What was run.
    #[serde(flatten)]
    pub design: Design,
    /// The replications that gave an answer. The figures below are over these.
    pub replications: u64,
    /// The mean duality gap.
    pub mean_gap: Option<f64>,
    /// Its standard error, given two replications or more.
    pub mean_gap_se: Option<f64>,
    /// The fraction of gaps above ε.
    pub failure_rate: Option<f64>,
    /// Its exact (Clopper-Pearson) 95% interval.
    pub failure_interval: Option<[f64; 2]>,
    /// In a run [until decided](crate::RunOptions::until_decided), on which side of the threshold
    /// that rate lies: `below`, `above` or `undecided`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<String>,
    /// The 99th percentile of the gap, given 100 replications or more.
    pub gap_p99: Option<f64>,
    /// The 99.9th, given 1,000 or more.
    pub gap_p999: Option<f64>,
    /// The median of [`Proof::calls`](crate::Proof::calls), if the row solves until certified.
    pub median_calls: Option<f64>,
    /// The fraction of such a row's bounds that are at most ε.
    pub proved_rate: Option<f64>,
    /// The fraction of its bounds that are below the true gap.
    pub wrong_rate: Option<f64>,
    /// The mean of each of [`Outcome::round_gaps`].
    pub mean_round_gaps: Vec<f64>,
    /// The sum of [`Outcome::unconverged_calls`].
    pub unconverged_calls: u64,
    /// The sum of [`Outcome::failed_calls`].
    pub failed_calls: u64,
    /// The replications that ended in an error, and so have no gap.
    pub failed_replications: u64,
}

impl Design {
    pub(crate) fn is_missed_by(&self, outcome: &Outcome) -> bool {
        outcome.gap > self.epsilon || outcome.gap.is_nan()
    }
}

impl Row {
    fn new(mut design: Design, run: &Run<Outcome>, threshold: Option<f64>) -> Self {
        let is_sound = |outcome: &Outcome| outcome.unconverged_calls + outcome.failed_calls == 0;
        if let Some(plan) = design.plan.as_mut().filter(|plan| plan.proved)
            && !(run.values().all(is_sound) && run.failures().is_empty())
        {
            plan.proved = false;
            design.notes.push(
                "Not proved: the plan does not allow for calls that fail or stop short.".to_owned(),
            );
        }
        let gap = run.summary(|outcome| outcome.gap);
        let failures = run.rate(|outcome| design.is_missed_by(outcome));
        let rounds = run
            .values()
            .map(|outcome| outcome.round_gaps.len())
            .min()
            .unwrap_or(0);
        let round_gap = |round: usize| run.summary(|outcome| outcome.round_gaps[round]).mean();
        let tail = |one_in: u64| {
            gap.quantile(1.0 - 1.0 / one_in as f64)
                .filter(|_| run.count() >= one_in)
        };
        let proves = run.values().any(|outcome| outcome.proof.is_some());
        let share = |holds: &dyn Fn(&Outcome, f64) -> bool| {
            let event = |outcome: &Outcome| {
                outcome
                    .proof
                    .is_some_and(|proof| holds(outcome, proof.gap_bound))
            };
            run.rate(event).estimate().filter(|_| proves)
        };
        let calls = |outcome: &Outcome| outcome.proof.map_or(0.0, |proof| proof.calls);
        Self {
            verdict: threshold
                .and_then(|rate| Some(failures.verdict(rate, CONFIDENCE)?.to_string())),
            gap_p99: tail(100),
            gap_p999: tail(1_000),
            median_calls: proves.then(|| run.summary(calls).quantile(0.5)).flatten(),
            proved_rate: share(&|_, bound| bound <= design.epsilon),
            wrong_rate: share(&|outcome, bound| bound < outcome.gap),
            design,
            replications: run.count(),
            mean_gap: gap.mean(),
            mean_gap_se: gap.standard_error(),
            failure_rate: failures.estimate(),
            failure_interval: failures
                .interval(CONFIDENCE)
                .map(|range| [range.low, range.high]),
            mean_round_gaps: (0..rounds).map_while(round_gap).collect(),
            unconverged_calls: run.values().map(|outcome| outcome.unconverged_calls).sum(),
            failed_calls: run.values().map(|outcome| outcome.failed_calls).sum(),
            failed_replications: run.failures().len() as u64,
        }
    }
}

/// What a study has given so far, from [a run](crate::Experiment::run) or [a journal](Self::read).
#[derive(Clone, Debug)]
pub struct Results {
    pub(crate) about: StudyNote,
    pub(crate) seed: u64,
    pub(crate) numerics: String,
    /// Whether a run returned stored results that this release would compute otherwise.
    pub(crate) is_outdated: bool,
    pub(crate) shard: Shard,
    pub(crate) report: Report,
    rows: Vec<Row>,
    /// One for each row.
    runs: Vec<Run<Outcome>>,
}

impl Results {
    pub(crate) fn new(
        about: StudyNote,
        (seed, numerics): (u64, String),
        shard: Shard,
        rows: impl Iterator<Item = (Design, Run<Outcome>)>,
        report: Report,
    ) -> Self {
        let begun = rows.filter(|(_, run)| run.count() > 0 || !run.failures().is_empty());
        let (rows, runs) = begun
            .map(|(design, run)| (Row::new(design, &run, about.until_decided), run))
            .unzip();
        Self {
            about,
            seed,
            numerics,
            is_outdated: false,
            shard,
            report,
            rows,
            runs,
        }
    }

    /// Every study in `journal`, with each row at the replications that it has. This is safe while
    /// another process writes there.
    ///
    /// # Errors
    ///
    /// If the folder holds no journal, or one that another program wrote.
    pub fn read(journal: &Journal) -> Result<Vec<Self>, Error> {
        journal
            .studies()?
            .iter()
            .map(|info| Self::read_study(journal, info))
            .collect()
    }

    pub(crate) fn read_study(journal: &Journal, info: &StudyInfo) -> Result<Self, Error> {
        let mut about = StudyNote::read(journal, info)?;
        let table = journal.read::<Outcome>(info.name())?;
        let report = table.report().clone();
        let mut rows = Vec::new();
        // A run may have added rows since `info` was read.
        for run in table.into_rows().into_iter().take(info.rows().count()) {
            rows.push((journal_notes::design(journal, info, run.name())?, run));
        }
        let place = |name: &String| about.rows.iter().position(|row| row == name);
        rows.sort_by_cached_key(|(design, _)| place(&design.row).unwrap_or(usize::MAX));
        // An earlier run may have asked for the baselines, though the latest did not.
        about.file.baselines |= rows
            .iter()
            .any(|(design, _)| baselines::include(design) && place(&design.row).is_none());
        let identity = (info.seed(), info.version().to_owned());
        Ok(Self::new(
            about,
            identity,
            Shard::WHOLE,
            rows.into_iter(),
            report,
        ))
    }

    /// The study's name.
    pub fn name(&self) -> &str {
        &self.about.name
    }

    /// The rows that have any replication, in the order of the study file.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Each row with its replications, for summaries of your own and paired differences.
    pub fn runs(&self) -> impl Iterator<Item = (&Row, &Run<Outcome>)> {
        self.rows.iter().zip(&self.runs)
    }

    /// The values of the swept setting that have a row, in order.
    pub(crate) fn sweep_points(&self) -> Vec<&SweepPoint> {
        distinct(self.rows.iter().filter_map(|row| row.design.sweep.as_ref()))
    }

    /// Why the run ended. Check it before treating the results as final.
    pub fn status(&self) -> Status {
        self.report.status
    }

    /// What a user should be told, a line each: unconverged solves, the first failed replication,
    /// damage to the journal, mixed kinds of CPU, and a run that another numerics version finished.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.report.warnings();
        if self.is_outdated {
            warnings.push(format!(
                "these are the stored results of {}, from numerics version {}; \
                 in another folder, this version ({NUMERICS_VERSION}) would give other numbers",
                self.name(),
                self.numerics
            ));
        }
        let stalled = self
            .rows
            .iter()
            .filter(|row| row.unconverged_calls > 0)
            .count();
        if stalled > 0 {
            warnings.push(format!(
                "{stalled} of the rows of {} used solves that did not converge; \
                 raise oracle.tolerance or oracle.max_iterations",
                self.name()
            ));
        }
        let failures = self.runs.iter().flat_map(Run::failures);
        let first = failures.min_by_key(|failure| failure.replication);
        warnings.extend(first.map(|first| format!("some replications failed; the first: {first}")));
        warnings
    }
}

/// The first of each of `items`, in order.
pub(crate) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut found = Vec::new();
    for item in items {
        if !found.contains(&item) {
            found.push(item);
        }
    }
    found
}
