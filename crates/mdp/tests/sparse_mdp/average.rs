//! The best average reward, against enumeration of policies and against closed forms.

use nalgebra::{DMatrix, DVector};
use pbssp_mdp::{MdpError, MdpSolution, SparseMdp};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::tables::{Action, build, policies, small_mdp};

fn solve(states: &[Vec<Action>]) -> MdpSolution {
    build(states).solve().unwrap()
}

/// The gains of a policy, from the 2^80-th power of its lazy chain.
fn gains(states: &[Vec<Action>], policy: &[usize]) -> DVector<f64> {
    let count = states.len();
    let mut chain = DMatrix::<f64>::identity(count, count);
    for state in 0..count {
        for &(next, probability) in &states[state][policy[state]].1 {
            chain[(state, next)] += probability;
        }
    }
    for _ in 0..80 {
        chain = &chain * &chain;
        chain.row_iter_mut().for_each(|mut row| row /= row.sum());
    }
    chain * DVector::from_fn(count, |state, _| states[state][policy[state]].0)
}

fn best_gains(states: &[Vec<Action>]) -> DVector<f64> {
    policies(states)
        .map(|policy| gains(states, &policy))
        .reduce(|a, b| a.sup(&b))
        .unwrap()
}

#[test]
fn small_mdps_match_the_best_of_all_policies() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut multichain = 0;
    for rare in [0.1, 1e-3] {
        for _ in 0..2_000 {
            let states = small_mdp(&mut rng, rare);
            let (solution, best) = (solve(&states), best_gains(&states));
            assert!(
                (DVector::from_vec(solution.gain_by_state) - &best).amax() < 1e-6,
                "{states:?}"
            );
            assert!(
                (gains(&states, &solution.policy) - &best).amax() < 1e-6,
                "{states:?}"
            );
            multichain += usize::from(solution.gain.is_none());
        }
    }
    assert!(
        multichain > 200,
        "only {multichain} cases depend on the start"
    );
}

#[test]
fn gains_follow_the_scale_and_offset_of_the_rewards() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for (scale, offset) in [(1e-200, 0.0), (1e300, -5e299), (1.0, 1e9)] {
        for _ in 0..100 {
            let mut states = small_mdp(&mut rng, 0.1);
            let plain = solve(&states);
            states
                .iter_mut()
                .flatten()
                .for_each(|action| action.0 = action.0 * scale + offset);
            for (moved, plain) in solve(&states).gain_by_state.iter().zip(plain.gain_by_state) {
                assert!(((moved - offset) / scale - plain).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn a_forbidden_action_costs_the_others_no_accuracy() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..300 {
        let mut states = small_mdp(&mut rng, 0.1);
        let best = best_gains(&states);
        states[0].push((-1e9, vec![(0, 1.0)]));
        let solution = solve(&states);
        assert!(
            (gains(&states, &solution.policy) - &best).amax() < 1e-6,
            "{states:?}"
        );
        assert_eq!(
            solution.gain.is_some(),
            best.max() - best.min() < 1e-9,
            "{states:?}"
        );
    }
}

#[test]
fn a_long_cycle_earns_its_mean_reward() {
    let count = 10_000;
    let states: Vec<_> = (0..count)
        .map(|s| {
            vec![
                (s as f64, vec![((s + 1) % count, 1.0)]),
                (7.0, vec![(s, 1.0)]),
            ]
        })
        .collect();
    assert!((solve(&states).gain.unwrap() - 4_999.5).abs() < 1e-5);
}

#[test]
fn a_long_river_is_swum_upstream() {
    // Upstream the stationary weights triple at each state, and the last has 3/7 of its neighbour's
    // 0.3 / 0.1: their sum is 1.5 + 3/7 times the neighbour's weight.
    let count = 2_000;
    let swim = |s: usize| match s {
        0 => (0.0, vec![(0, 0.7), (1, 0.3)]),
        _ if s == count - 1 => (1.0, vec![(s, 0.3), (s - 1, 0.7)]),
        _ => (0.0, vec![(s - 1, 0.1), (s, 0.6), (s + 1, 0.3)]),
    };
    let drift = |s: usize| {
        (
            if s == 0 { 0.05 } else { 0.0 },
            vec![(s.saturating_sub(1), 1.0)],
        )
    };
    let solution = solve(
        &(0..count)
            .map(|s| vec![drift(s), swim(s)])
            .collect::<Vec<_>>(),
    );
    assert!((solution.gain.unwrap() - (3.0 / 7.0) / (1.5 + 3.0 / 7.0)).abs() < 1e-9);
    assert!(solution.policy.iter().all(|&action| action == 1));
}

#[test]
fn a_long_queue_is_drained() {
    // Arrivals come at 0.44. Plain policy iteration moves the end of the slow service by 40 states a
    // round, and would run out of rounds. Waiting is so cheap that the service need barely keep up:
    // a rate of 0.44 costs 0.8 · 2 · 0.45² + 0.2 · 2 · 0.4², and a short queue adds little to that.
    let count = 150_000;
    let serve = |s: usize, rate: f64| {
        let moves = [s.saturating_sub(1), s, (s + 1).min(count - 1)];
        let moves = moves.into_iter().zip([rate, 0.56 - rate, 0.44]);
        (
            -(s as f64 / count as f64) - 2.0 * rate * rate,
            moves.collect(),
        )
    };
    let state = |s: usize| [0.3, 0.4, 0.45, 0.5].map(|rate| serve(s, rate)).to_vec();
    let solution = solve(&Vec::from_iter((0..count).map(state)));
    assert!((-0.39..-0.388).contains(&solution.gain.unwrap()));
    assert!(
        solution.policy[1_000..count - 1_000]
            .iter()
            .all(|&action| action >= 2)
    );
}

#[test]
fn a_fair_gamblers_gain_is_linear_in_the_stake() {
    let top = 20_000;
    let play = |s: usize| match s {
        _ if s.is_multiple_of(top) => vec![((s / top) as f64, vec![(s, 1.0)])],
        _ => vec![
            (0.0, vec![(s, 1.0)]),
            (0.0, vec![(s - 1, 0.5), (s + 1, 0.5)]),
        ],
    };
    let solution = solve(&(0..=top).map(play).collect::<Vec<_>>());
    for (stake, gain) in solution.gain_by_state.iter().enumerate() {
        assert!((gain - stake as f64 / top as f64).abs() < 1e-9);
    }
    assert!(solution.policy[1..top].iter().all(|&action| action == 1));
}

#[test]
fn a_walk_against_the_drift_is_taken_however_long_it_lasts() {
    // Every state may settle for 0.1, but walking on reaches the top, which pays 1, in the end.
    for top in [10, 44, 200] {
        let state = |s: usize| match s {
            _ if s == top => vec![(1.0, vec![(s, 1.0)])],
            _ => vec![
                (0.1, vec![(s, 1.0)]),
                (0.0, vec![(s.saturating_sub(1), 0.7), (s + 1, 0.3)]),
            ],
        };
        let solution = solve(&(0..=top).map(state).collect::<Vec<_>>());
        assert!((solution.gain.unwrap() - 1.0).abs() < 1e-9);
        assert!(solution.policy[..top].iter().all(|&action| action == 1));
    }
}

#[test]
fn groups_that_rarely_meet_are_weighed_by_their_rates() {
    // Sums of permutations are doubly stochastic, so each group is uniform within itself. The first
    // is left three times as fast as the second, and has a quarter of the time.
    for (size, rate) in [(5, 1e-12), (2_003, 1e-9)] {
        let state = |s: usize| {
            let (group, at) = (s / size, s % size);
            let leave = rate * [3.0, 1.0][group];
            let mut successors = Vec::from(
                [2, 3, 7, 11].map(|k| (group * size + (k * at + k) % size, (1.0 - leave) / 4.0)),
            );
            successors.push(((s + size) % (2 * size), leave));
            vec![(group as f64 + at as f64 / (size - 1) as f64, successors)]
        };
        let gain = solve(&(0..2 * size).map(state).collect::<Vec<_>>())
            .gain
            .unwrap();
        assert!(
            (gain - 1.25).abs() < 1e-7,
            "{gain} with {size} states a group"
        );
    }
}

#[test]
fn the_way_to_an_absorbing_goal_is_the_cheapest() {
    let goal = 1_000;
    let walk = |s: usize| match s {
        _ if s == goal => vec![(0.0, vec![(s, 1.0)])],
        _ => vec![
            (-1.0, vec![(s + 1, 0.5), (s, 0.5)]),
            (-1.5, vec![(s + 1, 1.0)]),
        ],
    };
    let solution = solve(&(0..=goal).map(walk).collect::<Vec<_>>());
    assert!(solution.policy[..goal].iter().all(|&action| action == 1));
    assert!((solution.bias[0] - solution.bias[goal] + 1_500.0).abs() < 1e-3);
}

#[test]
fn malformed_actions_are_refused() {
    let mut mdp = SparseMdp::new(2);
    for (reward, successors) in [
        (f64::NAN, [(0, 0.5), (1, 0.5)]),
        (0.0, [(0, 0.5), (2, 0.5)]),
        (0.0, [(0, 0.5), (1, 0.6)]),
        (0.0, [(0, -0.5), (1, 1.5)]),
        (0.0, [(0, f64::NAN), (1, 1.0)]),
    ] {
        assert!(matches!(
            mdp.add_action(0, reward, successors),
            Err(MdpError::Action { .. })
        ));
    }
    mdp.add_action(0, 0.0, [(1, 1.0)]).unwrap();
    assert!(matches!(
        mdp.solve(),
        Err(MdpError::NoActions { state: 1, .. })
    ));
}
