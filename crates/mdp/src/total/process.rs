//! An MDP that can stop, and the merging of its states.

use crate::chain::Evaluator;
use crate::components::Components;
use crate::graph::{Graph, Predecessors};
use crate::stopping::Stopping;

/// The leak that keeps the length of every way through a merged set finite.
const LEAK: f64 = 1e-9;

/// A pair either moves, with a leak of 0, or stops, with a leak of 1 and no edges.
pub(super) struct Process {
    pub graph: Graph,
    pub rewards: Vec<f64>,
    pub leaks: Vec<f64>,
}

/// How a process was made from a larger one.
pub(super) struct Merger {
    /// Each is a state of the smaller process.
    pub components: Components,
    /// Whether each pair of the larger process is a free move within its component.
    pub inner: Vec<bool>,
    /// The state and pair that each new pair was, unless it is a new stop.
    origins: Vec<Option<(usize, usize)>>,
}

impl Process {
    /// Makes one state of each component, with the pairs of all its members but those that stay in
    /// it. With `may_stop`, a component that has an `inner` pair can also stop, for nothing.
    pub fn merge(
        &self,
        components: Components,
        inner: Vec<bool>,
        may_stop: bool,
    ) -> (Self, Merger) {
        let (mut graph, mut origins) = (Graph::new(), Vec::new());
        for states in components.members(&components.sorted()) {
            graph.add_state();
            let pairs = (states.iter())
                .flat_map(|&state| self.graph.pairs(state).map(move |pair| (state, pair)));
            if may_stop && pairs.clone().any(|(_, pair)| inner[pair]) {
                graph.add_pair([]);
                origins.push(None);
            }
            for (state, pair) in pairs {
                if self.leaks[pair] > 0.0 || components.is_left_by(&self.graph, state, pair) {
                    let edges = self.graph.edges(pair);
                    graph.add_pair(edges.map(|(next, p)| (components.of[next], p)));
                    origins.push(Some((state, pair)));
                }
            }
        }
        let inherit = |of: &[f64], stop: f64| {
            let each = |origin: &Option<(usize, usize)>| origin.map_or(stop, |(_, pair)| of[pair]);
            origins.iter().map(each).collect()
        };
        let merged = Self {
            graph,
            rewards: inherit(&self.rewards, 0.0),
            leaks: inherit(&self.leaks, 1.0),
        };
        let merger = Merger {
            components,
            inner,
            origins,
        };
        (merged, merger)
    }

    /// The same process, with each pair repeated until it moves. The totals do not change.
    pub fn by_moves(mut self) -> Self {
        for (pair, reward) in self.rewards.iter_mut().enumerate() {
            if self.leaks[pair] == 0.0 {
                *reward /= self.graph.condition_on_moving(pair);
            }
        }
        self
    }
}

impl Merger {
    /// The first state that went into `part`.
    pub fn member(&self, part: usize) -> usize {
        let of = &self.components.of;
        of.iter().take_while(|&&other| other != part).count()
    }

    /// The policy on the larger `graph` that earns what `choices` does on the smaller. The members
    /// of an end component walk to the exit that it chose, or stay in it if it stops.
    pub fn lift(&self, graph: &Graph, choices: &[usize]) -> Vec<usize> {
        let (mut policy, mut done) = (vec![0; graph.states()], vec![false; graph.states()]);
        for (state, pair) in graph.all_pairs() {
            match self.origins[choices[self.components.of[state]]] {
                Some(exit) if exit == (state, pair) => (policy[state], done[state]) = (pair, true),
                exit if self.inner[pair] && !done[state] => {
                    (policy[state], done[state]) = (pair, exit.is_none());
                }
                _ => {}
            }
        }
        if done.contains(&false) {
            let predecessors = Predecessors::new(graph);
            let lead = |policy: &mut [usize]| {
                let exits = (0..done.len()).filter(|&state| done[state]).collect();
                predecessors.lead(exits, &mut done.clone(), policy, |_, pair| self.inner[pair]);
            };
            // With no policy to keep, the search is breadth first.
            let walkers = policy.iter_mut().zip(&done).filter(|(_, done)| !**done);
            walkers.for_each(|(pair, _)| *pair = usize::MAX);
            lead(&mut policy);
            self.hurry(graph, &done, &mut policy);
            lead(&mut policy);
        }
        policy
    }

    /// Shortens the walks. One that merely can reach its exit may take for ever against a drift.
    fn hurry(&self, graph: &Graph, done: &[bool], policy: &mut [usize]) {
        let (mut ways, mut pairs, mut choices, mut leaks) =
            (Graph::new(), Vec::new(), Vec::new(), Vec::new());
        for (state, &done) in done.iter().enumerate() {
            ways.add_state();
            for pair in graph.pairs(state) {
                if pair == policy[state] {
                    choices.push(pairs.len());
                } else if done || !self.inner[pair] {
                    continue;
                }
                ways.add_pair(graph.edges(pair).filter(|_| !done));
                leaks.push(if done { 1.0 } else { LEAK });
                pairs.push(pair);
            }
        }
        let problem = Stopping {
            graph: &ways,
            rewards: &vec![-1.0; pairs.len()],
            leaks: &leaks,
        };
        // Every walk earns the same, so a failure here costs only time.
        if (problem.maximise(&mut choices, 0.1, &mut Evaluator::default())).is_some() {
            for (pair, choice) in policy.iter_mut().zip(choices) {
                *pair = pairs[choice];
            }
        }
    }
}
