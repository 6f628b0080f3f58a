//! Sums of values and of their squares, without rounding.
//!
//! A float sum depends on its order, which threads, shards and resuming all change. Here every
//! value is added into a fixed-point integer wide enough for any `f64`, so order plays no part, no
//! replication waits for another, and the variance suffers no cancellation. Rounding happens once,
//! when a statistic is read.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

/// Every finite `f64` is a whole multiple of 2^-1074.
const UNIT_BITS: usize = 1074;
const MANTISSA_BITS: usize = 53;
const LIMB_BITS: usize = 32;

/// The sum of `limb[i] * 2^(32 i)`. A term takes 85 bits of a limb, which leaves room for 2^41
/// values without a carry: more than a study may have.
#[derive(Clone, Debug, PartialEq)]
struct WideSum<const LIMBS: usize>([i128; LIMBS]);

impl<const LIMBS: usize> WideSum<LIMBS> {
    #[inline]
    fn add(&mut self, mantissa: i64, shift: usize) {
        self.0[shift / LIMB_BITS] += i128::from(mantissa) << (shift % LIMB_BITS);
    }

    fn absorb(&mut self, other: &Self) {
        for (limb, other) in self.0.iter_mut().zip(other.0) {
            *limb += other;
        }
    }

    fn total(&self) -> BigInt {
        self.0
            .iter()
            .rfold(BigInt::ZERO, |high, limb| (high << LIMB_BITS) + limb)
    }
}

/// The count, sum and sum of squares of finite values.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Moments {
    count: u64,
    sum: WideSum<64>,
    squares: WideSum<130>,
}

impl Default for Moments {
    fn default() -> Self {
        Self {
            count: 0,
            sum: WideSum([0; _]),
            squares: WideSum([0; _]),
        }
    }
}

impl Moments {
    #[inline]
    pub(super) fn add(&mut self, value: f64) {
        let bits = value.to_bits();
        let exponent = (bits >> 52) as usize & 0x7ff;
        let mantissa = (bits & ((1 << 52) - 1)) as i64 | i64::from(exponent > 0) << 52;
        let shift = exponent.saturating_sub(1);
        self.count += 1;
        self.sum
            .add(if value < 0.0 { -mantissa } else { mantissa }, shift);
        let square = i128::from(mantissa).pow(2);
        self.squares
            .add(square as i64 & ((1 << MANTISSA_BITS) - 1), 2 * shift);
        self.squares
            .add((square >> MANTISSA_BITS) as i64, 2 * shift + MANTISSA_BITS);
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        self.count += other.count;
        self.sum.absorb(&other.sum);
        self.squares.absorb(&other.squares);
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn mean(&self) -> Option<f64> {
        let count = (self.count > 0).then(|| BigInt::from(self.count))?;
        quotient(self.sum.total(), count << UNIT_BITS)
    }

    pub(super) fn variance(&self) -> Option<f64> {
        let (spread, pairs) = self.variance_in_units()?;
        quotient(spread, pairs << (2 * UNIT_BITS))
    }

    /// The square root of the variance over `divisor`. Taken in integers, it is right even where
    /// the variance itself overflows or underflows.
    pub(super) fn deviation(&self, divisor: u64) -> Option<f64> {
        const GUARD_BITS: usize = 64;
        let (spread, pairs) = self.variance_in_units()?;
        let root = ((spread << (2 * GUARD_BITS)) / (pairs * divisor)).sqrt();
        quotient(root, BigInt::from(1) << (UNIT_BITS + GUARD_BITS))
    }

    /// `n Σx² - (Σx)²` and `n (n - 1)`.
    fn variance_in_units(&self) -> Option<(BigInt, BigInt)> {
        let count = (self.count > 1).then(|| BigInt::from(self.count))?;
        let spread = &count * self.squares.total() - self.sum.total().pow(2);
        Some((spread, count * (self.count - 1)))
    }
}

fn quotient(numerator: BigInt, denominator: BigInt) -> Option<f64> {
    BigRational::new_raw(numerator, denominator).to_f64()
}
