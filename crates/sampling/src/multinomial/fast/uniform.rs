//! The last stage: a cell's whole uniform, and its quantiles in double precision.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use fearless_simd::{Simd, f64x8, prelude::*};

use crate::multinomial::binomial::series_quantile;
use crate::multinomial::tails;

/// The series' margin is tested up to this many deviations.
const TESTED_REACH: f64 = 8.5;

/// Halley's method cubes the error, so after a step this short it is lost in rounding.
const LAST_STEP: f64 = 1e-5;

/// The output number `index` of the SplitMix64 generator seeded by `key`.
#[inline(always)]
pub(super) fn split_mix(key: u64, index: usize) -> u64 {
    let state = key.wrapping_add((index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

/// The midpoint of one of 2⁶⁴ equal parts of (0, 1), counted from 1/2.
#[derive(Clone, Copy, Debug)]
pub(super) struct Uniform(pub i64);

impl Uniform {
    /// The trailing 32 bits are the output number `cell` of the SplitMix64 generator seeded by
    /// `key`. So they cost nothing until they are needed, and do not depend on which others were.
    pub fn new(leading: i32, key: u64, cell: usize) -> Self {
        Self(i64::from(leading) << 32 | (split_mix(key, cell) >> 32) as i64)
    }

    /// The distance to the nearer of 0 and 1, to full relative precision.
    pub fn tail(self) -> f64 {
        let parts = i64::MAX - if self.0 < 0 { !self.0 } else { self.0 };
        (parts as f64 + 0.5) * 0.5f64.powi(64)
    }

    /// The normal quantile, from a `guess` that is near it or NaN.
    pub fn normal_quantile(self, guess: f32) -> f64 {
        let tail = self.tail();
        let mut z = if guess.is_nan() {
            // Far out, Φ(z) is about φ(z) / |z|.
            let square = -2.0 * libm::log(tail);
            -(square - libm::log(TAU * square)).sqrt()
        } else {
            -f64::from(guess.abs())
        };
        loop {
            let density = libm::exp(-0.5 * z * z) / TAU.sqrt();
            let newton = (tail - 0.5 * libm::erfc(-z * FRAC_1_SQRT_2)) / density;
            z += newton / (1.0 - 0.5 * z * newton);
            if newton.abs() < LAST_STEP {
                return if self.0 < 0 { z } else { -z };
            }
        }
    }

    /// The least k with P(X ≤ k) ≥ this uniform, for X binomial with `n` trials of chance `p`.
    /// `normal` is a guess for [`normal_quantile`](Self::normal_quantile).
    #[inline(never)]
    pub fn binomial_quantile<S: Simd>(self, simd: S, n: f64, p: f64, normal: f32) -> f64 {
        if n == 0.0 || p == 0.0 || p == 1.0 {
            return n * p;
        }
        let z = self.normal_quantile(normal);
        let (guess, is_sure) = simd.vectorize(
            #[inline(always)]
            || {
                let splat = f64x8::splat;
                let series = series_quantile(splat(simd, n), splat(simd, p), splat(simd, z));
                match series.small.any_true() {
                    true => ((n * p).round(), false),
                    false => (series.count[0], !series.doubtful.any_true()),
                }
            },
        );
        if is_sure && z.abs() < TESTED_REACH {
            guess
        } else {
            tails::quantile(n, p, z, guess)
        }
    }
}
