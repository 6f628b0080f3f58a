//! Strongly connected components, and maximal end components.

use super::graph::{Graph, Predecessors};

const UNSEEN: usize = usize::MAX;

/// A partition of the states, numbered so that no edge leads to a later component.
pub(super) struct Components {
    pub of: Vec<usize>,
    pub count: usize,
    /// The states as a depth-first search leaves them: each after its successors, but for cycles.
    pub finished: Vec<usize>,
}

impl Components {
    /// Tarjan's algorithm on the pairs that are `kept`, with a stack of its own.
    pub fn strong(graph: &Graph, kept: impl Fn(usize) -> bool) -> Self {
        pbssp_engine::checkpoint();
        let states = graph.states();
        let successors = |state| {
            graph
                .pairs(state)
                .filter(|&pair| kept(pair))
                .flat_map(|pair| graph.targets(pair))
        };
        let mut found = Self {
            of: vec![UNSEEN; states],
            count: 0,
            finished: Vec::with_capacity(states),
        };
        // A state's place among the open ones serves as its index, and `low` is its low link.
        let (mut low, mut open, mut path) = (vec![UNSEEN; states], Vec::new(), Vec::new());
        for root in 0..states {
            let mut entering = (low[root] == UNSEEN).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    low[state] = open.len();
                    path.push((state, open.len(), successors(state)));
                    open.push(state);
                }
                let Some((state, place, rest)) = path.last_mut() else {
                    break;
                };
                let (state, place) = (*state, *place);
                for next in rest.map(|&next| next as usize) {
                    if low[next] == UNSEEN {
                        entering = Some(next);
                        break;
                    } else if found.of[next] == UNSEEN {
                        low[state] = low[state].min(low[next]);
                    }
                }
                if entering.is_some() {
                    continue;
                }
                path.pop();
                found.finished.push(state);
                if low[state] == place {
                    open.drain(place..)
                        .for_each(|member| found.of[member] = found.count);
                    found.count += 1;
                } else if let Some(&(parent, ..)) = path.last() {
                    low[parent] = low[parent].min(low[state]);
                }
            }
        }
        found
    }

    /// The states, by component and then by number.
    pub fn sorted(&self) -> Vec<usize> {
        let mut states: Vec<_> = (0..self.of.len()).collect();
        states.sort_by_key(|&state| self.of[state]);
        states
    }

    /// The states of each component, cut from those that [`sorted`](Self::sorted) gave.
    pub fn members<'a>(&'a self, sorted: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
        sorted.chunk_by(|&a, &b| self.of[a] == self.of[b])
    }

    pub fn is_left_by(&self, graph: &Graph, state: usize, pair: usize) -> bool {
        graph
            .edges(pair)
            .any(|(next, _)| self.of[next] != self.of[state])
    }
}

/// The largest sets of states within which a policy of `allowed` pairs can stay for ever and reach
/// every state, and for each pair whether it stays. A state in no such set is a component alone,
/// with no such pair.
pub(super) fn end_components(
    graph: &Graph,
    predecessors: &Predecessors,
    allowed: impl Fn(usize) -> bool,
) -> (Components, Vec<bool>) {
    let mut stays: Vec<_> = (0..graph.pair_count()).map(allowed).collect();
    let moves = |state| {
        graph
            .pairs(state)
            .filter(|&pair| stays[pair] && !graph.targets(pair).is_empty())
            .count()
    };
    let mut moves: Vec<_> = (0..graph.states()).map(moves).collect();
    loop {
        let components = Components::strong(graph, |pair| stays[pair]);
        let mut leaving: Vec<_> = graph
            .all_pairs()
            .filter(|&(state, pair)| stays[pair] && components.is_left_by(graph, state, pair))
            .collect();
        if leaving.is_empty() {
            return (components, stays);
        }
        // Nothing returns from a state that cannot move. Following that up at once spares a long
        // chain one round for each of its states.
        while let Some((state, pair)) = leaving.pop() {
            if std::mem::replace(&mut stays[pair], false) {
                moves[state] -= 1;
                if moves[state] == 0 {
                    leaving.extend(predecessors.of(state));
                }
            }
        }
    }
}
