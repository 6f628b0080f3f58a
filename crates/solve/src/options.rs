//! What the user says about a problem.

use pbssp_certify::{Method, Settings, Spread};

use crate::{Error, Message};

/// How to read and solve a problem. The default tells everything from the content.
///
/// Each field is the flag of `pbssp solve` with the same name. Those for games do nothing to an
/// MDP, and conversely.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How to read the source: its columns, its dialect, and whether it is a tournament.
    pub file: pbssp_data::Options,
    /// The range (`--range`) or the σ (`--sigma`) of one payoff or reward, which gives a log a
    /// certificate. Wins and losses have the range from 0 to 1 unless it is given.
    pub spread: Option<Spread>,
    /// The probability that the certificate holds; 0.95 by default.
    pub confidence: f64,
    /// How to solve a log. Unless given, it is [`Method::Rated`] for the wins and losses of a
    /// tournament, and else [`Method::Robust`].
    pub method: Option<Method>,
    /// Decides which records RDE and PB-SSP give to which call.
    pub seed: u64,
    /// What the two payoffs of a tournament's match sum to, where no range says so; else 0.
    pub total: Option<f64>,
    /// A game's numbers are the row player's losses.
    pub row_minimizes: bool,
    /// Each match of a tournament is logged once from each side.
    pub both_sides: bool,
    /// What a reward is worth for each step that it lies ahead, above 0 and at most 1. Without it
    /// an MDP is solved for the long-run average reward.
    pub discount: Option<f64>,
    /// For the average reward: the state that follows the end of each episode.
    pub restart: Option<String>,
    /// A state has only the actions that the log shows in it.
    pub logged_actions_only: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            file: pbssp_data::Options::default(),
            spread: None,
            confidence: 0.95,
            method: None,
            seed: 0,
            total: None,
            row_minimizes: false,
            both_sides: false,
            discount: None,
            restart: None,
            logged_actions_only: false,
        }
    }
}

impl Options {
    pub(crate) fn range(&self) -> Option<[f64; 2]> {
        self.spread.and_then(Spread::bounds)
    }

    pub(crate) fn settings(&self) -> Result<Settings, Error> {
        let settings = Settings::default().method(self.method.unwrap_or_default());
        let settings = self.spread.into_iter().fold(settings, Settings::spread);
        let settings = settings.seed(self.seed).confidence(self.confidence);
        settings.__checked().map_err(Error::of_settings)
    }
}

/// Refuses the options for `reason`, unless they are `sound`.
pub(crate) fn require(sound: bool, reason: Message) -> Result<(), Error> {
    sound.then_some(()).ok_or_else(|| Error::refusal(reason))
}
