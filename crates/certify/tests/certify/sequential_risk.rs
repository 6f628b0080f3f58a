//! `UntilCertified` at a risk of 1/2, on problems that leave its bounds no slack.
//!
//! Each problem's noise has exactly the deviation that its bound allows for, and few coordinates
//! compete for the largest bound. So misses do happen, and a narrower interval breaks the promise.

use std::cell::Cell;

use nalgebra::{DMatrix, dmatrix, dvector};
use pbssp_certify::{Certified, Spread, UntilCertified};
use pbssp_engine::Task;
use pbssp_solvers::{Bilinear, Domain, Error, Pair, Problem, SaddleFunction, Sampler, Vector};
use rand::{Rng, RngExt};

use crate::truth::security;

const RISK: f64 = 0.5;
const TRIALS: usize = 2_000;

/// The least budget, which allows one look.
const ONE_LOOK: u64 = 256;

/// A deviation that stands for none.
const STILL: f64 = 1e-9;

fn goal(sigma: f64, epsilon: f64, budget: u64) -> UntilCertified {
    let goal = UntilCertified::to_gap(Spread::sigma(sigma).unwrap(), epsilon);
    goal.confidence(1.0 - RISK).max_samples(budget)
}

/// Noise of deviation 1.
fn coin(rng: &mut dyn Rng) -> f64 {
    if rng.random() { 1.0 } else { -1.0 }
}

struct Trial {
    looks: u64,
    /// For each end, the factor by which the interval must grow about its middle to hold the truth.
    stretches: [f64; 2],
}

impl Trial {
    fn new<S>(result: &Certified<S>, [secured, conceded]: [f64; 2]) -> Self {
        let [low, high] = result.certificate.value_interval;
        assert_eq!(result.certificate.gap_bound, high - low);
        let middle = low.midpoint(high);
        Self {
            looks: result.looks,
            stretches: [middle - secured, conceded - middle].map(|reach| reach / (high - middle)),
        }
    }
}

fn trials(trial: impl Fn(&Task) -> Trial + Sync) -> Vec<Trial> {
    Task::root(1).map(TRIALS, trial)
}

/// Whether each end of intervals of `share` times the width misses at look k with a chance of at
/// most p / (2k (k + 1)), give or take three standard errors.
fn keep_the_promise(trials: &[Trial], share: f64) -> bool {
    let holds = |k: u64, end: usize| {
        let missed = |trial: &&Trial| trial.looks == k && trial.stretches[end] > share;
        let allowed = TRIALS as f64 * RISK / (2 * k * (k + 1)) as f64;
        trials.iter().filter(missed).count() as f64 <= allowed + 3.0 * allowed.sqrt()
    };
    trials
        .iter()
        .map(|trial| trial.looks)
        .max()
        .is_some_and(|most| (1..=most).all(|k| holds(k, 0) && holds(k, 1)))
}

#[track_caller]
fn assert_valid_and_tight(trials: &[Trial]) {
    assert!(keep_the_promise(trials, 1.0));
    assert!(
        trials
            .iter()
            .flat_map(|trial| trial.stretches)
            .any(|stretch| stretch > 1.0),
        "no miss"
    );
    assert!(!keep_the_promise(trials, 1.0 / 3.0), "a third would pass");
}

/// A simulator that makes each sample by disturbing the entries of M and r.
#[derive(Clone)]
struct Disturbed {
    truth: Bilinear,
    disturb: fn(&mut [f64], &mut [f64], &mut dyn Rng),
    sample: Bilinear,
}

impl Disturbed {
    fn new(truth: Bilinear, disturb: fn(&mut [f64], &mut [f64], &mut dyn Rng)) -> Self {
        Self {
            sample: truth.clone(),
            truth,
            disturb,
        }
    }
}

impl Problem for Disturbed {
    type Sampler = Self;

    fn domains(&self) -> Pair<Domain> {
        self.truth.domains()
    }

    fn sampler(&self, samples: u64) -> Result<Self, Error> {
        assert_eq!(samples, 1, "the first look has batches of one sample");
        Ok(self.clone())
    }
}

impl Sampler for Disturbed {
    type Average = Bilinear;

    fn draw(&mut self, rng: &mut dyn Rng) -> &Bilinear {
        self.sample.clone_from(&self.truth);
        let (coupling, offset) = self.sample.entries_mut();
        (self.disturb)(coupling, offset, rng);
        &self.sample
    }
}

fn play(goal: UntilCertified, payoffs: &DMatrix<f64>) -> Vec<Trial> {
    trials(|task| {
        let play = |row, column, rng: &mut dyn Rng| payoffs[(row, column)] + coin(rng);
        let result = goal
            .game(payoffs.nrows(), payoffs.ncols(), task, play)
            .unwrap();
        let strategies = &result.solution;
        Trial::new(
            &result,
            security(
                payoffs,
                &strategies.row_strategy,
                &strategies.column_strategy,
            ),
        )
    })
}

#[test]
fn a_game_with_a_pure_or_a_mixed_solution() {
    let goal = goal(1.0, 0.01, ONE_LOOK);
    assert_valid_and_tight(&play(goal, &dmatrix![0.0, 5.0; -5.0, 0.0]));
    assert_valid_and_tight(&play(
        goal.with_independent_cells(),
        &DMatrix::identity(2, 2),
    ));
}

#[test]
fn a_game_that_is_looked_at_until_its_bound_is_small() {
    let trials = play(goal(1.0, 0.25, 100_000), &dmatrix![0.0]);
    assert!(trials.iter().all(|trial| trial.looks > 1));
    assert_valid_and_tight(&trials);
}

#[test]
fn a_game_whose_cells_share_one_shock() {
    let game = Disturbed::new(
        Bilinear::game(&DMatrix::identity(9, 9)).unwrap(),
        |cells, _, rng| {
            let shock = coin(rng);
            cells.iter_mut().for_each(|cell| *cell += shock);
        },
    );
    let certify = |goal: UntilCertified| {
        trials(|task| {
            let result = goal.saddle_game(&game, task).unwrap();
            let Pair { x, y } = &result.solution;
            Trial::new(&result, security(game.truth.coupling(), y, x))
        })
    };
    let goal = goal(1.0, 0.01, ONE_LOOK);
    assert_valid_and_tight(&certify(goal));
    // The false promise of independence narrows the bound by √9.
    assert!(!keep_the_promise(
        &certify(goal.with_independent_cells()),
        1.0
    ));
}

#[test]
fn an_mdp_with_noise_in_its_rewards_or_in_its_steps() {
    assert_valid_and_tight(&trials(|task| {
        let result = goal(1.0, 0.01, ONE_LOOK).mdp(&[1], task, |_, _, rng| (coin(rng), 0));
        Trial::new(&result.unwrap(), [0.0; 2])
    }));
    // Two states pay 0 and 1. In each sample, one fair coin picks the next state for both.
    thread_local!(static NEXT: Cell<usize> = const { Cell::new(0) });
    let step = |state, _, rng: &mut dyn Rng| {
        if state == 0 {
            NEXT.set(rng.random_range(0..2));
        }
        (state as f64, NEXT.get())
    };
    assert_valid_and_tight(&trials(|task| {
        let result = goal(STILL, 0.01, ONE_LOOK).mdp(&[1, 1], task, step);
        Trial::new(&result.unwrap(), [0.5; 2])
    }));
}

#[test]
fn the_papers_mdp_with_noise_in_its_rewards_or_in_its_steps() {
    // One pair, which leaves its state for the other with a chance of 1/2.
    let certify = |sigma: f64, reach: f64, disturb| {
        let domains = Pair::new(Domain::cube(2, -reach, reach), Domain::simplex(1));
        let truth = Bilinear::new(
            dmatrix![-0.5, 0.5],
            dvector![0.0],
            domains.map(Result::unwrap),
        );
        let mdp = Disturbed::new(truth.unwrap(), disturb);
        trials(|task| {
            let result = goal(sigma, 0.01, ONE_LOOK).saddle_mdp(&mdp, task).unwrap();
            let x: &Vector = &result.solution.x;
            Trial::new(&result, [-reach, (x[1] - x[0]) / 2.0])
        })
    };
    assert_valid_and_tight(&certify(1.0, 1e-3, |_, reward, rng| reward[0] += coin(rng)));
    assert_valid_and_tight(&certify(STILL, 0.5, |row, _, rng| {
        let leaves = f64::from(rng.random::<bool>());
        row.copy_from_slice(&[-leaves, leaves]);
    }));
}
