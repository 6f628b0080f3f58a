//! The best total of a process in which every state can stop, and not to stop loses without end.
//!
//! For a vector x, let A(s, a) = r(s, a) + Σ P(t | s, a) x(t) - x(s). A policy that stops earns x
//! plus the sum of the A that it meets. So x is above the optimal values if no A is positive. And
//! it is below the values of a policy whose every A is positive, which must stop, as it would
//! otherwise gain. The solver finds one x of each kind, by solving with a small bonus on every
//! move, and with a small charge.
//!
//! It moves x by the implicit steps of [`communicating`](crate::communicating), so that a
//! policy which never stops cannot make a linear system singular.

use super::process::Process;
use crate::Checked;
use crate::chain::Evaluator;
use crate::components::Components;
use crate::precise::Precise;
use crate::stopping::Stopping;

/// The leak of each step towards the values, and of each step from there to a bound.
const LEAKS: [f64; 10] = [
    1e-5, 1e-8, 1e-10, 1e-12, 1e-13, 1e-14, 1e-14, 1e-14, 1e-14, 1e-14,
];
const LAST_LEAKS: [f64; 4] = [1e-13; 4];

/// A move's bonus is this share of the terms of its A, which is well above their rounding.
const MARGIN: f64 = 1e-14;

/// It also has a share of the largest terms: the first, or the second if the runs are very long.
const FLOORS: [f64; 2] = [1e-14, 1e-18];

/// Values that differ by less than this share of the largest terms are on one plateau.
const FLAT: f64 = 1e-12;

/// Bounds this close, as a share of the largest value, are not worth another try.
const CLOSE: f64 = 1e-7;

pub(super) fn solve(process: &Process) -> Option<Checked> {
    let graph = &process.graph;
    let mut search = Search::new(process, vec![0.0; graph.states()]);
    let mut scale = 0.0;
    for leak in LEAKS {
        let advantages = search.advantages();
        let best = graph.greedy(&advantages).into_iter().enumerate();
        let residual = largest(best.clone().map(|(_, pair)| advantages[pair].abs()));
        scale = largest(best.map(|(state, pair)| search.terms(state, pair)));
        tracing::debug!(residual, leak, "residual of the total reward");
        if residual <= MARGIN * scale {
            break;
        }
        let accuracy = (1e-6 * residual).max(MARGIN * scale / 8.0);
        search.step(&advantages, leak, accuracy)?;
    }
    let scale = if scale > 0.0 { scale } else { 1e-100 };

    let (mut lower, mut upper) = (None, None::<Vec<f64>>);
    let mut best = None;
    for (floor, by_plateaus) in [(FLOORS[0], true), (FLOORS[1], true), (FLOORS[1], false)] {
        if by_plateaus {
            lower = search.clone().bound(-1.0, floor * scale).or(lower);
        }
        let bound = match by_plateaus {
            true => search.bound_by_plateaus(FLAT * scale, floor * scale),
            false => (search.clone().bound(1.0, floor * scale)).map(|(values, _)| values),
        };
        upper = bound.or(upper);
        let (Some((lower, policy)), Some(upper)) = (&lower, &upper) else {
            continue;
        };
        let ends = lower.iter().zip(upper);
        let error = largest(ends.clone().map(|(lower, upper)| upper - lower));
        tracing::debug!(error, floor, by_plateaus, "bounds on the total reward");
        let values = ends.enumerate();
        let values =
            values.map(|(state, (&low, &high))| search.values.get(state).max(low).min(high));
        best = Some(Checked {
            values: values.collect(),
            policy: policy.clone(),
            error,
        });
        if error <= CLOSE * largest(lower.iter().map(|value| value.abs())).max(scale) {
            break;
        }
    }
    best
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

#[derive(Clone)]
struct Search<'a> {
    process: &'a Process,
    values: Precise,
    evaluator: Evaluator,
}

impl<'a> Search<'a> {
    fn new(process: &'a Process, values: Vec<f64>) -> Self {
        Self {
            process,
            values: Precise::new(values),
            evaluator: Evaluator::default(),
        }
    }

    fn advantages(&self) -> Vec<f64> {
        let Process {
            graph,
            rewards,
            leaks,
        } = self.process;
        let advantage = |(state, pair): (usize, usize)| {
            rewards[pair] - leaks[pair] * self.values.get(state)
                + self.values.drift(graph, state, pair)
        };
        graph.all_pairs().map(advantage).collect()
    }

    /// The sum of the sizes of the terms of an A.
    fn terms(&self, state: usize, pair: usize) -> f64 {
        let edges = self.process.graph.edges(pair);
        let moves = edges.map(|(next, p)| p * self.values.difference(state, next).abs());
        let stop = self.process.leaks[pair] * self.values.get(state).abs();
        self.process.rewards[pair].abs() + stop + moves.sum::<f64>()
    }

    /// Adds the best sum of `advantages` over about 1 / `leak` moves.
    fn step(&mut self, advantages: &[f64], leak: f64, accuracy: f64) -> Option<()> {
        let graph = &self.process.graph;
        let problem = Stopping {
            graph,
            rewards: advantages,
            leaks: &Vec::from_iter(self.process.leaks.iter().map(|own| own.max(leak))),
        };
        let change = problem.maximise(&mut graph.greedy(advantages), accuracy, &mut self.evaluator);
        self.values.add(&change?);
        Some(())
    }

    /// With a `sign` of 1, an upper bound on the values. With -1, a policy and a lower bound on its.
    fn bound(mut self, sign: f64, floor: f64) -> Option<(Vec<f64>, Vec<usize>)> {
        let graph = &self.process.graph;
        let bonuses: Vec<_> = (graph.all_pairs())
            .map(|(state, pair)| sign * (floor + MARGIN * self.terms(state, pair)))
            .collect();
        let with_bonus = |search: &Self, share: f64| -> Vec<f64> {
            let advantages = search.advantages().into_iter().zip(&bonuses);
            advantages.map(|(own, bonus)| own + share * bonus).collect()
        };
        for leak in LAST_LEAKS {
            self.step(&with_bonus(&self, 1.0), leak, floor / 8.0)?;
            // A quarter of the bonus stays in the test, to cover its rounding.
            let advantages = with_bonus(&self, 0.25);
            let policy = graph.greedy(&advantages);
            if policy.iter().all(|&pair| sign * advantages[pair] < 0.0) {
                let values = (0..graph.states()).map(|state| self.values.get(state));
                return Some((values.collect(), policy));
            }
        }
        None
    }

    /// An upper bound that is constant on each plateau: a set of states of one value, joined by
    /// moves that earn nothing. A run may linger on one for ages, as when every policy reaches the
    /// goal in the end, and its bonuses would add up. A constant needs none, for it makes A = r.
    fn bound_by_plateaus(&self, flat: f64, floor: f64) -> Option<Vec<f64>> {
        let Process { graph, rewards, .. } = self.process;
        let is_level: Vec<_> = (graph.all_pairs())
            .map(|(state, pair)| {
                let near = |(next, _)| self.values.difference(state, next).abs() <= flat;
                rewards[pair] == 0.0 && graph.edges(pair).all(near)
            })
            .collect();
        let plateaus = Components::strong(graph, |pair| is_level[pair]);
        let gains_within = |(state, pair): (usize, usize)| {
            let is_move = self.process.leaks[pair] == 0.0;
            is_move && rewards[pair] > 0.0 && !plateaus.is_left_by(graph, state, pair)
        };
        if graph.all_pairs().any(gains_within) {
            return None;
        }
        let mut start = vec![0.0; plateaus.count];
        for (state, &plateau) in plateaus.of.iter().enumerate() {
            start[plateau] = self.values.get(state);
        }
        let (merged, merger) = self.process.merge(plateaus, is_level, false);
        let (values, _) = Search::new(&merged.by_moves(), start).bound(1.0, floor)?;
        let plateaus = merger.components.of.iter();
        Some(plateaus.map(|&plateau| values[plateau]).collect())
    }
}
