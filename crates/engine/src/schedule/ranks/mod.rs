//! Spreading a study over MPI ranks.
//!
//! Rank 0, the leader, runs the study as a single process would, and also deals batches to the
//! other ranks, its followers. They send back journal records, which it writes and tallies.

mod follower;
mod leader;

use std::sync::Weak;
use std::thread;

use serde::{Deserialize, Serialize};

use super::{Cells, Finished, Job, Layout, Rule, Sink};
use crate::cluster::messages::{Fault, LEADER, Plan};
use crate::cluster::{Link, misuse};
use crate::{Error, Status};

#[derive(Serialize, Deserialize)]
struct Request {
    /// The size of the batch that each waiting worker would like.
    wants: Vec<u64>,
    /// Why the follower has halted, if it has just done so by itself.
    stop: Option<Result<Status, Fault>>,
    has_records: bool,
    is_last: bool,
}

#[derive(Serialize, Deserialize)]
struct Reply {
    /// Fewer than were wanted means that there are no more.
    batches: Vec<Cells>,
    halt: bool,
}

/// Plays this rank's part in `job`.
pub(super) fn run<S: Sink>(
    link: &Weak<Link>,
    job: &Job<'_, S>,
    rule: Option<&Rule<'_, S>>,
) -> Result<Finished<S>, Error> {
    let link = link
        .upgrade()
        .ok_or_else(|| misuse("the engine's cluster has been dropped"))?;
    if thread::current().id() != link.thread || rayon::current_thread_index().is_some() {
        return Err(misuse(
            "a study on a cluster must start on the thread that joined it, outside any pool",
        ));
    }
    match link.rank {
        _ if link.ranks == 1 => super::lead(job, rule, None),
        LEADER => leader::lead(&link, job, rule),
        rank => follower::follow(link.wire, rank, job),
    }
}

fn plan(layout: Layout<'_>) -> Plan {
    Plan {
        identity: layout.study.identity.clone(),
        rows: layout.rows.to_vec(),
        together: layout.together,
    }
}
