//! The certificate of a game, from bounds on all its cells.
//!
//! Each cell's two bounds get an equal share of the level, so with the stated confidence the true
//! payoffs satisfy L ≤ A ≤ U everywhere, however the cells depend on each other. Then for *any*
//! strategies p and q, those fitted to the same records included,
//!
//! ```text
//! gap(p, q) = max (Aq) - min (Aᵀp) ≤ max (Uq) - min (Lᵀp),
//! min (Lᵀp) ≤ value(A) ≤ max (Uq),
//! Lq ≤ Aq ≤ Uq, which are the rows' ratings.
//! ```
//!
//! The second line is tightest at the solutions of L and of U. It holds for whatever a solver
//! returns, so the certificate does not rest on the solver.

use nalgebra::DMatrix;

use super::{GameSolution, RowPlayer, solve_game};
use crate::Error;

pub(super) struct Bounds {
    pub lower: DMatrix<f64>,
    pub upper: DMatrix<f64>,
}

impl Bounds {
    /// The least that the row strategy of `rows` gets, and the most that the column strategy of
    /// `columns` concedes.
    pub fn security(&self, rows: &GameSolution, columns: &GameSolution) -> [f64; 2] {
        [
            self.lower.tr_mul(&rows.row_strategy).min(),
            (&self.upper * &columns.column_strategy).max(),
        ]
    }

    /// Each player's best strategy if every cell is as bad for it as the bounds allow.
    pub fn cautious(
        &self,
        solve: fn(&DMatrix<f64>, RowPlayer) -> Result<GameSolution, Error>,
    ) -> Result<[GameSolution; 2], Error> {
        Ok([
            solve(&self.lower, RowPlayer::Maximizes)?,
            solve(&self.upper, RowPlayer::Maximizes)?,
        ])
    }

    /// The [`cautious`](Self::cautious) strategies. The gap allows for both ends of every cell, and
    /// the value and the ratings are midway between them.
    pub fn cautious_solution(&self) -> Result<GameSolution, Error> {
        let [rows, columns] = self.cautious(solve_game)?;
        let [least, most] = self.security(&rows, &columns);
        Ok(GameSolution {
            value: least.midpoint(most),
            gap: (most - least).max(0.0),
            ratings: (&self.lower * &columns.column_strategy + &columns.ratings) / 2.0,
            column_strategy: columns.column_strategy,
            ..rows
        })
    }

    /// A heuristic for how much the cell in a row and a column adds to the gap bound: its width,
    /// times the weight on its column if its row is close to the best reply, and conversely.
    pub fn weights(&self, solution: &GameSolution) -> impl Fn(usize, usize) -> f64 {
        let GameSolution {
            row_strategy: p,
            column_strategy: q,
            ..
        } = solution;
        let (conceded, secured) = (&self.upper * q, self.lower.tr_mul(p));
        let (most, least) = (conceded.max(), secured.min());
        let closeness = move |distance: f64| (1.0 - 2.0 * distance / (most - least)).max(0.0);
        move |row, column| {
            let width = self.upper[(row, column)] - self.lower[(row, column)];
            width
                * (q[column] * closeness(most - conceded[row])
                    + p[row] * closeness(secured[column] - least))
        }
    }
}
