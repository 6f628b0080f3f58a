//! Rank 0: deals out batches and takes in records.

use std::collections::BTreeSet;

use mpi::Rank;

use super::{Reply, Request};
use crate::Error;
use crate::cluster::messages::{Fault, Greeting, LEADER, Order};
use crate::cluster::{Link, Wire, left_early, misuse};
use crate::journal::Ledger;
use crate::schedule::{self, Control, Finished, Job, Peers, Rule, RunState, Sink};

pub(super) fn lead<S: Sink>(
    link: &Link,
    job: &Job<'_, S>,
    rule: Option<&Rule<'_, S>>,
) -> Result<Finished<S>, Error> {
    let own_plan = super::plan(job.layout);
    let mut followers = Followers {
        wire: link.wire,
        ranks: Vec::new(),
        cpus: BTreeSet::new(),
        busy: 0,
        rows: Ledger::new(job.layout.rows.iter().map(String::as_str)),
    };
    let mut dissent = None;
    for &rank in link.present.lock().iter() {
        if let Greeting::Study { plan, cpu } = link.wire.receive(rank) {
            followers.ranks.push(rank);
            followers.cpus.insert(cpu);
            dissent = dissent.or((plan != own_plan).then_some(rank));
        }
    }
    link.present.lock().clone_from(&followers.ranks);

    let study = &job.layout.study.identity.name;
    let absent = (1..link.ranks).find(|rank| followers.ranks.binary_search(rank).is_err());
    let result = match (absent, dissent) {
        (Some(rank), _) => Err(left_early(rank, study)),
        (_, Some(rank)) => Err(misuse(format!(
            "ranks 0 and {rank} differ in the name, seed, version, settings or rows of study {study:?}"
        ))),
        _ => schedule::lead(job, rule, Some(&mut followers)),
    };
    let end = result.as_ref().map(|finished| finished.report.status);
    followers.order(&Order::End(end.map_err(|error| Fault::new(LEADER, error))));
    result
}

struct Followers<'a> {
    wire: Wire,
    ranks: Vec<Rank>,
    cpus: BTreeSet<String>,
    busy: usize,
    rows: Ledger<'a>,
}

impl Followers<'_> {
    fn order(&self, order: &Order) {
        self.ranks
            .iter()
            .for_each(|&rank| self.wire.send(rank, order));
    }
}

impl<S: Sink> Peers<S> for Followers<'_> {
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

    fn serve(&mut self, state: &mut RunState<S>, control: &Control) -> bool {
        let Some((rank, request)) = self.wire.try_receive::<Request>() else {
            return false;
        };
        let records = if request.has_records {
            self.wire.receive_records(rank)
        } else {
            Vec::new()
        };
        if let Some(reason) = request.stop {
            control.stop(reason.map_err(Fault::into_error));
        }
        let wants = request.wants.into_iter();
        let batches = wants.map_while(|size| state.lend(size)).collect();
        let halt = control.watch().is_halted();
        self.wire.send(rank, &Reply { batches, halt });
        self.busy -= usize::from(request.is_last);
        if let Err(error) = state.take_records(&records, &self.rows) {
            control.stop(Err(error));
        }
        true
    }
}
