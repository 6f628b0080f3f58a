//! Games with known payoffs.

use nalgebra::{DMatrix, dmatrix};
use pbssp_certify::{GameSolution, RowPlayer, solve_game};
use pbssp_engine::Task;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt};

use crate::truth::{gap, security, uniform};

fn solve(payoffs: &DMatrix<f64>) -> GameSolution {
    solve_game(payoffs, RowPlayer::Maximizes).unwrap()
}

/// Games with ties, low rank, symmetry, or entries of very different sizes.
fn degenerate(rng: &mut impl Rng) -> DMatrix<f64> {
    let (rows, columns) = (rng.random_range(1..=25), rng.random_range(1..=25));
    let square = uniform(rows, rows, rng);
    match rng.random_range(0..6) {
        0 => uniform(rows, columns, rng).map(f64::round),
        1 => (&square - square.transpose()).map(|entry| (2.0 * entry).round()),
        2 => uniform(rows, 2, rng).add_scalar(-0.5) * uniform(2, columns, rng).add_scalar(-0.5),
        3 => uniform(rows, columns, rng).map(|entry| f64::from(entry < 0.1)),
        4 => uniform(rows, columns, rng).map(|entry| (entry - 0.5).powi(15)),
        _ => DMatrix::from_diagonal(&square.diagonal().map(|entry| 1e-9_f64.powf(entry))),
    }
}

#[test]
fn degenerate_games_are_solved_to_a_millionth_of_their_range() {
    Task::root(1).map(2_000, |task| {
        let payoffs = degenerate(&mut task.rng());
        let (found, slack) = (
            solve(&payoffs),
            1e-6 * (payoffs.max() - payoffs.min()) + 1e-15,
        );
        let [secured, conceded] = security(&payoffs, &found.row_strategy, &found.column_strategy);
        assert!(
            conceded - secured <= slack && found.gap <= slack,
            "{payoffs}"
        );
        assert!((found.value - secured).abs() <= slack, "{payoffs}");
    });
}

#[test]
fn scaling_and_shifting_move_only_the_value() {
    Task::root(2).map(50, |task| {
        let payoffs = uniform(4, 6, &mut task.rng()).map(|entry| (entry * 1e3).round() / 1_024.0);
        let plain = solve(&payoffs);
        for (scale, shift) in [(1e-300, 0.0), (1e-12, 1e-9), (1.0, 1e9), (1e308, -9e307)] {
            let moved = solve(&payoffs.map(|entry| scale * entry + shift));
            assert!(((moved.value - shift) / scale - plain.value).abs() < 1e-6);
            assert!(gap(&payoffs, &moved.row_strategy, &moved.column_strategy) < 1e-6);
        }
    });
}

#[test]
fn permuting_and_cloning_strategies_move_their_weights_with_them() {
    Task::root(3).map(200, |task| {
        let rng = &mut task.rng();
        let payoffs = uniform(5, 4, rng);
        let (mut rows, mut columns) = (vec![0, 1, 2, 3, 4, 1, 1, 3], vec![0, 1, 2, 3, 0]);
        rows.shuffle(rng);
        columns.shuffle(rng);
        let (plain, mixed) = (
            solve(&payoffs),
            solve(&payoffs.select_rows(&rows).select_columns(&columns)),
        );
        assert!((plain.value - mixed.value).abs() < 1e-9);
        for (from, weights, originals) in [
            (rows, mixed.row_strategy, plain.row_strategy),
            (columns, mixed.column_strategy, plain.column_strategy),
        ] {
            for (weight, &original) in weights.iter().zip(&from) {
                let clones = from.iter().filter(|&&other| other == original).count() as f64;
                assert!((weight * clones - originals[original]).abs() < 1e-4);
            }
        }
    });
}

#[test]
fn a_minimising_row_player_takes_the_other_side() {
    let found = solve_game(&dmatrix![1.0, 2.0; 3.0, 4.0], RowPlayer::Minimizes).unwrap();
    assert_eq!(
        (found.value, found.row_strategy[0], found.column_strategy[1]),
        (2.0, 1.0, 1.0)
    );
}

#[test]
fn empty_and_infinite_games_are_errors() {
    for payoffs in [
        DMatrix::zeros(0, 3),
        dmatrix![1.0, f64::NAN],
        dmatrix![f64::INFINITY, 0.0],
    ] {
        assert!(solve_game(&payoffs, RowPlayer::Maximizes).is_err());
    }
}
