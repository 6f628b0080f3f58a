//! A result of any shape, spread out into named columns.

use std::collections::HashSet;

use rmpv::Value as Tree;
use serde::Serialize;

use crate::{Error, value};

/// The most that spreadsheets open, less the three that every export has.
pub(crate) const MAX_COLUMNS: usize = 16_384 - 3;

/// The column and value of each leaf of a result. A field whose name is `reserved` gets the prefix
/// `value.`.
pub(crate) fn leaves(
    replication: u64,
    result: &impl Serialize,
    reserved: &[&str],
) -> Result<Vec<(String, Tree)>, Error> {
    let tree = value::to_tree(result).map_err(|reason| Error::Encode {
        replication,
        reason,
    })?;
    let mut leaves = Vec::new();
    match tree {
        Tree::Map(fields) => {
            for (name, field) in fields {
                let mut name = value::bare_text(&name);
                if reserved.contains(&name.as_str()) {
                    name.insert_str(0, "value.");
                }
                flatten(name, field, &mut leaves);
            }
        }
        other => flatten("value".to_owned(), other, &mut leaves),
    }
    Ok(leaves)
}

fn flatten(column: String, tree: Tree, leaves: &mut Vec<(String, Tree)>) {
    match tree {
        Tree::Map(fields) => {
            for (name, field) in fields {
                flatten(
                    format!("{column}.{}", value::bare_text(&name)),
                    field,
                    leaves,
                );
            }
        }
        Tree::Array(items) => {
            for (index, item) in items.into_iter().enumerate() {
                flatten(format!("{column}.{index}"), item, leaves);
            }
        }
        leaf => leaves.push((column, leaf)),
    }
}

/// Every column that some result has.
#[derive(Default)]
pub(crate) struct Columns {
    pub(crate) names: Vec<String>,
    known: HashSet<String>,
}

impl Columns {
    /// A late column goes after its neighbour in that result, which keeps the items of a list
    /// together when lists differ in length. `what` is the thing being made, for the error.
    pub(crate) fn admit(
        &mut self,
        leaves: &[(String, Tree)],
        what: &'static str,
    ) -> Result<(), Error> {
        for (position, (column, _)) in leaves.iter().enumerate() {
            let neighbour = leaves[..position].last().map(|(name, _)| &**name);
            self.admit_after(column, neighbour, what)?;
        }
        Ok(())
    }

    /// Adds one column, unless it is known.
    pub(crate) fn admit_after(
        &mut self,
        column: &str,
        neighbour: Option<&str>,
        what: &'static str,
    ) -> Result<(), Error> {
        if self.known.contains(column) {
            return Ok(());
        }
        if self.names.len() == MAX_COLUMNS {
            let reason = format!("it would have over {} columns", MAX_COLUMNS + 3);
            return Err(Error::invalid(what, reason));
        }
        let place = neighbour.and_then(|name| self.names.iter().rposition(|c| c == name));
        let place = place.map_or(self.names.len(), |place| place + 1);
        self.names.insert(place, column.to_owned());
        self.known.insert(column.to_owned());
        Ok(())
    }
}
