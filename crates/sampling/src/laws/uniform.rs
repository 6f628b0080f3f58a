use rand::Rng;

use super::Parameter;
use super::math::{like, map_vectors, one_to_two};
use super::stream::{Real, in_blocks};
use crate::Error;

/// The uniform law from `low` to `high`.
///
/// A draw is `low + (high - low) u`, where u is a multiple of 2⁻⁵³ in [0, 1). So draws from 0 to 1
/// are below 1, but with other bounds rounding can give `high` itself.
#[derive(Clone, Debug)]
pub struct Uniform {
    low: Parameter,
    width: Parameter,
}

impl Uniform {
    /// # Errors
    ///
    /// If `high - low` is negative or not finite, or neither list's length divides the other's.
    pub fn new(low: impl Into<Parameter>, high: impl Into<Parameter>) -> Result<Self, Error> {
        let low = low.into().finite("the low bound")?;
        let width = high.into().zip(&low, |high, low| high - low)?;
        let width = width.not_negative("the high bound less the low one")?;
        Ok(Self { low, width })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_as::<_, { f64::MANTISSA_DIGITS }>(rng, out);
    }

    /// The same in single precision, where u is cut to a multiple of 2⁻²⁴.
    pub fn fill_f32(&self, rng: &mut dyn Rng, out: &mut [f32]) {
        self.fill_as::<_, { f32::MANTISSA_DIGITS }>(rng, out);
    }

    fn fill_as<T: Real, const BITS: u32>(&self, rng: &mut dyn Rng, out: &mut [T]) {
        in_blocks(rng, out, |stream, places, [draws], out| {
            stream.words(draws);
            map_vectors!(stream.level, draws, |word| {
                let bits = word.to_bits() & (u64::MAX << (64 - BITS));
                let even = (bits & (1 << 11)).simd_eq(0);
                let offset = even.select(like(word, 1.0), like(word, 1.0 - f64::EPSILON / 2.0));
                one_to_two(f64x8::from_bits(bits)) - offset
            });
            stream.scale(draws, [&self.low, &self.width], places.start, out);
        });
    }
}
