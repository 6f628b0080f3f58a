//! Matrix games. Inside this module the row player maximises, and is the y of `pbssp-solvers`.

mod bounds;
mod cells;
mod exact;
mod log;

pub use exact::{GameSolution, RowPlayer, solve_game};
pub(crate) use exact::{Scale, saddle_function};
pub use log::GameLog;
