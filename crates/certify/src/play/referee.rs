//! Asking for matches, and telling their payoffs.

use std::fmt;

use pbssp_engine::Task;
use pbssp_solvers::Vector;

use super::batch::{Batch, Pairing};
use super::journal::{BatchJournal, Record};
use super::planner::Planner;
use super::{Contest, PlayError};
use crate::Certificate;

/// A cell's mean is held against the declared range once it has this many matches, and refused if
/// it is this many times σ/√n outside. By Chebyshev's inequality a true σ allows that once in
/// 10,000 at most. Means outside the range could otherwise keep the play going for ever.
const PLAINLY: f64 = 100.0;

/// Chooses the matches of a [`Contest`], and keeps the proof.
///
/// Either let it [`run`](Self::run) a function on an engine's threads, or drive it yourself:
///
/// ```
/// use pbssp_certify::Contest;
/// use rand::RngExt;
///
/// let strengths = [1.0, 2.0, 4.0];
/// let mut referee = Contest::tournament(3, [0.0, 1.0], 0.1).start()?;
/// while let pairings @ [_, ..] = &referee.ask()?[..] {
///     for pairing in pairings {
///         let (own, other) = (strengths[pairing.row], strengths[pairing.column]);
///         let won = pairing.task.rng().random_bool(own / (own + other));
///         referee.tell(pairing, &[f64::from(won)])?;
///     }
/// }
/// assert!(referee.verdict().row_strategy[2] > 0.8);
/// # Ok::<(), pbssp_certify::PlayError>(())
/// ```
pub struct Referee {
    contest: Contest,
    planner: Planner,
    journal: BatchJournal,
    /// The batch that is being played.
    batch: Option<Batch>,
    /// Whether the budget has been found too small for another.
    is_spent: bool,
    /// The finished batches, and their matches.
    batches: u64,
    plays: u64,
}

/// The strategies with the least bound that has been proved so far.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The probability of each row.
    pub row_strategy: Vector,
    /// The probability of each column. In a tournament the two strategies are equal.
    pub column_strategy: Vector,
    /// The rows that the matches so far cannot tell from the best: those whose payoff against the
    /// column strategy is within three standard errors of the value, or above it. This is an
    /// estimate, which the certificate does not cover. A small weight does not show a row worse.
    pub contenders: Vec<usize>,
    /// An estimate of the value to the row player, within the certificate's interval.
    pub value: f64,
    /// It holds whether or not the gap was reached. Before the first proof, its bound is the width
    /// of the range.
    pub certificate: Certificate,
    /// Whether the bound is at most the gap that was asked for.
    pub certified: bool,
    /// The matches of the finished batches, those read from a journal included.
    pub plays: u64,
    /// The finished batches.
    pub batches: u64,
}

impl Contest {
    /// Checks the settings, and reads the journal if there is one. No match is played yet.
    ///
    /// # Errors
    ///
    /// If the game has no cells or over 4 million, the range is empty, the gap is under a millionth
    /// of it, or another setting is past its limit. If the journal is of other settings or in use.
    pub fn start(self) -> Result<Referee, PlayError> {
        let mut referee = Referee {
            planner: self.planner()?,
            journal: BatchJournal::new(self.journal.clone())?,
            contest: self,
            batch: None,
            is_spent: false,
            batches: 0,
            plays: 0,
        };
        referee.advance()?;
        Ok(referee)
    }
}

impl Referee {
    /// The pairings of the present batch that have not been told. They may be played in any order,
    /// or all at once. The list is empty when the gap is proved or the budget is spent.
    ///
    /// The next batch comes only when **every** pairing has been told, because leaving out the
    /// matches that were slow or failed would bias the rest.
    ///
    /// # Errors
    ///
    /// If the journal cannot be used, or under a sigma a mean is plainly outside the range.
    pub fn ask(&mut self) -> Result<Vec<Pairing>, PlayError> {
        self.advance()?;
        let left = self.contest.max_plays.saturating_sub(self.plays);
        let affordable = self.batch.as_ref().filter(|batch| batch.size() <= left);
        Ok(affordable.map(Batch::untold).unwrap_or_default())
    }

    /// Takes the payoff of each match of `pairing`, and writes them to the journal.
    ///
    /// # Errors
    ///
    /// If there are too few or too many payoffs, one is NaN or outside the range, the pairing was
    /// told before, or the journal cannot be written. A pairing that is refused is asked for again.
    pub fn tell(&mut self, pairing: &Pairing, payoffs: &[f64]) -> Result<(), PlayError> {
        let (number, place) = pairing.address;
        let record = Record {
            pairing: place,
            row: pairing.row,
            column: pairing.column,
            payoffs: payoffs.to_vec(),
        };
        let batch = self.batch.as_mut().filter(|batch| batch.number == number);
        let batch = batch.ok_or(PlayError::NotAsked)?;
        check(&self.contest, batch, &record)?;
        self.journal.write(record)?;
        batch.enter(place, payoffs);
        self.absorb_if_finished()
    }

    /// The best that is proved by the finished batches. It may be read at any time, and play may
    /// stop on what it says: the confidence covers every verdict at once.
    pub fn verdict(&self) -> Verdict {
        let (contest, best) = (&self.contest, &self.planner.best);
        let (columns, rows) = (&best[0], &best[best.len() - 1]);
        let (low, high) = (1.0 - rows.bound, columns.bound);
        let (low, high) = if contest.tournament {
            (0.5, 0.5)
        } else {
            (low.min(high).max(0.0), high.max(low).min(1.0))
        };
        let interval = [low, high].map(|end| contest.restore(end));
        Verdict {
            row_strategy: rows.mix.clone(),
            column_strategy: columns.mix.clone(),
            contenders: self.planner.contenders(),
            value: contest.restore(self.planner.value().min(high).max(low)),
            certificate: contest.certificate(self.gap_bound(), interval),
            certified: self.gap_bound() <= contest.gap,
            plays: self.plays,
            batches: self.batches,
        }
    }

    fn gap_bound(&self) -> f64 {
        self.contest.width() * self.planner.gap_bound()
    }

    /// Goes through the batches that the journal holds whole, up to one that needs play.
    fn advance(&mut self) -> Result<(), PlayError> {
        while self.batch.is_none() && !self.is_spent && self.gap_bound() > self.contest.gap {
            self.check_means()?;
            let (contest, number) = (&self.contest, self.batches + 1);
            let name = Batch::name(number);
            // A batch that was begun is planned again under the budget that it had then.
            let budget = self.journal.budget(&name).unwrap_or(contest.max_plays);
            let Some(plan) = self.planner.plan(budget.saturating_sub(self.plays)) else {
                self.is_spent = true;
                break;
            };
            let mut batch = Batch::new(number, plan, &Task::root(contest.seed), contest.at_once);
            let study = contest.study(&name);
            for record in self.journal.open(study, batch.pairings(), budget)? {
                check(contest, &batch, &record).map_err(|_| PlayError::Journal {
                    batch: name.clone(),
                })?;
                batch.enter(record.pairing, &record.payoffs);
            }
            self.batch = Some(batch);
            self.absorb_if_finished()?;
        }
        Ok(())
    }

    fn absorb_if_finished(&mut self) -> Result<(), PlayError> {
        let Some(batch) = self.batch.take_if(|batch| batch.is_finished()) else {
            return Ok(());
        };
        let reduce = |(row, column, payoff)| (row, column, self.contest.reduce(payoff));
        self.planner
            .absorb(&batch.plan, batch.matches().map(reduce));
        self.batches += 1;
        self.plays += batch.size();
        tracing::debug!(
            self.batches,
            self.plays,
            gap_bound = self.gap_bound(),
            "played"
        );
        Ok(self.journal.close()?)
    }

    fn check_means(&self) -> Result<(), PlayError> {
        let (sigma, [low, high]) = (self.contest.scaled_sigma(), self.contest.range);
        let is_wild = |&(_, _, count, mean): &(usize, usize, f64, f64)| {
            let outside = (mean - mean.clamp(0.0, 1.0)).abs();
            count >= PLAINLY && outside > PLAINLY * sigma / count.sqrt() + 1e-9
        };
        let Some((row, column, count, mean)) = self.planner.table.cells().find(is_wild) else {
            return Ok(());
        };
        let mean = self.contest.restore(mean);
        let cause = format!(
            "its {count} payoffs have the mean {mean:?}, too far outside [{low:?}, {high:?}] for \
             the declared sigma; widen the range, or raise sigma"
        );
        Err(PlayError::Match { row, column, cause })
    }
}

/// Checks that `record` is what its pairing is waiting for.
fn check(contest: &Contest, batch: &Batch, record: &Record) -> Result<(), PlayError> {
    let (row, column, matches) = batch.awaits(record.pairing).ok_or(PlayError::NotAsked)?;
    if (row, column) != (record.row, record.column) {
        return Err(PlayError::NotAsked);
    }
    let failed = |cause: String| PlayError::Match { row, column, cause };
    let found = record.payoffs.len();
    if found != matches {
        return Err(failed(format!(
            "{found} payoffs came back for {matches} matches"
        )));
    }
    (record.payoffs.iter())
        .try_for_each(|&payoff| contest.admit(payoff))
        .map_err(|error| failed(error.to_string()))
}

impl fmt::Debug for Referee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Referee")
            .field("contest", &self.contest)
            .field("batches", &self.batches)
            .field("plays", &self.plays)
            .finish_non_exhaustive()
    }
}
