//! Summaries whose bits do not depend on the order of the values.

mod binomial;
mod control;
mod estimate;
mod moments;
mod rate;
mod sketch;
mod summary;
mod threshold;
mod totals;

use std::fmt;

pub(crate) use control::controlled_mean;
pub use estimate::Estimate;
pub use rate::Rate;
pub use summary::Summary;
pub(crate) use summary::{Accumulator, Scale, student_quantile};
pub use threshold::Verdict;

/// A confidence interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    /// Whether `value` lies in the interval, ends included.
    pub fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// Half the distance between the ends.
    pub fn half_width(&self) -> f64 {
        (self.high - self.low) / 2.0
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scale = self.half_width();
        write!(
            f,
            "[{}, {}]",
            rounded(self.low, scale),
            rounded(self.high, scale)
        )
    }
}

/// The replications that gave no value, which every summary carries and shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Absent {
    pub(crate) failed: u64,
    pub(crate) missing: u64,
}

impl fmt::Display for Absent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} failed", self.failed)?;
        if self.missing > 0 {
            write!(f, ", {} missing", self.missing)?;
        }
        Ok(())
    }
}

/// The probability in each tail of a two-sided interval, if `confidence` is a valid level.
pub(crate) fn tail_of(confidence: f64) -> Option<f64> {
    (confidence > 0.0 && confidence < 1.0).then_some((1.0 - confidence) / 2.0)
}

/// `value`, down to the second significant digit of its uncertainty `scale`.
pub(crate) fn rounded(value: f64, scale: f64) -> String {
    if !(value.is_normal() && scale.is_normal()) {
        return format!("{value:?}");
    }
    let magnitude = value.abs().log10().floor();
    let last = (scale.log10().floor() - 1.0).clamp(magnitude - 16.0, magnitude);
    if (-5.0..9.0).contains(&magnitude) {
        format!("{value:.*}", -last as usize)
    } else {
        format!("{value:.*e}", (magnitude - last) as usize)
    }
}
