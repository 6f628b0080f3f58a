//! Studies that stop when their question is answered: how often they are wrong, and what they cost.
//!
//! Each test prints both. `just check-questions` runs them with more studies.

use pbssp_engine::{
    Answer, Block, Frame, HalfWidth, Journal, Question, Rate, Study, Task, Value, Verdict,
};
use rand::RngExt;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::common::engine;

/// Asserts that studies with other seeds are wrong at most 5% of the time, give or take three
/// standard errors. Each says whether it was, and how many replications it took. Returns their mean.
#[track_caller]
fn assert_seldom_wrong(name: &str, quick: u64, run: impl Fn(Study) -> (bool, u64)) -> f64 {
    let studies = std::env::var("PBSSP_STUDIES").map_or(quick, |count| count.parse().unwrap());
    let runs = (0..studies).map(|seed| run(Study::new(name).seed(seed).replications(100_000)));
    let (wrong, cost) = runs.fold((0, 0), |sums, (wrong, cost)| {
        (sums.0 + u64::from(wrong), sums.1 + cost)
    });
    let (rate, cost) = (wrong as f64 / studies as f64, cost as f64 / studies as f64);
    println!("{name}: wrong in {wrong} of {studies}, after a mean of {cost:.0} replications");
    assert!(
        rate <= 0.05 + 3.0 * (0.0475 / studies as f64).sqrt(),
        "{name}: {rate}"
    );
    cost
}

fn events(task: &Task, size: usize, rate: f64) -> Block {
    Block::new().with(
        "value",
        task.rng().random_iter().take(size).map(|u: f64| u < rate),
    )
}

fn cost(frame: &Frame) -> u64 {
    let counts = frame
        .summary()
        .columns()
        .into_iter()
        .find(|column| column.0 == "count");
    counts
        .unwrap()
        .1
        .iter()
        .filter_map(Value::as_f64)
        .sum::<f64>() as u64
}

#[test]
fn a_verdict_is_seldom_wrong_whatever_the_rate() {
    let engine = engine(1);
    for (rate, threshold, most) in [
        (0.0, 0.01, 500.0),
        (0.001, 0.01, 700.0),
        (0.01, 0.01, 2e4),
        (0.0095, 0.01, 2e4),
        (0.95, 0.95, 2e4),
    ] {
        let mean = assert_seldom_wrong(
            &format!("a rate of {rate} against {threshold}"),
            40,
            |study| {
                let blocks = study
                    .replications(20_000)
                    .grid([()])
                    .blocks(100)
                    .until(HalfWidth::Threshold(threshold), "value");
                let table = blocks
                    .run(&engine, |task, size, ()| Ok(events(task, size, rate)))
                    .unwrap()
                    .summary();
                let (verdict, mean) = (
                    table.columns().pop().unwrap().1.remove(0),
                    table.get("", "value").unwrap(),
                );
                let interval = mean.interval.unwrap();
                assert_eq!(
                    verdict == "undecided".into(),
                    interval.contains(threshold),
                    "{table}"
                );
                (
                    verdict == if rate < threshold { "above" } else { "below" }.into(),
                    mean.count,
                )
            },
        );
        assert!(mean <= most, "{mean}");
    }
}

#[test]
fn the_evidence_is_that_of_the_beta_function() {
    // By SciPy's `betainc`, the evidence first reaches 20 at these counts.
    for (events, count, verdict) in [
        (0, 417, Verdict::Below),
        (3, 1049, Verdict::Below),
        (900, 100769, Verdict::Below),
        (5, 84, Verdict::Above),
        (900, 80477, Verdict::Above),
    ] {
        let of = |count: u64| {
            Rate::from_iter((0..count).map(|k| k < events))
                .verdict(0.01, 0.95)
                .unwrap()
        };
        let before = if verdict == Verdict::Below {
            count - 1
        } else {
            count + 1
        };
        assert_eq!((of(count), of(before)), (verdict, Verdict::Undecided));
    }
}

fn best(
    study: &Study,
    points: u32,
    question: Question,
    value: impl Fn(f64, &mut dyn FnMut() -> f64) -> f64 + Sync,
) -> (u32, Frame) {
    let frame =
        study
            .grid(0..points)
            .blocks(100)
            .ask(question)
            .run(&engine(1), |task, size, &point| {
                let mut rng = task.rng();
                Ok(Block::new().with(
                    "value",
                    (0..size).map(|_| value(point.into(), &mut || rng.sample(StandardNormal))),
                ))
            });
    let frame = frame.unwrap();
    (
        frame
            .answer()
            .unwrap()
            .point
            .as_ref()
            .unwrap()
            .parse()
            .unwrap(),
        frame,
    )
}

#[test]
fn the_best_point_is_seldom_missed_on_skewed_results() {
    // The mean of min(demand, order) has a closed form under lognormal demand.
    let cdf = |z| Normal::standard().cdf(z);
    let profit = |order: f64| {
        let z = (order.ln() - 3.5) / 0.6;
        5.0 * (3.68f64.exp() * cdf(z - 0.6) + order * cdf(-z)) - 3.0 * order
    };
    let most = (0..100)
        .map(|order| profit(order.into()))
        .fold(0.0, f64::max);
    let mean = assert_seldom_wrong("newsvendor", 5, |study| {
        let sale = |order: f64, z: &mut dyn FnMut() -> f64| {
            5.0 * (3.5 + 0.6 * z()).exp().min(order) - 3.0 * order
        };
        let (order, frame) = best(&study, 100, Question::best("value", 0.25), sale);
        (profit(order.into()) < most - 0.25, cost(&frame))
    });
    assert!(mean <= 75_000.0, "{mean}");
    assert_seldom_wrong("a prize in 1 of 50, among 10 points", 10, |study| {
        // Point 0 leads by 0.2. Each point has noise of its own.
        let prize = |point: f64, z: &mut dyn FnMut() -> f64| {
            let (wins, noise) = (z() > 2.053_748_9, [(); 10].map(|()| z()));
            noise[point as usize] + f64::from(point == 0.0) * (50.0 * f64::from(wins) - 0.8)
        };
        let (point, frame) = best(&study, 10, Question::best("value", 0.15), prize);
        (point != 0, cost(&frame))
    });
}

#[test]
fn a_tie_a_failure_and_a_false_bound_get_a_true_answer() {
    let (study, near) = (
        Study::new("s").replications(2000),
        Question::best("value", 0.01),
    );
    let answer = |question, value: fn(f64, f64) -> f64| {
        best(&study, 3, question, |point, z| value(point, z()))
            .1
            .answer()
            .unwrap()
            .clone()
    };
    let tie = answer(near.clone(), |point, z| {
        if point == 2.0 {
            -9.0
        } else {
            (2.0 * point - 1.0) * z
        }
    });
    assert!(
        !tie.certified && !tie.proved && tie.contenders.len() == 2,
        "{tie:?}"
    );
    assert!(
        tie.statement
            .starts_with("After 2000 replications 2 points may still be"),
        "{tie:?}"
    );
    let least = answer(near.clone().minimize().bounds(0.0, 2.0), |point, _| point);
    assert!(
        least.certified && least.proved && least.contenders == ["0"],
        "{least:?}"
    );
    let failed = answer(
        near.clone(),
        |point, _| if point == 2.0 { f64::NAN } else { point },
    );
    assert!(
        !failed.certified && failed.contenders == ["1", "2"],
        "{failed:?}"
    );
    let outside = study.grid([3.0]).blocks(1).ask(near.bounds(0.0, 2.0));
    let error = outside
        .run(&engine(1), |_, _, &x| Ok(Block::new().with("value", [x])))
        .unwrap_err();
    assert!(
        error.to_string().contains("3.0 gave 3, which is outside"),
        "{error}"
    );
}

fn least(study: &Study, threads: usize, rate: impl Fn(f64) -> f64 + Sync) -> Frame {
    let blocks = study
        .grid(5..2000)
        .blocks(20)
        .ask(Question::least("value", 0.8, 0.1));
    blocks
        .run(&engine(threads), |task, size, &n| {
            Ok(events(task, size, rate(n.into())))
        })
        .unwrap()
}

/// The power of a two-sided t-test of an effect of 0.3, by the normal approximation to its statistic.
fn power(n: f64) -> f64 {
    Normal::standard().cdf(0.3 * (n - 2.0).sqrt() - 1.96)
}

#[test]
fn the_least_level_is_seldom_missed_whatever_the_curve() {
    let curves = [
        ("t-test", power as fn(f64) -> f64),
        (
            "a step from 0.7 to 0.9",
            |n| if n < 300.0 { 0.7 } else { 0.9 },
        ),
        ("a plateau just under the target", |n| {
            (n / 20.0).min(if n < 500.0 { 0.79 } else { 0.95 })
        }),
    ];
    for (name, rate) in curves {
        let truth = (5..2000).map(f64::from).find(|&n| rate(n) >= 0.8).unwrap();
        let mean = assert_seldom_wrong(name, 5, |study| {
            let frame = least(&study.replications(20_000), 1, rate);
            let Answer {
                low,
                high,
                certified,
                ..
            } = frame.answer().unwrap().clone();
            assert!(certified || name != "t-test");
            (
                low.is_none_or(|low| low > truth) || high.is_some_and(|high| high < truth),
                cost(&frame),
            )
        });
        assert!(name != "t-test" || mean <= 12_000.0, "{mean}");
    }
}

#[test]
fn a_search_of_levels_takes_nothing_on_trust() {
    let study = Study::new("s").replications(2000);
    let answer = |rate: fn(f64) -> f64| least(&study, 1, rate).answer().unwrap().clone();
    let none = answer(|_| 0.5);
    assert!(
        none.certified && none.low.is_none() && none.statement.contains("at none of these"),
        "{none:?}"
    );
    let all = answer(|_| 1.0);
    assert!(
        all.certified && all.low == Some(5.0) && all.high <= Some(6.0),
        "{all:?}"
    );
    assert!(!answer(|_| 0.8).certified);
    // A fall shows only between levels that were tried, and the first of those are near the top.
    let falling = study
        .grid(5..2000)
        .blocks(500)
        .ask(Question::least("value", 0.8, 0.1))
        .run(&engine(1), |task, size, &n| {
            Ok(events(task, size, if n < 1900 { 0.78 } else { 0.2 }))
        })
        .unwrap();
    let falling = falling.answer().unwrap();
    assert!(
        !falling.proved && falling.statement.contains("clearly lower"),
        "{falling:?}"
    );
}

#[test]
fn a_search_takes_the_same_steps_however_it_was_interrupted() {
    let (folder, study) = (
        tempfile::tempdir().unwrap(),
        Study::new("s").replications(20_000),
    );
    let (expected, path) = (least(&study, 1, power), folder.path().join("s.journal"));
    least(&study.clone().journal(&folder), 2, power);
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
    let resumed = least(&study.journal(&folder), 3, power);
    for frame in [resumed, Journal::new(&folder).frame("s").unwrap()] {
        assert_eq!(
            (frame.answer().map(|a| &a.statement), frame.columns()),
            (expected.answer().map(|a| &a.statement), expected.columns())
        );
        assert!(!frame.warnings().concat().contains("missing"));
    }
}
