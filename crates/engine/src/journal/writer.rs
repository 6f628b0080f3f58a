//! Appending to a study's files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{self, RecvTimeoutError, Sender};

use super::lock::Claim;
use super::manifest::{is_absent, sync_folder};
use super::scan::{Scanned, header};
use super::{Identity, Journal, StudyInfo};
use crate::Error;

const SYNC_PERIOD: Duration = Duration::from_secs(1);

/// The only writer of one study in a folder.
pub(crate) struct Writer {
    folder: PathBuf,
    info: StudyInfo,
    file: File,
    path: PathBuf,
    syncer: Option<Syncer>,
    is_broken: bool,
    /// When the files were last seen in their folder.
    checked: Instant,
    claim: Claim,
}

impl Writer {
    /// Locks the folder and checks `identity` against it. Then `scan` reads what the study's file
    /// holds, and a last record that was cut short is removed. A new study gets its manifest from
    /// the first [`update`](Self::update), which must come before any record.
    pub(crate) fn open(
        journal: &Journal,
        identity: &Identity,
        scan: impl FnOnce() -> Result<Scanned, Error>,
    ) -> Result<(Self, Scanned), Error> {
        let claim = Claim::new(journal, &identity.name)?;
        let folder = journal.folder().to_owned();
        let path = identity.records_path(&folder);
        let recorded = StudyInfo::load(&folder, &identity.name)?;
        let info = recorded.unwrap_or_else(|| StudyInfo::new(identity.clone()));
        info.identity().check(identity, &folder)?;
        let scanned = scan()?;

        let prepare = || {
            // Windows cannot shorten a file that is open for appending.
            let file = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)?;
            if file.metadata()?.len() > scanned.length {
                file.set_len(scanned.length)?;
            }
            let mut file = File::options().append(true).open(&path)?;
            if scanned.length == 0 {
                file.write_all(&header(identity))?;
                file.sync_data()?;
                sync_folder(&folder);
            }
            Ok(file)
        };
        let file = prepare().map_err(Error::file("write", &path))?;
        Ok((
            Self {
                folder,
                info,
                file,
                path,
                syncer: None,
                is_broken: false,
                checked: Instant::now(),
                claim,
            },
            scanned,
        ))
    }

    pub(crate) fn info(&self) -> &StudyInfo {
        &self.info
    }

    /// What to tell the user if the folder could not be locked.
    pub(crate) fn warning(&self) -> Option<String> {
        self.claim.warning()
    }

    /// Edits the manifest, and saves it if that changed anything.
    pub(crate) fn update(&mut self, edit: impl FnOnce(&mut StudyInfo)) -> Result<(), Error> {
        let before = self.info.clone();
        edit(&mut self.info);
        if self.info == before {
            Ok(())
        } else {
            self.info.save(&self.folder)
        }
    }

    /// Hands whole records to the operating system. They reach the disk about a second later.
    ///
    /// After an error nothing more is written, so the file ends in at most one cut record.
    pub(crate) fn append(&mut self, records: &[u8]) -> Result<(), Error> {
        if self.is_broken {
            let cause = io::Error::other("an earlier write failed");
            return Err(Error::file("write", &self.path)(cause));
        }
        self.write(records).inspect_err(|_| self.is_broken = true)
    }

    fn write(&mut self, records: &[u8]) -> Result<(), Error> {
        if self
            .syncer
            .as_ref()
            .is_some_and(|syncer| syncer.thread.is_finished())
        {
            self.sync()?;
        }
        if self.checked.elapsed() >= SYNC_PERIOD {
            self.check_present()?;
        }
        if self.syncer.is_none() {
            self.syncer = Some(Syncer::start(&self.file).map_err(Error::file("sync", &self.path))?);
        }
        self.file
            .write_all(records)
            .map_err(Error::file("write", &self.path))
    }

    /// Waits until all that was appended is on the disk.
    pub(crate) fn sync(&mut self) -> Result<(), Error> {
        let Some(Syncer { stop, thread }) = self.syncer.take() else {
            return Ok(());
        };
        drop(stop);
        let synced = thread.join().expect("syncing does not panic");
        synced.map_err(Error::file("write", &self.path))?;
        self.check_present()
    }

    /// A file that is deleted while it is open goes on taking writes, which no one can read.
    fn check_present(&mut self) -> Result<(), Error> {
        self.checked = Instant::now();
        // Lengths are compared, since some network file systems do not keep a file's number.
        let is_same = || Ok(fs::metadata(&self.path)?.len() == self.file.metadata()?.len());
        let manifest = self.info.path(&self.folder);
        match fs::metadata(manifest).and_then(|_| is_same()) {
            Ok(true) => Ok(()),
            Err(error) if !is_absent(&error) => Err(Error::file("write", &self.path)(error)),
            _ => {
                let cause = "the journal was deleted, moved or replaced during the run, so its \
                             results are not there. Run the study again";
                Err(Error::file("write", &self.path)(io::Error::other(cause)))
            }
        }
    }
}

/// Flushes a file to the disk from its own thread, so that a slow disk holds up no record.
struct Syncer {
    stop: Sender<()>,
    thread: JoinHandle<io::Result<()>>,
}

impl Syncer {
    fn start(file: &File) -> io::Result<Self> {
        let file = file.try_clone()?;
        let (stop, stopped) = channel::bounded(0);
        let thread = thread::Builder::new()
            .name("pbssp-sync".into())
            .spawn(move || {
                while stopped.recv_timeout(SYNC_PERIOD) == Err(RecvTimeoutError::Timeout) {
                    file.sync_data()?;
                }
                file.sync_data()
            })?;
        Ok(Self { stop, thread })
    }
}
