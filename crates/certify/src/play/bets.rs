//! The bets that prove the bound. The whole proof rests on this file and on [`poisson`].
//!
//! The mean payoffs A are scaled to [0, 1]. A side freezes its mixture y, and is to bound
//! maxᵢ (Ay)ᵢ from above. Against each reply i it keeps a *stake* tᵢ and a *ledger* Bᵢ, both from 0.
//!
//! **A batch.** From earlier matches alone, choose raises δᵢ ≥ 0, guesses mᵢⱼ in [0, 1], and rates
//! rᵢⱼ such that λᵢⱼ = δᵢyⱼ / rᵢⱼ is at most [`boldest`]. Play cell (i, j) a Poisson(rᵢⱼ) number of
//! times, independently of the other cells. A payoff X has the *factor*
//!
//! ```text
//! F = 1 + λ(m - X) + κλ²e²,       e = the distance from X to [0, 1].
//! ```
//!
//! Then tᵢ gains δᵢ, and Bᵢ gains Σⱼ δᵢyⱼ(mᵢⱼ + κλᵢⱼσ²) - Σ ln F, the last sum being over the
//! matches of row i. Under a plain range, e and σ are 0.
//!
//! **Proof.**
//!
//! 1. F > 0. Under a range, F ≥ 1 - λ ≥ 0.1. Under σ, F ≥ 1 - λ - λe + κλ²e² ≥ 1 - λ - 1/(4κ),
//!    which is 1/24 at λ = 1/3 and κ = 0.4.
//! 2. E e² ≤ σ², because the mean of X lies in [0, 1], and so e ≤ |X - E X|. Hence
//!    E F ≤ 1 + λ(m - A) + κλ²σ².
//! 3. The product of a Poisson(r) number of independent factors has the mean exp(r(E F - 1)), which
//!    is at most exp(δy(m - A + κλσ²)).
//! 4. So Mᵢ = exp(tᵢ(Ay)ᵢ - Bᵢ) is a positive supermartingale from 1. By Ville's inequality, the
//!    chance that it ever reaches exp(L) is at most exp(-L). Otherwise (Ay)ᵢ ≤ (Bᵢ + L) / tᵢ after
//!    every batch, and so (Ay)ᵢ is at most the least of these numbers.
//! 5. Once y is frozen, its best reply i* is not random, and maxᵢ (Ay)ᵢ = (Ay)ᵢ* is at most the
//!    largest of the replies' bounds if that of i* holds. No union over replies is needed.
//! 6. Attempt k has exp(-L) = 0.75 p / (4ᵏ⁻¹ · sides). These sum to at most p, so the bounds of all
//!    attempts and sides hold together, and the best of each side may be combined.
//!
//! **In a tournament** A = (P + 1 - Pᵀ) / 2, where Pᵢⱼ is the mean payoff of i in the first seat
//! against j. Each order of seats is played Poisson(r/2) times, which is Poisson(r) matches whose
//! seats are drawn at random, so E X = Aᵢⱼ. Step 2 holds for each order, and so for their mixture.
//! A match serves both players, which is harmless, as step 5 uses one reply only. The diagonal is
//! ½ = m exactly, and is never played.
//!
//! [`poisson`]: super::rates::poisson

use nalgebra::DMatrix;
use pbssp_solvers::Vector;

use super::table::View;

/// κ.
const CURVATURE: f64 = 0.4;

/// The largest λ for which every factor is positive.
pub(super) fn boldest(sigma: f64) -> f64 {
    if sigma > 0.0 { 1.0 / 3.0 } else { 0.9 }
}

/// What the term in σ² costs, as an addition to the variance of a payoff.
pub(super) fn surcharge(sigma: f64) -> f64 {
    2.0 * CURVATURE * sigma * sigma
}

/// L, for the attempt that follows `earlier` others.
pub(super) fn level(risk: f64, sides: usize, earlier: u32) -> f64 {
    libm::log(sides as f64 / (0.75 * risk)) + f64::from(earlier) * libm::log(4.0)
}

/// One side's bets in one attempt.
pub(super) struct Bets {
    mix: Vector,
    level: f64,
    sigma: f64,
    stakes: Vector,
    ledger: Vector,
    /// The least bound so far on each reply's payoff.
    bounds: Vector,
}

/// What one side fixes before a batch is played.
pub(super) struct BetTerms<'a> {
    /// δ.
    pub raises: &'a Vector,
    /// Its means are m.
    pub view: &'a View,
    /// r.
    pub rates: &'a DMatrix<f64>,
}

impl Bets {
    pub fn new(mix: Vector, replies: usize, level: f64, sigma: f64) -> Self {
        Self {
            mix,
            level,
            sigma,
            stakes: Vector::zeros(replies),
            ledger: Vector::zeros(replies),
            bounds: Vector::repeat(replies, 1.0),
        }
    }

    /// Enters a whole batch, as the reply, the column and the reply's payoff of each match.
    pub fn settle(
        &mut self,
        terms: &BetTerms<'_>,
        matches: impl Iterator<Item = (usize, usize, f64)>,
    ) {
        let BetTerms {
            raises,
            view,
            rates,
        } = *terms;
        let boldness = |i: usize, j: usize| {
            if rates[(i, j)] > 0.0 {
                raises[i] * self.mix[j] / rates[(i, j)]
            } else {
                0.0
            }
        };
        for (i, j, payoff) in matches {
            let lambda = boldness(i, j);
            let beyond = lambda * (payoff - payoff.clamp(0.0, 1.0));
            let gain = lambda * (view.means[(i, j)] - payoff) + CURVATURE * beyond * beyond;
            self.ledger[i] -= libm::log1p(gain);
        }
        for (i, &raise) in raises.iter().enumerate().filter(|&(_, &raise)| raise > 0.0) {
            for (j, weight) in self.mix.iter().enumerate() {
                let lambda = boldness(i, j);
                debug_assert!(lambda <= boldest(self.sigma) * (1.0 + 1e-9));
                let charge = CURVATURE * lambda * self.sigma * self.sigma;
                self.ledger[i] += raise * weight * (view.means[(i, j)] + charge);
            }
            self.stakes[i] += raise;
            self.bounds[i] = self.bounds[i].min((self.ledger[i] + self.level) / self.stakes[i]);
        }
    }

    /// The bound on the payoff of the best reply.
    pub fn bound(&self) -> f64 {
        self.bounds.max()
    }

    /// What the bets on `reply` must still win to prove it at most `target`, unless they have.
    pub fn owed(&self, reply: usize, target: f64) -> Option<f64> {
        let owed = self.ledger[reply] + self.level - self.stakes[reply] * target;
        (self.bounds[reply] > target).then_some(owed.max(0.0))
    }

    pub fn stake(&self, reply: usize) -> f64 {
        self.stakes[reply]
    }

    pub fn level(&self) -> f64 {
        self.level
    }

    pub fn mix(&self) -> &Vector {
        &self.mix
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, dmatrix, dvector};
    use pbssp_engine::Task;
    use rand::{Rng, RngExt};

    use super::{BetTerms, Bets, level};
    use crate::play::rates::poisson;
    use crate::play::table::View;

    const RUNS: u32 = 600;

    /// Bets on one reply for so long that Ville's inequality is nearly an equality, with poor
    /// guesses and uneven rates. Its true payoff is 0.5. Returns the share of bounds under that.
    fn misses(level: f64, sigma: f64, payoff: impl Fn(usize, &mut dyn Rng) -> f64) -> f64 {
        let view = View {
            means: dmatrix![0.1, 0.9],
            variances: DMatrix::zeros(1, 2),
            counts: DMatrix::zeros(1, 2),
        };
        let terms = BetTerms {
            raises: &dvector![0.6],
            view: &view,
            rates: &dmatrix![0.5, 2.0],
        };
        let rng = &mut Task::root(1).rng();
        let is_missed = |_: &u32| {
            let mut bets = Bets::new(dvector![0.25, 0.75], 1, level, sigma);
            for _ in 0..400 {
                let mut matches = Vec::new();
                for (j, &rate) in terms.rates.iter().enumerate() {
                    for _ in 0..poisson(rate, rng) {
                        matches.push((0, j, payoff(j, rng)));
                    }
                }
                bets.settle(&terms, matches.into_iter());
            }
            bets.bound() < 0.5
        };
        (0..RUNS).filter(is_missed).count() as f64 / f64::from(RUNS)
    }

    /// Three standard errors above a chance of one half.
    const TOO_OFTEN: f64 = 0.56;

    #[test]
    fn bets_miss_almost_as_often_as_their_level_allows_and_more_at_half_of_it() {
        let coin = |j: usize, rng: &mut dyn Rng| f64::from(rng.random_bool([0.8, 0.4][j]));
        let even = 2_f64.ln();
        assert!((0.38..TOO_OFTEN).contains(&misses(even, 0.0, coin)));
        assert!(misses(even / 2.0, 0.0, coin) > TOO_OFTEN);
    }

    #[test]
    fn a_rare_spike_fools_the_bets_only_if_sigma_is_understated() {
        // The mean is 0.5 and the deviation 1, but nearly every payoff is about 0.4.
        let spike = |_, rng: &mut dyn Rng| {
            0.5 + (f64::from(rng.random_bool(0.01)) - 0.01) / 0.0099_f64.sqrt()
        };
        assert!((0.1..TOO_OFTEN).contains(&misses(2_f64.ln(), 1.0, spike)));
        assert!(misses(2_f64.ln(), 0.25, spike) > TOO_OFTEN);
    }

    #[test]
    fn the_risks_of_all_attempts_and_sides_sum_to_the_whole() {
        for sides in [1, 2] {
            let risk = |earlier| sides as f64 * (-level(0.05, sides, earlier)).exp();
            assert!(((0..40).map(risk).sum::<f64>() - 0.05).abs() < 1e-15);
        }
    }
}
