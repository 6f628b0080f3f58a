//! Reproducible simulation studies, and high-probability solutions of saddle point problems.
//!
//! This is the one crate to add. Each of its modules is a crate of its own, with its own examples.
//!
//! ```
//! use pbssp::engine::{Engine, Study, factorial};
//! use pbssp::rand::RngExt;
//!
//! let dice = Study::new("dice").seed(7).grid(factorial! { sides: [6, 20] });
//! let table = dice.run(&Engine::new()?, |task, die| Ok(task.rng().random_range(1..=die.sides)))?;
//! println!("{}", table.frame()?.summary());
//! # Ok::<(), pbssp::engine::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Run a study, in parallel and safe from crashes | [`engine`], and [`sampling`] for fast draws |
//! | Boost a solver, so that it is nearly always good | [`boost`], with the traits of [`solvers`] |
//! | Reproduce the PB-SSP paper, or vary it | [`experiments`], on the problems of [`models`] |
//! | Solve a game or an MDP from a file | [`solve`], which reads with [`data`] |
//! | Prove how good an answer from samples is | [`certify`] |
//! | Solve a known MDP exactly | [`mdp`] |
//!
//! # Features
//!
//! - `cli`, on by default: the `pbssp` command, and the function `run`. A library can turn it off.
//! - `progress-bar`, `signals` and `mpi`: those of [`engine`]. `cli` turns on the first two.

pub use pbssp_boost as boost;
pub use pbssp_certify as certify;
pub use pbssp_data as data;
pub use pbssp_engine as engine;
pub use pbssp_experiments as experiments;
pub use pbssp_mdp as mdp;
pub use pbssp_models as models;
pub use pbssp_sampling as sampling;
pub use pbssp_solve as solve;
pub use pbssp_solvers as solvers;
/// The version of `rand` whose traits the streams implement.
pub use rand;

#[cfg(feature = "cli")]
mod args;
#[cfg(feature = "cli")]
mod cluster;
#[cfg(feature = "cli")]
mod commands;
#[cfg(feature = "cli")]
mod entry;
#[cfg(feature = "cli")]
mod error;
#[cfg(feature = "cli")]
mod logging;
#[cfg(feature = "cli")]
mod output;
#[cfg(feature = "cli")]
mod progress;

#[cfg(feature = "cli")]
pub use entry::run;
#[cfg(feature = "cli")]
use error::Error;

/// The manual's examples, as tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../../docs/algorithms.md")]
    mod algorithms {}
    #[doc = include_str!("../../../docs/certifying.md")]
    mod certifying {}
    #[doc = include_str!("../../../docs/engine.md")]
    mod engine {}
    #[doc = include_str!("../../../docs/random.md")]
    mod random {}
    #[doc = include_str!("../../../docs/simulation.md")]
    mod simulation {}
    #[doc = include_str!("../../../docs/tutorial.md")]
    mod tutorial {}
}
