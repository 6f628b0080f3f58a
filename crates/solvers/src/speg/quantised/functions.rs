//! Powers, normals and products, with the same bits on every instruction set.
//!
//! Each polynomial is the one of its degree whose largest error on its interval is least.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::{Simd, f32x16, prelude::*, u32x16};
use pbssp_sampling::simd::{Lanes, fma};

use crate::Pair;
use crate::kernels::{Lines, integer::Line};

/// Powers below 2 to this are raised to it, so that even their squares are normal numbers.
const FLOOR: f32 = -57.0;

/// 2^t on [-1/2, 1/2]. The highest coefficient comes first.
const POWER: [f32; 5] = [
    0.009_570_101,
    0.055_917_86,
    0.240_247_44,
    0.693_121_8,
    0.999_999_3,
];

/// -log2(1 + t) / t, for 1 + t from √½ to √2.
const LOGARITHM: [f32; 7] = [
    -0.171_624_47,
    0.269_320_2,
    -0.295_699_54,
    0.359_371_66,
    -0.480_626_76,
    0.721_363_6,
    -1.442_696_5,
];

/// √(2 ln 2) times sin(πt / 4) / t and cos(πt / 4), in powers of t² on [-1, 1].
const SINE: [f32; 3] = [0.002_857_699, -0.095_033_474, 0.924_731];
const COSINE: [f32; 4] = [-0.000_375_453_12, 0.018_661_85, -0.363_141_8, 1.177_41];

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, line: &Line<f32>) -> f32x16<S> {
    f32x16::load_array(simd, line.0)
}

#[inline(always)]
fn horner<S: Simd, const N: usize>(t: f32x16<S>, coefficients: [f32; N]) -> f32x16<S> {
    let mut value = f32x16::splat(t.token(), coefficients[0]);
    for &coefficient in &coefficients[1..] {
        value = fma(value, t, coefficient);
    }
    value
}

/// 2 to the power `x - shift`, for a whole `shift`, within 3e-6 of its size.
#[inline(always)]
pub(super) fn exp2<S: Simd>(x: f32x16<S>, shift: f32) -> f32x16<S> {
    // Adding this leaves the nearest whole number in the lowest bits.
    let rounder = 1.5 * (1 << 23) as f32 - shift;
    let x = x.max(shift + FLOOR);
    let whole = x + rounder;
    let power = horner(x - (whole - rounder), POWER);
    f32x16::from_bits(power.to_bits() + (whole.to_bits() << 23))
}

/// Fills an even number of lines with the draws of `pbssp_sampling::simd::single::normals`, within
/// 2e-6 of each pair's length.
#[inline(always)]
pub(super) fn fill_normals<S: Simd>(simd: S, state: &mut Lanes<S>, lines: &mut [Line<f32>]) {
    // The bits have a pass of their own, since the generator alone fills half of AVX2's registers.
    let mut lanes = *state;
    for line in &mut *lines {
        line.0 = lanes.bits().bitcast::<f32x16<S>>().to_array();
    }
    *state = lanes;

    let (cell, least) = (0.5f32.powi(31), FRAC_1_SQRT_2.to_bits());
    for [first, _] in lines.as_chunks_mut().0 {
        let bits: u32x16<S> = load(simd, first).to_bits();
        let uniform = fma(
            (bits >> 1).cast_signed().to_float::<f32x16<S>>(),
            cell,
            cell / 2.0,
        );
        let shifted = uniform.to_bits() - least;
        let exponent: f32x16<S> = (shifted.cast_signed() >> 23).to_float();
        let t = f32x16::from_bits((shifted & ((1 << 23) - 1)) + least) - 1.0;
        first.0 = fma(t, horner(t, LOGARITHM), -exponent).to_array();
    }
    for [first, second] in lines.as_chunks_mut().0 {
        let (radius, bits) = (load(simd, first).sqrt(), load(simd, second).to_bits());
        let t = bits.cast_signed().to_float::<f32x16<S>>() * cell;
        let across = radius * (t * horner(t * t, SINE));
        let along = radius * f32x16::from_bits(horner(t * t, COSINE).to_bits() ^ (bits << 31));
        let swap = (bits & 2).simd_eq(0);
        first.0 = swap.select(along, across).to_array();
        second.0 = swap.select(across, along).to_array();
    }
}

/// Both gradients in single precision. Unlike `Lines::sweep`, it adds in the same order on every
/// instruction set.
#[inline(always)]
pub(super) fn products<S: Simd>(
    simd: S,
    payoffs: &Lines<f32>,
    at: &Pair<Vec<Line<f32>>>,
) -> Pair<Vec<Line<f32>>> {
    const BAND: usize = 4;
    let mut out = at.as_ref().map(|at| vec![Line::default(); at.len()]);
    let len = at.y.len();
    let sums = &mut out.y[..len];
    for first in (0..payoffs.count).step_by(BAND) {
        let mut lines = [&payoffs.line(first).as_chunks().0[..len]; BAND];
        for (k, line) in lines.iter_mut().enumerate() {
            *line = &payoffs.line(first + k).as_chunks().0[..len];
        }
        let weights = &at.x[first / 16].0[first % 16..][..BAND];
        let mut dots = [f32x16::splat(simd, 0.0); BAND];
        for place in 0..len {
            let (y, mut sum) = (load(simd, &at.y[place]), load(simd, &sums[place]));
            for k in 0..BAND {
                let entries = f32x16::load_array(simd, lines[k][place]);
                dots[k] = fma(entries, y, dots[k]);
                sum = fma(entries, weights[k], sum);
            }
            sums[place].0 = sum.to_array();
        }
        // Adding the neighbouring lanes of two vectors at once costs less than four reductions.
        let (low, high) = (
            add_neighbours(dots[0], dots[1]),
            add_neighbours(dots[2], dots[3]),
        );
        let quarters = add_neighbours(low, high).to_array();
        for (out, [a, b, c, d]) in out.x[first / 16].0[first % 16..]
            .iter_mut()
            .zip(quarters.as_chunks().0)
        {
            *out = (a + b) + (c + d);
        }
    }
    out
}

#[inline(always)]
fn add_neighbours<S: Simd>(first: f32x16<S>, second: f32x16<S>) -> f32x16<S> {
    let (even, odd) = first.deinterleave(second);
    even + odd
}

#[cfg(test)]
mod tests {
    use pbssp_engine::Task;
    use pbssp_sampling::dispatch;
    use pbssp_sampling::simd::{levels, single::normals};
    use rand::RngExt;

    use super::*;

    #[test]
    fn powers_match_double_precision_on_every_instruction_set() {
        let mut rng = Task::root(1).rng();
        for level in levels() {
            for _ in 0..1_000 {
                let shift = rng.random_range(-200..200) as f32;
                let x: [f32; 16] = std::array::from_fn(|_| shift + rng.random_range(-80.0..60.0));
                let powers = dispatch!(level, simd => exp2(load(simd, &Line(x)), shift).to_array());
                for (x, power) in x.into_iter().zip(powers) {
                    let truth = (f64::from(x) - f64::from(shift)).max(FLOOR.into()).exp2();
                    assert!((f64::from(power) / truth - 1.0).abs() < 3e-6);
                }
            }
        }
    }

    #[test]
    fn normals_are_those_of_single_precision_on_every_instruction_set() {
        for level in levels() {
            let mut lines = vec![Line::default(); 2_000];
            dispatch!(level, simd => {
                let mut lanes = Lanes::seed(simd, &mut Task::root(2).rng());
                let mut copy = lanes;
                lines.chunks_mut(20).for_each(|lines| fill_normals(simd, &mut lanes, lines));
                for [first, second] in lines.as_chunks().0 {
                    let [a, b] = normals(&mut copy);
                    for k in 0..16 {
                        let error = (first.0[k] - a[k]).hypot(second.0[k] - b[k]);
                        assert!(error <= 2e-6 * a[k].hypot(b[k]));
                    }
                }
            });
        }
    }

    #[test]
    fn products_match_a_plain_loop_on_every_instruction_set() {
        let mut rng = Task::root(3).rng();
        for _ in 0..30 {
            let len = Pair::from_fn(|_| rng.random_range(1..70usize));
            // Small whole numbers, so that every sum is exact.
            let mut whole = || rng.random_range(-99..99) as f32;
            let mut matrix = Lines::default();
            matrix.reset(len.x, len.y);
            (0..len.x).for_each(|x| matrix.line_mut(x)[..len.y].fill_with(&mut whole));
            let mut line = |_| Line(std::array::from_fn(|_| whole()));
            let at = len.map(|len| (0..len.div_ceil(16)).map(&mut line).collect::<Vec<_>>());
            let get = |lines: &[Line<f32>], k: usize| lines[k / 16].0[k % 16];
            for level in levels() {
                let Pair { x, y } = dispatch!(level, simd => products(simd, &matrix, &at));
                for i in 0..len.x {
                    assert_eq!(
                        get(&x, i),
                        (0..len.y)
                            .map(|j| matrix.line(i)[j] * get(&at.y, j))
                            .sum::<f32>()
                    );
                }
                for j in 0..len.y {
                    assert_eq!(
                        get(&y, j),
                        (0..len.x)
                            .map(|i| matrix.line(i)[j] * get(&at.x, i))
                            .sum::<f32>()
                    );
                }
            }
        }
    }
}
