//! `report` and `export` on journals that other programs wrote.

use std::sync::mpsc;

use pbssp_engine::{Engine, Study, factorial};
use serde::{Deserialize, Serialize};

use crate::sandbox::Sandbox;

#[derive(Serialize, Deserialize)]
struct Fit {
    theta: f64,
    se: f64,
}

/// Method `a` estimates 0, 1, 2, 3. Method `[b]` doubles that, but fails the last.
fn write_fits(sandbox: &Sandbox, name: &str) {
    let design = factorial! { study: [1.0], method: ["a", "[b]"] };
    let study = Study::new(name)
        .replications(4)
        .journal(sandbox.path("run"));
    let table = study
        .grid(design)
        .run(&Engine::with_threads(1).unwrap(), |task, point| {
            assert!(point.method == "a" || task.index() < 3, "singular");
            let theta = task.index() as f64 * if point.method == "a" { 1.0 } else { 2.0 };
            Ok(Fit { theta, se: 0.6 })
        });
    table.unwrap();
}

#[test]
fn any_journal_is_reported_and_exported_by_factor() {
    let sandbox = Sandbox::new();
    write_fits(&sandbox, "=fits");
    let printed = sandbox
        .exits(0, "report run")
        .says("1 of the 8 results failed");
    printed.prints("=fits: Means");
    assert!(
        sandbox
            .read("run/report.html")
            .contains("panicked: singular")
    );
    assert!(
        sandbox
            .read("run/tables.tex")
            .contains("1.0 & [b] & theta & 2.0 & 1.2 &")
    );
    assert!(
        sandbox
            .read("run/tables.md")
            .contains(r"| failed | non\_finite |")
    );
    let header =
        "study,table,value.study,method,measure,mean,mcse,low,high,count,failed,non_finite";
    let first = format!("{header}\n'=fits,Means,1.0,a,theta,1.5,");
    assert!(sandbox.read("run/tables.csv").starts_with(&first));

    let export = sandbox.exits(0, "export run");
    let export = export.prints("study,value.study,method,replication,theta,se,failure\n");
    export.prints("\n'=fits,1.0,[b],2,4.0,0.6,\n'=fits,1.0,[b],3,,,panicked: singular\n");
}

#[test]
fn flags_choose_performance_differences_and_quantiles() {
    let sandbox = Sandbox::new();
    write_fits(&sandbox, "fits");
    let figure = |flags: &str, method: &str, measure: &str, column: &str| {
        let rows = sandbox.rows(&format!("report run {flags}"));
        let is_wanted =
            |row: &&serde_json::Value| row["method"] == method && row["measure"] == measure;
        rows.iter().find(is_wanted).unwrap()[column]
            .as_f64()
            .unwrap()
    };
    let flags = "--estimate theta --se se --truth study --versus method=[b]";
    assert_eq!(figure(flags, "a", "coverage", "estimate"), 0.75);
    assert_eq!(figure(flags, "a", "relative_precision", "estimate"), 3.0);
    assert_eq!(
        figure("--estimate theta --truth -1", "a", "bias", "estimate"),
        2.5
    );
    assert_eq!(
        figure(
            "--estimate theta --interval theta,inf",
            "a",
            "power",
            "estimate"
        ),
        0.75
    );
    assert_eq!(figure("--versus method=a", "[b]", "theta", "mean"), 1.0);
    assert_eq!(figure("--quantile 0.25", "a", "theta", "quantile"), 0.75);
    sandbox
        .exits(2, "report run --estimate beta")
        .says("the study has theta, se");
    sandbox
        .exits(2, "export run --study other")
        .says("it has fits");
}

#[test]
fn a_folder_may_mix_study_files_with_other_programs() {
    let sandbox = Sandbox::new();
    let rows = sandbox.rows("run small.toml --out run");
    let export = sandbox.exits(0, "export run");
    sandbox
        .exits(2, "report run --quantile 0.5")
        .says("study files");
    write_fits(&sandbox, "fits");

    let all = sandbox.rows("report run");
    assert_eq!((&all[..3], all.len()), (&rows[..], 3 + 4));
    let page = sandbox.read("run/report.html");
    assert!(page.contains("id=\"study-1\"") && page.contains("<h2>fits</h2>"));
    assert_eq!(
        sandbox.exits(0, "export run --study small").stdout,
        export.stdout
    );
    let (own, all) = (export.csv(), sandbox.exits(0, "export run").csv());
    assert_eq!(all.len(), own.len() + 8);
    for (own, line) in own.iter().zip(&all) {
        assert!(own.iter().all(|(column, cell)| line[column] == *cell));
    }
    assert_eq!(
        (&*all[own.len()]["se"], &*all[own.len()]["gap"]),
        ("0.6", "")
    );
}

#[test]
fn a_study_is_reported_while_it_runs() {
    let sandbox = Sandbox::new();
    let study = Study::new("live").journal(sandbox.path("run"));
    let engine = Engine::with_threads(1).unwrap();
    study
        .clone()
        .replications(5)
        .run(&engine, |task| task.index())
        .unwrap();
    // The sixth replication looks at its own study, which holds the folder's lock.
    let (sender, reports) = mpsc::channel();
    let run = study.replications(6).run(&engine, |task| {
        sender
            .send(sandbox.exits(0, "report run --format json"))
            .unwrap();
        task.index()
    });
    assert_eq!(run.unwrap().count(), 6);
    let report = reports
        .recv()
        .unwrap()
        .says("1 of the 6 results asked for are missing");
    assert_eq!(report.json()["rows"][0]["mean"], 2.0);
}
