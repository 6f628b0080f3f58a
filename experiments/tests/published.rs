//! The published tables are those that today's code computes.
//!
//! If these fail, raise `NUMERICS_VERSION`, and run `just publish NEW-FOLDER`.

use pbssp_engine::Engine;
use pbssp_experiments::{Experiment, RunOptions, StudyFile};
use serde::Deserialize;

#[derive(Deserialize)]
struct Published {
    study: String,
    row: String,
    replications: u64,
    mean_gap: f64,
    mean_gap_se: f64,
    failure_rate: f64,
    #[serde(default)]
    first_gaps: Vec<f64>,
}

fn published() -> Vec<Published> {
    let rows: Vec<_> = serde_json::from_str(include_str!("../published/tables.json")).unwrap();
    assert_eq!(rows.len(), 36);
    rows
}

fn baselines() -> Vec<Published> {
    let rows: Vec<_> = serde_json::from_str(include_str!("../published/baselines.json")).unwrap();
    assert_eq!(rows.len(), 16);
    rows
}

#[test]
fn the_first_replications_of_every_row_are_computed_again() {
    let mut options = RunOptions::default();
    options.replications = Some(2);
    let mut rows = Vec::from_iter(published().into_iter().chain(baselines()));
    rows.sort_by(|a, b| a.study.cmp(&b.study));
    for table in rows.chunk_by(|a, b| a.study == b.study) {
        let file = StudyFile::shipped(&table[0].study).unwrap();
        let experiment = Experiment::new(&file.baselines(true)).unwrap();
        let results = experiment
            .run(&Engine::in_current_pool(), &options)
            .unwrap();
        assert_eq!(results.rows().len(), table.len());
        for ((row, run), stored) in results.runs().zip(table) {
            let gaps: Vec<_> = run.values().map(|outcome| outcome.gap).collect();
            assert_eq!(
                (&row.design.row, gaps.len()),
                (&stored.row, stored.first_gaps.len())
            );
            // Another CPU may round otherwise, and so end a solve elsewhere within its tolerance.
            let close = |(gap, stored): (&f64, &f64)| (gap / stored - 1.0).abs() < 1e-4;
            assert!(
                gaps.iter().zip(&stored.first_gaps).all(close),
                "{}, {}: {gaps:?}, but {:?} is published",
                stored.study,
                stored.row,
                stored.first_gaps
            );
        }
    }
}

/// Four standard errors leave all 72 comparisons a chance of under 0.5% of a false alarm.
#[test]
fn the_tables_agree_with_those_of_the_last_numerics_version_within_their_errors() {
    let before: Vec<Published> =
        serde_json::from_str(include_str!("../published/tables-numerics-2.json")).unwrap();
    assert_eq!(before.len(), 36);
    for (new, old) in published().iter().zip(before) {
        assert_eq!((&new.study, &new.row), (&old.study, &old.row));
        let rate = new.failure_rate.midpoint(old.failure_rate);
        let rate_error = (2.0 * rate * (1.0 - rate) / new.replications as f64).sqrt();
        assert!(
            (new.mean_gap - old.mean_gap).abs() <= 4.0 * new.mean_gap_se.hypot(old.mean_gap_se)
                && (new.failure_rate - old.failure_rate).abs() <= 4.0 * rate_error,
            "{}, {}",
            new.study,
            new.row
        );
    }
}

#[test]
fn the_page_shows_the_stored_summary_of_a_full_run() {
    let page = include_str!("../../docs/results.md");
    let (_, tables) = page.split_once("<!-- tables -->").unwrap();
    let (tables, _) = tables.split_once("<!-- end -->").unwrap();
    let lines: Vec<_> = tables
        .lines()
        .filter(|line| line.starts_with("| S"))
        .collect();
    assert_eq!(lines.len(), 36);
    for (line, stored) in lines.iter().zip(published()) {
        assert_eq!(stored.replications, 1_000);
        assert!(
            line.contains(&format!("| {:.4} ", stored.mean_gap)),
            "{line}"
        );
    }
}

#[test]
fn the_page_shows_the_stored_summary_of_the_baselines() {
    let page = include_str!("../../docs/results.md");
    for stored in baselines() {
        let start = format!(
            "| {}, `{}` |",
            stored.study.replace("table-", "Table "),
            stored.row
        );
        let line = page.lines().find(|line| line.starts_with(&start)).unwrap();
        assert_eq!(stored.replications, 1_000);
        assert!(
            line.contains(&format!("| {:.4} ", stored.mean_gap)),
            "{line}"
        );
    }
}
