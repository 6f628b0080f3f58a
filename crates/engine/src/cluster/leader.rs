//! Rank 0: deals out batches and takes in records.

use std::collections::BTreeSet;

use mpi::Rank;

use super::messages::{self, Fault, Greeting, LEADER, Order, Plan, Reply, Request};
use super::{Link, misuse};
use crate::schedule::{Control, Finished, Job, Peers, Session, Sink, Source};
use crate::{Error, Status};

pub(super) fn lead<S: Sink>(
    link: &Link,
    job: &Job<'_, S::Value>,
    drive: impl FnOnce(&mut Session<'_, S>) -> Result<Status, Error>,
) -> Result<Finished<S>, Error> {
    let own_plan = Plan::of(job);
    let mut followers = Followers {
        ranks: Vec::new(),
        cpus: BTreeSet::new(),
        busy: 0,
    };
    let mut dissent = None;
    for &rank in link.present.lock().iter() {
        if let Greeting::Study { plan, cpu } = messages::receive(rank) {
            followers.ranks.push(rank);
            followers.cpus.insert(cpu);
            dissent = dissent.or((plan != own_plan).then_some(rank));
        }
    }
    link.present.lock().clone_from(&followers.ranks);

    let study = &job.study.identity.name;
    let absent = (1..link.ranks).find(|rank| followers.ranks.binary_search(rank).is_err());
    let result = match (absent, dissent) {
        (Some(rank), _) => Err(left_early(rank, study)),
        (_, Some(rank)) => Err(misuse(format!(
            "ranks 0 and {rank} differ in the name, seed, version, settings or rows of study {study:?}"
        ))),
        _ => Session::lead(job, Some(&mut followers), drive),
    };
    let end = result.as_ref().map(|finished| finished.report.status);
    followers.order(&Order::End(end.map_err(|error| Fault::new(LEADER, error))));
    result
}

/// Waits for every follower's goodbye, and turns away those that still want to run a study.
pub(super) fn dismiss(link: &Link) {
    for rank in link.present.lock().drain(..) {
        while let Greeting::Study { plan, .. } = messages::receive(rank) {
            let fault = Fault::new(LEADER, &left_early(LEADER, &plan.identity.name));
            messages::send(rank, &Order::End(Err(fault)));
        }
    }
}

fn left_early(rank: Rank, study: &str) -> Error {
    misuse(format!(
        "rank {rank} left the cluster before study {study:?}"
    ))
}

struct Followers {
    ranks: Vec<Rank>,
    cpus: BTreeSet<String>,
    busy: usize,
}

impl Followers {
    fn order(&self, order: &Order) {
        self.ranks
            .iter()
            .for_each(|&rank| messages::send(rank, order));
    }
}

impl Peers for Followers {
    fn cpus(&self) -> &BTreeSet<String> {
        &self.cpus
    }

    fn start(&mut self) {
        self.order(&Order::Work);
        self.busy = self.ranks.len();
    }

    fn are_busy(&self) -> bool {
        self.busy > 0
    }

    fn serve(&mut self, source: &dyn Source, control: &Control<'_>) -> Option<Vec<u8>> {
        let (rank, request) = messages::try_receive::<Request>()?;
        let records = if request.has_records {
            messages::receive_records(rank)
        } else {
            Vec::new()
        };
        if let Some(reason) = request.stop {
            control.stop(reason.map_err(Fault::into_error));
        }
        let halt = control.watch().is_halted();
        let wants = request.wants.into_iter().filter(|_| !halt);
        let batches = wants.map_while(|size| source.claim(size)).collect();
        messages::send(rank, &Reply { batches, halt });
        self.busy -= usize::from(request.is_last);
        Some(records)
    }
}
