//! The facts about a run that are not its results.

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::{Error, Shard};

/// How a run went. Unlike its results, these facts vary from one run to the next.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Why the run ended.
    pub status: Status,
    /// The number of replications of which this run computed some row.
    pub computed: u64,
    /// The number of replications that came whole from the journal.
    pub resumed: u64,
    /// The wall time that this run spent computing.
    pub elapsed: Duration,
    /// The times of the replications, those in the journal included.
    pub task_times: TaskTimes,
    /// The kinds of CPU that computed the results, such as `x86_64-linux avx2 fma`.
    pub cpus: Vec<String>,
    /// The damaged stretches of the journal. A run computes again what they held.
    pub damage: Vec<Damage>,
    /// The warnings that no other field implies.
    pub(crate) notices: Vec<String>,
    /// The study's notes, some of which a frame reads.
    pub(crate) notes: std::collections::BTreeMap<String, String>,
}

impl Report {
    pub(crate) fn new(status: Status) -> Self {
        Self {
            status,
            computed: 0,
            resumed: 0,
            elapsed: Duration::ZERO,
            task_times: TaskTimes::new(),
            cpus: Vec::new(),
            damage: Vec::new(),
            notices: Vec::new(),
            notes: Default::default(),
        }
    }

    pub(crate) fn note_given_up<'a>(&mut self, rows: impl Iterator<Item = &'a str>, trial: u64) {
        self.notices.extend(
            name_rows(rows).map(|rows| {
                format!("gave up on {rows}, whose first {trial} replications all failed")
            }),
        );
    }

    /// For a run in which the other rows stopped at the target.
    pub(crate) fn note_imprecise<'a>(&mut self, rows: impl Iterator<Item = &'a str>) {
        self.notices.extend(name_rows(rows).map(|rows| {
            format!("{rows} did not reach the target precision; in the others, {OPTIONAL_STOPPING}")
        }));
    }

    /// What a user should be told, a line each: damage, mixed kinds of CPU, a folder that cannot be
    /// locked, rows that were given up, and optional stopping.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = warnings(&self.damage, &self.cpus);
        warnings.extend_from_slice(&self.notices);
        if self.status == Status::Precise {
            warnings.push(format!("{}: {OPTIONAL_STOPPING}", self.status));
        }
        warnings
    }
}

const OPTIONAL_STOPPING: &str = "the results chose their own number, so intervals are approximate";

/// Such as `row "a"`, or `rows "a", "b", "c" and 4 more`.
fn name_rows<'a>(mut rows: impl Iterator<Item = &'a str>) -> Option<String> {
    let named: Vec<_> = rows
        .by_ref()
        .take(3)
        .map(|row| format!("{row:?}"))
        .collect();
    match (&named[..], rows.count()) {
        ([], _) => None,
        ([only], _) => Some(format!("row {only}")),
        (_, 0) => Some(format!("rows {}", named.join(", "))),
        (_, more) => Some(format!("rows {} and {more} more", named.join(", "))),
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// Every replication that was asked for has a result or a recorded failure, except in rows
    /// that were [given up](crate::Study::max_failures) or met their target.
    Complete,
    /// The targets of [`until`](crate::Study::until) were met, in every row that was not given up.
    Precise,
    /// The engine's [`CancelToken`](crate::CancelToken) was cancelled.
    Cancelled,
    /// The engine's [time budget](crate::Engine::time_budget) ran out.
    OutOfTime,
    /// The results were [read](crate::Journal::read) from a journal that lacks some.
    Incomplete,
}

impl Status {
    /// Whether the run was cancelled or ran out of time. Its results then lean towards the
    /// replications that finish quickly.
    pub fn is_interrupted(self) -> bool {
        matches!(self, Self::Cancelled | Self::OutOfTime)
    }

    /// Turns an interruption into an error, for use with `?` once partial results are shown.
    ///
    /// # Errors
    ///
    /// [`Error::Interrupted`] if the run [was interrupted](Self::is_interrupted).
    pub fn into_result(self) -> Result<(), Error> {
        if self.is_interrupted() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Complete => "complete",
            Self::Precise => "stopped at the target precision",
            Self::Cancelled => "cancelled",
            Self::OutOfTime => "out of time",
            Self::Incomplete => "incomplete",
        })
    }
}

/// The replications of a row that have neither a result nor a failure. Prints as `3, 7-9`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Missing {
    /// How many there are.
    pub count: u64,
    /// The first 20 stretches of them, in order.
    pub first: Vec<Range<u64>>,
}

impl Missing {
    const LISTED: usize = 20;

    /// The gaps among the replications of `shard` below `end`, given those present, in order.
    pub(crate) fn find(present: impl Iterator<Item = u64>, shard: Shard, end: u64) -> Self {
        let mut missing = Self::default();
        let mut next = 0;
        for replication in present
            .take_while(|&replication| replication < end)
            .chain([end])
        {
            missing.count += shard.size(next..replication);
            let mut start = shard.first_from(next);
            while start < replication && missing.first.len() < Self::LISTED {
                let stop = if shard.count() == 1 {
                    replication
                } else {
                    start + 1
                };
                missing.first.push(start..stop);
                start = shard.first_from(stop);
            }
            next = replication + 1;
        }
        missing
    }

    /// The same for a whole study, given the first replication of each block that is present.
    pub(crate) fn of_blocks(present: impl Iterator<Item = u64>, block: u64, end: u64) -> Self {
        let mut has_last = false;
        let present = present
            .map(|first| first / block)
            .inspect(|&b| has_last |= b == end / block);
        let mut missing = Self::find(present, Shard::WHOLE, end.div_ceil(block));
        let unwanted = if has_last {
            0
        } else {
            end.next_multiple_of(block) - end
        };
        missing.count = missing.count * block - unwanted;
        for range in &mut missing.first {
            *range = range.start * block..end.min(range.end * block);
        }
        missing
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut unlisted = self.count;
        for (position, range) in self.first.iter().enumerate() {
            write!(
                f,
                "{}{}",
                if position == 0 { "" } else { ", " },
                range.start
            )?;
            if range.end - range.start > 1 {
                write!(f, "-{}", range.end - 1)?;
            }
            unlisted -= range.end - range.start;
        }
        match (self.count, unlisted) {
            (0, _) => f.write_str("none"),
            (_, 0) => Ok(()),
            _ => write!(f, " and {unlisted} more"),
        }
    }
}

/// The wall times of replications, in an HDR histogram: approximate, to within 1%.
///
/// The time of a replication is the sum over its rows. One whose rows were computed in several
/// runs may count once for each.
#[derive(Clone)]
pub struct TaskTimes(Histogram<u64>);

impl TaskTimes {
    pub(crate) fn new() -> Self {
        const YEAR_IN_NANOS: u64 = 365 * 86_400 * 1_000_000_000;
        Self(Histogram::new_with_max(YEAR_IN_NANOS, 2).expect("the bounds are valid"))
    }

    #[inline]
    pub(crate) fn record(&mut self, nanos: u64) {
        self.0.saturating_record(nanos);
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        self.0.add(&other.0).expect("the bounds are the same");
    }

    /// The number of times recorded.
    pub fn count(&self) -> u64 {
        self.0.len()
    }

    /// The mean time, or `None` if there are none.
    pub fn mean(&self) -> Option<Duration> {
        (!self.0.is_empty()).then(|| Duration::from_nanos(self.0.mean() as u64))
    }

    /// The time that a share `probability` of replications stayed within. `None` if there are
    /// none, or `probability` is outside `[0, 1]`.
    pub fn quantile(&self, probability: f64) -> Option<Duration> {
        (!self.0.is_empty() && (0.0..=1.0).contains(&probability))
            .then(|| Duration::from_nanos(self.0.value_at_quantile(probability)))
    }
}

impl fmt::Debug for TaskTimes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TaskTimes")
            .field("count", &self.count())
            .field("median", &self.quantile(0.5))
            .field("max", &self.quantile(1.0))
            .finish_non_exhaustive()
    }
}

/// A stretch of a journal that fails its checksums. The records around it are still used.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The file.
    pub path: PathBuf,
    /// The stretch, in bytes from the start. At most 20 are listed for a file: the last one then
    /// spans all the rest.
    pub bytes: Range<u64>,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (path, Range { start, end }) = (self.path.display(), &self.bytes);
        write!(
            f,
            "{path} is damaged between bytes {start} and {end}; the sound records were kept"
        )
    }
}

/// What to tell a user about a journal's damage and its kinds of CPU.
pub(crate) fn warnings(damage: &[Damage], cpus: &[String]) -> Vec<String> {
    let mut warnings: Vec<_> = damage.iter().map(Damage::to_string).collect();
    if cpus.len() > 1 {
        warnings.push(format!(
            "results come from several kinds of CPU ({}), so their last digits may differ from \
             those of a run on one",
            cpus.join("; ")
        ));
    }
    warnings
}

#[cfg(test)]
mod tests {
    use proptest::collection::btree_set;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_missing_are_those_of_the_shard_that_are_absent(
            (index, count) in (1..5u64).prop_flat_map(|count| (0..count, Just(count))),
            present in btree_set(0..120u64, 0..100),
            end in 0..100u64,
        ) {
            let is_own = |k: &u64| k % count == index;
            let absent: Vec<_> = (0..end).filter(|k| is_own(k) && !present.contains(k)).collect();
            let shard = Shard::new(index, count).unwrap();
            let missing = Missing::find(present.into_iter().filter(is_own), shard, end);
            let listed: Vec<_> = missing.first.iter().cloned().flatten().collect();
            prop_assert_eq!(missing.count, absent.len() as u64);
            prop_assert!(absent.starts_with(&listed));
            prop_assert!(listed == absent || missing.first.len() == Missing::LISTED);
        }
    }
}
