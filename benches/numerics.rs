//! The samplers, the solvers, Extract, and the calls and replications of each table, on one thread.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use pbssp_benches::{Draws, EPSILON, TOLERANCE, game, interior_point, mdp, payoffs, transitions};
use pbssp_engine::{Engine, Task};
use pbssp_experiments::{Experiment, RunOptions, StudyFile};
use pbssp_models::{Curvature, Model, Quadratic};
use pbssp_sampling::{Multinomial, Noise, fill_standard_normal};
use pbssp_solvers::{
    Effort, Extragradient, Geometry, Lsvre, Mogda, Oracle, Pair, Penalty, Problem, SampleBySample,
    Sampler, Side, Solver, Speg, Subproblem, Tolerance, Vector,
};
use rand::Rng;

fn samplers(criterion: &mut Criterion) {
    let (mut group, rng) = (criterion.benchmark_group("draws"), &mut Task::root(1).rng());
    let (means, mut out) = (payoffs(), vec![0.0; 20_000]);
    group.throughput(Throughput::Elements(20_000));
    group.bench_function("bare generator", |b| {
        b.iter(|| {
            out.iter_mut()
                .for_each(|out| *out = f64::from_bits(rng.next_u64()))
        })
    });
    group.bench_function("normal", |b| b.iter(|| fill_standard_normal(rng, &mut out)));
    for (name, noise, samples) in [
        ("gamma, mean of 10", Noise::gamma(1.0), 10),
        ("gamma, mean of 5000", Noise::gamma(1.0), 5_000),
        ("student-t", Noise::student_t(1.0, 3.0), 1),
        ("pareto", Noise::pareto(1.0, 2.5), 1),
        ("spike, mean of 5000", Noise::spike(1.0, 0.01), 5_000),
    ] {
        let law = noise.unwrap().mean_of(samples, &means).unwrap();
        group.bench_function(name, |b| b.iter(|| law.fill(rng, &mut out)));
    }
    let mut out = vec![0.0; 100_000];
    group.throughput(Throughput::Elements(100_000));
    for trials in [10_000, 100_000] {
        let law = Multinomial::new(trials, 1_000, &transitions()).unwrap();
        group.bench_function(format!("multinomial cells, n = {trials}"), |b| {
            b.iter(|| law.fill(rng, &mut out))
        });
    }
}

fn solvers(criterion: &mut Criterion) {
    let (mut group, rng) = (
        criterion.benchmark_group("solves"),
        &mut Task::root(1).rng(),
    );
    group.throughput(Throughput::Elements(1));
    for table in [2, 3, 4] {
        let (
            Draws {
                penalties,
                averages,
                ..
            },
            solver,
        ) = (Draws::of_table(table), interior_point());
        group.bench_function(format!("interior point, table {table}"), |b| {
            b.iter(|| solver.solve(&averages[0], &penalties).unwrap())
        });
    }
    let (draws, solver) = (
        Draws::of_table(4),
        Extragradient::new(Tolerance::Gap(1e-6 * EPSILON)).unwrap(),
    );
    group.bench_function("extragradient, table 4", |b| {
        b.iter(|| solver.solve(&draws.averages[0], &draws.penalties).unwrap())
    });

    let model = Quadratic::random(
        8,
        Curvature::Unconstrained { condition: 50.0 },
        0.1,
        Noise::normal(1.0).unwrap(),
        &Task::root(1),
    )
    .unwrap();
    let (none, mut sampler) = (
        Pair::both(Penalty::none()),
        SampleBySample::new(model.samples()).sampler(2_000).unwrap(),
    );
    let sum = sampler.draw(rng);
    let (full, reduced) = (
        Extragradient::new(Tolerance::Residual(1e-8)).unwrap(),
        Lsvre::new(55.0, 1e-8).unwrap(),
    );
    for (name, solver) in [
        ("extragradient", &full as &dyn Solver<_>),
        ("lsvre", &reduced),
    ] {
        let gradients = solver.solve(sum, &none, rng).unwrap().gradients;
        println!("{name} takes {gradients} sample gradients on the finite sum");
        group.bench_function(format!("{name}, finite sum of 2000"), |b| {
            b.iter(|| solver.solve(sum, &none, rng).unwrap())
        });
    }
    let (oracle, subproblem) = (
        Mogda::new(model.samples(), model.constants()).unwrap(),
        Subproblem::new(none, Effort::Samples(100_000)),
    );
    group.throughput(Throughput::Elements(100_000));
    group.bench_function("mogda steps", |b| {
        b.iter(|| oracle.call(&subproblem, &Task::root(1)).unwrap())
    });
}

fn extract(criterion: &mut Criterion) {
    let (mut group, rng) = (
        criterion.benchmark_group("extract"),
        &mut Task::root(1).rng(),
    );
    for (count, dimension) in [(499, 100), (499, 1_000), (4_999, 100)] {
        let mut points = vec![Vector::zeros(dimension); count];
        points
            .iter_mut()
            .for_each(|point| fill_standard_normal(rng, point.as_mut_slice()));
        group.throughput(Throughput::Elements((count * count) as u64));
        group.bench_function(format!("pairs, m = {count}, dimension {dimension}"), |b| {
            b.iter(|| pbssp_boost::extract(black_box(&points)).unwrap())
        });
    }
}

fn calls(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("calls");
    group.throughput(Throughput::Elements(1));
    let (game, mdp) = (game(), mdp());
    let speg = || Speg::new(game.simulator(), 10, 2.8).unwrap();
    let (for_mdp, for_game) = (mdp.saa(TOLERANCE).unwrap(), game.saa(TOLERANCE).unwrap());
    let (matched, exact) = (
        speg()
            .with_matched_noise(game.matched_noise().unwrap().quantised())
            .unwrap(),
        speg(),
    );
    let cases: [(_, &dyn Oracle, _, _); 5] = [
        (
            "table 2",
            &for_mdp,
            mdp.penalties(Geometry::Quadratic, EPSILON),
            100_000,
        ),
        (
            "table 3",
            &for_mdp,
            mdp.penalties(Geometry::Entropy, EPSILON),
            100_000,
        ),
        (
            "table 4",
            &for_game,
            game.penalties(Geometry::Entropy, EPSILON),
            5_000,
        ),
        (
            "table 5",
            &matched,
            game.penalties(Geometry::Entropy, EPSILON),
            40_000,
        ),
        (
            "table 5, exact",
            &exact,
            game.penalties(Geometry::Entropy, EPSILON),
            40_000,
        ),
    ];
    for (name, oracle, penalties, samples) in cases {
        let subproblem = Subproblem::new(penalties.unwrap(), Effort::Samples(samples));
        let mut tasks = (0..).map(|index| Task::root(1).child(index));
        group.bench_function(name, |b| {
            b.iter(|| oracle.call(&subproblem, &tasks.next().unwrap()).unwrap())
        });
        if name == "table 3" || name == "table 4" {
            let at = oracle.call(&subproblem, &Task::root(1)).unwrap();
            for side in Side::BOTH {
                let mut gradient = || {
                    oracle
                        .gradient(side, at.vectors(), samples / 10, &tasks.next().unwrap())
                        .unwrap()
                };
                group.bench_function(format!("{name}, gradient for {side:?}"), |b| {
                    b.iter(&mut gradient)
                });
            }
        }
    }
}

/// All nine rows, with the set-up of each thread's buffers.
fn replications(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("replications");
    group.throughput(Throughput::Elements(1));
    let mut options = RunOptions::default();
    options.replications = Some(1);
    for name in ["table-2", "table-3", "table-4", "table-5"] {
        let experiment = Experiment::new(&StudyFile::shipped(name).unwrap()).unwrap();
        group.bench_function(name, |b| {
            b.iter(|| {
                experiment
                    .run(&Engine::in_current_pool(), &options)
                    .unwrap()
            })
        });
    }
}

fn main() {
    Engine::with_threads(1).unwrap().install(|| {
        let quick = Criterion::default()
            .sample_size(10)
            .warm_up_time(Duration::from_millis(300))
            .measurement_time(Duration::from_secs(1));
        let criterion = &mut quick.configure_from_args();
        for group in [samplers, solvers, extract, calls, replications] {
            group(criterion);
        }
        criterion.final_summary();
    });
}
