//! Ratings, counts, and matches that are logged from both sides.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, dmatrix};
use pbssp_certify::{
    Contest, Error, GameLog, Method, RowPlayer, Settings, Sides, Spread, mirror_tournament,
    solve_game,
};
use pbssp_engine::{Engine, Task};
use rand::{Rng, RngExt};

use crate::truth::gap;

fn league(method: Method) -> GameLog {
    let settings = Settings::default().spread(Spread::range(0.0, 1.0).unwrap());
    GameLog::tournament(settings.method(method), RowPlayer::Maximizes, 1.0).unwrap()
}

/// The mean true gaps of `rated` and `pooled`, on the same matches among the pairs that `meet`.
fn mean_gaps(matches: usize, meet: f64, truth: fn(&mut dyn Rng) -> DMatrix<f64>) -> [f64; 2] {
    let gaps = Task::root(5).map(60, |task| {
        let (rng, mut logs) = (&mut task.rng(), [Method::Rated, Method::Pooled].map(league));
        let truth = truth(rng);
        let all = (0..truth.nrows()).flat_map(|first| (0..first).map(move |other| (first, other)));
        let pairs: Vec<_> = all.filter(|_| rng.random_bool(meet)).collect();
        for _ in 0..matches {
            let pair = pairs[rng.random_range(0..pairs.len())];
            let won = f64::from(rng.random_bool(truth[pair]));
            for log in &mut logs {
                log.record(pair.0, pair.1, won).unwrap();
            }
        }
        logs.map(|log| {
            let estimate = log.solve().unwrap();
            let solution = estimate.solution;
            let gap = gap(&truth, &solution.row_strategy, &solution.column_strategy);
            assert!(gap <= estimate.certificate.unwrap().gap_bound);
            let ratings = &truth * &solution.column_strategy;
            for ([low, high], rating) in solution.rating_intervals.unwrap().iter().zip(&ratings) {
                assert!((low - 1e-9..=high + 1e-9).contains(rating));
            }
            gap
        })
    });
    let means = [0, 1].map(|at| gaps.iter().map(|gaps| gaps[at]).sum::<f64>() / 60.0);
    println!("mean true gaps of rated and pooled: {means:.4?}");
    means
}

#[test]
fn ratings_mend_a_league_with_half_its_pairs_unplayed() {
    let [rated, pooled] = mean_gaps(3_000, 0.5, |rng| {
        let mut player = || {
            let [size, angle, style] = [(); 3].map(|()| rng.random::<f64>());
            ((-2.0 * size.ln()).sqrt() * (TAU * angle).cos(), TAU * style)
        };
        let players: Vec<_> = (0..40).map(|_| player()).collect();
        DMatrix::from_fn(40, 40, |first, second| {
            let [(skill, style), (other, its_style)] = [players[first], players[second]];
            1.0 / (1.0 + (other - skill + 0.5 * (style - its_style).sin()).exp())
        })
    });
    assert!(rated < 0.12 && pooled > 0.3);
}

#[test]
fn ratings_do_no_harm_to_a_cycle_that_is_well_played() {
    let [rated, pooled] = mean_gaps(2_100, 1.0, |rng| {
        let upper = DMatrix::from_fn(7, 7, |_, _| rng.random_range(-0.2..0.2));
        (&upper - upper.transpose()).add_scalar(0.5)
    });
    assert!(rated < 1.05 * pooled);
}

#[test]
fn one_win_does_not_make_a_champion() {
    let mut log = league(Method::Rated);
    for (player, opponent, rate, count) in [(0, 1, 0.8, 50), (1, 2, 0.8, 50), (3, 2, 1.0, 1)] {
        log.record_mean(player, opponent, rate, count).unwrap();
    }
    assert_eq!(log.solve().unwrap().solution.row_strategy[0], 1.0);
}

#[test]
fn a_rating_is_the_payoff_against_the_column_strategy() {
    let payoffs = dmatrix![3.0, -1.0; -2.0, 1.0; -4.0, -4.0];
    for (sign, player) in [(1.0, RowPlayer::Maximizes), (-1.0, RowPlayer::Minimizes)] {
        let mut log = GameLog::new(Settings::default(), player);
        for (cell, payoff) in payoffs.iter().enumerate() {
            log.record(cell % 3, cell / 3, sign * payoff).unwrap();
        }
        let exact = solve_game(&(sign * payoffs.clone()), player).unwrap();
        for solution in [exact, log.solve().unwrap().solution] {
            let expected = nalgebra::dvector![1.0 / 7.0, 1.0 / 7.0, -4.0] * sign;
            assert!((solution.ratings - expected).amax() < 1e-8);
        }
    }
}

/// The bound and the sides of 1,000 matches a pair, whose mirrors are logged with the chance `kept`.
fn mirrored(mut log: GameLog, kept: f64, seed: u64) -> (f64, Sides) {
    let rng = &mut Task::root(seed).rng();
    for (first, second) in [(0, 1), (1, 2), (2, 0), (3, 0), (1, 3), (3, 2)].repeat(1_000) {
        let won = f64::from(rng.random_bool(0.6));
        let mut lines = [(first, second, won), (second, first, 1.0 - won)];
        lines.rotate_left(usize::from(rng.random::<bool>()));
        for &(row, column, payoff) in &lines[..1 + usize::from(rng.random::<f64>() < kept)] {
            log.record(row, column, payoff).unwrap();
        }
    }
    (
        log.solve().unwrap().certificate.unwrap().gap_bound,
        log.sides(),
    )
}

#[test]
fn matches_from_both_sides_count_once_or_raise_a_doubt() {
    let pooled = || league(Method::Pooled);
    for seed in 0..10 {
        let (once, _) = mirrored(pooled(), 0.0, seed);
        let (bound, sides) = mirrored(pooled().with_both_sides(), 0.95, seed);
        // Counted twice, the matches would shrink the bound by 29%.
        assert!((bound / once - 1.0).abs() < 0.1, "{bound} {once}");
        assert_eq!(sides, Sides::Both);
        assert_ne!(mirrored(pooled(), 0.95, seed).1, Sides::Once);
        assert_eq!(mirrored(pooled(), 1.0, seed).1, Sides::Both);
    }
    let doubts = (0..100).filter(|&seed| mirrored(pooled(), 0.0, seed).1 != Sides::Once);
    assert!(doubts.count() <= 7);
}

#[test]
fn counts_get_the_bound_of_their_matches_from_one_side_or_both() {
    let bound = |log: &GameLog| log.solve().unwrap().certificate.unwrap().gap_bound;
    let [mut singly, mut counted] = [Method::Pooled; 2].map(league);
    for (first, second) in [(0, 1), (1, 2), (2, 0)] {
        for game in 0..10_000 {
            singly
                .record(first, second, f64::from(game < 5_200))
                .unwrap();
        }
        counted.record_mean(first, second, 0.52, 10_000).unwrap();
    }
    assert!((bound(&counted) / bound(&singly) - 1.0).abs() < 1e-9);
    for (first, second) in [(1, 0), (2, 1), (0, 2)] {
        counted.record_mean(first, second, 0.48, 10_000).unwrap();
    }
    assert!((bound(&counted) / bound(&singly) - 1.0).abs() < 1e-9);
    let refusal = league(Method::Rde).record_mean(0, 1, 0.5, 100);
    assert!(matches!(refusal, Err(Error::Counted { .. })));
}

#[test]
fn a_table_is_averaged_with_its_mirror() {
    let blank = f64::NAN;
    let mut table = dmatrix![0.0, 7.0, blank; 1.0, blank, 6.0; blank, blank, 5.0];
    let (cell, sum) = mirror_tournament(&mut table, 10.0).unwrap().unwrap();
    assert_eq!((cell.first, cell.second, sum), (0, 1, 8.0));
    let filled = table.map(|payoff| payoff.max(-1.0));
    assert_eq!(
        filled,
        dmatrix![5.0, 8.0, -1.0; 2.0, 5.0, 6.0; -1.0, 4.0, 5.0]
    );
}

#[test]
fn a_pair_that_differs_only_by_rounding_does_not_hide_the_second_side() {
    for (own, other) in [(0.3, 0.7), (0.33, 0.667)] {
        let mut log = league(Method::Pooled);
        for _ in 0..100 {
            log.record(0, 4, own).unwrap();
            log.record(4, 0, other).unwrap();
        }
        assert_eq!(mirrored(log, 1.0, 0).1, Sides::Both);
    }
}

#[test]
fn the_mixture_has_the_greatest_entropy_and_copies_change_no_rating() {
    // The first two tie. The third punishes a weight on the second above 2/3, or above 1/4.
    for (loss, weight) in [(0.2, 0.5), (1.2, 0.25)] {
        let table = dmatrix![0.0, 0.0, 0.4; 0.0, 0.0, -loss; -0.4, loss, 0.0];
        for players in [&[0, 1, 2][..], &[2, 0, 1, 2, 2, 2], &[0, 1, 1, 1, 2]] {
            let copied = table.select_rows(players).select_columns(players);
            let found = solve_game(&copied, RowPlayer::Maximizes).unwrap();
            for (at, &player) in players.iter().enumerate() {
                let copies = players.iter().filter(|&&other| other == player).count() as f64;
                let share = [1.0 - weight, weight, 0.0][player] / copies;
                let rating = [0.0, 0.0, loss * weight - 0.4 * (1.0 - weight)][player];
                assert!((found.row_strategy[at] - share).abs() < 1e-7, "{found:?}");
                assert!((found.ratings[at] - rating).abs() < 1e-7, "{found:?}");
            }
        }
    }
}

#[test]
fn no_equilibrium_of_a_game_full_of_ties_has_more_entropy() {
    let rng = &mut Task::root(2).rng();
    let mut compared = 0;
    for _ in 0..300 {
        let upper = DMatrix::from_fn(6, 6, |row, column| {
            f64::from(row < column) * f64::from(rng.random_range(-1..=1))
        });
        let table = &upper - upper.transpose();
        let found = solve_game(&table, RowPlayer::Maximizes)
            .unwrap()
            .row_strategy;
        let has_copies = (0..6).any(|row| (0..row).any(|other| table.row(row) == table.row(other)));
        // A small change to the payoffs picks a corner of the set of equilibria. The entropy is
        // concave, so it is greatest just if it does not rise towards any corner.
        for _ in 0..5 * usize::from(!has_copies) {
            let changed = table.map(|payoff| payoff + 1e-6 * rng.random::<f64>());
            let step = solve_game(&changed, RowPlayer::Maximizes)
                .unwrap()
                .row_strategy
                - &found;
            let rise = -step.dot(&found.map(|weight| weight.max(1e-9).ln()));
            assert!(rise < 1e-3, "{table}{found}");
            compared += usize::from(step.amax() > 0.01);
        }
    }
    assert!(compared > 200, "{compared}");
}

#[test]
fn a_copy_of_the_winner_is_a_contender_and_a_weak_player_is_not() {
    let engine = Engine::with_threads(1).unwrap();
    let mut listed = [0; 5];
    for seed in 0..100 {
        let (strengths, contest) = (
            [1.0, 9.0, 2.0, 9.0, 9.0],
            Contest::tournament(5, [0.0, 1.0], 0.1),
        );
        let verdict = contest
            .seed(seed)
            .start()
            .unwrap()
            .run(&engine, |first, second, rng| {
                f64::from(
                    rng.random_bool(strengths[first] / (strengths[first] + strengths[second])),
                )
            });
        verdict
            .unwrap()
            .contenders
            .iter()
            .for_each(|&at| listed[at] += 1);
    }
    println!("contenders in 100 contests: {listed:?}");
    assert!([1, 3, 4].iter().all(|&at| listed[at] >= 95) && listed[0].max(listed[2]) <= 10);
}
