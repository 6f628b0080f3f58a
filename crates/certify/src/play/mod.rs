//! Plays a game until it is certified, choosing the matches as it goes.
//!
//! To certify a pair of mixtures takes only the mean payoff of each reply to them, and a reply that
//! is far from the best takes few matches. So [`planner`] first scouts for good mixtures, and then
//! freezes them and lets [`bets`] prove a bound on fresh matches. The proof is in [`bets`]. The
//! estimates of [`table`], [`forecast`], [`rates`] and [`regret_matching`] only decide how soon.

mod batch;
mod bets;
mod contest;
mod error;
mod forecast;
mod journal;
mod planner;
mod rates;
mod referee;
mod regret_matching;
mod run;
mod table;

pub use batch::Pairing;
pub use contest::Contest;
pub use error::PlayError;
pub use referee::{Referee, Verdict};
