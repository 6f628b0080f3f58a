//! The records of a game's payoffs.

use pbssp_sampling::{Observations, Spread};

use super::RowPlayer;
use super::cells::Cells;
use crate::error::{add_counts, require, require_dense, require_memory};
use crate::{Cell, Error, Method, Settings};

/// The bytes that a cell takes, in the log and while it is solved and certified, before its batches.
const CELL_BYTES: usize = 150;

/// The records of a game, in at most 8 kB a cell however many there are.
///
/// The game has as many rows and columns as the records reach. Cells may have unequal counts.
#[derive(Clone, Debug)]
pub struct GameLog {
    pub(super) settings: Settings,
    pub(super) row_player: RowPlayer,
    /// What the two payoffs of a tournament's match sum to. A tournament keeps only the cells
    /// above the diagonal.
    pub(super) total: Option<f64>,
    /// Whether each match is known to be recorded from both sides.
    pub(super) both_sides: bool,
    /// Whether the first seat may help or harm.
    pub(super) has_seats: bool,
    pub(super) shape: (usize, usize),
    /// The least and the greatest payoff recorded.
    pub(super) extent: [f64; 2],
    /// The records that came as means with counts.
    pub(super) counted: u64,
    /// All records, but under `both_sides` only those that were mirrored.
    cells: Cells,
    /// Those of a tournament's records that came above the diagonal, and so were not mirrored.
    pub(super) unmirrored: Cells,
    /// The number of cells at which the memory is next checked.
    next_check: usize,
}

impl GameLog {
    /// An empty log.
    pub fn new(settings: Settings, row_player: RowPlayer) -> Self {
        Self {
            settings,
            row_player,
            total: None,
            both_sides: false,
            has_seats: false,
            shape: (0, 0),
            extent: [f64::INFINITY, f64::NEG_INFINITY],
            counted: 0,
            cells: Cells::default(),
            unmirrored: Cells::triangular(),
            next_check: 0,
        }
    }

    /// An empty log of a symmetric game, whose rows and columns are the same players. A payoff a of
    /// one against another is also a payoff `total - a` of the other against the one. A player gets
    /// `total / 2` against itself, whatever is recorded.
    ///
    /// Record each match once, or else every match once from each side. Declare the second with
    /// [`with_both_sides`](Self::with_both_sides); otherwise it is [guessed](Self::sides).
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
            cells: Cells::triangular(),
            ..Self::new(settings, row_player)
        })
    }

    /// Declares, before any record, that a tournament's matches are recorded once from each side.
    /// Of each pair only the side with more records is used, so some lines may be lost. A game that
    /// is no tournament is not changed.
    #[must_use]
    pub fn with_both_sides(self) -> Self {
        Self {
            both_sides: self.total.is_some(),
            ..self
        }
    }

    /// Adds one observation of a cell. Rows and columns are counted from 0.
    ///
    /// # Errors
    ///
    /// If [`Settings::admit`] refuses the payoff, or [`include`](Self::include) the cell.
    #[inline]
    pub fn record(&mut self, row: usize, column: usize, payoff: f64) -> Result<(), Error> {
        self.add(row, column, payoff, Observations::push)
    }

    /// Adds `count` observations of a cell, of which only the `mean` is known: a win rate, or one
    /// outcome with its frequency.
    ///
    /// Under a range the certificate is about that of the observations themselves. Under a σ it is
    /// far wider, since only Cantelli's inequality is left.
    ///
    /// # Errors
    ///
    /// As [`record`](Self::record); if the log would pass 2⁵³ records; or if the method is RDE or
    /// PB-SSP, which must split the records.
    pub fn record_mean(
        &mut self,
        row: usize,
        column: usize,
        mean: f64,
        count: u64,
    ) -> Result<(), Error> {
        let Settings { method, spread, .. } = self.settings;
        // The bounds for a range hold in any order, so there a count of 1 is a plain record.
        if count == 1 && spread.is_none_or(|spread| spread.bounds().is_some()) {
            return self.record(row, column, mean);
        }
        if count == 0 {
            return self.include(row, column);
        }
        if matches!(method, Method::Rde | Method::PbSsp) {
            return Err(Error::Counted { method });
        }
        let counted = add_counts(self.counted, count)?;
        self.add(row, column, mean, |cell, mean| cell.push_mean(mean, count))?;
        self.counted = counted;
        Ok(())
    }

    #[inline]
    fn add(
        &mut self,
        row: usize,
        column: usize,
        payoff: f64,
        push: impl Fn(&mut Observations, f64),
    ) -> Result<(), Error> {
        self.settings.admit(payoff)?;
        if row >= self.shape.0 || column >= self.shape.1 {
            self.include(row, column)?;
        }
        if payoff < self.extent[0] || payoff > self.extent[1] {
            self.extent = [self.extent[0].min(payoff), self.extent[1].max(payoff)];
        }
        match self.total {
            Some(_) if row == column => {}
            Some(total) if row > column => push(self.cells.reach(column, row), total - payoff),
            _ => {
                if self.total.is_some() {
                    push(self.unmirrored.reach(row, column), payoff);
                }
                if !self.both_sides {
                    push(self.cells.reach(row, column), payoff);
                }
            }
        }
        Ok(())
    }

    /// Makes the game reach this cell, whether or not it gets records.
    ///
    /// # Errors
    ///
    /// If the game would pass 25 million cells, or could not be solved in the free memory.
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
        let cells = shape.0 * shape.1;
        if cells >= self.next_check {
            require_memory(shape, cells * CELL_BYTES)?;
            self.next_check = cells + cells / 16;
        }
        self.shape = shape;
        Ok(())
    }

    /// The records that are used for a cell.
    pub(super) fn records(&self, row: usize, column: usize) -> &Observations {
        let records = self.cells.get(row, column);
        match self.both_sides.then(|| self.unmirrored.get(row, column)) {
            Some(other) if other.count() >= records.count() => other,
            _ => records,
        }
    }

    /// The cells that records could tell about.
    pub(super) fn cells(&self) -> impl Iterator<Item = Cell> + Clone {
        (0..self.shape.0).flat_map(|row| self.row(row))
    }

    pub(super) fn row(&self, row: usize) -> impl Iterator<Item = Cell> + Clone {
        let columns = self.total.map_or(0, |_| row + 1)..self.shape.1;
        columns.map(move |column| Cell::new(row, column, self.records(row, column).count()))
    }

    pub(super) fn observed(&self) -> impl Iterator<Item = (Cell, &Observations)> + Clone {
        self.cells()
            .filter(|cell| cell.records > 0)
            .map(|cell| (cell, self.records(cell.first, cell.second)))
    }
}
