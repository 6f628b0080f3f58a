//! The best discounted and total rewards.

use nalgebra::{DMatrix, DVector};
use pbssp_mdp::{DiscountedSolution, MdpError};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::tables::{Action, build, lake, neighbours, policies, small_mdp};

const ICE: [f64; 4] = [1.0 / 3.0, 1.0 / 3.0, 0.0, 1.0 / 3.0];
const DRY: [f64; 4] = [1.0, 0.0, 0.0, 0.0];

fn solve(states: &[Vec<Action>], discount: f64) -> DiscountedSolution {
    build(states).solve_discounted(discount).unwrap()
}

fn distance(found: &[f64], truth: &[f64]) -> f64 {
    (DVector::from_column_slice(found) - DVector::from_column_slice(truth)).amax()
}

/// Plain value iteration from 0, over all actions or those of a policy, until nothing moves.
fn iterate(states: &[Vec<Action>], discount: f64, policy: Option<&[usize]>) -> Vec<f64> {
    let mut values = vec![0.0; states.len()];
    loop {
        let worth = |(reward, moves): &Action| {
            reward + discount * moves.iter().map(|&(t, p)| p * values[t]).sum::<f64>()
        };
        let best = |(state, actions): (usize, &Vec<Action>)| match policy {
            Some(policy) => worth(&actions[policy[state]]),
            None => actions.iter().map(worth).fold(f64::MIN, f64::max),
        };
        let next: Vec<_> = states.iter().enumerate().map(best).collect();
        if distance(&next, &values) < 1e-13 {
            return next;
        }
        values = next;
    }
}

fn assert_matches_value_iteration(states: &[Vec<Action>], discount: f64) -> Vec<f64> {
    let (found, truth) = (solve(states, discount), iterate(states, discount, None));
    assert!(distance(&found.values, &truth) < 1e-7);
    assert!(distance(&iterate(states, discount, Some(&found.policy)), &truth) < 1e-7);
    found.values
}

/// What a policy earns in 2^`doublings` steps, and the size of the rewards that it then still meets.
fn run(
    states: &[Vec<Action>],
    policy: &[usize],
    discount: f64,
    doublings: u32,
) -> [DVector<f64>; 2] {
    let count = states.len();
    let mut chain = DMatrix::<f64>::zeros(count, count);
    for state in 0..count {
        for &(next, probability) in &states[state][policy[state]].1 {
            chain[(state, next)] += probability;
        }
    }
    let rewards = DVector::from_fn(count, |state, _| states[state][policy[state]].0);
    // A cycle may show its rewards only once in so many steps.
    let sizes = (0..count).fold(rewards.abs(), |sizes, _| &chain * sizes + rewards.abs());
    let (mut sums, mut weight) = (rewards.clone(), discount);
    for _ in 0..doublings {
        sums += &chain * &sums * weight;
        (chain, weight) = (&chain * &chain, weight * weight);
        chain.row_iter_mut().for_each(|mut row| row /= row.sum());
    }
    [sums, chain * sizes]
}

#[test]
fn small_discounted_mdps_match_the_best_of_all_policies() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    for discount in [1e-300, 1e-9, 0.5, 0.99, 0.9999, 1.0 - 1e-8] {
        for _ in 0..300 {
            let states = small_mdp(&mut rng, 1e-3);
            let earned = |policy: &[usize]| run(&states, policy, discount, 34)[0].clone();
            let best = policies(&states).map(|policy| earned(&policy));
            let (best, found) = (
                best.reduce(|a, b| a.sup(&b)).unwrap(),
                solve(&states, discount),
            );
            let tolerance = 1e-7 * best.amax().max(1.0);
            assert!(
                distance(&found.values, best.as_slice()) < tolerance,
                "{states:?}"
            );
            assert!(
                (earned(&found.policy) - best).amax() < tolerance,
                "{states:?}"
            );
        }
    }
}

#[test]
fn small_totals_match_the_best_of_all_policies_or_are_refused_for_cause() {
    let (mut rng, mut outcomes) = (Xoshiro256PlusPlus::seed_from_u64(5), [0; 4]);
    for _ in 0..6_000 {
        let mut states = small_mdp(&mut rng, 0.1);
        for action in states.iter_mut().flatten() {
            action.0 = [-1.0, -1.0, -0.5, 0.0, 0.0, 1.0][rng.random_range(0..6)];
        }
        if rng.random_bool(0.7) {
            states[0] = vec![(0.0, vec![(0, 1.0)])];
        }
        let runs: Vec<_> = policies(&states)
            .map(|policy| run(&states, &policy, 1.0, 30))
            .collect();
        let best = |state: usize, must_end: bool| {
            let ending = runs.iter().filter(|run| !must_end || run[1][state] < 1e-12);
            ending.map(|run| run[0][state]).fold(f64::MIN, f64::max)
        };
        let outcome = match build(&states).solve_discounted(1.0) {
            Ok(found) => {
                let [earned, unsettled] = run(&states, &found.policy, 1.0, 30);
                assert!(unsettled.amax() < 1e-12, "{states:?}");
                for (state, value) in found.values.iter().enumerate() {
                    assert!((value - best(state, false)).abs() < 1e-6, "{states:?}");
                    assert!((value - earned[state]).abs() < 1e-6, "{states:?}");
                }
                0
            }
            Err(MdpError::UnboundedAbove { state, .. }) if best(state, false) > 1e4 => 1,
            Err(MdpError::UnboundedBelow { state, .. }) if best(state, false) < -1e4 => 2,
            Err(MdpError::NoLimit { state, .. })
                if best(state, false).abs() < 1e4 && best(state, true) < 0.0 =>
            {
                3
            }
            Err(error) => panic!("{error}: {states:?}"),
        };
        outcomes[outcome] += 1;
    }
    assert!(outcomes.iter().all(|&count| count >= 20), "{outcomes:?}");
}

#[test]
fn frozen_lakes_match_value_iteration_and_their_policies_arrive() {
    let small = Vec::from_iter((0..16).map(|cell| [5, 7, 11, 12].contains(&cell)));
    let values = assert_matches_value_iteration(&lake(&small, ICE), 1.0);
    assert!((values[0] - 14.0 / 17.0).abs() < 1e-12 && values[5] == 0.0);

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(6);
    for share in [0.0, 0.05, 0.1, 0.2] {
        let holes = Vec::from_iter((0..64).map(|_| rng.random_bool(share)));
        for (turns, discount) in [(ICE, 1.0), (DRY, 1.0), (ICE, 0.99), (DRY, 0.9)] {
            assert_matches_value_iteration(&lake(&holes, turns), discount);
        }
    }
}

#[test]
fn a_goal_that_no_policy_can_avoid_is_reached_promptly() {
    // Every policy is worth 1, but one that pushes away from the goal takes 7^60 steps.
    let states = lake(&[false; 900], [0.7, 0.1, 0.1, 0.1]);
    let found = solve(&states, 1.0);
    assert!(distance(&found.values[..899], &[1.0; 899]) < 1e-9);
    assert!(iterate(&states, 0.999, Some(&found.policy))[0] > 0.8);
}

#[test]
fn a_cliff_is_skirted_though_most_policies_never_end() {
    // The cliff runs between the start and the goal, and sends whoever falls back to the start.
    let (side, start, goal) = (12, 132, 143);
    let step = |next: usize| match start < next && next < goal {
        true => (-100.0, vec![(start, 1.0)]),
        false => (-1.0, vec![(next, 1.0)]),
    };
    let mut states =
        Vec::from_iter((0..goal).map(|cell| neighbours(side, cell).map(step).to_vec()));
    states.push(vec![(0.0, vec![(goal, 1.0)])]);
    assert!((assert_matches_value_iteration(&states, 1.0)[start] + 13.0).abs() < 1e-12);
    assert_matches_value_iteration(&states, 0.9999);
}

#[test]
fn rewards_for_progress_cancel_on_every_detour() {
    let (side, goal) = (20, 399);
    let height = |cell: usize| 0.1 * (cell / side) as f64 + 0.7 * (cell % side) as f64;
    let mut states = lake(&[false; 400], ICE);
    for (cell, actions) in states.iter_mut().enumerate() {
        for (reward, moves) in actions {
            *reward = moves
                .iter()
                .map(|&(t, p)| p * (height(t) - height(cell)))
                .sum();
        }
    }
    let truth = Vec::from_iter((0..=goal).map(|cell| height(goal) - height(cell)));
    let found = solve(&states, 1.0);
    assert!(distance(&found.values, &truth) < 1e-7);
    assert!(distance(&iterate(&states, 1.0, Some(&found.policy)), &truth) < 1e-7);
}

#[test]
fn a_long_fair_walk_has_its_known_length_and_odds() {
    let top = 20_000;
    for (cost, prize) in [(1.0, 0.0), (0.0, 1.0)] {
        let state = |s: usize| match s.is_multiple_of(top) {
            true => vec![(0.0, vec![(s, 1.0)])],
            false => {
                let reward = prize * f64::from(s + 1 == top) / 2.0 - cost;
                vec![
                    (-cost, vec![(s, 1.0)]),
                    (reward, vec![(s - 1, 0.5), (s + 1, 0.5)]),
                ]
            }
        };
        let found = solve(&Vec::from_iter((0..=top).map(state)), 1.0);
        for s in 1..top {
            let truth = prize * s as f64 / top as f64 - cost * (s * (top - s)) as f64;
            assert!((found.values[s] - truth).abs() < 1e-9 * truth.abs().max(1.0));
            assert_eq!(found.policy[s], 1);
        }
    }
}

#[test]
fn a_prize_beyond_double_precision_is_found_or_refused_but_never_missed() {
    // Settle for 0.1, or walk against the drift to a prize of 1, which takes (7/3)^top steps.
    for top in [10, 25, 44, 200] {
        let state = |s: usize| match s {
            _ if s > top => vec![(0.0, vec![(s, 1.0)])],
            _ if s == top => vec![(1.0, vec![(top + 1, 1.0)])],
            _ => vec![
                (0.1, vec![(top + 1, 1.0)]),
                (0.0, vec![(s.saturating_sub(1), 0.7), (s + 1, 0.3)]),
            ],
        };
        match build(&Vec::from_iter((0..top + 2).map(state))).solve_discounted(1.0) {
            Ok(found) => assert!((found.values[0] - 1.0).abs() < 1e-6 && found.policy[0] == 1),
            Err(error) => assert!(
                top > 25 && matches!(error, MdpError::Imprecise { .. }),
                "{top}"
            ),
        }
    }
}

#[test]
fn values_follow_the_scale_of_the_rewards_and_ignore_a_forbidden_action() {
    let holes = Vec::from_iter((0..16).map(|cell| [5, 7, 11, 12].contains(&cell)));
    for discount in [0.9, 1.0] {
        let plain = solve(&lake(&holes, ICE), discount).values;
        for scale in [1e-200, 1.0, 1e290] {
            let mut states = lake(&holes, ICE);
            states[0].push((-1e9, vec![(15, 1.0)]));
            states
                .iter_mut()
                .flatten()
                .for_each(|action| action.0 *= scale);
            let values = Vec::from_iter(solve(&states, discount).values.iter().map(|v| v / scale));
            assert!(distance(&values, &plain) < 1e-9);
        }
    }
}

#[test]
fn bad_discounts_and_values_that_overflow_are_refused() {
    let mdp = build(&[vec![(1e308, vec![(0, 1.0)])]]);
    for discount in [0.0, -0.5, 1.5, f64::NAN] {
        assert!(matches!(
            mdp.solve_discounted(discount),
            Err(MdpError::Discount { .. })
        ));
    }
    assert!(matches!(
        mdp.solve_discounted(0.9),
        Err(MdpError::Imprecise { .. })
    ));
}
