//! The average-reward MDP of a log's means and frequencies, and the policies that the methods find for it.

use nalgebra::DMatrix;
use pbssp_mdp::{MdpSolution, SparseMdp};
use pbssp_solvers::{Bilinear, Domain, Geometry, Pair, Penalty, Vector};

use super::log::MdpLog;
use super::visits::Visits;
use crate::Error;
use crate::error::require_dense;
use crate::game::Scale;
use crate::partition::{Partition, entropy};

/// A state with under this share of an even occupancy counts as not visited in the long run.
const UNVISITED: f64 = 1e-3;

/// A policy, and what it earns: a gain, which is a long-run average reward, or discounted values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PolicySolution {
    /// The gain, unless it depends on the start or there is a discount.
    pub gain: Option<f64>,
    /// The gain from each state. Empty with a discount.
    pub gain_by_state: Vec<f64>,
    /// For each state, the actions taken and their probabilities. There are none where the log
    /// offers no way on.
    pub policy: Vec<Vec<(usize, f64)>>,
    /// With a discount, the value of each state. Otherwise empty.
    pub values: Vec<f64>,
    /// With a discount and a certificate, an interval for each state that holds both its true optimal
    /// value and its true value under the policy. All hold at once, at the certificate's confidence.
    /// Otherwise empty.
    pub value_intervals: Vec<[f64; 2]>,
}

impl PolicySolution {
    /// The policy that takes the logged action at each of these places, with no figures yet.
    pub(super) fn taking(log: &MdpLog, places: &[usize]) -> Self {
        let choice = |(pairs, &at): (&Vec<Visits>, &usize)| {
            Vec::from_iter(pairs.get(at).map(|visits| (visits.action, 1.0)))
        };
        Self {
            gain: None,
            gain_by_state: Vec::new(),
            policy: log.states.iter().zip(places).map(choice).collect(),
            values: Vec::new(),
            value_intervals: Vec::new(),
        }
    }
}

/// The mean reward of each pair, by state.
pub(super) fn mean_rewards(log: &MdpLog) -> Vec<Vec<f64>> {
    let fit = |visits: &Visits| {
        pbssp_engine::checkpoint();
        log.settings.fit(&visits.rewards)
    };
    let each = |pairs: &Vec<Visits>| pairs.iter().filter_map(fit).collect();
    log.states.iter().map(each).collect()
}

pub(super) struct Fitted<'a> {
    log: &'a MdpLog,
    /// The mean reward of each pair, by state.
    rewards: Vec<Vec<f64>>,
    first_state: usize,
}

impl<'a> Fitted<'a> {
    pub fn new(log: &'a MdpLog) -> Result<Self, Error> {
        let (first_state, end) = log.ends.ok_or(Error::Empty)?;
        let moves = log.observed().flat_map(|(_, visits)| visits.moves(None));
        let entered_once = || {
            moves
                .filter(|&(next, _)| next == end)
                .map(|(_, count)| count)
                .sum::<u64>()
                == 1
        };
        let last_state = (log.states[end].is_empty() && entered_once()).then_some(end);
        let is_dead_end =
            |&state: &usize| log.states[state].is_empty() && Some(state) != last_state;
        if let Some(state) = (0..log.states.len())
            .find(is_dead_end)
            .filter(|_| !log.has_episodes)
        {
            return Err(Error::DeadEnd { state });
        }
        Ok(Self {
            log,
            rewards: mean_rewards(log),
            first_state,
        })
    }

    pub fn optimum(&self) -> Result<MdpSolution, Error> {
        let mut mdp = SparseMdp::new(self.rewards.len());
        let lowest = self
            .rewards
            .iter()
            .flatten()
            .copied()
            .fold(f64::MAX, f64::min);
        for (state, (pairs, rewards)) in self.log.states.iter().zip(&self.rewards).enumerate() {
            if pairs.is_empty() {
                mdp.add_action(state, lowest, [(self.first_state, 1.0)])?;
            }
            for (visits, &reward) in pairs.iter().zip(rewards) {
                mdp.add_action(state, reward, visits.frequencies())?;
            }
        }
        Ok(mdp.solve()?)
    }

    pub fn greedy(&self, optimum: &MdpSolution) -> PolicySolution {
        PolicySolution {
            gain: optimum.gain,
            gain_by_state: optimum.gain_by_state.clone(),
            ..PolicySolution::taking(self.log, &optimum.policy)
        }
    }

    /// RDE or PB-SSP on the paper's saddle function yᵀ((P - I)x + r), with x in a box. The box is
    /// twice as wide as the bias of the fitted `optimum`, which is a heuristic.
    pub fn boost(
        &self,
        partition: Partition,
        optimum: &MdpSolution,
    ) -> Result<PolicySolution, Error> {
        let pairs: Vec<_> = self.log.observed().collect();
        let (states, scale) = (self.rewards.len(), Scale::of(&self.rewards.concat()));
        require_dense(pairs.len(), states)?;
        let bound = (2.0 * Scale::of(&optimum.bias).half_range / scale.half_range).clamp(1.0, 1e6);
        let domains = Pair::new(
            Domain::cube(states, -bound, bound)?,
            Domain::simplex(pairs.len())?,
        );
        let means: Vec<_> = pairs
            .iter()
            .map(|(_, visits)| partition.means(&visits.rewards))
            .collect();
        let function = |part: usize| {
            let mut coupling = DMatrix::zeros(pairs.len(), states);
            for (pair, (cell, visits)) in pairs.iter().enumerate() {
                for (next, count) in visits.moves(Some(part)) {
                    coupling[(pair, next)] = count as f64 / means[pair][part].1 as f64;
                }
                coupling[(pair, cell.first)] -= 1.0;
            }
            let rewards = Vector::from_fn(pairs.len(), |pair, _| scale.reduce(means[pair][part].0));
            Bilinear::new(coupling, rewards, domains.clone())
        };
        let accuracy = partition.accuracy(
            pairs.iter().map(|(_, visits)| &visits.rewards),
            scale.half_range,
        );
        let on_box = Penalty::new(
            Geometry::Quadratic,
            accuracy / (2.0 * states as f64 * bound * bound),
        )?;
        let penalties = Pair::new(on_box, entropy(accuracy, pairs.len())?);
        let point = partition.run(function, penalties, accuracy, self.log.settings.seed)?;
        self.follow(point.y.as_slice(), optimum)
    }

    /// The policy that takes each action in proportion to its `occupancy`, and its fitted gain.
    /// The saddle function is silent on states that the long run does not visit, so they follow the
    /// fitted `optimum`.
    fn follow(
        &self,
        mut occupancy: &[f64],
        optimum: &MdpSolution,
    ) -> Result<PolicySolution, Error> {
        let least = UNVISITED / self.rewards.len() as f64;
        let (mut chain, mut policy) = (SparseMdp::new(self.rewards.len()), Vec::new());
        for (state, (pairs, rewards)) in self.log.states.iter().zip(&self.rewards).enumerate() {
            let weights;
            (weights, occupancy) = occupancy.split_at(pairs.len());
            // Traces of weight are dropped.
            let largest = weights.iter().copied().fold(0.0, f64::max);
            let relative = weights
                .iter()
                .enumerate()
                .map(|(at, &weight)| match largest > least {
                    true => weight / largest,
                    false => f64::from(at == optimum.policy[state]),
                });
            let taken: Vec<_> = relative
                .enumerate()
                .filter(|&(_, weight)| weight > 1e-6)
                .collect();
            let total: f64 = taken.iter().map(|(_, weight)| weight).sum();
            let taken = taken.iter().map(|&(at, weight)| (at, weight / total));

            let reward = taken.clone().map(|(at, chance)| chance * rewards[at]).sum();
            let moves = taken.clone().flat_map(|(at, chance)| {
                pairs[at]
                    .frequencies()
                    .map(move |(next, p)| (next, chance * p))
            });
            chain.add_action(state, reward, moves)?;
            policy.push(
                taken
                    .map(|(at, chance)| (pairs[at].action, chance))
                    .collect(),
            );
        }
        let MdpSolution {
            gain,
            gain_by_state,
            ..
        } = chain.solve()?;
        Ok(PolicySolution {
            gain,
            gain_by_state,
            policy,
            values: Vec::new(),
            value_intervals: Vec::new(),
        })
    }
}
