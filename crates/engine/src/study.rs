//! What to run.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::Serialize;

use crate::journal::Identity;
use crate::question::{Purpose, Question};
use crate::shard::MAX_REPLICATIONS;
use crate::{Error, Journal, Shard, StudyInfo, Task, value};

const MAX_NAME_BYTES: usize = 1024;
const MAX_ROWS: usize = 100_000;

pub(crate) const MAX_BLOCK: u64 = 10_000_000;

/// A target precision is first checked after this many replications.
const FIRST_CHECK: u64 = 100;

/// A named experiment: its seed, its number of replications, and where they are kept.
///
/// Replication `k` runs on `Task::root(seed).fork(name).child(k)`. So the name and the seed decide
/// the draws, and nothing else here does.
///
/// To run one, add a [`grid`](Self::grid) if it compares settings, add [`until`](Self::until) if it
/// should stop when it is precise, and call [`run`](Self::run).
///
/// Building a study cannot fail: a bad value is reported when it runs, or by
/// [`check`](Self::check).
#[derive(Clone, Debug)]
#[must_use]
pub struct Study {
    pub(crate) identity: Identity,
    pub(crate) notes: BTreeMap<String, String>,
    pub(crate) code: crate::journal::Code,
    pub(crate) replications: u64,
    pub(crate) first_look: u64,
    /// Whether every target is a threshold, whose tests lose nothing by frequent looks.
    pub(crate) looks_often: bool,
    pub(crate) question: Option<Question>,
    pub(crate) purpose: Purpose,
    pub(crate) redo: BTreeSet<String>,
    pub(crate) shard: Shard,
    pub(crate) journal: Option<Journal>,
    pub(crate) max_failures: Option<u64>,
    pub(crate) retry_failures: bool,
    pub(crate) skips: BTreeMap<u64, Skip>,
    bad_setting: Option<String>,
}

/// The rows of one replication that are not to be run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Skip {
    is_whole: bool,
    rows: BTreeSet<String>,
}

impl Skip {
    pub(crate) fn covers(&self, row: &str) -> bool {
        self.is_whole || self.rows.contains(row)
    }
}

impl Study {
    /// A study with seed 0, 1,000 replications and no journal. The name is any text of 1 to 1,024
    /// bytes.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            identity: Identity {
                name: name.into(),
                version: "0".to_owned(),
                ..Identity::default()
            },
            notes: BTreeMap::new(),
            code: BTreeMap::new(),
            replications: 1000,
            first_look: FIRST_CHECK,
            looks_often: false,
            question: None,
            purpose: Purpose::default(),
            redo: BTreeSet::new(),
            shard: Shard::WHOLE,
            journal: None,
            max_failures: None,
            retry_failures: false,
            skips: BTreeMap::new(),
            bad_setting: None,
        }
    }

    /// Sets the seed. Neighbouring seeds give unrelated draws.
    pub fn seed(mut self, seed: u64) -> Self {
        self.identity.seed = seed;
        self
    }

    /// Asks for replications `0..count`, with `count` from 1 to 10^12. A journal that holds fewer
    /// is extended, and one that holds more gives these.
    pub fn replications(mut self, count: u64) -> Self {
        self.replications = count;
        self
    }

    /// Keeps [`until`](Self::until) from stopping a mean before `count` replications. The default,
    /// and the least, is 100. Rates are not affected.
    ///
    /// Skewed results often start calmly, and a mean that stops then has an interval that is too
    /// narrow and in the wrong place. Use 1,000, or more if large values are rarer than 1 in 200.
    pub fn first_look(mut self, count: u64) -> Self {
        self.first_look = count;
        self
    }

    /// Writes each finished replication to a [`Journal`] or a folder's path, and resumes from what
    /// is there.
    ///
    /// A journal made with another seed, [`version`](Self::version) or [`setting`](Self::setting)
    /// is refused. **An edit to the closure is not detected**: change the version when you make
    /// one, or old and new results will be mixed.
    pub fn journal(mut self, journal: impl Into<Journal>) -> Self {
        self.journal = Some(journal.into());
        self
    }

    /// Declares the version of the code that computes results. The default is `0`.
    pub fn version(mut self, version: impl ToString) -> Self {
        self.identity.version = version.to_string();
        self
    }

    /// Declares a value that results depend on, so that a journal made with another is refused.
    /// Give a set as a `BTreeSet`: a `HashSet` has another order in each process.
    pub fn setting(mut self, name: impl Into<String>, value: impl Serialize) -> Self {
        let name = name.into();
        match value::to_text(&value) {
            Ok(text) => drop(self.identity.settings.insert(name, text)),
            Err(reason) => {
                self.bad_setting = Some(format!("{name} cannot be serialised ({reason})"))
            }
        }
        self
    }

    /// Stores text in the journal, for [`StudyInfo::note`]. It is never compared, and replaces an
    /// earlier note of that name. A report shows the note `fact X` under the name `X`.
    pub fn note(mut self, name: impl Into<String>, text: impl Into<String>) -> Self {
        self.notes.insert(name.into(), text.into());
        self
    }

    /// Records a digest of one `part` of the code, such as a hash of its source. Unlike a
    /// [`version`](Self::version), it never has a journal refused. A journal that gets results under
    /// two digests of a part, from runs or by a merge, says so in its warnings from then on.
    pub fn code_digest(mut self, part: impl Into<String>, digest: impl Into<String>) -> Self {
        let digests = self.code.entry(part.into()).or_default();
        digests.insert(digest.into());
        self
    }

    /// Runs and reports only one shard's replications.
    pub fn shard(mut self, shard: Shard) -> Self {
        self.shard = shard;
        self
    }

    /// Ends the run with [`Error::TooManyFailures`] once more than `limit` replications have
    /// panicked or returned an error, those in the journal included.
    ///
    /// By default there is no limit. Instead a row whose first 100 replications all fail is given
    /// up, with a warning, and the run ends with that error only once every row is.
    pub fn max_failures(mut self, limit: u64) -> Self {
        self.max_failures = Some(limit);
        self
    }

    /// Whether to run again the replications that the journal holds as failed. By default they
    /// stay failed, since the same draws would fail the same way.
    pub fn retry_failures(mut self, retry: bool) -> Self {
        self.retry_failures = retry;
        self
    }

    /// Computes the row of that [name](crate::Run::name) again, as after mending its method. What the
    /// journal holds of it is first moved to a new journal in the subfolder `set-aside-N`.
    pub fn redo(mut self, row: impl Into<String>) -> Self {
        self.redo.insert(row.into());
        self
    }

    /// Does not run `replication`, but counts it as failed, with the message `skipped`. Use it to
    /// get past one that hangs or aborts the process, which [a warning](crate::Engine::on_warning)
    /// has named.
    ///
    /// Rows of it that the journal holds are kept. The failure is journaled like any other, so later
    /// runs leave it out too, unless they [retry failures](Self::retry_failures).
    pub fn skip(mut self, replication: u64) -> Self {
        self.skips.entry(replication).or_default().is_whole = true;
        self
    }

    /// Like [`skip`](Self::skip), for the row named `row` alone.
    pub fn skip_in(mut self, row: impl Into<String>, replication: u64) -> Self {
        let skip = self.skips.entry(replication).or_default();
        skip.rows.insert(row.into());
        self
    }

    /// Checks the study against its limits and its journal, without running or writing anything.
    /// Use it to refuse the last of several studies before the first has run.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`], [`Error::Mismatch`], or an error from reading the journal.
    pub fn check(&self) -> Result<(), Error> {
        self.validate()?;
        if let Some(journal) = &self.journal
            && let Some(recorded) = StudyInfo::load(journal.folder(), &self.identity.name)?
        {
            recorded
                .identity()
                .check(&self.identity, journal.folder())?;
        }
        Ok(())
    }

    /// Eight hexadecimal digits that depend on the name, seed, version and settings, and are the
    /// same in every release. A folder named after them is new whenever the results would be.
    pub fn fingerprint(&self) -> String {
        format!("{:08x}", self.identity.fingerprint())
    }

    /// The parent of every replication's task.
    pub(crate) fn root(&self) -> Task {
        Task::root(self.identity.seed).fork(&self.identity.name)
    }

    pub(crate) fn span(&self) -> tracing::Span {
        tracing::info_span!(
            "study",
            name = self.identity.name,
            seed = self.identity.seed
        )
    }

    /// The replications that one call computes.
    pub(crate) fn block(&self) -> u64 {
        self.identity.block.unwrap_or(1)
    }

    /// The first replication of each call that this run is to make. The scheduler and the journal
    /// know a block by that number alone.
    pub(crate) fn calls(&self) -> Shard {
        self.shard.of_blocks(self.block())
    }

    /// The counts at which the run pauses: its last, and if it `has_target`, its checks and its
    /// first look.
    pub(crate) fn rounds(&self, has_target: bool) -> Vec<u64> {
        if !has_target {
            return vec![self.replications];
        }
        let ends = self
            .checks()
            .chain([self.whole_blocks(self.first_look.max(FIRST_CHECK))]);
        Vec::from_iter(BTreeSet::from_iter(ends))
    }

    /// Whether a row may stop at the round that ends at `end`. One whose targets are all rates stops
    /// only at the checks.
    pub(crate) fn may_stop(&self, end: u64, has_mean: bool) -> bool {
        match has_mean {
            true => end >= self.first_look.min(self.replications),
            false => self.checks().any(|check| check == end),
        }
    }

    /// The first check, and each a quarter more than the one before, up to the last replication.
    /// Looks that come often start at 10, and grow by a twentieth.
    fn checks(&self) -> impl Iterator<Item = u64> {
        let (first, share) = if self.looks_often {
            (10, 20)
        } else {
            (FIRST_CHECK, 4)
        };
        let next = move |&count: &u64| {
            (count < self.replications).then_some(count + (count / share).max(10))
        };
        std::iter::successors(Some(first), next).map(|count| self.whole_blocks(count))
    }

    fn whole_blocks(&self, count: u64) -> u64 {
        let count = count.min(self.replications).next_multiple_of(self.block());
        count.min(self.replications)
    }

    pub(crate) fn validate_skips(&self, rows: &[String]) -> Result<(), Error> {
        let mut named = self
            .skips
            .values()
            .flat_map(|skip| &skip.rows)
            .chain(&self.redo);
        named.find(|row| !rows.contains(row)).map_or(Ok(()), |row| {
            let reason = format!("the study has no row {row:?}");
            Err(Error::invalid(
                if self.redo.contains(row) {
                    "row to redo"
                } else {
                    "row to skip"
                },
                reason,
            ))
        })
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        validate_name("study name", &self.identity.name)?;
        if !(1..=MAX_REPLICATIONS).contains(&self.replications) {
            let reason = format!("{} is not from 1 to 10^12", self.replications);
            return Err(Error::invalid("number of replications", reason));
        }
        if !(1..=MAX_BLOCK).contains(&self.block()) {
            let reason = format!("{} is not from 1 to 10^7", self.block());
            return Err(Error::invalid("size of a block", reason));
        }
        self.bad_setting
            .as_ref()
            .map_or(Ok(()), |reason| Err(Error::invalid("setting", reason)))
    }
}

fn validate_name(what: &'static str, name: &str) -> Result<(), Error> {
    if (1..=MAX_NAME_BYTES).contains(&name.len()) {
        return Ok(());
    }
    Err(Error::invalid(
        what,
        format!("it has {} bytes, not 1 to {MAX_NAME_BYTES}", name.len()),
    ))
}

pub(crate) fn validate_rows(rows: &[String]) -> Result<(), Error> {
    if !(1..=MAX_ROWS).contains(&rows.len()) {
        let reason = format!("{} is not from 1 to {MAX_ROWS}", rows.len());
        return Err(Error::invalid("number of rows", reason));
    }
    let mut seen = HashSet::new();
    for row in rows {
        validate_name("row name", row)?;
        if !seen.insert(row) {
            return Err(Error::invalid(
                "row name",
                format!("{row:?} is given twice"),
            ));
        }
    }
    Ok(())
}
