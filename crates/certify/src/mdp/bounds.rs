//! The certificate of an average reward, from bounds on every reward and every row of transitions.
//!
//! For any vector h and from any start, the optimal gain is at most the largest r + Ph - h of any
//! pair, and a policy's gain is at least the smallest r + Ph - h of any state under that policy:
//! over a long run the terms in h cancel.
//!
//! Half of the level bounds the mean rewards from both sides. The other half bounds from below, for
//! every pair, the probability of every set of next states. If the observed next states have values
//! h₁ ≤ ... ≤ hₖ, and hₖ₊₁ is the largest value of all states, then
//!
//! ```text
//! Ph ≤ hₖ₊₁ - Σ (hⱼ₊₁ - hⱼ) P(the next state is among the first j),
//! ```
//!
//! and likewise for -h. This holds for all h at once, so h may be fitted to the same records, and
//! a different h may serve each bound. Along a trajectory the visits to a pair still give
//! independent draws, but their number depends on what was drawn, so the bounds are those that hold
//! at every count.

use pbssp_sampling::{ProbabilityFloor, Spread};

use super::MdpLog;
use crate::estimate::heaviest;
use crate::{Cell, Error};

/// The search for h visits at most so many transitions, and makes at most so many passes.
const MOST_WORK: usize = 50_000_000;
const MOST_PASSES: usize = 2_000;

/// Steps are shortened by this factor, so that a periodic chain settles.
const DAMPING: f64 = 0.7;

struct Uncertain {
    cell: Cell,
    reward: [f64; 2],
    frequencies: Vec<(usize, f64)>,
    floor: ProbabilityFloor,
}

/// The pairs of each state.
pub(super) struct Bounds(Vec<Vec<Uncertain>>);

/// One bound's view: values are multiplied by `sign`, so that it always wants them high.
struct SignedBias<'a> {
    sign: f64,
    bias: &'a [f64],
    highest: f64,
    sorted: Vec<(f64, f64)>,
}

impl<'a> SignedBias<'a> {
    fn new(sign: f64, bias: &'a [f64]) -> Self {
        let highest = bias
            .iter()
            .map(|value| sign * value)
            .fold(f64::NEG_INFINITY, f64::max);
        Self {
            sign,
            bias,
            highest,
            sorted: Vec::new(),
        }
    }

    /// The most that sign · (r + Ph - h) can be.
    fn advantage(&mut self, pair: &Uncertain) -> f64 {
        self.sorted.clear();
        self.sorted.extend(
            pair.frequencies
                .iter()
                .map(|&(next, p)| (self.sign * self.bias[next], p)),
        );
        self.sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut onward, mut share) = (self.highest, 0.0);
        for (at, &(value, frequency)) in self.sorted.iter().enumerate() {
            share = (share + frequency).min(1.0);
            let above = self.sorted.get(at + 1).map_or(self.highest, |next| next.0);
            onward -= (above - value) * pair.floor.least(share);
        }
        self.sign * pair.reward[usize::from(self.sign > 0.0)]
            + (onward - self.sign * self.bias[pair.cell.first])
    }
}

impl Bounds {
    pub fn new(log: &MdpLog, spread: Spread) -> Result<Self, Error> {
        let level = log.settings.level()?.at_any_count().split(2 * log.pairs());
        let mut states: Vec<_> = log.states.iter().map(|_| Vec::new()).collect();
        for (cell, visits) in log.observed() {
            pbssp_engine::checkpoint();
            let frequencies: Vec<_> = visits.frequencies().collect();
            let floor = ProbabilityFloor::new(cell.records, frequencies.len(), states.len(), level);
            let reward = visits.rewards.interval(spread, level.split(2));
            states[cell.first].push(Uncertain {
                cell,
                reward,
                frequencies,
                floor,
            });
        }
        Ok(Self(states))
    }

    /// An upper bound on the optimal gain, and the h that gives it.
    pub fn most_gain(&self, bias: &[f64]) -> (f64, Vec<f64>) {
        self.tighten(1.0, bias, |state, signed| {
            self.0[state]
                .iter()
                .map(|pair| signed.advantage(pair))
                .fold(f64::NEG_INFINITY, f64::max)
        })
    }

    /// A lower bound on the gain of `policy`.
    pub fn least_gain(&self, policy: &[Vec<(usize, f64)>], bias: &[f64]) -> f64 {
        let advantage = |state: usize, signed: &mut SignedBias<'_>| {
            policy[state]
                .iter()
                .map(|&(action, chance)| chance * signed.advantage(self.pair(state, action)))
                .sum()
        };
        -self.tighten(-1.0, bias, advantage).0
    }

    fn pair(&self, state: usize, action: usize) -> &Uncertain {
        &self.0[state][self.0[state].partition_point(|pair| pair.cell.second < action)]
    }

    /// The largest `advantage` of any state is a bound whatever h is. Value iteration in the most
    /// extreme MDP that the records allow lowers it, from the fitted `bias` or else from 0.
    fn tighten(
        &self,
        sign: f64,
        bias: &[f64],
        advantage: impl Fn(usize, &mut SignedBias<'_>) -> f64,
    ) -> (f64, Vec<f64>) {
        let pass = |bias: &[f64]| {
            pbssp_engine::checkpoint();
            let mut signed = SignedBias::new(sign, bias);
            let advantages: Vec<_> = (0..bias.len())
                .map(|state| advantage(state, &mut signed))
                .collect();
            (
                advantages.iter().copied().fold(f64::NEG_INFINITY, f64::max),
                advantages,
            )
        };
        let zero = vec![0.0; bias.len()];
        let mut bias = if pass(bias).0 < pass(&zero).0 {
            bias.to_vec()
        } else {
            zero
        };
        let size: usize = self
            .0
            .iter()
            .flatten()
            .map(|pair| pair.frequencies.len())
            .sum();
        let narrowest = self
            .0
            .iter()
            .flatten()
            .map(|pair| pair.reward[1] - pair.reward[0])
            .fold(f64::MAX, f64::min);
        let (mut bound, mut advantages) = pass(&bias);
        for _ in 0..(MOST_WORK / size).clamp(10, MOST_PASSES) {
            if advantages
                .iter()
                .all(|advantage| bound - advantage <= 1e-4 * narrowest)
            {
                break;
            }
            bias.iter_mut()
                .zip(&advantages)
                .for_each(|(bias, advantage)| *bias += sign * DAMPING * (advantage - bound));
            (bound, advantages) = pass(&bias);
        }
        (bound, bias)
    }

    /// The widest of the pairs that the policy takes, or that are the best under `hopeful_bias`.
    pub fn needs_samples(&self, policy: &[Vec<(usize, f64)>], hopeful_bias: &[f64]) -> Vec<Cell> {
        let (mut up, mut down) = (
            SignedBias::new(1.0, hopeful_bias),
            SignedBias::new(-1.0, hopeful_bias),
        );
        heaviest(self.0.iter().zip(policy).flat_map(|(pairs, taken)| {
            let ends: Vec<_> = pairs
                .iter()
                .map(|pair| (up.advantage(pair), -down.advantage(pair)))
                .collect();
            let best = ends
                .iter()
                .map(|ends| ends.0)
                .fold(f64::NEG_INFINITY, f64::max);
            pairs.iter().zip(ends).map(move |(pair, (most, least))| {
                let chance = taken
                    .iter()
                    .find(|taken| taken.0 == pair.cell.second)
                    .map_or(0.0, |taken| taken.1);
                (
                    pair.cell,
                    (most - least) * (chance + f64::from(most == best)),
                )
            })
        }))
    }
}
