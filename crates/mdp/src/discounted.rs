//! The discounted reward, for a discount γ below 1.
//!
//! For any vector h, let A(s, a) = r(s, a) + γ Σ P(t | s, a) h(t) - h(s), and let b(s) be the
//! largest A(s, ·). A policy's value is h plus the discounted sum of the A that it meets. So the
//! optimal value, and that of the policy which takes b, both lie between h + min b / (1 - γ) and
//! h + max b / (1 - γ) (MacQueen, 1966). The solver moves h until these bounds meet: by value
//! iteration while that is fast, and then by policy iteration on what is left.

use super::chain::Evaluator;
use super::graph::Graph;
use super::precise::Precise;
use super::stopping::Stopping;
use super::{Checked, relax};

/// Each correction gains several digits, so this many mean that rounding has the last word.
const MOST_CORRECTIONS: usize = 12;

/// The `rewards` that a good policy takes should be at most 1 in size.
pub(super) fn solve(graph: &Graph, rewards: &[f64], discount: f64) -> Option<Checked> {
    let rest = 1.0 - discount;
    let tolerance = (relax::tolerance(graph) * rest).max(4.0 * f64::EPSILON);
    let mut values = Precise::new(relax::iterate(graph, rewards, discount, tolerance).bias);
    let mut bracket = Bracket::new(graph, rewards, discount, &values);
    let mut evaluator = Evaluator::default();
    for correction in 0..MOST_CORRECTIONS {
        let width = bracket.width();
        tracing::debug!(width, "bounds on the discounted values");
        if width <= tolerance || discount < f64::EPSILON {
            break;
        }
        // The change x solves (1 - γ) x = max (A - c + γ (P - I) x), where c only keeps x small.
        let rewards_left: Vec<_> = (bracket.advantages.iter())
            .map(|advantage| (advantage - bracket.upper) / discount)
            .collect();
        let problem = Stopping {
            graph,
            rewards: &rewards_left,
            leaks: &vec![rest / discount; graph.pair_count()],
        };
        values.add(&problem.maximise(&mut bracket.policy, tolerance / 8.0, &mut evaluator)?);
        bracket = Bracket::new(graph, rewards, discount, &values);
        if correction > 1 && bracket.width() > width / 2.0 {
            break;
        }
    }
    let shift = bracket.lower.midpoint(bracket.upper) / rest;
    Some(Checked {
        values: (0..graph.states())
            .map(|state| values.get(state) + shift)
            .collect(),
        error: (bracket.width() + 4.0 * f64::EPSILON) / rest,
        policy: bracket.policy,
    })
}

/// Every A, the policy that takes b, and the least and the largest b.
struct Bracket {
    advantages: Vec<f64>,
    policy: Vec<usize>,
    lower: f64,
    upper: f64,
}

impl Bracket {
    fn new(graph: &Graph, rewards: &[f64], discount: f64, values: &Precise) -> Self {
        let advantages: Vec<_> = graph
            .all_pairs()
            .map(|(state, pair)| {
                rewards[pair] + discount * values.drift(graph, state, pair)
                    - (1.0 - discount) * values.get(state)
            })
            .collect();
        let policy = graph.greedy(&advantages);
        let best = policy.iter().map(|&pair| advantages[pair]);
        Self {
            lower: best.clone().fold(f64::INFINITY, f64::min),
            upper: best.fold(f64::NEG_INFINITY, f64::max),
            advantages,
            policy,
        }
    }

    fn width(&self) -> f64 {
        self.upper - self.lower
    }
}
