//! From a user's game or MDP to its answer. This is all that `pbssp solve` and Python's
//! `solve_game` and `solve_mdp` do, so the three give the same answers and the same warnings.
//!
//! A [`Source`] is a file, a stream, or columns or an array in memory. [`solve_game`] and
//! [`solve_mdp`] tell from its content what it holds, and return an [`Answer`]. That owns its data,
//! prints as a table, and serialises as the JSON of the command.
//!
//! ```
//! use pbssp_solve::{Column, Options, Source, solve_game};
//!
//! let source = Source::columns("league", vec![
//!     ("winner".into(), Column::from_iter(["rock", "paper", "scissors"])),
//!     ("loser".into(), Column::from_iter(["scissors", "rock", "paper"])),
//!     ("count".into(), Column::from(vec![500.0; 3])),
//! ]);
//! let answer = solve_game(source, &Options::default())?;
//! assert!((answer.solution.row_strategy[0] - 1.0 / 3.0).abs() < 1e-6);
//! assert!(answer.certificate.unwrap().gap_bound < 0.01);
//! # Ok::<(), pbssp_solve::Error>(())
//! ```
//!
//! Nothing here prints. Warnings, notes and errors are [`Message`]s, which name options abstractly
//! so that each front can spell them in its own way. To stop a long call, make it inside
//! [`CancelToken::run`](pbssp_engine::CancelToken::run).

mod answer;
mod builder;
mod error;
mod game;
mod mdp;

mod numbers;
mod options;
mod render;
mod row_buffer;
mod standings;

pub use answer::{Answer, Game, Policy, Solution};
pub use error::Error;
pub use game::solve_game;
pub use mdp::solve_mdp;

pub use options::Options;
pub use pbssp_certify::{Method, Spread, Standing};
pub use pbssp_data::{Column, Message, Source};
