use pbssp_engine::{Error, ErrorKind, Journal, Status, Study, Task};
use tempfile::tempdir;

use crate::common::{bits, engine, simulate};

fn fragile(task: &Task) -> Result<f64, String> {
    let replication = task.index();
    task.map(4, |day| {
        assert!(replication != 3 || day.index() < 2, "day {}", day.index())
    });
    if replication == 8 {
        Err("diverged".to_owned())
    } else {
        Ok(simulate(task))
    }
}

#[test]
fn failures_are_recorded_shown_and_kept_until_retried() {
    let folder = tempdir().unwrap();
    let study = Study::new("s").replications(10).journal(&folder);
    for computed in [10, 0] {
        let run = study.try_run(&engine(3), fragile).unwrap();
        let failures: Vec<_> = run.failures().iter().map(ToString::to_string).collect();
        assert_eq!(
            failures,
            [
                "study \"s\", replication 3: panicked: day 2",
                "study \"s\", replication 8: diverged"
            ]
        );
        assert_eq!(
            (run.status(), run.report().computed),
            (Status::Complete, computed)
        );
        assert!(
            run.summary(|value| *value)
                .to_string()
                .ends_with("n = 8, 2 failed")
        );
        assert!(run.rate(|_| true).to_string().ends_with("8 of 8, 2 failed"));
    }

    let mended = study
        .clone()
        .retry_failures(true)
        .run(&engine(1), simulate)
        .unwrap();
    assert_eq!((mended.count(), mended.report().computed), (10, 2));
    let read = Journal::new(&folder).read::<f64>("s").unwrap();
    assert_eq!(
        (bits(&read.rows()[0]), read.rows()[0].failures()),
        (bits(&mended), &[][..])
    );
}

#[test]
fn streamed_summaries_count_failures() {
    let streamed = Study::new("s")
        .replications(10)
        .try_stream(&engine(2), |task| fragile(task).map(|x| [x]));
    let [summary] = streamed.unwrap().summaries;
    assert_eq!(
        (summary.count(), summary.failed(), summary.missing()),
        (8, 2, 0)
    );
}

#[test]
fn one_failure_past_the_limit_ends_the_run_and_the_next() {
    let folder = tempdir().unwrap();
    let study = Study::new("s")
        .replications(10)
        .max_failures(2)
        .journal(&folder);
    assert!(study.try_run(&engine(2), fragile).is_ok());
    let error = study
        .max_failures(1)
        .try_run(&engine(2), fragile)
        .unwrap_err();
    assert!(matches!(&error, Error::TooManyFailures { first, .. } if first.replication == 3));

    let endless = Study::new("s").replications(1_000_000_000_000);
    let error = endless
        .try_stream::<1, _>(&engine(2), |_| Err("always"))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Failed);
    assert!(
        error
            .to_string()
            .starts_with("more than 100 replications failed")
    );
}

#[test]
fn a_point_of_a_grid_fails_alone_and_its_pairs_are_counted() {
    for replications in [10, 100] {
        let study = Study::new("s").replications(replications);
        let table = study
            .run_grid(&engine(2), &[4, 7], |task, &unlucky| {
                assert!(task.index() != unlucky)
            })
            .unwrap();
        let [first, second] = table.rows() else {
            unreachable!()
        };
        assert_eq!(
            (first.count(), &*first.failures()[0].row),
            (replications - 1, "4")
        );
        let pairs = first.difference(second, |()| 0.0);
        assert_eq!(
            (pairs.count(), pairs.failed(), pairs.missing()),
            (replications - 2, 2, 0)
        );
    }
}

#[test]
fn the_wrong_number_of_rows_is_a_failure() {
    let table = Study::new("s")
        .replications(1)
        .run_rows(&engine(1), &["a", "b"], |_, _| vec![1]);
    assert_eq!(
        table.unwrap().rows()[1].failures()[0].message,
        "returned 1 results for 2 wanted rows"
    );
}

#[test]
fn replay_meets_the_same_failure() {
    let (study, engine) = (Study::new("s").replications(10), engine(2));
    let run = study.try_run(&engine, fragile).unwrap();
    let error = study.replay(&engine, 3, fragile).unwrap_err();
    assert!(matches!(error, Error::Replay { failure, .. } if *failure == run.failures()[0]));
    assert_eq!(
        study.replay(&engine, 5, fragile).unwrap().ok().as_ref(),
        run.get(5)
    );
}
