use rand::Rng;

use super::stream::{Real, Stream, in_blocks};
use super::{Parameter, ziggurat};
use crate::Error;

/// The normal law of a mean and a standard deviation.
///
/// The method is Marsaglia and Tsang's (2000) ziggurat. Its tails have no end.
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
        in_blocks(rng, out, |stream, places, [draws], out| {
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
        ziggurat::normals(stream, scratch);
        stream.scale(scratch, [&self.mean, &self.deviation], start, out);
    }
}
