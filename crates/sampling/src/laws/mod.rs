//! The common probability laws, each of which fills a slice with independent draws.
//!
//! ```
//! use pbssp_sampling::laws::{Normal, Poisson};
//! use rand::SeedableRng;
//!
//! // In a study, this is `task.rng()`.
//! let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
//!
//! let mut heights = vec![0.0; 10_000];
//! Normal::new(170.0, 8.0)?.fill(&mut rng, &mut heights);
//! assert!((heights.iter().sum::<f64>() / 10_000.0 - 170.0).abs() < 0.4);
//!
//! // A list of parameters is repeated along the slice: here, 1,000 rows of two columns.
//! let mut counts = vec![0; 2_000];
//! Poisson::new([0.5, 900.0])?.fill(&mut rng, &mut counts);
//! assert!(counts.chunks(2).all(|row| row[0] < row[1]));
//! # Ok::<(), pbssp_sampling::Error>(())
//! ```
//!
//! - **The laws are exact.** No method approximates its law or cuts off a tail. What is left is the
//!   rounding of doubles, which are right to a few units in the last place.
//! - **The bits are fixed.** The same generator, parameters and length give the same draws on every
//!   CPU and in every release.
//! - **A fill takes [`SEED_WORDS`] words from the generator**, whatever its law, parameters and
//!   length. So one long fill is faster than many short ones, and gives other draws.

mod beta;
mod binomial;
mod chi_squared;
mod counts;
mod exponential;
mod gamma;
mod integers;
mod log_normal;
mod math;
mod normal;
mod parameter;
mod poisson;
mod stream;
mod student;
#[cfg(test)]
mod tests;
mod uniform;
mod ziggurat;

pub use beta::Beta;
pub use binomial::Binomial;
pub use chi_squared::ChiSquared;
pub use exponential::Exponential;
pub use gamma::Gamma;
pub use integers::{Integer, Integers};
pub use log_normal::LogNormal;
pub use normal::Normal;
pub use parameter::Parameter;
pub use poisson::Poisson;
pub use stream::SEED_WORDS;
pub use student::StudentT;
pub use uniform::Uniform;
