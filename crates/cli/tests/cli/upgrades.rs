//! Journals of earlier numerics versions.

use std::fs;

use serde_json::Value;

use crate::sandbox::Sandbox;

/// Each earlier version, and the folder that its release chose for its fixture.
const VERSIONS: [(u32, &str); 2] = [
    (1, "results/numerics-1-ca4cfe11"),
    (2, "results/numerics-2-b242be59"),
];

/// A sandbox with a version's fixture in `folder`, and the rows that its run printed.
fn upgraded(version: u32, folder: &str) -> (Sandbox, Vec<Value>) {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("results")).unwrap();
    sandbox.copy_fixture(&format!("numerics-{version}"), folder);
    sandbox.write("study.toml", sandbox.read(format!("{folder}/study.toml")));
    let rows = serde_json::from_str(&sandbox.read(format!("{folder}/rows.json"))).unwrap();
    (sandbox, rows)
}

fn assert_holds(rows: &[Value], stored: &[Value]) {
    assert_eq!(rows.len(), stored.len());
    for (row, stored) in rows.iter().zip(stored) {
        for (key, value) in stored.as_object().unwrap() {
            assert_eq!(&row[key], value, "{key}");
        }
    }
}

#[test]
fn it_is_reported_exported_and_merged_with_the_same_figures() {
    for (version, _) in VERSIONS {
        let (sandbox, stored) = upgraded(version, "old");
        sandbox.exits(0, "merge old --out merged");
        for folder in ["old", "merged"] {
            assert_holds(&sandbox.rows(&format!("report {folder}")), &stored);
            let export = sandbox.exits(0, &format!("export {folder}")).stdout;
            assert_eq!(export, sandbox.read("old/export.csv"));
        }

        let fresh = sandbox.rows("run study.toml --out new");
        assert_ne!(fresh[0]["mean_gap"], stored[0]["mean_gap"]);
        sandbox
            .exits(2, "merge old new --out both")
            .says("would mix the two");
    }
}

#[test]
fn running_it_again_returns_what_it_holds() {
    for (version, _) in VERSIONS {
        let (sandbox, stored) = upgraded(version, "old");
        let journal = fs::read(sandbox.path(format!("old/numerics-{version}.journal"))).unwrap();
        let again = sandbox.exits(0, "run study.toml --out old --format json");
        let again = again
            .says(&format!("from numerics version {version}"))
            .json();
        assert_holds(again["rows"].as_array().unwrap(), &stored);
        assert_eq!(again["studies"][0]["numerics_version"], version.to_string());
        for part in ["--replications 2", "--shard 1/2"] {
            let rows = sandbox.rows(&format!("run study.toml --out old {part}"));
            assert_eq!(rows[1]["replications"], 2);
        }
        assert_eq!(
            fs::read(sandbox.path(format!("old/numerics-{version}.journal"))).unwrap(),
            journal
        );
    }
}

#[test]
fn it_is_neither_extended_nor_replayed() {
    for (version, _) in VERSIONS {
        let (sandbox, stored) = upgraded(version, "old");
        for (more, held) in [
            ("--replications 5", "4 of the 5"),
            ("--baselines", "0 of the 4"),
        ] {
            let refused = sandbox.exits(2, &format!("run study.toml --out old {more}"));
            refused
                .says(held)
                .says("would mix the two")
                .says("another folder");
        }
        sandbox
            .exits(2, "run study.toml --out old --seed 1")
            .says("seed = 0");
        let refused = sandbox.exits(2, "replay old --replication 0");
        refused
            .says(&format!("numerics version {version}"))
            .says("another folder");
        assert_holds(&sandbox.rows("report old"), &stored);
    }
}

#[test]
fn its_default_folder_is_found_and_left_as_it_is() {
    for (version, folder) in VERSIONS {
        let (sandbox, stored) = upgraded(version, folder);
        assert_holds(&sandbox.rows("run study.toml"), &stored);
        assert_eq!(sandbox.list("results").len(), 1);

        let longer = sandbox.exits(0, "run study.toml --replications 5");
        longer.says(folder).says("starts again");
        assert_eq!(sandbox.list("results").len(), 2);
        assert_holds(&sandbox.rows(&format!("report {folder}")), &stored);
    }
}

#[test]
fn a_study_that_has_not_changed_goes_on_under_its_own_version() {
    let sandbox = Sandbox::new();
    sandbox.copy_fixture("wild-oracle-0.1", "old");
    let longer = sandbox.json("run wild-oracle --replications 6 --max-calls 1 --out old");
    assert_eq!(longer["studies"][0]["numerics_version"], "1");
    assert_eq!(longer["rows"][0]["replications"], 6);
    sandbox.exits(0, "replay old --replication 5 --row plain");
}
