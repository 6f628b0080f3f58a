use std::fmt;

use super::Observations;
use crate::error::{Error, require};

/// What is known in advance about how far observations scatter: a range, or a standard deviation.
///
/// No finite confidence bound on a mean holds without such knowledge, since any sample may have
/// missed a rare, huge value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    deviation: f64,
    bounds: Option<[f64; 2]>,
}

impl Spread {
    /// Every observation is from `low` to `high`.
    ///
    /// # Errors
    ///
    /// Unless `low < high`, and both are at most 1e140 in size.
    pub fn range(low: f64, high: f64) -> Result<Self, Error> {
        let fits = |end: f64| end.abs() <= Observations::LARGEST;
        let deviation = (high - low) / 2.0;
        require(
            "the low end of the range",
            low,
            fits(low),
            "at most 1e140 in size",
        )?;
        require(
            "the high end of the range",
            high,
            fits(high) && deviation > 0.0,
            "above the low end, and at most 1e140",
        )?;
        Ok(Self {
            deviation,
            bounds: Some([low, high]),
        })
    }

    /// The standard deviation of one observation is at most `sigma`. Tails may be heavy.
    ///
    /// # Errors
    ///
    /// Unless `sigma` is positive, and at most 1e140.
    pub fn sigma(sigma: f64) -> Result<Self, Error> {
        require(
            "sigma",
            sigma,
            sigma > 0.0 && sigma <= Observations::LARGEST,
            "positive, and at most 1e140",
        )?;
        Ok(Self {
            deviation: sigma,
            bounds: None,
        })
    }

    /// The largest standard deviation that this allows: sigma, or half the width of the range.
    pub fn deviation(self) -> f64 {
        self.deviation
    }

    /// The range, if one was declared.
    #[inline]
    pub fn bounds(self) -> Option<[f64; 2]> {
        self.bounds
    }
}

/// Completes "observations ...".
impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bounds {
            Some([low, high]) => write!(f, "lie in [{low:?}, {high:?}]"),
            None => write!(
                f,
                "have a standard deviation of at most {:?}",
                self.deviation
            ),
        }
    }
}
