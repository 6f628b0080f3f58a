//! Control variates and Sobol points.

use std::collections::HashSet;

use pbssp_engine::{Rate, Run, Study, Summary, Task};

use crate::common::engine;
use crate::performance::{A, B, SE};

fn cases() -> Run<usize> {
    let study = Study::new("s").replications(8);
    study.run(&engine(1), |task| task.index() as usize).unwrap()
}

#[test]
fn a_controlled_mean_is_the_intercept_of_least_squares_at_any_scale() {
    for scale in [1.0, 1e-200, 1e200] {
        // The last three controls add nothing to the first two.
        let controls = |&k: &usize| {
            [
                B[k] - 0.5,
                (SE[k] - 0.25) / scale,
                1.0 - 2.0 * B[k],
                0.0,
                0.1,
            ]
        };
        let mean = cases().controlled_mean(|&k| A[k] * scale, controls);
        let found = [
            mean.value,
            mean.mcse,
            mean.interval.map(|interval| interval.high),
        ];
        // From statsmodels' `OLS` with HC3, and Student's law with 5 degrees of freedom.
        let expected = [0.5032589393573323, 0.07620256720003671, 0.6991438744306026];
        for (found, expected) in found.into_iter().zip(expected) {
            assert!((found.unwrap() / scale - expected).abs() < 1e-9, "{mean}");
        }
    }
}

#[test]
fn a_controlled_mean_says_when_it_cannot_be_had() {
    let run = cases();
    let spoiled = run.controlled_mean(|&k| A[k], |&k| [1.0 / k as f64]);
    assert_eq!(
        spoiled.to_string(),
        "no estimate; n = 7, 1 not finite, 0 failed"
    );
    let ragged = run.controlled_mean(|&k| A[k], |&k| vec![B[k]; 1 + k % 2]);
    assert_eq!((ragged.value, ragged.non_finite), (None, 4));
    let saturated = run.controlled_mean(|&k| A[k], |&k| (1..8).map(move |j| f64::from(j == k)));
    assert_eq!((saturated.mcse, saturated.interval), (None, None));
}

#[test]
fn sobol_points_fill_every_box_once() {
    let points = Task::root(1).sobol(1024, 256, <[f64]>::to_vec).unwrap();
    assert!(points.iter().flatten().all(|&u| 0.0 < u && u < 1.0));
    let boxes = |of: &dyn Fn(&[f64]) -> [f64; 2]| {
        HashSet::<_>::from_iter(points.iter().map(|u| of(u).map(|side| side as u32))).len()
    };
    for axis in 0..256 {
        assert_eq!(boxes(&|u| [u[axis] * 1024.0, 0.0]), 1024);
    }
    for across in (0..=10).map(|bits| f64::from(1 << bits)) {
        assert_eq!(boxes(&|u| [u[0] * across, u[1] * 1024.0 / across]), 1024);
    }
    let most = Task::root(1)
        .sobol(65_536, 3, |u| (u[2] * 65_536.0) as u32)
        .unwrap();
    assert_eq!(HashSet::<_>::from_iter(most).len(), 65_536);
}

#[test]
fn intervals_over_scrambles_cover_the_integral() {
    let mean = |task: &Task| {
        let values = task.sobol(64, 4, |u| u.iter().sum::<f64>().exp()).unwrap();
        values.iter().sum::<f64>() / 64.0
    };
    let exact = (std::f64::consts::E - 1.0).powi(4);
    let studies = Task::root(0).map(1000, |study| Summary::from_iter(study.map(30, mean)));
    let covers: Rate = studies
        .iter()
        .map(|s| s.interval(0.95).unwrap().contains(exact))
        .collect();
    assert!(covers.interval(0.999).unwrap().contains(0.95), "{covers}");
    // The mean of 64 independent points has a standard deviation of 0.66.
    assert!(studies[0].standard_deviation().unwrap() < 0.15);
}

#[test]
fn sobol_points_never_change_and_have_limits() {
    let task = Task::root(7);
    let points = task.sobol(4, 2, <[f64]>::to_vec).unwrap();
    assert_eq!(points[3], [0.661165101513758, 0.8197810688353891]);
    for (count, dimensions) in [(0, 1), (1000, 1), (1 << 17, 1), (1, 0), (1, 257)] {
        assert!(task.sobol(count, dimensions, |_| ()).is_err());
    }
}
