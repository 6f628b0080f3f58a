//! Relative value iteration, for as long as it converges fast.

use super::graph::Graph;

/// The first step of a round is shortened by this factor, so that a periodic chain settles too.
const DAMPING: f64 = 0.8;

/// Passes under the greedy policy alone after each pass over all actions.
const POLICY_PASSES: usize = 5;

/// Iteration goes on while this many rounds halve the distance between the bounds.
const PATIENCE: usize = 6;

pub(super) struct Relaxed {
    /// The gain of every state, if the bounds met.
    pub gain: Option<f64>,
    pub policy: Vec<usize>,
    pub bias: Vec<f64>,
}

/// The distance between the bounds on the gain at which to stop. Digits are cheap in a small MDP.
pub(super) fn tolerance(graph: &Graph) -> f64 {
    if graph.size() < 100_000 { 1e-13 } else { 1e-7 }
}

/// Iterates until the states' best advantages are within `tolerance` of each other. The average
/// reward has a `discount` of 1.
pub(super) fn iterate(graph: &Graph, rewards: &[f64], discount: f64, tolerance: f64) -> Relaxed {
    let change = |graph: &Graph, state: usize, pair: usize, bias: &[f64]| {
        discount * graph.drift(state, pair, bias) - (1.0 - discount) * bias[state]
    };
    let states = graph.states();
    let (mut bias, mut policy, mut advantages) =
        (vec![0.0; states], vec![0; states], vec![0.0; states]);
    let (mut to_beat, mut rounds_left) = (f64::INFINITY, PATIENCE);
    // The greedy pairs are copied together while they are in the cache, for the passes that follow.
    let (mut chain, mut earned) = (Graph::new(), vec![0.0; states]);
    while rounds_left > 0 {
        pbssp_engine::checkpoint();
        chain.clear();
        let (mut lower, mut upper) = (f64::INFINITY, f64::NEG_INFINITY);
        for state in 0..states {
            let (pair, advantage) = graph.best(state, |pair| {
                rewards[pair] + change(graph, state, pair, &bias)
            });
            (policy[state], advantages[state], earned[state]) = (pair, advantage, rewards[pair]);
            chain.copy_state(graph, pair);
            (lower, upper) = (lower.min(advantage), upper.max(advantage));
        }
        if upper - lower <= tolerance {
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
        step(&mut bias, &advantages, DAMPING);
        for _ in 0..POLICY_PASSES {
            for (state, (advantage, earned)) in advantages.iter_mut().zip(&earned).enumerate() {
                *advantage = earned + change(&chain, state, state, &bias);
            }
            step(&mut bias, &advantages, 1.0);
        }
    }
    Relaxed {
        gain: None,
        policy,
        bias,
    }
}

fn step(bias: &mut [f64], advantages: &[f64], length: f64) {
    for (bias, advantage) in bias.iter_mut().zip(advantages) {
        *bias += length * (advantage - advantages[0]);
    }
}
