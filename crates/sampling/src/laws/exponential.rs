use rand::Rng;

use super::stream::{Real, in_blocks};
use super::{Parameter, ziggurat};
use crate::Error;

/// The exponential law of mean `scale`, which is 1 over its rate.
///
/// The method is Marsaglia and Tsang's (2000) ziggurat. Its tail has no end.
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
        in_blocks(rng, out, |stream, places, [draws], out| {
            ziggurat::exponentials(stream, draws);
            stream.scale(draws, [&0.0.into(), &self.scale], places.start, out);
        });
    }
}
