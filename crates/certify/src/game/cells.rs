//! A table of observations that grows to reach them.

use pbssp_sampling::Observations;

use crate::Cell;

#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    rows: Vec<Vec<Observations>>,
    /// Stands for every cell beyond the rows.
    empty: Observations,
}

impl Cells {
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: f64) {
        if row >= self.rows.len() {
            self.rows.resize_with(row + 1, Vec::new);
        }
        let cells = &mut self.rows[row];
        if column >= cells.len() {
            cells.resize_with(column + 1, Observations::default);
        }
        cells[column].push(value);
    }

    pub fn of(&self, cell: Cell) -> &Observations {
        self.get(cell.first, cell.second)
    }

    pub fn get(&self, row: usize, column: usize) -> &Observations {
        let cell = self.rows.get(row).and_then(|cells| cells.get(column));
        cell.unwrap_or(&self.empty)
    }
}
