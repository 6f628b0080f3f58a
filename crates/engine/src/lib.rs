//! Monte Carlo replications that are parallel, reproducible and safe from crashes.
//!
//! Write one replication as a closure. The engine runs it on every core, gives each replication
//! its own random stream, and returns the same bits at any thread count, shard split or
//! interruption.
//!
//! ```
//! use pbssp_engine::{Engine, Study};
//! use rand::RngExt;
//!
//! let run = Study::new("darts").seed(7).replications(10_000).run(&Engine::new()?, |task| {
//!     let mut rng = task.rng();
//!     rng.random::<f64>().hypot(rng.random())
//! })?;
//! let inside = run.rate(|distance| *distance < 1.0);
//! assert!(inside.interval(0.99).unwrap().contains(std::f64::consts::FRAC_PI_4));
//! # Ok::<(), pbssp_engine::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Say what to run | [`Study`], [`Grid`], [`Blocks`] |
//! | Stop when a question is answered | [`HalfWidth`], [`Question`] |
//! | Compute on workers of your own | [`Session`] |
//! | Choose threads, stop early, watch progress | [`Engine`] |
//! | Draw numbers, and nest parallel work | [`Task`], [`Workspace`] |
//! | Resume, read or merge what is on disk | [`Journal`], [`Shard`] |
//! | Summarise and export | [`Run`], [`Table`], [`Summary`], [`Rate`] |
//! | Cross factors, and compare methods over them | [`factorial!`], [`Frame`], [`Performance`], [`Page`] |
//! | Lower the variance | [`Run::controlled_mean`], [`Task::sobol`] |
//!
//! # Features
//!
//! None is on by default.
//!
//! - `signals`: `Engine::cancel_on_signals`, for Ctrl-C and SIGTERM.
//! - `progress-bar`: `Engine::progress_bar`, on standard error.
//! - `mpi`: `Cluster`, which spreads a study over the ranks of `mpirun`. It needs an MPI library
//!   and libclang to build.

mod analysis;
mod cancel;
#[cfg(feature = "mpi")]
mod cluster;
mod columns;
mod context;
mod engine;
mod error;
mod factorial;
mod failure;
mod halt;
mod journal;
mod key;
mod memory;
#[doc(hidden)]
pub mod output;
mod progress;
mod question;
mod report;
mod results;
mod run;
mod schedule;
mod shard;
mod sobol;
mod stats;
mod study;
mod task;
mod value;
mod workspace;

pub use analysis::{Estimates, Frame, Page, Performance, Source};
pub use cancel::{CancelToken, checkpoint};
#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use columns::Block;
pub use engine::Engine;
pub use error::{Error, ErrorKind};
pub use failure::Failure;
pub use journal::{Journal, Merged, StudyInfo};
pub use memory::free_memory;
pub use progress::Progress;
pub use question::{Answer, Question};
pub use rand_xoshiro::Xoshiro256PlusPlus;
pub use report::{Damage, Missing, Report, Status, TaskTimes};
pub use results::{Run, Streamed, Table};
#[allow(deprecated)]
pub use run::Precision;
pub use run::{Batch, Blocks, Grid, HalfWidth, Reading, Session, Until};
pub use shard::Shard;
pub use stats::{Estimate, Interval, Rate, Summary, Verdict};
pub use study::Study;
pub use task::Task;
pub use value::Value;
pub use workspace::Workspace;

/// For [`factorial!`], whose callers need not depend on serde.
#[doc(hidden)]
pub use serde as __serde;

/// For the Python package.
#[doc(hidden)]
pub use {columns::Entry as __Entry, run::ColumnSession as __ColumnSession};
