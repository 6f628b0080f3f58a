//! The results of one row.

use std::sync::Arc;
use std::{fmt, io, slice};

use serde::Serialize;

use super::tally::RowTally;
use super::{Failure, Missing, Pages, Report, Status};
use crate::stats::Absent;
use crate::{Error, Rate, Shard, Summary};

/// The results of a study, or of one row of a [`Table`](crate::Table), in replication order.
///
/// Some may be absent, because they [failed](Self::failures) or are still
/// [missing](Self::missing). Summaries carry both counts.
#[derive(Clone)]
pub struct Run<T> {
    name: String,
    values: Pages<T>,
    failures: Vec<Failure>,
    shard: Shard,
    end: u64,
    report: Arc<Report>,
}

impl<T> Run<T> {
    /// The row `name` of `study`, which was to hold the replications of `shard` below `end`.
    pub(crate) fn new(
        (study, name): (&str, &str),
        mut tally: RowTally<Pages<T>>,
        (shard, end): (Shard, u64),
        report: Arc<Report>,
    ) -> Self {
        tally.values.truncate(end);
        tally.failures.split_off(&end);
        let failures = tally.failures(study, name).collect();
        Self {
            name: name.to_owned(),
            values: tally.values,
            failures,
            shard,
            end,
            report,
        }
    }

    /// The row's name, which is empty in a study without rows.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of results.
    pub fn count(&self) -> u64 {
        self.values.len()
    }

    /// The result of one replication.
    pub fn get(&self, replication: u64) -> Option<&T> {
        self.values.get(replication)
    }

    /// Each result with the number of its replication.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &T)> {
        self.values.iter()
    }

    /// The results alone.
    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.iter().map(|(_, value)| value)
    }

    /// The results alone, owned.
    pub fn into_values(self) -> Vec<T> {
        self.values.into_values().collect()
    }

    /// The replications that panicked or returned an error.
    pub fn failures(&self) -> &[Failure] {
        &self.failures
    }

    /// The replications that were asked for and have not run.
    pub fn missing(&self) -> Missing {
        Missing::find(
            self.outcomes().map(|(replication, _)| replication),
            self.shard,
            self.end,
        )
    }

    /// Why the run ended. Check it before treating the results as final.
    pub fn status(&self) -> Status {
        self.report.status
    }

    /// Times, kinds of CPU and warnings.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The mean, standard error and quantiles of `measure`.
    pub fn summary(&self, measure: impl FnMut(&T) -> f64) -> Summary {
        self.values()
            .map(measure)
            .collect::<Summary>()
            .with_absent(self.absent())
    }

    /// How often `event` holds.
    pub fn rate(&self, mut event: impl FnMut(&T) -> bool) -> Rate {
        let events = self.values().filter(|value| event(value)).count();
        Rate::counted(events as u64, self.count(), self.absent())
    }

    /// The summary of `measure` here minus `measure` in `other`, replication by replication.
    ///
    /// Rows of one study share their draws, so this is usually far more precise than the
    /// difference of their means suggests. A pair counts as failed if either side failed.
    pub fn difference(&self, other: &Self, mut measure: impl FnMut(&T) -> f64) -> Summary {
        let pairs = self
            .iter()
            .filter_map(|(replication, own)| Some((own, other.get(replication)?)));
        let summary: Summary = pairs
            .map(|(own, other)| measure(own) - measure(other))
            .collect();
        let failures = self.failures.iter().chain(&other.failures);
        let mut failed: Vec<_> = failures.map(|failure| failure.replication).collect();
        failed.retain(|&replication| replication < self.end && self.shard.contains(replication));
        failed.sort_unstable();
        failed.dedup();
        let failed = failed.len() as u64;
        let missing = self.shard.size(0..self.end) - summary.count() - failed;
        summary.with_absent(Absent { failed, missing })
    }

    /// Writes one line for each replication, failed ones included, as pandas and R read it.
    ///
    /// The columns are `replication`, the result's fields, and `failure`. Nested fields and lists
    /// are spread out as `queue.wait` and `gaps.0`, and a bare number is `value`. Floats keep
    /// every bit. Text that a spreadsheet would run as a formula gets a leading `'`.
    ///
    /// # Errors
    ///
    /// If `writer` fails, a result cannot be serialised, or there are over 16,384 columns.
    pub fn write_csv(&self, writer: impl io::Write) -> Result<(), Error>
    where
        T: Serialize,
    {
        super::csv::write(slice::from_ref(self), writer)
    }

    /// Results and failures together, in order.
    pub(super) fn outcomes(&self) -> impl Iterator<Item = (u64, Result<&T, &Failure>)> {
        let mut values = self.iter().peekable();
        let mut failures = self.failures.iter().peekable();
        std::iter::from_fn(move || {
            let next = values
                .peek()
                .map_or(u64::MAX, |(replication, _)| *replication);
            match failures.next_if(|failure| failure.replication < next) {
                Some(failure) => Some((failure.replication, Err(failure))),
                None => values
                    .next()
                    .map(|(replication, value)| (replication, Ok(value))),
            }
        })
    }

    fn absent(&self) -> Absent {
        let failed = self.failures.len() as u64;
        Absent {
            failed,
            missing: self.shard.size(0..self.end) - self.count() - failed,
        }
    }
}

impl<T> fmt::Debug for Run<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Run")
            .field("name", &self.name)
            .field("count", &self.count())
            .field("failed", &self.failures.len())
            .field("status", &self.status())
            .finish_non_exhaustive()
    }
}
