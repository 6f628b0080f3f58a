//! Logs of MDPs, discounted ones above all, against values that the tests compute for themselves. Run with `--nocapture` to
//! see the figures.

use nalgebra::{DMatrix, DVector};
use pbssp_certify::{
    Error, Estimate, MdpLog, Method, PolicySolution, Settings, Spread, Uncertified,
};
use pbssp_engine::{CancelToken, Task};
use pbssp_mdp::MdpError;
use rand::{Rng, RngExt};

/// A state, an action, a reward, and the next state unless the episode ends.
type Step = (usize, usize, f64, Option<usize>);

fn within(low: f64, high: f64) -> Settings {
    Settings::default().spread(Spread::range(low, high).unwrap())
}

fn solve(mut log: MdpLog, steps: &[Step]) -> Estimate<PolicySolution> {
    for &(state, action, reward, next) in steps {
        log.record_mean(state, action, reward, next, 1).unwrap();
    }
    log.solve().unwrap()
}

fn unit_log(discount: f64) -> MdpLog {
    MdpLog::discounted(within(0.0, 1.0), discount).unwrap()
}

/// Rewards of 0 or 1. Pair (s, a) is row `actions` · s + a, and what its row lacks ends the episode.
struct World {
    actions: usize,
    rewards: DVector<f64>,
    moves: DMatrix<f64>,
}

impl World {
    /// Uniform mean rewards, and rows from Dirichlet's law with every parameter 0.3.
    fn random(states: usize, actions: usize, rng: &mut impl Rng) -> Self {
        // Jöhnk's method for the gamma law.
        let mut gamma = || loop {
            let [x, y] = [0.3, 0.7].map(|shape: f64| rng.random::<f64>().powf(1.0 / shape));
            if x + y <= 1.0 {
                break -(1.0 - rng.random::<f64>()).ln() * x / (x + y);
            }
        };
        let mut moves = DMatrix::from_fn(states * actions, states, |_, _| gamma());
        moves.row_iter_mut().for_each(|mut row| row /= row.sum());
        Self {
            actions,
            rewards: DVector::from_fn(states * actions, |_, _| rng.random()),
            moves,
        }
    }

    /// Random actions from state 0, and from there again after each end.
    fn walk(&self, steps: usize, rng: &mut impl Rng) -> Vec<Step> {
        let mut state = 0;
        let step = |_| {
            let (from, action) = (state, rng.random_range(0..self.actions));
            let (pair, mut draw) = (from * self.actions + action, rng.random::<f64>());
            let next = self.moves.row(pair).iter().position(|p| {
                draw -= p;
                draw < 0.0
            });
            state = next.unwrap_or(0);
            (
                from,
                action,
                f64::from(rng.random_bool(self.rewards[pair])),
                next,
            )
        };
        (0..steps).map(step).collect()
    }

    /// The optimal values, or those of a policy that takes the worst action where it has none.
    fn values(&self, discount: f64, policy: Option<&[Vec<(usize, f64)>]>) -> DVector<f64> {
        let mut values = DVector::zeros(self.moves.ncols());
        for _ in 0..(25.0 / (1.0 - discount)) as usize {
            let worths = &self.rewards + &self.moves * &values * discount;
            values = DVector::from_fn(values.len(), |state, _| {
                let worths = worths.rows(state * self.actions, self.actions);
                match policy.map(|policy| policy.get(state).and_then(|taken| taken.first())) {
                    None => worths.max(),
                    Some(None) => worths.min(),
                    Some(Some(taken)) => worths[taken.0],
                }
            });
        }
        values
    }

    /// Whether an interval misses, once its ends are drawn to this `share` of their distances from
    /// the fitted value.
    fn is_missed(&self, discount: f64, found: &PolicySolution, share: f64) -> bool {
        let (best, own) = (
            self.values(discount, None),
            self.values(discount, Some(&found.policy)),
        );
        (0..found.values.len()).any(|state| {
            let fitted = found.values[state];
            let [low, high] =
                found.value_intervals[state].map(|end| fitted + share * (end - fitted));
            own[state] < low - 1e-9 || best[state] > high + 1e-9
        })
    }
}

/// The shares of its width to which an interval is narrowed.
const SHARES: [f64; 3] = [1.0, 1.0 / 3.0, 0.05];

fn count(verdicts: &[[bool; 3]]) -> [usize; 3] {
    [0, 1, 2].map(|which| verdicts.iter().filter(|verdict| verdict[which]).count())
}

/// A twentieth of an interval breaks the promise of a risk of a half. But the union bounds leave so much
/// to spare that whole ones are held to 1%, so that a third fails too.
fn assert_only_narrowed_intervals_miss(name: &str, verdicts: &[[bool; 3]]) {
    let ([whole, third, twentieth], logs) = (count(verdicts), verdicts.len());
    println!(
        "{name}: misses in {logs} logs: {whole} whole, {third} at a third, {twentieth} at a twentieth"
    );
    assert!(whole <= logs / 100 && third > logs / 100 && twentieth > logs / 2);
}

#[test]
fn the_bound_is_useful_with_twenty_states_and_four_actions() {
    for (steps, most) in [(50_000, 0.5), (500_000, 0.11)] {
        let mut bounds = Task::root(2).map(9, |task| {
            let rng = &mut task.rng();
            let world = World::random(20, 4, rng);
            let found = solve(unit_log(0.9), &world.walk(steps, rng));
            assert!(!world.is_missed(0.9, &found.solution, 1.0));
            0.1 * found.certificate.unwrap().gap_bound
        });
        bounds.sort_by(f64::total_cmp);
        println!("{steps} steps: (1 - discount) times the gap bound is {bounds:.3?}");
        assert!(bounds[8] <= most);
    }
}

#[test]
fn sorting_and_counting_the_records_changes_nothing() {
    let rng = &mut Task::root(3).rng();
    let mut world = World::random(6, 3, rng);
    world.moves *= 0.95;
    let mut steps = world.walk(50_000, rng);
    let pooled = || MdpLog::discounted(within(0.0, 1.0).method(Method::Pooled), 0.9).unwrap();
    let drawn = solve(pooled(), &steps);
    steps.sort_by_key(|step| (step.0, step.1, step.3, step.2 as u8));
    let mut counted = pooled();
    for same in steps.chunk_by(|a, b| (a.0, a.1, a.3) == (b.0, b.1, b.3)) {
        let mean = same.iter().map(|step| step.2).sum::<f64>() / same.len() as f64;
        let (state, action, _, next) = same[0];
        (counted.record_mean(state, action, mean, next, same.len() as u64)).unwrap();
    }
    assert!(!world.is_missed(0.9, &drawn.solution, 1.0));
    for other in [solve(pooled(), &steps), counted.solve().unwrap()] {
        assert_eq!(
            (&other.solution.policy, other.records),
            (&drawn.solution.policy, 50_000)
        );
        let [own, other] = [&drawn, &other].map(|found| found.solution.value_intervals.concat());
        assert!(
            own.iter()
                .zip(other)
                .all(|(own, other)| (own - other).abs() < 1e-6)
        );
    }
}

#[test]
fn a_mean_with_a_count_does_not_pass_for_equal_rewards() {
    for mut log in [unit_log(0.5), MdpLog::new(within(0.0, 1.0))] {
        let width = |found: Estimate<PolicySolution>| found.certificate.unwrap().gap_bound;
        let equal = width(solve(log.clone(), &[(0, 0, 0.5, Some(0)); 100_000]));
        let flips = Vec::from_iter((0..100_000).map(|k| (0, 0, f64::from(k % 2), Some(0))));
        let flips = width(solve(log.clone(), &flips));
        log.record_mean(0, 0, 0.5, Some(0), 100_000).unwrap();
        let counted = width(log.solve().unwrap());
        assert!((counted / flips - 1.0).abs() < 1e-6 && equal < flips / 5.0);
    }
}

#[test]
fn a_rare_breakdown_fools_the_average_reward_but_not_a_discounted_log() {
    // Running hard earns more, but may break the machine for good, so the best gain is 0.6 and that
    // of running hard is 0. Most logs never see the breakdown.
    let world = World {
        actions: 2,
        rewards: DVector::from_vec(vec![0.6, 0.9, 0.0, 0.0]),
        moves: DMatrix::from_row_slice(4, 2, &[1.0, 0.0, 0.9998, 0.0002, 0.0, 1.0, 0.0, 1.0]),
    };
    let verdicts = Task::root(4).map(20, |task| {
        let steps = world.walk(4_000, &mut task.rng());
        let average = solve(MdpLog::new(within(0.0, 1.0)), &steps);
        let certificate = average.certificate.unwrap();
        assert!(certificate.assumption.contains("breakdown"));
        let found = solve(unit_log(0.999), &steps).solution;
        [
            average.solution.policy[0] == [(1, 1.0)] && certificate.gap_bound < 0.6,
            world.is_missed(0.999, &found, 1.0),
            world.is_missed(0.999, &found, 0.15),
        ]
    });
    let [average, discounted, narrowed] = count(&verdicts);
    println!("misses in 20: average {average}, discounted {discounted}, narrowed {narrowed}");
    assert!(average >= 10 && discounted == 0 && narrowed >= 10);
}

#[test]
fn at_a_large_risk_the_intervals_hold_and_narrower_ones_do_not() {
    let settings = within(0.0, 1.0).confidence(0.5);
    let verdicts = Task::root(5).map(400, |task| {
        let rng = &mut task.rng();
        let mut world = World::random(1 + task.index() as usize % 4, 2, rng);
        world.moves *= [1.0, 0.7][rng.random_range(0..2)];
        let log = MdpLog::discounted(settings, 0.5).unwrap().with_episodes();
        let found = solve(log, &world.walk(4_000, rng)).solution;
        SHARES.map(|share| world.is_missed(0.5, &found, share))
    });
    assert_only_narrowed_intervals_miss("discounted", &verdicts);
}

#[test]
fn at_a_large_risk_the_average_rewards_interval_holds_and_narrower_ones_do_not() {
    // The gain is a half. Only the rewards are in doubt in the first world, and only the moves in the
    // second.
    for (name, rewards) in [("rewards", vec![0.5]), ("moves", vec![0.0, 1.0])] {
        let states = rewards.len();
        let world = World {
            actions: 1,
            rewards: DVector::from_vec(rewards),
            moves: DMatrix::repeat(states, states, 1.0 / states as f64),
        };
        let settings = within(0.0, 1.0).confidence(0.5);
        let verdicts = Task::root(7).map(400, |task| {
            let found = solve(MdpLog::new(settings), &world.walk(4_200, &mut task.rng()));
            let (gain, ends) = (
                found.solution.gain.unwrap(),
                found.certificate.unwrap().value_interval,
            );
            SHARES.map(|share| {
                let [low, high] = ends.map(|end| gain + share * (end - gain));
                0.5 < low || high < 0.5
            })
        });
        assert_only_narrowed_intervals_miss(name, &verdicts);
    }
}

#[test]
fn the_intervals_follow_the_range_and_allow_for_an_early_end() {
    let rng = &mut Task::root(6).rng();
    let steps = World::random(4, 2, rng).walk(20_000, rng);
    let plain = solve(unit_log(0.9), &steps)
        .solution
        .value_intervals
        .concat();
    for (scale, offset) in [(1e-9, 0.0), (3.0, 100.0), (1e100, -5e100)] {
        let moved = Vec::from_iter(steps.iter().map(|s| (s.0, s.1, s.2 * scale + offset, s.3)));
        let log = MdpLog::discounted(within(offset, offset + scale), 0.9).unwrap();
        let ends = solve(log.clone(), &moved).solution.value_intervals.concat();
        for (end, plain) in ends.iter().zip(&plain) {
            assert!(((end - 10.0 * offset) / scale - plain).abs() < 1e-6);
        }
        // An end forfeits the offset, so the mere chance of one moves the bound on that side.
        let wider = solve(log.with_episodes(), &moved).solution.value_intervals[0];
        let growth = [(ends[0] - wider[0]) / scale, (wider[1] - ends[1]) / scale];
        assert_eq!(
            growth.map(|growth| growth > 0.1),
            [offset > 0.0, offset < 0.0]
        );
    }
}

#[test]
fn an_untried_action_might_be_the_best_unless_it_does_not_exist() {
    let steps = [
        (0, 0, 0.2, Some(1)),
        (0, 1, 0.1, Some(0)),
        (1, 0, 0.2, Some(0)),
    ]
    .repeat(20_000);
    let open = solve(unit_log(0.9), &steps);
    assert!((open.certificate.unwrap().value_interval[1] - 10.0).abs() < 1e-9);
    assert_eq!(
        (open.needs_samples[0].first, open.needs_samples[0].second),
        (1, 1)
    );
    let closed = solve(unit_log(0.9).with_logged_actions_only(), &steps);
    let certificate = closed.certificate.unwrap();
    let [low, high] = certificate.value_interval;
    assert!(low < 2.0 && 2.0 < high && certificate.gap_bound < 0.15);
}

#[test]
fn episodes_may_be_cut_off_anywhere() {
    // States 2 and 3 were never left, and state 4 was cut off after a step into a wall.
    let mut steps = [(0, 0, -1.0, Some(1)), (0, 1, -1.0, Some(0))].repeat(5_000);
    steps.extend([(1, 0, -1.0, None), (1, 1, -1.0, Some(0))].repeat(5_000));
    steps.extend([2, 3, 4].map(|next| (1, 1, -1.0, Some(next))));
    let log = |discount| MdpLog::discounted(within(-1.0, 0.0), discount).unwrap();
    let found = solve(log(0.9), &steps);
    assert!((found.solution.values[0] + 1.9).abs() < 1e-9 && found.solution.policy[2].is_empty());
    assert!(found.certificate.unwrap().gap_bound < 0.2);

    steps.push((4, 0, -1.0, Some(4)));
    let found = solve(log(1.0), &steps);
    assert!((found.solution.values[0] + 2.0).abs() < 1e-9 && found.solution.policy[4].is_empty());
    let mut trapped = log(1.0).with_logged_actions_only();
    trapped.record(0, 0, -1.0, 0).unwrap();
    assert!(matches!(
        trapped.solve(),
        Err(Error::Mdp(MdpError::UnboundedBelow { state: 0, .. }))
    ));

    steps
        .iter_mut()
        .for_each(|step| step.3 = step.3.or(Some(0)));
    let average = solve(MdpLog::new(within(-1.0, 0.0)).with_episodes(), &steps);
    assert_eq!(average.certificate.unwrap().value_interval, [-1.0, 0.0]);
}

#[test]
fn a_missing_certificate_has_its_reason() {
    let sigma = Settings::default().spread(Spread::sigma(1.0).unwrap());
    for (settings, discount, reason) in [
        (Settings::default(), 0.9, Some(Uncertified::NoSpread)),
        (sigma, 0.9, Some(Uncertified::NeedsRange)),
        (within(0.0, 1.0), 1.0, Some(Uncertified::UnboundedEpisode)),
        (within(0.0, 1.0), 0.9, None),
    ] {
        let found = solve(
            MdpLog::discounted(settings, discount).unwrap(),
            &[(0, 0, 1.0, None)],
        );
        assert_eq!(
            (found.uncertified, found.certificate.is_none()),
            (reason, reason.is_some())
        );
        assert!((found.solution.values[0] - 1.0).abs() < 1e-9);
    }
}

#[test]
fn what_a_log_cannot_take_is_refused_and_changes_nothing() {
    let rde = Settings::default().method(Method::Rde);
    assert!(matches!(
        MdpLog::discounted(rde, 0.9),
        Err(Error::Discounted { .. })
    ));
    assert!(MdpLog::discounted(Settings::default(), f64::NAN).is_err());
    let counted = MdpLog::new(rde).record_mean(0, 0, 0.5, Some(0), 2);
    assert!(matches!(counted, Err(Error::Counted { .. })));
    assert!(MdpLog::new(rde).record_mean(0, 0, 0.5, None, 1).is_err());

    let mut log = unit_log(0.9);
    assert!(log.record_mean(0, 0, 0.5, None, u64::MAX).is_err());
    assert!(log.record_mean(0, 0, 1.5, None, 2).is_err());
    log.record_mean(0, 0, 0.5, None, 0).unwrap();
    assert_eq!(log.solve(), Err(Error::Empty));
}

#[test]
fn solving_can_be_cancelled() {
    for mut log in [unit_log(0.9), unit_log(1.0), MdpLog::new(within(0.0, 1.0))] {
        log.record(0, 0, 0.0, 0).unwrap();
        let token = CancelToken::new();
        let cancelled = token.run(|| {
            token.cancel();
            log.solve()
        });
        assert!(cancelled.is_err() && log.solve().is_ok());
    }
}
