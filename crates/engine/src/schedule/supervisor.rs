//! The thread that writes the journal, reports progress and serves other ranks.

use std::collections::BTreeSet;
use std::thread;
use std::time::{Duration, Instant};

use super::{Control, Inbox, Job, Lanes, PATIENCE, Sink, Source};
use crate::journal::{Codec, Ledger, Outcome, Parsed, Writer};
use crate::progress::Meter;
use crate::results::Tally;
use crate::{Error, ErrorKind};

/// How long a rank waits before it looks again for messages.
pub(crate) const PEER_PATIENCE: Duration = Duration::from_millis(1);

/// Other processes that compute replications of the same study.
pub(crate) trait Peers: Send {
    fn cpus(&self) -> &BTreeSet<String>;

    /// Tells them that there is work.
    fn start(&mut self);

    fn are_busy(&self) -> bool;

    /// Answers one of them, if any is waiting, and returns the records that it brought.
    fn serve(&mut self, source: &dyn Source, control: &Control<'_>) -> Option<Vec<u8>>;
}

pub(super) struct Supervisor<'a, 's, S: Sink> {
    pub(super) job: &'a Job<'a, S::Value>,
    pub(super) source: &'a dyn Source,
    pub(super) control: &'a Control<'a>,
    pub(super) writer: Option<&'a mut Writer>,
    pub(super) peers: Option<&'a mut (dyn Peers + 's)>,
    pub(super) meter: &'a mut Meter<'s>,
    /// Takes the results of the peers.
    pub(super) tally: &'a mut Tally<S>,
}

impl<S: Sink> Supervisor<'_, '_, S> {
    pub(super) fn watch(mut self, lanes: &Lanes<'_, S>, mut inbox: Inbox) {
        let rows = Ledger::new(self.job.rows.iter().map(String::as_str));
        let mut done_elsewhere = self.meter.progress.done;
        let mut records = Vec::new();
        let mut patience = PATIENCE;
        if let Some(peers) = &mut self.peers {
            peers.start();
            patience = PEER_PATIENCE;
        }
        while !inbox.is_closed() || self.peers.as_ref().is_some_and(|peers| peers.are_busy()) {
            if inbox.is_closed() {
                thread::sleep(patience);
            }
            inbox.gather(&mut records, patience);
            self.write(&records);
            records.clear();

            let start = Instant::now();
            while let Some(peers) = &mut self.peers
                && start.elapsed() < PATIENCE
                && let Some(records) = peers.serve(self.source, self.control)
            {
                self.write(&records);
                match self.take_in(&records, &rows) {
                    Ok(count) => done_elsewhere += count,
                    Err(error) => self.control.stop(Err(error)),
                }
            }

            self.control.should_stop(Instant::now());
            self.meter.progress.done = done_elsewhere + lanes.done();
            self.meter.progress.failed = self.control.failed();
            self.meter.tick();
        }
    }

    /// After an error nothing more is written, so the file ends in at most one cut record.
    fn write(&mut self, records: &[u8]) {
        if !records.is_empty()
            && let Some(Err(error)) = self.writer.as_mut().map(|writer| writer.append(records))
        {
            self.control.stop(Err(error));
            self.writer = None;
        }
    }

    /// Tallies a peer's records, and returns their number.
    fn take_in(&mut self, mut records: &[u8], rows: &Ledger<'_>) -> Result<u64, Error> {
        let codec = Codec(self.job.study.identity.fingerprint());
        let garbled = |message| Error::Cluster {
            kind: ErrorKind::Failed,
            message,
        };
        let mut count = 0;
        while let Parsed::Record(record, size) = codec.parse(records) {
            for (row, outcome) in record.entries() {
                let row = rows
                    .position(row)
                    .ok_or_else(|| garbled(format!("a rank sent an unknown row {row:?}")))?;
                self.tally
                    .decode(row, record.replication, outcome)
                    .map_err(garbled)?;
                if let Outcome::Failure(_) = outcome {
                    self.control.count_failure(record.replication);
                }
            }
            self.tally.times.record(record.nanos);
            records = &records[size..];
            count += 1;
        }
        if records.is_empty() {
            Ok(count)
        } else {
            Err(garbled("a rank sent a damaged record".to_owned()))
        }
    }
}
