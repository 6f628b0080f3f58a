//! Restarted GMRES (Saad and Schultz), preconditioned by a Gauss-Seidel pass against the flow.

use nalgebra::DVector;

use super::chain::Chain;
use super::components::Components;

/// Iteration aims to shrink the residual by the first factor, and is of use if it reaches the second.
const AIM: f64 = 1e-9;
const ENOUGH: f64 = 1e-4;

/// About how many multiplications so many steps take, with no restart.
pub(super) fn work(chain: &Chain, steps: usize) -> usize {
    steps * (2 * chain.graph.size() + steps * chain.graph.states() / 2)
}

/// Shrinks the residual of `values` by [`ENOUGH`] and returns the work, unless `restarts` of so many
/// `steps` are too few.
pub(super) fn improve(
    chain: &Chain,
    values: &mut [f64],
    steps: usize,
    restarts: usize,
) -> Option<usize> {
    let system = System::new(chain);
    let mut residual = DVector::from_column_slice(&chain.rewards) - system.apply(values);
    let (initial, mut spent) = (residual.norm(), 0);
    for _ in 0..restarts {
        let (change, taken) = system.cycle(&residual, AIM * initial, steps);
        spent += work(chain, taken);
        residual -= system.apply(change.as_slice());
        if !residual.norm().is_finite() {
            return None;
        }
        values
            .iter_mut()
            .zip(&change)
            .for_each(|(value, change)| *value += change);
        if residual.norm() <= ENOUGH * initial {
            return Some(spent);
        }
    }
    None
}

struct System<'a> {
    chain: &'a Chain,
    order: Vec<usize>,
    diagonal: Vec<f64>,
}

impl<'a> System<'a> {
    fn new(chain: &'a Chain) -> Self {
        let diagonal = chain
            .leaks
            .iter()
            .enumerate()
            .map(|(state, leak)| leak + chain.graph.outflow(state));
        Self {
            chain,
            order: Components::strong(&chain.graph, |_| true).finished,
            diagonal: diagonal.collect(),
        }
    }

    fn apply(&self, x: &[f64]) -> DVector<f64> {
        let Chain { graph, leaks, .. } = self.chain;
        DVector::from_fn(x.len(), |state, _| {
            leaks[state] * x[state] - graph.drift(state, state, x)
        })
    }

    /// Solves the system without the edges that close cycles.
    fn precondition(&self, right: &DVector<f64>) -> DVector<f64> {
        let mut x = DVector::zeros(right.len());
        for &state in &self.order {
            let onward: f64 = self
                .chain
                .graph
                .edges(state)
                .map(|(next, p)| p * x[next])
                .sum();
            x[state] = (right[state] + onward) / self.diagonal[state];
        }
        x
    }

    /// The change in the Krylov space of `residual` that leaves the least of it, and the steps taken.
    fn cycle(&self, residual: &DVector<f64>, target: f64, steps: usize) -> (DVector<f64>, usize) {
        // Givens rotations keep the Hessenberg matrix triangular; `right` ends in the residual's norm.
        let (mut basis, mut columns, mut rotations) =
            (Vec::new(), Vec::new(), Vec::<(f64, f64)>::new());
        let (mut next, mut length) = (residual.clone(), residual.norm());
        let mut right = vec![length];
        while basis.len() < steps && right[basis.len()].abs() > target {
            pbssp_engine::checkpoint();
            let at = basis.len();
            basis.push(next / length);
            next = self.apply(self.precondition(&basis[at]).as_slice());
            let mut column = Vec::with_capacity(at + 1);
            for vector in &basis {
                let along = next.dot(vector);
                next.axpy(-along, vector, 1.0);
                column.push(along);
            }
            length = next.norm();
            for (row, (cos, sin)) in rotations.iter().enumerate() {
                (column[row], column[row + 1]) = (
                    cos * column[row] + sin * column[row + 1],
                    cos * column[row + 1] - sin * column[row],
                );
            }
            let radius = column[at].hypot(length);
            let (cos, sin) = (column[at] / radius, length / radius);
            column[at] = radius;
            right.push(-sin * right[at]);
            right[at] *= cos;
            rotations.push((cos, sin));
            columns.push(column);
        }

        let mut change = DVector::zeros(residual.len());
        for (at, column) in columns.iter().enumerate().rev() {
            let weight = right[at] / column[at];
            right
                .iter_mut()
                .zip(column)
                .for_each(|(right, entry)| *right -= weight * entry);
            change.axpy(weight, &basis[at], 1.0);
        }
        (self.precondition(&change), basis.len())
    }
}
