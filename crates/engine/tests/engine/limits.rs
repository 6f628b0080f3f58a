use std::fmt::Debug;

use pbssp_engine::{Engine, Error, ErrorKind, HalfWidth, Precision, Shard, Study};

use crate::common::{engine, simulate};

#[track_caller]
fn assert_refused(result: Result<impl Debug, Error>, cause: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadInput);
    assert!(error.to_string().contains(cause), "{error}");
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let (engine, study) = (engine(1), || Study::new("s"));
    assert_refused(Engine::with_threads(0), "threads: 0 is not from 1");
    assert_refused(Engine::with_threads(usize::MAX), "to 4096");
    assert_refused(Study::new("").run(&engine, simulate), "study name");
    assert_refused(
        study().replications(0).run(&engine, simulate),
        "replications: 0",
    );
    assert_refused(
        study().replications(u64::MAX).run(&engine, simulate),
        "10^12",
    );
    assert_refused(study().replay(&engine, u64::MAX, simulate), "10^12");
    let huge = study()
        .replications(1_000_000_000_000)
        .run(&engine, |_| [[0.0; 32]; 32]);
    assert_refused(huge, "do not fit in memory");

    let grid = |points: &[&str]| study().run_grid(&engine, points, |_, _| ());
    assert_refused(grid(&[]), "number of rows");
    assert_refused(grid(&["a", "b", "a"]), "\"a\" is given twice");
    assert_refused(grid(&[&"x".repeat(2000)]), "2000 bytes");

    for text in ["", "1", "a/b", "-1/3", "3/3", "0/0", "0/99999999"] {
        assert_refused(text.parse::<Shard>(), "invalid shard");
    }

    let target = |width| Precision::of_mean(HalfWidth::Absolute(width), |value: &f64| *value);
    assert_refused(
        study().run_until(&engine, &target(f64::NAN), simulate),
        "half-width: NaN",
    );
    assert_refused(
        study().run_until(&engine, &target(1.0).confidence(95.0), simulate),
        "confidence",
    );
    let shard = study().shard(Shard::new(0, 2).unwrap());
    assert_refused(
        shard.run_until(&engine, &target(1.0), simulate),
        "every replication",
    );
}

#[test]
fn an_oversized_result_is_an_error_not_a_damaged_journal() {
    let folder = tempfile::tempdir().unwrap();
    let study = Study::new("s").replications(1).journal(&folder);
    let error = study.run(&engine(1), |_| "x".repeat(64 << 20)).unwrap_err();
    assert!(error.to_string().contains("64 MiB"), "{error}");
}
