//! Monte Carlo studies of PB-SSP, described in TOML files.
//!
//! A [`StudyFile`] names a model, its noise, an oracle, and the procedures to compare. The paper's
//! four tables are [shipped](StudyFile::shipped) as such files. An [`Experiment`] is a file checked
//! and ready to run, and its [`Results`] have a [`Row`] for each procedure.
//!
//! ```
//! use pbssp_engine::Engine;
//! use pbssp_experiments::{Experiment, Format, RunOptions, StudyFile};
//!
//! let file = StudyFile::new("small.toml", r#"
//!     name = "small"
//!     epsilon = 0.01
//!     replications = 20
//!     model = { kind = "game", rows = 5, columns = 8 }
//!     noise = { kind = "gamma", variance = 1.0 }
//!     oracle = { kind = "saa", samples = 5000 }
//!     row = [{ procedure = "plain" }, { procedure = "pb-ssp", nu = 4, t = 5, m = 3 }]
//! "#);
//! let results = Experiment::new(&file)?.run(&Engine::new()?, &RunOptions::default())?;
//!
//! let [plain, boosted] = results.rows() else { panic!() };
//! assert_eq!(boosted.design.calls, 42.6);
//! assert!(boosted.mean_gap < plain.mean_gap);
//! println!("{}", Format::Table.render(&[results]));
//! # Ok::<(), pbssp_experiments::Error>(())
//! ```

mod baselines;
mod design;
mod error;
mod experiment;
mod file;
mod journal_notes;
mod memory;
mod numerics;
mod options;
mod outcome;
mod render;
mod replay;
mod report;
mod results;
mod runner;
mod selection;
mod setup;

pub use design::{Design, PaperFigures, PlanSummary, SweepPoint};
pub use error::Error;
pub use experiment::Experiment;
pub use file::{StudyFile, Value};
pub use options::RunOptions;
pub use outcome::{Outcome, Proof};
pub use render::{Format, write_replications};
pub use replay::Replayed;
pub use report::{Analysis, Folder, write_report};
pub use results::{Results, Row};
pub use selection::Selection;

/// The version of the code that computes results. It rises whenever the same study and seed would
/// give other numbers, and a journal never mixes two.
pub const NUMERICS_VERSION: u32 = 3;
