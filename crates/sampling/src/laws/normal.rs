use fearless_simd::{f64x8, prelude::*};
use rand::Rng;

use super::math::{one_to_two, sin_cos};
use super::stream::{Real, Stream, in_blocks};
use super::{Parameter, exponential};
use crate::{Error, dispatch};

/// The normal law of a mean and a standard deviation.
///
/// The method is Box and Muller's (1958). Its radius comes from an [`Exponential`](super::Exponential)
/// draw, so the tails have no end.
#[derive(Clone, Debug)]
pub struct Normal {
    mean: Parameter,
    deviation: Parameter,
}

impl Normal {
    /// # Errors
    ///
    /// If a mean or a deviation is not finite, or a deviation is negative.
    pub fn new(mean: impl Into<Parameter>, deviation: impl Into<Parameter>) -> Result<Self, Error> {
        Ok(Self {
            mean: mean.into().finite("a normal mean")?,
            deviation: deviation
                .into()
                .not_negative("a normal standard deviation")?,
        })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_as(rng, out);
    }

    /// The draws of [`fill`](Self::fill), rounded to single precision.
    pub fn fill_f32(&self, rng: &mut dyn Rng, out: &mut [f32]) {
        self.fill_as(rng, out);
    }

    fn fill_as<T: Real>(&self, rng: &mut dyn Rng, out: &mut [T]) {
        in_blocks(rng, out, |stream, places, draws, out| {
            self.block(stream, places.start, draws, out);
        });
    }

    pub(super) fn block<T: Real>(
        &self,
        stream: &mut Stream,
        start: usize,
        scratch: &mut [f64],
        out: &mut [T],
    ) {
        standard(stream, scratch);
        stream.scale(scratch, [&self.mean, &self.deviation], start, out);
    }
}

/// Draws of mean 0 and variance 1, which are never 0.
pub(super) fn standard(stream: &mut Stream, out: &mut [f64]) {
    stream.words(out);
    exponential::from_words::<2>(stream, out);
    let pairs = out.as_chunks_mut().0.as_chunks_mut().0;
    dispatch!(stream.level, simd => {
        for [first, second] in pairs {
            let (half_square, word) = (f64x8::load_array(simd, *first), f64x8::load_array(simd, *second));
            let radius = (half_square + half_square).sqrt();
            // The angle is drawn within 45° of an axis, where short series suffice. Two spare bits
            // then choose among the four half-axes.
            let (sin, cos) = sin_cos(one_to_two(word) - 1.5 + f64::EPSILON / 2.0);
            let bits = word.to_bits();
            let along = f64x8::from_bits((radius * cos).to_bits() ^ (bits << 63));
            let (across, swap) = (radius * sin, (bits << 62).cast_signed().simd_lt(0));
            *first = swap.select(across, along).to_array();
            *second = swap.select(along, across).to_array();
        }
    });
}
