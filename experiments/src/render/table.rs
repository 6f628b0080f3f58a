//! A study's table as cells and notes, which every format for people then lays out.

use pbssp_engine::output::{BLANK, DisplayTable, Group, Heading};
use pbssp_engine::{Shard, Status};

use crate::results::distinct;
use crate::{Results, Row, Value};

struct Column {
    heading: &'static str,
    latex: &'static str,
    cell: fn(&Row) -> Option<String>,
    /// Whether it is left out when no row fills it.
    optional: bool,
}

const fn column(
    heading: &'static str,
    latex: &'static str,
    cell: fn(&Row) -> Option<String>,
) -> Column {
    Column {
        heading,
        latex,
        cell,
        optional: false,
    }
}

const fn optional(column: Column) -> Column {
    Column {
        optional: true,
        ..column
    }
}

static COLUMNS: [Column; 20] = [
    column("procedure", "Procedure", |row| {
        Some(row.design.label.clone())
    }),
    optional(column("ν", r"$\nu$", |row| row.design.nu.map(short))),
    optional(column("T", "$T$", |row| Some(row.design.t?.to_string()))),
    optional(column("m", "$m$", |row| Some(row.design.m?.to_string()))),
    column("calls", "Calls", |row| Some(short(row.design.calls))),
    optional(column("samples", "Samples", |row| {
        Some(format!("{:.1e}", row.design.plan?.samples))
    })),
    optional(column("proved", "Proved", |row| {
        Some(if row.design.plan?.proved { "yes" } else { "no" }.to_owned())
    })),
    column("reps", "Reps", |row| Some(row.replications.to_string())),
    column("mean gap", r"\shortstack[r]{Mean\\gap}", |row| {
        row.mean_gap.map(gap)
    }),
    column("s.e.", "S.e.", |row| row.mean_gap_se.map(standard_error)),
    optional(column("paper", "Paper", |row| {
        Some(gap(row.design.paper?.mean_gap))
    })),
    column("P(gap>ε)", r"\shortstack[r]{Gap\\$> \epsilon$}", |row| {
        Some(percent(row.failure_rate?) + "%")
    }),
    column("95% interval", r"\shortstack[r]{95\%\\interval}", |row| {
        let [low, high] = row.failure_interval?.map(percent);
        Some(format!("[{low}, {high}]"))
    }),
    optional(column("paper", "Paper", |row| {
        Some(percent(row.design.paper?.failure_rate) + "%")
    })),
    optional(column("verdict", "Verdict", |row| row.verdict.clone())),
    // The rows of a log are there to compare tails. Other tables have no room for these two.
    optional(column("99% gap", r"99\% gap", |row| {
        row.gap_p99
            .filter(|_| row.design.procedure == "log")
            .map(gap)
    })),
    optional(column("99.9% gap", r"99.9\% gap", |row| {
        row.gap_p999
            .filter(|_| row.design.procedure == "log")
            .map(gap)
    })),
    optional(column("spent", "Spent", |row| {
        Some(format!("{:.1}", row.median_calls?))
    })),
    optional(column("proved", "Proved", |row| {
        Some(percent(row.proved_rate?) + "%")
    })),
    optional(column("gap>bound", r"Gap $>$ bound", |row| {
        Some(percent(row.wrong_rate?) + "%")
    })),
];

impl Results {
    pub(crate) fn display_table(&self) -> DisplayTable {
        let mut rows: Vec<_> = self.rows().iter().collect();
        // Rows that the sweep leaves alone come first, where no value's heading covers them.
        let points = self.sweep_points();
        rows.sort_by_key(|row| {
            points
                .iter()
                .position(|&point| Some(point) == row.design.sweep.as_ref())
        });
        let filled = |column: &Column| rows.iter().any(|row| (column.cell)(row).is_some());
        let columns: Vec<_> = COLUMNS
            .iter()
            .filter(|column| !column.optional || filled(column))
            .collect();
        let cells = |row: &&Row| {
            let cell = |column: &&Column| (column.cell)(row).unwrap_or_else(|| BLANK.to_owned());
            columns.iter().map(cell).collect()
        };
        let group = |rows: &[&Row]| Group {
            heading: rows[0].design.sweep.as_ref().map(ToString::to_string),
            rows: rows.iter().map(cells).collect(),
        };
        let heading = |column: &&Column| Heading {
            text: column.heading.to_owned(),
            markdown: column.heading.to_owned(),
            latex: column.latex.to_owned(),
        };
        DisplayTable {
            labels: 1,
            title: match &self.about.title {
                Some(title) => format!("{}: {title}", self.name()),
                None => self.name().to_owned(),
            },
            groups: rows
                .chunk_by(|a, b| a.design.sweep == b.design.sweep)
                .map(group)
                .collect(),
            columns: columns.iter().map(heading).collect(),
            notes: notes(self),
        }
    }
}

fn notes(results: &Results) -> Vec<String> {
    let rows = results.rows();
    let mut notes = Vec::new();
    if let Some(threshold) = results.about.until_decided {
        notes.push(format!(
            "Each row stopped once P(gap>ε) was proved to be below or above {}%. A verdict holds with \
             95% confidence for its row alone. The other figures are approximate, since the rows \
             chose their own replications.",
            percent(threshold)
        ));
    }
    if !matches!(results.status(), Status::Complete | Status::Precise) {
        notes.push(format!("Partial results: the run is {}.", results.status()));
    }
    if results.shard != Shard::WHOLE {
        notes.push(format!("Only shard {} of the replications.", results.shard));
    }
    let epsilon = results.about.settings.get("epsilon");
    let mut first = epsilon.map_or_else(String::new, |epsilon| format!("ε = {epsilon}. "));
    first += &format!("Seed {}.", results.seed);
    if rows.iter().any(|row| row.design.paper.is_some()) {
        first += " Columns headed 'paper' are the published figures, on another instance.";
    }
    notes.push(first);
    notes.extend(
        distinct(rows.iter().flat_map(|row| &row.design.notes))
            .into_iter()
            .cloned(),
    );

    let troubles = |row: &Row| {
        [
            row.unconverged_calls,
            row.failed_calls,
            row.failed_replications,
        ]
    };
    let counts = |[unconverged, failed, lost]: [u64; 3]| {
        format!(
            "{unconverged} unconverged calls, {failed} failed calls, {lost} failed replications."
        )
    };
    let troubled: Vec<_> = rows.iter().filter(|row| troubles(row) != [0; 3]).collect();
    notes.extend(
        troubled
            .iter()
            .map(|row| format!("Row {}: {}", row.design.row, counts(troubles(row)))),
    );
    if troubled.is_empty() {
        notes.push(counts([0; 3]));
    } else {
        notes.push(
            "Unconverged calls are scored as they ended; failed replications are left out."
                .to_owned(),
        );
    }
    notes
}

/// Four decimals, as in the paper, where they say enough.
fn gap(value: f64) -> String {
    if value == 0.0 || (1e-3..100.0).contains(&value) {
        format!("{value:.4}")
    } else {
        format!("{value:.2e}")
    }
}

fn standard_error(value: f64) -> String {
    if value == 0.0 || (1e-5..10.0).contains(&value) {
        format!("{value:.5}")
    } else {
        format!("{value:.1e}")
    }
}

/// A fraction as a percentage. One that is not 0 never reads as 0.
fn percent(fraction: f64) -> String {
    match 100.0 * fraction {
        share if share == 0.0 || share >= 0.05 => format!("{share:.1}"),
        share if share >= 0.0005 => format!("{share:.3}"),
        share => format!("{share:.0e}"),
    }
}

/// A number to at most three decimals.
fn short(value: f64) -> String {
    if (1e-2..1e7).contains(&value.abs()) || value == 0.0 {
        Value::Number((value * 1e3).round() / 1e3).to_string()
    } else {
        format!("{value:.2e}").replace(".00e", "e")
    }
}
