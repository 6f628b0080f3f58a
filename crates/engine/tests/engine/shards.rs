use std::collections::HashMap;
use std::path::{Path, PathBuf};

use pbssp_engine::{Error, ErrorKind, Journal, Shard, Status, Study, Task};
use tempfile::tempdir;

use crate::common::{bits, engine, simulate};

fn study() -> Study {
    Study::new("s").replications(200)
}

fn run_shard(study: Study, parent: &Path, shard: &str) -> PathBuf {
    let folder = parent.join(format!(
        "{}-{}",
        study.fingerprint(),
        shard.replace('/', "of")
    ));
    let run = study
        .shard(shard.parse().unwrap())
        .journal(&folder)
        .run(&engine(2), simulate)
        .unwrap();
    assert_eq!((run.status(), run.missing().count), (Status::Complete, 0));
    folder
}

#[test]
fn three_shards_merged_in_any_order_give_the_bits_of_one_thread() {
    let parent = tempdir().unwrap();
    let shards = ["0/3", "1/3", "2/3"].map(|shard| run_shard(study(), parent.path(), shard));
    let expected = study().run(&engine(1), simulate).unwrap();
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let folder = tempdir().unwrap();
        let journal = Journal::new(&folder);
        // One at a time, so that the order reaches the merged file.
        let warnings =
            order.map(|shard| journal.merge([&shards[shard]]).unwrap()[0].warnings().len());
        assert_eq!(warnings, [1, 1, 0]);
        let run = study().journal(&journal).run(&engine(2), simulate).unwrap();
        assert_eq!((bits(&run), run.report().computed), (bits(&expected), 0));
        assert_eq!(
            run.summary(|value| *value),
            expected.summary(|value| *value)
        );
    }
}

#[test]
fn merging_names_what_is_missing_and_drops_duplicates() {
    let parent = tempdir().unwrap();
    let sources = ["0/4", "1/4", "0/8"]
        .map(|shard| run_shard(study().replications(11), parent.path(), shard));
    let journal = Journal::new(parent.path().join("merged"));
    let merged = journal.merge(&sources).unwrap().remove(0);
    assert_eq!((merged.added, merged.duplicates), (6, 2));
    assert_eq!(
        merged.warnings(),
        ["study \"s\" lacks replications 2-3, 6-7, 10"]
    );
    let again = journal
        .merge([&sources[0], journal.folder()])
        .unwrap()
        .remove(0);
    assert_eq!((again.added, again.missing), (0, merged.missing));

    let half = Journal::new(run_shard(study(), parent.path(), "0/2"))
        .read::<f64>("s")
        .unwrap();
    assert!(
        half.rows()[0]
            .missing()
            .to_string()
            .ends_with("37, 39 and 80 more")
    );
}

#[test]
fn merging_refuses_different_studies_before_writing() {
    let parent = tempdir().unwrap();
    let run = |study| run_shard(study, parent.path(), "0/2");
    let (first, reseeded, other) = (run(study()), run(study().seed(1)), run(Study::new("other")));
    let journal = Journal::new(parent.path().join("merged"));
    assert!(matches!(
        journal.merge([&first, &reseeded]),
        Err(Error::Mismatch { .. })
    ));
    assert!(matches!(
        Journal::new(&reseeded).merge([&first]),
        Err(Error::Mismatch { .. })
    ));
    assert!(matches!(
        journal.merge([&first, &parent.path().join("typo")]),
        Err(Error::NotFound { .. })
    ));
    let error = journal.merge([&first, &other]).unwrap_err();
    assert!(error.kind() == ErrorKind::BadInput && error.to_string().contains("different studies"));
    assert!(!journal.folder().exists());
}

#[test]
fn a_shard_that_never_reached_a_later_study_still_merges() {
    let parent = tempdir().unwrap();
    let shards = ["0/2", "1/2"].map(|shard| run_shard(study(), parent.path(), shard));
    let later = Study::new("t")
        .replications(4)
        .shard(Shard::new(0, 2).unwrap());
    later.journal(&shards[0]).run(&engine(1), simulate).unwrap();
    let merged = Journal::new(parent.path().join("merged"))
        .merge(shards)
        .unwrap();
    assert!(merged[0].missing.is_empty());
    assert_eq!(merged[1].missing[0].1.to_string(), "1, 3");
}

#[test]
fn a_shard_may_be_empty() {
    let study = study().replications(2).shard(Shard::new(5, 9).unwrap());
    let run = study.run(&engine(1), simulate).unwrap();
    assert_eq!(
        (run.status(), run.count(), run.missing().count),
        (Status::Complete, 0, 0)
    );
}

#[test]
fn a_shard_that_was_killed_as_it_started_counts_as_missing() {
    let (parent, starting) = (tempdir().unwrap(), tempdir().unwrap());
    let shards = [
        run_shard(study(), parent.path(), "0/2"),
        starting.path().to_owned(),
    ];
    let journal = Journal::new(parent.path().join("all"));
    assert!(matches!(
        journal.merge(&shards),
        Err(Error::NotFound { .. })
    ));
    std::fs::write(starting.path().join("journal.lock"), "").unwrap();
    let merged = journal.merge(&shards).unwrap();
    assert_eq!((merged[0].added, merged[0].warnings().len()), (100, 1));
}

#[test]
fn merge_warns_of_duplicates_that_differ_and_of_no_others() {
    let parent = tempdir().unwrap();
    let folders = ["a", "b", "c"].map(|name| parent.path().join(name));
    for (folder, edited) in folders.iter().zip([&[][..], &[], &[7, 4]]) {
        let study = Study::new("s").replications(10).journal(folder);
        // Equal hash maps are written in different orders.
        let result = |task: &Task| {
            let value = if edited.contains(&task.index()) {
                1.0
            } else {
                f64::NAN
            };
            (0..20)
                .map(|key| (key, value))
                .collect::<HashMap<u8, f64>>()
        };
        study.run(&engine(1), result).unwrap();
    }
    let all = Journal::new(parent.path().join("all"));
    let merged = all.merge(&folders[..2]).unwrap().remove(0);
    assert_eq!((merged.duplicates, merged.conflicts), (10, 0));
    assert!(merged.warnings().is_empty());

    let new = Journal::new(parent.path().join("new"));
    for (target, kept) in [(all, "all"), (new, "a")] {
        let merged = target.merge(&folders).unwrap().remove(0);
        let named = format!(
            "replication 4, kept from {} and dropped from {}",
            parent.path().join(kept).display(),
            folders[2].display()
        );
        assert!(merged.conflicts == 2 && merged.warnings()[0].contains(&named));
    }
}

#[test]
fn shards_of_edited_code_are_joined_with_a_warning_that_stays() {
    type Mark = fn(Study, &str) -> Study;
    // The second is how release 0.1.0 kept the digest of a Python study.
    let marks: [Mark; 2] = [|s, d| s.code_digest("func", d), |s, d| s.note("python", d)];
    for mark in marks {
        for (second, count) in [("a", 0), ("b", 1)] {
            let parent = tempdir().unwrap();
            let shards = [("a", "0/2"), (second, "1/2")]
                .map(|(digest, shard)| run_shard(mark(study(), digest), parent.path(), shard));
            let whole = Journal::new(parent.path().join("whole"));
            let warnings = whole.merge(shards).unwrap()[0].warnings();
            assert_eq!(warnings.len(), count);
            assert!(warnings.iter().all(|warning| warning.contains("`func`")));
            assert_eq!(whole.frame("s").unwrap().warnings(), warnings);
        }
    }
}
