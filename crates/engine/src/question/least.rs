//! The least level at which a rising rate reaches a target, by betting.
//!
//! Each level has two bettors. One wagers that the level reaches the target, on draws at that level
//! or lower. The other wagers that it falls short, on draws at that level or higher. Each bet is a
//! likelihood ratio that is chosen before its draws, and no draw is used twice. "The answer is level
//! `i`" is ruled out once the first bettor of level `i - 1`, or the second of level `i`, has
//! multiplied its wealth by `2 / α`. If `i` is the answer and the rate never falls, both wealths are
//! supermartingales, so by Ville's inequality that happens with probability at most `α`.
//!
//! The interval spans every level that is not ruled out. It would be wrong to stop at the lowest
//! bettor who has won, since that may be any of many.

use std::collections::BTreeMap;

use super::{Answer, Curve, Question, Round, Search, percent};
use crate::columns::ColumnStore;
use crate::{Error, Rate, Study, Value};

/// A level's own draws outweigh the curve once there are this many, in case the curve is wrong.
const CURVE_WEIGHT: f64 = 1000.0;

pub(super) struct Bracket {
    question: Question,
    tolerance: f64,
    confidence: f64,
    /// The replications of one call, and the most of one level, at which the search ends.
    block: u64,
    budget: u64,
    factor: String,
    /// Each level, rising, with its row and that row's name.
    levels: Vec<(f64, usize, String)>,
    /// The events, the results and the replications of each level that has run.
    seen: BTreeMap<usize, [u64; 3]>,
    curve: Curve,
    /// The log wealths of each level's bettors, on "reaches" and on "falls short".
    wealth: Vec<[f64; 2]>,
    /// Whether each level may be the answer, and last whether none may reach the target.
    is_open: Vec<bool>,
    /// The level that is running, its first replication, and the rate that is bet on.
    bet: Option<(usize, u64, f64)>,
    /// Whether to try above the curve's root next, or below it.
    is_above: bool,
    failed: Option<usize>,
}

impl Bracket {
    pub(super) fn new(
        question: Question,
        (target, tolerance): (f64, f64),
        study: &Study,
        rows: &[String],
    ) -> Result<Self, Error> {
        if !(target > 0.0 && target < 1.0) {
            return Err(Error::invalid(
                "target",
                format!("{target} is not a rate between 0 and 1"),
            ));
        } else if !(tolerance >= 0.0 && tolerance.is_finite()) {
            return Err(Error::invalid(
                "tolerance",
                format!("{tolerance} is not a number of at least 0"),
            ));
        }
        // The factor that changes most often comes last.
        let (mut factors, points) =
            crate::analysis::read_factors(&Vec::from_iter(rows.iter().map(String::as_str)));
        let level = |(row, point): (usize, &Vec<Value>)| {
            let (level, _) = point
                .split_last()
                .filter(|(_, others)| points[0].starts_with(others))?;
            let level = level
                .as_f64()
                .filter(|level| *level > 0.0 && level.is_finite())?;
            Some((level, row, rows[row].clone()))
        };
        let levels: Option<Vec<_>> = points.iter().enumerate().map(level).collect();
        let (Some(mut levels), Some(factor)) = (levels, factors.pop()) else {
            return Err(Error::invalid(
                "grid",
                "it must vary one factor, over positive numbers",
            ));
        };
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        let centre = levels.iter().map(|level| level.0.ln()).sum::<f64>() / levels.len() as f64;
        Ok(Self {
            curve: Curve {
                measure: question.measure.clone(),
                target,
                centre,
                line: [0.0; 2],
            },
            question,
            tolerance,
            confidence: study.purpose.confidence,
            block: study.block(),
            budget: study.replications,
            factor,
            seen: BTreeMap::new(),
            wealth: vec![[0.0; 2]; levels.len()],
            is_open: vec![true; levels.len() + 1],
            levels,
            bet: None,
            is_above: false,
            failed: None,
        })
    }

    /// The first and the last that may be the answer, unless all are ruled out.
    fn ends(&self) -> Option<(usize, usize)> {
        let open = || self.is_open.iter();
        open().position(|&is| is).zip(open().rposition(|&is| is))
    }

    fn level(&self, position: usize) -> Option<f64> {
        self.levels.get(position).map(|level| level.0)
    }

    fn is_settled(&self, (low, high): (usize, usize)) -> bool {
        let ends = self.level(low).zip(self.level(high));
        low == high || ends.is_some_and(|(low, high)| high <= low * (1.0 + self.tolerance).powi(2))
    }

    /// The position of the level nearest to `level` in ratio.
    fn nearest(&self, level: f64) -> usize {
        let above = self
            .levels
            .partition_point(|own| own.0 < level)
            .min(self.levels.len() - 1);
        let below = above.saturating_sub(1);
        if level / self.levels[below].0 <= self.levels[above].0 / level {
            below
        } else {
            above
        }
    }

    /// Settles the bet on the draws that have come in.
    fn settle(
        &mut self,
        stores: &[&ColumnStore],
        (at, start, guess): (usize, u64, f64),
        end: u64,
    ) -> Result<(), Error> {
        let (row, target) = (self.levels[at].1, self.curve.target);
        let (mut events, mut count) = (0, 0);
        for number in stores[row]
            .numbers_within(self.question.find(stores)?[row], start..end)
            .flatten()
        {
            if number != 0.0 && number != 1.0 {
                let reason = format!(
                    "{:?} must be true or false, and {} gave {number}",
                    self.question.measure, self.levels[at].2
                );
                return Err(Error::invalid("measure", reason));
            }
            (events, count) = (events + u64::from(number == 1.0), count + 1);
        }
        let seen = self.seen.entry(at).or_default();
        *seen = [seen[0] + events, seen[1] + count, seen[2] + end - start];
        self.failed = (seen[1] == 0).then_some(at);

        let gain = events as f64 * (guess / target).ln()
            + (count - events) as f64 * ((1.0 - guess) / (1.0 - target)).ln();
        let enough = (2.0 / (1.0 - self.confidence)).ln();
        let (side, bettors) = if guess > target {
            (0, at..self.levels.len())
        } else {
            (1, 0..at + 1)
        };
        for bettor in bettors {
            self.wealth[bettor][side] += gain;
            self.is_open[bettor + 1 - side] &= self.wealth[bettor][side] < enough;
        }
        let seen = self
            .seen
            .iter()
            .map(|(&at, seen)| (self.levels[at].0, seen[0] as f64, seen[1] as f64));
        self.curve.fit(&Vec::from_iter(seen));
        Ok(())
    }

    /// Two levels of which the higher has clearly the lower rate.
    fn fall(&self) -> Option<(usize, usize)> {
        let confidence = 1.0 - 1e-4 / self.seen.len().max(1) as f64;
        let mut highest = (0.0, 0);
        self.seen.iter().find_map(|(&at, seen)| {
            let interval = Rate::counted(seen[0], seen[1], 0).interval(confidence)?;
            highest = if interval.low > highest.0 {
                (interval.low, at)
            } else {
                highest
            };
            (interval.high < highest.0).then_some((highest.1, at))
        })
    }
}

impl Search for Bracket {
    fn step(&mut self, stores: &[&ColumnStore], end: u64) -> Result<Option<Round>, Error> {
        if let Some(bet) = self.bet.take() {
            self.settle(stores, bet, end)?;
        }
        let is_spent = self.seen.values().any(|seen| seen[2] >= self.budget);
        let Some((low, high)) = self
            .ends()
            .filter(|&ends| !self.is_settled(ends) && self.failed.is_none() && !is_spent)
        else {
            return Ok(None);
        };
        // Draws a little to each side of the root rule out the most. Only the levels from `low` to
        // just under `high` are still in doubt.
        let root = self
            .curve
            .root()
            .max(self.levels[low].0)
            .min(self.levels[high.min(self.levels.len() - 1)].0);
        let reach = (1.0 + self.tolerance).powf(0.9);
        let [below, above] = [root / reach, root * reach].map(|level| self.nearest(level));
        self.is_above = below < low || above < high && !self.is_above;
        let at = if self.is_above { above } else { below }.clamp(low, high - 1);

        let [events, count, spent] = self.seen.get(&at).copied().unwrap_or_default();
        let size = (end / 10)
            .max(20)
            .min(self.budget - spent)
            .next_multiple_of(self.block);
        let guess = (events as f64 + CURVE_WEIGHT * self.curve.rate(self.levels[at].0))
            / (count as f64 + CURVE_WEIGHT);
        let target = self.curve.target;
        self.bet = Some((
            at,
            end,
            guess.clamp(target / 20.0, 1.0 - (1.0 - target) / 20.0),
        ));
        Ok(Some(Round {
            rows: vec![self.levels[at].1],
            end: end + size,
        }))
    }

    fn answer(&self) -> Answer {
        let (factor, measure, target) = (&self.factor, &self.question.measure, self.curve.target);
        let ends = self.ends();
        let (low, high) = ends.map_or((None, None), |(low, high)| {
            (self.level(low), self.level(high))
        });
        let known = match (low, high) {
            (Some(low), Some(high)) if low == high => format!(
                "the least {factor} at which the rate of {measure} reaches {target} is {low}"
            ),
            (Some(low), Some(high)) => format!(
                "the least {factor} at which the rate of {measure} reaches {target} is from {low} to {high}"
            ),
            (Some(low), None) => format!(
                "the rate of {measure} is under {target} wherever {factor} is below {low}, and no level is yet known to reach that"
            ),
            _ => format!(
                "the rate of {measure} reaches {target} at none of these levels of {factor}"
            ),
        };
        let assuming = format!("that the rate does not fall as {factor} rises");
        let claim = format!(
            "{} confidence {known}, assuming {assuming}",
            percent(self.confidence)
        );
        let (fall, is_settled) = (self.fall(), ends.is_some_and(|ends| self.is_settled(ends)));
        let name = |at: usize| &self.levels[at].2;
        let statement = match (fall, self.failed) {
            (Some((lower, higher)), _) => format!(
                "Nothing is proved: the search assumes {assuming}, but it is clearly lower at {} than at {}.",
                name(higher),
                name(lower)
            ),
            _ if ends.is_none() => format!(
                "Nothing is proved: the search assumes {assuming}, and the results contradict that."
            ),
            (_, Some(at)) => format!(
                "The search ended at {}, which gave no result, and with {claim}.",
                name(at)
            ),
            _ if is_settled => format!("With {claim}."),
            _ => format!("The search ended before it was precise, and with {claim}."),
        };
        Answer {
            statement,
            certified: is_settled && fall.is_none(),
            proved: ends.is_some() && fall.is_none(),
            point: low
                .zip(high)
                .map(|(low, high)| name(self.nearest((low * high).sqrt())).clone()),
            low,
            high,
            curve: Some(self.curve.clone()),
            ..Answer::default()
        }
    }
}
