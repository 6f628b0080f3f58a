//! Tidy tables for other programs: as columns, and as CSV.

use std::collections::HashSet;
use std::io;

use super::Frame;
use crate::output::csv::{self, cell, inert};
use crate::results::csv::refused;
use crate::{Error, Value};

impl Frame {
    /// The heading and values of each column, with one value for each row and replication that has
    /// run: the factors, `replication`, the measures, and `failure`.
    ///
    /// `failure` is the message of a failed replication, whose measures are null. If a heading is
    /// taken, a factor gets the prefix `factor.` and a measure `value.`.
    pub fn columns(&self) -> Vec<(String, Vec<Value>)> {
        columns(self.headings(), self.lines())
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
        csv_lines(self.headings(), self.lines())
    }

    fn headings(&self) -> Vec<String> {
        let own = ["replication", "failure"];
        let mut taken = Taken::new(&own);
        let mut headings = taken.claim("factor.", &self.factors);
        headings.push(own[0].to_owned());
        headings.extend(taken.claim("value.", &self.measures));
        headings.push(own[1].to_owned());
        headings
    }

    fn lines(&self) -> impl Iterator<Item = Vec<Value>> {
        self.rows.iter().flat_map(move |row| {
            let results = row.replications.iter().copied().zip((0..).map(Ok));
            let failures = row
                .failures
                .iter()
                .map(|f| (f.replication, Err(&f.message)));
            let mut outcomes: Vec<_> = results.chain(failures).collect();
            outcomes.sort_by_key(|&(replication, _)| replication);
            outcomes.into_iter().map(move |(replication, outcome)| {
                let mut line = row.levels.clone();
                line.push(Value::Integer(replication.into()));
                line.extend((0..self.measures.len()).map(|measure| {
                    outcome.map_or(Value::Null, |position| row.cell(measure, position).clone())
                }));
                line.push(outcome.err().cloned().map_or(Value::Null, Value::Text));
                line
            })
        })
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
