//! The results gathered so far. Each thread fills its own, and they are joined at the end.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;

use super::{Failure, TaskTimes};
use crate::journal::Outcome;

/// Where the values of one row go. The order of calls must not change the outcome, and no
/// replication is inserted twice.
pub(crate) trait Store: Default {
    type Value;

    fn insert(&mut self, replication: u64, value: Self::Value);

    fn absorb(&mut self, other: Self);
}

#[derive(Default)]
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
        Self {
            rows: (0..rows).map(|_| RowTally::default()).collect(),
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
        let result = match outcome {
            Outcome::Failure(message) => Err(message.to_owned()),
            Outcome::Value(bytes) => Ok(rmp_serde::from_slice(bytes).map_err(|error| {
                format!("replication {replication} is not of this study's result type ({error})")
            })?),
        };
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

    /// The replications below `end` in which some row failed.
    pub(crate) fn failed_below(&self, end: u64) -> BTreeSet<u64> {
        let failures = self.rows.iter().flat_map(|row| row.failures.range(..end));
        failures.map(|(&replication, _)| replication).collect()
    }
}
