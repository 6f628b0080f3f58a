//! Pairwise distances, from differences.
//!
//! A Gram matrix would save a subtraction, but it cancels when points are close, so it must be
//! centred, and a wild point can spoil the centre. Differences make every distance accurate, exactly
//! symmetric, and exactly 0 between equal points, so ties fall as they should.

#![allow(
    clippy::needless_range_loop,
    reason = "loops over register tiles must unroll"
)]

use fearless_simd::{Level, Simd, prelude::*};
use pbssp_sampling::dispatch;

/// Fills `out`, row by row, with the squared distances from each of `rows` to each of `columns`.
/// All points have one length.
pub(crate) fn squared_distances(
    level: Level,
    rows: &[&[f64]],
    columns: &[&[f64]],
    out: &mut Vec<f64>,
) {
    out.resize(rows.len() * columns.len(), 0.0);
    // A tile fills the registers, of which AVX-512 has twice as many.
    dispatch!(level, simd => if lanes(simd) == 8 { tiles::<_, 4>(simd, rows, columns, out) } else { tiles::<_, 2>(simd, rows, columns, out) });
}

#[inline(always)]
fn lanes<S: Simd>(_: S) -> usize {
    S::f64s::LEN
}

#[inline(always)]
fn tiles<S: Simd, const TALL: usize>(
    simd: S,
    rows: &[&[f64]],
    columns: &[&[f64]],
    out: &mut [f64],
) {
    for (j, right) in columns.chunks(4).enumerate() {
        for (i, left) in rows.chunks(TALL).enumerate() {
            let sums = tile::<S, TALL>(simd, repeat_last(left), repeat_last(right));
            for (row, sums) in sums.iter().enumerate().take(left.len()) {
                let out = &mut out[(TALL * i + row) * columns.len() + 4 * j..][..right.len()];
                out.iter_mut().zip(sums).for_each(|(out, sum)| *out = *sum);
            }
        }
    }
}

#[inline(always)]
fn repeat_last<'a, const N: usize>(points: &[&'a [f64]]) -> [&'a [f64]; N] {
    std::array::from_fn(|k| points[k.min(points.len() - 1)])
}

#[inline(always)]
fn tile<S: Simd, const TALL: usize>(
    simd: S,
    left: [&[f64]; TALL],
    right: [&[f64]; 4],
) -> [[f64; 4]; TALL] {
    let (len, lanes) = (right[0].len(), lanes(simd));
    let (left, right) = (
        left.map(|point| &point[..len]),
        right.map(|point| &point[..len]),
    );
    let (whole, mut sums) = (len / lanes * lanes, [[0.0; 4]; TALL]);
    if whole > 0 {
        let mut totals = [[S::f64s::splat(simd, 0.0); 4]; TALL];
        let mut at = 0;
        while at + lanes <= len {
            for j in 0..4 {
                let theirs = S::f64s::from_slice(simd, &right[j][at..at + lanes]);
                for i in 0..TALL {
                    let difference = S::f64s::from_slice(simd, &left[i][at..at + lanes]) - theirs;
                    totals[i][j] = difference.mul_add(difference, totals[i][j]);
                }
            }
            at += lanes;
        }
        for i in 0..TALL {
            for j in 0..4 {
                sums[i][j] = totals[i][j].reduce_sum();
            }
        }
    }
    for at in whole..len {
        for i in 0..TALL {
            for j in 0..4 {
                sums[i][j] += (left[i][at] - right[j][at]).powi(2);
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use pbssp_engine::Task;
    use rand::RngExt;

    use super::*;

    #[test]
    fn distances_match_the_plain_loop_and_are_symmetric_on_every_instruction_set() {
        let (mut rng, mut out) = (Task::root(1).rng(), Vec::new());
        for level in pbssp_sampling::simd::levels() {
            for _ in 0..50 {
                let (count, len) = (rng.random_range(1..14), rng.random_range(0..40));
                let points: Vec<Vec<f64>> = (0..count)
                    .map(|_| (0..len).map(|_| rng.random()).collect())
                    .collect();
                let slices: Vec<_> = points.iter().map(Vec::as_slice).collect();
                squared_distances(level, &slices, &slices, &mut out);
                for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
                    let plain: f64 = points[i]
                        .iter()
                        .zip(&points[j])
                        .map(|(a, b)| (a - b).powi(2))
                        .sum();
                    assert!((out[i * count + j] - plain).abs() <= 1e-14 * plain);
                    assert_eq!(out[i * count + j], out[j * count + i]);
                }
            }
        }
    }
}
