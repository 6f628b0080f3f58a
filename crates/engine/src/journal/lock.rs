//! One writer for each folder, by a lock that the operating system drops when its process dies.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::Journal;
use crate::Error;

pub(super) const FILE_NAME: &str = "journal.lock";

/// An open lock file, until the child of a `fork` closes its copy.
type Handle = Mutex<Option<File>>;

static HANDLES: Mutex<Vec<Weak<Handle>>> = Mutex::new(Vec::new());

/// Closes every lock file without unlocking it, which would unlock it for the parent too.
pub(super) fn close_all() {
    // A thread that held one of these mutexes at the fork does not exist in the child.
    let Some(handles) = HANDLES.try_lock() else {
        return;
    };
    for handle in handles.iter().filter_map(Weak::upgrade) {
        drop(handle.try_lock().and_then(|mut file| file.take()));
    }
}

/// What the clones of a [`Journal`] share: the folder's lock, and the studies being written.
#[derive(Debug, Default)]
pub(super) struct Claims {
    lock: Option<LockedFile>,
    studies: HashSet<String>,
}

/// The right to write one study's files.
pub(super) struct Claim {
    journal: Journal,
    study: String,
}

impl Claim {
    pub(super) fn new(journal: &Journal, study: &str) -> Result<Self, Error> {
        let folder = journal.folder();
        let mut claims = journal.claims.lock();
        if claims.lock.is_none() {
            fs::create_dir_all(folder).map_err(Error::file("create the folder", folder))?;
            claims.lock = Some(LockedFile::open(folder)?);
        }
        if !claims.studies.insert(study.to_owned()) {
            return Err(Error::Locked {
                folder: folder.to_owned(),
            });
        }
        Ok(Self {
            journal: journal.clone(),
            study: study.to_owned(),
        })
    }

    pub(super) fn warning(&self) -> Option<String> {
        let claims = self.journal.claims.lock();
        let refusal = claims.lock.as_ref()?.refusal.as_ref()?;
        Some(format!(
            "{} cannot be locked ({refusal}), so a second run there would not be refused",
            self.journal.folder().display()
        ))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let mut claims = self.journal.claims.lock();
        claims.studies.remove(&self.study);
        if claims.studies.is_empty() && !self.journal.keeps_lock {
            claims.lock = None;
        }
    }
}

#[derive(Debug)]
struct LockedFile {
    file: Arc<Handle>,
    /// The answer of a file system that has no locks.
    refusal: Option<io::Error>,
}

impl LockedFile {
    fn open(folder: &Path) -> Result<Self, Error> {
        let path = &folder.join(FILE_NAME);
        let file = File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(path);
        let file = file.map_err(Error::file("write", path))?;
        let refusal = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::Locked {
                    folder: folder.to_owned(),
                });
            }
            // Some cluster file systems are mounted without locks.
            Err(TryLockError::Error(error)) if lacks_locks(&error) => Some(error),
            Err(TryLockError::Error(error)) => return Err(Error::file("lock", path)(error)),
        };
        let file = Arc::new(Mutex::new(Some(file)));
        let mut handles = HANDLES.lock();
        handles.retain(|handle| handle.strong_count() > 0);
        handles.push(Arc::downgrade(&file));
        Ok(Self { file, refusal })
    }
}

fn lacks_locks(error: &io::Error) -> bool {
    #[cfg(unix)]
    {
        /// The kernel's own `ENOTSUPP`, which Cray's DVS and some NFS servers let through.
        const NOT_SUPPORTED: i32 = 524;
        // NFS says `ENOLCK` without its lock daemon, and Lustre `ENOSYS` without its `flock` option.
        let codes = [libc::ENOLCK, libc::ENOSYS, libc::ENOTSUP, NOT_SUPPORTED];
        if error
            .raw_os_error()
            .is_some_and(|code| codes.contains(&code))
        {
            return true;
        }
    }
    error.kind() == ErrorKind::Unsupported
}

impl Drop for LockedFile {
    fn drop(&mut self) {
        // Closing is not enough while a child process, between fork and exec, shares the file.
        let _ = self.file.lock().as_ref().map(File::unlock);
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::{Engine, Study};

    #[test]
    fn a_file_system_without_locks_is_a_warning_and_any_other_refusal_an_error() {
        let answer = io::Error::from_raw_os_error;
        for code in [524, libc::ENOLCK, libc::ENOSYS, libc::EOPNOTSUPP] {
            assert!(lacks_locks(&answer(code)));
        }
        assert!(!lacks_locks(&answer(libc::EIO)));

        let folder = tempfile::tempdir().unwrap();
        let journal = Journal::new(&folder);
        let mut lock = LockedFile::open(folder.path()).unwrap();
        lock.refusal = Some(answer(524));
        journal.claims.lock().lock = Some(lock);
        let (sender, warned) = std::sync::mpsc::channel();
        let engine = Engine::in_current_pool();
        let engine = engine.on_warning(move |text| sender.send(text.to_owned()).unwrap());
        let study = Study::new("s").replications(1).journal(&journal);
        let warnings = study.run(&engine, |_| 0).unwrap().report().warnings();
        assert!(warnings[0].contains("cannot be locked"));
        assert!(warned.try_iter().eq(warnings));
    }
}
