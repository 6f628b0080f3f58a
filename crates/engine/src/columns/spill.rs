//! Columns that do not fit in memory, in a temporary file.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::Column;
use crate::Error;

/// Results may take this share of the free memory before they go to disk.
const SHARE: u64 = 4;

/// What they may take where the system does not say how much is free.
const DEFAULT_BYTES: u64 = 2 << 30;

/// The memory that the results of one study have taken, and the file for those past its budget.
///
/// The file has no name, so it goes with the last frame that uses it, or with the process.
pub(crate) struct Spill {
    budget: u64,
    held: AtomicU64,
    /// Where the file goes, if it can. The system's temporary folder may itself be in memory.
    folder: Option<PathBuf>,
    /// The file, or why there is no more room.
    file: Mutex<io::Result<Option<Written>>>,
}

/// A file, and its length.
type Written = (Arc<File>, u64);

/// A column, wherever it is.
#[derive(Clone)]
pub(super) enum Stored {
    Held(Column),
    Spilled(Arc<File>, Range<u64>),
}

impl Spill {
    pub(crate) fn new(folder: Option<PathBuf>) -> Arc<Self> {
        let budget = crate::free_memory().map_or(DEFAULT_BYTES, |free| free / SHARE);
        Self::with_budget(folder, budget)
    }

    /// For results that are in memory already.
    pub(crate) fn never() -> Arc<Self> {
        Self::with_budget(None, u64::MAX)
    }

    pub(super) fn with_budget(folder: Option<PathBuf>, budget: u64) -> Arc<Self> {
        Arc::new(Self {
            budget,
            held: AtomicU64::new(0),
            folder,
            file: Mutex::new(Ok(None)),
        })
    }

    /// One for results that are made from these, and have their own lifetime.
    pub(crate) fn another(&self) -> Arc<Self> {
        Self::new(self.folder.clone())
    }

    /// Counts a column that is finished, and moves it to the file if the budget is spent.
    pub(super) fn settle(&self, stored: &mut Stored) {
        let Stored::Held(column) = stored else { return };
        let bytes = column.bytes() as u64;
        if bytes == 0 || self.held.load(Relaxed) + bytes <= self.budget {
            self.held.fetch_add(bytes, Relaxed);
            return;
        }
        let mut file = self.file.lock();
        let written = file.as_mut().ok().map(|file| self.append(file, column));
        // A column that is lost here is never read, since `check` then ends the run.
        let lost = Stored::Held(Column::Null(column.len()));
        *stored = match written {
            Some(Ok(spilled)) => spilled,
            Some(Err(error)) => {
                *file = Err(error);
                lost
            }
            None => lost,
        };
    }

    /// Undoes [`settle`](Self::settle), for a column that is to change again.
    pub(super) fn reopen(&self, stored: &mut Stored) {
        match stored {
            Stored::Held(column) => _ = self.held.fetch_sub(column.bytes() as u64, Relaxed),
            Stored::Spilled(..) => _ = stored.held(),
        }
    }

    fn append(&self, file: &mut Option<Written>, column: &Column) -> io::Result<Stored> {
        let (file, length) = match file {
            Some(open) => open,
            None => {
                let beside = self
                    .folder
                    .as_ref()
                    .and_then(|f| tempfile::tempfile_in(f).ok());
                file.insert((Arc::new(beside.map_or_else(tempfile::tempfile, Ok)?), 0))
            }
        };
        let bytes = rmp_serde::to_vec(column).map_err(io::Error::other)?;
        let start = *length;
        write_at(file, &bytes, start)?;
        *length += bytes.len() as u64;
        Ok(Stored::Spilled(Arc::clone(file), start..*length))
    }

    /// An error if some column could not be written.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let Err(error) = &*self.file.lock() else {
            return Ok(());
        };
        let copy = error.raw_os_error().map(io::Error::from_raw_os_error);
        let failed =
            Error::system("write the results that do not fit in memory to a temporary file");
        Err(failed(copy.unwrap_or_else(|| error.kind().into())))
    }
}

impl Stored {
    /// # Panics
    ///
    /// If the disk does not give back what this process wrote, which is as fatal as for swap.
    pub(super) fn read(&self) -> Cow<'_, Column> {
        match self {
            Self::Held(column) => Cow::Borrowed(column),
            Self::Spilled(file, range) => {
                let mut bytes = vec![0; (range.end - range.start) as usize];
                read_at(file, &mut bytes, range.start).expect("the temporary file can be read");
                Cow::Owned(rmp_serde::from_slice(&bytes).expect("the temporary file is sound"))
            }
        }
    }

    /// The column, back in memory.
    pub(super) fn held(&mut self) -> &mut Column {
        if let Self::Spilled(..) = self {
            *self = Self::Held(self.read().into_owned());
        }
        match self {
            Self::Held(column) => column,
            Self::Spilled(..) => unreachable!("it was just read"),
        }
    }
}

// With positions of their own, threads and forked children can share the file.
#[cfg(unix)]
fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(windows)]
fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let written = std::os::windows::fs::FileExt::seek_write(file, bytes, offset)?;
    (written == bytes.len())
        .then_some(())
        .ok_or(io::ErrorKind::WriteZero.into())
}

#[cfg(windows)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    let read = std::os::windows::fs::FileExt::seek_read(file, bytes, offset)?;
    (read == bytes.len())
        .then_some(())
        .ok_or(io::ErrorKind::UnexpectedEof.into())
}
