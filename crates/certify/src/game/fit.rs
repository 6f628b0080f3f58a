//! From a game's records to its strategies.

use nalgebra::DMatrix;
use pbssp_engine::Task;
use pbssp_sampling::{Observations, Spread};
use pbssp_solvers::Pair;

use super::bounds::Bounds;
use super::rated::{Meeting, Ratings};
use super::{GameLog, GameSolution, RowPlayer, Scale, Sides, saddle_function, solve_game};
use crate::partition::{Partition, entropy};
use crate::{Cell, Error, Estimate, Method, Settings, Uncertified};

/// From here on the rows are shared among threads.
const MANY_CELLS: usize = 1_000;

impl GameLog {
    /// Solves the game, and certifies the answer if a spread was declared.
    ///
    /// [`Method::Rated`] predicts a cell with no records. For the other methods such a cell needs a
    /// declared range. Each player then plays as if the cell held the end of the range that is worst
    /// for it. The gap allows for both ends, and the value is midway between what the two
    /// strategies secure.
    ///
    /// # Errors
    ///
    /// If the confidence is out of range, the log is empty, or a cell has too few records
    /// for the method.
    pub fn solve(&self) -> Result<Estimate<GameSolution>, Error> {
        let Settings { method, spread, .. } = self.settings.__checked()?;
        let _span = tracing::info_span!("solve_log", %method).entered();
        if self.shape.0 == 0 {
            return Err(Error::Empty);
        }
        let unobserved = self.cells().filter(|cell| cell.records == 0);
        let (partition, missing) = (Partition::of(method), unobserved.clone().count());
        let seems_doubled = !self.both_sides && self.sides() == Sides::Both;
        let distinct = |cell: Cell| match seems_doubled {
            true => self.unmirrored.get(cell.first, cell.second),
            false => self.records(cell.first, cell.second),
        };
        if let Some(partition) = partition {
            let counted = |cell: Cell| Cell::new(cell.first, cell.second, distinct(cell).count());
            partition.require_records(self.cells().map(counted))?;
        }
        let range = spread.and_then(Spread::bounds);
        let needs_records = range.is_none() && method != Method::Rated;
        if let Some(cell) = unobserved.clone().next().filter(|_| needs_records) {
            return Err(Error::TooFewRecords {
                cell,
                needed: 1,
                cells: missing,
                method,
            });
        }
        let fitted = match method {
            Method::Rated => self.rated(if seems_doubled { 0.5 } else { 1.0 }),
            _ => self.bounds(|cell| {
                let pooled = || self.settings.fit(self.records(cell.first, cell.second));
                let mean = self.evened(cell).map(|evened| evened.0).or_else(pooled);
                mean.map(|mean| [mean; 2]).or(range).unwrap_or_default()
            }),
        };
        let solution = match partition {
            Some(partition) => self.boost(partition, distinct, &fitted.lower)?,
            None if missing == 0 || method == Method::Rated => {
                solve_game(&fitted.lower, RowPlayer::Maximizes)?
            }
            None => fitted.cautious_solution()?,
        };
        drop(fitted);
        let mut estimate = Estimate::new(solution, spread, self.observed(), unobserved, missing);
        let lacks_a_seat = |cell| {
            (self.by_seat(cell)).is_some_and(|seats| seats.iter().any(|one| one.count() == 0))
        };
        if spread.is_some() && range.is_none() && self.cells().any(lacks_a_seat) {
            estimate.uncertified = Some(Uncertified::NeedsRange);
        }
        if let Some(spread) = spread.filter(|_| estimate.uncertified.is_none()) {
            self.certify(spread, seems_doubled, &mut estimate)?;
        }
        let (solution, sign) = (&mut estimate.solution, self.row_player.sign());
        solution.value = self.total.map_or(sign * solution.value, |sum| sum / 2.0);
        solution.ratings *= sign;
        Ok(estimate)
    }

    /// Each cell's mean, drawn towards what ratings predict. A record counts as `share` of a match.
    fn rated(&self, share: f64) -> Bounds {
        let [least, most] = self.extent;
        let seen = match self.total {
            _ if least > most => [self.total.unwrap_or(0.0) / 2.0; 2],
            Some(total) => [least.min(total - most), most.max(total - least)],
            None => [least, most],
        };
        let range = self.settings.spread.and_then(Spread::bounds);
        let [low, high] = range.unwrap_or(seen);
        let width = (high - low).max(f64::MIN_POSITIVE);
        // Outside a tournament the columns are other players, numbered after the rows.
        let offset = self.total.map_or(self.shape.0, |_| 0);
        let meeting = |cell: Cell| {
            let pooled = || {
                (
                    self.records(cell.first, cell.second).mean().unwrap_or(low),
                    cell.records as f64,
                )
            };
            let (mean, records) = self.evened(cell).unwrap_or_else(pooled);
            Meeting {
                players: [cell.first, offset + cell.second],
                has_seats: false,
                matches: share * records,
                rate: ((mean - low) / width).clamp(0.0, 1.0),
            }
        };
        let meetings: Vec<_> = self.observed().map(|(cell, _)| meeting(cell)).collect();
        let ratings = Ratings::fit(offset + self.shape.1, &meetings);
        self.bounds(|cell| [low + (high - low) * ratings.drawn(&meeting(cell)); 2])
    }

    fn boost<'a>(
        &self,
        partition: Partition,
        records: impl Fn(Cell) -> &'a Observations,
        fitted: &DMatrix<f64>,
    ) -> Result<GameSolution, Error> {
        let (scale, (rows, columns)) = (Scale::of(fitted.as_slice()), self.shape);
        let means: Vec<_> = self
            .cells()
            .map(|cell| (cell, partition.means(records(cell))))
            .collect();
        let function = |part: usize| {
            let own = means.iter().map(|(cell, all)| (*cell, [all[part].0; 2]));
            saddle_function(self.matrices(own).lower.map(|payoff| scale.reduce(payoff)))
        };
        let accuracy = partition.accuracy(self.cells().map(&records), scale.half_range);
        let penalties = Pair::new(entropy(accuracy, columns)?, entropy(accuracy, rows)?);
        let point = partition.run(function, penalties, accuracy, self.settings.seed)?;
        Ok(GameSolution::scored(fitted, point.y, point.x))
    }

    pub(super) fn bounds(&self, interval: impl Fn(Cell) -> [f64; 2] + Sync) -> Bounds {
        if self.shape.0 * self.shape.1 < MANY_CELLS {
            return self.matrices(self.cells().map(|cell| (cell, interval(cell))));
        }
        let row = |task: &Task| Vec::from_iter(self.row(task.index() as usize).map(&interval));
        let intervals = Task::root(0).map(self.shape.0, row);
        self.matrices(self.cells().zip(intervals.into_iter().flatten()))
    }

    /// The row player's payoffs, from an interval of the user's numbers for each of the `cells`.
    fn matrices(&self, cells: impl Iterator<Item = (Cell, [f64; 2])>) -> Bounds {
        let diagonal = self.row_player.sign() * self.total.unwrap_or(0.0) / 2.0;
        let lower = DMatrix::from_element(self.shape.0, self.shape.1, diagonal);
        let mut bounds = Bounds {
            upper: lower.clone(),
            lower,
        };
        let mut set = |at, interval| [bounds.lower[at], bounds.upper[at]] = self.oriented(interval);
        for (cell, [low, high]) in cells {
            set((cell.first, cell.second), [low, high]);
            if let Some(total) = self.total {
                set((cell.second, cell.first), [total - high, total - low]);
            }
        }
        bounds
    }

    /// Turns an interval of the user's numbers into one of the row player's payoffs, and back.
    pub(super) fn oriented(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        match self.row_player {
            RowPlayer::Maximizes => [low, high],
            RowPlayer::Minimizes => [-high, -low],
        }
    }
}
