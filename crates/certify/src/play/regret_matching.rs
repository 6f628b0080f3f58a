//! A rough solver for the pooled table: predictive regret matching+, with alternation (Farina,
//! Kroer and Sandholm, 2021).
//!
//! The exact solver's last bits vary with the CPU, and a batch that differed by one match could not
//! be resumed from a journal. This one uses plain arithmetic in a fixed order.

use nalgebra::DMatrix;
use pbssp_solvers::Vector;

/// The gap is computed once in this many steps.
const STRIDE: u32 = 16;

struct Player {
    regrets: Vector,
    mix: Vector,
    /// The mixtures so far, that of step t with the weight t².
    total: Vector,
}

impl Player {
    fn new(choices: usize) -> Self {
        Self {
            regrets: Vector::zeros(choices),
            mix: Vector::repeat(choices, 1.0 / choices as f64),
            total: Vector::zeros(choices),
        }
    }

    fn learn(&mut self, mut gains: Vector, weight: f64) {
        gains.add_scalar_mut(-gains.dot(&self.mix));
        self.regrets
            .zip_apply(&gains, |regret, gain| *regret = (*regret + gain).max(0.0));
        gains.zip_apply(&self.regrets, |gain, regret| {
            *gain = (*gain + regret).max(0.0);
        });
        if gains.sum() > 0.0 {
            self.mix = &gains / gains.sum();
        }
        self.total.axpy(weight, &self.mix, 1.0);
    }

    fn average(&self) -> Vector {
        &self.total / self.total.sum()
    }
}

/// The product of a matrix and a mixture, which is mostly zeros.
pub(super) fn against(matrix: &DMatrix<f64>, mix: &Vector) -> Vector {
    let mut product = Vector::zeros(matrix.nrows());
    for (column, &weight) in matrix.column_iter().zip(mix) {
        if weight > 0.0 {
            product.axpy(weight, &column, 1.0);
        }
    }
    product
}

/// Mixtures of the columns and of the rows, which maximise, with a gap of about `tolerance`.
pub(super) fn solve(payoffs: &DMatrix<f64>, tolerance: f64) -> [Vector; 2] {
    let negated = -payoffs.transpose();
    let (mut columns, mut rows) = (Player::new(payoffs.ncols()), Player::new(payoffs.nrows()));
    let mut step = 0.0;
    loop {
        pbssp_engine::checkpoint();
        for _ in 0..STRIDE {
            step += 1.0;
            rows.learn(against(payoffs, &columns.mix), step * step);
            columns.learn(against(&negated, &rows.mix), step * step);
        }
        let (y, x) = (columns.average(), rows.average());
        let gap = against(payoffs, &y).max() + against(&negated, &x).max();
        if gap <= tolerance || step * tolerance > 10.0 {
            return [y, x];
        }
    }
}
