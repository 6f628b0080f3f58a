//! What is to be played, and what is to be proved of it.

use std::path::Path;

use pbssp_engine::{Journal, Study};
use pbssp_sampling::Spread;

use super::planner::{Planner, VERSION};
use super::table::Table;
use crate::error::{require, require_confidence};
use crate::settings::admit;
use crate::{Certificate, Error};

/// A dozen dense tables are kept, and each batch passes over them many times.
const MOST_CELLS: f64 = 4e6;

/// The payoffs of one pairing are one record of a journal.
const MOST_AT_ONCE: usize = 1_000_000;

/// A constant-sum game that can be played but not read, and the duality gap to be proved of it.
///
/// [`start`](Self::start) gives a [`Referee`](super::Referee), which chooses the matches. It plays
/// mostly the replies that come close to the best one, and so needs far fewer matches than a bound
/// on every cell. The one assumption is that matches are independent, with payoffs in the declared
/// range.
///
/// ```
/// use pbssp_certify::Contest;
/// use pbssp_engine::Engine;
/// use rand::RngExt;
///
/// let win_rates = [[0.7, 0.4], [0.3, 0.6]];
/// let mut referee = Contest::game(2, 2, [0.0, 1.0], 0.05).seed(7).start()?;
/// let verdict = referee.run(&Engine::new()?, |row, column, rng| {
///     f64::from(rng.random_bool(win_rates[row][column]))
/// })?;
/// assert!(verdict.certified && verdict.certificate.gap_bound <= 0.05);
/// assert!((verdict.row_strategy[0] - 0.5).abs() < 0.1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Contest {
    rows: usize,
    columns: usize,
    pub(super) tournament: bool,
    pub(super) range: [f64; 2],
    pub(super) gap: f64,
    pub(super) sigma: Option<f64>,
    confidence: f64,
    pub(super) max_plays: u64,
    pub(super) at_once: usize,
    pub(super) seed: u64,
    pub(super) journal: Option<Journal>,
    version: String,
    code: Vec<(String, String)>,
}

impl Contest {
    /// A game in which each match gives the row player, who maximises, a payoff within `range`.
    /// Play goes on until the duality gap is proved to be at most `gap`, in the payoffs' units.
    pub fn game(rows: usize, columns: usize, range: [f64; 2], gap: f64) -> Self {
        Self {
            rows,
            columns,
            tournament: false,
            range,
            gap,
            sigma: None,
            confidence: 0.95,
            max_plays: u64::MAX,
            at_once: 1,
            seed: 0,
            journal: None,
            version: String::new(),
            code: Vec::new(),
        }
    }

    /// A game in which the same players are the rows and the columns. A match gives the payoff of
    /// the player in the first seat, and the other gets the sum of the ends of `range` less that.
    ///
    /// No player meets itself, and seats are drawn at random, so moving first does not count as
    /// skill. The gap is twice what the best reply could gain against the mixture returned.
    pub fn tournament(players: usize, range: [f64; 2], gap: f64) -> Self {
        Self {
            tournament: true,
            ..Self::game(players, players, range, gap)
        }
    }

    /// Declares that only the *mean* payoffs lie in the range, and that one payoff has a standard
    /// deviation of at most `sigma`. Its tails may be heavy.
    pub fn sigma(mut self, sigma: f64) -> Self {
        self.sigma = Some(sigma);
        self
    }

    /// Sets the confidence of the certificate, from 0.5 to below 1. The default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.confidence = confidence;
        self
    }

    /// Limits the matches, those in the journal included. If the gap is out of reach, they are
    /// spent on the least bound that seems within it. A later run may raise the limit and go on.
    pub fn max_plays(mut self, matches: u64) -> Self {
        self.max_plays = matches;
        self
    }

    /// Lets one [`Pairing`](super::Pairing) hold up to this many matches, for a simulator that
    /// plays several faster than one. The default is 1, and the limit a million. It changes the
    /// streams, and a pairing is journaled only once all its matches are over.
    pub fn at_once(mut self, matches: usize) -> Self {
        self.at_once = matches.min(MOST_AT_ONCE);
        self
    }

    /// Sets the seed of the choice of matches, and of their streams. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Writes each finished pairing to a [`Journal`] in `folder`, and resumes from what is there.
    /// A journal of other settings is refused, though `max_plays` may differ. The folder is locked
    /// until the referee is dropped.
    pub fn journal(mut self, folder: impl AsRef<Path>) -> Self {
        self.journal = Some(Journal::new(folder));
        self
    }

    /// Declares the version of the players and the rules, so that a journal of another is refused.
    /// An edit to the function that plays is not otherwise detected.
    pub fn version(mut self, version: impl ToString) -> Self {
        self.version = version.to_string();
        self
    }

    /// Gives each batch's study this [`Study::code_digest`], for a caller that checks them.
    #[doc(hidden)]
    pub fn code_digest(mut self, part: String, digest: String) -> Self {
        self.code.push((part, digest));
        self
    }

    /// Checks the settings, and scales them so that the range is [0, 1].
    pub(super) fn planner(&self) -> Result<Planner, Error> {
        let cells = self.rows as f64 * self.columns as f64;
        let fits = (1.0..=MOST_CELLS).contains(&cells);
        require("the number of cells", cells, fits, "from 1 to 4 million")?;
        Spread::range(self.range[0], self.range[1])?;
        require_confidence(self.confidence)?;
        let (gap, sigma) = (self.gap / self.width(), self.scaled_sigma());
        let expected = "finite, and at least a millionth of the width of the range";
        require(
            "the gap",
            self.gap,
            gap >= 1e-6 && gap.is_finite(),
            expected,
        )?;
        if let Some(declared) = self.sigma {
            let expected = "positive, and at most a million times the gap";
            require(
                "sigma",
                declared,
                sigma > 0.0 && sigma <= 1e6 * gap.min(1.0),
                expected,
            )?;
        }
        let at_once = self.at_once as f64;
        require("the matches at once", at_once, at_once > 0.0, "at least 1")?;
        let table = Table::new(self.rows, self.columns, self.tournament);
        Ok(Planner::new(table, gap, 1.0 - self.confidence, sigma))
    }

    pub(super) fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    pub(super) fn scaled_sigma(&self) -> f64 {
        self.sigma.unwrap_or(0.0) / self.width()
    }

    pub(super) fn reduce(&self, payoff: f64) -> f64 {
        (payoff - self.range[0]) / self.width()
    }

    pub(super) fn restore(&self, reduced: f64) -> f64 {
        self.range[0] + self.width() * reduced
    }

    pub(super) fn admit(&self, payoff: f64) -> Result<(), Error> {
        let range = Spread::range(self.range[0], self.range[1])?;
        admit(self.sigma.is_none().then_some(range), payoff)?;
        admit(None, self.reduce(payoff))
    }

    pub(super) fn certificate(&self, gap_bound: f64, value_interval: [f64; 2]) -> Certificate {
        let [low, high] = self.range;
        let spread = match self.sigma {
            None => format!("payoffs lie in [{low:?}, {high:?}]"),
            Some(sigma) => format!(
                "mean payoffs lie in [{low:?}, {high:?}], and payoffs have a standard deviation \
                 of at most {sigma:?}"
            ),
        };
        let seats = if self.tournament {
            "; seats are drawn at random"
        } else {
            ""
        };
        Certificate {
            confidence: self.confidence,
            gap_bound,
            value_interval,
            assumption: format!("{spread}; matches are independent{seats}"),
        }
    }

    /// The study under which a journal keeps one batch.
    pub(super) fn study(&self, name: &str) -> Study {
        (self.code.iter())
            .fold(Study::new(name), |study, (part, digest)| {
                study.code_digest(part, digest)
            })
            .seed(self.seed)
            .version(&self.version)
            .setting("schedule", VERSION)
            .setting("rows", self.rows)
            .setting("columns", self.columns)
            .setting("tournament", self.tournament)
            .setting("range", self.range)
            .setting("gap", self.gap)
            .setting("sigma", self.sigma)
            .setting("confidence", self.confidence)
            .setting("at_once", self.at_once)
    }
}
