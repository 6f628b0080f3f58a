//! The performance measures, against NumPy on the published formulas and against known truths.

use pbssp_engine::{Frame, Performance, Study, Summary, Task, factorial};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::common::engine;

pub const A: [f64; 8] = [0.31, 0.72, -0.12, 0.55, 0.94, 0.48, 0.05, 1.3];
pub const B: [f64; 8] = [0.4, 0.9, -0.5, 0.3, 1.2, 0.7, -0.2, 1.4];
pub const SE: [f64; 8] = [0.2, 0.25, 0.3, 0.22, 0.18, 0.27, 0.24, 0.21];
const ROW: &str = r#"method="a", theta=0.4"#;

#[derive(Serialize, Deserialize)]
struct Fit {
    estimate: f64,
    se: f64,
}

/// The eight fits above, and then one for each of `more` standard errors.
fn fits(more: &[f64]) -> Frame {
    let design = factorial! { theta: [0.4], method: ["a", "b"] };
    let study = Study::new("s").replications(8 + more.len() as u64);
    let table = study.run_grid(&engine(1), &design, |task, point| {
        let k = task.index() as usize;
        Fit {
            estimate: if point.method == "a" { A } else { B }[k % 8],
            se: [&SE, more].concat()[k],
        }
    });
    table.unwrap().frame().unwrap()
}

fn all() -> Performance {
    Performance::of("estimate")
        .truth("theta")
        .se("se")
        .versus("method", "b")
}

#[test]
fn each_measure_and_its_mcse_are_those_of_the_formulas() {
    let expected = [
        ("bias", 0.12875, 0.16373364149478523),
        ("empirical_se", 0.4631086728373189, 0.0941654626841188),
        ("mse", 0.2042375, 0.09511721140913457),
        ("relative_precision", 1.021598128273232, 0.3407816638291835),
        ("model_se", 0.2366167787795278, 0.014115353145818028),
        ("model_se_error", -0.4890685649874523, 0.10542111014590316),
        ("coverage", 0.75, 0.15309310892394862),
        ("bias_eliminated_coverage", 0.5, 0.1767766952966369),
        ("power", 0.5, 0.1767766952966369),
    ];
    for frame in [fits(&[]), fits(&[f64::NAN]).finite()] {
        let table = frame.performance(&all()).unwrap();
        for (measure, value, mcse) in expected {
            let found = table.get(ROW, measure).unwrap();
            assert!(
                (found.value.unwrap() - value).abs() < 1e-13,
                "{measure}: {found}"
            );
            assert!(
                (found.mcse.unwrap() - mcse).abs() < 1e-13,
                "{measure}: {found}"
            );
        }
        assert_eq!(
            table.get(r#"method="b", theta=0.4"#, "relative_precision"),
            None
        );
    }
    let spoiled = fits(&[f64::NAN])
        .performance(&all())
        .unwrap()
        .get(ROW, "coverage")
        .unwrap();
    assert_eq!(
        (spoiled.value, spoiled.count, spoiled.non_finite),
        (None, 8, 1)
    );
}

#[test]
fn the_interval_may_be_students_or_the_methods_own() {
    let value = |performance, measure| {
        let table = fits(&[]).performance(&performance).unwrap();
        table
            .get(ROW, measure)
            .map(|estimate| estimate.value.unwrap())
    };
    assert_eq!(value(all().df(3.0), "coverage"), Some(0.875));
    assert_eq!(value(all().confidence(0.5), "coverage"), Some(0.25));
    let one_sided = || Performance::of("estimate").interval("estimate", f64::INFINITY);
    assert_eq!(value(one_sided().truth(0.4), "coverage"), Some(0.375));
    assert_eq!(value(one_sided(), "power"), Some(0.875));
    assert_eq!(value(one_sided(), "bias"), None);
}

#[test]
fn mistakes_are_named() {
    let error =
        |frame: Frame, performance| frame.performance(&performance).unwrap_err().to_string();
    for (performance, expected) in [
        (
            all().se("sd"),
            "there is no \"sd\"; the study has estimate, se, theta, method",
        ),
        (all().truth("method"), "\"method\" is not always a number"),
        (all().truth(f64::NAN), "invalid truth: it is NaN"),
        (all().confidence(95.0), "95 is not between 0 and 1"),
        (all().df(0.0), "invalid degrees of freedom"),
    ] {
        assert!(
            error(fits(&[]), performance).contains(expected),
            "{expected}"
        );
    }
    assert!(error(fits(&[-1.0]), all()).contains("it is -1 in replication 8 of row"));
    let swapped = all().interval("estimate", 0.5);
    assert!(
        error(fits(&[]), swapped).contains("0.72, is above its high end, 0.5, in replication 1")
    );
}

#[test]
fn an_infinite_standard_error_counts_in_all_but_the_model_se() {
    let frame = fits(&[f64::INFINITY]);
    let found = |frame: &Frame, measure| {
        let estimate = frame
            .performance(&all())
            .unwrap()
            .get(ROW, measure)
            .unwrap();
        (
            estimate.value.map(|value| (value * 9e3).round() / 1e3),
            estimate.count,
        )
    };
    assert_eq!(found(&frame, "bias"), (Some(0.94), 9));
    assert_eq!(found(&frame, "coverage"), (Some(7.0), 9));
    assert_eq!(found(&frame, "model_se"), (None, 8));
    assert_eq!(found(&frame.finite(), "model_se"), (Some(2.13), 8));
}

#[test]
fn a_measure_does_not_hide_the_factor_of_its_name() {
    let frame = |shift: f64| {
        let grid = Study::new("s").grid(factorial! { estimate: [2.0] });
        let table = grid.run(&engine(1), |_, point| {
            Ok(Fit {
                estimate: point.estimate + shift,
                se: 5.0,
            })
        });
        table.unwrap().frame().unwrap()
    };
    let bias = |shift, estimate, truth: &str| {
        let table = frame(shift).performance(&Performance::of(estimate).truth(truth));
        table.map(|table| table.get("estimate=2.0", "bias").unwrap().value)
    };
    let error = bias(1.0, "estimate", "estimate").unwrap_err().to_string();
    assert!(
        error.contains(r#"say "factor.estimate" or "value.estimate""#),
        "{error}"
    );
    assert_eq!(bias(1.0, "estimate", "factor.estimate").unwrap(), Some(1.0));
    assert_eq!(bias(1.0, "se", "value.estimate").unwrap(), Some(2.0));
    assert_eq!(bias(0.0, "se", "estimate").unwrap(), Some(3.0));
}

#[test]
fn the_intervals_cover_the_true_performance() {
    // Each of 300 studies has draws of its own. Method 1 is N(0.1, 1) for a truth of 0, and claims
    // a variance of 1.44 on average. Method 0 adds independent noise of variance 0.25.
    let design = factorial! { study: 0..300_u64, method: [0, 1] };
    let fit = |task: &Task, method: i32| {
        let mut rng = task.rng();
        let [z, noise]: [f64; 2] = [(); 2].map(|()| rng.sample(StandardNormal));
        Fit {
            estimate: 0.1 + z + f64::from(1 - method) * noise / 2.0,
            se: rng.random_range(0.44..2.44_f64).sqrt(),
        }
    };
    let study = Study::new("s").replications(200);
    let table = study.run_grid(&engine(2), &design, |task, p| {
        fit(&task.child(p.study), p.method)
    });
    let performance = Performance::of("estimate")
        .truth(0.0)
        .se("se")
        .versus("method", 0);
    let table = table
        .unwrap()
        .frame()
        .unwrap()
        .performance(&performance)
        .unwrap();
    for (measure, truth) in [
        ("bias", 0.1),
        ("empirical_se", 1.0),
        ("mse", 1.01),
        ("relative_precision", 0.25),
        ("model_se", 1.2),
        ("model_se_error", 0.2),
    ] {
        let of_study = |study| {
            table
                .get(&format!("method=1, study={study}"), measure)
                .unwrap()
        };
        let covers = (0..300).map(|study| of_study(study).interval.unwrap().contains(truth));
        let share = Summary::from_iter(covers.map(f64::from)).mean().unwrap();
        // Three standard errors of a rate of 0.95 in 300.
        assert!((share - 0.95).abs() < 0.038, "{measure}: {share}");
    }
}
