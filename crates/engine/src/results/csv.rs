//! Results as CSV, one line for each row and replication.

use std::collections::HashMap;
use std::io;

use rmpv::Value as Tree;
use serde::Serialize;

use super::Run;
use super::leaves::{Columns, leaves};
use crate::output::csv::{Writer, cell, inert};
use crate::{Error, Value};

const OWN_COLUMNS: [&str; 3] = ["row", "replication", "failure"];

pub(super) fn write<T: Serialize>(rows: &[Run<T>], writer: impl io::Write) -> Result<(), Error> {
    let mut columns = Columns::default();
    for (replication, result) in rows.iter().flat_map(Run::iter) {
        columns.admit(&leaves(replication, result, &OWN_COLUMNS)?, "CSV export")?;
    }
    let skipped = usize::from(rows.iter().all(|row| row.name().is_empty()));
    let mut writer = Writer::new(writer);
    let mut write_line = |row: &str, replication: &str, fields: Vec<String>, failure: &str| {
        let line = [inert(row), replication.to_owned()]
            .into_iter()
            .chain(fields);
        let line = line.chain([inert(failure)]).skip(skipped);
        writer.line(line).map_err(refused)
    };

    let [row, replication, failure] = OWN_COLUMNS;
    let header = columns.names.iter().map(|column| inert(column)).collect();
    write_line(row, replication, header, failure)?;
    for row in rows {
        for (replication, outcome) in row.outcomes() {
            let (cells, failure) = match outcome {
                Ok(result) => (leaves(replication, result, &OWN_COLUMNS)?, ""),
                Err(failure) => (Vec::new(), failure.message.as_str()),
            };
            let cells: HashMap<_, _> = cells.into_iter().collect();
            let fields = columns.names.iter().map(|column| match cells.get(column) {
                None => String::new(),
                // Widening would show digits that it never had.
                Some(Tree::F32(number)) if number.is_finite() => format!("{number:?}"),
                Some(leaf) => cell(&Value::of_leaf(leaf)),
            });
            write_line(
                row.name(),
                &replication.to_string(),
                fields.collect(),
                failure,
            )?;
        }
    }
    writer.finish().map(drop).map_err(refused)
}

pub(crate) fn refused(cause: io::Error) -> Error {
    Error::system("write the CSV")(cause)
}
