//! Running replications on a rayon pool.
//!
//! There is one *lane* for each thread. A lane claims a batch of replications, runs it, and spawns
//! itself again. This shape gives:
//!
//! - Bounded stacks. A thread that waits in [`Task::map`](crate::Task::map) runs other jobs on top
//!   of its own, but only as many replications as there are lanes are ever alive.
//! - No shared writes in the hot loop. Batches grow to about a millisecond, and each lane keeps
//!   its own tally. Only a journal's channel is written by all.
//! - No stalls. Nothing is reordered, so no lane waits for another; a lane without work takes half
//!   of another's batch, and then leaves its thread free to help with nested tasks.
//!
//! Meanwhile a *supervisor*, which is never one of the pool's threads, empties the channel into
//! the journal, reports progress and watches for a reason to stop.

mod control;
mod cursor;
mod inbox;
mod lanes;
mod session;
mod supervisor;

use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use control::Control;
pub(crate) use cursor::{Batch, Source};
pub(crate) use inbox::Inbox;
pub(crate) use lanes::{Lanes, Outlets};
pub(crate) use session::{Finished, Session};
#[cfg(feature = "mpi")]
pub(crate) use supervisor::PEER_PATIENCE;
pub(crate) use supervisor::Peers;

use crate::results::Store;
use crate::{Engine, Study, Task};

/// How long the supervisor waits before it looks again for a reason to stop.
pub(crate) const PATIENCE: Duration = Duration::from_millis(10);

/// Computes the wanted rows of one replication, and pushes a result for each.
pub(crate) type Compute<'a, T> = dyn Fn(&Task, &[usize], &mut Vec<Result<T, String>>) + Sync + 'a;

/// A study with its rows and its closure, ready to run.
pub(crate) struct Job<'a, T> {
    pub(crate) study: &'a Study,
    pub(crate) engine: &'a Engine,
    pub(crate) rows: &'a [String],
    pub(crate) compute: &'a Compute<'a, T>,
}

/// A store that lanes can fill and journals can hold.
pub(crate) trait Sink: Store<Value: Serialize + DeserializeOwned + Send> + Send {}

impl<S: Store<Value: Serialize + DeserializeOwned + Send> + Send> Sink for S {}
