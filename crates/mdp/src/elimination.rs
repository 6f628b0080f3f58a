//! Sparse Gaussian elimination with no subtraction (Grassmann, Taksar and Heyman).
//!
//! To eliminate a state is to watch the chain only when it is elsewhere. A pivot is then the sum of
//! what leaves a state, not one less what stays, so it keeps all its digits however rarely the
//! chain stops. A general sparse LU loses them.
//!
//! The method is multifrontal: all that eliminated states have added to their neighbours is kept
//! in small dense matrices, where the arithmetic vectorises.

use super::chain::Chain;
use super::graph::Graph;

/// The most entries of the factor, at 12 bytes each, and the most multiplications.
const MOST_FILL: usize = 25_000_000;
const MOST_WORK: usize = 20_000_000_000;

/// Smaller probabilities are dropped, so that no product of two underflows.
const NEGLIGIBLE: f64 = 1e-150;

/// An order of elimination, and the most multiplications that it can take.
#[derive(Clone)]
pub(super) struct Plan {
    pub order: Vec<usize>,
    pub work: usize,
    /// The rows of the graph that it was made for.
    pattern: [Vec<usize>; 2],
}

/// A plan with little fill, by approximate minimum degree, if it is affordable. Policies often differ
/// only in their probabilities, and the `last` plan then serves again.
pub(super) fn plan(graph: &Graph, last: Option<Plan>) -> Option<Plan> {
    let (mut starts, mut entries) = (vec![0], Vec::with_capacity(graph.size()));
    let mut row = Vec::new();
    for state in 0..graph.states() {
        // A repeated entry trips an assertion in a debug build of `amd`.
        row.extend(graph.edges(state).map(|(next, _)| next).chain([state]));
        row.sort_unstable();
        row.dedup();
        entries.append(&mut row);
        starts.push(entries.len());
    }
    let pattern = [starts, entries];
    if let Some(plan) = last.filter(|plan| plan.pattern == pattern) {
        return Some(plan);
    }
    let [starts, entries] = &pattern;
    let (order, _, cost) =
        amd::order(graph.states(), starts, entries, &amd::Control::default()).ok()?;
    let work = cost.n_mult_subs_lu;
    (cost.lnz <= MOST_FILL && work <= MOST_WORK).then_some(Plan {
        order,
        work,
        pattern,
    })
}

/// Solves `chain` into `values`, and returns the work. `None` if some states all but never leave.
pub(super) fn solve(chain: &Chain, order: &[usize], values: &mut [f64]) -> Option<usize> {
    let (count, graph) = (order.len(), &chain.graph);
    let mut rank = vec![0; count];
    order
        .iter()
        .enumerate()
        .for_each(|(at, &state)| rank[state] = at);
    // From here on states go by their ranks. An edge joins the front of the earlier of its ends.
    let total = |state: usize| chain.leaks[state] + graph.outflow(state);
    let mut edges = Vec::with_capacity(graph.size());
    for state in 0..count {
        let total = total(state);
        edges.extend(
            graph
                .edges(state)
                .map(|(next, p)| (rank[state] as u32, rank[next] as u32, p / total)),
        );
    }
    edges.sort_by_key(|&(from, to, _)| from.min(to));

    let mut waiting: Vec<Vec<Front>> = (0..count).map(|_| Vec::new()).collect();
    let (mut exits, mut rewards, mut later_edges, mut work) =
        (Graph::new(), Vec::new(), &edges[..], 0);
    for (at, &state) in order.iter().enumerate() {
        pbssp_engine::checkpoint();
        let own;
        let joining = later_edges
            .iter()
            .take_while(|&&(from, to, _)| from.min(to) == at as u32);
        (own, later_edges) = later_edges.split_at(joining.count());
        let neighbours = own
            .iter()
            .map(|&(from, to, _)| from.max(to))
            .chain([at as u32]);
        let mut front = Front::merge(std::mem::take(&mut waiting[at]), neighbours);
        for &(from, to, probability) in own {
            let (from, to) = (front.place(from), front.place(to));
            front.row(from)[to] += probability;
        }
        rewards.push(front.eliminate(
            chain.rewards[state] / total(state),
            chain.leaks[state] / total(state),
            &mut exits,
        )?);
        work += front.left().len().pow(2);
        if let Some(&next) = front.left().first() {
            waiting[next as usize].push(front);
        }
    }
    let mut solution = rewards;
    for at in (0..count).rev() {
        solution[at] += exits
            .edges(at)
            .map(|(next, p)| p * solution[next])
            .sum::<f64>();
        values[order[at]] = solution[at];
    }
    Some(work)
}

/// A row for each of some states: its flows to each of them, and then its leak and its reward.
struct Front {
    states: Vec<u32>,
    entries: Vec<f64>,
    /// How many of the states, from the first, are gone.
    gone: usize,
}

impl Front {
    fn left(&self) -> &[u32] {
        &self.states[self.gone..]
    }

    fn place(&self, state: u32) -> usize {
        self.states.partition_point(|&other| other < state)
    }

    fn row(&mut self, place: usize) -> &mut [f64] {
        let width = self.states.len() + 2;
        &mut self.entries[place * width..][..width]
    }

    /// The sum of `parts`, with room for `more` states.
    fn merge(mut parts: Vec<Self>, more: impl Iterator<Item = u32>) -> Self {
        let mut states: Vec<_> = parts
            .iter()
            .flat_map(Self::left)
            .copied()
            .chain(more)
            .collect();
        states.sort();
        states.dedup();
        let mut sum = match parts
            .iter()
            .position(|part| part.left().len() == states.len())
        {
            Some(whole) => parts.swap_remove(whole),
            None => Self {
                entries: vec![0.0; states.len() * (states.len() + 2)],
                states,
                gone: 0,
            },
        };
        for mut part in parts {
            let (end, gone) = (sum.states.len(), part.gone);
            let places: Vec<_> = part
                .left()
                .iter()
                .map(|&state| sum.place(state))
                .chain([end, end + 1])
                .collect();
            for (from, &to) in (gone..part.states.len()).zip(&places) {
                let row = sum.row(to);
                places
                    .iter()
                    .zip(&part.row(from)[gone..])
                    .for_each(|(&place, entry)| row[place] += entry);
            }
        }
        sum
    }

    /// Eliminates the first state left, which has this `reward` and `leak` of its own. Adds to
    /// `exits` where it goes when it leaves, and returns what it earns until then.
    fn eliminate(&mut self, reward: f64, leak: f64, exits: &mut Graph) -> Option<f64> {
        let (at, size) = (self.gone, self.states.len());
        self.gone += 1;
        let (done, rest) = self.entries.split_at_mut((at + 1) * (size + 2));
        let exit = &mut done[at * (size + 2) + at + 1..];
        let (earned, flows) = exit.split_last_mut()?;
        *flows.last_mut()? += leak;
        let pivot: f64 = flows.iter().sum();
        if pivot < 1e20 * NEGLIGIBLE {
            return None;
        }
        *earned = (*earned + reward) / pivot;
        for flow in flows {
            *flow = if *flow < NEGLIGIBLE {
                0.0
            } else {
                *flow / pivot
            };
        }
        for row in rest
            .chunks_exact_mut(size + 2)
            .filter(|row| row[at] >= NEGLIGIBLE)
        {
            let inflow = row[at];
            row[at + 1..]
                .iter_mut()
                .zip(&*exit)
                .for_each(|(entry, exit)| *entry += inflow * exit);
        }
        exits.add_state();
        exits.add_pair(
            self.states[at + 1..]
                .iter()
                .zip(&*exit)
                .map(|(&next, &p)| (next as usize, p)),
        );
        exit.last().copied()
    }
}
