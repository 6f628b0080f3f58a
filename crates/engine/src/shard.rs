//! Splitting a study between processes that never talk to each other.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use crate::Error;

pub(crate) const MAX_REPLICATIONS: u64 = 1_000_000_000_000;
const MAX_SHARDS: u64 = 1_000_000;

/// One of `count` parts of a study: the replications whose number leaves remainder `index`.
///
/// Give each shard its own journal, and [merge](crate::Journal::merge) them. It parses from and
/// prints as `index/count`.
///
/// ```
/// use pbssp_engine::Shard;
///
/// assert_eq!("2/3".parse::<Shard>()?, Shard::new(2, 3)?);
/// assert!("3/3".parse::<Shard>().is_err());
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl Shard {
    /// The only shard of one, `0/1`.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// Shard `index` of `count`, counting from 0.
    ///
    /// # Errors
    ///
    /// Unless `index < count <= 1_000_000`.
    pub fn new(index: u64, count: u64) -> Result<Self, Error> {
        let reason = if !(1..=MAX_SHARDS).contains(&count) {
            format!("{index}/{count} needs a count from 1 to {MAX_SHARDS}")
        } else if index >= count {
            format!(
                "shards count from 0, so {index}/{count} is past the last, {}/{count}",
                count - 1
            )
        } else {
            return Ok(Self { index, count });
        };
        Err(Error::invalid("shard", reason))
    }

    /// Which part this is, from 0.
    pub fn index(self) -> u64 {
        self.index
    }

    /// The number of parts.
    pub fn count(self) -> u64 {
        self.count
    }

    /// The first replication of each of the shard's blocks, when blocks are dealt out in place of
    /// replications.
    pub(crate) fn of_blocks(self, block: u64) -> Self {
        Self {
            index: self.index * block,
            count: self.count * block,
        }
    }

    /// How many replications below `end` are in the shard's blocks.
    pub(crate) fn size_in_blocks(self, block: u64, end: u64) -> u64 {
        let (starts, cut) = (self.of_blocks(block), end % block);
        starts.size(0..end - cut) * block + if starts.contains(end - cut) { cut } else { 0 }
    }

    pub(crate) fn contains(self, replication: u64) -> bool {
        replication % self.count == self.index
    }

    /// The shard's first replication from `start` on.
    pub(crate) fn first_from(self, start: u64) -> u64 {
        self.index + self.size(0..start) * self.count
    }

    /// How many of `range` are the shard's.
    pub(crate) fn size(self, range: Range<u64>) -> u64 {
        let below = |end: u64| end.saturating_sub(self.index).div_ceil(self.count);
        below(range.end) - below(range.start)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text
            .split_once('/')
            .map(|(index, count)| (index.parse(), count.parse()))
        {
            Some((Ok(index), Ok(count))) => Self::new(index, count),
            _ => Err(Error::invalid(
                "shard",
                format!("{text:?} is not of the form I/N, such as 0/4"),
            )),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
