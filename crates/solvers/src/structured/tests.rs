//! The accuracy rule: an answer's gap in the true problem is within 0.1% of that of the interior
//! point method, run to 1e-12 on the same draw with nothing left out.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use nalgebra::DMatrix;
use pbssp_engine::Task;
use pbssp_sampling::simd::levels;
use pbssp_sampling::{Multinomial, Noise};
use rand::RngExt;

use super::*;
use crate::Geometry::{self, Entropy, Quadratic};
use crate::Vector;

/// That of the paper's studies.
const TOLERANCE: f64 = 2e-10;

/// A penalty of the paper's weight, on a simplex of this size.
fn on_simplex(geometry: Geometry, size: usize) -> Penalty {
    let range = if geometry == Entropy {
        (size as f64).ln()
    } else {
        1.0
    };
    Penalty::new(geometry, 0.0025 / range).unwrap()
}

/// Runs both chains of PB-SSP, once with `solve` and once with the reference, each about its own
/// centres. `solve` draws a sample, and returns it in full with its answer.
fn check_chains(
    truth: &Bilinear,
    base: &Pair<Penalty>,
    label: &str,
    mut solve: impl FnMut(&Pair<Penalty>) -> (Bilinear, Solution),
) {
    let reference = InteriorPoint::new(1e-12).unwrap();
    for side in Side::BOTH {
        let (mut ours, mut theirs) = (base.clone(), base.clone());
        for strength in [1.0, 16.0, 256.0, 65_536.0, 1.0] {
            let (sample, found) = solve(&ours);
            let exact = reference.solve(&sample, &theirs).unwrap();
            let label = format!("{label}, {side:?} at weight {}", ours[side].weight());
            assert_eq!(found.stop, Stop::Converged, "{label}");
            let own = sample.penalised_gap(found.point.as_ref(), &ours).unwrap();
            assert!(own <= 1.01 * TOLERANCE, "{label}: {own}");
            let [gap, expected] = [&found, &exact].map(|at| truth.gap(at.vectors()).unwrap());
            assert!(
                (gap / expected - 1.0).abs() < 1e-3,
                "{label}: {gap} against {expected}"
            );
            let about = |at: &Solution| {
                base[side]
                    .centred(strength * base[side].weight(), &at.point[side])
                    .unwrap()
            };
            (ours[side], theirs[side]) = (about(&found), about(&exact));
        }
    }
}

struct Process {
    transitions: DMatrix<f64>,
    rewards: Vector,
    bound: f64,
    /// The rows that have been drawn.
    drawn: Arc<AtomicUsize>,
}

impl Process {
    /// `weight` gives a transition's weight from its states and a uniform draw.
    fn new(
        states: usize,
        actions: usize,
        bound: f64,
        weight: fn(usize, usize, f64) -> f64,
    ) -> Self {
        let mut rng = Task::root((states * actions) as u64).rng();
        let mut transitions = DMatrix::from_fn(states * actions, states, |pair, next| {
            weight(pair / actions, next, rng.random())
        });
        transitions
            .row_iter_mut()
            .for_each(|mut row| row /= row.sum());
        let rewards = Vector::from_fn(states * actions, |_, _| rng.random_range(0.01..1.0));
        Self {
            transitions,
            rewards,
            bound,
            drawn: Arc::default(),
        }
    }

    fn truth(&self) -> Bilinear {
        let rows = self.transitions.clone();
        let exact = move |_: &[usize], out: &mut [f64]| out.copy_from_slice(rows.as_slice());
        LazyMdp::new(
            self.transitions.ncols(),
            self.bound,
            self.rewards.clone(),
            exact,
        )
        .draw_all()
        .unwrap()
    }

    fn sample(&self, noise: Noise, samples: u64, seed: u64) -> LazyMdp {
        let (pairs, states) = self.transitions.shape();
        let mut rewards = self.rewards.clone();
        let means = noise.mean_of(samples, self.rewards.as_slice()).unwrap();
        means.fill(&mut Task::root(seed).child(0).rng(), rewards.as_mut_slice());
        let laws = Multinomial::new(samples, pairs, self.transitions.as_slice()).unwrap();
        let (laws, drawn) = (laws.with_fast_draws(), self.drawn.clone());
        LazyMdp::new(states, self.bound, rewards, move |pairs, out| {
            drawn.fetch_add(pairs.len(), Relaxed);
            laws.fill_rows(pairs, &mut Task::root(seed).rng(), out);
        })
    }

    fn penalties(&self, geometry: Geometry) -> Pair<Penalty> {
        let (pairs, states) = self.transitions.shape();
        let x = Penalty::new(Quadratic, 0.005 / (states as f64 * self.bound.powi(2))).unwrap();
        Pair::new(x, on_simplex(geometry, pairs))
    }
}

#[test]
fn drawing_only_the_pairs_that_matter_gives_the_answer_of_drawing_all() {
    let [gamma, normal, spike, pareto] = [
        Noise::gamma(1.0),
        Noise::normal(4.0),
        Noise::spike(1.0, 0.01),
        Noise::pareto(1.0, 2.5),
    ]
    .map(Result::unwrap);
    // In the later cases the box binds, or the noise lets pairs that had no weight gain some.
    let cases = [
        (100, 10, 0.5, gamma, 100_000),
        (37, 30, 0.5, normal, 20_000),
        (60, 3, 0.5, spike, 50_000),
        (45, 8, 0.1, gamma, 10_000),
        (20, 6, 2.0, pareto, 300),
        (30, 12, 0.5, normal, 50),
        (25, 1, 0.5, gamma, 10_000),
        (9, 5, 0.5, gamma, 1_000_000),
    ];
    for (states, actions, bound, noise, samples) in cases {
        let process = Process::new(states, actions, bound, |_, _, u| u);
        for geometry in [Entropy, Quadratic] {
            let (mut seed, mut structured) = (0, 0);
            let label = format!("{states} x {actions}, {geometry:?}");
            check_chains(
                &process.truth(),
                &process.penalties(geometry),
                &label,
                |penalties| {
                    seed += 1;
                    let (sample, level) = (
                        process.sample(noise, samples, seed),
                        levels()[seed as usize % levels().len()],
                    );
                    let found = sample.solve(level, penalties, TOLERANCE, &mut Vec::new());
                    structured += usize::from(found.is_some());
                    let general = || {
                        InteriorPoint::new(1e-12)
                            .unwrap()
                            .solve(&sample.draw_all().unwrap(), penalties)
                            .unwrap()
                    };
                    (
                        sample.draw_all().unwrap(),
                        found.map_or_else(general, converged),
                    )
                },
            );
            assert!(structured >= 8, "{label}: {structured} of 10");
        }
    }
}

#[test]
fn a_call_on_ten_actions_draws_under_a_third_of_the_pairs() {
    let process = Process::new(100, 10, 0.5, |_, _, u| u);
    for geometry in [Entropy, Quadratic] {
        let sample = process.sample(Noise::gamma(1.0).unwrap(), 100_000, 1);
        let solver = StructuredSolver::new(TOLERANCE).unwrap();
        solver
            .solve(
                &sample,
                &process.penalties(geometry),
                &mut Task::root(0).rng(),
            )
            .unwrap();
        assert!(process.drawn.swap(0, Relaxed) < 333);
    }
}

#[test]
fn a_chain_that_mixes_slowly_or_has_no_penalty_goes_to_the_interior_point() {
    let process = Process::new(
        30,
        4,
        5.0,
        |from, to, u| if from.abs_diff(to) <= 1 { u } else { 0.0 },
    );
    let sample = process.sample(Noise::gamma(1.0).unwrap(), 10_000, 1);
    let penalties = process.penalties(Entropy);
    assert!(
        sample
            .solve(Level::new(), &penalties, TOLERANCE, &mut Vec::new())
            .is_none()
    );
    let solver = StructuredSolver::new(TOLERANCE).unwrap();
    for penalties in [penalties, Pair::both(Penalty::none())] {
        let found = solver
            .solve(&sample, &penalties, &mut Task::root(0).rng())
            .unwrap();
        assert_eq!(
            found,
            solver
                .general
                .solve(&sample.draw_all().unwrap(), &penalties)
                .unwrap()
        );
    }
}

#[test]
fn newtons_method_gives_the_answer_of_the_interior_point_on_games() {
    let mut rng = Task::root(1).rng();
    type Shape = fn(f64, f64, f64) -> f64;
    let cases: [(usize, usize, Shape); 5] = [
        (100, 200, |_, _, u| u),
        (130, 47, |_, _, u| u - 40.0),
        (33, 500, |_, _, u| 3.0 * u),
        (64, 80, |x, y, u| 0.3 * u + 0.35 * (x + y)),
        (61, 90, |x, y, _| (x - y).abs()),
    ];
    for (nx, ny, shape) in cases {
        let losses = DMatrix::from_fn(nx, ny, |x, y| {
            shape(x as f64 / nx as f64, y as f64 / ny as f64, rng.random())
        });
        let base = Pair::new(nx, ny).map(|size| on_simplex(Entropy, size));
        let (solver, mut calls, mut structured) = (StructuredSolver::new(TOLERANCE).unwrap(), 0, 0);
        let label = format!("{nx} x {ny}");
        check_chains(
            &Bilinear::game(&losses).unwrap(),
            &base,
            &label,
            |penalties| {
                let sample =
                    Bilinear::game(&losses.map(|loss| loss + rng.random_range(-0.025..0.025)))
                        .unwrap();
                calls += 1;
                let level = levels()[calls % levels().len()];
                let found = game::Buffers::default().solve(level, &sample, penalties, TOLERANCE);
                structured += usize::from(found.is_some());
                let found = found.map_or_else(
                    || solver.solve(&sample, penalties, &mut rng).unwrap(),
                    converged,
                );
                (sample, found)
            },
        );
        // The comparison is empty where a call falls back, as some do on the last, smooth game.
        assert!(structured > calls / 2, "{label}: {structured} of {calls}");
    }
}
