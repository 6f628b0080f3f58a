//! Everything in a summary but its quantiles.

use super::moments::Moments;

/// All but `non_finite` are of the finite values.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Totals {
    pub(super) moments: Moments,
    pub(super) range: Option<(f64, f64)>,
    pub(super) non_zero: u64,
    /// The numbers of 1 and of -1.
    pub(super) units: [u64; 2],
    pub(super) non_finite: NonFinite,
}

/// The numbers of NaN, -∞ and +∞.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct NonFinite {
    pub(super) nans: u64,
    pub(super) below: u64,
    above: u64,
}

impl NonFinite {
    pub(super) fn total(self) -> u64 {
        self.nans + self.below + self.above
    }
}

impl Totals {
    #[inline]
    pub(super) fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.non_zero += u64::from(value != 0.0);
            self.units[0] += u64::from(value == 1.0);
            self.units[1] += u64::from(value == -1.0);
            // Adding zero turns -0 into 0, between which `min` and `max` would choose by order.
            self.widen((value + 0.0, value + 0.0));
            self.moments.add(value);
        } else {
            self.non_finite.nans += u64::from(value.is_nan());
            self.non_finite.below += u64::from(value < 0.0);
            self.non_finite.above += u64::from(value > 0.0);
        }
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        self.moments.absorb(&other.moments);
        self.non_zero += other.non_zero;
        self.units = [0, 1].map(|sign| self.units[sign] + other.units[sign]);
        self.non_finite.nans += other.non_finite.nans;
        self.non_finite.below += other.non_finite.below;
        self.non_finite.above += other.non_finite.above;
        if let Some(range) = other.range {
            self.widen(range);
        }
    }

    #[inline]
    fn widen(&mut self, (low, high): (f64, f64)) {
        let (min, max) = self.range.unwrap_or((low, high));
        self.range = Some((min.min(low), max.max(high)));
    }
}
