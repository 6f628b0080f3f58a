//! The total reward, with no discount.
//!
//! A run that goes on for ever settles in an end component: a set of states that it need never
//! leave. What it earns there decides whether there is a total.
//!
//! 1. A component in which every reward is 0 is a place to rest, and the end of an episode is the
//!    simplest. Each becomes one state, which may stop or leave by any exit. See [`process`].
//! 2. A component that gains makes the total unbounded. One whose rewards cancel becomes one state
//!    too, which may not stop. See [`cycles`].
//! 3. Every way never to stop now loses without end. If every state can stop, what is left is a
//!    stochastic shortest path (Bertsekas and Tsitsiklis, 1991). See [`shortest`].

mod cycles;
mod process;
mod shortest;

use super::components::{Components, end_components};
use super::graph::{Graph, Predecessors};
use super::{Checked, MdpError};
use process::Process;

const IMPRECISE: MdpError = MdpError::Imprecise {};

pub(super) fn solve(graph: &Graph, rewards: Vec<f64>) -> Result<Checked, MdpError> {
    let whole = Process {
        graph: graph.clone(),
        leaks: vec![0.0; rewards.len()],
        rewards,
    };
    let free = |pair: usize| whole.rewards[pair] >= 0.0;
    let (components, rests) = end_components(graph, &Predecessors::new(graph), free);
    let gains = |&(_, pair): &(usize, usize)| rests[pair] && whole.rewards[pair] > 0.0;
    if let Some((state, _)) = graph.all_pairs().find(gains) {
        return Err(MdpError::UnboundedAbove { state });
    }
    let (mut rested, first) = whole.merge(components, rests, true);

    let cycles = cycles::level(&mut rested).map_err(|gaining| match gaining {
        Some(part) => MdpError::UnboundedAbove {
            state: first.member(part),
        },
        None => IMPRECISE,
    })?;
    let (path, second) = rested.merge(cycles.components, cycles.cancels, false);
    let place = |state: usize| second.components.of[first.components.of[state]];
    let swings = |state: usize| {
        let mut pairs = rested.graph.pairs(first.components.of[state]);
        pairs.any(|pair| second.inner[pair])
    };

    let stops = can_stop(&path);
    let stuck = (0..graph.states()).filter(|&state| !stops[place(state)]);
    if let Some(state) = stuck.clone().find(|&state| swings(state)) {
        return Err(MdpError::NoLimit { state });
    }
    if stops.contains(&false) {
        // The trap itself tells the user more than a state on the way to it.
        let order = Components::strong(&path.graph, |_| true);
        let state = stuck.min_by_key(|&state| order.of[place(state)]);
        return Err(state.map_or(IMPRECISE, |state| MdpError::UnboundedBelow { state }));
    }

    let found = shortest::solve(&path.by_moves()).ok_or(IMPRECISE)?;
    let values: Vec<_> = (0..graph.states())
        .map(|state| found.values[place(state)] + cycles.potential[first.components.of[state]])
        .collect();
    // A run that circles from s to t has earned V(s) - V(t). If no such V(t) is negative, that is
    // never more than V(s), and it does not matter that the sum has no limit.
    let doubt = found.error + cycles.doubt;
    if let Some(state) = (0..graph.states()).find(|&s| values[s] < -doubt && swings(s)) {
        return Err(MdpError::NoLimit { state });
    }
    Ok(Checked {
        values,
        policy: first.lift(graph, &second.lift(&rested.graph, &found.policy)),
        error: found.error,
    })
}

/// Whether each state has some chance to stop. If all have, some policy stops for certain.
fn can_stop(process: &Process) -> Vec<bool> {
    let graph = &process.graph;
    let mut stops = vec![false; graph.states()];
    for (state, pair) in graph.all_pairs() {
        stops[state] |= process.leaks[pair] > 0.0;
    }
    let ready = (0..stops.len()).filter(|&state| stops[state]).collect();
    let mut policy = vec![usize::MAX; stops.len()];
    Predecessors::new(graph).lead(ready, &mut stops, &mut policy, |_, _| true);
    stops
}
