//! End components with rewards of both signs: do they gain, lose or cancel?
//!
//! Where the best gain is 0, the relative values h give r + (P - I)h ≤ 0 for every pair that stays,
//! with equality on the cycles that cancel. Taking that as the reward lowers the total of every run
//! from s that stops by h(s), and makes those cycles free.

use super::process::Process;
use crate::communicating;
use crate::components::{Components, end_components};
use crate::graph::Predecessors;
use crate::relax;

/// The tolerances of a first look at a gain, and of a second if its sign is still in doubt.
const TOLERANCES: [f64; 2] = [1e-7, 1e-14];

/// A gain below this share of the rewards is rounding, as in 0.1 + 0.2 - 0.3.
const NO_GAIN: f64 = 1e-13;

/// A levelled reward below this share of the rewards is 0. It has the errors of h as well.
const NO_REWARD: f64 = 1e-10;

pub(super) struct Cycles {
    /// The h by which the totals were lowered.
    pub potential: Vec<f64>,
    /// The size of a reward that was taken for 0.
    pub doubt: f64,
    /// The end components of the pairs that cancel, and whether each pair stays in one.
    pub components: Components,
    pub cancels: Vec<bool>,
}

/// Levels the rewards of `process`. The error is a state of a component that gains, or `None` if a
/// gain is out of reach.
pub(super) fn level(process: &mut Process) -> Result<Cycles, Option<usize>> {
    let Process {
        graph,
        rewards,
        leaks,
    } = process;
    let predecessors = Predecessors::new(graph);
    let (components, stays) = end_components(graph, &predecessors, |pair| leaks[pair] == 0.0);
    let (mut potential, mut doubts) = (vec![0.0; graph.states()], vec![0.0; graph.states()]);
    let mut places = vec![0; graph.states()];
    for states in components.members(&components.sorted()) {
        let mut pairs = states.iter().flat_map(|&state| graph.pairs(state));
        if !pairs.any(|pair| stays[pair] && rewards[pair] > 0.0) {
            continue;
        }
        let (inner, pairs) = graph.within(states, &stays, &mut places);
        let best = |place| inner.best(place, |pair| rewards[pairs[pair]]).1.abs();
        let scale = (0..states.len()).map(best).fold(0.0, f64::max);
        let scaled: Vec<_> = pairs.iter().map(|&pair| rewards[pair] / scale).collect();
        for tolerance in TOLERANCES {
            let start = relax::iterate(&inner, &scaled, 1.0, tolerance);
            let found = communicating::solve(&inner, &scaled, start, tolerance).ok_or(None)?;
            if found.gain - found.width > NO_GAIN {
                let gains = |&place: &usize| found.recurrent[place];
                return Err((0..states.len()).find(gains).map(|place| states[place]));
            } else if found.gain + found.width < -NO_GAIN {
                break;
            } else if tolerance < NO_GAIN {
                for (&state, bias) in states.iter().zip(found.bias) {
                    (potential[state], doubts[state]) = (bias * scale, NO_REWARD * scale);
                }
            }
        }
    }
    let mut free = stays;
    for (state, pair) in graph.all_pairs() {
        rewards[pair] += graph.drift(state, pair, &potential) - leaks[pair] * potential[state];
        free[pair] &= rewards[pair].abs() < doubts[state];
    }
    let (components, cancels) = end_components(graph, &predecessors, |pair| free[pair]);
    Ok(Cycles {
        potential,
        doubt: doubts.into_iter().fold(0.0, f64::max),
        components,
        cancels,
    })
}
