mod binomial;
mod fast;
mod tails;

use fearless_simd::{Level, Simd};
use rand::Rng;

use crate::dispatch;
use crate::error::{Error, require};
use crate::simd::{BLOCK, Block, Lanes, WIDTH};
use binomial::Binomials;
use fast::Rounded;

/// Independent multinomial laws with one number of trials: a law for each row of a matrix.
///
/// Matrices are column-major, as in nalgebra: cell `c` of row `r` is at `c * rows + r`. Each count
/// is a binomial given those before it, drawn by inversion, so a draw costs about the same at any
/// number of trials. SIMD runs across the rows: eight rows cost what one does.
///
/// ```
/// use pbssp_sampling::Multinomial;
/// use rand::SeedableRng;
///
/// let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
/// // The rows (0.5, 0.3, 0.2) and (0, 0, 1).
/// let laws = Multinomial::new(1_000, 2, &[0.5, 0.0, 0.3, 0.0, 0.2, 1.0])?;
/// let mut counts = [0.0; 6];
/// laws.fill(&mut rng, &mut counts);
/// assert_eq!(counts[0] + counts[2] + counts[4], 1_000.0);
/// assert_eq!(counts[5], 1_000.0);
/// # Ok::<(), pbssp_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Multinomial {
    trials: f64,
    rows: usize,
    cells: usize,
    /// The chance of a cell, given that a trial fell in none before it. Stored in the order of
    /// use: by block of rows, then by cell, then by row, padded to whole vectors.
    chances: Vec<f64>,
    /// Present if the draws are [fast](Self::with_fast_draws).
    rounded: Option<Rounded>,
}

impl Multinomial {
    /// The most trials that a law may have.
    pub const MAX_TRIALS: u64 = 1_000_000_000_000;

    /// Prepares the laws of the `rows` rows of `probabilities`.
    ///
    /// # Errors
    ///
    /// If `trials` is 0 or above [`Self::MAX_TRIALS`], a probability is negative or not finite, or
    /// a row does not sum to 1 within 1e-9.
    pub fn new(trials: u64, rows: usize, probabilities: &[f64]) -> Result<Self, Error> {
        let allowed = (1..=Self::MAX_TRIALS).contains(&trials);
        let trials = require(
            "the number of trials",
            trials as f64,
            allowed,
            "from 1 to 10^12",
        )?;
        let length = probabilities.len();
        if rows == 0 || !length.is_multiple_of(rows) {
            return Err(Error::Shape { length, rows });
        }
        for &p in probabilities {
            require("a probability", p, p >= 0.0, "from 0 to 1")?;
        }
        let cells = length / rows;
        let mut chances = vec![0.0; rows.next_multiple_of(WIDTH) * cells];
        for first in (0..rows).step_by(BLOCK) {
            let height = BLOCK.min(rows - first);
            // Summing from the last cell gives the last possible one a chance of exactly 1.
            let mut sums = [0.0; BLOCK];
            for cell in (0..cells).rev() {
                let column = &probabilities[cell * rows + first..][..height];
                let chances = &mut chances[first * cells + cell * height.next_multiple_of(WIDTH)..];
                for ((chance, sum), &p) in chances.iter_mut().zip(&mut sums).zip(column) {
                    *sum += p;
                    *chance = if p > 0.0 { p / *sum } else { 0.0 };
                }
            }
            if let Some(row) = sums[..height]
                .iter()
                .position(|sum| (sum - 1.0).abs() > 1e-9)
            {
                return Err(Error::RowSum {
                    row: first + row,
                    sum: sums[row],
                });
            }
        }
        Ok(Self {
            trials,
            rows,
            cells,
            chances,
            rounded: None,
        })
    }

    /// The same laws, drawn about twice as fast, for half as much memory again. A generator
    /// gives other draws than without this option, so do not change it in a study that has begun.
    ///
    /// The laws are as exact as before. Each count is the binomial quantile of a uniform of 64 bits.
    /// It is found in single precision, and again in double wherever rounding could have changed it.
    /// The option has no effect above 2²⁴ trials, or 16,384 trials for each cell of a row.
    #[must_use]
    pub fn with_fast_draws(mut self) -> Self {
        self.rounded = Rounded::of(&self);
        self
    }

    /// The chances of a cell, from this row to the end of its block.
    fn chances_from(&self, row: usize, cell: usize) -> &[f64] {
        let first = row / BLOCK * BLOCK;
        let height = BLOCK.min(self.rows - first);
        let start = first * self.cells + cell * height.next_multiple_of(WIDTH);
        &self.chances[start..][row - first..height]
    }

    /// Binomial laws: only the first cell of rows that give it this chance.
    pub(crate) fn first_cell(trials: u64, rows: usize, chance: f64) -> Result<Self, Error> {
        let chances = vec![chance; rows.next_multiple_of(WIDTH)];
        Ok(Self {
            rows,
            chances,
            ..Self::new(trials, 1, &[1.0])?
        })
    }

    /// Draws the counts of every row. They are whole numbers, held exactly.
    ///
    /// # Panics
    ///
    /// If `out` is not as long as the probabilities were.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_at(Level::new(), 1.0, rng, out);
    }

    /// Draws the counts divided by the number of trials: the mean of that many one-hot draws.
    ///
    /// # Panics
    ///
    /// If `out` is not as long as the probabilities were.
    pub fn fill_frequencies(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_at(Level::new(), self.trials.recip(), rng, out);
    }

    /// Adds to `out` the product of a draw of [`fill_frequencies`](Self::fill_frequencies) with
    /// `values`. With fast draws the matrix is never stored, and so stays out of the caches.
    ///
    /// # Panics
    ///
    /// If there is not a value for each cell, and a place in `out` for each row.
    // For `pbssp-models`. Not part of the API.
    #[doc(hidden)]
    pub fn add_product(&self, values: &[f64], rng: &mut dyn Rng, out: &mut [f64]) {
        assert_eq!((out.len(), values.len()), (self.rows, self.cells));
        if let Some(rounded) = &self.rounded {
            return rounded.fill(
                self,
                Level::new(),
                self.trials.recip(),
                rng,
                out,
                Some(values),
            );
        }
        let mut all = vec![0.0; self.rows * self.cells];
        self.fill_frequencies(rng, &mut all);
        for (column, value) in all.chunks(self.rows).zip(values) {
            add_multiple(out, column, *value);
        }
    }

    /// Draws the frequencies of the listed `rows` alone, into a column-major matrix of that many rows.
    ///
    /// A row's draw depends only on its index and the state of `rng`. So a copy of the generator can
    /// draw more rows later, as if all had been drawn at once. Without
    /// [fast draws](Self::with_fast_draws) it takes as long as drawing every row.
    ///
    /// # Panics
    ///
    /// If a row is out of range or out of order, or `out` does not have a place for each of their cells.
    // For `pbssp-models`. Not part of the API.
    #[doc(hidden)]
    pub fn fill_rows(&self, rows: &[usize], rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_rows_at(Level::new(), rows, rng, out);
    }

    fn fill_rows_at(&self, level: Level, rows: &[usize], rng: &mut dyn Rng, out: &mut [f64]) {
        assert!(
            rows.iter().chain([&self.rows]).is_sorted_by(|a, b| a < b),
            "the rows must exist, and be listed in increasing order"
        );
        assert_eq!(
            out.len(),
            rows.len() * self.cells,
            "the buffer needs one place for each cell"
        );
        if let Some(rounded) = &self.rounded {
            return dispatch!(level, simd => rounded.fill_rows(simd, self, rows, rng, out));
        }
        let mut all = vec![0.0; self.rows * self.cells];
        self.fill_at(level, self.trials.recip(), rng, &mut all);
        let chosen = |column: usize| rows.iter().map(move |row| column * self.rows + row);
        for (out, place) in out.iter_mut().zip((0..self.cells).flat_map(chosen)) {
            *out = all[place];
        }
    }

    fn fill_at(&self, level: Level, unit: f64, rng: &mut dyn Rng, out: &mut [f64]) {
        assert_eq!(
            out.len(),
            self.rows * self.cells,
            "the buffer needs one place for each cell"
        );
        if let Some(rounded) = &self.rounded {
            return rounded.fill(self, level, unit, rng, out, None);
        }
        dispatch!(level, simd => self.kernel(simd, unit, rng, out));
    }

    #[inline(always)]
    fn kernel<S: Simd>(&self, simd: S, unit: f64, rng: &mut dyn Rng, out: &mut [f64]) {
        let mut lanes = Lanes::seed(simd, rng);
        let mut binomials = Binomials::new();
        for (block, chances) in self.chances.chunks(BLOCK * self.cells).enumerate() {
            let first = block * BLOCK;
            let height = BLOCK.min(self.rows - first);
            let mut left = Block([self.trials; BLOCK]);
            for (cell, chances) in chances.chunks(height.next_multiple_of(WIDTH)).enumerate() {
                let counts =
                    binomials.draw(simd, &mut lanes, &left.0[..chances.len()], chances, height);
                let column = &mut out[cell * self.rows + first..][..height];
                for ((out, left), count) in column.iter_mut().zip(&mut left.0).zip(counts) {
                    *out = count * unit;
                    *left -= count;
                }
            }
        }
    }
}

#[inline(always)]
fn add_multiple(sums: &mut [f64], column: &[f64], factor: f64) {
    sums.iter_mut()
        .zip(column)
        .for_each(|(sum, entry)| *sum += factor * entry);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn rows_sum_to_the_trials_with_the_same_bits_on_every_instruction_set() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (rows, cells) in [(1, 1), (3, 40), (8, 2), (513, 9), (1_100, 5)] {
            let mut weights: Vec<f64> = (0..rows * cells)
                .map(|_| rng.random::<f64>().powi(8))
                .collect();
            weights
                .iter_mut()
                .skip(rows)
                .step_by(7)
                .for_each(|weight| *weight = 0.0);
            let row_sum = |matrix: &[f64], row| matrix.iter().skip(row).step_by(rows).sum::<f64>();
            let p: Vec<_> = (0..rows * cells)
                .map(|k| weights[k] / row_sum(&weights, k % rows))
                .collect();
            for trials in [1, 30, 10_000, Multinomial::MAX_TRIALS] {
                let laws = Multinomial::new(trials, rows, &p).unwrap();
                let draw = |level| {
                    let mut out = vec![f64::NAN; rows * cells];
                    laws.fill_at(level, 1.0, &mut rng.clone(), &mut out);
                    out
                };
                let counts = draw(Level::new());
                assert!(levels().into_iter().all(|level| draw(level) == counts));
                assert!((0..rows).all(|row| row_sum(&counts, row) == trials as f64));
                assert!(
                    counts
                        .iter()
                        .zip(&p)
                        .all(|(&n, &p)| n >= 0.0 && n.fract() == 0.0 && (p > 0.0 || n == 0.0))
                );
            }
        }
    }
}
