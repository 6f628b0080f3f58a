//! A file that says what is being computed, so that the next run can name what killed this one.
//!
//! A process that aborts gets no last word, so each batch is noted before it starts. A write costs
//! more than a quick cell does, so a death among quick cells leaves a stretch of suspects. The next
//! run notes those one by one, and lets them take turns, so a second death leaves one name.
//!
//! The file is only advice: failing to read or write it is no error.

use std::collections::HashMap;
use std::fs::{self, File};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use super::Cells;
use super::cursor::Cursor;

/// A start, an end, a row's checksum, and flags, as `u64`s.
const SLOT_BYTES: usize = 32;
const HAS_ROW: u64 = 1;
const WAS_SUSPECT: u64 = 2;

/// Suspects stop taking turns once one has waited this long, since slow ones need every thread.
const TURN: Duration = Duration::from_secs(1);

/// Another process gets suspects in batches this many times smaller than their stretch.
const NARROWING: u64 = 64;

const MAX_NAMED: usize = 8;

/// Who has a batch.
#[derive(Clone, Copy)]
pub(super) enum Slot {
    Worker(usize),
    Lease(usize),
}

/// Some replications, and their row if there is only one cell.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct CellRange {
    pub(super) replications: Range<u64>,
    pub(super) row: Option<usize>,
}

impl CellRange {
    pub(super) fn of(batch: &Cells) -> Self {
        Self {
            replications: batch.replications(),
            row: batch.only_row(),
        }
    }

    pub(super) fn cell(replication: u64, rows: &[usize]) -> Self {
        Self {
            replications: replication..replication + 1,
            row: (rows.len() == 1).then(|| rows[0]),
        }
    }

    fn meets(&self, other: &Self) -> bool {
        let (own, others) = (&self.replications, &other.replications);
        own.start < others.end
            && others.start < own.end
            && self.row.zip(other.row).is_none_or(|(a, b)| a == b)
    }
}

/// Such as `replication 3 of row "a"`, or `several` followed by `replications 3, 8-15`.
pub(super) fn name(stretches: &mut [CellRange], rows: &[String], several: &str) -> String {
    stretches.sort_by_key(|stretch| (stretch.replications.start, stretch.row));
    let one = |stretch: &CellRange| {
        let Range { start, end } = stretch.replications;
        match stretch.row.map(|row| &rows[row]) {
            _ if end - start > 1 => format!("{start}-{}", end - 1),
            Some(row) if !row.is_empty() => format!("{start} of row {row:?}"),
            _ => start.to_string(),
        }
    };
    let mut names: Vec<_> = stretches.iter().map(one).collect();
    names.dedup();
    if names.len() == 1 && stretches[0].replications.clone().nth(1).is_none() {
        return format!("replication {}", names[0]);
    }
    let more = match names.len().saturating_sub(MAX_NAMED) {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    names.truncate(MAX_NAMED);
    format!("{several}replications {}{more}", names.join(", "))
}

pub(super) struct CrashLog {
    path: PathBuf,
    file: Option<File>,
    /// Rows are noted by the checksums of their names, since the next run may order them anew.
    checksums: Vec<u64>,
    suspects: Vec<CellRange>,
    /// Whether the suspects were suspects in the last run too.
    is_repeat: bool,
    turn: Mutex<()>,
    is_impatient: AtomicBool,
}

impl CrashLog {
    /// Reads what the last run left at `path`, and keeps what `cursor` still lacks.
    pub(super) fn open(path: PathBuf, rows: &[String], cursor: &Cursor) -> Self {
        let checksum = |row: &String| u64::from(crc32fast::hash(row.as_bytes()));
        let checksums: Vec<_> = rows.iter().map(checksum).collect();
        let positions: HashMap<_, _> = checksums.iter().copied().zip(0..).collect();
        let read = |slot: &[u8; SLOT_BYTES]| {
            let words = slot.as_chunks().0;
            let [start, end, row, flags] = std::array::from_fn(|i| u64::from_le_bytes(words[i]));
            let row = match flags & HAS_ROW {
                0 => None,
                _ => Some(*positions.get(&row)?),
            };
            let stretch = CellRange {
                replications: start..end,
                row,
            };
            let is_open = start < end && cursor.lacks_some(&stretch.replications, row);
            is_open.then_some((stretch, flags & WAS_SUSPECT != 0))
        };
        let bytes = fs::read(&path).unwrap_or_default();
        let mut left: Vec<_> = bytes.as_chunks().0.iter().filter_map(read).collect();
        let is_repeat = left.iter().any(|(_, was_suspect)| *was_suspect);
        left.retain(|(_, was_suspect)| *was_suspect == is_repeat);
        Self {
            file: File::create(&path).ok(),
            path,
            checksums,
            suspects: left.into_iter().map(|(stretch, _)| stretch).collect(),
            is_repeat,
            turn: Mutex::new(()),
            is_impatient: AtomicBool::new(false),
        }
    }

    /// What to tell the user, if the last run died.
    pub(super) fn warning(&self, study: &str, rows: &[String]) -> Option<String> {
        let names = name(&mut self.suspects.clone(), rows, "one of ");
        let runs = if self.is_repeat { "two runs" } else { "run" };
        let warning = || format!("the last {runs} of study {study:?} died in {names}");
        (!self.suspects.is_empty()).then(warning)
    }

    pub(super) fn suspects(&self, stretch: &CellRange) -> bool {
        self.suspects.iter().any(|suspect| suspect.meets(stretch))
    }

    /// The most cells that another process should get, if they start in `replication`.
    pub(super) fn lease_limit(&self, replication: u64) -> u64 {
        let stretches = self.suspects.iter().map(|suspect| &suspect.replications);
        let limits = stretches.filter_map(|range| match range.start.checked_sub(replication) {
            Some(clear @ 1..) => Some(clear),
            _ => (replication < range.end).then(|| (range.end - range.start).div_ceil(NARROWING)),
        });
        limits.min().unwrap_or(u64::MAX)
    }

    /// Notes that one cell starts. A suspect waits for its turn, and holds it until it ends.
    pub(super) fn begin(&self, slot: Slot, cell: &CellRange) -> Option<Turn<'_>> {
        let turn = self.suspects(cell).then(|| {
            self.clear(slot);
            let is_patient = !self.is_impatient.load(Relaxed);
            let guard = is_patient.then(|| self.turn.try_lock_for(TURN)).flatten();
            self.is_impatient.fetch_or(guard.is_none(), Relaxed);
            Turn {
                crash_log: self,
                slot,
                _guard: guard,
            }
        });
        self.note(slot, cell);
        turn
    }

    pub(super) fn note(&self, slot: Slot, stretch: &CellRange) {
        let Range { start, end } = stretch.replications;
        let (row, flags) = stretch
            .row
            .map_or((0, 0), |row| (self.checksums[row], HAS_ROW));
        let flags = flags
            | if self.suspects(stretch) {
                WAS_SUSPECT
            } else {
                0
            };
        self.write(slot, [start, end, row, flags]);
    }

    pub(super) fn clear(&self, slot: Slot) {
        self.write(slot, [0; 4]);
    }

    fn write(&self, slot: Slot, words: [u64; 4]) {
        let Some(file) = &self.file else { return };
        let position = match slot {
            Slot::Worker(number) => 2 * number,
            Slot::Lease(number) => 2 * number + 1,
        };
        let (bytes, offset) = (words.map(u64::to_le_bytes), (position * SLOT_BYTES) as u64);
        #[cfg(unix)]
        let _ = std::os::unix::fs::FileExt::write_at(file, bytes.as_flattened(), offset);
        #[cfg(windows)]
        let _ = std::os::windows::fs::FileExt::seek_write(file, bytes.as_flattened(), offset);
    }
}

impl Drop for CrashLog {
    fn drop(&mut self) {
        self.file = None;
        let _ = fs::remove_file(&self.path);
    }
}

/// A suspect's time alone. It is cleared of suspicion before the next one starts.
pub(super) struct Turn<'a> {
    crash_log: &'a CrashLog,
    slot: Slot,
    _guard: Option<MutexGuard<'a, ()>>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.crash_log.clear(self.slot);
    }
}
