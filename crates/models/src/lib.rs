//! Simulated saddle point problems, whose truth is known so that answers can be scored.
//!
//! A [`Model`] holds the truth. Its [`simulator`](Model::simulator) yields samples and nothing else,
//! and is all that an oracle is given.
//!
//! ```
//! use pbssp_engine::Task;
//! use pbssp_models::{Game, Model};
//! use pbssp_sampling::Noise;
//! use pbssp_solvers::{Effort, InteriorPoint, Oracle, Pair, Penalty, Saa, Subproblem};
//!
//! let game = Game::random(10, 20, Noise::gamma(1.0)?, &Task::root(1))?;
//! let oracle = Saa::new(game.simulator(), InteriorPoint::new(1e-8)?);
//!
//! let subproblem = Subproblem::new(Pair::both(Penalty::none()), Effort::Samples(1_000_000));
//! let solution = oracle.call(&subproblem, &Task::root(2))?;
//! assert!(game.gap(solution.vectors())? < 0.01);
//! # Ok::<(), pbssp_solvers::Error>(())
//! ```

mod game;
mod mdp;
mod model;
mod quadratic;

pub use game::{Game, GameSampler, GameSimulator};
pub use mdp::{Mdp, MdpSampler, MdpSimulator};
pub use model::Model;
pub use quadratic::{Curvature, Quadratic, QuadraticSampler, QuadraticSamples, QuadraticSimulator};
