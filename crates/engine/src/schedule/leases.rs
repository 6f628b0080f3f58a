//! Cells that are computed elsewhere: by another rank, or by the caller of a session.

use std::collections::BTreeMap;
use std::time::Duration;

use super::crash_log::{CellRange, Slot};
use super::pending::Pending;
use super::{Cells, RunState, Sink};
use crate::Error;

pub(super) struct Leases<S: Sink> {
    /// By their first replication and row. Batches do not overlap, so a cell belongs to the last
    /// that starts at or before it.
    out: BTreeMap<(u64, usize), Lease>,
    /// The slots that were used and are free again.
    spare: Vec<usize>,
    pending: Pending<S>,
}

struct Lease {
    slot: usize,
    whole: usize,
    /// The number of results still to come.
    owed: usize,
}

impl<S: Sink> Leases<S> {
    pub(super) fn new() -> Self {
        Self {
            out: BTreeMap::new(),
            spare: Vec::new(),
            pending: Pending::new(),
        }
    }
}

impl<S: Sink> RunState<S> {
    /// From 1 to `size` cells of this round, unless the run is stopping.
    pub(crate) fn lend(&mut self, size: u64) -> Option<Cells> {
        if self.shared.control.watch().is_halted() {
            return None;
        }
        let (mut cursor, crash_log) = (self.shared.cursor.lock(), self.shared.crash_log.as_ref());
        let first = cursor.peek()?;
        let limit = crash_log.map_or(size, |crash_log| crash_log.lease_limit(first));
        let cells = cursor.claim(size.min(limit))?.trimmed();
        drop(cursor);

        let Leases { out, spare, .. } = &mut self.leases;
        let lease = Lease {
            slot: spare.pop().unwrap_or(out.len()),
            whole: cells.whole,
            owed: cells.iter().map(|(_, rows)| rows.len()).sum(),
        };
        crash_log
            .inspect(|crash_log| crash_log.note(Slot::Lease(lease.slot), &CellRange::of(&cells)));
        out.insert(cells.start(), lease);
        Some(cells)
    }

    /// Takes the results of the first of `cells`, which have one row each and took `elapsed` in
    /// all. The others will be lent again.
    pub(crate) fn take_results(
        &mut self,
        cells: Cells,
        results: Vec<Result<S::Value, String>>,
        elapsed: Duration,
    ) -> Result<(), Error> {
        let count = results.len() as u64;
        let nanos = elapsed.as_nanos() as u64 / count.max(1);
        let mut records = Vec::new();
        let mut results = cells.iter().zip(results).peekable();
        while let Some(((replication, rows), result)) = results.next() {
            let pending = &mut self.leases.pending;
            pending.replication = replication;
            pending.nanos += nanos;
            pending.rows.push(rows[0]);
            pending.results.push(result);
            if results.peek().is_some_and(|next| next.0.0 == replication) {
                continue;
            }
            let sound = records.len();
            if self.writer.is_some()
                && let Err(error) = pending.encode(self.codec, &self.rows, &mut records)
            {
                pending.clear();
                self.shared.control.halt();
                return self.write(&records[..sound]).and(Err(error));
            }
            self.enter_pending();
        }
        drop(results);
        self.take_back(cells, count);
        self.write(&records)
            .inspect_err(|_| self.shared.control.halt())?;
        self.tick(0);
        self.check_failures()
    }

    /// Ends the lease of `cells`, of which all but the first `kept` will be lent again.
    pub(crate) fn take_back(&mut self, mut cells: Cells, kept: u64) {
        self.end_lease(cells.start());
        if let Some(rest) = cells.split_off(kept) {
            self.shared.cursor.lock().give_back(rest);
        }
    }

    /// Takes results that another rank has encoded.
    #[cfg(feature = "mpi")]
    pub(crate) fn take_records(
        &mut self,
        mut records: &[u8],
        rows: &crate::journal::Ledger<'_>,
    ) -> Result<(), Error> {
        let garbled = |message| Error::Cluster {
            kind: crate::ErrorKind::Failed,
            message,
        };
        self.write(records)?;
        while let crate::journal::Parsed::Record(record, size) = self.codec.parse(records) {
            let pending = &mut self.leases.pending;
            pending.clear();
            (pending.replication, pending.nanos) = (record.replication, record.nanos);
            for (row, outcome) in record.entries() {
                let unknown = || garbled(format!("a rank sent an unknown row {row:?}"));
                pending.rows.push(rows.position(row).ok_or_else(unknown)?);
                let result = outcome.result(record.replication).map_err(garbled)?;
                pending.results.push(result);
            }
            self.enter_pending();
            records = &records[size..];
        }
        match records {
            [] => Ok(()),
            _ => Err(garbled("a rank sent a damaged record".to_owned())),
        }
    }

    fn enter_pending(&mut self) {
        let Leases { out, pending, .. } = &mut self.leases;
        let mut earlier = out.range_mut(..=(pending.replication, pending.rows[0]));
        let (&start, lease) = earlier.next_back().expect("only lent cells come back");
        lease.owed -= pending.rows.len();
        let is_finished = pending.enter(lease.whole, &*self.shared, Some(&mut self.tally));
        self.computed += u64::from(is_finished);
        if lease.owed == 0 {
            self.end_lease(start);
        }
    }

    fn end_lease(&mut self, start: (u64, usize)) {
        let Some(Lease { slot, .. }) = self.leases.out.remove(&start) else {
            return;
        };
        self.leases.spare.push(slot);
        if let Some(crash_log) = &self.shared.crash_log {
            crash_log.clear(Slot::Lease(slot));
        }
    }
}
