//! Any MDP, by its end components.
//!
//! Every run ends up in one end component, within which the gain is the same from every state. So
//! the optimal gain is the best expected gain of the component in which to stay.

use super::chain::Evaluator;
use super::components::{Components, end_components};
use super::graph::{Graph, Predecessors};
use super::relax::{self, Relaxed};
use super::stopping::Stopping;
use super::{Answer, communicating};

/// An action that loses less gain than this is as good as the best.
const TIE: f64 = 1e-13;

/// A rise in gain that is more than rounding, and how often tied actions are tried for one.
const WORTHWHILE: f64 = 1e-9;
const MOST_TRIALS: usize = 100;

/// The leak that keeps the rewards on the way to the long run finite under every policy.
const TRANSIENT_LEAK: f64 = 1e-12;

struct Decomposition<'a> {
    graph: &'a Graph,
    rewards: &'a [f64],
    components: Components,
    /// Whether each pair keeps to its end component.
    stays: Vec<bool>,
    /// The states, by component.
    sorted: Vec<usize>,
    answer: Answer,
    /// Whether each state is one in which the policy is meant to remain.
    recurrent: Vec<bool>,
}

pub(super) fn solve(graph: &Graph, rewards: &[f64], start: Relaxed) -> Option<Answer> {
    let predecessors = Predecessors::new(graph);
    let (components, stays) = end_components(graph, &predecessors, |_| true);
    let states = graph.states();
    let mut parts = Decomposition {
        graph,
        rewards,
        sorted: components.sorted(),
        components,
        stays,
        answer: Answer {
            gains: vec![0.0; states],
            policy: start.policy.clone(),
            bias: vec![0.0; states],
        },
        recurrent: vec![false; states],
    };
    let own_gains = parts.solve_components(start)?;
    let allowed = parts.choose_components(&own_gains)?;
    parts.improve_transients(&allowed);
    parts.lead_to_recurrent(&allowed, &predecessors);
    Some(parts.answer)
}

impl Decomposition<'_> {
    /// The gain of staying in each component, where that is possible.
    fn solve_components(&mut self, start: Relaxed) -> Option<Vec<Option<f64>>> {
        let mut start = (self.components.count == 1).then_some(start);
        let (mut gains, mut places) = (Vec::new(), vec![0; self.graph.states()]);
        for states in self.components.members(&self.sorted) {
            if !self.graph.pairs(states[0]).any(|pair| self.stays[pair]) {
                gains.push(None);
                continue;
            }
            let (inner, pairs) = self.graph.within(states, &self.stays, &mut places);
            let tolerance = relax::tolerance(&inner);
            let rewards: Vec<_> = pairs.iter().map(|&pair| self.rewards[pair]).collect();
            let start = start
                .take()
                .unwrap_or_else(|| relax::iterate(&inner, &rewards, 1.0, tolerance));
            let found = communicating::solve(&inner, &rewards, start, tolerance)?;
            for (place, &state) in states.iter().enumerate() {
                self.answer.policy[state] = pairs[found.policy[place]];
                self.answer.bias[state] = found.bias[place];
                self.recurrent[state] = found.recurrent[place];
            }
            gains.push(Some(found.gain));
        }
        Some(gains)
    }

    /// Sets the optimal gains, and returns for each pair whether it keeps them.
    fn choose_components(&mut self, own_gains: &[Option<f64>]) -> Option<Vec<bool>> {
        let (graph, of) = (self.graph, &self.components.of);
        let worst = own_gains
            .iter()
            .flatten()
            .copied()
            .fold(f64::INFINITY, f64::min);
        if own_gains.iter().flatten().all(|gain| gain - worst <= TIE) {
            self.answer.gains.fill(worst);
            return Some(vec![true; graph.pair_count()]);
        }
        // Each component becomes one state, which may stop for its gain or leave by any exit.
        let (mut merged, mut rewards, mut exits) = (Graph::new(), Vec::new(), Vec::new());
        for (states, gain) in self.components.members(&self.sorted).zip(own_gains) {
            merged.add_state();
            if let Some(gain) = gain {
                merged.add_pair([]);
                rewards.push(gain - worst);
                exits.push(None);
            }
            for pair in states
                .iter()
                .flat_map(|&state| graph.pairs(state))
                .filter(|&pair| !self.stays[pair])
            {
                merged.add_pair(graph.edges(pair).map(|(next, p)| (of[next], p)));
                rewards.push(0.0);
                exits.push(Some(pair));
            }
        }
        let leaks: Vec<_> = exits.iter().map(|exit| f64::from(exit.is_none())).collect();
        let mut choices: Vec<_> = (0..merged.states())
            .map(|part| merged.pairs(part).start)
            .collect();
        let problem = Stopping {
            graph: &merged,
            rewards: &rewards,
            leaks: &leaks,
        };
        let values = maximise_past_ties(&problem, &mut choices)?;

        let mut allowed = self.stays.clone();
        for (part, &choice) in choices.iter().enumerate() {
            for option in merged.pairs(part) {
                if let Some(pair) = exits[option] {
                    allowed[pair] = option == choice || is_tied(&merged, part, option, &values);
                }
            }
        }
        for (state, &part) in of.iter().enumerate() {
            self.answer.gains[state] = worst + values[part];
            self.recurrent[state] &= own_gains[part]
                .is_some_and(|gain| gain - worst >= values[part] - TIE)
                || exits[choices[part]].is_none();
        }
        Some(allowed)
    }

    /// Among the actions that keep the gain, prefers those that earn most on the way. The gain
    /// cannot tell the shortest path to an absorbing goal from any other, but a user can.
    fn improve_transients(&mut self, allowed: &[bool]) {
        let (
            graph,
            Answer {
                gains,
                policy,
                bias,
            },
        ) = (self.graph, &mut self.answer);
        let (mut ways, mut rewards, mut pairs, mut choices) =
            (Graph::new(), Vec::new(), Vec::new(), Vec::new());
        for state in 0..graph.states() {
            ways.add_state();
            choices.push(pairs.len());
            if self.recurrent[state] {
                ways.add_pair([]);
                rewards.push(0.0);
                pairs.push(policy[state]);
                continue;
            }
            for pair in graph.pairs(state).filter(|&pair| allowed[pair]) {
                if pair == policy[state] {
                    choices[state] = pairs.len();
                }
                ways.add_pair(graph.edges(pair));
                rewards.push(self.rewards[pair] - gains[state] + graph.drift(state, pair, bias));
                pairs.push(pair);
            }
        }
        let leaks = vec![TRANSIENT_LEAK; pairs.len()];
        let problem = Stopping {
            graph: &ways,
            rewards: &rewards,
            leaks: &leaks,
        };
        // Any allowed choice has the optimal gain, so a failure here costs only the preference.
        if let Some(change) = problem.maximise(&mut choices, 1e-8, &mut Evaluator::default()) {
            bias.iter_mut()
                .zip(change)
                .for_each(|(bias, change)| *bias += change);
        }
        policy
            .iter_mut()
            .zip(choices)
            .for_each(|(pair, choice)| *pair = pairs[choice]);
    }

    /// Changes the policy where it would never reach a recurrent state, and nowhere else.
    fn lead_to_recurrent(&mut self, allowed: &[bool], predecessors: &Predecessors) {
        let (policy, reaches) = (&mut self.answer.policy, &mut self.recurrent);
        let ready = (0..reaches.len()).filter(|&state| reaches[state]).collect();
        predecessors.lead(ready, reaches, policy, |_, pair| allowed[pair]);
    }
}

/// Whether `option` keeps the value of `part`, as far as one step can tell.
fn is_tied(merged: &Graph, part: usize, option: usize, values: &[f64]) -> bool {
    merged.drift(part, option, values) >= -TIE * merged.outflow(option)
}

/// Policy iteration judges an option by one step, so it cannot see the worth of a long walk against
/// a drift: the first step gains less than rounding. Wherever tied options lead to a higher value
/// that the policy never reaches, this tries them all at once, and keeps those that paid.
fn maximise_past_ties(problem: &Stopping<'_>, choices: &mut [usize]) -> Option<Vec<f64>> {
    let (merged, evaluator) = (problem.graph, &mut Evaluator::default());
    let predecessors = Predecessors::new(merged);
    for _ in 0..MOST_TRIALS {
        let values = problem.maximise(choices, f64::EPSILON, evaluator)?;
        let (mut trial, mut reaches) = (choices.to_vec(), vec![false; values.len()]);
        let mut goals: Vec<_> = (0..values.len()).collect();
        goals.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        for goal in goals {
            if !std::mem::replace(&mut reaches[goal], true) {
                predecessors.lead(vec![goal], &mut reaches, &mut trial, |part, option| {
                    values[part] + WORTHWHILE < values[goal]
                        && is_tied(merged, part, option, &values)
                });
            }
        }
        if trial == choices {
            return Some(values);
        }
        let tried = problem.maximise(&mut trial, f64::EPSILON, evaluator)?;
        if tried
            .iter()
            .zip(&values)
            .all(|(new, old)| new - old <= WORTHWHILE)
        {
            return Some(values);
        }
        for part in (0..values.len()).filter(|&part| tried[part] > values[part]) {
            choices[part] = trial[part];
        }
    }
    None
}
