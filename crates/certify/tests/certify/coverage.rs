//! How often certificates at 95% miss, and how wide they are, over 2,000 logs of each kind. Every
//! log has a problem of its own. Run with `--nocapture` to see the figures.

use pbssp_certify::{Certificate, GameLog, MdpLog, RowPlayer, Settings, Spread, solve_game};
use pbssp_engine::Task;
use rand::{Rng, RngExt};

use crate::truth::{Mdp, gap, security, uniform};

const LOGS: usize = 2_000;

#[derive(Clone, Copy, Debug)]
enum Noise {
    Bernoulli,
    /// Pareto of index 3, with a deviation of 0.5.
    HeavyTail,
    /// One observation in a thousand is a spike, with a deviation of 0.5.
    RareSpike,
}

impl Noise {
    const ALL: [Self; 3] = [Self::Bernoulli, Self::HeavyTail, Self::RareSpike];

    fn settings(self) -> Settings {
        let spread = if let Self::Bernoulli = self {
            Spread::range(0.0, 1.0)
        } else {
            Spread::sigma(0.5)
        };
        Settings::default().spread(spread.unwrap())
    }

    fn draw(self, mean: f64, rng: &mut impl Rng) -> f64 {
        let uniform = rng.random::<f64>();
        match self {
            Self::Bernoulli => f64::from(uniform < mean),
            Self::HeavyTail => {
                mean + 0.5 * ((1.0 - uniform).cbrt().recip() - 1.5) / 0.75_f64.sqrt()
            }
            Self::RareSpike => {
                mean + 0.5 * (f64::from(uniform < 0.001) - 0.001) / 0.000_999_f64.sqrt()
            }
        }
    }
}

/// Checks the misses, and returns the gap bounds in order.
fn judge(name: &str, trial: impl Fn(&Task) -> (Certificate, f64, f64) + Sync) -> Vec<f64> {
    let trials = Task::root(1).fork(name).map(LOGS, trial);
    let missed = |(certificate, gap, value): &&(Certificate, f64, f64)| {
        let [low, high] = certificate.value_interval;
        !(*gap <= certificate.gap_bound && (low..=high).contains(value))
    };
    let misses = trials.iter().filter(missed).count();
    let mut bounds: Vec<_> = trials.iter().map(|trial| trial.0.gap_bound).collect();
    bounds.sort_by(f64::total_cmp);
    let [median, most, all] = [LOGS / 2, LOGS * 99 / 100, LOGS - 1].map(|rank| bounds[rank]);
    println!(
        "{name}: {misses} misses; gap bound median {median:.3}, 99% {most:.3}, largest {all:.3}"
    );
    assert!(misses <= LOGS / 20);
    bounds
}

#[test]
fn certificates_of_games_hold_and_are_useful() {
    for noise in Noise::ALL {
        let bounds = judge(&format!("game, {noise:?}"), |task| {
            let (rng, mut log) = (
                &mut task.rng(),
                GameLog::new(noise.settings(), RowPlayer::Maximizes),
            );
            let payoffs = uniform(4, 5, rng);
            for (cell, &mean) in payoffs.iter().enumerate() {
                for _ in 0..rng.random_range(400..=1_200) {
                    log.record(cell % 4, cell / 4, noise.draw(mean, rng))
                        .unwrap();
                }
            }
            let (estimate, best) = (
                log.solve().unwrap(),
                solve_game(&payoffs, RowPlayer::Maximizes).unwrap(),
            );
            let [value, conceded] = security(&payoffs, &best.row_strategy, &best.column_strategy);
            assert!(conceded - value < 1e-6);
            let true_gap = gap(
                &payoffs,
                &estimate.solution.row_strategy,
                &estimate.solution.column_strategy,
            );
            (estimate.certificate.unwrap(), true_gap, value)
        });
        assert!(bounds[LOGS * 99 / 100] < 0.18);
    }
}

#[test]
fn certificates_of_trajectories_hold_and_are_useful() {
    for noise in Noise::ALL {
        let bounds = judge(&format!("MDP, {noise:?}"), |task| {
            let (rng, mut log) = (&mut task.rng(), MdpLog::new(noise.settings()));
            let (mdp, mut state) = (Mdp::random(rng), 0);
            for _ in 0..50_000 {
                let action = usize::from(rng.random::<bool>());
                let next = mdp.next(state, action, rng);
                log.record(
                    state,
                    action,
                    noise.draw(mdp.rewards[(state, action)], rng),
                    next,
                )
                .unwrap();
                state = next;
            }
            let (estimate, best) = (log.solve().unwrap(), mdp.best_gain());
            (
                estimate.certificate.unwrap(),
                best - mdp.gain(&estimate.solution.policy),
                best,
            )
        });
        assert!(bounds[LOGS * 99 / 100] < 0.15);
    }
}

/// Chernoff's bound is exact when every record is alike. So the worst case is a game whose cells
/// show only zeros or only ones with a chance just under their share of the risk.
#[test]
fn a_game_certificate_is_nearly_sharp_in_its_worst_case() {
    let settings = Noise::Bernoulli.settings().confidence(0.5);
    // Each of the four bounds of a 2 x 1 game gives 3/4 of its 1/8 to Chernoff's.
    let edge = 1.0 - (0.75 / 8.0_f64).powf(1.0 / 20.0);
    for (best, least_share) in [(1.02 * edge, 0.04), (0.6 * edge, 0.0)] {
        let payoffs = nalgebra::dmatrix![0.0; best];
        let trials = Task::root(2).map(LOGS, |task| {
            let (rng, mut log) = (
                &mut task.rng(),
                GameLog::new(settings, RowPlayer::Maximizes),
            );
            for row in [0, 1].repeat(20) {
                log.record(row, 0, Noise::Bernoulli.draw(payoffs[row], rng))
                    .unwrap();
            }
            let estimate = log.solve().unwrap();
            let solution = &estimate.solution;
            let true_gap = gap(&payoffs, &solution.row_strategy, &solution.column_strategy);
            let certificate = estimate.certificate.unwrap();
            let high = solution.rating_intervals.as_ref().unwrap()[1][1];
            let is_missed = best > certificate.value_interval[1].min(high);
            [1.0, 0.25].map(|factor| is_missed || true_gap > factor * certificate.gap_bound)
        });
        let share = |at: usize| trials.iter().filter(|one| one[at]).count() as f64 / LOGS as f64;
        // Past the edge the bounds miss about 3/32 of the time, and inside it never.
        assert!(
            (least_share..=3.0 * least_share).contains(&share(0)),
            "{}",
            share(0)
        );
        // The control: there a gap bound of a quarter the size does miss.
        assert!(least_share > 0.0 || share(1) > 0.2, "{}", share(1));
    }
}
