//! Tidy tables for other programs: as columns, and as CSV.

use std::collections::HashSet;
use std::io;
use std::ops::Range;

use super::Frame;
use super::row::Row;
use crate::output::csv::{self, cell, inert};
use crate::results::csv::refused;
use crate::{Error, Failure, Value};

impl Frame {
    /// The heading and values of each column, with one value for each row and replication that has
    /// run: the factors, `replication`, the measures, and `failure`.
    ///
    /// `failure` is the message of a failed replication, whose measures are null. If a heading is
    /// taken, a factor gets the prefix `factor.` and a measure `value.`.
    pub fn columns(&self) -> Vec<(String, Vec<Value>)> {
        let values = (0..).map(|position| self.column(position).collect());
        self.headings().into_iter().zip(values).collect()
    }

    /// Writes the [`columns`](Self::columns) as CSV, with the spellings of
    /// [`Run::write_csv`](crate::Run::write_csv).
    ///
    /// # Errors
    ///
    /// If `writer` fails.
    pub fn write_csv(&self, writer: impl io::Write) -> Result<(), Error> {
        csv::write(self.csv_lines(), writer).map_err(refused)
    }

    /// The cells of that CSV, from its headings on.
    #[doc(hidden)]
    pub fn csv_lines(&self) -> impl Iterator<Item = Vec<String>> {
        let headings = self.headings();
        let mut columns = Vec::from_iter((0..headings.len()).map(|position| self.column(position)));
        let lines = std::iter::from_fn(move || columns.iter_mut().map(Iterator::next).collect());
        csv_lines(headings, lines)
    }

    /// Those of the [`columns`](Self::columns).
    #[doc(hidden)]
    pub fn headings(&self) -> Vec<String> {
        let own = ["replication", "failure"];
        let mut taken = Taken::new(&own);
        let mut headings = taken.claim("factor.", &self.factors);
        headings.push(own[0].to_owned());
        let shown = self.warning_measure().unwrap_or(self.measures.len());
        headings.extend(taken.claim("value.", &self.measures[..shown]));
        if shown < self.measures.len() {
            headings.extend(taken.claim("pbssp.", &["warning".to_owned()]));
        }
        headings.push(own[1].to_owned());
        headings
    }

    /// One of the [`columns`](Self::columns), with no copy of it in memory.
    #[doc(hidden)]
    pub fn column(&self, position: usize) -> impl Iterator<Item = Value> {
        let measure = position.checked_sub(self.factors.len() + 1);
        self.rows.iter().flat_map(move |row| {
            let mut values = measure
                .filter(|&m| m < self.measures.len())
                .map(|m| row.values(m));
            row.outcomes()
                .map(move |(replication, failure)| match (&mut values, measure) {
                    (Some(values), _) if failure.is_none() => values.next().unwrap_or_default(),
                    (Some(_), _) => Value::Null,
                    (None, Some(_)) => failure.map(|failure| &*failure.message).into(),
                    (None, None) => row
                        .levels
                        .get(position)
                        .cloned()
                        .unwrap_or(replication.into()),
                })
        })
    }

    /// Whether the column before `failure` holds the replications' warnings.
    #[doc(hidden)]
    pub fn has_warning_column(&self) -> bool {
        self.warning_measure().is_some()
    }

    /// Each call that failed, with the levels of its row and the replications that it stands for.
    #[doc(hidden)]
    pub fn failures(&self) -> impl Iterator<Item = (&[Value], Range<u64>, &Failure)> {
        fn of(row: &Row) -> impl Iterator<Item = (&[Value], Range<u64>, &Failure)> {
            row.failures
                .iter()
                .map(|failure| (&*row.levels, row.extent(failure), failure))
        }
        self.rows.iter().flat_map(of)
    }
}

/// The headings that a table has so far.
pub(super) struct Taken(HashSet<String>);

impl Taken {
    pub(super) fn new(own: &[&str]) -> Self {
        Self(own.iter().map(|&heading| heading.to_owned()).collect())
    }

    /// A heading for each name, which gains `prefix` until it is free.
    pub(super) fn claim(&mut self, prefix: &str, names: &[String]) -> Vec<String> {
        let mut headings = names.to_vec();
        for heading in &mut headings {
            while !self.0.insert(heading.clone()) {
                heading.insert_str(0, prefix);
            }
        }
        headings
    }
}

pub(super) fn columns(
    headings: Vec<String>,
    lines: impl Iterator<Item = Vec<Value>>,
) -> Vec<(String, Vec<Value>)> {
    let mut columns = vec![Vec::new(); headings.len()];
    for line in lines {
        for (column, value) in columns.iter_mut().zip(line) {
            column.push(value);
        }
    }
    headings.into_iter().zip(columns).collect()
}

pub(super) fn csv_lines(
    headings: Vec<String>,
    lines: impl Iterator<Item = Vec<Value>>,
) -> impl Iterator<Item = Vec<String>> {
    let headings = headings.iter().map(|heading| inert(heading)).collect();
    std::iter::once(headings).chain(lines.map(|line| line.iter().map(cell).collect()))
}
