use nalgebra::{DMatrix, dvector};
use pbssp_engine::Task;
use pbssp_solvers::*;
use rand::{Rng, RngExt};

const NONE: Pair<Penalty> = Pair::new(Penalty::none(), Penalty::none());

/// Φ_ξ = yᵀ(M + E)x, with E uniform on (-1, 1).
#[derive(Clone)]
struct NoisyMatrix(DMatrix<f64>, Pair<Domain>);

impl SampledFunction for NoisyMatrix {
    type Sample = DMatrix<f64>;

    fn domains(&self) -> Pair<Domain> {
        self.1.clone()
    }

    fn sample(&self, rng: &mut dyn Rng) -> DMatrix<f64> {
        self.0.map(|entry| entry + rng.random_range(-1.0..1.0))
    }

    fn gradient(&self, sample: &DMatrix<f64>, at: Pair<&Vector>, out: &mut Pair<Vector>) {
        out.x.gemv_tr(1.0, sample, at.y, 0.0);
        out.y.gemv(1.0, sample, at.x, 0.0);
    }
}

/// A function of one x and one y with this gradient, plus noise uniform on (-1, 1) on both sides.
#[derive(Clone, Copy)]
struct Scalar(fn(f64, f64) -> (Vec<f64>, f64));

impl SampledFunction for Scalar {
    type Sample = [f64; 2];

    fn domains(&self) -> Pair<Domain> {
        Pair::both(Domain::space(1).unwrap())
    }

    fn sample(&self, rng: &mut dyn Rng) -> [f64; 2] {
        [(); 2].map(|()| rng.random_range(-1.0..1.0))
    }

    fn gradient(&self, noise: &[f64; 2], at: Pair<&Vector>, out: &mut Pair<Vector>) {
        let (x, y) = self.0(at.x[0], at.y[0]);
        (out.x, out.y[0]) = (Vector::from(x).add_scalar(noise[0]), y + noise[1]);
    }
}

/// x²/2 + 2xy - y²/2 - 5x, with its saddle point at (1, 2).
const TUG: Scalar = Scalar(|x, y| (vec![x + 2.0 * y - 5.0], 2.0 * x - y));

fn tug_constants() -> Constants {
    let mut constants = Constants::new(Pair::both(1.0), Pair::both(1.0), 2.0);
    constants.variances = Some(Pair::both(1.0 / 3.0));
    constants
}

fn distance(a: &Solution, b: &Solution) -> f64 {
    (&*a.point.x - &*b.point.x)
        .norm()
        .hypot((&*a.point.y - &*b.point.y).norm())
}

/// A finite sum of `count` noisy 8 x 5 games, their mean, and a Lipschitz constant for LSVRE.
fn games(count: usize) -> (FiniteSum<NoisyMatrix>, Bilinear, f64) {
    let rng = &mut Task::root(1).rng();
    let domains = Pair::new(
        Domain::cube(5, -0.5, 1.0).unwrap(),
        Domain::simplex(8).unwrap(),
    );
    let function = NoisyMatrix(
        DMatrix::from_fn(8, 5, |_, _| rng.random_range(-1.0..1.0)),
        domains.clone(),
    );
    let samples: Vec<_> = (0..count).map(|_| function.sample(rng)).collect();
    let mean = Bilinear::new(
        samples.iter().sum::<DMatrix<f64>>() / count as f64,
        Vector::zeros(8),
        domains,
    )
    .unwrap();
    let squares = samples
        .iter()
        .map(|sample| sample.singular_values().max().powi(2));
    let lipschitz = (squares.sum::<f64>() / count as f64).sqrt();
    (FiniteSum::new(function, samples).unwrap(), mean, lipschitz)
}

#[test]
fn lsvre_extragradient_and_the_interior_point_reach_one_point_and_lsvre_needs_fewer_gradients() {
    let ((sum, mean, lipschitz), modulus) = (games(2_000), 0.01);
    let penalties = Pair::both(Penalty::new(Geometry::Quadratic, modulus).unwrap());
    let exact = InteriorPoint::new(1e-13)
        .unwrap()
        .solve(&mean, &penalties)
        .unwrap();
    let full = Extragradient::new(Tolerance::Residual(1e-8))
        .unwrap()
        .solve(&sum, &penalties)
        .unwrap();
    let reduced = Lsvre::new(lipschitz, 1e-8)
        .unwrap()
        .solve(&sum, &penalties, &mut Task::root(2).rng())
        .unwrap();

    assert_eq!(
        (full.stop, reduced.stop),
        (Stop::Converged, Stop::Converged)
    );
    assert!(distance(&full, &reduced) <= 2e-8 / modulus);
    assert!(distance(&full, &exact) <= 1e-8 / modulus + (2e-13 / modulus).sqrt());
    assert!(
        reduced.gradients < full.gradients / 2,
        "{} against {}",
        reduced.gradients,
        full.gradients
    );
}

#[test]
fn the_closed_form_matches_extragradient_with_and_without_a_box() {
    let rng = &mut Task::root(1).rng();
    for case in 0..40 {
        let mut random =
            |low: f64, high: f64| Vector::from_fn(6, |_, _| rng.random_range(low..high));
        let curvatures = Pair::new(random(0.2, 3.0), random(0.2, 3.0));
        let function = Separable::new(
            curvatures,
            random(-3.0, 3.0),
            Pair::new(random(-3.0, 3.0), random(-3.0, 3.0)),
            (case % 2 == 0).then_some(0.7),
        )
        .unwrap();
        let centred = Pair::new(
            Penalty::none()
                .centred(2.0, &random(-0.7, 0.7).into())
                .unwrap(),
            Penalty::none(),
        );
        for penalties in [NONE, centred] {
            let exact = ClosedForm.solve(&function, &penalties, rng).unwrap();
            let searching = Extragradient::new(Tolerance::Residual(1e-10)).unwrap();
            for solver in [searching.clone(), searching.with_lipschitz(6.0).unwrap()] {
                assert!(
                    distance(&exact, &solver.solve(&function, &penalties).unwrap()) <= 1e-10 / 0.2
                );
            }
            assert_eq!(
                function.gap(exact.vectors()).unwrap() < 1e-14,
                penalties == NONE
            );
        }
    }
}

#[test]
fn every_domain_projects_to_its_nearest_point() {
    let half_plane = Domain::custom(3, |z| z[0] = z[0].max(4.0)).unwrap();
    for (domain, nearest) in [
        (Domain::space(3).unwrap(), dvector![3.0, -4.0, 0.0]),
        (
            Domain::cube(3, -1.0, 2.0).unwrap(),
            dvector![2.0, -1.0, 0.0],
        ),
        (Domain::ball(3, 2.5).unwrap(), dvector![1.5, -2.0, 0.0]),
        (Domain::simplex(3).unwrap(), dvector![1.0, 0.0, 0.0]),
        (half_plane, dvector![4.0, -4.0, 0.0]),
    ] {
        let mut z = dvector![3.0, -4.0, 0.0];
        domain.project(&mut z);
        assert_eq!(z, nearest);
    }
    let mut z = dvector![0.75, 0.5, -1.0, 0.0];
    Domain::simplex(4).unwrap().project(&mut z);
    assert_eq!(z, dvector![0.625, 0.375, 0.0, 0.0]);
}

#[test]
fn mogda_meets_its_error_bound_with_the_samples_that_its_cost_states() {
    let oracle = Mogda::new(TUG, tug_constants()).unwrap();
    // A proximal term of strength 3 about x = 5 moves the saddle point to (2.5, 5).
    let centred = Pair::new(
        Penalty::none().centred(3.0, &dvector![5.0].into()).unwrap(),
        Penalty::none(),
    );
    for (penalties, x, y) in [(NONE, 1.0f64, 2.0f64), (centred, 2.5, 5.0)] {
        for target in [0.1, 0.003] {
            let accuracy = Accuracy::SquaredDistance {
                target,
                initial: x * x + y * y,
            };
            let samples = oracle
                .samples(
                    &tug_constants().penalised(Side::X, penalties.x.weight()),
                    accuracy,
                )
                .unwrap() as u64;
            let subproblem =
                Subproblem::new(penalties.clone(), Effort::Planned { samples, accuracy });
            let errors = Task::root(1).map(100, |task| {
                let solution = oracle.call(&subproblem, task).unwrap();
                assert_eq!((solution.samples, solution.stop), (samples, Stop::Schedule));
                (solution.point.x[0] - x).powi(2) + (solution.point.y[0] - y).powi(2)
            });
            let mean = errors.iter().sum::<f64>() / 100.0;
            assert!(
                mean <= target && mean > target / 1_000.0,
                "{mean} against {target}"
            );
        }
    }
}

#[test]
fn mogda_keeps_within_a_number_of_samples() {
    let oracle = Mogda::new(TUG, tug_constants()).unwrap();
    for samples in [1, 2, 3, 50, 999, 20_000] {
        let solution = oracle
            .call(
                &Subproblem::new(NONE, Effort::Samples(samples)),
                &Task::root(1),
            )
            .unwrap();
        assert!(
            (samples - 1..=samples).contains(&solution.samples),
            "{} of {samples}",
            solution.samples
        );
        assert!(
            samples < 999 || (solution.point.x[0] - 1.0).abs() < 10.0 / (samples as f64).sqrt()
        );
    }
}

#[test]
fn faults_in_a_users_function_are_named_by_every_method() {
    for (function, cause) in [
        (
            Scalar(|_, _| (vec![0.0; 2], 0.0)),
            "the gradient for x has 2 entries, but must have 1",
        ),
        (
            Scalar(|_, _| (vec![0.0], f64::NAN)),
            "the gradient for y holds a NaN",
        ),
        // Concave in x and convex in y.
        (Scalar(|x, y| (vec![1.0 - x], y)), "the iterates diverged"),
    ] {
        let oracles: [&dyn Oracle; 3] = [
            &Saa::new(
                SampleBySample::new(function),
                Extragradient::new(Tolerance::Residual(1e-9)).unwrap(),
            ),
            &Saa::new(
                SampleBySample::new(function),
                Lsvre::new(3.0, 1e-9).unwrap(),
            ),
            &Mogda::new(function, tug_constants()).unwrap(),
        ];
        for (oracle, samples) in oracles.into_iter().zip([10, 10, 100_000]) {
            let message = oracle
                .call(
                    &Subproblem::new(NONE, Effort::Samples(samples)),
                    &Task::root(1),
                )
                .unwrap_err()
                .to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
