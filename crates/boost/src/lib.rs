//! PB-SSP (Li, Li and Zhang): turns a saddle point oracle that is good on average into one that is
//! good with high probability.
//!
//! A [`Procedure`] combines calls of an [`Oracle`](pbssp_solvers::Oracle), and knows no model, solver
//! or domain: PB-SSP, robust distance estimation (RDE), or the calls' geometric median or mean. A
//! [`Schedule`] is a procedure with its settings. Choose one by hand, or let a [`Goal`] make a
//! [`Plan`] whose schedule is proved to reach a gap of ε with probability 1 - p.
//!
//! ```
//! use pbssp_boost::{Procedure, Schedule};
//! use pbssp_engine::Task;
//! use pbssp_solvers::{Effort, Error, Oracle, Pair, Penalty, Solution, Subproblem, Vector};
//! use rand::RngExt;
//!
//! /// Finds the saddle point at the origin, but is wild one time in five.
//! struct Flaky;
//!
//! impl Oracle for Flaky {
//!     fn call(&self, _: &Subproblem, task: &Task) -> Result<Solution, Error> {
//!         let mut rng = task.rng();
//!         let reach = if rng.random_bool(0.2) { 1e6 } else { 0.01 };
//!         let mut point = || Vector::from_fn(2, |_, _| rng.random_range(-reach..reach));
//!         Ok(Solution::new(point(), point()))
//!     }
//! }
//!
//! let procedure = Procedure::Rde { candidates: 31 };
//! let schedule = Schedule::new(procedure, Effort::Samples(1), Pair::both(Penalty::none()))?;
//! let answer = schedule.run(&Flaky, &Task::root(1))?;
//! assert!(answer.point.x.norm() < 0.02);
//! # Ok::<(), pbssp_boost::Error>(())
//! ```

mod answer;
mod booster;
mod calls;
mod candidates;
mod comparison;
mod distances;
mod error;
mod extract;
mod function_gap;
mod goal;
mod mixtures;
mod plan;
mod planner;
mod procedure;
mod schedule;

pub use answer::{Answer, Basis};
pub use booster::Booster;
pub use comparison::Comparison;
pub use error::Error;
pub use extract::{Extraction, extract};
pub use goal::{Goal, Method, Tail};
pub use plan::{Plan, Round};
pub use procedure::Procedure;
pub use schedule::Schedule;
