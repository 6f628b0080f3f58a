#![doc = include_str!("README.md")]

mod cells;
mod control;
mod crash_log;
mod cursor;
mod failures;
mod inbox;
mod leases;
mod pending;
#[cfg(feature = "mpi")]
mod ranks;
mod run_state;
mod shared;
mod supervisor;
mod workers;

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use cells::Cells;
pub(crate) use control::Control;
pub(crate) use run_state::{Finished, RunState};
pub(crate) use supervisor::lead;
#[cfg(feature = "mpi")]
pub(crate) use {
    inbox::Inbox,
    shared::WorkSource,
    supervisor::{PEER_PATIENCE, Peers},
    workers::{Destinations, Workers},
};

use crate::results::Store;
use crate::{Engine, Error, Study, Task};

/// How long the supervisor waits before it looks again for a reason to stop.
pub(crate) const PATIENCE: Duration = Duration::from_millis(10);

/// Computes the wanted rows of one cell, and pushes a result for each.
pub(crate) type Compute<'a, T> = dyn Fn(&Task, &[usize], &mut Vec<Result<T, String>>) + Sync + 'a;

/// Whether a row stops at a look.
pub(crate) type Rule<'a, S> = dyn Fn(&S, Look) -> bool + 'a;

/// The end of a round, at which every replication below `end` is in.
#[derive(Clone, Copy)]
pub(crate) struct Look {
    pub(crate) end: u64,
    pub(crate) row: usize,
    /// Whether a row may stop here if some target of it is a mean, and if all are rates.
    pub(crate) stops_means: bool,
    pub(crate) stops_rates: bool,
}

/// A study with its rows.
#[derive(Clone, Copy)]
pub(crate) struct Layout<'a> {
    pub(crate) study: &'a Study,
    pub(crate) engine: &'a Engine,
    pub(crate) rows: &'a [String],
    /// Each run of this many rows is one cell.
    pub(crate) together: usize,
}

/// A study with its rows and its closure, ready to run.
pub(crate) struct Job<'a, S: Sink> {
    pub(crate) layout: Layout<'a>,
    pub(crate) compute: &'a Compute<'a, S::Value>,
    /// Makes the store of a row.
    pub(crate) blank: &'a (dyn Fn() -> S + Sync),
}

impl<S: Sink> Job<'_, S> {
    /// Runs every replication, or with a `rule`, as many as each row needs.
    pub(crate) fn run(&self, rule: Option<&Rule<'_, S>>) -> Result<Finished<S>, Error> {
        let _span = self.layout.study.span().entered();
        self.layout.study.validate()?;
        #[cfg(feature = "mpi")]
        if let Some(link) = &self.layout.engine.cluster {
            return ranks::run(link, self, rule);
        }
        lead(self, rule, None)
    }
}

/// A store that workers can fill and journals can hold.
pub(crate) trait Sink: Store<Value: Serialize + DeserializeOwned + Send> + Send {}

impl<S: Store<Value: Serialize + DeserializeOwned + Send> + Send> Sink for S {}
