//! Multinomial draws that are decided in single precision wherever that is enough.
//!
//! Each cell has a [`Uniform`] of 64 bits, and its count is *defined* as the binomial quantile of
//! that uniform, given the counts before it. Three stages find it, and each hands on the cells in
//! which its own error could change the count:
//!
//! 1. [`series`], on the leading 32 bits, sixteen cells at a time. It settles nearly all.
//! 2. [`small`], likewise, for the laws of small variance, to which the series does not apply.
//! 3. [`Uniform::binomial_quantile`], on all 64 bits and in double precision, one cell at a time.
//!
//! So single precision changes the time and never a count, and neither does the instruction set.

mod column;
mod rows;
mod series;
mod small;
mod uniform;

#[cfg(test)]
mod tests;

use fearless_simd::{Level, Simd, f32x16, i32x16, prelude::*};
use rand::Rng;

use super::{Multinomial, add_multiple};
use crate::dispatch;
use crate::simd::Lanes;
use column::Column;
use uniform::Uniform;

/// Singles in a vector.
const WIDTH: usize = 16;

/// Rows drawn together. The order in which cells get their uniforms, and so every draw, depends on it.
const HEIGHT: usize = 1024;

/// Singles hold the whole numbers up to this exactly.
const MOST_TRIALS: f64 = (1 << f32::MANTISSA_DIGITS) as f64;

/// At a larger mean count, rounding leaves so many cells in doubt that doubles are faster.
const LARGEST_MEAN: f64 = 16_384.0;

/// A smaller chance is rounded to 0, which the margins allow for, to keep slow subnormals out.
const LEAST_CHANCE: f64 = 1e-20;

/// One value for each of sixteen rows, on one cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Sixteen<T>([T; WIDTH]);

/// The chances of a [`Multinomial`] in single precision: by block of rows, then by cell, then by row.
#[derive(Clone, Debug)]
pub(super) struct Rounded(Vec<Sixteen<f32>>);

impl Rounded {
    /// `None` if the counts are too large for single precision.
    pub fn of(laws: &Multinomial) -> Option<Self> {
        if laws.trials > MOST_TRIALS.min(LARGEST_MEAN * laws.cells as f64) {
            return None;
        }
        let mut vectors = Vec::with_capacity(laws.rows.div_ceil(WIDTH) * laws.cells);
        for first in (0..laws.rows).step_by(HEIGHT) {
            for cell in 0..laws.cells {
                for row in (first..laws.rows.min(first + HEIGHT)).step_by(WIDTH) {
                    let mut vector = Sixteen([0.0; WIDTH]);
                    for (single, &chance) in vector.0.iter_mut().zip(laws.chances_from(row, cell)) {
                        *single = if chance < LEAST_CHANCE {
                            0.0
                        } else {
                            chance as f32
                        };
                    }
                    vectors.push(vector);
                }
            }
        }
        Some(Self(vectors))
    }

    /// Draws the counts of `laws`, times `unit`. Given `values`, it adds their product with those to
    /// `out` instead.
    pub fn fill(
        &self,
        laws: &Multinomial,
        level: Level,
        unit: f64,
        rng: &mut dyn Rng,
        out: &mut [f64],
        values: Option<&[f64]>,
    ) {
        dispatch!(level, simd => self.kernel(simd, laws, unit, rng, out, values));
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &self,
        simd: S,
        laws: &Multinomial,
        unit: f64,
        rng: &mut dyn Rng,
        out: &mut [f64],
        values: Option<&[f64]>,
    ) {
        let (mut lanes, key) = (Lanes::seed(simd, rng), rng.next_u64());
        let (mut column, mut scratch) = (Column::new(unit), [0.0; HEIGHT]);
        for (block, chances) in self.0.chunks(HEIGHT / WIDTH * laws.cells).enumerate() {
            let first = block * HEIGHT;
            let height = HEIGHT.min(laws.rows - first);
            column.start(laws.trials as f32);
            for (cell, chances) in chances.chunks(height.div_ceil(WIDTH)).enumerate() {
                let start = cell * laws.rows + first;
                let counts = match values {
                    Some(_) => &mut scratch[..height],
                    None => &mut out[start..][..height],
                };
                if cell + 1 == laws.cells {
                    column.write_rest(counts);
                } else {
                    column.draw_words(simd, &mut lanes, chances.len());
                    column.find_normals(simd, chances);
                    column.apply_series(simd, chances, counts);
                    column.apply_sums(simd, chances, counts);
                    column.settle_rest(counts, &|row, trials, word, normal| {
                        let chance = laws.chances_from(first + row, cell)[0];
                        Uniform::new(word, key, start + row)
                            .binomial_quantile(simd, trials, chance, normal)
                    });
                }
                if let Some(values) = values {
                    add_multiple(&mut out[first..][..height], &scratch, values[cell]);
                }
            }
        }
    }
}

/// The polynomial with these coefficients, the constant first.
#[inline(always)]
fn horner<S: Simd, const N: usize>(x: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut sum = f32x16::splat(x.token(), coefficients[N - 1]);
    for k in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[k]);
    }
    sum
}

/// 2u - 1, for the uniform u with these leading bits.
#[inline(always)]
fn centred<S: Simd>(words: i32x16<S>) -> f32x16<S> {
    words.to_float::<f32x16<S>>() * (1.0 / (1u32 << 31) as f32)
}
