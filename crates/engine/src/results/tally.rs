//! The results gathered so far. Each thread fills its own, and they are joined at the end.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;

use super::Outcome;
use crate::{Failure, TaskTimes};

/// Where the values of one row go. The order of calls must not change the outcome, and no
/// replication is inserted twice.
pub(crate) trait Store: Default {
    type Value;

    /// Whether each value is kept, so that those from some replication on can be dropped.
    const KEEPS_VALUES: bool;

    fn insert(&mut self, replication: u64, value: Self::Value);

    fn absorb(&mut self, other: Self);

    /// The values as typed columns, which a [`Question`](crate::Question) needs.
    fn columns(&self) -> Option<&crate::columns::ColumnStore> {
        None
    }
}

pub(crate) struct RowTally<S> {
    pub(crate) values: S,
    pub(crate) failures: BTreeMap<u64, String>,
}

impl<S> RowTally<S> {
    pub(crate) fn failures(&self, study: &str, row: &str) -> impl Iterator<Item = Failure> {
        self.failures
            .iter()
            .map(move |(&replication, message)| Failure {
                study: study.to_owned(),
                row: row.to_owned(),
                replication,
                message: message.clone(),
            })
    }
}

pub(crate) struct Tally<S> {
    pub(crate) rows: Vec<RowTally<S>>,
    pub(crate) times: TaskTimes,
}

impl<S: Store> Tally<S> {
    pub(crate) fn new(rows: usize) -> Self {
        Self::of(rows, &S::default)
    }

    /// Rows whose stores `blank` makes.
    pub(crate) fn of(rows: usize, blank: &dyn Fn() -> S) -> Self {
        let row = |_| RowTally {
            values: blank(),
            failures: BTreeMap::new(),
        };
        Self {
            rows: (0..rows).map(row).collect(),
            times: TaskTimes::new(),
        }
    }

    #[inline]
    pub(crate) fn insert(
        &mut self,
        row: usize,
        replication: u64,
        result: Result<S::Value, String>,
    ) {
        let row = &mut self.rows[row];
        match result {
            Ok(value) => row.values.insert(replication, value),
            Err(message) => drop(row.failures.insert(replication, message)),
        }
    }

    /// Inserts an outcome as a journal holds it. A value replaces an earlier failure.
    pub(crate) fn decode(
        &mut self,
        row: usize,
        replication: u64,
        outcome: Outcome<'_>,
    ) -> Result<(), String>
    where
        S::Value: DeserializeOwned,
    {
        let result = outcome.result(replication)?;
        self.rows[row].failures.remove(&replication);
        self.insert(row, replication, result);
        Ok(())
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.times.absorb(&other.times);
        for (row, other) in self.rows.iter_mut().zip(other.rows) {
            row.values.absorb(other.values);
            row.failures.extend(other.failures);
        }
    }
}
