//! How many failures a row, and a run, may have.

use roaring::RoaringTreemap;

use crate::Study;

/// Without a limit from the user, a row is given up if this many calls fail before any succeeds.
pub(super) const TRIAL: u64 = 100;

pub(super) struct Failures {
    limit: Option<u64>,
    /// The calls in which some row failed, and the number of their replications.
    failed: RoaringTreemap,
    count: u64,
    block: u64,
    end: u64,
    /// The shard's first [`TRIAL`] calls are those below this. It is 0 if no row can be
    /// given up.
    pub(super) trial_end: u64,
    /// For each row, how many of those failed.
    early: Vec<u64>,
    given_up: usize,
}

impl Failures {
    pub(super) fn new(study: &Study, rows: usize) -> Self {
        let calls = study.calls();
        let trial_end = calls.index() + TRIAL * calls.count();
        let has_trial = study.max_failures.is_none() && trial_end < study.replications;
        Self {
            limit: study.max_failures,
            failed: RoaringTreemap::new(),
            count: 0,
            block: study.block(),
            end: study.replications,
            trial_end: if has_trial { trial_end } else { 0 },
            early: vec![0; rows],
            given_up: 0,
        }
    }

    /// Counts a failure, which must be new, and says whether it is the one that ends its row.
    pub(super) fn add(&mut self, row: usize, replication: u64) -> bool {
        if self.failed.insert(replication) {
            self.count += self.block.min(self.end - replication);
        }
        if replication >= self.trial_end {
            return false;
        }
        self.early[row] += 1;
        self.given_up += usize::from(self.is_given_up(row));
        self.is_given_up(row)
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn is_given_up(&self, row: usize) -> bool {
        self.early[row] == TRIAL
    }

    pub(super) fn end_the_run(&self) -> bool {
        match self.limit {
            Some(limit) => self.count() > limit,
            None => self.given_up == self.early.len(),
        }
    }
}
