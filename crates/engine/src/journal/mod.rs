//! Results on disk. `docs/formats.md` gives the layout of the files.

mod conflicts;
mod ledger;
mod lock;
mod manifest;
mod merge;
mod parts;
mod record;
mod redo;
mod scan;
mod writer;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::de::DeserializeOwned;

pub(crate) use ledger::{Ledger, common};
use lock::Claims;
pub use manifest::StudyInfo;
pub(crate) use manifest::{Code, Identity, cpu_kind};
pub use merge::Merged;
pub(crate) use parts::{Part, Parts};
pub(crate) use record::{Codec, Parsed};
pub(crate) use writer::Writer;

use crate::results::{Outcome, Pages, Store, Tally};
use crate::{Error, Report, Shard, Status, Table};

/// The latest version of the file format.
const FORMAT: u32 = 2;

/// A folder that holds the finished replications of one or more studies.
///
/// Give it to [`Study::journal`](crate::Study::journal) to write and resume. The first write locks
/// the folder until this value and its clones are dropped, or the process dies. Reading takes no
/// lock, and is safe while another process writes.
///
/// ```
/// use pbssp_engine::{Engine, Journal, Study};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let journal = Journal::new(&folder);
/// let study = Study::new("squares").replications(10).journal(&journal);
/// study.run(&Engine::new()?, |task| task.index().pow(2))?;
///
/// assert_eq!(journal.studies()?[0].name(), "squares");
/// assert_eq!(journal.read::<u64>("squares")?.rows()[0].get(7), Some(&49));
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Journal {
    folder: PathBuf,
    claims: Arc<Mutex<Claims>>,
    keeps_lock: bool,
}

impl Journal {
    /// Names the folder, without touching it. The first write creates it.
    pub fn new(folder: impl AsRef<Path>) -> Self {
        Self {
            folder: folder.as_ref().to_owned(),
            claims: Arc::default(),
            keeps_lock: true,
        }
    }

    /// The folder's path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What the folder says about each of its studies, in the order of their names.
    ///
    /// # Errors
    ///
    /// [`Error::NotFound`] if it holds none, or another error if one cannot be read.
    pub fn studies(&self) -> Result<Vec<StudyInfo>, Error> {
        let studies = StudyInfo::list(&self.folder)?;
        if studies.is_empty() {
            return Err(Error::NotFound {
                folder: self.folder.clone(),
                study: None,
            });
        }
        Ok(studies)
    }

    /// What the folder says about the study called `name`, such as its seed and its notes, or
    /// `None` if it holds no such study.
    ///
    /// # Errors
    ///
    /// If the study's manifest cannot be read.
    pub fn study(&self, name: &str) -> Result<Option<StudyInfo>, Error> {
        StudyInfo::load(&self.folder, name)
    }

    /// Every result that the folder holds for `study`, finished or not. A study without rows
    /// comes back as one row with an empty name.
    ///
    /// # Errors
    ///
    /// If there is no such study, or its results are not of type `T`. A study in
    /// [blocks](crate::Grid::blocks) is read with [`frame`](Self::frame).
    pub fn read<T: DeserializeOwned>(&self, study: &str) -> Result<Table<T>, Error> {
        let info = self.require(study)?;
        if info.block().is_some() {
            let reason = format!("study {study:?} ran in blocks, so read it with Journal::frame");
            return Err(Error::unreadable(&self.folder, reason));
        }
        let (tally, mut report) = self.load(&info, &Pages::default)?;
        // Programs take `Complete` to mean that the journal lacks nothing.
        if report.status == Status::Precise {
            report.notices.extend(report.warnings().pop());
            report.status = Status::Complete;
        }
        Ok(Table::new(study, info.rows(), Shard::WHOLE, tally, report))
    }

    pub(crate) fn require(&self, study: &str) -> Result<StudyInfo, Error> {
        self.study(study)?.ok_or_else(|| Error::NotFound {
            folder: self.folder.clone(),
            study: Some(study.to_owned()),
        })
    }

    /// Reads a study into stores that `blank` makes.
    pub(crate) fn load<S: Store<Value: DeserializeOwned>>(
        &self,
        info: &StudyInfo,
        blank: &dyn Fn() -> S,
    ) -> Result<(Tally<S>, Report), Error> {
        let mut ledger = Ledger::new(info.rows().map(|(name, _)| name));
        let ends: Vec<u64> = info.rows().map(|(_, end)| end).collect();
        let mut tally = Tally::of(ends.len(), blank);
        let calls = Shard::WHOLE.of_blocks(info.block().unwrap_or(1));
        let wanted = |row: usize, replication, _: Outcome<'_>| {
            replication < ends[row] && calls.contains(replication)
        };
        let scanned = ledger.load(&self.folder, info.identity(), wanted, &mut tally)?;

        let finished = ledger.finished();
        let complete = finished
            .iter()
            .zip(&ends)
            .all(|(row, &end)| row.len() == calls.size(0..end));
        let stops: HashSet<_> = info.stops().map(|(row, _)| row).collect();
        let mut report = Report {
            resumed: common(finished.iter()).len(),
            task_times: tally.times.clone(),
            cpus: info.cpus().map(str::to_owned).collect(),
            damage: scanned.damage,
            notices: Vec::from_iter(info.code_warning()),
            notes: info.notes().clone(),
            ..Report::new(match complete {
                true if !stops.is_empty() && stops.len() == ends.len() => Status::Precise,
                true => Status::Complete,
                false => Status::Incomplete,
            })
        };
        if let Some(answer) = crate::question::Purpose::read(&report.notes).answer {
            report.status = if answer.certified {
                Status::Precise
            } else {
                Status::Complete
            };
        } else if !stops.is_empty() {
            report.note_imprecise(
                info.rows()
                    .map(|(row, _)| row)
                    .filter(|row| !stops.contains(row)),
            );
        }
        Ok((tally, report))
    }

    /// Gives up this process's share in the locks of all journals. Call it in the child of a `fork`
    /// that does not go on to `exec`, or the child keeps the folders locked after its parent dies.
    pub fn release_inherited_locks() {
        lock::close_all();
    }

    /// Copies into this folder every result that it lacks from the folders `sources`, such as the
    /// [shards](Shard) of a run, and says what each study still misses.
    ///
    /// Sources are only read, and their order plays no part. Duplicates are dropped, with a
    /// [warning](Merged::warnings) if their results differ, and a result replaces a failure.
    /// Sources whose [code](crate::Study::code_digest) differs are joined with a warning, which the
    /// merged journal keeps. Merging again, or after a crash, is safe.
    ///
    /// # Errors
    ///
    /// Before any result is copied: if a source holds no journal, the sources have no study in
    /// common, or two studies of one name differ in seed, version or settings.
    pub fn merge<P: AsRef<Path>>(
        &self,
        sources: impl IntoIterator<Item = P>,
    ) -> Result<Vec<Merged>, Error> {
        merge::merge(self, sources.into_iter().map(Self::new).collect())
    }
}

/// A journal made from a bare path locks its folder only while it writes, so that studies which
/// name the same folder can run one after another.
impl<P: AsRef<Path>> From<P> for Journal {
    fn from(folder: P) -> Self {
        Self {
            keeps_lock: false,
            ..Self::new(folder)
        }
    }
}

impl From<&Journal> for Journal {
    fn from(journal: &Journal) -> Self {
        journal.clone()
    }
}
