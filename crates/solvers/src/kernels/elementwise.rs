//! Logarithms and exponentials of whole slices.

use fearless_simd::{Level, Simd, f64x8, prelude::*};
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::double::{exp, ln};

use crate::Vector;

/// Up to eight values, with `padding` for the rest.
#[inline(always)]
pub fn load_padded<S: Simd>(simd: S, values: &[f64], padding: f64) -> f64x8<S> {
    match values.first_chunk() {
        Some(whole) => f64x8::load_array(simd, *whole),
        None => f64x8::from_fn(simd, |lane| values.get(lane).copied().unwrap_or(padding)),
    }
}

/// Stores as many lanes as fit.
#[inline(always)]
pub fn store_part<S: Simd>(vector: f64x8<S>, values: &mut [f64]) {
    match values.first_chunk_mut() {
        Some(whole) => *whole = vector.to_array(),
        None => values.copy_from_slice(&vector.to_array()[..values.len()]),
    }
}

/// The logarithms of `values`, each first raised to the least normal double.
pub fn logs(values: &Vector) -> Vector {
    let mut logs = values.clone();
    logs_at(Level::new(), logs.as_mut_slice());
    logs
}

pub(super) fn logs_at(level: Level, values: &mut [f64]) {
    dispatch!(level, simd => {
        for chunk in values.chunks_mut(8) {
            store_part(ln(load_padded(simd, chunk, 1.0).max(f64::MIN_POSITIVE)), chunk);
        }
    });
}

/// Shifts `logs` so that their exponentials sum to 1, and writes those to `out`.
pub fn softmax(logs: &mut [f64], out: &mut [f64]) {
    softmax_at(Level::new(), logs, out);
}

pub(super) fn softmax_at(level: Level, logs: &mut [f64], out: &mut [f64]) {
    dispatch!(level, simd => {
        let mut top = f64x8::splat(simd, f64::NEG_INFINITY);
        for chunk in logs.chunks(8) {
            top = top.max(load_padded(simd, chunk, f64::NEG_INFINITY));
        }
        let (top, mut total) = (top.reduce_max(), f64x8::splat(simd, 0.0));
        for (chunk, out) in logs.chunks(8).zip(out.chunks_mut(8)) {
            let powers = exp(load_padded(simd, chunk, f64::NEG_INFINITY) - top);
            total += powers;
            store_part(powers, out);
        }
        let total = total.reduce_sum();
        let (scale, shift) = (total.recip(), ln(f64x8::splat(simd, total))[0]);
        out.iter_mut().for_each(|power| *power *= scale);
        logs.iter_mut().for_each(|log| *log = *log - top - shift);
    });
}
