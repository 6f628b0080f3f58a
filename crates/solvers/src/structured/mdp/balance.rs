//! The MDP with its scores q and inflows f held fixed:
//!
//! ```text
//! min_x max_y  Σ y (q - x_state) + ⟨f, x⟩ + μ/2 ‖x - c‖² - w ψ(y).
//! ```
//!
//! Let g be the multiplier of Σy = 1. A state's pairs then weigh m(x + g) together, for a falling
//! function m, and x is optimal when m = f + μ(x - c), or else at a bound. So each state is one
//! equation in one unknown, and an outer search moves g until the masses sum to 1.

use fearless_simd::{Level, Simd, f64x8, prelude::*};
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::double::{exp, ln};

use crate::kernels::elementwise::{load_padded, store_part};
use crate::{Pair, Penalty, Vector};

/// How near to 1 the masses must sum.
const MASS_ERROR: f64 = 1e-11;

/// Enough for bisection alone to use up the digits of the gain.
const MOST_TRIALS: usize = 120;

pub(super) struct Balance<'a> {
    penalties: &'a Pair<Penalty>,
    bound: f64,
    /// Where each state's pairs start, and where the last one's end. Every state has a pair.
    starts: Vec<usize>,
    centre: Vector,
    /// Each state's best score, or under entropy the soft maximum w ln Σ exp(q / w).
    values: Vector,
    masses: Vector,
    /// The gain less the mean value, which changes little from one solve to the next.
    offset: Option<f64>,
    pub gain: f64,
    pub x: Vector,
    pub y: Vector,
}

impl<'a> Balance<'a> {
    pub fn new(pairs: &[usize], actions: usize, bound: f64, penalties: &'a Pair<Penalty>) -> Self {
        let mut starts = vec![0];
        for (place, &pair) in pairs.iter().enumerate() {
            if pair >= starts.len() * actions {
                starts.push(place);
            }
        }
        let zeros = Vector::zeros(starts.len());
        starts.push(pairs.len());
        Self {
            penalties,
            bound,
            starts,
            centre: penalties.x.centre().unwrap_or(&zeros).clone(),
            values: zeros.clone(),
            masses: zeros.clone(),
            offset: None,
            gain: 0.0,
            x: zeros,
            y: Vector::zeros(pairs.len()),
        }
    }

    /// Sets x, y and the gain, unless rounding keeps the masses from summing to 1.
    pub fn solve(&mut self, level: Level, scores: &[f64], inflow: &[f64]) -> Option<()> {
        let (weight, is_entropy) = (self.penalties.y.weight(), self.penalties.y.is_entropy());
        for (value, ends) in self
            .values
            .as_mut_slice()
            .iter_mut()
            .zip(self.starts.windows(2))
        {
            *value = scores[ends[0]..ends[1]]
                .iter()
                .fold(
                    f64::MIN,
                    |best, &score| if score > best { score } else { best },
                );
        }
        if is_entropy {
            dispatch!(level, simd => self.soften(simd, scores));
        }

        let (states, top, mean) = (
            self.values.len() as f64,
            self.values.max(),
            self.values.mean(),
        );
        let even = if is_entropy {
            states.ln()
        } else {
            -states.recip()
        } * weight;
        // At the one end the best state alone has a mass of 1, and at the other all together have less.
        let mut bracket = [
            top - self.bound - weight,
            top + self.bound + even.max(0.0) + weight,
        ];
        self.gain = mean + self.offset.unwrap_or(even - self.centre.mean());
        let mut last = f64::INFINITY;
        for _ in 0..MOST_TRIALS {
            let slope = match is_entropy {
                true => dispatch!(level, simd => self.balance_entropy(simd, inflow)),
                false => self.balance_quadratic(scores, inflow),
            };
            let total = self.masses.sum();
            if (total - 1.0).abs() <= MASS_ERROR {
                self.offset = Some(self.gain - mean);
                self.share(scores);
                return Some(());
            }
            // Newton's method on the logarithm of the total, and bisection where that is slow.
            bracket[usize::from(total < 1.0)] = self.gain;
            let error = total.ln();
            let next = self.gain + error * total / slope;
            let is_useful = bracket[0] < next && next < bracket[1] && error.abs() < 0.7 * last;
            self.gain = if is_useful {
                next
            } else {
                bracket[0].midpoint(bracket[1])
            };
            last = error.abs();
        }
        None
    }

    /// Turns the best scores into soft maxima, and leaves in y each pair's share of its state.
    #[inline(always)]
    fn soften<S: Simd>(&mut self, simd: S, scores: &[f64]) {
        let (weight, y) = (self.penalties.y.weight(), self.y.as_mut_slice());
        for (value, ends) in self.values.as_slice().iter().zip(self.starts.windows(2)) {
            (ends[0]..ends[1]).for_each(|pair| y[pair] = scores[pair] - value);
        }
        for chunk in y.chunks_mut(8) {
            store_part(exp(load_padded(simd, chunk, 0.0) * weight.recip()), chunk);
        }
        for (sum, ends) in self
            .masses
            .as_mut_slice()
            .iter_mut()
            .zip(self.starts.windows(2))
        {
            let shares = &mut y[ends[0]..ends[1]];
            *sum = shares.iter().sum();
            let scale = sum.recip();
            shares.iter_mut().for_each(|share| *share *= scale);
        }
        for (values, sums) in self
            .values
            .as_mut_slice()
            .chunks_mut(8)
            .zip(self.masses.as_slice().chunks(8))
        {
            store_part(
                ln(load_padded(simd, sums, 1.0)) * weight + load_padded(simd, values, 0.0),
                values,
            );
        }
    }

    /// Sets x and the masses for the present gain. Returns how fast their total falls with it.
    ///
    /// Here m = exp((value - x - g) / w). With κ = μw and m = κ exp(t), a state's equation is
    /// exp(t) + t = z for a known z. That is convex, so Newton's method converges from any start.
    #[inline(always)]
    fn balance_entropy<S: Simd>(&mut self, simd: S, inflow: &[f64]) -> f64 {
        let (modulus, weight) = (self.penalties.x.weight(), self.penalties.y.weight());
        let (kappa, mut slopes) = (modulus * weight, f64x8::splat(simd, 0.0));
        let log_kappa = kappa.ln();
        for first in (0..inflow.len()).step_by(8) {
            let lanes = first..inflow.len().min(first + 8);
            // A spare lane is a state of such a low value that it has no mass.
            let value = load_padded(simd, &self.values.as_slice()[first..], -1e100) - self.gain;
            let centre = load_padded(simd, &self.centre.as_slice()[first..], 0.0);
            let z = ((value - centre) * modulus + load_padded(simd, &inflow[first..], 0.0))
                * kappa.recip()
                - log_kappa;
            let large = z.max(1.0);
            let mut t = z.simd_gt(1.0).select(ln(large - ln(large)), z);
            for _ in 0..8 {
                let power = exp(t);
                let step = (power + t - z) / (power + 1.0);
                t -= step;
                if !step.abs().simd_gt(1e-7).any_true() {
                    break;
                }
            }
            let free = value - (t + log_kappa) * weight;
            let (x, is_free) = (
                free.max(-self.bound).min(self.bound),
                free.abs().simd_lt(self.bound),
            );
            let mass = exp(is_free
                .select(t + log_kappa, (value - x) * weight.recip())
                .min(600.0));
            slopes += is_free.select(mass * modulus / (mass + kappa), mass * weight.recip());
            store_part(x, &mut self.x.as_mut_slice()[lanes.clone()]);
            store_part(mass, &mut self.masses.as_mut_slice()[lanes]);
        }
        slopes.reduce_sum()
    }

    /// As [`balance_entropy`](Self::balance_entropy), for m = Σ max(q - x - g, 0) / w. That is convex
    /// and piecewise linear, so Newton's method ends once the pairs with weight stay the same.
    fn balance_quadratic(&mut self, scores: &[f64], inflow: &[f64]) -> f64 {
        let (modulus, weight) = (self.penalties.x.weight(), self.penalties.y.weight());
        let (kappa, mut slope) = (modulus * weight, 0.0);
        for (state, ends) in self.starts.windows(2).enumerate() {
            // Scores, and the threshold x + g, are measured from the best score.
            let (scores, best) = (&scores[ends[0]..ends[1]], self.values[state]);
            let above = |threshold: f64| {
                scores.iter().fold((0.0, 0.0), |(count, sum), score| {
                    let counts = f64::from(score - best > threshold);
                    (count + counts, sum + counts * (score - best))
                })
            };
            let value = best - self.gain;
            let demand = weight * (inflow[state] + modulus * (value - self.centre[state]));
            let mut threshold = -demand / (f64::from(demand > 0.0) + kappa);
            let ((mut count, mut sum), mut before) = (above(threshold), f64::INFINITY);
            while 1.0 < count && count < before {
                (threshold, before) = ((sum - demand) / (count + kappa), count);
                (count, sum) = above(threshold);
            }
            self.x[state] = (value + threshold).clamp(-self.bound, self.bound);
            if (value + threshold).abs() < self.bound {
                slope += count * modulus / (count + kappa);
            } else {
                threshold = self.x[state] - value;
                (count, sum) = above(threshold);
                slope += count / weight;
            }
            self.masses[state] = (sum - count * threshold) / weight;
        }
        slope
    }

    /// Divides each state's mass among its pairs, and makes the total exactly 1.
    fn share(&mut self, scores: &[f64]) {
        let (penalty, y) = (&self.penalties.y, self.y.as_mut_slice());
        let scale = penalty.weight().recip();
        for (state, ends) in self.starts.windows(2).enumerate() {
            let (pairs, threshold) = (ends[0]..ends[1], self.x[state] + self.gain);
            if penalty.is_entropy() {
                pairs.for_each(|pair| y[pair] *= self.masses[state]);
            } else {
                pairs.for_each(|pair| y[pair] = (scores[pair] - threshold).max(0.0) * scale);
            }
        }
        let scale = y.iter().sum::<f64>().recip();
        y.iter_mut().for_each(|weight| *weight *= scale);
    }

    /// A bound on the duality gap of x and y, whose true scores differ by `change` from those that
    /// were held fixed, and whose true inflow is `inflow`.
    pub fn gap(&self, mut change: Vector, inflow: &Vector) -> f64 {
        let (modulus, weight) = (self.penalties.x.weight(), self.penalties.y.weight());
        // y is the best reply to the fixed scores. Strong concavity, in the norm of its penalty,
        // limits what a change in them can offer, and a change by a constant offers nothing.
        let distance = match self.penalties.y.is_entropy() {
            true => {
                let widen = |[low, high]: [f64; 2], &value: &f64| {
                    [
                        if value < low { value } else { low },
                        if value > high { value } else { high },
                    ]
                };
                let [low, high] = change.as_slice().iter().fold([f64::MAX, f64::MIN], widen);
                (high - low) / 2.0
            }
            false => {
                let mean = change.mean();
                change
                    .as_mut_slice()
                    .iter_mut()
                    .for_each(|value| *value -= mean);
                change.norm()
            }
        };
        let compliance = modulus.recip();
        let regret = |(state, ends): (usize, &[usize])| {
            let (x, outflow) = (
                self.x[state],
                self.y.as_slice()[ends[0]..ends[1]].iter().sum::<f64>(),
            );
            let slope = inflow[state] - outflow + modulus * (x - self.centre[state]);
            let step = (x - slope * compliance).clamp(-self.bound, self.bound) - x;
            -step * (slope + 0.5 * modulus * step)
        };
        distance * distance / (2.0 * weight)
            + self.starts.windows(2).enumerate().map(regret).sum::<f64>()
    }
}
