//! Each row against the one that differs from it only in the level of one factor.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Serialize;

use super::Frame;
use super::row::Row;
use super::summary::Kind;
use crate::columns::{ColumnStore, Spill};
use crate::{Error, value};

impl Frame {
    /// The paired differences from one `level` of a `factor`, such as a method.
    ///
    /// From each row is taken, replication by replication, the row that has this level and is
    /// otherwise the same. Rows share their draws, so this is usually far more precise than the
    /// difference of their means suggests. A boolean counts as 1 or 0, and text is left out. A pair
    /// fails if either side does.
    ///
    /// # Errors
    ///
    /// If there is no such factor or level, or no row has a counterpart at that level.
    pub fn versus(&self, factor: &str, level: impl Serialize) -> Result<Self, Error> {
        let level = level_text(level);
        let references = self.references(factor, &level)?;
        let kinds = (0..self.measures.len()).map(|measure| (measure, self.kind(measure)));
        let (measures, kinds): (Vec<_>, Vec<_>) =
            kinds.filter(|(_, kind)| kind.is_numerical()).unzip();
        let names = Vec::from_iter(measures.iter().map(|&m| self.measures[m].clone()));
        let is_event = |kind: &Kind| matches!(kind, Kind::Flag | Kind::Number { is_binary: true });
        let events = names
            .iter()
            .zip(&kinds)
            .filter(|(_, kind)| self.reference.is_none() && is_event(kind));
        let paired_events = events.map(|(name, _)| name.clone()).collect();

        let spill = self
            .rows
            .first()
            .map_or_else(Spill::never, |row| row.results.spill().another());
        let rows = self
            .rows
            .iter()
            .zip(references)
            .filter_map(|(row, reference)| {
                let reference = &self.rows[reference?];
                let pairs =
                    |&m: &usize| join((row, row.numbers(m)), (reference, reference.numbers(m)));
                let mut columns: Vec<_> = measures.iter().map(pairs).collect();
                let (mut results, mut values) =
                    (ColumnStore::new(1, self.rows.len(), &spill), Vec::new());
                for replication in shared(row, reference) {
                    let next = columns.iter_mut().filter_map(Iterator::next);
                    values.splice(
                        ..,
                        next.map(|(_, own, other)| own.zip(other).map(|(a, b)| a - b).into()),
                    );
                    results
                        .insert_fields(replication, names.iter().map(String::as_str).zip(&values));
                }
                Some(Row {
                    measures: names
                        .iter()
                        .zip(&measures)
                        .map(|(name, &m)| results.find(name).filter(|_| row.has(m)))
                        .collect(),
                    results: Arc::new(results),
                    ..pair(row, reference)
                })
            });
        let rows: Vec<Row> = rows.collect();
        if rows
            .iter()
            .all(|row| row.results.len() == 0 && row.failures.is_empty())
            && self.rows.iter().all(|row| row.results.len() > 0)
        {
            let reason = format!(
                "no row has a replication in common with its counterpart at {factor} = {level}"
            );
            return Err(Error::invalid("comparison", reason));
        }
        spill.check()?;
        let earlier = self
            .reference
            .iter()
            .map(|earlier| format!("{earlier}, and then from "));
        Ok(Self {
            measures: names,
            rows,
            reference: Some(format!("{}{factor} = {level}", String::from_iter(earlier))),
            paired_events,
            vectors: measures
                .iter()
                .map(|&m| self.vectors.get(m).copied().flatten())
                .collect(),
            ..self.clone()
        })
    }

    /// For each row, the position of the other row that has this level and is otherwise the same.
    pub(super) fn references(
        &self,
        factor: &str,
        level: &str,
    ) -> Result<Vec<Option<usize>>, Error> {
        let Some(position) = self.factors.iter().position(|name| name == factor) else {
            return Err(unknown("factor", factor, self.factors.iter().cloned()));
        };
        let text = |row: &Row| row.levels[position].to_string();
        // `1` also finds `1.0`, as a command line would spell it.
        let number = level.parse::<f64>().ok();
        let is_equal = |text: &String| number.is_some() && text.parse().ok() == number;
        let levels = || self.rows.iter().map(text);
        let found = levels()
            .find(|text| text == level)
            .or_else(|| levels().find(is_equal));
        let found = found.ok_or_else(|| unknown("level", level, levels()))?;

        let others = |row: &Row| {
            let (before, after) = (&row.levels[..position], &row.levels[position + 1..]);
            format!("{before:?}{after:?}")
        };
        let at_level = self
            .rows
            .iter()
            .zip(0..)
            .filter(|(row, _)| text(row) == found);
        let at_level: HashMap<_, _> = at_level
            .map(|(row, position)| (others(row), position))
            .collect();
        let reference = |row| {
            at_level
                .get(&others(row))
                .copied()
                .filter(|_| text(row) != found)
        };
        let references: Vec<_> = self.rows.iter().map(reference).collect();
        if references.iter().all(Option::is_none) {
            let reason = format!("no two rows differ only in that one has {factor} = {level}");
            return Err(Error::invalid("comparison", reason));
        }
        Ok(references)
    }
}

/// Given two rows, each with an item for each of its results, the items of the replications that
/// both have.
pub(super) fn join<T>(
    (row, own): (&Row, impl Iterator<Item = T>),
    (reference, other): (&Row, impl Iterator<Item = T>),
) -> impl Iterator<Item = (u64, T, T)> {
    let mut others = reference.results.replications().zip(other).peekable();
    row.results
        .replications()
        .zip(own)
        .filter_map(move |(replication, own)| {
            while others.next_if(|other| other.0 < replication).is_some() {}
            let (_, other) = others.next_if(|other| other.0 == replication)?;
            Some((replication, own, other))
        })
}

fn shared(row: &Row, reference: &Row) -> impl Iterator<Item = u64> {
    let nothing = || std::iter::repeat(());
    join((row, nothing()), (reference, nothing())).map(|(replication, ..)| replication)
}

/// `row`, with the failures and the missing replications that it has as a pair with `reference`.
pub(super) fn pair(row: &Row, reference: &Row) -> Row {
    let mut paired = row.clone();
    let spoiled = reference
        .failures
        .iter()
        .filter(|f| row.results.has(f.replication));
    paired.failures.extend(spoiled.cloned());
    paired.failures.sort_by_key(|failure| failure.replication);
    paired.missing = row.size() - shared(row, reference).count() as u64 - paired.failed();
    paired
}

/// A level that cannot be serialised is in no row, and the error that says so shows the reason.
pub(super) fn level_text(level: impl Serialize) -> String {
    value::to_text(&level).unwrap_or_else(|reason| reason)
}

/// The error for a `name` that is not among those `known`.
pub(crate) fn unknown(
    what: &'static str,
    name: &str,
    known: impl Iterator<Item = String>,
) -> Error {
    const LISTED: usize = 20;
    let mut listed = Vec::new();
    for name in known {
        if listed.len() == LISTED {
            listed.push("...".to_owned());
            break;
        } else if !listed.contains(&name) {
            listed.push(name);
        }
    }
    let listed = if listed.is_empty() {
        "none".to_owned()
    } else {
        listed.join(", ")
    };
    Error::invalid(
        what,
        format!("there is no {name:?}; the study has {listed}"),
    )
}
