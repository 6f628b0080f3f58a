//! Random draws a buffer at a time, and the exact laws of sample means.
//!
//! A sampler is built once for a whole array of parameters, and then fills buffers with the
//! widest SIMD instructions that the CPU has. Constructors validate, so sampling cannot fail.
//! One generator state gives the same bits on every CPU.
//!
//! [`laws`] has the common laws, for any study: uniform, normal, gamma, binomial and others.
//!
//! The mean of many draws often has a law of its own, which costs as little as one draw:
//!
//! ```
//! use pbssp_sampling::Noise;
//! use rand::SeedableRng;
//!
//! let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
//! let truth = [0.2, 0.5, 0.9];
//!
//! // Each entry is the mean of a million gamma draws of variance 1.
//! let sampler = Noise::gamma(1.0)?.mean_of(1_000_000, &truth)?;
//! let mut means = [0.0; 3];
//! sampler.fill(&mut rng, &mut means);
//!
//! assert!(means.iter().zip(truth).all(|(mean, truth)| (mean - truth).abs() < 0.005));
//! # Ok::<(), pbssp_sampling::Error>(())
//! ```

mod error;
mod estimate;
mod gamma;
mod heavy;
mod multinomial;
mod noise;
mod normal;

pub mod laws;

// Shared with `pbssp-solvers`, which pins this crate's version. Not part of the API.
#[doc(hidden)]
pub mod simd;

pub use error::Error;
pub use estimate::{Level, Observations, ProbabilityFloor, Spread};
pub use gamma::Gamma;
pub use multinomial::Multinomial;
pub use noise::{Noise, SampleMeans};
pub use normal::fill_standard_normal;
