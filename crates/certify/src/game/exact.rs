//! A game whose payoffs are known.

use nalgebra::DMatrix;
use pbssp_solvers::{Bilinear, Domain, InteriorPoint, Pair, Penalty, Vector};

use super::entropy::{Copies, most_even};
use crate::Error;
use crate::error::{require_dense, require_memory};

/// The largest gap that counts as a solution, as a share of the range of the payoffs.
const PROMISED: f64 = 1e-6;

/// What the row player wants of the numbers in the matrix. The column player wants the opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowPlayer {
    /// They are its payoffs, as in Gambit, Nashpy and OpenSpiel.
    Maximizes,
    /// They are its losses.
    Minimizes,
}

impl RowPlayer {
    /// Turns the user's numbers into the row player's payoffs, and back.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Maximizes { 1.0 } else { -1.0 }
    }
}

/// A mixed strategy for each player.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GameSolution {
    /// The mean of the matrix when both strategies are played.
    pub value: f64,
    /// The probability of each row.
    pub row_strategy: Vector,
    /// The probability of each column.
    pub column_strategy: Vector,
    /// The duality gap: what the two players together could gain by deviating.
    pub gap: f64,
    /// Each row's payoff against the column strategy. This is *Nash averaging*: a rating that
    /// copies of a weak opponent cannot raise. The rows of an equilibrium all get the value.
    pub ratings: Vector,
    /// With the certificate of a [`GameLog`](crate::GameLog), an interval for each row's true payoff
    /// against the column strategy. They all hold at once with the certificate, at its confidence.
    pub rating_intervals: Option<Vec<[f64; 2]>>,
}

/// Solves a constant-sum game, to a gap of 1e-6 of the range of its payoffs, and usually to 1e-9.
///
/// Where there are many equilibria, identical strategies are merged, the mixtures of greatest entropy
/// are taken, and copies share their weight equally. So a copy changes no other strategy's rating. A
/// mixture of over 300 different strategies is optimal too, but may not have the greatest entropy.
///
/// ```
/// use pbssp_certify::{RowPlayer, solve_game};
///
/// let solution = solve_game(&nalgebra::dmatrix![3.0, -1.0; -2.0, 1.0], RowPlayer::Maximizes)?;
/// assert!((solution.value - 1.0 / 7.0).abs() < 1e-9);
/// assert!((solution.row_strategy[0] - 3.0 / 7.0).abs() < 1e-9);
/// # Ok::<(), pbssp_certify::Error>(())
/// ```
///
/// # Errors
///
/// If the matrix is empty, has over 25 million cells or one that is not finite, or cannot be solved
/// in the free memory.
pub fn solve_game(matrix: &DMatrix<f64>, row_player: RowPlayer) -> Result<GameSolution, Error> {
    solve(matrix, row_player, true)
}

/// As [`solve_game`], for a caller to which all equilibria are alike.
pub(crate) fn any_equilibrium(
    matrix: &DMatrix<f64>,
    row_player: RowPlayer,
) -> Result<GameSolution, Error> {
    solve(matrix, row_player, false)
}

fn solve(
    matrix: &DMatrix<f64>,
    row_player: RowPlayer,
    evenly: bool,
) -> Result<GameSolution, Error> {
    let _span = tracing::debug_span!(
        "solve_game",
        rows = matrix.nrows(),
        columns = matrix.ncols()
    )
    .entered();
    require_dense(matrix.nrows(), matrix.ncols())?;
    // A scaled copy, and the solver's own tables.
    let short = matrix.nrows().min(matrix.ncols());
    require_memory(matrix.shape(), 20 * matrix.len() + 24 * short * short)?;
    let (scale, sign) = (Scale::of(matrix.as_slice()), row_player.sign());
    let mut payoffs = matrix.map(|entry| sign * scale.reduce(entry));
    let is_sound = !matrix.is_empty() && payoffs.iter().all(|payoff| payoff.is_finite());
    let copies = (evenly && is_sound).then(|| Copies::of(&payoffs));
    let copies = copies
        .filter(|[rows, columns]| (rows.distinct.len(), columns.distinct.len()) != matrix.shape());
    if let Some([rows, columns]) = &copies {
        let entry =
            |row: usize, column: usize| payoffs[(rows.distinct[row], columns.distinct[column])];
        payoffs = DMatrix::from_fn(rows.distinct.len(), columns.distinct.len(), entry);
    }
    let game = saddle_function(payoffs)?;
    // Digits are cheap in a small game.
    let tolerances = &[1e-12, 1e-9, 1e-7][usize::from(game.coupling().len() > 2_500)..];
    let attempt = |tolerance: f64| {
        let solved = InteriorPoint::new(tolerance)?.solve(&game, &Pair::both(Penalty::none()))?;
        let rough = solved.point.map(|point| point.into_vector());
        Ok::<_, Error>((game.gap(rough.as_ref())?, rough, tolerance))
    };
    // Among near ties the last digits can be out of reach, and the solver then loses its way.
    let (mut rough_gap, mut rough, mut tolerance) = attempt(tolerances[0])?;
    for &looser in &tolerances[1..] {
        if rough_gap > PROMISED {
            (rough_gap, rough, tolerance) = attempt(looser)?;
        }
    }

    // An interior point leaves a trace of weight on every unused strategy.
    let clean = rough.as_ref().map(|weights| {
        let kept = weights.map(|weight| {
            if weight < 1e4 * tolerance {
                0.0
            } else {
                weight
            }
        });
        &kept / kept.sum().max(f64::MIN_POSITIVE)
    });
    let is_whole = clean.x.sum() > 0.5 && clean.y.sum() > 0.5;
    let mut point = if is_whole && game.gap(clean.as_ref())? <= (100.0 * tolerance).min(PROMISED) {
        clean
    } else {
        rough
    };
    if rough_gap > PROMISED {
        return Err(Error::Stalled { gap: rough_gap });
    }
    let payoffs = game.coupling();
    if evenly {
        let rows = most_even(|row, column| payoffs[(row, column)], &point.y, &point.x);
        let columns = most_even(|column, row| -payoffs[(row, column)], &point.x, &point.y);
        if rows.is_some() || columns.is_some() {
            let even = Pair::new(
                columns.unwrap_or(point.x.clone()),
                rows.unwrap_or(point.y.clone()),
            );
            if game.gap(even.as_ref()).is_ok_and(|gap| gap <= 1e-7) {
                point = even;
            }
        }
    }
    let mut scored = GameSolution::scored(payoffs, point.y, point.x);
    if let Some([rows, columns]) = &copies {
        scored.row_strategy = rows.share(&scored.row_strategy);
        scored.column_strategy = columns.share(&scored.column_strategy);
        scored.ratings = rows.repeat(&scored.ratings);
    }
    Ok(GameSolution {
        value: scale.restore(sign * scored.value),
        gap: scale.half_range * scored.gap,
        ratings: scored.ratings.map(|rating| scale.restore(sign * rating)),
        ..scored
    })
}

impl GameSolution {
    /// The value and the gap of two strategies, of which the row's maximises `payoffs`.
    pub(crate) fn scored(
        payoffs: &DMatrix<f64>,
        row_strategy: Vector,
        column_strategy: Vector,
    ) -> Self {
        let by_row = payoffs * &column_strategy;
        let gap = (by_row.max() - payoffs.tr_mul(&row_strategy).min()).max(0.0);
        Self {
            value: row_strategy.dot(&by_row),
            row_strategy,
            column_strategy,
            gap,
            ratings: by_row,
            rating_intervals: None,
        }
    }
}

/// yᵀAx, in which y is the row player and maximises.
pub(crate) fn saddle_function(payoffs: DMatrix<f64>) -> Result<Bilinear, pbssp_solvers::Error> {
    let (rows, columns) = payoffs.shape();
    Bilinear::new(
        payoffs,
        Vector::zeros(rows),
        Pair::new(Domain::simplex(columns)?, Domain::simplex(rows)?),
    )
}

/// The affine map that takes some numbers onto [-1, 1], or onto 0 if they are all alike.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    centre: f64,
    pub half_range: f64,
}

impl Scale {
    pub fn of(values: &[f64]) -> Self {
        let low = values.iter().copied().fold(f64::MAX, f64::min);
        let high = values.iter().copied().fold(f64::MIN, f64::max);
        let half_range = high.midpoint(-low);
        Self {
            centre: low.midpoint(high),
            half_range: if half_range > 0.0 { half_range } else { 1.0 },
        }
    }

    pub fn reduce(self, value: f64) -> f64 {
        (value - self.centre) / self.half_range
    }

    pub fn restore(self, reduced: f64) -> f64 {
        self.centre + self.half_range * reduced.clamp(-1.0, 1.0)
    }
}
