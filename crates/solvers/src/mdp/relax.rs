//! Relative value iteration, for as long as it converges fast.

use super::graph::Graph;

/// Steps are shortened by this factor, which makes a periodic chain aperiodic.
const DAMPING: f64 = 0.875;

/// Passes under the greedy policy alone after each pass over all actions.
const POLICY_PASSES: usize = 4;

/// Iteration goes on while this many rounds halve the distance between the bounds.
const PATIENCE: usize = 8;

pub(super) struct Relaxed {
    /// The gain of every state, if the bounds met.
    pub gain: Option<f64>,
    pub policy: Vec<usize>,
    pub bias: Vec<f64>,
}

/// The distance between the bounds on the gain at which to stop. Digits are cheap in a small MDP.
pub(super) fn tolerance(graph: &Graph) -> f64 {
    if graph.size() < 100_000 { 1e-13 } else { 1e-9 }
}

pub(super) fn iterate(graph: &Graph, rewards: &[f64]) -> Relaxed {
    let states = graph.states();
    let (mut bias, mut policy, mut advantages) =
        (vec![0.0; states], vec![0; states], vec![0.0; states]);
    let (mut to_beat, mut rounds_left) = (f64::INFINITY, PATIENCE);
    while rounds_left > 0 {
        let (mut lower, mut upper) = (f64::INFINITY, f64::NEG_INFINITY);
        for state in 0..states {
            let (pair, advantage) = graph.best(state, |pair| {
                rewards[pair] + graph.drift(state, pair, &bias)
            });
            (policy[state], advantages[state]) = (pair, advantage);
            (lower, upper) = (lower.min(advantage), upper.max(advantage));
        }
        if upper - lower <= tolerance(graph) {
            return Relaxed {
                gain: Some(lower.midpoint(upper)),
                policy,
                bias,
            };
        }
        rounds_left -= 1;
        if upper - lower < to_beat {
            (to_beat, rounds_left) = ((upper - lower) / 2.0, PATIENCE);
        }
        step(&mut bias, &advantages);
        for _ in 0..POLICY_PASSES {
            for (state, &pair) in policy.iter().enumerate() {
                advantages[state] = rewards[pair] + graph.drift(state, pair, &bias);
            }
            step(&mut bias, &advantages);
        }
    }
    Relaxed {
        gain: None,
        policy,
        bias,
    }
}

fn step(bias: &mut [f64], advantages: &[f64]) {
    for (bias, advantage) in bias.iter_mut().zip(advantages) {
        *bias += DAMPING * (advantage - advantages[0]);
    }
}
