use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::sync::Mutex;

use pbssp_engine::{Error, ErrorKind, Journal, Status, Study, Task};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use tempfile::{TempDir, tempdir};

use crate::common::{bits, engine, simulate};

#[test]
fn a_journal_is_extended_cut_to_a_prefix_or_returned_at_once() {
    let folder = tempdir().unwrap();
    for (replications, computed) in [(100, 100), (250, 150), (250, 0), (70, 0)] {
        let study = Study::new("s").replications(replications);
        let run = study
            .clone()
            .journal(&folder)
            .run(&engine(2), simulate)
            .unwrap();
        assert_eq!(bits(&run), bits(&study.run(&engine(1), simulate).unwrap()));
        assert_eq!(
            (run.report().computed, run.report().resumed),
            (computed, replications - computed)
        );
    }
}

#[test]
fn the_closure_is_told_only_of_the_rows_that_are_lacking() {
    let folder = tempdir().unwrap();
    let asked = |rows: &[&str], replications| {
        let asked = Mutex::new(BTreeMap::new());
        let study = Study::new("s").replications(replications).journal(&folder);
        let table = study.run_rows(&engine(2), rows, |task, wanted| {
            let names: Vec<_> = wanted.iter().map(|&row| rows[row]).collect();
            asked.lock().unwrap().insert(task.index(), names.concat());
            names
                .iter()
                .map(|name| format!("{name}{}", task.index()))
                .collect()
        });
        for (row, name) in table.unwrap().into_rows().into_iter().zip(rows) {
            assert!(
                row.into_values()
                    .into_iter()
                    .eq((0..replications).map(|k| format!("{name}{k}")))
            );
        }
        asked
            .into_inner()
            .unwrap()
            .into_values()
            .collect::<Vec<_>>()
    };
    assert_eq!(asked(&["a"], 2), ["a", "a"]);
    assert_eq!(asked(&["b"], 3), ["b", "b", "b"]);
    assert_eq!(asked(&["c", "b", "a"], 4), ["c", "c", "ca", "cba"]);
    assert!(asked(&["b"], 4).is_empty());
}

#[test]
fn a_mismatch_names_the_setting_and_both_values() {
    let folder = tempdir().unwrap();
    let base = Study::new("s").replications(3).journal(&folder);
    let study = base.clone().setting("noise", f64::INFINITY);
    study.run(&engine(1), simulate).unwrap();
    let cases = [
        (study.clone().seed(1), "seed = 0, not 1"),
        (study.clone().version(2), "version = 0, not 2"),
        (
            study.clone().setting("noise", f64::NAN),
            "noise = inf, not NaN",
        ),
        (
            study.clone().setting("size", [2, 3]),
            "size = (not set), not [2, 3]",
        ),
        (base, "noise = inf, not (not set)"),
    ];
    for (changed, message) in cases {
        assert_ne!(changed.fingerprint(), study.fingerprint());
        for error in [
            changed.check().unwrap_err(),
            changed.run(&engine(1), simulate).unwrap_err(),
        ] {
            assert!(matches!(error, Error::Mismatch { .. }) && error.kind().exit_code() == 2);
            assert!(error.to_string().contains(message), "{error}");
        }
    }
}

#[test]
fn the_order_of_a_hash_map_is_no_mismatch() {
    let study = || Study::new("s").setting("map", (0..50).zip(0..).collect::<HashMap<u8, u8>>());
    assert_eq!(study().fingerprint(), study().fingerprint());
}

#[test]
fn one_folder_holds_studies_of_any_name_and_their_latest_notes() {
    let folder = tempdir().unwrap();
    let journal = Journal::new(folder.path().join("made/on/demand"));
    let names = ["../up", "<script>", "A b", "a b", "table-2"];
    for note in ["old", "new"] {
        for name in names {
            let study = Study::new(name)
                .replications(2)
                .note("file", note)
                .journal(&journal);
            study.run(&engine(1), |_| name.to_owned()).unwrap();
        }
    }
    let studies = journal.studies().unwrap();
    assert!(
        studies
            .iter()
            .map(|study| (study.name(), study.note("file")))
            .eq(names.map(|n| (n, Some("new"))))
    );
    for name in names {
        assert_eq!(
            journal.read::<String>(name).unwrap().rows()[0]
                .get(1)
                .unwrap(),
            name
        );
    }
    assert!(matches!(
        journal.read::<String>("other"),
        Err(Error::NotFound { .. })
    ));
    assert!(matches!(
        Journal::new(&folder).studies(),
        Err(Error::NotFound { .. })
    ));
}

#[test]
fn a_path_is_locked_for_one_run_and_a_journal_for_its_life() {
    let folder = tempdir().unwrap();
    let run = |study: &Study| study.run(&engine(1), simulate);
    let [first, second] = ["a", "b"].map(|name| Study::new(name).replications(2).journal(&folder));
    run(&first).and(run(&second)).unwrap();

    let journal = Journal::new(&folder);
    run(&first.journal(&journal)).unwrap();
    assert!(matches!(run(&second), Err(Error::Locked { .. })));
    drop(journal);
    run(&second).unwrap();
}

#[test]
fn floats_read_back_to_the_bit() {
    let folder = tempdir().unwrap();
    let special = [
        f64::NAN,
        -f64::NAN,
        f64::INFINITY,
        f64::NEG_INFINITY,
        -0.0,
        5e-324,
    ];
    let value = |task: &Task| {
        let random = f64::from_bits(task.rng().random());
        special
            .get(task.index() as usize)
            .copied()
            .unwrap_or(random)
    };
    let study = Study::new("s").replications(5000).journal(&folder);
    let [fresh, resumed] = [(); 2].map(|()| study.run(&engine(2), value).unwrap());
    assert_eq!(resumed.report().computed, 0);
    assert_eq!(bits(&resumed), bits(&fresh));
}

#[test]
fn a_result_of_another_type_or_one_that_cannot_read_back_is_an_error() {
    #[derive(Serialize, Deserialize)]
    struct Lossy {
        #[serde(skip_serializing)]
        _needed: u8,
    }
    let folder = tempdir().unwrap();
    let study = Study::new("s").replications(3).journal(&folder);
    let error = study.run(&engine(1), |_| Lossy { _needed: 1 }).unwrap_err();
    assert!(matches!(error, Error::Encode { .. }), "{error}");
    study.run(&engine(1), simulate).unwrap();
    let error = study.run(&engine(1), |_| String::new()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::BadInput && error.to_string().contains("result type"),
        "{error}"
    );
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Sample {
    draw: f64,
    history: Vec<f64>,
}

fn fixture() -> TempDir {
    let folder = tempdir().unwrap();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    for name in ["fixture.study.json", "fixture.journal"] {
        fs::copy(source.join(name), folder.path().join(name)).unwrap();
    }
    folder
}

/// The fixture was made from `docs/formats.md` by another program. Every release must read it.
#[test]
fn a_journal_of_format_1_is_read_and_extended() {
    let folder = fixture();
    let journal = Journal::new(&folder);
    let sample = |task: &Task, row: &str| Sample {
        draw: task.rng().random(),
        history: vec![f64::INFINITY; row.len()],
    };
    let read = journal.read::<Sample>("fixture").unwrap();
    assert_eq!(read.status(), Status::Incomplete);
    assert_eq!(read.rows()[0].missing().to_string(), "2");
    assert_eq!(read.row("bb").unwrap().failures()[0].message, "no luck");

    let study = Study::new("fixture")
        .seed(7)
        .version("1.2")
        .setting("load", 0.5)
        .replications(4);
    assert_eq!(study.fingerprint(), "a8445214");
    let table = study
        .journal(&journal)
        .run_grid(&engine(1), &["a", "bb"], |task, row| sample(task, row))
        .unwrap();
    assert_eq!((table.report().resumed, table.report().computed), (3, 1));
    for row in table.rows() {
        for (replication, found) in row.iter() {
            assert_eq!(
                *found,
                sample(
                    &Task::root(7).fork("fixture").child(replication),
                    row.name()
                )
            );
        }
    }
    assert!(table.report().warnings()[0].contains("several kinds of CPU"));
}

#[test]
fn a_newer_format_or_an_edited_manifest_is_refused() {
    let edits = [
        ("\"format\": 1", "\"format\": 3", "has format 3"),
        ("\"seed\": 7", "\"seed\": 8", "do not belong"),
        ("\"rows\"", "rows", "not a study's manifest"),
    ];
    for (old, new, message) in edits {
        let folder = fixture();
        let path = folder.path().join("fixture.study.json");
        fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
        let error = Journal::new(&folder).read::<Sample>("fixture").unwrap_err();
        assert!(
            matches!(error, Error::Unreadable { .. }) && error.to_string().contains(message),
            "{error}"
        );
    }
}

#[test]
fn a_journal_of_two_versions_of_the_code_goes_on_saying_so() {
    let folder = tempdir().unwrap();
    let warnings = |digest, replications| {
        let study = Study::new("s").code_digest("fine", digest);
        let study = study
            .code_digest("trial", "same")
            .replications(replications);
        let run = study.journal(&folder).run(&engine(1), simulate).unwrap();
        let read = Journal::new(&folder).frame("s").unwrap();
        assert_eq!(read.warnings(), run.report().warnings());
        read.warnings().to_vec()
    };
    assert!(warnings("old", 10).is_empty());
    // It has nothing to compute, so it mixes nothing.
    assert!(warnings("new", 10).is_empty());
    for (digest, replications) in [("new", 20), ("new", 30), ("old", 30)] {
        let [warning] = &warnings(digest, replications)[..] else {
            panic!("there must be one warning");
        };
        assert!(warning.contains("has changed in `fine`."), "{warning}");
    }
}

#[test]
fn a_journal_that_is_deleted_or_replaced_during_the_run_is_an_error() {
    for (file, is_replaced) in [
        ("s.journal", false),
        ("s.journal", true),
        ("s.study.json", false),
    ] {
        let folder = tempdir().unwrap();
        let path = folder.path().join(file);
        let run = Study::new("s").journal(&folder).run(&engine(1), |task| {
            if task.index() == 500 {
                std::fs::remove_file(&path).unwrap();
                is_replaced.then(|| std::fs::write(&path, "").unwrap());
            }
            simulate(task)
        });
        assert!(run.unwrap_err().to_string().contains("during the run"));
    }
}

#[test]
fn a_float_level_that_is_added_beside_an_equal_integer_gets_a_warning() {
    use pbssp_engine::Value::{Float, Integer};

    let folder = tempdir().unwrap();
    let warnings = |levels: &[pbssp_engine::Value]| {
        let grid = Study::new("s").journal(&folder).grid(levels.to_vec());
        let session = grid.open(&engine(1)).unwrap();
        let table: pbssp_engine::Table<f64> = session.finish().unwrap();
        table.report().warnings()
    };
    assert!(warnings(&[Integer(1), Integer(10)]).is_empty());
    assert!(warnings(&[Float(1.05), Float(10.5)]).is_empty());
    assert!(warnings(&[Float(10.0)])[0].contains("(10.0) is added beside the journal's (10)"));
}
