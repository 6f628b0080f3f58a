//! The channel that carries records from the workers to the supervisor.

use std::thread;
use std::time::Duration;

use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};

/// When this many replications wait for a slow disk, the workers wait too.
const CAPACITY: usize = 4096;
const GATHER_BYTES: usize = 4 << 20;

/// Waking the supervisor for each record would cost a worker a system call each time. So it naps
/// between small loads, and records that arrive meanwhile share one write.
const NAP: Duration = Duration::from_millis(1);

pub(crate) struct Inbox {
    records: Receiver<Vec<u8>>,
    nap_first: bool,
    closed: bool,
}

impl Inbox {
    /// For records of `block` replications each.
    pub(super) fn new(block: u64) -> (Sender<Vec<u8>>, Self) {
        let (sender, records) = channel::bounded((CAPACITY / block as usize).max(32));
        (
            sender,
            Self {
                records,
                nap_first: false,
                closed: false,
            },
        )
    }

    /// Waits up to `patience` for a record, then appends those that have come to `bytes`.
    pub(crate) fn gather(&mut self, bytes: &mut Vec<u8>, patience: Duration) {
        if self.nap_first {
            thread::sleep(NAP.min(patience));
        }
        let (mut count, capacity) = (0, self.records.capacity().unwrap_or(CAPACITY));
        match self.records.recv_timeout(patience) {
            Ok(first) => {
                for record in [first].into_iter().chain(self.records.try_iter()) {
                    bytes.extend(record);
                    count += 1;
                    if bytes.len() >= GATHER_BYTES || count == capacity {
                        break;
                    }
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => self.closed = true,
        }
        self.nap_first = (1..capacity / 2).contains(&count) && bytes.len() < GATHER_BYTES;
    }

    /// Whether every worker has ended and every record has been gathered.
    pub(crate) fn is_closed(&self) -> bool {
        self.closed
    }
}
