//! Exact solutions of sparse Markov decision processes (MDPs), periodic and multichain ones included.
//!
//! Build a [`SparseMdp`]. Then [`solve`](SparseMdp::solve) finds the best average reward, and
//! [`solve_discounted`](SparseMdp::solve_discounted) the best discounted or total reward.
//!
//! ```
//! use pbssp_mdp::SparseMdp;
//!
//! // Rest for 1 a step, or go round a cycle that pays 5 every second step.
//! let mut mdp = SparseMdp::new(2);
//! mdp.add_action(0, 1.0, [(0, 1.0)])?;
//! mdp.add_action(0, 0.0, [(1, 1.0)])?;
//! mdp.add_action(1, 5.0, [(0, 1.0)])?;
//!
//! let solution = mdp.solve()?;
//! assert_eq!(solution.policy, [1, 0]);
//! assert!((solution.gain.unwrap() - 2.5).abs() < 1e-9);
//! # Ok::<(), pbssp_mdp::MdpError>(())
//! ```

// The method for the average reward. `discounted` and `total` have those of the other two aims.
//
// Write A(s, a) = r(s, a) + Σ P(t | s, a) (h(t) - h(s)) for the *advantage* of an action under
// any vector h. Averaged over a stationary distribution the terms in h cancel. So no policy gains
// more than the largest advantage, and a closed class of states gains at least the smallest
// advantage of its actions. The solver looks for an h that makes these two bounds meet, which
// also checks its answer.
//
// 1. `relax` iterates values while that converges fast, as it does when the chain mixes well.
// 2. Otherwise `multichain` splits the MDP into end components, `communicating` finds the gain
//    of each, and what remains is to choose the component in which to stay.
//
// Both parts of step 2 are `stopping` problems, solved by policy iteration.

mod chain;
mod communicating;
mod components;
mod discounted;
mod elimination;
mod error;
mod graph;
mod krylov;
mod multichain;
mod precise;
mod relax;
mod stopping;
mod total;

pub use error::MdpError;
use graph::Graph;

/// Gains that differ by less than this share of the range of the rewards count as one.
const SAME_GAIN: f64 = 2e-7;

/// A finite Markov decision process whose states may have different actions.
#[derive(Clone, Debug)]
pub struct SparseMdp {
    states: usize,
    graph: Graph,
    rewards: Vec<f64>,
}

/// A policy with the best long-run average reward from every state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MdpSolution {
    /// The optimal gain, unless it depends on the start.
    pub gain: Option<f64>,
    /// The optimal gain from each state.
    pub gain_by_state: Vec<f64>,
    /// The action of each state, counted from 0 in the order that the state's actions were added.
    pub policy: Vec<usize>,
    /// Relative values: how much more than the gain each state earns on its way to the long run,
    /// up to a constant in each closed class. Unlike the gains they are not checked, and are rough
    /// for a state that takes a billion steps to leave.
    pub bias: Vec<f64>,
}

/// A policy with the best expected sum of discounted rewards from every state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DiscountedSolution {
    /// That sum, from each state.
    pub values: Vec<f64>,
    /// The action of each state, counted from 0 in the order that the state's actions were added.
    pub policy: Vec<usize>,
}

/// Values within `error` of the optimal ones and of those of the policy, which counts the pairs of
/// the whole graph.
struct Checked {
    values: Vec<f64>,
    policy: Vec<usize>,
    error: f64,
}

/// A solution with gains in [0, 1], whose policy counts the pairs of the whole graph.
struct Answer {
    gains: Vec<f64>,
    policy: Vec<usize>,
    bias: Vec<f64>,
}

impl SparseMdp {
    /// An MDP of so many states, with no actions yet.
    pub fn new(states: usize) -> Self {
        Self {
            states,
            graph: Graph::new(),
            rewards: Vec::new(),
        }
    }

    /// Gives `state` an action, by its mean reward and its pairs of next state and probability. A
    /// next state may repeat. Add the actions of state 0 first, then those of state 1, and so on.
    ///
    /// # Errors
    ///
    /// If a state is out of range or out of order, the reward is not finite, or the probabilities
    /// are negative or miss a sum of 1 by more than 1e-9. The MDP is then unchanged.
    pub fn add_action(
        &mut self,
        state: usize,
        reward: f64,
        successors: impl IntoIterator<Item = (usize, f64), IntoIter: Clone>,
    ) -> Result<(), MdpError> {
        let refuse = |reason: String| Err(MdpError::Action { state, reason });
        let (successors, begun) = (successors.into_iter(), self.graph.states());
        let states = self.states.min(u32::MAX as usize);
        if let Some(other) = successors
            .clone()
            .map(|(next, _)| next)
            .chain([state])
            .find(|&s| s >= states)
        {
            return refuse(format!("there is no state {other} among {states}"));
        }
        if state > begun {
            return Err(MdpError::NoActions { state: begun });
        }
        if state + 1 < begun {
            return refuse(format!(
                "it comes after those of state {}; add them in order",
                begun - 1
            ));
        }
        if !reward.is_finite() {
            return refuse(format!("its reward is {reward}, but must be finite"));
        }
        let total: f64 = successors.clone().map(|(_, probability)| probability).sum();
        if !successors
            .clone()
            .all(|(_, probability)| probability >= 0.0)
            || (total - 1.0).abs() > 1e-9
        {
            return refuse(format!(
                "its probabilities must not be negative and must sum to 1; they sum to {total}"
            ));
        }
        if state == begun {
            self.graph.add_state();
        }
        self.graph.add_pair(successors);
        self.rewards.push(reward);
        Ok(())
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.states
    }

    /// Finds an optimal policy, and its gains to 1e-6 of the range of the rewards.
    ///
    /// # Errors
    ///
    /// If a state has no actions, or that accuracy is out of reach.
    pub fn solve(&self) -> Result<MdpSolution, MdpError> {
        let [low, floor, high] = self.reward_levels()?;
        let _span = tracing::debug_span!("solve_mdp", states = self.states).entered();
        let solution = self.solve_within(floor, high);
        let solution = solution.or_else(|| (low < floor).then(|| self.solve_within(low, high))?);
        solution.ok_or(MdpError::Unresolved {})
    }

    /// Finds a policy with the best expected sum of rewards, where the reward of step t = 0, 1, ...
    /// counts `discount`ᵗ times. The end of an episode is a state whose only action stays there and
    /// earns 0. A `discount` of 1 gives the total reward of an episode.
    ///
    /// The optimal values, and those that the policy earns, are bounded from both sides. The answer
    /// is within 1e-6 of them, as a share of the range of the rewards or of the largest value,
    /// whichever is more. It is usually within 1e-7 of the range alone.
    ///
    /// ```
    /// use pbssp_mdp::SparseMdp;
    ///
    /// // Take 1 and end, or try for 3 at a cost of 0.5 a try, with an even chance each time.
    /// let mut mdp = SparseMdp::new(2);
    /// mdp.add_action(0, 1.0, [(1, 1.0)])?;
    /// mdp.add_action(0, 0.5 * 3.0 - 0.5, [(0, 0.5), (1, 0.5)])?;
    /// mdp.add_action(1, 0.0, [(1, 1.0)])?;
    ///
    /// let solution = mdp.solve_discounted(1.0)?;
    /// assert_eq!(solution.policy, [1, 0]);
    /// assert!((solution.values[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), pbssp_mdp::MdpError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the discount is not above 0 and at most 1, a state has no actions, or that accuracy is out
    /// of reach. At a discount of 1, also if the best total from some state is infinite, or has no
    /// limit. A cycle that gains under 1e-13 of its rewards a step counts as gaining nothing.
    pub fn solve_discounted(&self, discount: f64) -> Result<DiscountedSolution, MdpError> {
        if !(discount > 0.0 && discount <= 1.0) {
            return Err(MdpError::Discount { found: discount });
        }
        let [low, floor, high] = self.reward_levels()?;
        let _span = tracing::debug_span!("solve_mdp", states = self.states, discount).entered();
        // A total changes with the origin of the rewards, and a power of two changes no digit.
        let origin = if discount < 1.0 { floor } else { 0.0 };
        let half = |reward: f64| reward / 2.0 - origin / 2.0;
        let size = half(high).abs().max(half(floor).abs());
        let unit = f64::from_bits(size.max(f64::MIN_POSITIVE).to_bits() >> 52 << 52);
        let rewards: Vec<_> = self.rewards.iter().map(|&r| half(r) / unit / 2.0).collect();
        let found = match discount < 1.0 {
            true => discounted::solve(&self.graph, &rewards, discount),
            false => Some(total::solve(&self.graph, rewards)?),
        };
        let found = found.ok_or(MdpError::Imprecise {})?;

        let error = found.error * unit * 4.0;
        let base = if discount < 1.0 {
            origin / (1.0 - discount)
        } else {
            0.0
        };
        let restore = |value: &f64| value * unit * 4.0 + base;
        let mut values: Vec<_> = found.values.iter().map(restore).collect();
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        let allowed = (1e-6 * (high / 2.0 - low / 2.0)).max(5e-7 * largest);
        let is_close = error <= allowed || low == high;
        if !(is_close && values.iter().all(|value| value.is_finite())) {
            return Err(MdpError::Imprecise {});
        }
        // The end of an episode is worth 0, and should not show as rounding noise.
        let noise = values.iter_mut().filter(|value| value.abs() <= error);
        noise.for_each(|value| *value = 0.0);
        Ok(DiscountedSolution {
            values,
            policy: self.actions(&found.policy),
        })
    }

    /// The lowest reward, a floor, and the highest, if every state has an action.
    ///
    /// A step can always earn the worst of the states' best rewards. Measuring from that floor keeps
    /// a huge penalty on a forbidden action from costing the other rewards their digits.
    fn reward_levels(&self) -> Result<[f64; 3], MdpError> {
        let graph = &self.graph;
        if graph.states() < self.states.max(1) {
            return Err(MdpError::NoActions {
                state: graph.states(),
            });
        }
        let low = self.rewards.iter().copied().fold(f64::MAX, f64::min);
        let high = self.rewards.iter().copied().fold(f64::MIN, f64::max);
        let best = |state| graph.best(state, |pair| self.rewards[pair]).1;
        let floor = (0..self.states).map(best).fold(f64::MAX, f64::min);
        let floor = floor
            .min((high - 2e-6 * (high / 2.0 - low / 2.0)).next_down())
            .max(low);
        Ok([low, floor, high])
    }

    /// The place of each state's pair among its actions.
    fn actions(&self, pairs: &[usize]) -> Vec<usize> {
        (pairs.iter().enumerate())
            .map(|(state, pair)| pair - self.graph.pairs(state).start)
            .collect()
    }

    /// Solves with tolerances that are shares of the distance from `low` to `high`.
    fn solve_within(&self, low: f64, high: f64) -> Option<MdpSolution> {
        let graph = &self.graph;
        // Halves, so that no difference overflows.
        let half_range = (high / 2.0 - low / 2.0).max(f64::MIN_POSITIVE);
        let rewards: Vec<_> = self
            .rewards
            .iter()
            .map(|r| (r / 2.0 - low / 2.0) / half_range)
            .collect();

        let relaxed = relax::iterate(graph, &rewards, 1.0, relax::tolerance(graph));
        let answer = match relaxed.gain {
            Some(gain) => Answer {
                gains: vec![gain; self.states],
                policy: relaxed.policy,
                bias: relaxed.bias,
            },
            None => multichain::solve(graph, &rewards, relaxed)?,
        };
        let restore = |gain: f64| (low + gain * half_range + gain * half_range).clamp(low, high);
        let worst = answer.gains.iter().copied().fold(f64::MAX, f64::min);
        let same = answer.gains.iter().all(|gain| gain - worst <= SAME_GAIN);
        Some(MdpSolution {
            gain: same.then(|| restore(answer.gains[0])),
            gain_by_state: answer.gains.into_iter().map(restore).collect(),
            policy: self.actions(&answer.policy),
            bias: answer
                .bias
                .iter()
                .map(|bias| bias * half_range * 2.0)
                .collect(),
        })
    }
}
