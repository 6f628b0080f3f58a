//! The warnings that replications gave, which are results too.

use std::collections::HashMap;

use super::Frame;
use super::export::{self, Taken};
use super::row::Row;
use crate::Value;

/// The field of a result that holds its warnings, a line each, as `category: message`.
pub(super) const WARNING: &str = "pbssp.warning";

impl Frame {
    /// The measure that holds the warnings, which comes last, if there were any.
    pub(super) fn warning_measure(&self) -> Option<usize> {
        self.measures
            .len()
            .checked_sub(1)
            .filter(|&last| self.measures[last] == WARNING)
    }

    /// The replications of `row` that warned, each with its warnings.
    pub(super) fn warned<'r>(&self, row: &'r Row) -> impl Iterator<Item = (u64, String)> + use<'r> {
        let values = self
            .warning_measure()
            .into_iter()
            .flat_map(|measure| row.values(measure));
        row.results
            .replications()
            .zip(values)
            .filter_map(|(replication, value)| match value {
                Value::Text(text) => Some((replication, text)),
                _ => None,
            })
    }

    /// Each warning of `row`, how many replications gave it, and the first. The commonest comes first.
    pub(super) fn distinct_warnings(&self, row: &Row) -> Vec<(String, u64, u64)> {
        let mut counts = HashMap::new();
        for (replication, text) in self.warned(row) {
            text.lines()
                .for_each(|line| counts.entry(line.to_owned()).or_insert((0, replication)).0 += 1);
        }
        let mut counts = Vec::from_iter(
            counts
                .into_iter()
                .map(|(line, (count, first))| (line, count, first)),
        );
        counts.sort_by(|a, b| (b.1, a.2, &a.0).cmp(&(a.1, b.2, &b.0)));
        counts
    }

    /// A line for each distinct warning at each point: the factors, `category`, `message`, `count`,
    /// and the first `replication` that gave it.
    ///
    /// A result keeps its warnings in the field `pbssp.warning`, one on each line, as
    /// `category: message`. The tables of estimates then count the replications that `warned`.
    pub fn warning_counts(&self) -> Vec<(String, Vec<Value>)> {
        let own = ["category", "message", "count", "replication"].map(str::to_owned);
        let mut taken = Taken::new(&[]);
        let headings = [
            taken.claim("factor.", &self.factors),
            taken.claim("pbssp.", &own),
        ]
        .concat();
        let lines = self.rows.iter().flat_map(|row| {
            self.distinct_warnings(row)
                .into_iter()
                .map(|(line, count, first)| {
                    let (category, message) = line.split_once(": ").unwrap_or(("", &line));
                    [
                        row.levels.clone(),
                        vec![category.into(), message.into(), count.into(), first.into()],
                    ]
                    .concat()
                })
        });
        export::columns(headings, lines)
    }
}
