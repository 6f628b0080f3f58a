//! Policy iteration for the total reward of a process that stops under every policy.

use super::chain::{Chain, Evaluator};
use super::components::Components;
use super::graph::{Graph, Predecessors};

/// Policy iteration takes tens of rounds. This many means that rounding keeps it from settling.
const MOST_ROUNDS: usize = 1_000;

/// The fewest pairs of sweeps between two evaluations.
const FEWEST_SWEEPS: usize = 2;

/// The first round after which to [leap](Stopping::leap). Each wait is then twice the last.
const FIRST_LEAP: usize = 4;

/// The equations x(s) = max over the pairs of s of (reward + Σ p x(t)) / (leak + Σ p).
pub(super) struct Stopping<'a> {
    pub graph: &'a Graph,
    pub rewards: &'a [f64],
    /// The weight with which each pair stops the process.
    pub leaks: &'a [f64],
}

impl Stopping<'_> {
    /// Improves `policy` until no state would gain more than `accuracy` by one more step, and
    /// returns the values. `None` if they are out of reach.
    pub fn maximise(
        &self,
        policy: &mut [usize],
        accuracy: f64,
        evaluator: &mut Evaluator,
    ) -> Option<Vec<f64>> {
        let graph = self.graph;
        let weights: Vec<_> = (0..graph.pair_count())
            .map(|pair| self.leaks[pair] + graph.outflow(pair))
            .collect();
        let mut search = Search {
            problem: self,
            weights,
            values: vec![0.0; graph.states()],
            accuracy,
        };
        let order = Components::strong(graph, |_| true).sorted();
        let mut before: Option<Vec<f64>> = None;
        for round in 0..MOST_ROUNDS {
            if search.is_settled() {
                search.sweep(order.iter(), policy);
                return Some(search.values);
            }
            // Sweeps in both directions carry an improvement along a whole path, where one round
            // of policy iteration alone would move it a step. They get about as much work.
            let sweeps = if round == 0 {
                0
            } else {
                (evaluator.last_work / (16 * graph.size())).clamp(FEWEST_SWEEPS, 64)
            };
            for _ in 0..sweeps {
                if !(search.sweep(order.iter(), policy) | search.sweep(order.iter().rev(), policy))
                {
                    break;
                }
            }
            self.evaluate(policy, &mut search.values, evaluator)?;
            tracing::trace!(round, work = evaluator.last_work, "evaluated a policy");
            let unchanged = |(old, new): (&f64, &f64)| (new - old).abs() <= search.noise(*new);
            if let Some(before) = &before {
                if before.iter().zip(&search.values).all(unchanged) {
                    return Some(search.values);
                }
                // Where evaluation is dear, the sweeps are many, and carry a front far enough.
                if round >= FIRST_LEAP && round.is_power_of_two() && sweeps == FEWEST_SWEEPS {
                    self.leap(policy, &mut search.values, before, evaluator);
                }
            }
            before = Some(search.values.clone());
        }
        None
    }

    fn evaluate(
        &self,
        policy: &[usize],
        values: &mut [f64],
        evaluator: &mut Evaluator,
    ) -> Option<()> {
        let chosen = |of: &[f64]| policy.iter().map(|&pair| of[pair]).collect();
        let chain = Chain {
            graph: self.graph.under(policy),
            rewards: chosen(self.rewards),
            leaks: chosen(self.leaks),
        };
        evaluator.evaluate(&chain, values)
    }

    /// An improvement may spread as a front, by a few states a round: in a long queue, serving faster
    /// pays only next to a state from which the queue already drains. This takes the state that rose
    /// most since `before`, and tries the policy that heads for it from all that are worth less. Each
    /// state keeps the better of its two actions, which earns at least as much as either policy.
    fn leap(
        &self,
        policy: &mut [usize],
        values: &mut [f64],
        before: &[f64],
        evaluator: &Evaluator,
    ) {
        let rise = |state: usize| values[state] - before[state];
        let front = (0..values.len()).max_by(|&a, &b| rise(a).total_cmp(&rise(b)));
        let Some(front) = front else { return };
        let (graph, steps) = (self.graph, Predecessors::new(self.graph).steps_to(front));
        let approach = |state: usize, pair: usize| {
            let closer = graph
                .edges(pair)
                .filter(|edge| steps[edge.0] < steps[state]);
            closer.map(|(_, probability)| probability).sum()
        };
        let heading = |state: usize| match values[state] < values[front] {
            true => graph.best(state, |pair| approach(state, pair)).0,
            false => policy[state],
        };
        let (trial, mut tried) = (
            Vec::from_iter((0..values.len()).map(heading)),
            values.to_vec(),
        );
        if self
            .evaluate(&trial, &mut tried, &mut evaluator.clone())
            .is_some()
        {
            for (state, value) in values.iter_mut().enumerate() {
                if tried[state] > *value {
                    (policy[state], *value) = (trial[state], tried[state]);
                }
            }
        }
    }
}

struct Search<'a> {
    problem: &'a Stopping<'a>,
    weights: Vec<f64>,
    values: Vec<f64>,
    accuracy: f64,
}

impl Search<'_> {
    /// What the value of `state` would gain if it took `pair` until it moved.
    #[inline(always)]
    fn rise(&self, state: usize, pair: usize) -> f64 {
        let Stopping {
            graph,
            rewards,
            leaks,
        } = self.problem;
        (rewards[pair] - leaks[pair] * self.values[state] + graph.drift(state, pair, &self.values))
            / self.weights[pair]
    }

    fn noise(&self, value: f64) -> f64 {
        self.accuracy + 16.0 * f64::EPSILON * value.abs()
    }

    fn is_settled(&self) -> bool {
        self.values.iter().enumerate().all(|(state, &value)| {
            self.problem
                .graph
                .best(state, |pair| self.rise(state, pair))
                .1
                .abs()
                <= self.noise(value)
        })
    }

    /// One Gauss-Seidel pass. True if it changed the policy.
    fn sweep<'s>(&mut self, order: impl Iterator<Item = &'s usize>, policy: &mut [usize]) -> bool {
        pbssp_engine::checkpoint();
        let mut changed = false;
        for &state in order {
            let (pair, rise) = self
                .problem
                .graph
                .best(state, |pair| self.rise(state, pair));
            if pair != policy[state]
                && rise - self.rise(state, policy[state]) > self.noise(self.values[state]) / 2.0
            {
                (policy[state], changed) = (pair, true);
            }
            self.values[state] += rise;
        }
        changed
    }
}
