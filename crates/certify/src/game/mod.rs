//! Matrix games. Inside this module the row player maximises, and is the y of `pbssp-solvers`.

mod bounds;
mod cells;
mod certificate;
mod entropy;
mod exact;
mod fit;
mod league;
mod log;
mod rated;
mod seats;
mod sides;
mod standings;
mod tournament;

pub use exact::{GameSolution, RowPlayer, solve_game};
pub(crate) use exact::{Scale, any_equilibrium, saddle_function};
pub use league::League;
pub use log::GameLog;
pub use sides::Sides;
pub use standings::{Standing, Standings};
pub use tournament::mirror_tournament;
