//! One figure from a study, with its uncertainty.

use std::fmt;

use super::{Absent, Interval, Rate, Summary, rounded, student_quantile};

const CONFIDENCE: f64 = 0.95;

/// One figure from a study, with its Monte Carlo uncertainty and the replications behind it.
///
/// What does not exist is `None`, as the spread of one value does not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The figure.
    pub value: Option<f64>,
    /// Its Monte Carlo standard error: its standard deviation over studies with other seeds.
    pub mcse: Option<f64>,
    /// Its 95% interval. Those of rates and quantiles are exact, and the others approximate.
    pub interval: Option<Interval>,
    /// The number of replications that gave finite values for it.
    pub count: u64,
    /// The number that gave NaN, an infinity or `None` instead.
    pub non_finite: u64,
    /// The number that failed.
    pub failed: u64,
    /// The number that were asked for and have not run.
    pub missing: u64,
}

/// These give the figures, and leave the counts at zero.
impl Estimate {
    fn new(value: Option<f64>, mcse: Option<f64>, interval: Option<Interval>) -> Self {
        let value = value.filter(|value| value.is_finite());
        let is_sound = |interval: &Interval| value.is_some() && interval.low <= interval.high;
        Self {
            value,
            mcse: value.and(mcse).filter(|mcse| mcse.is_finite()),
            interval: interval.filter(is_sound),
            ..Self::default()
        }
    }

    pub(crate) fn of_mean(summary: &Summary) -> Self {
        let interval = summary.interval(CONFIDENCE);
        Self::new(summary.mean(), summary.standard_error(), interval)
    }

    pub(crate) fn of_rate(events: u64, count: u64) -> Self {
        let rate = Rate::counted(events, count, 0);
        let mcse = |share: f64| (share * (1.0 - share) / count as f64).sqrt();
        let share = rate.estimate();
        Self::new(share, share.map(mcse), rate.interval(CONFIDENCE))
    }

    /// Unlike a mean, a quantile may be infinite.
    pub(crate) fn of_quantile(summary: &Summary, probability: f64) -> Self {
        Self {
            value: summary.quantile(probability),
            interval: summary.quantile_interval(probability, CONFIDENCE),
            ..Self::default()
        }
    }

    /// With Student's interval, if there are degrees of `freedom`.
    pub(super) fn student(value: f64, mcse: f64, freedom: f64) -> Self {
        let interval = reach(mcse, freedom).map(|reach| Interval {
            low: value - reach,
            high: value + reach,
        });
        Self::new(Some(value), Some(mcse), interval)
    }

    /// A positive figure whose MCSE is `share` of it. Its interval is symmetric in logarithms.
    pub(crate) fn positive(value: f64, share: f64, freedom: f64) -> Self {
        let interval = reach(share, freedom).map(|reach| Interval {
            low: value / reach.exp(),
            high: value * reach.exp(),
        });
        Self::new(Some(value), Some(value * share), interval)
    }

    /// This ratio minus 1.
    pub(crate) fn excess(self) -> Self {
        let interval = self.interval.map(|Interval { low, high }| Interval {
            low: low - 1.0,
            high: high - 1.0,
        });
        Self::new(self.value.map(|ratio| ratio - 1.0), self.mcse, interval)
    }

    /// The value, the MCSE and the interval, to the digits that the uncertainty leaves.
    pub(crate) fn texts(&self) -> [Option<String>; 3] {
        let widths = self
            .interval
            .zip(self.value)
            .map(|(interval, value)| [interval.high - value, value - interval.low]);
        let mut scales = self.mcse.into_iter().chain(widths.into_iter().flatten());
        // With no uncertainty to go by, six digits are shown.
        let fallback = self.value.map_or(0.0, |value| value.abs() * 1e-4);
        let scale = scales.find(|scale| scale.is_normal());
        let text = |number: f64| match scale {
            Some(scale) => rounded(number, scale),
            None if number.fract() == 0.0 => format!("{number:?}"),
            None => rounded(number, fallback),
        };
        let ends = |Interval { low, high }| format!("[{}, {}]", text(low), text(high));
        [
            self.value.map(text),
            self.mcse.map(text),
            self.interval.map(ends),
        ]
    }
}

fn reach(error: f64, freedom: f64) -> Option<f64> {
    let quantile = student_quantile((1.0 - CONFIDENCE) / 2.0, freedom)?;
    error.is_finite().then_some(error * quantile)
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.texts() {
            [None, ..] => f.write_str("no estimate"),
            [Some(value), _, None] => f.write_str(&value),
            [Some(value), None, Some(ends)] => write!(f, "{value} (95% interval {ends})"),
            [Some(value), Some(mcse), Some(ends)] => {
                write!(f, "{value} (s.e. {mcse}, 95% interval {ends})")
            }
        }?;
        write!(f, "; n = {}, ", self.count)?;
        if self.non_finite > 0 {
            write!(f, "{} not finite, ", self.non_finite)?;
        }
        let (failed, missing) = (self.failed, self.missing);
        Absent { failed, missing }.fmt(f)
    }
}
