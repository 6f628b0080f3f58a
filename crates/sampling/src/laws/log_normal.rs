use rand::Rng;

use super::math::{exp, map_vectors};
use super::stream::in_blocks;
use super::{Normal, Parameter};
use crate::Error;

/// The law of eˣ for a [`Normal`] x. A draw beyond the range of doubles is 0 or infinity.
#[derive(Clone, Debug)]
pub struct LogNormal(Normal);

impl LogNormal {
    /// Takes the mean and the standard deviation of the logarithm.
    ///
    /// # Errors
    ///
    /// As [`Normal::new`].
    pub fn new(mean: impl Into<Parameter>, deviation: impl Into<Parameter>) -> Result<Self, Error> {
        Normal::new(mean, deviation).map(Self)
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        in_blocks(rng, out, |stream, places, [normals, draws], out| {
            self.0.block(stream, places.start, normals, draws);
            map_vectors!(stream.level, draws, |x| exp(x));
            out.copy_from_slice(&draws[..out.len()]);
        });
    }
}
