//! Solves matrix games and MDPs from samples, with confidence bounds on the true gap.
//!
//! - With records at hand, stream them into a [`GameLog`] or an [`MdpLog`].
//! - With a simulator, let [`UntilCertified`] draw samples until it can prove the gap small.
//! - With matches that are dear, let a [`Contest`] choose which to play.
//! - With any other convex-concave problem, write a [`Saddle`] for a [`SaddleCertifier`].
//! - With known payoffs, call [`solve_game`].
//!
//! All of them use the words of [`Contest`]: you ask for a `gap`, set `confidence` and `seed` by
//! methods of those names, and read `certified` and `certificate` from the result.
//!
//! A [`Certificate`] needs one fact that no sample can supply: the [`Spread`] of the observations.
//!
//! ```
//! use pbssp_certify::{GameLog, RowPlayer, Settings, Spread};
//! use pbssp_engine::Task;
//! use rand::RngExt;
//!
//! let win_rates = [[0.7, 0.4], [0.3, 0.6]];
//! let settings = Settings::default().spread(Spread::range(0.0, 1.0)?);
//! let (mut log, mut rng) = (GameLog::new(settings, RowPlayer::Maximizes), Task::root(1).rng());
//! for _ in 0..20_000 {
//!     let (row, column) = (rng.random_range(0..2), rng.random_range(0..2));
//!     log.record(row, column, f64::from(rng.random_bool(win_rates[row][column])))?;
//! }
//!
//! let certificate = log.solve()?.certificate.unwrap();
//! let [low, high] = certificate.value_interval;
//! assert!(low <= 0.5 && 0.5 <= high && certificate.gap_bound < 0.05);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod estimate;
mod game;
mod mdp;
mod method;
mod partition;
mod play;
mod saddle;
mod sequential;
mod settings;

pub use error::Error;
pub use estimate::{Cell, Certificate, Estimate, Uncertified};
pub use game::{GameLog, GameSolution, RowPlayer, Sides, Standing, mirror_tournament, solve_game};
#[doc(hidden)]
pub use game::{League, Standings};
pub use mdp::{MdpLog, PolicySolution};
pub use method::Method;
pub use pbssp_sampling::Spread;
pub use play::{Contest, Pairing, PlayError, Referee, Verdict};
pub use saddle::{
    Evaluation, Region, Saddle, SaddleAnswer, SaddleCertificate, SaddleCertifier, SaddleError,
    SampledSaddle,
};
pub use sequential::{Certified, Strategies, UntilCertified};
pub use settings::Settings;

/// The most entries of a dense matrix: the cells of a game, or an MDP's pairs times its states.
const DENSE_ENTRIES: usize = 25_000_000;
