//! Confidence bounds on the mean of observations in a known range.
//!
//! Scaled to [0, 1], a mean of n observations has P(mean ≥ z) ≤ exp(-n kl(z, μ)) for z ≥ μ
//! (Hoeffding, 1963, Theorem 1), where kl is the divergence between two coins. That is tight for
//! wins and losses. Observations that scatter much less than their range allows do better by the
//! empirical Bernstein bound (Maurer and Pontil, 2009, Theorem 4). Both are computed, at three
//! quarters and one quarter of the level, so that the tighter may be taken.
//!
//! Both come from moment generating functions of the sample mean and variance, which are reverse
//! martingales in n. By Doob's inequality, a bound for the first count of an epoch holds for all
//! later counts at once.

use libm::{exp, expm1, log, log1p};

use super::Level;
use super::level::Epoch;

pub(super) fn interval(
    mean: f64,
    deviation: Option<f64>,
    [low, high]: [f64; 2],
    epoch: Epoch,
) -> [f64; 2] {
    let (width, count) = (high - low, epoch.first);
    let divergence = (epoch.log + log(4.0 / 3.0)) / count;
    let by_coins =
        |distance: f64| width * coin_reach((distance / width).clamp(0.0, 1.0), divergence);
    let by_variance = match deviation {
        // The variance of a narrower range may have underflowed.
        Some(deviation) if width > 1e-140 => {
            let log = epoch.log + log(8.0);
            deviation * (2.0 * log / count).sqrt() + 7.0 * width * log / (3.0 * (count - 1.0))
        }
        _ => f64::INFINITY,
    };
    [
        (mean - by_coins(high - mean).min(by_variance)).max(low),
        (mean + by_coins(mean - low).min(by_variance)).min(high),
    ]
}

/// How far above p is the q at which kl(p, q) = `divergence`.
///
/// In s = -ln(1 - q) the divergence is convex and increasing, so Newton's method comes down on the
/// root from above, and every iterate is a valid bound.
fn coin_reach(p: f64, divergence: f64) -> f64 {
    if p >= 1.0 {
        return 0.0;
    }
    let (own, pinsker) = (-log1p(-p), p + (divergence / 2.0).sqrt());
    let p_log = |ratio: f64| if p > 0.0 { p * log(ratio) } else { 0.0 };
    let mut s = own + (divergence - p_log(p)) / (1.0 - p);
    if pinsker < 1.0 {
        s = s.min(-log1p(-pinsker));
    }
    for _ in 0..50 {
        let q = -expm1(-s);
        let step = (p_log(p / q) + (1.0 - p) * (s - own) - divergence) * q / (q - p);
        if step.is_nan() || step <= 1e-9 * (s - own) {
            break;
        }
        s -= step;
    }
    (1.0 - p) - exp(-s)
}

/// Lower bounds on the probability of every set of observed outcomes at once, for draws from one
/// distribution on finitely many outcomes.
///
/// Each set's frequency is a mean of coin flips. The level is split evenly among the sizes of the
/// sets, and then among the sets of one size. So a distribution that shows few of its possible
/// outcomes pays only for small sets.
#[derive(Clone, Copy, Debug)]
pub struct ProbabilityFloor {
    divergence: f64,
}

impl ProbabilityFloor {
    /// The bounds after so many `draws`, which showed `seen` of the `outcomes`. Some bound is wrong
    /// with a probability of at most the `level`.
    pub fn new(draws: u64, seen: usize, outcomes: usize, level: Level) -> Self {
        let factorial = |n: usize| libm::lgamma(n as f64 + 1.0);
        let size = seen.min(outcomes / 2);
        let sets = factorial(outcomes) - factorial(size) - factorial(outcomes - size);
        let epoch = level
            .split(outcomes.saturating_sub(1) as u64)
            .tightened(sets)
            .at(draws);
        Self {
            divergence: epoch.log / epoch.first,
        }
    }

    /// The least probability of a set of observed outcomes that has this `frequency`.
    #[inline]
    pub fn least(self, frequency: f64) -> f64 {
        // kl(p, q) ≥ (p - q)² / 2v, where v is the largest x(1 - x) between q and p.
        let (p, c) = (frequency, self.divergence);
        let spread = 2.0 * c * p * (1.0 - p);
        let least = if p <= 0.5 {
            p - spread.sqrt()
        } else {
            let wilson = (p + c - (c * c + spread).sqrt()) / (1.0 + 2.0 * c);
            if wilson >= 0.5 {
                wilson
            } else {
                p - (c / 2.0).sqrt()
            }
        };
        least.max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kl(p: f64, q: f64) -> f64 {
        let term = |a: f64, b: f64| if a > 0.0 { a * (a / b).ln() } else { 0.0 };
        term(p, q) + term(1.0 - p, 1.0 - q)
    }

    #[test]
    fn the_reach_solves_its_equation_and_the_floor_is_below_it() {
        for p in [0.0, 1e-6, 0.1, 0.5, 0.55, 0.9, 0.99] {
            for divergence in [1e-7, 1e-3, 0.1] {
                let reach = coin_reach(p, divergence);
                assert!(
                    (kl(p, p + reach) / divergence - 1.0).abs() < 1e-5,
                    "{p} {divergence}"
                );
                let floor = ProbabilityFloor { divergence }.least(1.0 - p);
                assert!(
                    floor <= 1.0 - p - reach + 1e-12 && floor >= 1.0 - p - 2.5 * reach,
                    "{p} {divergence}"
                );
            }
        }
    }
}
