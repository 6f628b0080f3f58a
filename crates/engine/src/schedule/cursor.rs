//! Handing out the replications that are still to do.

use std::ops::Range;
use std::time::Duration;

use parking_lot::Mutex;
use roaring::RoaringTreemap;
use serde::{Deserialize, Serialize};

use crate::Shard;

/// Replications that all want the same rows: `count` of them, from `first`, `stride` apart.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Batch {
    first: u64,
    count: u64,
    stride: u64,
    pub(super) rows: Vec<usize>,
}

impl Batch {
    #[inline]
    pub(super) fn pop(&mut self) -> Option<u64> {
        self.count = self.count.checked_sub(1)?;
        self.first += self.stride;
        Some(self.first - self.stride)
    }

    /// Gives up the later half, or the only one left.
    pub(super) fn split(&mut self) -> Option<Self> {
        let count = (self.count > 0).then(|| self.count.div_ceil(2))?;
        self.count -= count;
        let first = self.first + self.count * self.stride;
        Some(Self {
            first,
            count,
            stride: self.stride,
            rows: self.rows.clone(),
        })
    }
}

/// Where lanes get their work.
pub(crate) trait Source: Sync {
    /// Up to `size` replications, or `None` once there will be no more.
    fn claim(&self, size: u64) -> Option<Batch>;

    /// How long a batch should last for the cost of claiming it not to matter.
    fn batch_time(&self) -> Duration;
}

/// Walks a range of a shard in order, past what a journal holds.
pub(crate) struct Cursor<'a> {
    next: Mutex<u64>,
    end: u64,
    shard: Shard,
    finished: &'a [RoaringTreemap],
    /// No row has a replication from here on.
    fresh: u64,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(range: Range<u64>, shard: Shard, finished: &'a [RoaringTreemap]) -> Self {
        let last = finished.iter().filter_map(RoaringTreemap::max).max();
        Self {
            next: Mutex::new(shard.first_from(range.start)),
            end: range.end,
            shard,
            finished,
            fresh: last.map_or(0, |last| last + 1),
        }
    }

    fn wanted(&self, replication: u64) -> impl Iterator<Item = usize> {
        (0..self.finished.len()).filter(move |&row| !self.finished[row].contains(replication))
    }
}

impl Source for Cursor<'_> {
    fn claim(&self, size: u64) -> Option<Batch> {
        let stride = self.shard.count();
        let mut next = self.next.lock();
        while *next < self.end && self.wanted(*next).next().is_none() {
            *next += stride;
        }
        let first = (*next < self.end).then_some(*next)?;
        let rows: Vec<_> = self.wanted(first).collect();
        let mut count = size.min(self.shard.size(first..self.end));
        if first < self.fresh {
            let alike = |step: &u64| self.wanted(first + step * stride).eq(rows.iter().copied());
            count = (0..count).take_while(alike).count() as u64;
        }
        *next += count * stride;
        Some(Batch {
            first,
            count,
            stride,
            rows,
        })
    }

    fn batch_time(&self) -> Duration {
        Duration::from_millis(1)
    }
}
