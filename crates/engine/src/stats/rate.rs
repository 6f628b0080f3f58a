//! How often an event happened, with its exact interval.

use std::fmt;

use super::binomial::lowest_odds;
use super::{Absent, Interval, rounded, tail_of};

/// How often an event happened, with its exact interval.
///
/// Get one from [`Run::rate`](crate::Run::rate) or [`Run::defined_rate`](crate::Run::defined_rate),
/// or collect any booleans:
///
/// ```
/// use pbssp_engine::Rate;
///
/// let rate: Rate = (0..1000).map(|_| false).collect();
/// assert_eq!(rate.estimate(), Some(0.0));
/// // No event in 1,000 trials still leaves room for a probability of 0.37%.
/// assert!((rate.interval(0.95).unwrap().high - 0.00368).abs() < 1e-5);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    events: u64,
    count: u64,
    undefined: u64,
    absent: Absent,
}

impl Rate {
    pub(crate) fn counted(events: u64, count: u64, undefined: u64) -> Self {
        Self {
            events,
            count,
            undefined,
            absent: Absent::default(),
        }
    }

    /// The rate among the trials that are not `None`.
    pub(crate) fn tally(trials: impl Iterator<Item = Option<bool>>) -> Self {
        let mut rate = Self::counted(0, 0, 0);
        for trial in trials {
            rate.events += u64::from(trial == Some(true));
            rate.count += u64::from(trial.is_some());
            rate.undefined += u64::from(trial.is_none());
        }
        rate
    }

    pub(crate) fn with_absent(self, absent: Absent) -> Self {
        Self { absent, ..self }
    }

    /// The number of replications in which the event happened.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// The number of replications in which it either happened or did not.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The number of results for which the event was [undefined](crate::Run::defined_rate). They
    /// are not in the [`count`](Self::count).
    pub fn undefined(&self) -> u64 {
        self.undefined
    }

    /// The number of replications that failed, and so gave no result.
    pub fn failed(&self) -> u64 {
        self.absent.failed
    }

    /// The number of replications that were asked for and have not run.
    pub fn missing(&self) -> u64 {
        self.absent.missing
    }

    /// `events / count`, or `None` if the count is zero.
    pub fn estimate(&self) -> Option<f64> {
        (self.count > 0).then(|| self.events as f64 / self.count as f64)
    }

    /// The two-sided Clopper-Pearson interval, which covers the true probability at least as often
    /// as `confidence` says. `None` unless `0 < confidence < 1`.
    pub fn interval(&self, confidence: f64) -> Option<Interval> {
        let tail = tail_of(confidence)?;
        let (events, others) = (self.events as f64, (self.count - self.events) as f64);
        Some(Interval {
            low: 1.0 / (1.0 + 1.0 / lowest_odds(events, others, tail)),
            high: 1.0 / (1.0 + lowest_odds(others, events, tail)),
        })
    }
}

impl FromIterator<bool> for Rate {
    fn from_iter<I: IntoIterator<Item = bool>>(trials: I) -> Self {
        Self::tally(trials.into_iter().map(Some))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.estimate().zip(self.interval(0.95)) {
            Some((rate, interval)) => {
                let rate = rounded(rate, interval.half_width());
                write!(f, "rate {rate} (exact 95% interval {interval})")?;
            }
            None => f.write_str("no rate")?,
        }
        write!(f, "; {} of {}, ", self.events, self.count)?;
        if self.undefined > 0 {
            write!(f, "{} undefined, ", self.undefined)?;
        }
        self.absent.fmt(f)
    }
}
