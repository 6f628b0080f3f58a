//! Saddle point problems, `min_x max_y Φ(x, y) + h_x(x) - h_y(y)`, and ways to solve them.
//!
//! - A [`SaddleFunction`] is a known Φ, such as a [`Bilinear`] one. A [`Solver`] finds its saddle
//!   point under a [`Penalty`] h on each [`Side`].
//! - A [`Problem`] is a Φ that can only be sampled. An [`Oracle`] turns samples into a point that
//!   is good on average, and is all that `pbssp-boost` needs.
//! - To bring your own problem, write a [`SampledFunction`]: a sampler and a sample gradient. Give it
//!   to [`Mogda`], or through [`SampleBySample`] to [`Saa`].
//!
//! ```
//! use nalgebra::dmatrix;
//! use pbssp_solvers::{Bilinear, InteriorPoint, Pair, Penalty};
//!
//! // x picks a row and pays the entry; y picks a column and receives it.
//! let game = Bilinear::game(&dmatrix![3.0, -1.0; -2.0, 1.0])?;
//! let solution = InteriorPoint::new(1e-10)?.solve(&game, &Pair::both(Penalty::none()))?;
//!
//! assert!((solution.point.x[0] - 3.0 / 7.0).abs() < 1e-9);
//! assert!(game.gap(solution.vectors())? <= 1e-10);
//! # Ok::<(), pbssp_solvers::Error>(())
//! ```

mod bilinear;
mod cost;
mod domain;
mod error;
mod extragradient;
mod interior;
mod kernels;
mod lsvre;
mod mogda;
mod oracle;
mod pair;
mod penalty;
mod point;
mod problem;
mod proximal;
mod saa;
mod sampled;
mod separable;
mod solution;
mod speg;
mod structured;

pub use bilinear::Bilinear;
pub use cost::{Accuracy, Constants, Cost, Measure};
pub use domain::Domain;
pub use error::Error;
pub use extragradient::{Extragradient, Tolerance};
pub use interior::InteriorPoint;
pub use lsvre::Lsvre;
pub use mogda::{Mogda, MogdaCost};
pub use nalgebra;
pub use oracle::{Effort, Oracle, Subproblem};
pub use pair::{Pair, Side};
// These were released here, before `pbssp-mdp` was a crate.
#[doc(hidden)]
pub use pbssp_mdp::{DiscountedSolution, MdpError, MdpSolution, SparseMdp};
pub use penalty::{Geometry, Penalty};
pub use point::Point;
pub use problem::{Problem, SaddleFunction, Sampler, Solver};
pub use saa::{Saa, SaaCost};
pub use sampled::{FiniteSum, OneByOne, SampleBySample, SampledFunction};
pub use separable::{ClosedForm, Separable};
pub use solution::{Solution, Stop};
pub use speg::{MatchedNoise, Speg};
// For `pbssp-models`, whose `saa` methods are the way to use them. Not part of the API.
#[doc(hidden)]
pub use structured::{LazyMdp, StructuredSolver};

/// A dense vector of doubles.
pub type Vector = nalgebra::DVector<f64>;
