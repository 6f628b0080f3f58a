//! The gain of an MDP in which every state can reach every other.
//!
//! Value iteration is Euler's method for dh/dt = max_a A(·, a). Here the steps are implicit: the
//! change x of h solves δx = max_a (A(·, a) + (P - I) x) - c, for a constant c that only keeps x
//! small. That is a stopping problem with a leak of δ, and is worth 1/δ sweeps of value iteration
//! whatever the period. Unlike in Howard's policy iteration, a poor policy on the way cannot make
//! a linear system singular or its solution overflow.

use super::chain::Evaluator;
use super::components::Components;
use super::graph::Graph;
use super::precise::Precise;
use super::relax::Relaxed;
use super::stopping::Stopping;

/// The leak of each step. A long step leaves rounding noise, which a shorter one then removes.
const LEAKS: [f64; 20] = [
    1e-5, 1e-8, 1e-10, 1e-10, 1e-12, 1e-12, 1e-8, 1e-13, 1e-13, 1e-13, 1e-8, 1e-14, 1e-14, 1e-14,
    1e-14, 1e-14, 1e-14, 1e-14, 1e-8, 1e-5,
];

/// Bounds this close are not worth more than a step that fails to halve their distance.
const CLOSE: f64 = 1e-9;

/// Bounds further apart than this are no answer.
const ACCEPTABLE: f64 = 5e-7;

pub(super) struct Recurrence {
    pub gain: f64,
    /// The distance between the bounds on the gain.
    pub width: f64,
    pub bias: Vec<f64>,
    pub policy: Vec<usize>,
    /// Whether each state is in a closed class that earns the gain under the policy.
    pub recurrent: Vec<bool>,
}

/// Carries on from where value iteration stopped.
pub(super) fn solve(
    graph: &Graph,
    rewards: &[f64],
    start: Relaxed,
    tolerance: f64,
) -> Option<Recurrence> {
    let mut bias = Precise::new(start.bias);
    let mut bracket = Bracket::new(graph, rewards, &bias);
    let mut evaluator = Evaluator::default();
    for leak in LEAKS {
        let width = bracket.width();
        tracing::debug!(width, leak, "bounds on the gain");
        if width <= tolerance {
            break;
        }
        let rewards_left: Vec<_> = bracket
            .advantages
            .iter()
            .map(|advantage| advantage - bracket.upper)
            .collect();
        let leaks = vec![leak; graph.pair_count()];
        let mut policy = bracket.policy;
        let accuracy = (1e-4 * width).max(tolerance / 8.0);
        let problem = Stopping {
            graph,
            rewards: &rewards_left,
            leaks: &leaks,
        };
        bias.add(&problem.maximise(&mut policy, accuracy, &mut evaluator)?);
        bracket = Bracket::new(graph, rewards, &bias);
        if bracket.width() <= CLOSE && bracket.width() > width / 2.0 {
            break;
        }
    }
    if bracket.width() > ACCEPTABLE {
        return None;
    }
    let recurrent: Vec<_> = bracket
        .floors
        .iter()
        .map(|&floor| floor >= bracket.lower - CLOSE)
        .collect();
    let origin = recurrent.iter().position(|&recurrent| recurrent)?;
    Some(Recurrence {
        gain: bracket.lower.midpoint(bracket.upper),
        width: bracket.width(),
        bias: (0..graph.states())
            .map(|state| bias.difference(origin, state))
            .collect(),
        policy: bracket.policy,
        recurrent,
    })
}

/// Bounds on the gain, from the advantages under one bias.
struct Bracket {
    advantages: Vec<f64>,
    /// The greedy policy.
    policy: Vec<usize>,
    /// The least that each state's class earns under it, or -∞ if the state is transient.
    floors: Vec<f64>,
    /// The best floor. Every state can reach that class, so the others need not have converged.
    lower: f64,
    upper: f64,
}

impl Bracket {
    fn new(graph: &Graph, rewards: &[f64], bias: &Precise) -> Self {
        let advantages: Vec<_> = graph
            .all_pairs()
            .map(|(state, pair)| rewards[pair] + bias.drift(graph, state, pair))
            .collect();
        let policy = graph.greedy(&advantages);
        let classes = Components::strong(&graph.under(&policy), |_| true);
        let mut floors = vec![f64::INFINITY; classes.count];
        for (state, &pair) in policy.iter().enumerate() {
            let leaves = classes.is_left_by(graph, state, pair);
            let floor = &mut floors[classes.of[state]];
            *floor = floor.min(if leaves {
                f64::NEG_INFINITY
            } else {
                advantages[pair]
            });
        }
        let largest = |values: &[f64]| values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        Self {
            lower: largest(&floors),
            upper: largest(&advantages),
            floors: classes.of.iter().map(|&class| floors[class]).collect(),
            advantages,
            policy,
        }
    }

    fn width(&self) -> f64 {
        self.upper - self.lower
    }
}
