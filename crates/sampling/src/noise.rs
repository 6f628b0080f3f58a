use rand::Rng;

use crate::error::{Error, require};
use crate::{Gamma, fill_standard_normal};

/// How an observation scatters about its mean: a family of laws with one variance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Noise {
    family: Family,
    variance: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Family {
    Gamma,
    Normal,
}

impl Noise {
    /// Gamma noise: an observation of mean a > 0 has shape a² / variance and scale variance / a.
    ///
    /// # Errors
    ///
    /// If the variance is negative or not finite. A variance of 0 means no noise.
    pub fn gamma(variance: f64) -> Result<Self, Error> {
        Self::new(Family::Gamma, variance)
    }

    /// Normal noise.
    ///
    /// # Errors
    ///
    /// If the variance is negative or not finite. A variance of 0 means no noise.
    pub fn normal(variance: f64) -> Result<Self, Error> {
        Self::new(Family::Normal, variance)
    }

    fn new(family: Family, variance: f64) -> Result<Self, Error> {
        require(
            "the variance",
            variance,
            variance >= 0.0,
            "finite and not negative",
        )?;
        Ok(Self { family, variance })
    }

    /// The variance of one observation.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// The exact law of the mean of `samples` independent observations of each of `means`.
    ///
    /// # Errors
    ///
    /// If `samples` is 0, or a mean is not finite, or is not positive under gamma noise.
    pub fn mean_of(&self, samples: u64, means: &[f64]) -> Result<SampleMeans, Error> {
        let samples = require(
            "the number of samples",
            samples as f64,
            samples > 0,
            "at least 1",
        )?;
        for &mean in means {
            match self.family {
                Family::Gamma => require(
                    "a mean under gamma noise",
                    mean,
                    mean > 0.0,
                    "positive and finite",
                ),
                Family::Normal => require("a mean", mean, true, "finite"),
            }?;
        }
        // Both families are closed under averaging, so only the variance changes.
        let variance = self.variance / samples;
        Ok(SampleMeans(
            if self.family == Family::Gamma && variance > 0.0 {
                Law::Gamma(Gamma::new(
                    means
                        .iter()
                        .map(|mean| (mean * mean / variance, variance / mean)),
                )?)
            } else {
                Law::Normal {
                    means: means.to_vec(),
                    deviation: variance.sqrt(),
                }
            },
        ))
    }
}

/// The law of an array of sample means. [`Noise::mean_of`] makes one.
#[derive(Clone, Debug)]
pub struct SampleMeans(Law);

#[derive(Clone, Debug)]
enum Law {
    Gamma(Gamma),
    Normal { means: Vec<f64>, deviation: f64 },
}

impl SampleMeans {
    /// Draws every sample mean once.
    ///
    /// # Panics
    ///
    /// If `out` does not have one place for each mean.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        match &self.0 {
            Law::Gamma(laws) => laws.fill(rng, out),
            Law::Normal { means, deviation } => {
                assert_eq!(
                    out.len(),
                    means.len(),
                    "the buffer needs one place for each mean"
                );
                fill_standard_normal(rng, out);
                for (out, mean) in out.iter_mut().zip(means) {
                    *out = mean + deviation * *out;
                }
            }
        }
    }
}
