//! True problems, and their gaps by methods that share nothing with the crate.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};

pub fn uniform(rows: usize, columns: usize, rng: &mut impl Rng) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.random())
}

/// What the row strategy secures, and what the column strategy concedes. The value is between.
pub fn security(payoffs: &DMatrix<f64>, row: &DVector<f64>, column: &DVector<f64>) -> [f64; 2] {
    for strategy in [row, column] {
        assert!(
            strategy.min() >= 0.0 && (strategy.sum() - 1.0).abs() < 1e-9,
            "{strategy} is no distribution"
        );
    }
    [payoffs.tr_mul(row).min(), (payoffs * column).max()]
}

pub fn gap(payoffs: &DMatrix<f64>, row: &DVector<f64>, column: &DVector<f64>) -> f64 {
    let [secured, conceded] = security(payoffs, row, column);
    conceded - secured
}

pub const STATES: usize = 5;

/// Five states with two actions each, and dense transitions. Pair (s, a) is row 2s + a.
pub struct Mdp {
    pub rewards: DMatrix<f64>,
    transitions: DMatrix<f64>,
}

impl Mdp {
    pub fn random(rng: &mut impl Rng) -> Self {
        let mut transitions = uniform(2 * STATES, STATES, rng);
        transitions
            .row_iter_mut()
            .for_each(|mut row| row /= row.sum());
        Self {
            rewards: uniform(STATES, 2, rng),
            transitions,
        }
    }

    pub fn next(&self, state: usize, action: usize, rng: &mut (impl Rng + ?Sized)) -> usize {
        let (draw, mut below) = (rng.random::<f64>(), 0.0);
        let passed = |&next: &usize| {
            below += self.transitions[(2 * state + action, next)];
            below <= draw
        };
        (0..STATES - 1).filter(passed).count()
    }

    /// The gain of a policy, from its stationary distribution.
    pub fn gain(&self, policy: &[Vec<(usize, f64)>]) -> f64 {
        let mix = |state: usize, of: &dyn Fn(usize) -> f64| {
            policy[state]
                .iter()
                .map(|&(a, chance)| chance * of(a))
                .sum::<f64>()
        };
        let balance = DMatrix::from_fn(STATES, STATES, |next, state| {
            1.0 + f64::from(next == state)
                - mix(state, &|action| {
                    self.transitions[(2 * state + action, next)]
                })
        });
        let stationary = balance.lu().solve(&DVector::repeat(STATES, 1.0)).unwrap();
        (0..STATES)
            .map(|state| stationary[state] * mix(state, &|action| self.rewards[(state, action)]))
            .sum()
    }

    pub fn best_gain(&self) -> f64 {
        let policy =
            |bits: usize| Vec::from_iter((0..STATES).map(|state| vec![(bits >> state & 1, 1.0)]));
        (0..1 << STATES)
            .map(|bits| self.gain(&policy(bits)))
            .fold(f64::MIN, f64::max)
    }
}
