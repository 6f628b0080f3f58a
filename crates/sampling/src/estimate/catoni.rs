//! Catoni's estimator, and its confidence bounds for a known variance.
//!
//! Let ψ(t) = sign(t) ln(1 + |t| + t²/2), so that exp ψ(t) ≤ q(t) = 1 + t + t²/2. For batch sums
//! S_k of n_k observations with mean μ and variance at most σ², put f(c) = Σ ψ(θ (S_k - n_k c) / σ).
//! Then exp f(μ) ≤ Π q(θ (S_k - n_k μ) / σ), whose mean after N observations is at most
//! exp(Nθ²/2). With θ = √(2l/N), Markov's inequality gives P(f(μ) ≥ 2l) ≤ exp(-l). As f decreases,
//! the root of f(c) = 2l is a lower bound on μ, and likewise that of f(c) = -2l an upper bound.
//!
//! Each observation moves one factor of the product, and q is convex and positive, so the product
//! is a submartingale. By Doob's inequality the same bound holds for all counts up to N at once.

use super::level::Epoch;
use super::{Observations, median};

/// Newton's method takes a handful of steps, or hundreds to cross to a value of 1e100.
const MOST_STEPS: usize = 2_000;

pub(super) fn interval(observations: &Observations, sigma: f64, epoch: Epoch) -> [f64; 2] {
    if let [only] = observations.sums[..] {
        // Cantelli's inequality, which is tighter for one observation.
        let reach = sigma * libm::expm1(epoch.log).sqrt();
        return [only - reach, only + reach];
    }
    let batches = Batches::new(observations, sigma, (2.0 * epoch.log / epoch.last).sqrt());
    [
        batches.root(2.0 * epoch.log),
        batches.root(-2.0 * epoch.log),
    ]
}

/// The function f, about the median batch so that a wild one costs the others no digits.
pub(super) struct Batches<'a> {
    observations: &'a Observations,
    centre: f64,
    /// σ / θ.
    unit: f64,
}

impl<'a> Batches<'a> {
    pub fn new(observations: &'a Observations, sigma: f64, theta: f64) -> Self {
        let mut means: Vec<_> = observations
            .batches()
            .map(|(sum, size)| sum / size as f64)
            .collect();
        Self {
            observations,
            centre: median(&mut means),
            unit: sigma / theta,
        }
    }

    /// The c at which f(c) = `target`, by Newton's method within a bracket.
    pub fn root(&self, target: f64) -> f64 {
        let count = self.observations.count as f64;
        let (mut low, mut high, mut shift) = (f64::NEG_INFINITY, f64::INFINITY, -target / count);
        for _ in 0..MOST_STEPS {
            let (value, slope) = self.at(shift);
            let step = (value - target) / slope;
            if step.abs() <= 1e-9 * (shift.abs() + count.recip()) {
                return self.centre + self.unit * (shift + step);
            }
            *(if step > 0.0 { &mut low } else { &mut high }) = shift;
            shift = if low < shift + step && shift + step < high {
                shift + step
            } else {
                low.midpoint(high)
            };
        }
        // The end of the bracket at which a bound still holds.
        match target {
            0.0 => self.centre,
            _ => self.centre + self.unit * if target > 0.0 { low } else { high },
        }
    }

    /// f and -f' at `shift` units from the centre.
    fn at(&self, shift: f64) -> (f64, f64) {
        self.observations
            .batches()
            .fold((0.0, 0.0), |(value, slope), (sum, size)| {
                let size = size as f64;
                let t = (sum - size * self.centre) / self.unit - size * shift;
                let reach = t.abs().min(1e150);
                let excess = reach + reach * reach / 2.0;
                (
                    value + libm::log1p(excess).copysign(t),
                    slope + size * (1.0 + reach) / (1.0 + excess),
                )
            })
    }
}
