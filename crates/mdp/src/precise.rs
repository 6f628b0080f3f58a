//! Values in twice the usual precision.

use super::graph::Graph;

/// A number for each state, as the sum of two doubles. Where two groups of states rarely meet, their
/// values are far apart, and yet the small differences within each group decide the answer.
#[derive(Clone)]
pub(super) struct Precise {
    high: Vec<f64>,
    low: Vec<f64>,
}

impl Precise {
    pub fn new(values: Vec<f64>) -> Self {
        Self {
            low: vec![0.0; values.len()],
            high: values,
        }
    }

    pub fn add(&mut self, change: &[f64]) {
        for ((high, low), change) in self.high.iter_mut().zip(&mut self.low).zip(change) {
            // Knuth's two-sum.
            let sum = *high + change;
            let part = sum - *high;
            *low += (*high - (sum - part)) + (change - part);
            *high = sum;
        }
    }

    #[inline]
    pub fn get(&self, state: usize) -> f64 {
        self.high[state] + self.low[state]
    }

    #[inline]
    pub fn difference(&self, from: usize, to: usize) -> f64 {
        (self.high[to] - self.high[from]) + (self.low[to] - self.low[from])
    }

    /// The expected change of the values in one step from `state` by `pair`.
    #[inline]
    pub fn drift(&self, graph: &Graph, state: usize, pair: usize) -> f64 {
        graph
            .edges(pair)
            .map(|(next, p)| p * self.difference(state, next))
            .sum()
    }
}
