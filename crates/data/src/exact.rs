//! A game whose payoffs are known, and the sizes that a game may have.

use foldhash::HashMap;
use nalgebra::DMatrix;

use crate::error::{Error, Result, Warning, listed, quoted};
use crate::labels::numbered;
use crate::{Format, Reading, limits};

/// A game whose payoffs are known.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExactGame {
    /// The row player's payoffs. All are finite, except that under
    /// [`Options::symmetric`](crate::Options::symmetric) a cell left empty is NaN.
    pub payoffs: DMatrix<f64>,
    /// The names of the rows and columns.
    pub labels: GameLabels,
    /// The kind of file.
    pub format: Format,
    /// The line of each row, if rows have lines.
    pub(crate) lines: Vec<u64>,
}

/// The names of a game's strategies, and the doubts that arose in reading it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GameLabels {
    /// The row player's strategies, all different.
    pub rows: Vec<String>,
    /// The column player's strategies, all different.
    pub columns: Vec<String>,
    /// What to tell the user.
    pub warnings: Vec<Warning>,
    /// How the input was read.
    pub reading: Reading,
}

impl ExactGame {
    /// The line that holds the payoffs of `row`, if the file is a CSV matrix.
    pub fn line(&self, row: usize) -> Option<u64> {
        self.lines.get(row).copied()
    }

    /// The labels that the columns have and the rows lack, and the converse.
    pub(crate) fn unmatched(&self) -> [Vec<String>; 2] {
        let GameLabels { rows, columns, .. } = &self.labels;
        [(columns, rows), (rows, columns)].map(|(own, others)| {
            let others: foldhash::HashSet<_> = others.iter().collect();
            Vec::from_iter(own.iter().filter(|label| !others.contains(label)).cloned())
        })
    }

    /// Gives the columns the players of the rows, matching them by label or else by position.
    pub(crate) fn into_tournament(mut self, by_label: bool) -> Result<Self> {
        let [extra, _] = self.unmatched();
        let GameLabels { rows, columns, .. } = &mut self.labels;
        require_square(rows.len(), columns.len()).map_err(|error| {
            match by_label && extra.len() + rows.len() == columns.len() {
                true => error.advise(message!("Or name " {listed(&extra)} " with "
                    ["--ignore-column"])),
                false => error,
            }
        })?;
        if by_label {
            let places: HashMap<_, _> = columns.iter().zip(0_usize..).collect();
            let place = |(row, label): (usize, &String)| {
                places.get(label).copied().ok_or_else(|| {
                    let error = Error::invalid(message!("row " {quoted(label)} " has no column "
                        "of that name; rename one, or leave out " ["--symmetric"]));
                    self.lines
                        .get(row)
                        .into_iter()
                        .fold(error, |error, &line| error.at(line))
                })
            };
            let order: Vec<_> = rows.iter().enumerate().map(place).collect::<Result<_>>()?;
            self.payoffs = self.payoffs.select_columns(&order);
        } else if *rows == numbered(rows.len(), self.format == Format::Memory) {
            rows.clone_from(columns);
        }
        columns.clone_from(rows);
        Ok(self)
    }
}

#[inline]
pub(crate) fn require_size(rows: usize, columns: usize) -> Result<()> {
    if rows == 0 || columns == 0 {
        Err(Error::invalid(
            "a player has no strategies; give each at least one",
        ))
    } else if rows.saturating_mul(columns) > limits::GAME_CELLS {
        let what = format!("the number of cells of a {rows} x {columns} game");
        Err(Error::too_large(&what, limits::GAME_CELLS))
    } else if rows.max(columns) > limits::LABELS {
        Err(Error::too_large(
            "the number of a player's strategies",
            limits::LABELS,
        ))
    } else {
        Ok(())
    }
}

/// Adds a cell to a game that is being read, unless the memory cannot hold the game's next growth
/// and the copy that becomes its matrix.
#[inline]
pub(crate) fn push_cell<T>(cells: &mut Vec<T>, cell: T) -> Result<()> {
    let needed = 4 * size_of_val(cells.as_slice()) as u64;
    if cells.len() == cells.capacity()
        && needed > 8 << 20
        && let Some(free) = pbssp_engine::free_memory().filter(|&free| free < needed)
    {
        return Err(Error::new(
            crate::ErrorKind::TooLarge,
            format!(
                "a game of over {} cells does not fit in the {} MB of memory that are free; leave \
                 out the strategies that matter least, or allow more memory",
                cells.len(),
                free / 1_000_000
            ),
        ));
    }
    cells.push(cell);
    Ok(())
}

pub(crate) fn require_square(rows: usize, columns: usize) -> Result<()> {
    if rows == columns {
        return Ok(());
    }
    Err(Error::invalid(
        message!("the game is {rows} x {columns}, but a tournament is square; "
        "leave out " ["--symmetric"]),
    ))
}
