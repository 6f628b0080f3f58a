//! The discounted MDP of a log's means and frequencies.

use pbssp_mdp::SparseMdp;

use crate::Error;
use crate::mdp::fitted::mean_rewards;
use crate::mdp::visits::{END, Visits};
use crate::mdp::{MdpLog, PolicySolution};

/// Its optimal policy and values.
pub(in crate::mdp) fn solve(log: &MdpLog, discount: f64) -> Result<PolicySolution, Error> {
    let (states, rewards) = (log.states.len(), mean_rewards(log));
    let lowest = rewards.iter().flatten().copied().fold(f64::MAX, f64::min);
    // What follows a state that was never left is unknown, and should not tempt the policy.
    let unknown = match discount < 1.0 {
        true if log.has_episodes => lowest.min(lowest / (1.0 - discount)),
        true => lowest / (1.0 - discount),
        false => lowest.min(0.0) * states as f64,
    };
    let gives_up = match discount < 1.0 {
        true => log.states.iter().map(Vec::is_empty).collect(),
        false => stranded(log),
    };
    let mut mdp = SparseMdp::new(states + 1);
    for (state, (pairs, rewards)) in log.states.iter().zip(&rewards).enumerate() {
        for (visits, &reward) in pairs.iter().zip(rewards) {
            let moves = visits.frequencies();
            mdp.add_action(state, reward, moves.map(|(next, p)| (next.min(states), p)))?;
        }
        if gives_up[state] {
            mdp.add_action(state, unknown, [(states, 1.0)])?;
        }
    }
    mdp.add_action(states, 0.0, [(states, 1.0)])?;
    let mut optimum = mdp.solve_discounted(discount)?;
    optimum.values.truncate(states);
    Ok(PolicySolution {
        values: optimum.values,
        ..PolicySolution::taking(log, &optimum.policy)
    })
}

/// The states that were never left, and those with an untried action from which the logged ones
/// lead to no end. A log that was cut off after a step into a wall shows no loss without end.
fn stranded(log: &MdpLog) -> Vec<bool> {
    let mut sources = vec![Vec::new(); log.states.len()];
    let mut ready = Vec::from_iter((0..sources.len()).filter(|&s| log.states[s].is_empty()));
    for (cell, visits) in log.observed() {
        for (next, _) in visits.moves(None) {
            match next {
                END => ready.push(cell.first),
                _ => sources[next].push(cell.first),
            }
        }
    }
    let mut ends = vec![false; sources.len()];
    while let Some(state) = ready.pop() {
        ends[state] = true;
        ready.append(&mut sources[state]);
    }
    let is_stranded =
        |(pairs, ends): (&Vec<Visits>, bool)| pairs.is_empty() || (!ends && log.untried(pairs) > 0);
    log.states.iter().zip(ends).map(is_stranded).collect()
}
