//! What is returned: a solution, how it was reached, and how far to trust it.

use pbssp_certify::{Cell, Certificate, Method, Standing};
use pbssp_data::{Format, Reading};

use crate::Message;

/// The answer to a [`Game`] or an MDP, whose solution is a [`Policy`].
///
/// It displays as a table for a terminal, and serialises as the JSON of `pbssp solve`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer<S> {
    /// The solution. For a log, its figures are those of the problem fitted to the records.
    pub solution: S,
    /// The kind of input.
    pub format: Format,
    /// Which parts of the input were taken for what.
    pub reading: Reading,
    /// The method, for a log.
    pub method: Option<Method>,
    /// The number of records, for a log.
    pub records: Option<u64>,
    /// The proved bounds, or why there are none.
    pub certificate: Result<Certificate, Message>,
    /// Up to five cells, or pairs of state and action, that most need samples. This is a heuristic.
    pub needs_samples: Vec<Cell>,
    /// Up to 1,000 of those with no records.
    pub unobserved: Vec<Cell>,
    /// The conventions and heuristics behind the answer.
    pub notes: Vec<Message>,
    /// Doubts about the input.
    pub warnings: Vec<Message>,
    /// The width of the payoffs or rewards seen, which sets the digits that are shown.
    pub(crate) width: f64,
    /// How many of the last notes are about the standings.
    pub(crate) notes_on_standings: usize,
}

/// A mixed strategy for each player of a game.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Game {
    /// The labels of the row player's strategies.
    pub rows: Vec<String>,
    /// The labels of the column player's.
    pub columns: Vec<String>,
    /// The mean payoff when both strategies are played.
    pub value: f64,
    /// The duality gap: what the two players together could gain by deviating.
    pub gap: f64,
    /// The probability of each row.
    pub row_strategy: Vec<f64>,
    /// The probability of each column.
    pub column_strategy: Vec<f64>,
    /// Each row's payoff against the column strategy.
    pub ratings: Vec<f64>,
    /// With a certificate, an interval for each rating. They all hold at once, at its confidence.
    pub rating_intervals: Option<Vec<[f64; 2]>>,
    /// In a tournament, what the two payoffs of a match sum to.
    pub total: Option<f64>,
    /// Whether the numbers are the row player's losses.
    pub minimizes: bool,
    /// For a tournament's log, a line for each player: by group, and in each the best first.
    pub standings: Option<Vec<Standing>>,
    /// What the first seat is worth on the scale of the standings, if the log has seats.
    pub seat_advantage: Option<f64>,
}

/// What to do in each state of an MDP, and what that earns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Policy {
    /// The labels of the states.
    pub states: Vec<String>,
    /// The labels of the actions.
    pub actions: Vec<String>,
    /// For each state, the actions taken and their probabilities. A state that a log never left
    /// has none.
    pub policy: Vec<Vec<(usize, f64)>>,
    /// The discount, or `None` for the long-run average reward, which is called the gain.
    pub discount: Option<f64>,
    /// The gain, unless it depends on the start or there is a discount.
    pub gain: Option<f64>,
    /// From each state, the expected sum of discounted rewards, or with no discount the gain.
    pub values: Vec<f64>,
    /// With the certificate of a discounted log, an interval for each state's optimal value.
    pub value_intervals: Option<Vec<[f64; 2]>>,
    /// Whether the numbers are costs. The gain, the values and their intervals then are too.
    pub minimizes: bool,
}

/// A [`Game`] or a [`Policy`]. No other type can implement it.
pub trait Solution {
    #[doc(hidden)]
    fn view(&self) -> View<'_>;
}

#[derive(Clone, Copy)]
pub enum View<'a> {
    Game(&'a Game),
    Policy(&'a Policy),
}

impl Solution for Game {
    fn view(&self) -> View<'_> {
        View::Game(self)
    }
}

impl Solution for Policy {
    fn view(&self) -> View<'_> {
        View::Policy(self)
    }
}

impl<'a> View<'a> {
    pub(crate) fn axes(self) -> Axes<'a> {
        match self {
            Self::Game(game) => Axes::of_game(&game.rows, &game.columns),
            Self::Policy(policy) => Axes::of_mdp(&policy.states, &policy.actions),
        }
    }
}

/// The labels of the two coordinates of a cell, and what those are called.
#[derive(Clone, Copy)]
pub(crate) struct Axes<'a> {
    pub names: [&'static str; 2],
    pub labels: [&'a [String]; 2],
}

impl<'a> Axes<'a> {
    pub fn of_game(rows: &'a [String], columns: &'a [String]) -> Self {
        Self {
            names: ["row", "column"],
            labels: [rows, columns],
        }
    }

    pub fn of_mdp(states: &'a [String], actions: &'a [String]) -> Self {
        Self {
            names: ["state", "action"],
            labels: [states, actions],
        }
    }

    pub fn labels_of(&self, cell: &Cell) -> [&'a str; 2] {
        [&self.labels[0][cell.first], &self.labels[1][cell.second]]
    }

    pub fn describe(&self, cell: &Cell) -> String {
        let [first, second] = self.labels_of(cell);
        format!("{} {first:?}, {} {second:?}", self.names[0], self.names[1])
    }
}

impl<S> Answer<S> {
    /// [Spells](Message::spell) the options in every message of the answer.
    pub fn spell(&mut self, spell: impl Fn(&str, Option<&str>) -> String) {
        let messages = self.notes.iter_mut().chain(&mut self.warnings);
        let messages = messages.chain(self.certificate.as_mut().err());
        messages.for_each(|message| message.spell(&spell));
    }

    /// `log` or `exact`.
    pub(crate) fn input(&self) -> &'static str {
        if self.records.is_some() {
            "log"
        } else {
            "exact"
        }
    }
}
