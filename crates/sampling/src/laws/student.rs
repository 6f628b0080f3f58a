use rand::Rng;

use super::math::{exp, map_vectors};
use super::stream::in_blocks;
use super::{Parameter, gamma, ziggurat};
use crate::Error;

/// Student's t law of ν degrees of freedom.
///
/// A draw is z √(k / g), for a standard normal z and a [`Gamma`](super::Gamma) draw g of shape
/// k = ν/2. One beyond the range of doubles, as ν below 0.03 or so can give, is infinite.
#[derive(Clone, Debug)]
pub struct StudentT {
    shape: Parameter,
}

impl StudentT {
    /// # Errors
    ///
    /// If the degrees of freedom are not positive and finite.
    pub fn new(freedom: impl Into<Parameter>) -> Result<Self, Error> {
        let freedom = freedom
            .into()
            .positive("the number of degrees of freedom")?;
        // Below the floor every draw is infinite anyway.
        let shape = freedom.map(|freedom| (freedom / 2.0).max(1e-300));
        Ok(Self { shape })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        in_blocks(rng, out, |stream, places, scratch, out| {
            let [draws, shape, g, shrink] = scratch;
            self.shape.load(&places, shape);
            ziggurat::normals(stream, draws);
            let any_small = gamma::in_parts(stream, shape, out.len(), g, shrink);
            map_vectors!(stream.level, draws, |z, shape, g| z * (shape / g).sqrt());
            if any_small {
                // In two factors, since one might overflow where the draw does not.
                map_vectors!(stream.level, draws, |draw, shape, shrink| {
                    let factor = exp(shrink / (shape * 4.0));
                    draw * factor * factor
                });
            }
            out.copy_from_slice(&draws[..out.len()]);
        });
    }
}
