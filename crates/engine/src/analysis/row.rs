//! One row of a frame, and the form in which it is serialised.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::columns::{Column, ColumnStore, Spill};
use crate::{Failure, Value};

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Serialised", into = "Serialised")]
pub(super) struct Row {
    pub(super) name: String,
    /// One for each factor.
    pub(super) levels: Vec<Value>,
    pub(super) results: Arc<ColumnStore>,
    /// For each measure of the frame, its number in `results`.
    pub(super) measures: Vec<Option<usize>>,
    /// One for each call that failed, in order.
    pub(super) failures: Vec<Failure>,
    pub(super) missing: u64,
    /// A call computes `block` replications, of which those from `end` on are not wanted.
    pub(super) block: u64,
    pub(super) end: u64,
}

impl Row {
    /// Whether some result has this measure, even as a null.
    pub(super) fn has(&self, measure: usize) -> bool {
        self.measures[measure].is_some()
    }

    /// The words that say in a message which row it is.
    pub(super) fn of_row(&self) -> String {
        if self.name.is_empty() {
            String::new()
        } else {
            format!(" of row {:?}", self.name)
        }
    }

    /// Its levels and its measures wait for those of the other rows.
    pub(super) fn new(
        name: &str,
        results: ColumnStore,
        failures: Vec<Failure>,
        (block, end): (u64, u64),
    ) -> Self {
        Self {
            name: name.to_owned(),
            levels: Vec::new(),
            results: Arc::new(results),
            measures: Vec::new(),
            failures,
            missing: 0,
            block,
            end,
        }
    }

    pub(super) fn values(&self, measure: usize) -> impl Iterator<Item = Value> {
        self.results.values(self.measures[measure])
    }

    pub(super) fn numbers(&self, measure: usize) -> impl Iterator<Item = Option<f64>> {
        self.results.numbers(self.measures[measure])
    }

    /// The replications that `failure` stands for.
    pub(super) fn extent(&self, failure: &Failure) -> Range<u64> {
        failure.replication..self.end.min(failure.replication.saturating_add(self.block))
    }

    /// The number of replications that `failure` stands for.
    pub(super) fn weight(&self, failure: &Failure) -> u64 {
        self.extent(failure).end.saturating_sub(failure.replication)
    }

    pub(super) fn failed(&self) -> u64 {
        self.failures
            .iter()
            .map(|failure| self.weight(failure))
            .sum()
    }

    /// The number of replications that were asked for.
    pub(super) fn size(&self) -> u64 {
        self.results.len() + self.failed() + self.missing
    }

    /// Each replication that has run, in order, with its failure if it has one.
    pub(super) fn outcomes(&self) -> impl Iterator<Item = (u64, Option<&Failure>)> {
        let mut results = self.results.replications().peekable();
        let failures = self.failures.iter();
        let mut failures = failures
            .flat_map(|f| self.extent(f).map(move |k| (k, Some(f))))
            .peekable();
        std::iter::from_fn(move || {
            let next = results.peek().copied().unwrap_or(u64::MAX);
            let failure = failures.next_if(|&(replication, _)| replication < next);
            failure.or_else(|| Some((results.next()?, None)))
        })
    }
}

/// Pickles hold this, so a field is only ever added at the end, with a default.
#[derive(Serialize, Deserialize)]
struct Serialised {
    name: String,
    levels: Vec<Value>,
    /// In version 1, those that gave a result.
    replications: Vec<u64>,
    /// In version 1, the values of each measure. Nulls at the end are left off.
    columns: Vec<Vec<Value>>,
    failures: Vec<Failure>,
    missing: u64,
    #[serde(default)]
    typed: Option<Typed>,
}

/// Version 2.
#[derive(Serialize, Deserialize)]
struct Typed {
    block: u64,
    end: u64,
    /// The stretches of replications that gave a result.
    runs: Vec<Range<u64>>,
    columns: Vec<Column>,
}

impl From<Row> for Serialised {
    fn from(row: Row) -> Self {
        let whole = |&measure: &Option<usize>| {
            let mut column = Column::Null(0);
            for part in row.results.parts(measure) {
                column.splice(column.len(), &part, 0..part.len());
            }
            column
        };
        let typed = Typed {
            block: row.block,
            end: row.end,
            runs: row.results.runs().collect(),
            columns: row.measures.iter().map(whole).collect(),
        };
        Self {
            name: row.name,
            levels: row.levels,
            replications: Vec::new(),
            columns: Vec::new(),
            failures: row.failures,
            missing: row.missing,
            typed: Some(typed),
        }
    }
}

impl TryFrom<Serialised> for Row {
    type Error = &'static str;

    fn try_from(row: Serialised) -> Result<Self, Self::Error> {
        let padded = |values: Vec<Value>| {
            let values = values.into_iter().chain(std::iter::repeat(Value::Null));
            values.take(row.replications.len()).collect()
        };
        let typed = row.typed.unwrap_or_else(|| Typed {
            block: 1,
            end: u64::MAX,
            runs: Vec::from_iter(row.replications.iter().map(|&k| k..k.saturating_add(1))),
            columns: row.columns.into_iter().map(padded).collect(),
        });
        let ends = typed.runs.iter().flat_map(|run| [run.start, run.end]);
        let count = || {
            typed
                .runs
                .iter()
                .map(|run| run.end - run.start)
                .sum::<u64>()
        };
        if !ends.is_sorted()
            || typed
                .columns
                .iter()
                .any(|column| column.len() as u64 != count())
        {
            return Err("a row's columns do not fit its replications");
        }
        let named = typed.columns.into_iter().enumerate();
        let named = Vec::from_iter(named.map(|(measure, column)| (measure.to_string(), column)));
        let (mut results, mut from) = (ColumnStore::new(1, 1, &Spill::never()), 0);
        for run in typed.runs {
            results.insert_columns(run.clone(), &named, from);
            from += (run.end - run.start) as usize;
        }
        Ok(Self {
            name: row.name,
            levels: row.levels,
            measures: named
                .iter()
                .map(|(name, column)| {
                    results
                        .find(name)
                        .filter(|_| !matches!(column, Column::Null(_)))
                })
                .collect(),
            results: Arc::new(results),
            failures: row.failures,
            missing: row.missing,
            block: typed.block,
            end: typed.end,
        })
    }
}
