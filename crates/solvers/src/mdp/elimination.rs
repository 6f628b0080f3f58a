//! Sparse Gaussian elimination with no subtraction (Grassmann, Taksar and Heyman).
//!
//! To eliminate a state is to watch the chain only when it is elsewhere. A pivot is then the sum of
//! what leaves a state, not one less what stays, so it keeps all its digits however rarely the
//! chain stops. A general sparse LU loses them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::chain::Chain;
use super::graph::Graph;

/// The most entries of the factor, at 12 bytes each, and the most multiplications.
const MOST_FILL: usize = 25_000_000;
const MOST_WORK: usize = 20_000_000_000;

/// Smaller probabilities are dropped, so that no product of two underflows.
const NEGLIGIBLE: f64 = 1e-150;

/// An order of elimination, and the most multiplications that it can take.
pub(super) struct Plan {
    pub order: Vec<usize>,
    pub work: usize,
}

/// A plan with little fill, by approximate minimum degree, if it is affordable.
pub(super) fn plan(graph: &Graph) -> Option<Plan> {
    let (mut starts, mut entries) = (vec![0], Vec::with_capacity(graph.size()));
    for state in 0..graph.states() {
        entries.extend(graph.edges(state).map(|(next, _)| next).chain([state]));
        starts.push(entries.len());
    }
    let (order, _, cost) =
        amd::order(graph.states(), &starts, &entries, &amd::Control::default()).ok()?;
    let work = cost.n_mult_subs_lu;
    (cost.lnz <= MOST_FILL && work <= MOST_WORK).then_some(Plan { order, work })
}

/// Where a state goes among the later ones, and what it earns and loses on the way.
struct Exit {
    later: Vec<u32>,
    probabilities: Vec<f64>,
    reward: f64,
    leak: f64,
}

/// Solves `chain` into `values`, and returns the work. `None` if some states all but never leave.
pub(super) fn solve(chain: &Chain, order: &[usize], values: &mut [f64]) -> Option<usize> {
    let mut rank = vec![0; order.len()];
    for (at, &state) in order.iter().enumerate() {
        rank[state] = at;
    }
    let mut row = Row {
        weights: vec![0.0; order.len()],
        at: 0,
        earlier: BinaryHeap::new(),
        later: Vec::new(),
    };
    let (mut exits, mut work) = (Vec::<Exit>::with_capacity(order.len()), 0);
    for (at, &state) in order.iter().enumerate() {
        let total = chain.leaks[state] + chain.graph.outflow(state);
        let (mut reward, mut leak) = (chain.rewards[state] / total, chain.leaks[state] / total);
        row.at = at;
        for (next, probability) in chain.graph.edges(state) {
            row.add(rank[next], probability / total);
        }
        while let Some(Reverse(earlier)) = row.earlier.pop() {
            let (weight, exit) = (std::mem::take(&mut row.weights[earlier]), &exits[earlier]);
            if weight < NEGLIGIBLE {
                continue;
            }
            reward += weight * exit.reward;
            leak += weight * exit.leak;
            for (&next, probability) in exit.later.iter().zip(&exit.probabilities) {
                row.add(next as usize, weight * probability);
            }
            work += exit.later.len();
        }
        exits.push(row.finish(reward, leak)?);
    }
    let mut solution = row.weights;
    for (at, exit) in exits.iter().enumerate().rev() {
        let onward = exit
            .later
            .iter()
            .zip(&exit.probabilities)
            .map(|(&next, p)| p * solution[next as usize]);
        solution[at] = exit.reward + onward.sum::<f64>();
        values[order[at]] = solution[at];
    }
    Some(work)
}

/// The row under elimination, scattered, with lists of where it is not zero.
struct Row {
    weights: Vec<f64>,
    at: usize,
    earlier: BinaryHeap<Reverse<usize>>,
    later: Vec<u32>,
}

impl Row {
    #[inline]
    fn add(&mut self, next: usize, weight: f64) {
        let old = self.weights[next];
        self.weights[next] = old + weight;
        if old.to_bits() == 0 {
            self.note(next);
        }
    }

    #[cold]
    fn note(&mut self, next: usize) {
        if next < self.at {
            self.earlier.push(Reverse(next));
        } else if next > self.at {
            self.later.push(next as u32);
        }
    }

    /// Conditions the row on leaving its state, and clears it.
    fn finish(&mut self, reward: f64, leak: f64) -> Option<Exit> {
        self.weights[self.at] = 0.0;
        let pivot = leak
            + self
                .later
                .iter()
                .map(|&next| self.weights[next as usize])
                .sum::<f64>();
        if pivot < 1e20 * NEGLIGIBLE {
            return None;
        }
        let mut exit = Exit {
            later: Vec::with_capacity(self.later.len()),
            probabilities: Vec::with_capacity(self.later.len()),
            reward: reward / pivot,
            leak: leak / pivot,
        };
        for next in self.later.drain(..) {
            let probability = std::mem::take(&mut self.weights[next as usize]) / pivot;
            if probability >= NEGLIGIBLE {
                exit.later.push(next);
                exit.probabilities.push(probability);
            }
        }
        Some(exit)
    }
}
