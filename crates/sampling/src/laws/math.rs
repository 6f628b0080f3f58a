//! The elementary functions under the laws.
//!
//! They are apart from [`crate::simd::double`], whose bits follow the numerics version of the
//! paper's studies, because these may never change. Their coefficients interpolate at Chebyshev
//! nodes, which takes fewer terms than Taylor's series for the same error.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use fearless_simd::{Simd, f64x8, prelude::*};

use crate::simd::{fma, polynomial};

pub const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// Adding this rounds to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * TWO_TO_52;

/// What `LN_2` lacks of ln 2.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// (2 atanh(s) - 2s) / s³ in powers of s², for |s| up to [`ATANH_REACH`].
const ATANH: [f64; 7] = [
    0.666666666666667,
    0.39999999999899505,
    0.28571428625975487,
    0.2222221113479508,
    0.18182889125261723,
    0.15331721600556042,
    0.14616449685043406,
];

/// (√2 - 1) / (√2 + 1).
pub const ATANH_REACH: f64 = 0.1715;

/// eˣ for |x| up to ½ ln 2.
const EXP: [f64; 12] = [
    1.0,
    1.0,
    0.5000000000000001,
    0.16666666666666669,
    0.041666666666624164,
    0.008333333333330065,
    0.0013888888917196719,
    0.00019841269863040545,
    2.4801521322368692e-05,
    2.7557268480310024e-06,
    2.7620075879983367e-07,
    2.5100375832561234e-08,
];

/// Replaces each vector `$x` of the slice `$out` by `$body`, in which each `$input` slice stands
/// for its own vector at the same place.
macro_rules! map_vectors {
    ($level:expr, $out:expr, |$x:ident $(, $input:ident)*| $body:expr) => {{
        use fearless_simd::{f64x8, prelude::*};
        let out = $out.as_chunks_mut().0;
        $crate::dispatch!($level, simd => {
            $(let $input = &$input.as_chunks().0[..out.len()];)*
            for _k in 0..out.len() {
                let $x = f64x8::load_array(simd, out[_k]);
                $(let $input = f64x8::load_array(simd, $input[_k]);)*
                let value: f64x8<_> = $body;
                out[_k] = value.to_array();
            }
        })
    }};
}
pub(super) use map_vectors;

/// `value` in every lane of a vector like `x`.
#[inline(always)]
pub fn like<S: Simd>(x: f64x8<S>, value: f64) -> f64x8<S> {
    f64x8::splat(x.token(), value)
}

/// 1 plus the top 52 bits of a word as a fraction.
#[inline(always)]
pub fn one_to_two<S: Simd>(word: f64x8<S>) -> f64x8<S> {
    f64x8::from_bits((word.to_bits() >> 12) | 1f64.to_bits())
}

/// Maps a word to (0, 1): the midpoints of 2⁵² equal cells.
#[inline(always)]
pub fn open_unit<S: Simd>(word: f64x8<S>) -> f64x8<S> {
    one_to_two(word) - (1.0 - f64::EPSILON / 2.0)
}

/// (2 atanh(s) - 2s) / s³.
#[cfg_attr(not(unoptimised), inline(always))]
pub fn atanh_rest<S: Simd>(square: f64x8<S>) -> f64x8<S> {
    polynomial(square, ATANH)
}

/// The natural logarithm of positive normal numbers.
#[cfg_attr(not(unoptimised), inline(always))]
pub fn ln<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    // x = 2^e m with m in [1/√2, √2), and ln m = 2 atanh((m - 1) / (m + 1)).
    let floor = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits() + (1f64.to_bits() - floor);
    let exponent = f64x8::from_bits((shifted >> 52) | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let mantissa = f64x8::from_bits((shifted & ((1 << 52) - 1)) + floor);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    fma(s, fma(square, atanh_rest(square), 2.0), exponent * LN_2)
}

/// eˣ of any x but NaN, through the subnormal numbers down to 0, and up to infinity.
#[cfg_attr(not(unoptimised), inline(always))]
pub fn exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    if x.abs().simd_lt(700.0).all_true() {
        let (mantissa, rounded) = exp_parts(x);
        return f64x8::from_bits(mantissa.to_bits() + (rounded.to_bits() << 52));
    }
    // The power of 2 may be no double, so it is applied in halves.
    let (mantissa, rounded) = exp_parts(x.max(-750.0).min(750.0));
    let half = fma(rounded - ROUNDER, 0.5, ROUNDER).to_bits();
    let rest = f64x8::from_bits(((rounded.to_bits() - half) << 52) + 1f64.to_bits());
    f64x8::from_bits(mantissa.to_bits() + (half << 52)) * rest
}

/// m and `ROUNDER` + k, where eˣ = m 2ᵏ.
#[cfg_attr(not(unoptimised), inline(always))]
fn exp_parts<S: Simd>(x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let rounded = fma(x, LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let rest = fma(exponent, -LN_2_REST, fma(exponent, -LN_2, x));
    (polynomial(rest, EXP), rounded)
}
