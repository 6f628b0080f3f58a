use crate::error::{Error, require};

/// More than the number of epochs in all of `u64`: four for each power of two.
const EPOCHS: f64 = 256.0;

/// The probability with which a bound may be wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    /// ln(1 / probability).
    log: f64,
    any_count: bool,
}

/// The counts for which one bound must hold at once, and ln(1 / probability) for it.
#[derive(Clone, Copy)]
pub(super) struct Epoch {
    pub first: f64,
    pub last: f64,
    pub log: f64,
}

impl Level {
    /// A level for a number of observations that does not depend on their values.
    ///
    /// # Errors
    ///
    /// Unless `probability` is strictly between 0 and 1.
    pub fn new(probability: f64) -> Result<Self, Error> {
        require(
            "the level",
            probability,
            probability > 0.0 && probability < 1.0,
            "above 0 and below 1",
        )?;
        Ok(Self {
            log: -libm::log(probability),
            any_count: false,
        })
    }

    /// The level of each of `bounds` bounds that together have this one.
    #[must_use]
    pub fn split(self, bounds: u64) -> Self {
        self.tightened(libm::log(bounds.max(1) as f64))
    }

    /// The level for bounds that hold at every count at once. Sampling may then stop, or go
    /// elsewhere, on what it has seen, as a trajectory does. Bounds are about 40% wider.
    #[must_use]
    pub fn at_any_count(self) -> Self {
        Self {
            any_count: true,
            ..self
        }
    }

    /// The probability.
    pub fn probability(self) -> f64 {
        libm::exp(-self.log)
    }

    pub(super) fn tightened(self, log: f64) -> Self {
        Self {
            log: self.log + log,
            ..self
        }
    }

    /// Counts that share their three leading bits form an epoch, and every epoch gets an equal
    /// share of the level. Within one, each bound has a maximal inequality.
    pub(super) fn at(self, count: u64) -> Epoch {
        if !self.any_count {
            return Epoch {
                first: count as f64,
                last: count as f64,
                log: self.log,
            };
        }
        let tail = (1 << count.max(4).ilog2().saturating_sub(2)) - 1;
        Epoch {
            first: (count & !tail) as f64,
            last: (count | tail) as f64,
            log: self.log + libm::log(EPOCHS),
        }
    }
}
