use fearless_simd::{f64x8, prelude::*};
use rand::Rng;

use super::Parameter;
use super::math::{ln, open_unit};
use super::stream::{Real, Stream, in_blocks};
use crate::simd::WIDTH;
use crate::{Error, dispatch};

/// Where the tail begins. One draw in 60,000 is beyond it.
const TAIL: f64 = 11.0;

/// The exponential law of mean `scale`, which is 1 over its rate.
///
/// A draw is -ln u for a uniform u. One word would give few values far out, and none beyond 37. But
/// the law has no memory, so a draw beyond 11 is replaced by 11 plus a fresh draw, and so on without
/// end.
#[derive(Clone, Debug)]
pub struct Exponential {
    scale: Parameter,
}

impl Exponential {
    /// # Errors
    ///
    /// If a scale is negative or not finite.
    pub fn new(scale: impl Into<Parameter>) -> Result<Self, Error> {
        let scale = scale.into().not_negative("an exponential scale")?;
        Ok(Self { scale })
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
            standard(stream, draws);
            stream.scale(draws, [&0.0.into(), &self.scale], places.start, out);
        });
    }
}

/// Draws of mean 1, which are never 0.
pub(super) fn standard(stream: &mut Stream, out: &mut [f64]) {
    stream.words(out);
    from_words::<1>(stream, out);
}

/// Turns the first of every `STEP` vectors of words into draws of mean 1.
pub(super) fn from_words<const STEP: usize>(stream: &mut Stream, words: &mut [f64]) {
    let groups = words.as_chunks_mut::<WIDTH>().0.as_chunks_mut::<STEP>().0;
    let in_tail = dispatch!(stream.level, simd => {
        let mut largest = f64x8::splat(simd, 0.0);
        for group in &mut *groups {
            let draws = -ln(open_unit(f64x8::load_array(simd, group[0])));
            largest = largest.max(draws);
            group[0] = draws.to_array();
        }
        largest.simd_gt(TAIL).any_true()
    });
    if in_tail {
        let draws = groups.iter_mut().flat_map(|group| &mut group[0]);
        for draw in draws.filter(|draw| **draw > TAIL) {
            let mut fresh = [f64::from_bits(stream.spare_word()); WIDTH];
            fresh[1..].fill(f64::from_bits(u64::MAX));
            from_words::<1>(stream, &mut fresh);
            *draw = TAIL + fresh[0];
        }
    }
}
