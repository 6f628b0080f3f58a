use nalgebra::{DMatrix, dmatrix, dvector};
use pbssp_engine::Task;
use pbssp_solvers::*;
use rand::RngExt;

const NONE: Pair<Penalty> = Pair::new(Penalty::none(), Penalty::none());

fn interior(function: &Bilinear, penalties: &Pair<Penalty>, tolerance: f64) -> Solution {
    let solution = InteriorPoint::new(tolerance)
        .unwrap()
        .solve(function, penalties)
        .unwrap();
    assert_eq!(solution.stop, Stop::Converged);
    solution
}

fn extragradient(function: &Bilinear, penalties: &Pair<Penalty>, tolerance: f64) -> Solution {
    let solution = Extragradient::new(Tolerance::Gap(tolerance))
        .unwrap()
        .solve(function, penalties)
        .unwrap();
    assert_eq!(solution.stop, Stop::Converged);
    solution
}

#[test]
fn both_solvers_solve_games_worked_by_hand() {
    for (losses, x, y) in [
        (
            dmatrix![3.0, -1.0; -2.0, 1.0],
            dvector![3.0, 4.0] / 7.0,
            dvector![2.0, 5.0] / 7.0,
        ),
        // Rock, paper, scissors, with a double stake when rock meets scissors.
        (
            dmatrix![0.0, 1.0, -2.0; -1.0, 0.0, 1.0; 2.0, -1.0, 0.0],
            dvector![0.25, 0.5, 0.25],
            dvector![0.25, 0.5, 0.25],
        ),
        (
            dmatrix![1.0, 2.0; 3.0, 4.0; 5.0, 6.0],
            dvector![1.0, 0.0, 0.0],
            dvector![0.0, 1.0],
        ),
        (
            dmatrix![4.0, 9.0, 2.0],
            dvector![1.0],
            dvector![0.0, 1.0, 0.0],
        ),
        (dmatrix![0.0], dvector![1.0], dvector![1.0]),
    ] {
        let game = Bilinear::game(&losses).unwrap();
        for solution in [
            interior(&game, &NONE, 1e-10),
            extragradient(&game, &NONE, 1e-10),
        ] {
            assert!(
                (&*solution.point.x - &x).amax() < 1e-8 && (&*solution.point.y - &y).amax() < 1e-8,
                "{losses}"
            );
        }
    }
}

#[test]
fn gaps_match_their_formulas() {
    let game = Bilinear::game(&dmatrix![3.0, -1.0; -2.0, 1.0]).unwrap();
    let (x, y) = (dvector![1.0, 0.0], dvector![0.5, 0.5]);
    assert_eq!(game.gap(Pair::new(&x, &y)).unwrap(), 3.0 - -0.5);

    // Under entropy of weight 1 a best response is worth a log-sum-exp.
    let entropy = Pair::both(Penalty::new(Geometry::Entropy, 1.0).unwrap());
    let expected =
        (3f64.exp() + (-1f64).exp()).ln() + ((-1f64).exp() + 0.5f64.exp()).ln() - 2f64.ln();
    let found = game
        .penalised_gap(Pair::new(&x.into(), &y.into()), &entropy)
        .unwrap();
    assert!((found - expected).abs() < 1e-14);
}

#[test]
fn the_two_solvers_agree_on_every_mix_of_domains_and_penalties() {
    let mut rng = Task::root(1).rng();
    for case in 0..108 {
        let sizes = [Pair::new(7, 12), Pair::new(19, 3), Pair::new(5, 70)][case % 3];
        let kinds = Pair::new(case / 3 % 3, case / 9 % 3);
        let domains = Pair::from_fn(|side| {
            if kinds[side] == 0 {
                Domain::cube(sizes[side], -0.3, 0.6)
            } else {
                Domain::simplex(sizes[side])
            }
            .unwrap()
        });
        let penalties = Pair::from_fn(|side| {
            let base = Penalty::new(
                if kinds[side] == 2 {
                    Geometry::Entropy
                } else {
                    Geometry::Quadratic
                },
                0.05,
            )
            .unwrap();
            let centre = Vector::from_fn(sizes[side], |_, _| rng.random::<f64>().powi(9));
            if rng.random() {
                base
            } else {
                base.centred(
                    10f64.powf(rng.random_range(-2.0..2.0)),
                    &(&centre / centre.sum()).into(),
                )
                .unwrap()
            }
        });
        let coupling = DMatrix::from_fn(sizes.y, sizes.x, |_, _| rng.random_range(-1.0..1.0));
        let function = Bilinear::new(
            coupling,
            Vector::from_fn(sizes.y, |_, _| rng.random()),
            domains,
        )
        .unwrap();

        let (first, second) = (
            interior(&function, &penalties, 1e-10),
            extragradient(&function, &penalties, 1e-10),
        );
        // A gap of 1e-10 at a modulus of 0.05 puts each within 6.4e-5 of the solution.
        assert!(
            Side::BOTH
                .iter()
                .all(|&side| (&*first.point[side] - &*second.point[side]).norm() < 1.3e-4),
            "case {case}"
        );
    }
}

#[test]
fn degenerate_games_are_solved_at_any_scale_and_offset() {
    let mut rng = Task::root(1).rng();
    for _ in 0..200 {
        let (rows, columns) = (rng.random_range(1..25), rng.random_range(1..25));
        let losses = DMatrix::from_fn(rows, columns, |_, _| f64::from(rng.random_range(-1..=1)));
        let scale = 10f64.powi(rng.random_range(-40..40));
        let moved =
            Bilinear::game(&(losses.add_scalar(rng.random_range(-1e3..1e3)) * scale)).unwrap();
        let solution = interior(&moved, &NONE, 1e-8 * scale);
        assert!(
            losses.tr_mul(&solution.point.x).max() - (&losses * &*solution.point.y).min() < 1.1e-8
        );
    }
}

/// The quick steps and the screening assume a structure that this problem lacks.
#[test]
fn a_tall_problem_with_correlated_columns_is_still_solved() {
    let mut rng = Task::root(1).rng();
    let losses = DMatrix::from_fn(30, 400, |i, j| {
        (0.1 * i as f64 + 0.02 * j as f64).sin() + 0.01 * rng.random::<f64>()
    });
    let (game, penalties) = (
        Bilinear::game(&losses).unwrap(),
        Pair::both(Penalty::new(Geometry::Entropy, 1e-4).unwrap()),
    );
    let solution = interior(&game, &penalties, 1e-10);
    // The entropies add at most 1e-4 (ln 30 + ln 400) to the plain gap.
    assert!(losses.tr_mul(&solution.point.x).max() - (&losses * &*solution.point.y).min() < 9.4e-4);
}

#[test]
fn entries_too_small_for_a_double_still_count_in_a_centre() {
    let game = Bilinear::game(&dmatrix![0.0; 1.0]).unwrap();
    let penalties = Pair::both(Penalty::new(Geometry::Entropy, 1e-4).unwrap());
    let solution = interior(&game, &penalties, 1e-10);
    assert_eq!(solution.point.x[1], 0.0);
    // ln x₁ = -1 / 1e-4, and the merged centre is halfway from the uniform one.
    let next = penalties.x.centred(1e-4, &solution.point.x).unwrap();
    assert!((next.centre().unwrap()[1] + 5_000.0).abs() < 1e-3);
}

#[test]
fn a_solver_that_falls_short_says_so() {
    let mut rng = Task::root(1).rng();
    let game = Bilinear::game(&DMatrix::from_fn(20, 30, |_, _| rng.random())).unwrap();
    let stalled = InteriorPoint::new(1e-300)
        .unwrap()
        .solve(&game, &NONE)
        .unwrap();
    assert_eq!(stalled.stop, Stop::Stalled);
    assert!(game.gap(stalled.vectors()).unwrap() < 1e-9);
    let short = Extragradient::new(Tolerance::Gap(1e-9))
        .unwrap()
        .with_max_iterations(5)
        .solve(&game, &NONE)
        .unwrap();
    assert_eq!((short.stop, short.iterations), (Stop::IterationLimit, 5));
}

#[test]
fn parts_that_do_not_fit_are_named() {
    let solver = InteriorPoint::new(1e-8).unwrap();
    let on = |x: Domain| {
        Bilinear::new(
            dmatrix![1.0, 2.0],
            dvector![0.0],
            Pair::new(x, Domain::simplex(1).unwrap()),
        )
    };
    let (boxed, entropy) = (
        on(Domain::cube(2, 0.0, 1.0).unwrap()).unwrap(),
        Penalty::new(Geometry::Entropy, 1.0).unwrap(),
    );
    let long = Penalty::none()
        .centred(1.0, &dvector![0.0, 0.0, 0.0].into())
        .unwrap();
    let mut spoilt = boxed.clone();
    spoilt.entries_mut().0[0] = f64::NAN;
    for (error, cause) in [
        (
            Bilinear::game(&dmatrix![f64::NAN]).err(),
            "the coupling matrix holds a NaN",
        ),
        (
            Bilinear::game(&DMatrix::zeros(0, 2)).err(),
            "a dimension is 0",
        ),
        (
            on(Domain::simplex(3).unwrap()).err(),
            "has 2 entries, but must have 3",
        ),
        (
            solver
                .solve(&on(Domain::ball(2, 1.0).unwrap()).unwrap(), &NONE)
                .err(),
            "needs boxes or simplices",
        ),
        (
            solver.solve(&boxed, &Pair::both(entropy)).err(),
            "an entropy penalty needs a simplex",
        ),
        (
            solver
                .solve(&boxed, &Pair::new(long, Penalty::none()))
                .err(),
            "a proximal centre has 3 entries",
        ),
        (solver.solve(&spoilt, &NONE).err(), "holds a NaN"),
        (InteriorPoint::new(0.0).err(), "the tolerance is 0"),
        (
            Penalty::new(Geometry::Quadratic, -1.0).err(),
            "a penalty's weight is -1",
        ),
    ] {
        let message = error.expect(cause).to_string();
        assert!(message.contains(cause), "{message}");
    }
}
