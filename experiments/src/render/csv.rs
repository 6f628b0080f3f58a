//! CSV for pandas, R and spreadsheets. Numbers keep every bit, and an absent one is an empty cell.

use std::iter::once;

use pbssp_engine::Run;
use pbssp_engine::output::csv::inert;

use crate::{Design, Outcome, Results, Row, Value};

/// A column's heading, and how to fill its cell.
type Field<T> = (&'static str, fn(&T) -> String);

const DESIGN: &[Field<Design>] = &[
    ("study", |design| inert(&design.study)),
    ("row", |design| inert(&design.row)),
    ("procedure", |design| inert(&design.procedure)),
    ("nu", |design| number(design.nu)),
    ("t", |design| number(design.t)),
    ("m", |design| number(design.m)),
    ("calls", |design| number(Some(design.calls))),
    ("epsilon", |design| number(Some(design.epsilon))),
    ("plan_p", |design| number(design.plan.map(|plan| plan.p))),
    ("plan_samples", |design| {
        number(design.plan.map(|plan| plan.samples))
    }),
    ("plan_proved", |design| {
        number(design.plan.map(|plan| plan.proved))
    }),
    ("sweep_setting", |design| {
        inert(design.sweep.as_ref().map_or("", |point| &point.setting))
    }),
    ("sweep_value", |design| {
        match design.sweep.as_ref().map(|point| &point.value) {
            Some(Value::Text(text)) => inert(text),
            other => number(other.cloned()),
        }
    }),
    ("notes", |design| inert(&design.notes.join(" "))),
];

const SUMMARY: &[Field<Row>] = &[
    ("replications", |row| row.replications.to_string()),
    ("mean_gap", |row| number(row.mean_gap)),
    ("mean_gap_se", |row| number(row.mean_gap_se)),
    ("failure_rate", |row| number(row.failure_rate)),
    ("failure_low", |row| {
        number(row.failure_interval.map(|[low, _]| low))
    }),
    ("failure_high", |row| {
        number(row.failure_interval.map(|[_, high]| high))
    }),
    ("gap_p99", |row| number(row.gap_p99)),
    ("gap_p999", |row| number(row.gap_p999)),
    ("median_calls", |row| number(row.median_calls)),
    ("proved_rate", |row| number(row.proved_rate)),
    ("wrong_rate", |row| number(row.wrong_rate)),
    ("paper_mean_gap", |row| {
        number(row.design.paper.map(|paper| paper.mean_gap))
    }),
    ("paper_failure_rate", |row| {
        number(row.design.paper.map(|paper| paper.failure_rate))
    }),
    ("unconverged_calls", |row| row.unconverged_calls.to_string()),
    ("failed_calls", |row| row.failed_calls.to_string()),
    ("failed_replications", |row| {
        row.failed_replications.to_string()
    }),
];

const OUTCOME: &[Field<Outcome>] = &[
    ("gap", |outcome| number(Some(outcome.gap))),
    ("samples", |outcome| outcome.samples.to_string()),
    ("unconverged_calls", |outcome| {
        outcome.unconverged_calls.to_string()
    }),
    ("failed_calls", |outcome| outcome.failed_calls.to_string()),
    ("gap_bound", |outcome| {
        number(outcome.proof.map(|proof| proof.gap_bound))
    }),
    ("spent_calls", |outcome| {
        number(outcome.proof.map(|proof| proof.calls))
    }),
];

/// The headings, and a line for each row.
pub(super) fn row_lines(studies: &[Results]) -> impl Iterator<Item = Vec<String>> {
    let rows = studies.iter().flat_map(Results::rows);
    let lines =
        rows.map(|row| Vec::from_iter(cells(DESIGN, &row.design).chain(cells(SUMMARY, row))));
    once(headings(DESIGN).chain(headings(SUMMARY)).collect()).chain(lines)
}

/// The headings, and a line for each replication of each row.
pub(super) fn replication_lines(studies: &[Results]) -> impl Iterator<Item = Vec<String>> {
    let runs = || studies.iter().flat_map(Results::runs);
    let outcomes = runs().flat_map(|(_, run)| run.values());
    let rounds = outcomes
        .map(|outcome| outcome.round_gaps.len())
        .max()
        .unwrap_or(0);
    let header = headings(DESIGN)
        .chain(once("replication".to_owned()))
        .chain(headings(OUTCOME))
        .chain((0..rounds).map(|round| format!("round_gap_{round}")))
        .chain(once("error".to_owned()));
    let lines = runs().flat_map(move |(row, run)| replications(&row.design, run, rounds));
    once(header.collect()).chain(lines)
}

/// The lines of one row: its answers, and then its failures.
fn replications(
    design: &Design,
    run: &Run<Outcome>,
    rounds: usize,
) -> impl Iterator<Item = Vec<String>> {
    let start = |replication: u64| cells(DESIGN, design).chain(once(replication.to_string()));
    let answers = run.iter().map(move |(replication, outcome)| {
        let gaps = (0..rounds).map(|round| number(outcome.round_gaps.get(round).copied()));
        start(replication)
            .chain(cells(OUTCOME, outcome))
            .chain(gaps)
            .chain(once(String::new()))
            .collect()
    });
    let failures = run.failures().iter().map(move |failure| {
        let blanks = vec![String::new(); OUTCOME.len() + rounds];
        start(failure.replication)
            .chain(blanks)
            .chain(once(inert(&failure.message)))
            .collect()
    });
    answers.chain(failures)
}

fn headings<T>(fields: &[Field<T>]) -> impl Iterator<Item = String> {
    fields.iter().map(|(heading, _)| (*heading).to_owned())
}

fn cells<T>(fields: &[Field<T>], source: &T) -> impl Iterator<Item = String> {
    fields.iter().map(|(_, cell)| cell(source))
}

fn number(value: Option<impl Into<Value>>) -> String {
    value.map_or_else(String::new, |value| value.into().to_string())
}
