//! The kernels of the binomial law with a chance p up to ½, and of the Poisson law, which is its limit
//! as p goes to 0.
//!
//! They give a count less the whole part of its mean. That offset is small enough for a double to
//! hold exactly, where a count beyond 2⁵³ is not.

use std::f64::consts::TAU;

use fearless_simd::{Simd, f64x8, mask64x8, prelude::*};

use super::math::{ATANH_REACH, TWO_TO_52, atanh_rest, exp, like, ln, map_vectors, open_unit};
use super::stream::Stream;
use crate::dispatch;
use crate::simd::{WIDTH, fma, polynomial};

/// The least mean that is drawn by rejection.
pub const LARGE_MEAN: f64 = 32.0;

/// 1/k from k = 1. Inversion stops at 128, beyond which there is less than 1e-37.
const INVERSES: [f64; 128] = {
    let (mut inverses, mut k) = ([0.0; 128], 0);
    while k < inverses.len() {
        inverses[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    inverses
};

/// ln k! less Stirling's formula. The formula's √(2πk) is taken as √(2π) at 0.
const STIRLING_ERRORS: [f64; 16] = [
    -0.9189385332046728,
    0.08106146679532726,
    0.0413406959554093,
    0.02767792568499834,
    0.020790672103765093,
    0.016644691189821193,
    0.013876128823070748,
    0.01189670994589177,
    0.010411265261972096,
    0.009255462182712733,
    0.00833056343336287,
    0.007573675487951841,
    0.00694284010720953,
    0.006408994188004207,
    0.0059513701127588475,
    0.005554733551962801,
];

/// Draws at each place of `out`. The other slices are padded to whole vectors, and the Poisson law
/// reads only the means.
pub fn fill<const BINOMIAL: bool>(
    stream: &mut Stream,
    laws: [&[f64]; 3],
    [offsets, scratch]: [&mut [f64]; 2],
    out: &mut [u64],
) {
    stream.until_accepted(laws, out.len(), offsets, scratch, attempt::<BINOMIAL>);
    dispatch!(stream.level, _simd => {
        let places = out.iter_mut().zip(laws[0].iter().zip(&*offsets));
        if laws[0].iter().fold(true, |all, &mean| all & (mean < TWO_TO_52 / 2.0)) {
            // Adding 2⁵² converts a whole vector at once.
            for (count, (mean, offset)) in places {
                *count = (mean.floor() + offset + TWO_TO_52).to_bits() - TWO_TO_52.to_bits();
            }
        } else {
            for (count, (&mean, &offset)) in places {
                *count = (mean as u64).wrapping_add_signed(offset as i64);
            }
        }
    });
}

fn attempt<const BINOMIAL: bool>(
    stream: &mut Stream,
    [mean, n, p]: [&[f64]; 3],
    out: &mut [f64],
    second: &mut [f64],
) {
    stream.words(out);
    stream.words(second);
    let mut last = [[f64::NAN; WIDTH]; 3];
    map_vectors!(stream.level, out, |word, second, mean, n, p| {
        let p = if BINOMIAL { p } else { like(p, 0.0) };
        let law = Law::<_, BINOMIAL> { mean, n, p };
        let (u, small) = (open_unit(word), mean.simd_lt(LARGE_MEAN));
        let mut offset = u;
        if !small.all_true() {
            let (proposal, chance) = law.propose(u);
            offset = open_unit(second)
                .simd_lt(chance)
                .select(proposal, like(u, f64::NAN));
        }
        if small.any_true() {
            offset = small.select(law.invert(u, small, &mut last) - mean.floor(), offset);
        }
        offset
    });
}

/// The Poisson law has `p` 0, and its mean as `n`.
pub struct Law<S: Simd, const BINOMIAL: bool> {
    pub mean: f64x8<S>,
    pub n: f64x8<S>,
    pub p: f64x8<S>,
}

impl<S: Simd, const BINOMIAL: bool> Law<S, BINOMIAL> {
    /// In the `live` lanes, the count at which the probabilities from 0 sum to `u`. Rounding can
    /// leave their whole sum short of it, and then this is NaN. `last` keeps n, p and the probability
    /// of 0 from the last call, whose laws are often the same.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn invert(&self, u: f64x8<S>, live: mask64x8<S>, last: &mut [[f64; WIDTH]; 3]) -> f64x8<S> {
        let (zero, one, q) = (like(u, 0.0), like(u, 1.0), -self.p + 1.0);
        if !(self.n.simd_eq(last[0]) & self.p.simd_eq(last[1])).all_true() {
            // ln(1 - p) is mended for what rounding q lost: n may be 10¹⁸ and p its inverse.
            let log = if BINOMIAL {
                self.n * (ln(q) + (-(q - 1.0) - self.p) / q)
            } else {
                -self.mean
            };
            let mass = live.select(exp(live.select(log, zero)), zero);
            *last = [self.n.to_array(), self.p.to_array(), mass.to_array()];
        }
        let mut mass = f64x8::load_array(u.token(), last[2]);
        let (mut left, mut count) = (live.select(u - mass, zero), zero);
        let (odds, mut trials) = (self.p / q, self.n);
        for inverses in INVERSES.as_chunks::<4>().0 {
            if !left.simd_gt(0.0).any_true() {
                return count;
            }
            for &inverse in inverses {
                count += left.simd_gt(0.0).select(one, zero);
                mass *= if BINOMIAL { trials * odds } else { self.mean } * inverse;
                (left, trials) = (left - mass, trials - 1.0);
            }
        }
        left.simd_gt(0.0).select(like(u, f64::NAN), count)
    }

    /// The offset that Hörmann's transformation makes of a uniform, and the chance of keeping it: its
    /// probability, times the slope of the transformation, over a bound on that product. A test
    /// holds the chance below 1.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn propose(&self, u: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
        let (mean, n, u) = (self.mean, self.n, u - 0.5);
        let b = fma(fma(-mean, self.p, mean).sqrt(), 2.53, 1.15);
        let a = fma(b, 0.0248, fma(self.p, 0.01, -0.0873));
        let (inverse, fraction) = ((-u.abs() + 0.5).recip(), mean - mean.floor());
        let offset = fma(fma(a + a, inverse, b), u, fraction + 0.5).floor();
        let slope = fma(a * inverse, inverse, b);

        // The probability in Loader's (2000) form, which does not cancel at large means.
        let (k, excess) = (mean.floor() + offset, offset - fraction);
        let mut possible = k.simd_ge(0.0);
        let (mut log, mut spread) = (-surprise(k, mean, excess), k.max(1.0) * TAU);
        if BINOMIAL {
            possible &= k.simd_le(n);
            log += stirling_error(n) - surprise(n - k, n - mean, -excess);
            spread *= (n - k).max(1.0) / n;
        }
        // Far out the chance is under any uniform, and `exp` would be slow.
        let possible = possible & log.simd_gt(-600.0);
        let height = exp(possible.select(log, like(u, 0.0))) * slope;
        let chance = height * b / (spread.sqrt() * fma(b, 1.13, 2.1));
        (offset, possible.select(chance, like(u, 0.0)))
    }
}

/// -ln(√(2πk) P(k)) for the Poisson law of `mean`, where `excess` is k less the mean.
#[cfg_attr(not(unoptimised), inline(always))]
fn surprise<S: Simd>(k: f64x8<S>, mean: f64x8<S>, excess: f64x8<S>) -> f64x8<S> {
    // k ln(k / mean) - excess, where the logarithm is 2 atanh(s).
    let s = excess / (k + mean);
    let mut deviance = s * fma(k * (s * s), atanh_rest(s * s), excess);
    let far = s.abs().simd_gt(ATANH_REACH);
    if far.any_true() {
        deviance = far.select(fma(k, ln(k.max(1.0) / mean), -excess), deviance);
    }
    deviance + stirling_error(k)
}

#[cfg_attr(not(unoptimised), inline(always))]
fn stirling_error<S: Simd>(k: f64x8<S>) -> f64x8<S> {
    let inverse = k.recip();
    let terms = [
        1.0 / 12.0,
        -1.0 / 360.0,
        1.0 / 1260.0,
        -1.0 / 1680.0,
        1.0 / 1188.0,
    ];
    let series = inverse * polynomial(inverse * inverse, terms);
    if !(k.simd_ge(0.0) & k.simd_lt(16.0)).any_true() {
        return series;
    }
    let mut errors = series.to_array();
    for (error, k) in errors.iter_mut().zip(k.to_array()) {
        *error = *STIRLING_ERRORS.get(k as usize).unwrap_or(error);
    }
    f64x8::load_array(k.token(), errors)
}
