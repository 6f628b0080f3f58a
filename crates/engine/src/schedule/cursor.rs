//! Handing out the cells that are still to do.

use std::ops::Range;
use std::sync::Arc;

use roaring::RoaringTreemap;

use super::cells::{Cells, Lacking};
use crate::{Shard, journal};

/// Walks a shard in order, past what a journal holds.
pub(super) struct Cursor {
    next: u64,
    end: u64,
    shard: Shard,
    together: usize,
    /// For each row, the replications that need no computing.
    held: Vec<RoaringTreemap>,
    /// No row holds a replication from here on.
    fresh: u64,
    is_live: Vec<bool>,
    /// Every cell of the live rows, once it has been asked for.
    all: Option<Lacking>,
    /// Cells before `next` that nobody has: the rest of a replication, or what was given back.
    waiting: Vec<Cells>,
    /// The number of replications before `next` that lacked something.
    begun: u64,
}

impl Cursor {
    pub(super) fn new(shard: Shard, together: usize, held: Vec<RoaringTreemap>) -> Self {
        let last = held.iter().filter_map(RoaringTreemap::max).max();
        Self {
            next: shard.first_from(0),
            end: 0,
            shard,
            together,
            fresh: last.map_or(0, |last| last + 1),
            is_live: vec![true; held.len()],
            held,
            all: None,
            waiting: Vec::new(),
            begun: 0,
        }
    }

    /// Lets the cursor go on as far as `end`.
    pub(super) fn extend(&mut self, end: u64) {
        self.next = self.shard.first_from(self.end);
        self.end = end;
    }

    /// Begins no more replications of `row`.
    pub(super) fn end_row(&mut self, row: usize) {
        self.is_live[row] = false;
        self.all = None;
    }

    /// Goes on with `rows` alone.
    pub(super) fn set_live(&mut self, rows: &[usize]) {
        self.is_live.fill(false);
        rows.iter().for_each(|&row| self.is_live[row] = true);
        self.all = None;
    }

    pub(super) fn is_live(&self, row: usize) -> bool {
        self.is_live[row]
    }

    pub(super) fn held(&self, row: usize) -> &RoaringTreemap {
        &self.held[row]
    }

    /// Notes that a cell which has not been begun needs no computing.
    pub(super) fn hold(&mut self, row: usize, replication: u64) {
        self.held[row].insert(replication);
        self.fresh = self.fresh.max(replication + 1);
        self.all = None;
    }

    /// How many of `range` every live row holds.
    pub(super) fn count_whole(&self, range: &Range<u64>) -> u64 {
        let live = self.held.iter().zip(&self.is_live);
        let whole = journal::common(live.filter_map(|(held, &is_live)| is_live.then_some(held)));
        count_in(&whole, range)
    }

    /// Whether `row`, or else any row, lacks some of `range`.
    pub(super) fn lacks_some(&self, range: &Range<u64>, row: Option<usize>) -> bool {
        let rows = row.map_or(&self.held[..], |row| &self.held[row..=row]);
        let size = self.shard.size(range.clone());
        rows.iter().any(|held| count_in(held, range) < size)
    }

    pub(super) fn lacks(&self, replication: u64) -> impl Iterator<Item = usize> {
        (0..self.held.len())
            .filter(move |&row| self.is_live[row] && !self.held[row].contains(replication))
    }

    /// Whether nothing is left, once `finished` of the replications that it began have finished.
    pub(super) fn is_done(&mut self, finished: u64) -> bool {
        finished == self.begun && self.peek().is_none()
    }

    /// The replication of the cell that would be claimed next.
    pub(super) fn peek(&mut self) -> Option<u64> {
        if let Some(cells) = self.waiting.last() {
            return Some(cells.start().0);
        }
        while self.next < self.end && self.lacks(self.next).next().is_none() {
            if self.next >= self.fresh {
                return None;
            }
            self.next += self.shard.count();
        }
        (self.next < self.end).then_some(self.next)
    }

    /// From 1 to `size` cells: whole replications if `size` allows, and otherwise part of one.
    pub(super) fn claim(&mut self, size: u64) -> Option<Cells> {
        let mut cells = self.waiting.pop().or_else(|| self.begin(size))?;
        self.waiting.extend(cells.split_off(size));
        Some(cells)
    }

    pub(super) fn give_back(&mut self, cells: Cells) {
        self.waiting.push(cells);
    }

    fn begin(&mut self, size: u64) -> Option<Cells> {
        let (first, stride) = (self.peek()?, self.shard.count());
        let lacking = match &self.all {
            Some(all) => Arc::clone(all),
            None => {
                let rows: Vec<_> = self.lacks(first).collect();
                let cells = rows.chunk_by(|a, b| a / self.together == b / self.together);
                Arc::new(cells.map(<[usize]>::to_vec).collect())
            }
        };
        let mut count = (size / lacking.len() as u64).clamp(1, self.shard.size(first..self.end));
        if first < self.fresh {
            let rows = || lacking.iter().flatten().copied();
            let alike = |step: &u64| self.lacks(first + step * stride).eq(rows());
            count = 1 + (1..count).take_while(alike).count() as u64;
        } else {
            self.all = Some(Arc::clone(&lacking));
        }
        self.next += count * stride;
        self.begun += count;
        Some(Cells::new(first, count, stride, lacking))
    }
}

fn count_in(set: &RoaringTreemap, range: &Range<u64>) -> u64 {
    let below = |end: u64| end.checked_sub(1).map_or(0, |last| set.rank(last));
    below(range.end) - below(range.start)
}
