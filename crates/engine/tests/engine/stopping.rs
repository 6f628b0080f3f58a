use std::time::Duration;

use pbssp_engine::{CancelToken, Error, HalfWidth, Precision, Status, Study, Task};
use rand::RngExt;
use tempfile::tempdir;

use crate::common::{bits, engine, simulate, wait_until};

/// Makes nested calls until the engine unwinds it.
fn endless(task: &Task) -> f64 {
    wait_until(|| simulate(task) < 0.0);
    unreachable!()
}

#[test]
fn cancelling_takes_effect_between_nested_tasks_and_keeps_what_has_finished() {
    let folder = tempdir().unwrap();
    let token = CancelToken::new();
    let study = Study::new("s").replications(100).journal(&folder);
    let run = study.run(&engine(1).cancel_on(&token), |task| {
        if task.index() < 40 {
            return simulate(task);
        }
        token.cancel();
        endless(task)
    });
    let run = run.unwrap();
    assert_eq!(
        (run.status(), run.count(), run.failures()),
        (Status::Cancelled, 40, &[][..])
    );
    assert_eq!(run.missing().to_string(), "40-99");
    assert!(
        run.summary(|value| *value)
            .to_string()
            .ends_with("0 failed, 60 missing")
    );
    assert_eq!(
        run.status().into_result().unwrap_err().kind().exit_code(),
        130
    );

    let still = study.run(&engine(2).cancel_on(&token), simulate).unwrap();
    assert_eq!(
        (still.status(), bits(&still)),
        (Status::Cancelled, bits(&run))
    );
    let resumed = study.run(&engine(2), simulate).unwrap();
    assert_eq!(
        (resumed.status(), resumed.report().computed),
        (Status::Complete, 60)
    );
}

#[test]
fn a_time_budget_ends_a_run_and_a_replay() {
    let engine = || engine(3).time_budget(Duration::from_millis(30));
    let run = Study::new("s").run(&engine(), endless).unwrap();
    assert_eq!(
        (run.status(), run.missing().count),
        (Status::OutOfTime, 1000)
    );
    assert!(matches!(
        Study::new("s").replay(&engine(), 0, endless),
        Err(Error::Interrupted)
    ));
}

#[test]
fn a_task_that_outlives_its_run_is_not_halted_by_another() {
    let kept = std::sync::OnceLock::new();
    Study::new("s")
        .replications(1)
        .run(&engine(1), |task| kept.set(task.clone()).is_ok())
        .unwrap();
    let stopped = Study::new("s").run(&engine(1).time_budget(Duration::from_millis(5)), endless);
    assert_eq!(stopped.unwrap().status(), Status::OutOfTime);
    assert_eq!(kept.get().unwrap().map(2, Task::index), [0, 1]);
}

#[test]
fn a_target_precision_stops_at_one_count_whatever_the_threads_or_the_journal() {
    let folder = tempdir().unwrap();
    let target = Precision::of_mean(HalfWidth::Relative(0.01), |sum: &f64| *sum);
    let study = Study::new("s").replications(10_000);
    let first = study.run_until(&engine(1), &target, simulate).unwrap();
    // The variance is 5/12 and the mean 5/2, so 2,561 are needed; the next check is at 2,807.
    assert_eq!(
        (first.status(), first.count(), first.missing().count),
        (Status::Precise, 2807, 0)
    );
    assert!(first.report().warnings()[0].contains("approximate"));

    study
        .clone()
        .journal(folder.path().join("read"))
        .run_until(&engine(1), &target, simulate)
        .unwrap();
    let read = pbssp_engine::Journal::new(folder.path().join("read"))
        .frame("s")
        .unwrap();
    assert_eq!(
        (read.status(), read.warnings()),
        (Status::Precise, &first.report().warnings()[..])
    );

    for held in [500, 9000] {
        study
            .clone()
            .replications(held)
            .journal(&folder)
            .run(&engine(2), simulate)
            .unwrap();
        let again = study
            .clone()
            .journal(&folder)
            .until(HalfWidth::Relative(0.01), |sum: &f64| *sum)
            .run(&engine(5), simulate)
            .unwrap();
        assert_eq!(
            (bits(&again), again.report().resumed),
            (bits(&first), held.min(2807))
        );
    }
}

#[test]
fn a_run_of_zeros_is_not_taken_for_precision() {
    let (study, engine) = (Study::new("s").replications(200_000), engine(2));
    let rare = |task: &Task| {
        if task.rng().random_bool(0.001) {
            1000.0
        } else {
            0.0
        }
    };
    let mean = Precision::of_mean(HalfWidth::Absolute(0.5), |loss: &f64| *loss);
    let run = study.run_until(&engine, &mean, rare).unwrap();
    assert!(run.status() == Status::Precise && run.rate(|loss| *loss > 0.0).events() >= 30);

    let short = study.replications(5000);
    assert_eq!(
        short.run_until(&engine, &mean, |_| 0.0).unwrap().status(),
        Status::Complete
    );
    let rate = |tolerance| Precision::of_rate(tolerance, |event: &bool| *event);
    let never = |tolerance| {
        short
            .run_until(&engine, &rate(tolerance), |_| false)
            .unwrap()
    };
    assert_eq!(never(HalfWidth::Relative(0.5)).status(), Status::Complete);
    // The interval [0, 3.69 / n] has a half-width of 0.001 from n = 1,843.
    assert_eq!(never(HalfWidth::Absolute(0.001)).count(), 2246);
}
