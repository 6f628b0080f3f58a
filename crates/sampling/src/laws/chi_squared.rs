use rand::Rng;

use super::{Gamma, Parameter};
use crate::Error;

/// The chi-square law of ν degrees of freedom: the [`Gamma`] law of shape ν/2 and scale 2.
#[derive(Clone, Debug)]
pub struct ChiSquared(Gamma);

impl ChiSquared {
    /// # Errors
    ///
    /// If the degrees of freedom are not positive and finite.
    pub fn new(freedom: impl Into<Parameter>) -> Result<Self, Error> {
        let freedom = freedom
            .into()
            .positive("the number of degrees of freedom")?;
        Gamma::new(freedom.map(|freedom| freedom / 2.0), 2.0).map(Self)
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.0.fill(rng, out);
    }
}
