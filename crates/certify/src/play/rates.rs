//! From what each reply needs to how often each cell is played.

use nalgebra::DMatrix;
use pbssp_solvers::Vector;
use rand::{Rng, RngExt};

use super::regret_matching::against;
use super::table::View;

/// How often the prices in [`share_out`] are corrected.
const REPRICINGS: usize = 6;

/// Merges what the first side and the last want of each cell, where side s wants
/// `by_reply[s][i] * by_column[s][j]` of its own cell (i, j). A known cell gets 0.
fn merge(
    view: &View,
    by_reply: &[Vector],
    by_column: &[Vector],
    both: impl Fn(f64, f64) -> f64,
) -> DMatrix<f64> {
    let last = by_reply.len() - 1;
    view.variances.map_with_location(|i, j, variance| {
        if variance > 0.0 {
            both(
                by_reply[0][i] * by_column[0][j],
                by_reply[last][j] * by_column[last][i],
            )
        } else {
            0.0
        }
    })
}

/// The least rates that give each reply its `matches` against its side's mixture. One match serves
/// a reply of each side.
pub(super) fn cover(views: &[View], matches: &[Vector], mixes: &[Vector]) -> DMatrix<f64> {
    merge(&views[0], matches, mixes, f64::max)
}

/// What a batch is to do for each reply of one side.
pub(super) struct Demand {
    /// δ.
    pub raises: Vector,
    /// The most that the reply's bets may lose to noise.
    pub allowances: Vector,
    /// The price of the allowance, times δ². For a reply on its own, that is about the square of
    /// its matches over their variance.
    pub prices: Vector,
}

/// About the least rates at which each reply's loss to noise, Σⱼ (δᵢyⱼ)² vᵢⱼ / 2rᵢⱼ, is within its
/// allowance. Here v is the variance plus `surcharge`.
///
/// With a price on each allowance, the best rate of a cell is the root of v times the priced
/// (δy)² of the two replies that it serves. A price rises while its allowance is overdrawn.
pub(super) fn share_out(
    views: &[View],
    demands: &[Demand],
    mixes: &[Vector],
    surcharge: f64,
) -> DMatrix<f64> {
    let squares: Vec<Vector> = mixes.iter().map(|mix| mix.component_mul(mix)).collect();
    let mut prices: Vec<Vector> = demands.iter().map(|side| side.prices.clone()).collect();
    let noise = views[0].variances.add_scalar(surcharge);
    let rates = |prices: &[Vector]| {
        merge(&views[0], prices, &squares, |a, b| a + b).zip_map(&noise, |a, v| (a * v).sqrt())
    };
    for _ in 0..REPRICINGS {
        let mut unit = noise.zip_map(&rates(&prices), |v, r| if r > 0.0 { v / r } else { 0.0 });
        for ((prices, demand), squares) in prices.iter_mut().zip(demands).zip(&squares) {
            let losses = against(&unit, squares);
            for (i, price) in prices.iter_mut().enumerate().filter(|(_, p)| **p > 0.0) {
                let raise = demand.raises[i];
                let drawn = raise * raise * losses[i] / (2.0 * demand.allowances[i]);
                *price *= (drawn * drawn).clamp(0.01, 100.0);
            }
            unit = unit.transpose();
        }
    }
    rates(&prices)
}

/// An exact Poisson draw: how many uniforms can be multiplied before the product falls to
/// exp(-rate). A large rate is cut into pieces, whose draws add. One uniform costs nothing beside
/// the match that it stands for, and this gives the same bits everywhere.
pub(super) fn poisson(rate: f64, rng: &mut impl Rng) -> u64 {
    let (mut left, mut count) = (rate, 0);
    while left > 0.0 {
        let piece = left.min(256.0);
        let (floor, mut product) = (libm::exp(-piece), rng.random::<f64>());
        while product >= floor {
            product *= rng.random::<f64>();
            count += 1;
        }
        left -= piece;
    }
    count
}

#[cfg(test)]
mod tests {
    use pbssp_engine::Task;

    /// The proof uses just this: the mean of fᴺ is exp(r(f - 1)).
    #[test]
    fn poisson_draws_have_the_right_generating_function() {
        let (mut rng, draws) = (Task::root(1).rng(), 20_000);
        for rate in [0.05, 1.0, 30.0, 600.0_f64] {
            for step in [-1.0, 1.0] {
                let f = 1.0 + step * (0.7 / rate.sqrt()).min(0.9);
                let mean = (rate * (f - 1.0)).exp();
                let variance = (rate * (f * f - 1.0)).exp() - mean * mean;
                let total: f64 = (0..draws)
                    .map(|_| f.powf(super::poisson(rate, &mut rng) as f64))
                    .sum();
                let error = (total / f64::from(draws) - mean).abs();
                assert!(error < 4.0 * (variance / f64::from(draws)).sqrt());
            }
        }
    }
}
