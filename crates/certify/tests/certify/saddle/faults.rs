//! A problem that breaks the assumptions is reported, and gets no certificate.

use std::fmt;

use nalgebra::dvector;
use pbssp_certify::{Evaluation, Region, Saddle, SaddleCertifier, SaddleError};
use pbssp_engine::{CancelToken, Task};
use pbssp_solvers::{Pair, Vector};
use rand::RngExt;

use super::{Linear, Outcome, alone, convex, cube};

fn bowl(x: &Vector) -> (f64, Vector) {
    (x.norm_squared(), 2.0 * x)
}

fn square() -> Region {
    cube(2, -1.0, 1.0)
}

fn refusal(certifier: SaddleCertifier, problem: &impl Saddle, x: &[f64]) -> String {
    let answer = certifier.certify(problem, alone(x).as_ref(), 10);
    answer.unwrap_err().to_string()
}

#[test]
fn wrong_gradients_and_a_lack_of_convexity_are_reported() {
    for factor in [-1.0, 0.0, 0.5, 1.1, 2.0] {
        let problem = convex(square(), move |x| (bowl(x).0, factor * bowl(x).1));
        let message = refusal(SaddleCertifier::new(), &problem, &[0.5, -0.3]);
        assert!(message.contains("gradient in x is wrong"), "{message}");
    }
    let cap = convex(square(), |x| (-bowl(x).0, -bowl(x).1));
    assert!(refusal(SaddleCertifier::new(), &cap, &[0.0, 0.0]).contains("not convex in x"));

    let convex_in_y = Linear::new(
        square(),
        square(),
        |_| 0.0,
        |x, y, _| Evaluation::new(bowl(x).0 + bowl(y).0, bowl(x).1, bowl(y).1),
    );
    let message = SaddleCertifier::new()
        .solve(&convex_in_y, 0.1)
        .unwrap_err()
        .to_string();
    assert!(message.contains("not concave in y"), "{message}");
}

#[test]
fn single_precision_is_not_taken_for_a_wrong_gradient() {
    let round = |value: f64| f64::from(value as f32);
    let problem = convex(square(), |x| (round(3.0 + bowl(x).0), bowl(x).1.map(round)));
    assert!(
        SaddleCertifier::new()
            .solve(&problem, 1e-4)
            .unwrap()
            .certified
    );
}

#[test]
fn bad_values_points_and_settings_are_named() {
    let (plain, good) = (SaddleCertifier::new(), convex(square(), bowl));
    let giving =
        |value: f64, gradient: Vector| convex(square(), move |_| (value, gradient.clone()));
    for (message, words) in [
        (
            refusal(plain, &giving(f64::NAN, dvector![0.0, 0.0]), &[0.0; 2]),
            "value holds a NaN",
        ),
        (
            refusal(plain, &giving(0.0, dvector![f64::INFINITY, 0.0]), &[0.0; 2]),
            "gradient in x holds",
        ),
        (
            refusal(plain, &giving(0.0, dvector![0.0]), &[0.0; 2]),
            "gradient in x has 1 entries",
        ),
        (refusal(plain, &good, &[0.0]), "point's x has 1 entries"),
        (refusal(plain, &good, &[0.0, 1.01]), "outside its region"),
        (
            refusal(plain.width(0.5), &good, &[0.1, 0.1]),
            "declared width is 0.5",
        ),
        (
            refusal(plain.width(-1.0), &good, &[0.0; 2]),
            "the width is -1",
        ),
        (
            refusal(plain.sigma(f64::NAN), &good, &[0.0; 2]),
            "sigma is NaN",
        ),
        (
            refusal(plain.confidence(1.0), &good, &[0.0; 2]),
            "confidence",
        ),
        (
            plain.solve(&good, 0.0).unwrap_err().to_string(),
            "the gap is 0",
        ),
        (
            plain.sigma(1.0).solve(&good, 1e-6).unwrap_err().to_string(),
            "max_samples",
        ),
        (
            plain
                .max_samples(5)
                .solve(&good, 0.1)
                .unwrap_err()
                .to_string(),
            "the budget is 5",
        ),
        (
            Region::between(&[1.0], &[0.0]).unwrap_err().to_string(),
            "an upper end",
        ),
        (
            Region::between(&[0.0], &[f64::INFINITY])
                .unwrap_err()
                .to_string(),
            "upper ends",
        ),
        (
            Region::ball(&[], 1.0).unwrap_err().to_string(),
            "a dimension",
        ),
    ] {
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_point_within_a_solvers_tolerance_is_moved_into_its_region() {
    let point = alone(&[1.0 + 1e-8, 0.3]);
    let answer = SaddleCertifier::new().certify(&convex(square(), bowl), point.as_ref(), 2);
    assert_eq!(answer.unwrap().point.x, dvector![1.0, 0.3]);
}

#[test]
fn the_error_of_a_callback_comes_back_as_it_was() {
    let failed = SaddleCertifier::new()
        .solve_with(&convex(square(), bowl), 0.1, |_, _| Err(fmt::Error.into()));
    assert!(matches!(failed, Err(SaddleError::Callback(error)) if error.is::<fmt::Error>()));
}

#[test]
fn a_token_stops_the_loop_at_the_next_evaluation() {
    let token = CancelToken::new();
    let problem = convex(square(), |x| {
        assert!(!token.is_cancelled());
        token.cancel();
        bowl(x)
    });
    assert!(
        token
            .run(|| SaddleCertifier::new().solve(&problem, 0.1))
            .is_err()
    );
}

#[test]
fn a_double_well_is_refused_at_the_bottom_of_either_well() {
    for (dimension, seed) in [1, 3]
        .into_iter()
        .flat_map(|size| (0..20).map(move |seed| (size, seed)))
    {
        // The slope in the first coordinate is (x - 1)(x - 0.3)(x + 1), and the rest are a bowl.
        let problem = convex(cube(dimension, -2.0, 2.0), |x| {
            let (first, (value, mut slope)) = (x[0], bowl(x));
            slope[0] = (first - 1.0) * (first - 0.3) * (first + 1.0);
            let well =
                first.powi(4) / 4.0 - 0.1 * first.powi(3) - first * first / 2.0 + 0.3 * first;
            (value - first * first + well, slope)
        });
        let message = refusal(
            SaddleCertifier::new().seed(seed),
            &problem,
            &[1.0, 0.0, 0.0][..dimension],
        );
        assert!(message.contains("not convex in x"), "{message}");
    }
}

/// The mean of (x - ξ)² - ξ², for a coin ξ. If it `is_seeded`, the sampler ignores its stream.
struct Coin {
    regions: Pair<Region>,
    chance: f64,
    is_seeded: bool,
}

impl Saddle for Coin {
    type Batch = f64;

    fn regions(&self) -> Pair<&Region> {
        self.regions.as_ref()
    }

    fn sample(&self, count: usize, task: &Task) -> Outcome<f64> {
        let mut rng = if self.is_seeded {
            Task::root(1).rng()
        } else {
            task.rng()
        };
        Ok((0..count).filter(|_| rng.random_bool(self.chance)).count() as f64 / count as f64)
    }

    fn evaluate(&self, at: Pair<&Vector>, mean: &f64) -> Outcome<Evaluation> {
        let x = at.x[0];
        Ok(Evaluation::new(
            x * x - 2.0 * x * mean,
            vec![2.0 * (x - mean)],
            vec![0.0],
        ))
    }
}

#[test]
fn a_sampler_that_ignores_its_stream_is_refused_and_one_that_repeats_by_chance_is_not() {
    let certify = |chance, is_seeded, samples, seed| {
        let regions = Pair::new(cube(1, 0.0, 1.0), Region::simplex(1).unwrap());
        let certifier = SaddleCertifier::new()
            .width(2.0)
            .confidence(0.75)
            .seed(seed);
        certifier.certify(
            &Coin {
                regions,
                chance,
                is_seeded,
            },
            alone(&[0.5]).as_ref(),
            samples,
        )
    };
    for samples in [10, 1_000] {
        assert!(matches!(
            certify(0.4, true, samples, 0),
            Err(SaddleError::SameBatch)
        ));
    }
    for (chance, samples) in [(0.5, 2), (0.02, 2), (0.005, 200), (0.0, 200)] {
        assert!((0..200).all(|seed| certify(chance, false, samples, seed).is_ok()));
    }
}
