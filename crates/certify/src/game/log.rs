//! A game known through records of its payoffs.

use nalgebra::DMatrix;
use pbssp_sampling::{Observations, Spread};
use pbssp_solvers::Pair;

use super::bounds::Bounds;
use super::cells::Cells;
use super::{GameSolution, RowPlayer, Scale, saddle_function, solve_game};
use crate::dealing::{Deal, entropy};
use crate::error::{require, require_dense};
use crate::estimate::heaviest;
use crate::{Cell, Certificate, Error, Estimate, Settings};

/// The records of a game, in at most 8 kB a cell however many there are.
///
/// The game has as many rows and columns as the records reach. Cells may have unequal counts.
#[derive(Clone, Debug)]
pub struct GameLog {
    settings: Settings,
    row_player: RowPlayer,
    /// What the two payoffs of a tournament's match sum to. A tournament keeps only the cells
    /// above the diagonal.
    total: Option<f64>,
    shape: (usize, usize),
    cells: Cells,
    /// Those of a tournament's records that came above the diagonal, and so were not mirrored.
    unmirrored: Cells,
}

impl GameLog {
    /// An empty log.
    pub fn new(settings: Settings, row_player: RowPlayer) -> Self {
        Self {
            settings,
            row_player,
            total: None,
            shape: (0, 0),
            cells: Cells::default(),
            unmirrored: Cells::default(),
        }
    }

    /// An empty log of a symmetric game, whose rows and columns are the same players. A payoff a of
    /// one against another is also a payoff `total - a` of the other against the one. A player gets
    /// `total / 2` against itself, whatever is recorded.
    ///
    /// Record each match once, or else every match once from each side. The second is assumed when,
    /// for most records, a pair's two sides agree in number and in mean.
    ///
    /// # Errors
    ///
    /// If `total` is not finite, or a range is declared whose ends do not sum to it.
    pub fn tournament(
        settings: Settings,
        row_player: RowPlayer,
        total: f64,
    ) -> Result<Self, Error> {
        let range = settings.spread.and_then(Spread::bounds);
        let fits = range.map_or(total.abs() <= Observations::LARGEST, |[low, high]| {
            low + high == total
        });
        require(
            "the total of a match",
            total,
            fits,
            "finite, and the sum of the ends of any declared range",
        )?;
        Ok(Self {
            total: Some(total),
            ..Self::new(settings, row_player)
        })
    }

    /// Adds one observation of a cell. Rows and columns are counted from 0.
    ///
    /// # Errors
    ///
    /// If [`Settings::admit`] refuses the payoff, or the game would pass 25 million cells.
    #[inline]
    pub fn record(&mut self, row: usize, column: usize, payoff: f64) -> Result<(), Error> {
        self.settings.admit(payoff)?;
        if row >= self.shape.0 || column >= self.shape.1 {
            self.include(row, column)?;
        }
        let (row, column, payoff) = match self.total {
            Some(_) if row == column => return Ok(()),
            Some(total) if row > column => (column, row, total - payoff),
            Some(_) => {
                self.unmirrored.push(row, column, payoff);
                (row, column, payoff)
            }
            None => (row, column, payoff),
        };
        self.cells.push(row, column, payoff);
        Ok(())
    }

    /// Makes the game reach this cell, whether or not it gets records.
    ///
    /// # Errors
    ///
    /// If the game would pass 25 million cells.
    pub fn include(&mut self, row: usize, column: usize) -> Result<(), Error> {
        let (rows, columns) = (
            self.shape.0.max(row.saturating_add(1)),
            self.shape.1.max(column.saturating_add(1)),
        );
        let shape = if self.total.is_some() {
            (rows.max(columns), rows.max(columns))
        } else {
            (rows, columns)
        };
        require_dense(shape.0, shape.1)?;
        self.shape = shape;
        Ok(())
    }

    /// Solves the game, and certifies the answer if a spread was declared.
    ///
    /// A cell with no records needs a declared range. Each player then plays as if the cell held
    /// the end of the range that is worst for it. The gap allows for both ends, and the value is
    /// midway between what the two strategies secure.
    ///
    /// # Errors
    ///
    /// If the log is empty, or a cell has too few records for the method.
    pub fn solve(&self) -> Result<Estimate<GameSolution>, Error> {
        let Settings { method, spread, .. } = self.settings;
        let _span = tracing::info_span!("solve_log", %method).entered();
        if self.shape.0 == 0 {
            return Err(Error::Empty);
        }
        let unobserved = self.cells().filter(|cell| cell.records == 0);
        let (deal, missing) = (Deal::of(method), unobserved.clone().count());
        let two_sided = self.is_two_sided();
        let distinct = if two_sided {
            &self.unmirrored
        } else {
            &self.cells
        };
        deal.map_or(Ok(()), |deal| deal.require_records(self.cells_of(distinct)))?;
        let range = spread.and_then(Spread::bounds);
        if let (Some(cell), None) = (unobserved.clone().next(), range) {
            return Err(Error::TooFewRecords {
                cell,
                needed: 1,
                cells: missing,
                method,
            });
        }
        let fitted = self.bounds(|cell| {
            let mean = self.settings.fit(self.cells.of(cell));
            mean.map(|mean| [mean; 2]).or(range).unwrap_or_default()
        });
        let solution = match deal {
            Some(deal) => self.boost(deal, distinct, &fitted.lower)?,
            None if missing == 0 => solve_game(&fitted.lower, RowPlayer::Maximizes)?,
            None => {
                let [rows, columns] = fitted.cautious()?;
                let [least, most] = fitted.security(&rows, &columns);
                let column_strategy = columns.column_strategy;
                GameSolution {
                    value: least.midpoint(most),
                    gap: (most - least).max(0.0),
                    column_strategy,
                    ..rows
                }
            }
        };
        drop(fitted);
        let mut estimate = Estimate::new(solution, spread, self.observed(), unobserved, missing);
        if let Some(spread) = spread {
            self.certify(spread, two_sided, &mut estimate)?;
        }
        let value = &mut estimate.solution.value;
        *value = self
            .total
            .map_or(self.row_player.sign() * *value, |total| total / 2.0);
        Ok(estimate)
    }

    fn certify(
        &self,
        spread: Spread,
        two_sided: bool,
        estimate: &mut Estimate<GameSolution>,
    ) -> Result<(), Error> {
        let level = self
            .settings
            .level()?
            .split(2 * self.cells().count() as u64);
        let bounds = self.bounds(|cell| {
            let ([low, high], once) = (
                self.cells.of(cell).interval(spread, level),
                self.unmirrored.of(cell),
            );
            if !two_sided || once.count() == 0 {
                return [low, high];
            }
            // The sides may agree by chance, or hold the same matches. The hull is right either way.
            let [least, most] = once.interval(spread, level);
            [low.min(least), high.max(most)]
        });
        let finite = bounds
            .lower
            .iter()
            .chain(&bounds.upper)
            .all(|end| end.is_finite());
        require(
            "the declared σ",
            spread.deviation(),
            finite,
            "near the scatter of the records",
        )?;
        let [least, most] = bounds.security(&estimate.solution, &estimate.solution);
        let value_interval = match self.total {
            Some(total) => [total / 2.0; 2],
            None => {
                let [rows, columns] = bounds.cautious()?;
                let [low, high] = bounds.security(&rows, &columns);
                self.oriented([low.max(least), high.min(most)])
            }
        };
        let weight = bounds.weights(&estimate.solution);
        let needs_samples = heaviest(self.cells().map(|cell| {
            let mirror = self.total.map_or(0.0, |_| weight(cell.second, cell.first));
            let weight = weight(cell.first, cell.second) + mirror;
            (
                cell,
                if cell.records == 0 {
                    f64::INFINITY
                } else {
                    weight
                },
            )
        }));
        drop(weight);
        let symmetry = self.total.map(|total| {
            let recorded = match two_sided {
                true => "once, or (as it seems) once from each side",
                false => "once",
            };
            format!(
                "; the game is symmetric, a match's two payoffs sum to {total:?}, and each match \
                 is recorded {recorded}"
            )
        });
        estimate.needs_samples = needs_samples;
        estimate.certificate = Some(Certificate {
            confidence: self.settings.confidence,
            gap_bound: (most - least).max(0.0),
            value_interval,
            assumption: format!(
                "payoffs {spread}; each cell's records are independent draws from one law, and \
                 their number and order do not depend on their values{}",
                symmetry.unwrap_or_default()
            ),
        });
        Ok(())
    }

    /// Whether a tournament's matches seem to be recorded from both sides. The margins allow for
    /// payoffs that were rounded, and for a few lines that were lost.
    fn is_two_sided(&self) -> bool {
        let Some(total) = self.total else {
            return false;
        };
        let is_doubled = |all: &Observations, once: &Observations| {
            let (count, stray) = (
                all.count() as f64,
                all.count().abs_diff(2 * once.count()) as f64,
            );
            let margin = all.deviation()? * (0.1 / count.sqrt() + 4.0 * stray / count);
            let apart = (once.mean()? - all.mean()?).abs();
            Some(
                stray <= count / 50.0 && apart <= margin + 1e-9 * (all.mean()?.abs() + total.abs()),
            )
        };
        let votes = self.observed().map(|(cell, all)| {
            let doubled = is_doubled(all, self.unmirrored.of(cell)) == Some(true);
            cell.records as f64 * if doubled { 1.0 } else { -1.0 }
        });
        votes.sum::<f64>() > 0.0
    }

    fn boost(
        &self,
        deal: Deal,
        records: &Cells,
        fitted: &DMatrix<f64>,
    ) -> Result<GameSolution, Error> {
        let (scale, (rows, columns)) = (Scale::of(fitted.as_slice()), self.shape);
        let means: Vec<_> = self
            .cells()
            .map(|cell| (cell, deal.means(records.of(cell))))
            .collect();
        let function = |part: usize| {
            let payoffs = self
                .matrices(
                    means
                        .iter()
                        .map(|(cell, means)| (*cell, [means[part].0; 2])),
                )
                .lower;
            saddle_function(payoffs.map(|payoff| scale.reduce(payoff)))
        };
        let accuracy = deal.accuracy(self.cells().map(|cell| records.of(cell)), scale.half_range);
        let penalties = Pair::new(entropy(accuracy, columns)?, entropy(accuracy, rows)?);
        let point = deal.run(function, penalties, accuracy, self.settings.seed)?;
        Ok(GameSolution::scored(fitted, point.y, point.x))
    }

    /// The cells that records could tell about.
    fn cells(&self) -> impl Iterator<Item = Cell> + Clone {
        self.cells_of(&self.cells)
    }

    fn cells_of(&self, records: &Cells) -> impl Iterator<Item = Cell> + Clone {
        (0..self.shape.0).flat_map(move |row| {
            let columns = self.total.map_or(0, |_| row + 1)..self.shape.1;
            columns.map(move |column| Cell::new(row, column, records.get(row, column).count()))
        })
    }

    fn observed(&self) -> impl Iterator<Item = (Cell, &Observations)> + Clone {
        self.cells()
            .filter(|cell| cell.records > 0)
            .map(|cell| (cell, self.cells.of(cell)))
    }

    fn bounds(&self, interval: impl Fn(Cell) -> [f64; 2]) -> Bounds {
        self.matrices(self.cells().map(|cell| (cell, interval(cell))))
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
    fn oriented(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        match self.row_player {
            RowPlayer::Maximizes => [low, high],
            RowPlayer::Minimizes => [-high, -low],
        }
    }
}
