//! Bounds the duality gap of a point in any convex-concave problem that can be sampled.
//!
//! [`proof`] turns the gaps of a few fresh batches into a bound on the true gap. [`batch_gap`]
//! bounds a batch's gap by mixtures of [`tangents`], which [`search`] and [`master`] look for.
//! [`certifier`] is the loop, and [`solver`] its default solver. Inside, a point is in the unit
//! coordinates of [`region`]. [`checks`] looks for evidence against the assumptions.

mod batch_gap;
mod certifier;
mod checks;
mod error;
mod master;
mod problem;
mod proof;
mod region;
mod sampled;
mod search;
mod solver;
mod tangents;

pub use certifier::{SaddleAnswer, SaddleCertifier};
pub use error::SaddleError;
pub use problem::{Evaluation, Saddle};
pub use proof::SaddleCertificate;
pub use region::Region;
pub use sampled::SampledSaddle;
