//! Stopping when an interval is narrow enough.

use std::fmt;

use crate::{Error, Rate, Summary};

/// The first check comes after this many replications.
const FIRST_CHECK: u64 = 100;

/// A mean's interval is believed only once this many values differ from the median. Until then
/// the variance rests on a few rare events, or on none.
const MIN_DEVIATIONS: usize = 30;

/// How narrow an interval must be.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum HalfWidth {
    /// Its half-width is at most this.
    Absolute(f64),
    /// Its half-width is at most this share of the estimate's magnitude.
    Relative(f64),
}

/// The target of [`Study::run_until`](crate::Study::run_until).
pub struct Precision<'a, T> {
    measure: Measure<'a, T>,
    half_width: HalfWidth,
    confidence: f64,
}

enum Measure<'a, T> {
    Mean(Box<dyn Fn(&T) -> f64 + 'a>),
    Rate(Box<dyn Fn(&T) -> bool + 'a>),
}

impl<'a, T> Precision<'a, T> {
    /// A target for the 95% interval of the mean of `measure`.
    ///
    /// It is not met until 30 values differ from the median, so a run of zeros, whose interval has
    /// no width, does not end the study. After a value that is not finite, it is never met.
    pub fn of_mean(half_width: HalfWidth, measure: impl Fn(&T) -> f64 + 'a) -> Self {
        Self {
            measure: Measure::Mean(Box::new(measure)),
            half_width,
            confidence: 0.95,
        }
    }

    /// A target for the exact 95% interval of the rate of `event`, which has a width even when the
    /// event has never happened.
    pub fn of_rate(half_width: HalfWidth, event: impl Fn(&T) -> bool + 'a) -> Self {
        Self {
            measure: Measure::Rate(Box::new(event)),
            half_width,
            confidence: 0.95,
        }
    }

    /// Sets the interval's level, which must be between 0 and 1.
    #[must_use]
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.confidence = confidence;
        self
    }

    pub(super) fn validate(&self) -> Result<(), Error> {
        let (HalfWidth::Absolute(width) | HalfWidth::Relative(width)) = self.half_width;
        if !(width > 0.0 && width.is_finite()) {
            return Err(Error::invalid(
                "half-width",
                format!("{width} is not a positive number"),
            ));
        }
        if !(self.confidence > 0.0 && self.confidence < 1.0) {
            return Err(Error::invalid(
                "confidence",
                format!("{} is not between 0 and 1", self.confidence),
            ));
        }
        Ok(())
    }

    pub(super) fn is_met<'r>(&self, results: impl Iterator<Item = &'r T>) -> bool
    where
        T: 'r,
    {
        let (estimate, interval) = match &self.measure {
            Measure::Rate(event) => {
                let rate: Rate = results.map(event).collect();
                (rate.estimate(), rate.interval(self.confidence))
            }
            Measure::Mean(measure) => {
                let values: Vec<f64> = results.map(measure).collect();
                let summary: Summary = values.iter().copied().collect();
                let median = summary.quantile(0.5);
                if values
                    .iter()
                    .filter(|&&value| Some(value) != median)
                    .count()
                    < MIN_DEVIATIONS
                {
                    return false;
                }
                (summary.mean(), summary.interval(self.confidence))
            }
        };
        estimate
            .zip(interval)
            .is_some_and(|(estimate, interval)| match self.half_width {
                HalfWidth::Absolute(width) => interval.half_width() <= width,
                HalfWidth::Relative(share) => interval.half_width() <= share * estimate.abs(),
            })
    }
}

/// The counts at which the target is checked: each a quarter more than the last, up to `limit`.
pub(super) fn checks(limit: u64) -> impl Iterator<Item = u64> {
    let next = move |&count: &u64| (count < limit).then(|| limit.min(count + count / 4));
    std::iter::successors(Some(FIRST_CHECK.min(limit)), next)
}

impl<T> fmt::Debug for Precision<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Precision")
            .field("half_width", &self.half_width)
            .field("confidence", &self.confidence)
            .finish_non_exhaustive()
    }
}
