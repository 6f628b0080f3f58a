//! The other ranks: ask for batches and send back records.

use std::time::{Duration, Instant};

use crossbeam::channel::{self, Receiver, Sender};
use mpi::Rank;
use parking_lot::Mutex;
use roaring::RoaringTreemap;

use super::{Reply, Request};
use crate::cluster::Wire;
use crate::cluster::messages::{Fault, Greeting, LEADER, Order};
use crate::journal::{Part, cpu_kind};
use crate::results::Tally;
use crate::schedule::{
    Cells, Control, Destinations, Finished, Inbox, Job, PEER_PATIENCE, Sink, WorkSource, Workers,
};
use crate::{Error, Report};

/// How often a follower with nothing to say asks whether it should halt.
const HEARTBEAT: Duration = Duration::from_millis(100);

pub(super) fn follow<S: Sink>(
    wire: Wire,
    rank: Rank,
    job: &Job<'_, S>,
) -> Result<Finished<S>, Error> {
    wire.send(
        LEADER,
        &Greeting::Study {
            plan: super::plan(job.layout),
            cpu: cpu_kind(),
        },
    );
    let start = Instant::now();
    let mut computed = 0;
    loop {
        match wire.receive(LEADER) {
            Order::Work => computed += work::<S>(wire, rank, job)?,
            Order::End(status) => {
                let report = Report {
                    computed,
                    elapsed: start.elapsed(),
                    ..Report::new(status.map_err(Fault::into_error)?)
                };
                return Ok(Finished {
                    tally: Tally::new(job.layout.rows.len()),
                    ends: vec![0; job.layout.rows.len()],
                    report,
                });
            }
        }
    }
}

/// Workers get their batches through the supervisor, the only thread that may call MPI.
struct Relay {
    wants: Sender<u64>,
    batches: Receiver<Cells>,
    /// The replications of which this rank has computed only a part.
    parted: Mutex<RoaringTreemap>,
}

impl WorkSource for Relay {
    fn claim(&self, size: u64) -> Option<Cells> {
        self.wants.send(size).ok()?;
        self.batches.recv().ok()
    }

    fn batch_time(&self) -> Duration {
        100 * PEER_PATIENCE
    }

    /// The leader counts failures as their records come.
    fn note_failure(&self, _: usize, _: u64) {}

    /// The other parts may be on other ranks, so the first one here counts for the replication.
    fn note_part(&self, part: Part) -> Option<u64> {
        let is_first = self.parted.lock().insert(part.replication);
        is_first.then_some(part.nanos)
    }
}

/// Computes until the leader has no more to give, and returns the number of replications.
fn work<S: Sink>(wire: Wire, rank: Rank, job: &Job<'_, S>) -> Result<u64, Error> {
    let (wants, wanted) = channel::unbounded();
    let (supply, batches) = channel::unbounded();
    let relay = Relay {
        wants,
        batches,
        parted: Mutex::default(),
    };
    let control = Control::new(job.layout.engine);
    let workers = Workers::<S>::new(
        job,
        &relay,
        &control,
        Destinations {
            keep: false,
            send: true,
        },
    );

    workers.run(|mut inbox: Inbox| {
        let mut supply = Some(supply);
        let mut records = Vec::new();
        let mut spoke = Instant::now();
        while !inbox.is_closed() {
            inbox.gather(&mut records, PEER_PATIENCE);
            workers.check_for_stop();
            let request = Request {
                wants: wanted.try_iter().filter(|_| supply.is_some()).collect(),
                stop: control
                    .take_reason()
                    .map_err(|error| Fault::new(rank, &error))
                    .transpose(),
                has_records: !records.is_empty(),
                is_last: inbox.is_closed(),
            };
            let has_news = request.has_records || request.is_last || request.stop.is_some();
            if !has_news && request.wants.is_empty() && spoke.elapsed() < HEARTBEAT {
                continue;
            }
            wire.send(LEADER, &request);
            if request.has_records {
                wire.send_records(&records);
                records.clear();
            }
            let reply: Reply = wire.receive(LEADER);
            spoke = Instant::now();
            if reply.halt {
                control.halt();
            }
            let is_drained = reply.halt || reply.batches.len() < request.wants.len();
            for (batch, supply) in reply.batches.into_iter().zip(supply.iter().cycle()) {
                supply
                    .send(batch)
                    .expect("the relay outlives the supervisor");
            }
            supply.take_if(|_| is_drained);
        }
    })?;
    Ok(workers.done())
}
