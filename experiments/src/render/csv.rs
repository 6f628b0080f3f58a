//! CSV for pandas, R and spreadsheets. Numbers keep every bit, and an absent one is an empty cell.

use crate::{Design, Results, Row, Value};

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
    ("sweep_setting", |design| {
        inert(design.sweep.as_ref().map_or("", |point| &point.setting))
    }),
    ("sweep_value", |design| {
        match design.sweep.as_ref().map(|point| &point.value) {
            Some(Value::Text(text)) => inert(text),
            other => number(other.cloned()),
        }
    }),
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
    ("notes", |row| inert(&row.design.notes.join(" "))),
];

pub(super) fn render(studies: &[Results]) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let rows = studies.iter().flat_map(Results::rows);
    let lines = rows.map(|row| {
        cells(DESIGN, &row.design)
            .chain(cells(SUMMARY, row))
            .collect()
    });
    let header: Vec<_> = headings(DESIGN).chain(headings(SUMMARY)).collect();
    for line in [header].into_iter().chain(lines) {
        writer
            .write_record(line)
            .expect("lines are of one length, and go to memory");
    }
    let bytes = writer.into_inner().expect("the writer is memory");
    String::from_utf8_lossy(&bytes).into_owned()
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

/// Text that a spreadsheet will not take for a formula.
fn inert(text: &str) -> String {
    match text.trim_start().chars().next() {
        Some('=' | '+' | '-' | '@') => format!("'{text}"),
        _ => text.to_owned(),
    }
}
