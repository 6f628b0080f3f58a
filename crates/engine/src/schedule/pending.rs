//! Finished rows of one replication, on their way to the journal and a tally.

use super::Sink;
use super::shared::WorkSource;
use crate::Error;
use crate::journal::{Codec, Parsed, Part};
use crate::results::Tally;

pub(super) struct Pending<S: Sink> {
    pub(super) replication: u64,
    pub(super) nanos: u64,
    pub(super) rows: Vec<usize>,
    pub(super) results: Vec<Result<S::Value, String>>,
    has_read_back: bool,
}

impl<S: Sink> Pending<S> {
    pub(super) fn new() -> Self {
        Self {
            replication: 0,
            nanos: 0,
            rows: Vec::new(),
            results: Vec::new(),
            has_read_back: false,
        }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.nanos = 0;
        self.rows.clear();
        self.results.clear();
    }

    /// Appends its record to `bytes`.
    pub(super) fn encode(
        &mut self,
        codec: Codec,
        names: &[String],
        bytes: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let (start, replication) = (bytes.len(), self.replication);
        let names = self.rows.iter().map(|&row| names[row].as_str());
        codec.encode(bytes, (replication, self.nanos), names.zip(&self.results))?;
        // Find out now, and not on resuming, if the result type cannot read what it writes.
        if !self.has_read_back
            && let Parsed::Record(record, _) = codec.parse(&bytes[start..])
        {
            for (_, outcome) in record.entries() {
                let result = outcome
                    .decode::<S::Value>()
                    .map_err(|error| Error::Encode {
                        replication,
                        reason: format!("it would not read back ({error})"),
                    })?;
                self.has_read_back |= result.is_ok();
            }
        }
        Ok(())
    }

    /// Empties it into `tally`, and says whether that finishes its replication of `whole` rows.
    #[inline]
    pub(super) fn enter(
        &mut self,
        whole: usize,
        source: &dyn WorkSource,
        mut tally: Option<&mut Tally<S>>,
    ) -> bool {
        let (replication, rows, nanos) = (self.replication, self.rows.len(), self.nanos);
        for (&row, result) in self.rows.iter().zip(self.results.drain(..)) {
            if result.is_err() {
                source.note_failure(row, replication);
            }
            if let Some(tally) = &mut tally {
                tally.insert(row, replication, result);
            }
        }
        self.clear();
        let total = if rows == whole {
            Some(nanos)
        } else {
            source.note_part(Part {
                replication,
                rows,
                whole,
                nanos,
            })
        };
        if let (Some(tally), Some(nanos)) = (tally, total) {
            tally.times.record(nanos);
        }
        total.is_some()
    }
}
