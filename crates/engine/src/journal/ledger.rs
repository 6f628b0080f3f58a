//! Which replications of which rows are accounted for.

use std::collections::HashMap;
use std::path::Path;

use roaring::RoaringTreemap;
use serde::de::DeserializeOwned;

use super::scan::{Scanned, scan};
use super::{Identity, Outcome};
use crate::Error;
use crate::results::{Store, Tally};

/// A bit for each row and replication.
pub(crate) struct Ledger<'a> {
    positions: HashMap<&'a str, usize>,
    rows: Vec<Row>,
}

#[derive(Default)]
struct Row {
    succeeded: RoaringTreemap,
    failed: RoaringTreemap,
}

impl<'a> Ledger<'a> {
    pub(crate) fn new(rows: impl Iterator<Item = &'a str>) -> Self {
        let names: Vec<_> = rows.collect();
        let rows = names.iter().map(|_| Row::default()).collect();
        Self {
            positions: names.into_iter().zip(0..).collect(),
            rows,
        }
    }

    pub(crate) fn position(&self, row: &str) -> Option<usize> {
        self.positions.get(row).copied()
    }

    /// Notes an outcome, and says whether it is news: the first one, or a value after a failure.
    pub(super) fn admit(&mut self, row: usize, replication: u64, outcome: Outcome<'_>) -> bool {
        let Row { succeeded, failed } = &mut self.rows[row];
        match outcome {
            Outcome::Value(_) => succeeded.insert(replication),
            Outcome::Failure(_) => !succeeded.contains(replication) && failed.insert(replication),
        }
    }

    /// Reads into `tally` the outcomes in a study's file that are `wanted`, each once.
    pub(crate) fn load<S: Store<Value: DeserializeOwned>>(
        &mut self,
        folder: &Path,
        identity: &Identity,
        wanted: impl Fn(usize, u64, Outcome<'_>) -> bool,
        tally: &mut Tally<S>,
    ) -> Result<Scanned, Error> {
        scan(folder, identity, |record| {
            let mut used = false;
            for (row, outcome) in record.entries() {
                if let Some(row) = self.position(row)
                    && wanted(row, record.replication, outcome)
                    && self.admit(row, record.replication, outcome)
                {
                    tally
                        .decode(row, record.replication, outcome)
                        .map_err(|reason| {
                            Error::unreadable(&identity.records_path(folder), reason)
                        })?;
                    used = true;
                }
            }
            if used {
                tally.times.record(record.nanos);
            }
            Ok(())
        })
    }

    /// For each row, the replications that have a value or a failure.
    pub(crate) fn finished(self) -> Vec<RoaringTreemap> {
        self.rows
            .into_iter()
            .map(|row| row.succeeded | row.failed)
            .collect()
    }
}

/// The replications that every row has.
pub(crate) fn common(rows: &[RoaringTreemap]) -> RoaringTreemap {
    let Some((first, rest)) = rows.split_first() else {
        return RoaringTreemap::new();
    };
    rest.iter().fold(first.clone(), |common, row| common & row)
}
