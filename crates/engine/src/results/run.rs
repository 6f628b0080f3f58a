//! The results of one row.

use std::sync::Arc;
use std::{fmt, io, slice};

use serde::Serialize;

use super::Pages;
use super::tally::RowTally;
use crate::stats::{Absent, Scale, controlled_mean};
use crate::{Error, Estimate, Failure, Missing, Rate, Report, Shard, Status, Summary};

/// The results of a study, or of one row of a [`Table`](crate::Table), in replication order.
///
/// Some may be absent, because they [failed](Self::failures) or are still
/// [missing](Self::missing). Summaries carry both counts.
#[derive(Clone)]
pub struct Run<T> {
    study: Arc<str>,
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
            study: study.into(),
            name: name.to_owned(),
            values: tally.values,
            failures,
            shard,
            end,
            report,
        }
    }

    pub(crate) fn study(&self) -> &str {
        &self.study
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
    ///
    /// A comparison with NaN is false, so `|p| *p < 0.05` would count NaN as "no". For an event
    /// about a number that may be NaN, use [`defined_rate`](Self::defined_rate).
    pub fn rate(&self, mut event: impl FnMut(&T) -> bool) -> Rate {
        self.defined_rate(|value| Some(event(value)))
    }

    /// How often `event` holds, among the results for which it is not `None`. The others are
    /// counted and printed as [undefined](Rate::undefined).
    ///
    /// ```
    /// use pbssp_engine::{Engine, Study};
    ///
    /// let p_values = [0.01, 0.3, f64::NAN, 0.02];
    /// let study = Study::new("test").replications(4);
    /// let run = study.run(&Engine::new()?, |task| p_values[task.index() as usize])?;
    /// let power = run.defined_rate(|p| p.is_finite().then_some(*p < 0.05));
    /// assert_eq!((power.events(), power.count(), power.undefined()), (2, 3, 1));
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn defined_rate(&self, event: impl FnMut(&T) -> Option<bool>) -> Rate {
        Rate::tally(self.values().map(event)).with_absent(self.absent())
    }

    /// The mean of `measure`, with the noise that control variates explain taken out.
    ///
    /// A control is a number from the same replication whose true mean you know. `controls` gives
    /// each one **minus that mean**. The estimate is the intercept of the least-squares fit of the
    /// measure on them, with a heteroscedasticity-robust error (HC3) and Student's interval. Fitting
    /// leaves a bias of order `1 / count`, which shrinks faster than the standard error. On skewed
    /// data the interval covers less often than it says until there are thousands of replications.
    /// A control that the earlier ones determine is
    /// ignored. There is no estimate if a number is NaN or infinite.
    ///
    /// ```
    /// use pbssp_engine::{Engine, Study};
    /// use rand::RngExt;
    ///
    /// let run = Study::new("exp").run(&Engine::new()?, |task| task.rng().random::<f64>())?;
    /// let plain = run.summary(|u| u.exp());
    /// let controlled = run.controlled_mean(|u| u.exp(), |u| [u - 0.5]);
    /// assert!(controlled.mcse.unwrap() < plain.standard_error().unwrap() / 7.0);
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn controlled_mean<C: IntoIterator<Item = f64>>(
        &self,
        mut measure: impl FnMut(&T) -> f64,
        mut controls: impl FnMut(&T) -> C,
    ) -> Estimate {
        let Absent { failed, missing } = self.absent();
        Estimate {
            failed,
            missing,
            ..controlled_mean(self.values().map(|value| (measure(value), controls(value))))
        }
    }

    /// The summary of `measure` here minus `measure` in `other`, replication by replication.
    ///
    /// Rows of one study share their draws, so this is usually far more precise than the
    /// difference of their means suggests. A pair counts as failed if either side failed.
    pub fn difference(&self, other: &Self, mut measure: impl FnMut(&T) -> f64) -> Summary {
        let pairs = self
            .iter()
            .filter_map(|(replication, own)| Some((own, other.get(replication)?)));
        let mut scale = Scale::PairedEvents;
        let difference = |(own, other)| {
            let pair = [measure(own), measure(other)];
            if pair
                .iter()
                .any(|&value| value.is_finite() && value != 0.0 && value != 1.0)
            {
                scale = Scale::Numbers;
            }
            pair[0] - pair[1]
        };
        let summary = pairs.map(difference).collect::<Summary>().on(scale);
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

    pub(crate) fn absent(&self) -> Absent {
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
