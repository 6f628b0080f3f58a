//! Copies the coupling matrix into the solver's own precision and layout.

use fearless_simd::{Simd, prelude::*};
use nalgebra::DMatrix;

use crate::Side;
use crate::kernels::{Lines, PAD, Real};

/// From this many coordinates on the short side, the matrices outgrow the caches, and the blocked,
/// parallel kernels take over.
pub(crate) const LARGE: usize = 256;

/// A column's level is the mean of this many of its entries.
const PROBES: usize = 8;

/// The matrix K for which the short side minimises longᵀ K short, less a `level` in each column.
#[derive(Debug, Default)]
pub(crate) struct Coupling<T> {
    /// A line for each coordinate of the long side.
    pub lines: Lines<T>,
    /// What was taken from each column. On a simplex that only adds a constant to the short side's
    /// slope, and it spares the low precision a large common offset.
    pub levels: Vec<f64>,
    /// The largest entry left, in size.
    pub spread: f64,
    /// Whether the lines are [`LARGE`].
    pub is_large: bool,
    band: Lines<T>,
}

impl<T: Real> Coupling<T> {
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, matrix: &DMatrix<f64>, long: Side, on_simplex: bool) {
        let (rows, columns) = matrix.shape();
        let (count, len) = if long == Side::Y {
            (rows, columns)
        } else {
            (columns, rows)
        };
        let entry = |line, at| {
            if long == Side::Y {
                matrix[(line, at)]
            } else {
                -matrix[(at, line)]
            }
        };
        let probes = if on_simplex { count.min(PROBES) } else { 0 };
        self.levels.clear();
        self.levels.extend((0..len).map(|at| {
            (0..probes)
                .map(|line| entry(line, at) / probes as f64)
                .sum::<f64>()
        }));

        let mut sources = matrix.as_slice().chunks_exact(rows);
        let mut largest = T::Native::<S>::splat(simd, T::default());
        if long == Side::Y {
            self.lines.resize(count, len);
            self.band.reset(PAD, count);
            for (band, levels) in self.levels.chunks(PAD).enumerate() {
                for (k, (level, source)) in levels.iter().zip(sources.by_ref()).enumerate() {
                    let line = self.band.line_mut(k);
                    line.iter_mut()
                        .zip(source)
                        .for_each(|(to, from)| *to = T::narrow(from - level));
                    largest = widest(largest, line);
                }
                let stride = self.band.stride;
                self.band.values[levels.len() * stride..].fill(T::default());
                Lines::transpose_band(simd, &self.band.values, 0, &mut self.lines, band * PAD);
            }
        } else {
            self.lines.reset(count, len);
            for (k, source) in sources.enumerate() {
                let line = self.lines.line_mut(k);
                line.iter_mut()
                    .zip(source)
                    .zip(&self.levels)
                    .for_each(|((to, from), level)| *to = T::narrow(-from - level));
                largest = widest(largest, line);
            }
        }
        (self.spread, self.is_large) = (largest.reduce_max().widen(), len >= LARGE);
    }

    /// Sets `out[k]` to the dot product of line k with `vector`.
    #[inline(always)]
    pub fn dots<S: Simd>(&self, simd: S, vector: &[T], out: &mut [T]) {
        if self.is_large {
            self.lines.dots_in_parallel(simd.level(), vector, out);
        } else {
            self.lines.dots(simd, vector, out);
        }
    }

    /// Sets `out` to the sum of `weights[k]` times line k.
    #[inline(always)]
    pub fn combine<S: Simd>(&self, simd: S, weights: &[T], out: &mut [T]) {
        if self.is_large {
            self.lines.combine_in_parallel(simd.level(), weights, out);
        } else {
            self.lines.combine(simd, weights, out);
        }
    }
}

#[inline(always)]
fn widest<S: Simd, V: SimdFloat<S>>(mut largest: V, line: &[V::Element]) -> V {
    for chunk in line.chunks_exact(V::LEN) {
        largest = largest.max(V::from_slice(largest.token(), chunk).abs());
    }
    largest
}
