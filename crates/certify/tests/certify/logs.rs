//! Methods, tournaments, and logs with holes.

use nalgebra::{DMatrix, dmatrix};
use pbssp_certify::RowPlayer::{Maximizes, Minimizes};
use pbssp_certify::{Error, GameLog, MdpLog, Method, Settings, Spread};
use pbssp_engine::Task;
use rand::RngExt;

use crate::truth::{Mdp, STATES, gap, uniform};

fn in_unit_range() -> Settings {
    Settings::default().spread(Spread::range(0.0, 1.0).unwrap())
}

/// Adds wins and losses at the `rates`, `count(row, column)` times for each cell.
fn play(mut log: GameLog, rates: &DMatrix<f64>, count: impl Fn(usize, usize) -> usize) -> GameLog {
    let mut rng = Task::root(1).rng();
    for (row, column) in (0..rates.len()).map(|cell| (cell % rates.nrows(), cell / rates.nrows())) {
        for _ in 0..count(row, column) {
            log.record(
                row,
                column,
                f64::from(rng.random_bool(rates[(row, column)])),
            )
            .unwrap();
        }
    }
    log
}

#[test]
fn every_method_approaches_the_truth_within_its_certificate() {
    let rng = &mut Task::root(2).rng();
    let (rates, mdp) = (uniform(3, 4, rng), Mdp::random(rng));
    for &method in Method::ALL {
        let settings = in_unit_range().method(method);
        let game = play(GameLog::new(settings, Maximizes), &rates, |_, _| 100_000)
            .solve()
            .unwrap();
        let true_gap = gap(
            &rates,
            &game.solution.row_strategy,
            &game.solution.column_strategy,
        );
        assert!(
            true_gap < 0.03 && true_gap <= game.certificate.unwrap().gap_bound,
            "{method}: {true_gap}"
        );

        let mut log = MdpLog::new(settings);
        for (state, action) in (0..500_000).map(|step| (step % STATES, step / STATES % 2)) {
            let reward = f64::from(rng.random_bool(mdp.rewards[(state, action)]));
            log.record(state, action, reward, mdp.next(state, action, rng))
                .unwrap();
        }
        let found = log.solve().unwrap();
        let gain = mdp.gain(&found.solution.policy);
        assert!(
            mdp.best_gain() - gain < 0.02 && (found.solution.gain.unwrap() - gain).abs() < 0.01,
            "{method}"
        );
        assert!(
            found.certificate.unwrap().value_interval[0] <= gain,
            "{method}"
        );
    }
}

#[test]
fn dealing_names_the_cell_with_too_few_records() {
    let log = GameLog::new(Settings::default().method(Method::PbSsp), Maximizes);
    let log = play(log, &DMatrix::repeat(2, 3, 0.5), |row, column| {
        if (row, column) == (1, 2) { 41 } else { 42 }
    });
    let Err(Error::TooFewRecords {
        cell,
        needed: 42,
        cells: 1,
        ..
    }) = log.solve()
    else {
        panic!("not refused")
    };
    assert_eq!((cell.first, cell.second, cell.records), (1, 2, 41));
}

#[test]
fn an_empty_cell_is_refused_without_a_range_and_feared_with_one() {
    let (rates, count) = (dmatrix![0.4, 0.3; 0.9, 0.5], |row, column| {
        if (row, column) == (1, 1) { 0 } else { 5_000 }
    });
    let bare = play(GameLog::new(Settings::default(), Maximizes), &rates, count).solve();
    assert!(
        matches!(bare, Err(Error::TooFewRecords { cell, .. }) if (cell.first, cell.second) == (1, 1))
    );

    let estimate = play(GameLog::new(in_unit_range(), Maximizes), &rates, count)
        .solve()
        .unwrap();
    assert_eq!(
        (estimate.unobserved.len(), estimate.needs_samples[0]),
        (1, estimate.unobserved[0])
    );
    let (found, bound) = (estimate.solution, estimate.certificate.unwrap().gap_bound);
    for unseen in [0.0, 1.0] {
        assert!(
            gap(
                &dmatrix![0.4, 0.3; 0.9, unseen],
                &found.row_strategy,
                &found.column_strategy
            ) <= bound
        );
    }
}

#[test]
fn a_tournament_mirrors_its_records() {
    let rates = dmatrix![0.5, 0.7, 0.2; 0.3, 0.5, 0.6; 0.8, 0.4, 0.5];
    let log = GameLog::tournament(in_unit_range(), Maximizes, 1.0).unwrap();
    let estimate = play(log, &rates, |row, column| {
        if column == (row + 1) % 3 { 50_000 } else { 0 }
    })
    .solve()
    .unwrap();
    // In a cycle of three, each player's weight is the margin between the other two.
    assert!(
        (estimate.solution.row_strategy - nalgebra::dvector![1.0, 3.0, 2.0] / 6.0).amax() < 0.02
    );
    assert_eq!(
        (
            estimate.solution.value,
            estimate.certificate.unwrap().value_interval
        ),
        (0.5, [0.5; 2])
    );
}

#[test]
fn a_match_recorded_from_both_sides_proves_no_more_than_one_recorded_once() {
    let bound = |both_sides: bool| {
        let mut log = GameLog::tournament(in_unit_range(), Maximizes, 1.0).unwrap();
        let mut rng = Task::root(3).rng();
        for player in (0..1_200).map(|round| round % 3) {
            let (rival, won) = ((player + 1) % 3, f64::from(rng.random_bool(0.75)));
            log.record(player, rival, won).unwrap();
            if both_sides {
                log.record(rival, player, 1.0 - won).unwrap();
            }
        }
        // A log that was cut short ends with one side of a match.
        log.record(0, 1, 1.0).unwrap();
        log.solve().unwrap().certificate.unwrap().gap_bound
    };
    // Counted twice, the matches would shrink the bound by about 30%.
    assert!((bound(true) / bound(false) - 1.0).abs() < 0.01);
}

#[test]
fn losses_are_certified_in_their_own_units() {
    let estimate = play(
        GameLog::new(in_unit_range(), Minimizes),
        &dmatrix![0.1, 0.2; 0.7, 0.8],
        |_, _| 5_000,
    )
    .solve()
    .unwrap();
    let [low, high] = estimate.certificate.unwrap().value_interval;
    assert!(
        0.15 < low
            && low < 0.2
            && 0.2 < high
            && high < 0.25
            && (low..high).contains(&estimate.solution.value)
    );
}

#[test]
fn a_sigma_that_is_too_small_is_doubted() {
    let doubts = |sigma| {
        let log = GameLog::new(
            Settings::default().spread(Spread::sigma(sigma).unwrap()),
            Maximizes,
        );
        play(log, &DMatrix::repeat(3, 3, 0.5), |_, _| 500)
            .solve()
            .unwrap()
            .implausible_sigma
            .is_some()
    };
    assert!(doubts(0.25) && !doubts(0.5));
}

#[test]
fn an_untried_action_may_be_the_best_unless_it_does_not_exist() {
    let solve = |mut log: MdpLog| {
        for _ in 0..20_000 {
            for (state, action, next) in [(0, 0, 1), (0, 1, 0), (1, 0, 0)] {
                log.record(state, action, 0.2, next).unwrap();
            }
        }
        log.solve().unwrap()
    };
    let open = solve(MdpLog::new(in_unit_range()));
    assert_eq!(
        (open.unobserved[0].first, open.unobserved[0].second),
        (1, 1)
    );
    assert_eq!(open.certificate.unwrap().value_interval[1], 1.0);
    assert!(
        solve(MdpLog::new(in_unit_range()).with_logged_actions_only())
            .certificate
            .unwrap()
            .gap_bound
            < 0.02
    );
    assert_eq!(
        solve(MdpLog::new(
            Settings::default().spread(Spread::sigma(1.0).unwrap())
        ))
        .certificate,
        None
    );
}

#[test]
fn a_rare_trap_that_the_log_never_fell_into_is_allowed_for() {
    // State 0 pays 1 and was never seen to leave. If it ever leads to state 1, its gain is 0.
    let mut log = MdpLog::new(in_unit_range());
    for state in (0..20_000).map(|step| step % 2) {
        log.record(state, 0, 1.0 - state as f64, state).unwrap();
    }
    let estimate = log.solve().unwrap();
    assert_eq!(
        (
            estimate.solution.gain,
            estimate.certificate.unwrap().value_interval
        ),
        (None, [0.0, 1.0])
    );
}

#[test]
fn only_the_end_of_a_trajectory_may_be_a_state_without_records() {
    let mut log = MdpLog::new(Settings::default());
    for (state, next) in [(0, 0), (0, 1), (1, 0), (0, 2)] {
        log.record(state, 0, 1.0, next).unwrap();
    }
    assert_eq!(log.solve().unwrap().solution.policy[2], []);
    log.record(0, 0, 1.0, 2).unwrap();
    assert!(matches!(log.solve(), Err(Error::DeadEnd { state: 2, .. })));
}

#[test]
fn every_method_keeps_out_of_a_trap_that_the_best_class_never_meets() {
    for &method in Method::ALL {
        let mut log = MdpLog::new(Settings::default().method(method));
        for _ in 0..100 {
            for (state, action, reward, next) in [
                (0, 0, 0.5, 0),
                (0, 1, 0.0, 1),
                (1, 0, 0.0, 1),
                (2, 0, 1.0, 2),
                (2, 1, 0.0, 0),
            ] {
                log.record(state, action, reward, next).unwrap();
            }
        }
        let gains = log.solve().unwrap().solution.gain_by_state;
        let mut pairs = gains.iter().zip([0.5, 0.0, 1.0]);
        assert!(
            pairs.all(|(gain, best)| (gain - best).abs() < 1e-6),
            "{method}: {gains:?}"
        );
    }
}
