//! The kernels of the binomial law with a chance p up to ½, and of the Poisson law, which is its limit
//! as p goes to 0.
//!
//! They give a count less the whole part of its mean. That offset is small enough for a double to
//! hold exactly, where a count beyond 2⁵³ is not.

use std::f64::consts::TAU;

use fearless_simd::{Simd, f64x8, mask64x8, prelude::*};

use super::math::{ATANH_REACH, atanh_rest, exp, like, ln, map_vectors, open_unit};
use super::stream::Stream;
use crate::simd::{Block, fma, polynomial};

/// The least mean that is drawn by rejection.
pub const LARGE_MEAN: f64 = 32.0;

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

/// The count that an offset stands for.
#[inline(always)]
pub fn count(mean: f64, offset: f64) -> u64 {
    (mean as u64).wrapping_add_signed(offset as i64)
}

/// One proposal at each place, or NaN. The Poisson law reads only the means.
pub fn attempt<const BINOMIAL: bool>(
    stream: &mut Stream,
    [mean, n, p]: [&[f64]; 3],
    out: &mut [f64],
) {
    let mut block = Block::new();
    let second = &mut block.0[..out.len()];
    stream.words(out);
    stream.words(second);
    map_vectors!(stream.level, out, |word, second, mean, n, p| {
        let law = Law::<_, BINOMIAL> {
            mean,
            n,
            p: if BINOMIAL { p } else { like(p, 0.0) },
        };
        let (u, small) = (open_unit(word), mean.simd_lt(LARGE_MEAN));
        let mut offset = u;
        if !small.all_true() {
            let (proposal, chance) = law.propose(u);
            offset = open_unit(second)
                .simd_lt(chance)
                .select(proposal, like(u, f64::NAN));
        }
        if small.any_true() {
            offset = small.select(law.invert(u, small) - mean.floor(), offset);
        }
        offset
    });
}

pub struct Law<S: Simd, const BINOMIAL: bool> {
    pub mean: f64x8<S>,
    pub n: f64x8<S>,
    pub p: f64x8<S>,
}

impl<S: Simd, const BINOMIAL: bool> Law<S, BINOMIAL> {
    /// In the `live` lanes, the count at which the probabilities from 0 sum to `u`. Rounding can
    /// leave their whole sum short of it, and then this is NaN.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn invert(&self, u: f64x8<S>, live: mask64x8<S>) -> f64x8<S> {
        let (zero, one, q) = (like(u, 0.0), like(u, 1.0), -self.p + 1.0);
        // ln(1 - p) is mended for what rounding q lost: n may be 10¹⁸ and p its inverse.
        let log = if BINOMIAL {
            self.n * (ln(q) + (-(q - 1.0) - self.p) / q)
        } else {
            -self.mean
        };
        let mut mass = live.select(exp(live.select(log, zero)), zero);
        let (mut left, mut count) = (live.select(u - mass, zero), zero);
        let (odds, mut trials) = (self.p / q, self.n);
        // Beyond 128 there is less than 1e-37.
        for first in (1..128).step_by(4) {
            if !left.simd_gt(0.0).any_true() {
                return count;
            }
            for k in first..first + 4 {
                count += left.simd_gt(0.0).select(one, zero);
                mass *= if BINOMIAL { trials * odds } else { self.mean } * f64::from(k).recip();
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
