//! Results as CSV, one line for each row and replication.

use std::collections::{HashMap, HashSet};
use std::io;

use rmpv::Value;
use serde::Serialize;

use super::Run;
use crate::{Error, value};

/// The most that spreadsheets open.
const MAX_COLUMNS: usize = 16_384;
const OWN_COLUMNS: [&str; 3] = ["row", "replication", "failure"];

pub(super) fn write<T: Serialize>(rows: &[Run<T>], writer: impl io::Write) -> Result<(), Error> {
    let columns = columns(rows)?;
    let skipped = usize::from(rows.iter().all(|row| row.name().is_empty()));
    let mut writer = csv::Writer::from_writer(writer);
    let mut write_line = |row: &str, replication: &str, fields: Vec<String>, failure: &str| {
        let line = [inert(row), replication.to_owned()]
            .into_iter()
            .chain(fields);
        let line = line.chain([inert(failure)]).skip(skipped);
        writer
            .write_record(line)
            .map_err(|error| match error.into_kind() {
                // Callers tell a closed pipe from a full disk by the error's kind.
                csv::ErrorKind::Io(error) => error,
                other => io::Error::other(format!("{other:?}")),
            })
    };
    let refused = || Error::system("write the CSV");

    let [row, replication, failure] = OWN_COLUMNS;
    let header = columns.iter().map(|column| inert(column)).collect();
    write_line(row, replication, header, failure).map_err(refused())?;
    for row in rows {
        for (replication, outcome) in row.outcomes() {
            let (mut cells, failure) = match outcome {
                Ok(result) => (cells(replication, result)?.into_iter().collect(), ""),
                Err(failure) => (HashMap::new(), failure.message.as_str()),
            };
            let fields = columns
                .iter()
                .map(|column| cells.remove(column).unwrap_or_default());
            write_line(
                row.name(),
                &replication.to_string(),
                fields.collect(),
                failure,
            )
            .map_err(refused())?;
        }
    }
    writer.flush().map_err(refused())
}

/// Every column that some result has. A late one goes after its neighbour in that result, which
/// keeps the items of a list together when lists differ in length.
fn columns<T: Serialize>(rows: &[Run<T>]) -> Result<Vec<String>, Error> {
    let (mut columns, mut known) = (Vec::<String>::new(), HashSet::new());
    for (replication, result) in rows.iter().flat_map(Run::iter) {
        let cells = cells(replication, result)?;
        for (position, (column, _)) in cells.iter().enumerate() {
            if known.contains(column) {
                continue;
            }
            if columns.len() + OWN_COLUMNS.len() == MAX_COLUMNS {
                let reason = format!("it would have over {MAX_COLUMNS} columns");
                return Err(Error::invalid("CSV export", reason));
            }
            let neighbour = cells[..position].last();
            let place = neighbour.and_then(|(name, _)| columns.iter().rposition(|c| c == name));
            columns.insert(
                place.map_or(columns.len(), |place| place + 1),
                column.clone(),
            );
            known.insert(column.clone());
        }
    }
    Ok(columns)
}

/// The column and text of each leaf of a result.
fn cells(replication: u64, result: &impl Serialize) -> Result<Vec<(String, String)>, Error> {
    let tree = value::to_tree(result).map_err(|reason| Error::Encode {
        replication,
        reason,
    })?;
    let mut cells = Vec::new();
    match &tree {
        Value::Map(fields) => {
            for (name, field) in fields {
                let name = value::bare_text(name);
                let prefix = if OWN_COLUMNS.contains(&name.as_str()) {
                    "value."
                } else {
                    ""
                };
                flatten(format!("{prefix}{name}"), field, &mut cells);
            }
        }
        other => flatten("value".to_owned(), other, &mut cells),
    }
    Ok(cells)
}

fn flatten(column: String, tree: &Value, cells: &mut Vec<(String, String)>) {
    let text = match tree {
        Value::Map(fields) => {
            for (name, field) in fields {
                flatten(format!("{column}.{}", value::bare_text(name)), field, cells);
            }
            return;
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                flatten(format!("{column}.{index}"), item, cells);
            }
            return;
        }
        Value::Nil => String::new(),
        Value::String(_) => inert(&value::bare_text(tree)),
        // These are the spellings that both pandas and R recognise.
        Value::Boolean(flag) => flag.to_string().to_uppercase(),
        number => value::bare_text(number).replace("inf", "Inf"),
    };
    cells.push((column, text));
}

/// Text that a spreadsheet will not take for a formula.
fn inert(text: &str) -> String {
    let risky =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{text}", if risky { "'" } else { "" })
}
