//! One JSON object, with what varies from run to run kept outside `rows`.

use serde::Serialize;
use serde_json::{Value, json};

use super::ExternalStudy;
use crate::{Results, Row};

#[derive(Serialize)]
struct Document<'a> {
    rows: Vec<Line<'a>>,
    studies: Vec<Value>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Line<'a> {
    Own(&'a Row),
    ExternalStudy(pbssp_engine::Value),
}

pub(super) fn render(studies: &[Results], others: &[ExternalStudy]) -> String {
    let rows = studies.iter().flat_map(Results::rows).map(Line::Own);
    let lines = others
        .iter()
        .flat_map(ExternalStudy::lines)
        .map(Line::ExternalStudy);
    let facts = studies.iter().map(facts);
    let document = Document {
        rows: rows.chain(lines).collect(),
        studies: facts
            .chain(others.iter().map(ExternalStudy::facts))
            .collect(),
    };
    serde_json::to_string_pretty(&document).expect("every map has text keys") + "\n"
}

fn facts(results: &Results) -> Value {
    let Results { about, report, .. } = results;
    let seconds = |share| {
        report
            .task_times
            .quantile(share)
            .map(|time| time.as_secs_f64())
    };
    json!({
        "study": about.name,
        "title": about.title,
        "settings": about.settings,
        "seed": results.seed,
        "shard": results.shard.to_string(),
        "status": report.status.to_string(),
        "version": about.release,
        "numerics_version": results.numerics,
        "processor": about.processor,
        "cpu_kinds": report.cpus,
        "computed": report.computed,
        "resumed": report.resumed,
        "seconds": report.elapsed.as_secs_f64(),
        "replication_seconds": {
            "median": seconds(0.5),
            "p90": seconds(0.9),
            "p99": seconds(0.99),
            "max": seconds(1.0),
        },
        "warnings": results.warnings(),
    })
}
