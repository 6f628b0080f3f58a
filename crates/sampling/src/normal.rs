use fearless_simd::{Level, Simd, f64x8, prelude::*};
use rand::Rng;

use crate::dispatch;
use crate::simd::double::{box_muller, ln, normals};
use crate::simd::{BLOCK, Lanes, WIDTH};

/// Fills `out` with independent standard normal draws.
///
/// The method is the Box-Muller transform of 52-bit uniforms, so no draw exceeds 8.6 in size.
///
/// ```
/// use rand::SeedableRng;
///
/// let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
/// let mut draws = vec![0.0; 10_000];
/// pbssp_sampling::fill_standard_normal(&mut rng, &mut draws);
/// let variance = draws.iter().map(|z| z * z).sum::<f64>() / 10_000.0;
/// assert!((variance - 1.0).abs() < 0.06);
/// ```
pub fn fill_standard_normal(rng: &mut dyn Rng, out: &mut [f64]) {
    dispatch!(Level::new(), simd => fill(&mut Lanes::seed(simd, rng), out));
}

#[inline(always)]
pub(crate) fn fill<S: Simd>(lanes: &mut Lanes<S>, out: &mut [f64]) {
    let (pairs, tail) = out.as_chunks_mut::<{ 2 * WIDTH }>();
    // Two short passes keep more vectors in flight than one long chain of operations does.
    for block in pairs.chunks_mut(BLOCK / (2 * WIDTH)) {
        for pair in &mut *block {
            ln(lanes.uniform()).store_slice(&mut pair[..WIDTH]);
        }
        for pair in block {
            let log = f64x8::from_slice(lanes.token(), &pair[..WIDTH]);
            let [first, second] = box_muller(log, lanes.bits());
            first.store_slice(&mut pair[..WIDTH]);
            second.store_slice(&mut pair[WIDTH..]);
        }
    }
    if !tail.is_empty() {
        let [first, second] = normals(lanes);
        tail.copy_from_slice(&[first.to_array(), second.to_array()].as_flattened()[..tail.len()]);
    }
}
