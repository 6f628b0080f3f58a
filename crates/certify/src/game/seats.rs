//! Tournaments in which the first seat, such as White or the home side, may be the better one.
//!
//! The game to be certified has its seats drawn at random, so a pair's payoff is the mean of its
//! payoffs in the two orders. Pooled records estimate that only if the orders came equally often.

use pbssp_sampling::{Level, Observations, Spread};

use super::GameLog;
use crate::Cell;

/// Seats count as drawn at random while their counts are within this many standard deviations.
const BALANCED: f64 = 3.0;

/// With fewer records in one order, a pair's fitted payoff is still that of the pooled records.
const FEW_RECORDS: u64 = 20;

impl GameLog {
    /// Declares that the row of each of a tournament's records had the first seat, which may help
    /// or harm it. A pair whose two orders came too unequally for chance is then bounded in each
    /// order alone. Without this, the seat is assumed to make no difference.
    #[must_use]
    pub fn with_seats(mut self) -> Self {
        self.has_seats = self.total.is_some() && !self.both_sides;
        self
    }

    /// How many pairs are bounded in each order alone, and how many have records.
    #[doc(hidden)]
    pub fn __unbalanced(&self) -> [usize; 2] {
        let pairs = || self.observed().map(|(cell, _)| cell);
        let unbalanced = pairs().filter(|&cell| self.is_unbalanced(cell));
        [unbalanced.count(), pairs().count()]
    }

    fn is_unbalanced(&self, cell: Cell) -> bool {
        let excess =
            || (2 * self.unmirrored.get(cell.first, cell.second).count()).abs_diff(cell.records);
        self.has_seats && excess() as f64 >= BALANCED * (cell.records.max(1) as f64).sqrt()
    }

    /// The payoffs of an unbalanced pair's first player, in the first seat and in the second.
    pub(super) fn by_seat(&self, cell: Cell) -> Option<[Observations; 2]> {
        if !self.is_unbalanced(cell) {
            return None;
        }
        let first = self.unmirrored.get(cell.first, cell.second);
        let sum = |records: &Observations| records.batches().map(|batch| batch.0).sum::<f64>();
        let rest = sum(self.records(cell.first, cell.second)) - sum(first);
        let (mut second, count) = (Observations::default(), cell.records - first.count());
        second.push_mean(rest / count as f64, count);
        Some([first.clone(), second])
    }

    /// The payoff of an unbalanced pair with its seats evened out, and the records that it is worth.
    pub(super) fn evened(&self, cell: Cell) -> Option<(f64, f64)> {
        let [first, second] = self.by_seat(cell)?;
        let worth = 4.0 / (1.0 / first.count() as f64 + 1.0 / second.count() as f64);
        let mean = first.mean()?.midpoint(second.mean()?);
        (first.count().min(second.count()) >= FEW_RECORDS).then_some((mean, worth))
    }

    /// Bounds on the mean of an unbalanced pair's two orders, each of which gets half the level.
    pub(super) fn seated(&self, cell: Cell, spread: Spread, level: Level) -> Option<[f64; 2]> {
        let seats = self.by_seat(cell)?;
        let [first, second] = (seats.each_ref()).map(|one| one.interval(spread, level.split(2)));
        let [low, high] = [0, 1].map(|end| first[end].midpoint(second[end]));
        // If the first seat always won, the log may just name the winner first. Its order then
        // depends on the results, and only the pooled bounds hold. The hull is right either way.
        let means = seats.each_ref().map(Observations::mean);
        let range = spread.bounds().unwrap_or(self.extent);
        let won =
            |one: f64, other: f64| (one - other).abs() >= (1.0 - 1e-9) * (range[1] - range[0]);
        if means[0]
            .zip(means[1])
            .is_some_and(|(one, other)| won(one, other))
        {
            let [least, most] = (self.records(cell.first, cell.second)).interval(spread, level);
            return Some([low.min(least), high.max(most)]);
        }
        Some([low, high])
    }
}
