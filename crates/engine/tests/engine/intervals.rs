//! How often each interval covers the truth, on a case that is hard for it.
//!
//! Each test prints its rate. `just check-intervals` runs them with more studies.

use pbssp_engine::{
    Engine, Estimates, Frame, HalfWidth, Interval, Performance, Study, Task, Value,
};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

use crate::common::engine;

/// Asserts that the intervals of studies with other seeds hold `truth` at a rate of `least`, give
/// or take three standard errors.
#[track_caller]
fn assert_covers(
    name: &str,
    truth: f64,
    least: f64,
    interval: impl Fn(Study, &Engine) -> Option<Interval>,
) {
    let studies = std::env::var("PBSSP_STUDIES").map_or(300, |count| count.parse().unwrap());
    let engine = engine(1);
    let covers = |&seed: &u64| {
        interval(Study::new(name).seed(seed), &engine)
            .unwrap()
            .contains(truth)
    };
    let rate = (0..studies).filter(covers).count() as f64 / studies as f64;
    println!("{name}: {rate:.3} of {studies}");
    assert!(
        rate > least - 3.0 * (least * (1.0 - least) / studies as f64).sqrt(),
        "{name}: {rate}"
    );
}

fn laplace(rng: &mut impl Rng) -> f64 {
    rng.sample::<f64, _>(Exp1) - rng.sample::<f64, _>(Exp1)
}

/// The results of methods 0 and 1.
fn methods(study: Study, engine: &Engine, f: impl Fn(&Task, u8) -> Value + Sync) -> Frame {
    let table = study
        .grid([0, 1])
        .run(engine, |task, &method| Ok(f(task, method)));
    table.unwrap().frame().unwrap()
}

fn of_method_1(table: &Estimates, measure: &str) -> Option<Interval> {
    table.get("1", measure)?.interval
}

#[test]
fn a_late_first_look_outlasts_a_calm_start() {
    assert_covers(
        "half_width, with a loss in 1 of 200",
        0.6,
        0.85,
        |study, engine| {
            let study = study.replications(100_000).first_look(1000);
            let run = study
                .until(HalfWidth::Absolute(0.06), |loss: &f64| *loss)
                .run(engine, |task| {
                    let mut rng = task.rng();
                    rng.random::<f64>() + 20.0 * f64::from(rng.random_bool(0.005))
                });
            run.unwrap().summary(|loss| *loss).interval(0.95)
        },
    );
}

#[test]
fn spreads_allow_for_heavy_tails() {
    // The variances are 2 and 1/2 + 2.
    let estimate = |task: &Task, method| {
        let mut rng = task.rng();
        let [own, noise] = [(); 2].map(|()| laplace(&mut rng));
        Value::from(own + f64::from(1 - method) * noise / 2.0)
    };
    for (measure, truth) in [
        ("empirical_se", 2f64.sqrt()),
        ("relative_precision", 0.25),
        ("model_se_error", 0.5f64.sqrt() - 1.0),
    ] {
        assert_covers(
            &format!("{measure} of Laplace estimates"),
            truth,
            0.93,
            |study, engine| {
                let performance = Performance::of("value").se(1.0).versus("row", 0);
                of_method_1(
                    &methods(study, engine, estimate)
                        .performance(&performance)
                        .unwrap(),
                    measure,
                )
            },
        );
    }
}

#[test]
fn events_that_seldom_differ_or_seldom_happen() {
    let event = |task: &Task, method| task.rng().random::<f64>() < 0.5 + 0.004 * f64::from(method);
    assert_covers("paired booleans", 0.004, 0.95, |study, engine| {
        let frame = methods(study.replications(200), engine, |task, m| {
            event(task, m).into()
        });
        of_method_1(&frame.versus("row", 0).unwrap().summary(), "value")
    });
    assert_covers("paired 0 and 1", 0.004, 0.95, |study, engine| {
        let table = study
            .replications(200)
            .grid([0, 1])
            .run(engine, |task, &m| Ok(event(task, m)))
            .unwrap();
        table.rows()[1]
            .difference(&table.rows()[0], |&is| f64::from(is))
            .interval(0.95)
    });
    assert_covers("a rare 1 among numbers", 0.004, 0.95, |study, engine| {
        let rare = |task: &Task, _| i64::from(task.rng().random_bool(0.004)).into();
        of_method_1(
            &methods(study.replications(200), engine, rare).summary(),
            "value",
        )
    });
    // Bonett and Price's formula, for 200 pairs that agree: 1.96 √2 / 202.
    let same = methods(Study::new("s").replications(200), &engine(1), |_, _| {
        true.into()
    });
    let high = of_method_1(&same.versus("row", 0).unwrap().summary(), "value")
        .unwrap()
        .high;
    assert!((high - 0.013_721_82).abs() < 1e-7, "{high}");
    // Methods that agree on numbers which are not events do agree.
    let same = methods(Study::new("s"), &engine(1), |task, _| task.index().into());
    assert_eq!(
        of_method_1(&same.versus("row", 0).unwrap().summary(), "value")
            .unwrap()
            .half_width(),
        0.0
    );
}

#[test]
fn a_streamed_quantile_allows_for_its_buckets() {
    assert_covers(
        "streamed median, far from 0",
        1000.75,
        0.95,
        |study, engine| {
            let streamed = study.stream(engine, |task| [1000.25 + task.rng().random::<f64>()]);
            streamed.unwrap().summaries[0].quantile_interval(0.5, 0.95)
        },
    );
}

#[test]
fn a_control_variate_allows_for_noise_that_grows_with_it() {
    assert_covers(
        "a lognormal mean, with a control",
        0.5f64.exp(),
        0.85,
        |study, engine| {
            let run = study
                .replications(200)
                .run(engine, |task| task.rng().sample::<f64, _>(StandardNormal));
            run.unwrap()
                .controlled_mean(|z| z.exp(), |z| [*z, z * z - 1.0])
                .interval
        },
    );
}

#[test]
fn an_infinity_is_a_value_to_a_quantile() {
    let time = |task: &Task, _| {
        if task.index() % 10 == 9 {
            f64::INFINITY
        } else {
            2.0
        }
        .into()
    };
    let frame = methods(Study::new("s"), &engine(1), time);
    let quantile = |frame: &Frame, share| frame.quantile(share).unwrap().get("1", "value").unwrap();
    assert_eq!(
        (quantile(&frame, 0.5).value, quantile(&frame, 0.5).count),
        (Some(2.0), 1000)
    );
    assert_eq!(quantile(&frame, 0.95).value, Some(f64::INFINITY));
    assert_eq!(quantile(&frame.finite(), 0.95).value, Some(2.0));
}
