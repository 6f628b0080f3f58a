//! A tournament's standings: Bradley-Terry strengths, with approximate intervals.
//!
//! A player of strength r in the first seat beats one of strength s with the chance
//! 1 / (1 + exp(s - r - h)), where h is the seat's advantage. A draw is half a win.
//!
//! The prior is a few drawn matches for each player, spread over its opponents. It keeps an
//! unbeaten player finite. A prior on the strengths themselves would squeeze a long ladder of
//! versions, each of which met only its neighbours, far beyond its intervals.
//!
//! Each variance is the larger of the model's and the sandwich one. The model's is wrong where
//! results are not transitive, and the sandwich collapses for an unbeaten player.

use std::f64::consts::{LN_10, SQRT_2};

use nalgebra::DMatrix;
use pbssp_solvers::Vector;

use super::League;
use super::rated::{Meeting, strengths};

/// Elo points for each unit of log odds.
const ELO: f64 = 400.0 / LN_10;

/// The drawn matches of the prior that each player brings. It gets as many from its opponents.
const PRIOR_DRAWS: f64 = 0.75;

/// The seat's prior, in drawn matches. It decides only where seat and strength cannot be told apart.
const SEAT_DRAWS: f64 = 4.0;

/// One player's line in the standings of a tournament. The intervals are approximate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Standing {
    /// The player, as an index into the rows.
    pub player: usize,
    /// Its Bradley-Terry strength on the Elo scale, on which a lead of 400 is odds of 10 to 1. The
    /// scores of a group have the mean 0.
    pub score: f64,
    /// The low end of the score's interval.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The best place in its group that the intervals allow, counted from 1.
    pub best_rank: usize,
    /// The worst such place.
    pub worst_rank: usize,
    /// The matches that it won.
    pub wins: u64,
    /// Those that it drew.
    pub draws: u64,
    /// Those that it lost.
    pub losses: u64,
    /// Its group, counted from 1 by size. No chain of matches connects two groups, so their players
    /// cannot be compared.
    pub group: usize,
}

/// All that is fitted to a [`League`].
#[derive(Clone, Debug)]
pub struct Standings {
    /// By group, and in each the best first.
    pub lines: Vec<Standing>,
    /// The first seat's advantage on the Elo scale, if there are seats.
    pub seat_advantage: Option<f64>,
    /// Players who beat each other in a ring by more than chance explains. This is a heuristic.
    pub cycle: Option<Vec<usize>>,
}

impl League {
    /// The standings, with intervals at this `confidence` for each score alone. There are none if
    /// rounding leaves the variances undefined.
    pub fn standings(&self, has_seats: bool, confidence: f64) -> Option<Standings> {
        let (players, groups) = (self.players(), self.groups());
        let mut records = vec![[0; 3]; players];
        for ([first, second], own, _) in self.orders() {
            let counts = [own.wins, own.draws, own.matches - own.wins - own.draws];
            for (at, count) in counts.into_iter().enumerate() {
                records[first][at] += count;
                records[second][2 - at] += count;
            }
        }
        let mut meetings = Vec::from_iter(self.orders().map(|(pair, own, _)| {
            let shares = pair.map(|at| own.matches as f64 / records[at].iter().sum::<u64>() as f64);
            let prior = PRIOR_DRAWS * (shares[0] + shares[1]);
            let matches = own.matches as f64 + prior;
            Meeting {
                players: pair,
                has_seats,
                matches,
                rate: (own.points + prior / 2.0) / matches,
            }
        }));
        let played = meetings.len();
        meetings.extend(has_seats.then_some(Meeting {
            players: [0, 0],
            has_seats,
            matches: SEAT_DRAWS,
            rate: 0.5,
        }));
        let fitted = strengths(players + usize::from(has_seats), &meetings, 1e-9);
        let variances = self.variances(&meetings, &fitted, &groups)?;
        let errors = SQRT_2 * statrs::function::erf::erf_inv(confidence);

        let mut lines = Vec::new();
        for (members, group) in groups.iter().zip(1..) {
            let centre = members.iter().map(|&at| fitted[at]).sum::<f64>() / members.len() as f64;
            let mut own = Vec::from_iter(members.iter().map(|&player| {
                // To a thousandth of a point, so that players who are alike tie.
                let score = (1e3 * ELO * (fitted[player] - centre)).round() / 1e3 + 0.0;
                let reach = ELO * errors * variances[player].sqrt();
                let [wins, draws, losses] = records[player];
                Standing {
                    player,
                    score,
                    low: score - reach,
                    high: score + reach,
                    best_rank: 1,
                    worst_rank: members.len(),
                    wins,
                    draws,
                    losses,
                    group,
                }
            }));
            let intervals = Vec::from_iter(own.iter().map(|line| [line.low, line.high]));
            for line in &mut own {
                line.best_rank += intervals.iter().filter(|ends| ends[0] > line.high).count();
                line.worst_rank -= intervals.iter().filter(|ends| ends[1] < line.low).count();
            }
            own.sort_by(|one, other| other.score.total_cmp(&one.score));
            lines.extend(own);
        }
        // A cycle is named if its leads stand out among all the pairs, or else if the fit is poor.
        let is_poor = misfit(&meetings[..played], &fitted, fitted.len() - groups.len()) > 2.5;
        let cycle = self.cycle(1.0 + (2.0 * (played as f64).ln()).sqrt());
        Some(Standings {
            lines,
            seat_advantage: has_seats.then(|| ELO * fitted[players]),
            cycle: cycle.or_else(|| is_poor.then(|| self.cycle(1.0)).flatten()),
        })
    }

    /// The variance of each strength about the mean of its group.
    fn variances(
        &self,
        meetings: &[Meeting],
        fitted: &Vector,
        groups: &[Vec<usize>],
    ) -> Option<Vector> {
        let size = fitted.len();
        let [mut information, mut scatter] = [(); 2].map(|()| DMatrix::zeros(size, size));
        for meeting in meetings {
            let ([first, second], chance) = (meeting.players, meeting.predicted(fitted));
            let own = if first == second {
                Default::default()
            } else {
                self.results(meeting.players)
            };
            // The sum of the squared residuals of the matches. The square of a draw is ¼.
            let squares = own.points * (1.0 - 2.0 * chance) - own.draws as f64 / 4.0
                + own.matches as f64 * chance * chance;
            let terms = [
                (first, 1.0),
                (second, -1.0),
                (size - 1, f64::from(meeting.has_seats)),
            ];
            for (row, sign) in terms {
                for (column, other) in terms {
                    information[(row, column)] +=
                        sign * other * meeting.matches * chance * (1.0 - chance);
                    scatter[(row, column)] += sign * other * squares;
                }
            }
        }
        // A shift of a whole group changes no match. It is given a variance, which is then taken off.
        let mut shifts = Vector::zeros(size);
        for group in groups {
            let total = group
                .iter()
                .map(|&at| information[(at, at)])
                .sum::<f64>()
                .max(1.0);
            for &player in group {
                shifts[player] = total.recip();
                let weight = total / (group.len() as f64).powi(2);
                group
                    .iter()
                    .for_each(|&other| information[(other, player)] += weight);
            }
        }
        let covariance = inverse(information)?;
        let sandwich = (scatter * &covariance)
            .component_mul(&covariance)
            .row_sum_tr();
        Some(
            (covariance.diagonal() - shifts)
                .zip_map(&sandwich, |model, other| model.max(other).max(0.0)),
        )
    }
}

/// By how many standard deviations Pearson's statistic exceeds its mean, with `terms` fitted.
fn misfit(meetings: &[Meeting], fitted: &Vector, terms: usize) -> f64 {
    let (mut excess, mut variance) = (terms as f64, 0.0);
    for meeting in meetings {
        let chance = meeting.predicted(fitted);
        let own = (chance * (1.0 - chance)).max(1e-12);
        excess += meeting.matches * (meeting.rate - chance).powi(2) / own - 1.0;
        variance += 2.0 + (1.0 - 6.0 * own) / (meeting.matches * own);
    }
    excess / f64::sqrt(variance).max(1.0)
}

/// The inverse of a positive definite matrix. By halves, nearly all the work is in products of
/// matrices, which are many times faster than a factorisation column by column.
fn inverse(mut matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    pbssp_engine::checkpoint();
    let half = matrix.nrows() / 2;
    if half <= 16 {
        return Some(matrix.cholesky()?.inverse());
    }
    let first = inverse(matrix.view_range(..half, ..half).into_owned())?;
    let solved = &first * matrix.view_range(..half, half..);
    let last =
        inverse(matrix.view_range(half.., half..) - matrix.view_range(half.., ..half) * &solved)?;
    let corner = -(&solved * &last);
    let first = first - &corner * solved.transpose();
    matrix.view_range_mut(..half, ..half).copy_from(&first);
    matrix.view_range_mut(..half, half..).copy_from(&corner);
    matrix.view_range_mut(half.., ..half).tr_copy_from(&corner);
    matrix.view_range_mut(half.., half..).copy_from(&last);
    Some(matrix)
}

#[test]
fn the_inverse_by_halves_is_the_inverse() {
    let matrix = DMatrix::from_fn(75, 75, |row, column| {
        0.9_f64.powi(row.abs_diff(column) as i32)
    });
    let product = inverse(matrix.clone()).unwrap() * matrix;
    assert!((product - DMatrix::identity(75, 75)).amax() < 1e-11);
}
