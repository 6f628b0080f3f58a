//! The certificate of a game's log. [`bounds`](super::bounds) has the proof.

use pbssp_sampling::Spread;

use super::{GameLog, GameSolution, any_equilibrium};
use crate::error::require;
use crate::estimate::heaviest;
use crate::{Certificate, Error, Estimate};

impl GameLog {
    /// Adds the certificate, the ratings' intervals and the cells that need samples.
    pub(super) fn certify(
        &self,
        spread: Spread,
        seems_doubled: bool,
        estimate: &mut Estimate<GameSolution>,
    ) -> Result<(), Error> {
        let level = self.settings.level()?;
        let level = level.split(2 * self.cells().count() as u64);
        let bounds = self.bounds(|cell| {
            if let Some(interval) = self.seated(cell, spread, level) {
                return interval;
            }
            let (row, column) = (cell.first, cell.second);
            let [low, high] = self.records(row, column).interval(spread, level);
            match seems_doubled.then(|| self.unmirrored.get(row, column)) {
                // The sides may agree by chance, or hold the same matches. The hull is right
                // either way.
                Some(once) if once.count() > 0 => {
                    let [least, most] = once.interval(spread, level);
                    [low.min(least), high.max(most)]
                }
                _ => [low, high],
            }
        });
        let mut ends = bounds.lower.iter().chain(&bounds.upper);
        require(
            "the declared σ",
            spread.deviation(),
            ends.all(|end| end.is_finite()),
            "near the scatter of the records",
        )?;
        let solution = &mut estimate.solution;
        let [least, most] = bounds.security(solution, solution);
        let value_interval = match self.total {
            Some(total) => [total / 2.0; 2],
            None => {
                let [rows, columns] = bounds.cautious(any_equilibrium)?;
                let [low, high] = bounds.security(&rows, &columns);
                self.oriented([low.max(least), high.min(most)])
            }
        };
        let [lows, highs] =
            [&bounds.lower, &bounds.upper].map(|ends| ends * &solution.column_strategy);
        let intervals = lows.iter().zip(&highs);
        solution.rating_intervals = Some(Vec::from_iter(
            intervals.map(|(&low, &high)| self.oriented([low, high])),
        ));

        let weight = bounds.weights(&estimate.solution);
        let weighted = self.cells().map(|cell| {
            let mirror = self.total.map_or(0.0, |_| weight(cell.second, cell.first));
            let weight = weight(cell.first, cell.second) + mirror;
            // Cells with no records come first, and among them those that weigh most.
            match cell.records {
                0 => (cell, 1e150 * (1.0 + weight / spread.deviation())),
                _ => (cell, weight),
            }
        });
        let needs_samples = heaviest(weighted);
        drop(weight);
        estimate.needs_samples = needs_samples;
        estimate.certificate = Some(Certificate {
            confidence: self.settings.confidence,
            gap_bound: (most - least).max(0.0),
            value_interval,
            assumption: self.assumption(spread, seems_doubled),
        });
        Ok(())
    }

    fn assumption(&self, spread: Spread, seems_doubled: bool) -> String {
        let mut assumption = format!(
            "payoffs {spread}; each cell's records are independent draws from one law, and their \
             number and order do not depend on their values"
        );
        if self.counted > 0 {
            assumption += "; a line with a count is the mean of that many records";
        }
        if let Some(total) = self.total {
            let recorded = match (self.both_sides, seems_doubled) {
                (true, _) => "at most once from each side",
                (_, true) => "once, or (as it seems) once from each side",
                _ => "once",
            };
            assumption += &format!(
                "; the game is symmetric, a match's two payoffs sum to {total:?}, and each match \
                 is recorded {recorded}"
            );
        }
        if self.has_seats {
            assumption += "; seats are drawn at random";
            if let [pairs @ (1..), _] = self.__unbalanced() {
                assumption +=
                    &format!(", except in {pairs} of the pairs, where each order is bounded alone");
            }
        }
        assumption
    }
}
