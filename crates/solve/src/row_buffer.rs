//! Hands a large game's records to its log row by row.
//!
//! In the order of a file, each record of a game with many cells would wait on memory twice: for
//! its cell, and for that cell's next batch. A row's cells fit in the cache. The records of one cell
//! keep their order, so the answer keeps its bits.

use pbssp_certify::{Error, GameLog};

/// The most records that wait, at 12 bytes each.
const MOST_WAITING: usize = 1 << 21;

/// A game with fewer cells is in the cache anyway.
const FEW_CELLS: usize = 2_000;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Waiting {
    payoff: f64,
    /// The other player. The top bit says that it is the record's row.
    other: u32,
}

const MIRRORED: u32 = 1 << 31;

pub(crate) struct RowBuffer {
    log: GameLog,
    /// Whether a record and its mirror are one cell, which is then in the lower player's row.
    symmetric: bool,
    rows: Vec<Vec<Waiting>>,
    columns: usize,
    waiting: usize,
}

impl RowBuffer {
    pub fn new(log: GameLog, symmetric: bool) -> Self {
        Self {
            log,
            symmetric,
            rows: Vec::new(),
            columns: 0,
            waiting: 0,
        }
    }

    /// As [`GameLog::record`]. Whatever could refuse the record is done at once.
    #[inline]
    pub fn record(&mut self, row: usize, column: usize, payoff: f64) -> Result<(), Error> {
        let is_new = row >= self.rows.len() || column >= self.columns;
        if is_new || self.rows.len() * self.columns < FEW_CELLS || payoff.abs() > 1e100 {
            let last = row.max(column);
            let (rows, columns) = if self.symmetric {
                (last, last)
            } else {
                (row, column)
            };
            // A cell that the game did not reach has no records that wait.
            if !is_new {
                self.flush()?;
            }
            self.log.record(row, column, payoff)?;
            self.rows
                .resize_with(self.rows.len().max(rows + 1), Vec::new);
            self.columns = self.columns.max(columns + 1);
            return Ok(());
        }
        let (own, other) = match self.symmetric && row > column {
            true => (column, row as u32 | MIRRORED),
            false => (row, column as u32),
        };
        self.rows[own].push(Waiting { payoff, other });
        self.waiting += 1;
        match self.waiting {
            MOST_WAITING => self.flush(),
            _ => Ok(()),
        }
    }

    /// The log, with every record so far.
    #[inline]
    pub fn log(&mut self) -> Result<&mut GameLog, Error> {
        self.flush().map(|()| &mut self.log)
    }

    pub fn finish(mut self) -> Result<GameLog, Error> {
        self.flush().map(|()| self.log)
    }

    #[inline]
    fn flush(&mut self) -> Result<(), Error> {
        if std::mem::take(&mut self.waiting) == 0 {
            return Ok(());
        }
        for (own, waiting) in self.rows.iter_mut().enumerate() {
            pbssp_engine::checkpoint();
            for Waiting { payoff, other } in waiting.drain(..) {
                match other & MIRRORED {
                    0 => self.log.record(own, other as usize, payoff)?,
                    _ => self.log.record((other ^ MIRRORED) as usize, own, payoff)?,
                }
            }
            // A sorted file would otherwise leave each row with room for all the records.
            waiting.shrink_to(4 * MOST_WAITING / self.columns.max(FEW_CELLS / 10));
        }
        Ok(())
    }
}
