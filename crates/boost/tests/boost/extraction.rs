use nalgebra::dvector;
use pbssp_boost::extract;
use pbssp_engine::Task;
use pbssp_solvers::Vector;
use rand::RngExt;

/// Algorithm 1 as it is written: which points are kept, and the first of least radius.
fn brute_force(points: &[Vector]) -> (Vec<bool>, usize) {
    let distance = |a: &Vector, b: &Vector| {
        Some((a - b).norm_squared())
            .filter(|square| !square.is_nan())
            .unwrap_or(f64::INFINITY)
    };
    let radius = |centre: &Vector| {
        let holds_majority = |&radius: &f64| {
            2 * points
                .iter()
                .filter(|point| distance(centre, point) <= radius)
                .count()
                > points.len()
        };
        points
            .iter()
            .map(|point| distance(centre, point))
            .filter(holds_majority)
            .fold(f64::INFINITY, f64::min)
    };
    let radii: Vec<_> = points.iter().map(radius).collect();
    let mut sorted = radii.clone();
    sorted.sort_by(f64::total_cmp);
    let median = sorted[points.len().div_ceil(2) - 1];
    (
        radii.iter().map(|&radius| radius <= median).collect(),
        radii
            .iter()
            .position(|&radius| radius == sorted[0])
            .unwrap(),
    )
}

#[test]
fn extract_matches_brute_force_with_ties_and_wild_and_non_finite_points() {
    let mut rng = Task::root(1).rng();
    for case in 0..300 {
        let (count, len) = (rng.random_range(1..70), rng.random_range(1..20));
        // Small whole numbers tie often, and far from the origin they expose any cancellation.
        let mut points: Vec<_> = (0..count)
            .map(|_| Vector::from_fn(len, |_, _| 1e9 + f64::from(rng.random_range(0..3))))
            .collect();
        for _ in 0..(count - 1) / 2 * (case % 2) {
            points[rng.random_range(0..count)][0] =
                [1e30, -1e200, f64::NAN, f64::INFINITY][rng.random_range(0..4)];
        }
        let (extraction, (kept, best)) = (extract(&points).unwrap(), brute_force(&points));
        assert_eq!(
            (0..count)
                .map(|index| extraction.keeps(index))
                .collect::<Vec<_>>(),
            kept,
            "case {case}"
        );
        assert_eq!(extraction.best(), best, "case {case}");
    }
}

#[test]
fn the_closest_pair_of_three_ties_and_the_lower_index_wins() {
    let extraction =
        extract(&[dvector![9.0, 0.3], dvector![0.1, 0.7], dvector![0.3, 0.1]]).unwrap();
    assert_eq!(
        (extraction.best(), extraction.keeps(0), extraction.keeps(2)),
        (1, false, true)
    );
}

#[test]
fn points_without_a_finite_majority_or_a_common_length_are_refused() {
    for (points, cause) in [
        (vec![], "the number of finite points is 0"),
        (
            vec![dvector![1.0], dvector![f64::NAN], dvector![f64::NAN]],
            "the number of finite points is 1",
        ),
        (
            vec![dvector![1.0], dvector![1.0, 2.0], dvector![1.0]],
            "a candidate has 2 entries",
        ),
    ] {
        assert!(extract(&points).unwrap_err().to_string().contains(cause));
    }
}
