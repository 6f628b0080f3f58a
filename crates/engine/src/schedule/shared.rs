//! The part of the run's state that every thread uses.

use std::time::Duration;

use parking_lot::Mutex;

use super::crash_log::CrashLog;
use super::cursor::Cursor;
use super::failures::Failures;
use super::{Cells, Control};
use crate::journal::{Part, Parts};

/// Where workers get their work, and say what came of it.
pub(crate) trait WorkSource: Sync {
    /// From 1 to `size` cells, or `None` once there will be no more.
    fn claim(&self, size: u64) -> Option<Cells>;

    /// How long a batch should last for the cost of claiming it not to matter.
    fn batch_time(&self) -> Duration;

    fn note_failure(&self, row: usize, replication: u64);

    /// Notes some rows of a replication. If that finishes it, returns the time that all took.
    fn note_part(&self, part: Part) -> Option<u64>;
}

pub(super) struct Shared {
    pub(super) control: Control,
    pub(super) cursor: Mutex<Cursor>,
    pub(super) failures: Mutex<Failures>,
    pub(super) parts: Mutex<Parts>,
    pub(super) crash_log: Option<CrashLog>,
}

impl WorkSource for Shared {
    fn claim(&self, size: u64) -> Option<Cells> {
        self.cursor.lock().claim(size)
    }

    fn batch_time(&self) -> Duration {
        Duration::from_millis(1)
    }

    #[cold]
    fn note_failure(&self, row: usize, replication: u64) {
        let mut failures = self.failures.lock();
        let ends_row = failures.add(row, replication);
        if failures.end_the_run() {
            self.control.halt();
        }
        drop(failures);
        if ends_row {
            self.cursor.lock().end_row(row);
        }
    }

    fn note_part(&self, part: Part) -> Option<u64> {
        self.parts.lock().add(part)
    }
}
