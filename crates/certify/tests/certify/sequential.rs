//! Solve until certified.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pbssp_certify::{Error, Spread, UntilCertified};
use pbssp_engine::{CancelToken, Task};
use pbssp_models::{Game, Model};
use pbssp_sampling::Noise;
use rand::{Rng, RngExt};

use crate::truth::{Mdp, STATES, gap, uniform};

fn goal(
    spread: Result<Spread, pbssp_sampling::Error>,
    epsilon: f64,
    budget: u64,
) -> UntilCertified {
    UntilCertified::to_gap(spread.unwrap(), epsilon).max_samples(budget)
}

#[test]
fn certificates_of_simulated_problems_reach_epsilon_and_hold() {
    let goal = goal(Spread::range(0.0, 1.0), 0.08, 1_000_000).with_independent_cells();
    let misses = Task::root(1).map(100, |task| {
        let rng = &mut task.fork("truth").rng();
        let (rates, mdp) = (uniform(3, 4, rng), Mdp::random(rng));
        let game = goal
            .game(3, 4, task, |row, column, rng| {
                f64::from(rng.random_bool(rates[(row, column)]))
            })
            .unwrap();
        let policy = goal.mdp(&[2; STATES], task, |state, action, rng| {
            (
                f64::from(rng.random_bool(mdp.rewards[(state, action)])),
                mdp.next(state, action, rng),
            )
        });
        let policy = policy.unwrap();
        assert!(game.certified && policy.certified && game.certificate.gap_bound <= 0.08);
        let gain = mdp.gain(&Vec::from_iter(
            policy.solution.iter().map(|&action| vec![(action, 1.0)]),
        ));
        let [low, high] = policy.certificate.value_interval;
        usize::from(
            gap(
                &rates,
                &game.solution.row_strategy,
                &game.solution.column_strategy,
            ) > game.certificate.gap_bound,
        ) + usize::from(gain < low || mdp.best_gain() > high)
    });
    assert!(misses.iter().sum::<usize>() <= 10);
}

#[test]
fn certificates_of_the_papers_models_bound_their_scored_gaps() {
    let (goal, noise) = (
        goal(Spread::sigma(1.0), 0.01, u64::MAX).with_independent_cells(),
        Noise::gamma(1.0).unwrap(),
    );
    let misses = Task::root(2).map(60, |task| {
        let game = Game::random(10, 15, noise, &task.fork("game")).unwrap();
        let mdp = pbssp_models::Mdp::random(8, 3, 0.5, noise, &task.fork("mdp")).unwrap();
        let (first, second) = (
            goal.saddle_game(&game.simulator(), task).unwrap(),
            goal.saddle_mdp(&mdp.simulator(), task).unwrap(),
        );
        assert!(first.certified && second.certified);
        assert!(
            goal.saddle_game(&mdp.simulator(), task).is_err()
                && goal.saddle_mdp(&game.simulator(), task).is_err()
        );
        usize::from(game.gap(first.solution.as_ref()).unwrap() > first.certificate.gap_bound)
            + usize::from(mdp.gap(second.solution.as_ref()).unwrap() > second.certificate.gap_bound)
    });
    assert!(misses.iter().sum::<usize>() <= 6);
}

#[test]
fn the_budget_is_kept_and_mostly_used() {
    for budget in [256, 1_000, 30_000] {
        let drawn = AtomicU64::new(0);
        let result =
            goal(Spread::sigma(0.5), 1e-6, budget).game(1, 1, &Task::root(3), |_, _, rng| {
                drawn.fetch_add(1, Relaxed);
                rng.random()
            });
        let result = result.unwrap();
        assert!(!result.certified && result.samples == drawn.into_inner());
        assert!(
            budget / 2 < result.samples && result.samples <= budget,
            "{} of {budget}",
            result.samples
        );
    }
}

#[test]
fn a_simulator_that_breaks_its_promises_is_an_error() {
    let (goal, task) = (goal(Spread::range(0.0, 1.0), 0.1, 10_000), Task::root(4));
    assert!(matches!(
        goal.game(2, 2, &task, |_, _, _| 1.5),
        Err(Error::OutOfRange { .. })
    ));
    assert!(matches!(
        goal.game(2, 2, &task, |_, _, _| f64::NAN),
        Err(Error::NotObservable(_))
    ));
    assert!(matches!(
        goal.mdp(&[1, 1], &task, |_, _, _| (0.0, 2)),
        Err(Error::Setting { .. })
    ));
}

#[test]
fn a_cancelled_search_plays_no_further_and_gives_no_certificate() {
    let (token, plays) = (CancelToken::new(), AtomicU64::new(0));
    let play = |_, _, _: &mut dyn Rng| {
        if plays.fetch_add(1, Relaxed) == 500_000 {
            token.cancel();
        }
        0.5
    };
    let goal = goal(Spread::range(0.0, 1.0), 1e-6, 100_000_000);
    assert!(token.run(|| goal.game(1, 1, &Task::root(5), play)).is_err());
    // Other threads may play on until they see the stop, but not to the end of a look.
    assert!(plays.into_inner() < 4_000_000);
}
