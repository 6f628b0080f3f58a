//! How often an event happened, with its exact interval.

use std::fmt;

use super::{Absent, Interval, rounded, tail_of};

/// How often an event happened, with its exact interval.
///
/// Get one from [`Run::rate`](crate::Run::rate), or collect any booleans:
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
    absent: Absent,
}

impl Rate {
    pub(crate) fn counted(events: u64, count: u64, absent: Absent) -> Self {
        Self {
            events,
            count,
            absent,
        }
    }

    /// The number of replications in which the event happened.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// The number of replications that gave a result.
    pub fn count(&self) -> u64 {
        self.count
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
        let add = |(events, count), event| (events + u64::from(event), count + 1);
        let (events, count) = trials.into_iter().fold((0, 0), add);
        Self::counted(events, count, Absent::default())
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
        write!(f, "; {} of {}, {}", self.events, self.count, self.absent)
    }
}

/// The odds at which `events` or more have probability `tail`.
///
/// Working in odds keeps both ends of the interval accurate near 0. Positive floats sort as their
/// bits do, so bisecting the bits finds the answer to the last place at any magnitude.
fn lowest_odds(events: f64, others: f64, tail: f64) -> f64 {
    if events == 0.0 {
        return 0.0;
    }
    let (mut low, mut high) = (0, (events / others).to_bits());
    while high - low > 1 {
        let middle = u64::midpoint(low, high);
        if upper_tail(events, others, f64::from_bits(middle)) < tail {
            low = middle;
        } else {
            high = middle;
        }
    }
    f64::from_bits(low)
}

/// The binomial probability of `events` or more, at odds below the observed ones.
///
/// Terms are summed outwards, relative to the one at `events`. That needs no gamma function, and
/// stays accurate at counts where the continued fraction of the beta function converges slowly.
fn upper_tail(events: f64, others: f64, odds: f64) -> f64 {
    let above = 1.0 + terms_beyond(events, others, odds);
    above / (above + terms_beyond(others, events, 1.0 / odds))
}

/// The sum of the binomial terms above `events`, over the term at `events`.
fn terms_beyond(mut events: f64, mut others: f64, odds: f64) -> f64 {
    // Against a sum this large, the other tail is below any level that an `f64` can ask for.
    const OVERWHELMING: f64 = 1e40;
    let (mut sum, mut term) = (0.0, 1.0);
    while others > 0.0 && term > sum * 1e-20 && sum < OVERWHELMING {
        events += 1.0;
        term *= odds * others / events;
        others -= 1.0;
        sum += term;
    }
    sum
}
