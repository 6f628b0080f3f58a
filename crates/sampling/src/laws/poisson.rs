use rand::Rng;

use super::stream::in_blocks;
use super::{Parameter, counts};
use crate::Error;

/// Ten standard deviations below 2⁶³, as in NumPy, so that draws also fit an `i64`.
const LARGEST_MEAN: f64 = 9.223_372_006_484_771e18;

/// The Poisson law of a mean.
///
/// Below a mean of 32 the method is inversion, and from there Hörmann's (1993) transformed rejection.
#[derive(Clone, Debug)]
pub struct Poisson {
    mean: Parameter,
}

impl Poisson {
    /// # Errors
    ///
    /// If a mean is not from 0 to about 9.2e18.
    pub fn new(mean: impl Into<Parameter>) -> Result<Self, Error> {
        let allowed = |mean| (0.0..=LARGEST_MEAN).contains(&mean);
        let mean = mean
            .into()
            .require("a Poisson mean", allowed, "from 0 to 9.2e18")?;
        Ok(Self { mean })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [u64]) {
        in_blocks(rng, out, |stream, places, [means, offsets, words], out| {
            self.mean.load(&places, means);
            counts::fill::<false>(stream, [&*means; 3], [offsets, words], out);
        });
    }
}
