//! Products of a matrix and a vector.

use fearless_simd::{Level, Simd, f64x8, prelude::*};
use pbssp_sampling::dispatch;

use super::{Lines, Native, Real, TALLEST, load, splat, store, tile_height, width};
use crate::Pair;

/// Columns of an unpadded matrix handled together.
const BAND: usize = 4;

impl<T: Real> Lines<T> {
    /// Sets `out[k]` to the dot product of line k with `vector`.
    #[inline(always)]
    pub fn dots<S: Simd>(&self, simd: S, vector: &[T], out: &mut [T]) {
        simd.vectorize(
            #[inline(always)]
            || self.sweep::<S, true, 0>(simd, vector, out, &[], &mut [], false),
        );
    }

    /// Sets `out` to the sum of `weights[k]` times line k.
    #[inline(always)]
    pub fn combine<S: Simd>(&self, simd: S, weights: &[T], out: &mut [T]) {
        simd.vectorize(
            #[inline(always)]
            || self.sweep::<S, false, 1>(simd, &[], &mut [], weights, out, false),
        );
    }

    /// Like [`combine`](Self::combine), with every entry squared.
    #[inline(always)]
    pub fn combine_squares<S: Simd>(&self, simd: S, weights: &[T], out: &mut [T]) {
        simd.vectorize(
            #[inline(always)]
            || self.sweep::<S, false, 2>(simd, &[], &mut [], weights, out, false),
        );
    }

    /// [`dots`](Self::dots) if `DOTS`, and in the same pass the weighted sum of the lines to the
    /// power `POWER`, unless that is 0. A pass `backwards` starts with the lines that the pass before
    /// left in the cache.
    #[inline(always)]
    pub fn sweep<S: Simd, const DOTS: bool, const POWER: u8>(
        &self,
        simd: S,
        vector: &[T],
        dots: &mut [T],
        weights: &[T],
        sum: &mut [T],
        backwards: bool,
    ) {
        let (stride, lanes, zero) = (self.stride, width::<T, S>(), splat(simd, T::default()));
        let vector = if DOTS { &vector[..stride] } else { vector };
        let sum = if POWER > 0 { &mut sum[..stride] } else { sum };
        sum.fill(T::default());
        let (values, height) = (&*self.values, tile_height::<T, S>());
        let bands = self.count.div_ceil(height);
        for band in 0..bands {
            let first = height * if backwards { bands - 1 - band } else { band };
            let mut rest = &values[first * stride..];
            let mut lines = [values; TALLEST];
            let (mut totals, mut factors) = ([zero; TALLEST], [zero; TALLEST]);
            for k in 0..height {
                (lines[k], rest) = rest.split_at(stride);
                if POWER > 0 {
                    factors[k] = splat(simd, weights[first..][..height][k]);
                }
            }
            let mut at = 0;
            while at + lanes <= stride {
                let partner = if DOTS { load(simd, vector, at) } else { zero };
                let mut running = [if POWER > 0 { load(simd, sum, at) } else { zero }, zero];
                for k in 0..height {
                    let entries = load(simd, lines[k], at);
                    if DOTS {
                        totals[k] = entries.mul_add(partner, totals[k]);
                    }
                    if POWER > 0 {
                        let term = if POWER == 2 {
                            entries * entries
                        } else {
                            entries
                        };
                        running[k % 2] = if k == 1 {
                            term * factors[k]
                        } else {
                            term.mul_add(factors[k], running[k % 2])
                        };
                    }
                }
                if POWER > 0 {
                    store::<T, S>(running[0] + running[1], sum, at);
                }
                at += lanes;
            }
            if DOTS {
                sum_each::<T, S>(totals, &mut dots[first..][..height]);
            }
        }
    }
}

/// Sums each of the first `out.len()` vectors. Adding neighbouring lanes of two vectors at once
/// costs far less than a reduction for each.
#[inline(always)]
fn sum_each<T: Real, S: Simd>(mut vectors: [Native<T, S>; TALLEST], out: &mut [T]) {
    let (lanes, mut count) = (width::<T, S>(), tile_height::<T, S>());
    for _ in 0..lanes.ilog2() {
        for k in 0..count.div_ceil(2) {
            let (even, odd) = vectors[2 * k].deinterleave(vectors[(2 * k + 1).min(count - 1)]);
            vectors[k] = even + odd;
        }
        count = count.div_ceil(2);
    }
    for k in 0..tile_height::<T, S>() {
        out[k] = vectors[k / lanes][k % lanes];
    }
}

/// For a column-major M with no padding, sets `out.x` to Mᵀy and adds Mx to `out.y`, in one pass.
pub fn column_products(level: Level, matrix: &[f64], at: Pair<&[f64]>, out: Pair<&mut [f64]>) {
    let rows = at.y.len();
    assert!(matrix.len() == rows * at.x.len() && out.x.len() == at.x.len() && out.y.len() == rows);
    dispatch!(level, simd => {
        let (bands, rest) = at.x.as_chunks::<BAND>();
        for (k, x) in bands.iter().enumerate() {
            let dots = columns(simd, &matrix[k * BAND * rows..], *x, at.y, out.y);
            out.x[k * BAND..][..BAND].copy_from_slice(&dots);
        }
        for (k, &x) in (bands.len() * BAND..).zip(rest) {
            [out.x[k]] = columns(simd, &matrix[k * rows..], [x], at.y, out.y);
        }
    });
}

#[inline(always)]
fn columns<S: Simd, const N: usize>(
    simd: S,
    matrix: &[f64],
    x: [f64; N],
    y: &[f64],
    sum: &mut [f64],
) -> [f64; N] {
    let (rows, whole) = (y.len(), y.len() / 8);
    let (partners, sums) = (
        &y.as_chunks::<8>().0[..whole],
        &mut sum.as_chunks_mut::<8>().0[..whole],
    );
    let mut columns = [partners; N];
    for k in 0..N {
        columns[k] = &matrix[k * rows..].as_chunks::<8>().0[..whole];
    }
    let mut totals = [f64x8::splat(simd, 0.0); N];
    for at in 0..whole {
        let (partner, mut running) = (
            f64x8::load_array(simd, partners[at]),
            f64x8::load_array(simd, sums[at]),
        );
        for k in 0..N {
            let entries = f64x8::load_array(simd, columns[k][at]);
            totals[k] = entries.mul_add(partner, totals[k]);
            running = entries.mul_add(x[k], running);
        }
        sums[at] = running.to_array();
    }
    let mut dots = [0.0; N];
    for k in 0..N {
        dots[k] = totals[k].reduce_sum();
        for row in 8 * whole..rows {
            dots[k] += matrix[k * rows + row] * y[row];
            sum[row] += matrix[k * rows + row] * x[k];
        }
    }
    dots
}
