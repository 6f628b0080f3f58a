//! One side's steps, on the strategies that take part in a stretch.
//!
//! Vectors have a fixed width and every operation is rounded correctly, so the bits do not depend
//! on the instruction set.

use std::f32::consts::LOG2_E;

use fearless_simd::{Simd, f32x16, i32x16, prelude::*};
use pbssp_sampling::simd::fma;

use super::functions::{exp2, load};
use super::{Pull, Step};
use crate::kernels::integer::Line;

/// What a whole point weighs. Any one weight fits in an `i16`.
pub(super) const WEIGHT: f32 = 32_000.0;

/// What a player keeps about sixteen strategies.
#[derive(Clone, Default)]
pub(super) struct Cells {
    /// The trial point, over [`Player::share`].
    pub powers: Line<f32>,
    /// The logarithms to base 2 of the last iterate, up to a constant, and what the trial step added.
    pub logs: Line<f32>,
    pub trial: Line<f32>,
    /// What a step adds to them whatever the gradient: the penalty's tilt, and what the products
    /// are expected to leave out.
    pub drift: Line<f32>,
    /// The sums over the stretch of the trial points, and of the products.
    pub points: Line<f32>,
    pub products: Line<f32>,
}

pub(super) struct Player {
    pub cells: Vec<Cells>,
    /// The trial point, rounded, and the product of the payoffs with the other side's.
    pub weights: Vec<i16>,
    pub product: Vec<Line<i32>>,
    pub decay: f32,
    pub gain: f32,
    /// What these strategies weigh together, and that over the sum of the powers.
    pub mass: f32,
    pub share: f32,
    /// A whole number near the largest logarithm. Steps are short, so the last one's will do.
    pub shift: f32,
    /// Of the noise that a logarithm has built up in this stretch.
    pub variance: f32,
}

impl Player {
    pub fn new(step: &Step<'_>, lines: usize) -> Self {
        Self {
            cells: Vec::with_capacity(lines),
            weights: Vec::new(),
            product: Vec::new(),
            decay: step.decay,
            gain: step.gain * LOG2_E,
            mass: 1.0,
            share: 1.0,
            shift: 0.0,
            variance: 0.0,
        }
    }

    /// Rounds the trial point to `weights`, and adds it to the sum. Returns the length of the
    /// powers, and the components along them of both sets of `normals`.
    #[inline(always)]
    pub fn round<S: Simd>(&mut self, simd: S, normals: &[Line<f32>]) -> (f32, [f32; 2]) {
        let (share, [mut square, mut first, mut second]) =
            (self.share, [f32x16::splat(simd, 0.0); 3]);
        let places = self
            .weights
            .as_chunks_mut::<16>()
            .0
            .iter_mut()
            .zip(normals.as_chunks().0);
        for (cells, (weights, [real, trial])) in self.cells.iter_mut().zip(places) {
            let powers = load(simd, &cells.powers);
            let whole = fma(powers, WEIGHT * share, 0.5).to_int::<i32x16<S>>();
            for (weight, whole) in weights.iter_mut().zip(whole.to_array()) {
                *weight = whole as i16;
            }
            cells.points.0 = fma(powers, share, load(simd, &cells.points)).to_array();
            square = fma(powers, powers, square);
            first = fma(powers, load(simd, real), first);
            second = fma(powers, load(simd, trial), second);
        }
        let norm = square.reduce_sum().sqrt();
        (
            norm,
            [first.reduce_sum() / norm, second.reduce_sum() / norm],
        )
    }

    /// Moves to the next iterate if `REAL`, and then to the next trial point. `pull.powers` counts
    /// only if `MEND`.
    #[inline(always)]
    pub fn step<S: Simd, const REAL: bool, const MEND: bool>(
        &mut self,
        simd: S,
        pull: &Pull,
        normals: &[Line<f32>],
    ) {
        let (decay, shift) = (self.decay, self.shift);
        let sources = self.product.iter().zip(normals.as_chunks().0);
        for (cells, (product, [real, trial])) in self.cells.iter_mut().zip(sources) {
            let product: f32x16<S> = i32x16::load_array(simd, product.0).to_float();
            let (shared, powers) = (
                fma(product, pull.product, load(simd, &cells.drift)),
                load(simd, &cells.powers),
            );
            let mut changes = [
                fma(load(simd, real), pull.noise, shared),
                fma(load(simd, trial), pull.noise, shared),
            ];
            if MEND {
                changes = [
                    fma(powers, pull.powers[0], changes[0]),
                    fma(powers, pull.powers[1], changes[1]),
                ];
            }
            let mut logs = load(simd, &cells.logs);
            if REAL {
                logs += fma(logs, -decay, changes[0]);
                cells.logs.0 = logs.to_array();
                cells.products.0 = (load(simd, &cells.products) + product).to_array();
            }
            cells.trial.0 = fma(logs, -decay, changes[1]).to_array();
        }
        // A pass of its own keeps more of these long chains in flight.
        let mut sum = f32x16::splat(simd, 0.0);
        for cells in &mut self.cells {
            let powers = exp2(load(simd, &cells.logs) + load(simd, &cells.trial), shift);
            cells.powers.0 = powers.to_array();
            sum += powers;
        }
        let sum = sum.reduce_sum();
        self.share = self.mass / sum;
        self.shift += ((sum.to_bits() >> 23).cast_signed() - 127) as f32;
        self.variance = self.variance * (1.0 - decay) * (1.0 - decay) + pull.noise * pull.noise;
    }
}
