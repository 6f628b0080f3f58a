//! The thread that writes the journal, reports progress and serves other ranks.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::inbox::Inbox;
use super::workers::{Destinations, Workers};
use super::{Control, Finished, Job, PATIENCE, Rule, RunState, Sink};
use crate::Error;

/// How long a rank waits before it looks again for messages.
pub(crate) const PEER_PATIENCE: Duration = Duration::from_millis(1);

/// Other processes that compute cells of the same study.
pub(crate) trait Peers<S: Sink>: Send {
    fn cpus(&self) -> &BTreeSet<String>;

    /// Tells them that there is work.
    fn start(&mut self);

    fn are_busy(&self) -> bool;

    /// Answers one of them, and says whether any was waiting.
    fn serve(&mut self, state: &mut RunState<S>, control: &Control) -> bool;
}

/// Runs `job` in the process that owns its journal and its results.
pub(crate) fn lead<S: Sink>(
    job: &Job<'_, S>,
    rule: Option<&Rule<'_, S>>,
    mut peers: Option<&mut (dyn Peers<S> + '_)>,
) -> Result<Finished<S>, Error> {
    let ends = job.layout.study.rounds(rule.is_some());
    let mut state = RunState::open(job.layout, job.blank, ends)?;
    state.warn_of_crash(job.layout.engine);
    let cpus = peers.iter().flat_map(|peers| peers.cpus());
    state.cpus.extend(cpus.cloned());
    let mut rounds = || {
        while state.settle(rule)? {
            compute(job, &mut state, peers.as_deref_mut())?;
        }
        Ok(())
    };
    let ended = rounds();
    state.close(ended, job.blank)
}

/// Computes what the round lacks, or as much as there is time for.
fn compute<S: Sink>(
    job: &Job<'_, S>,
    state: &mut RunState<S>,
    peers: Option<&mut (dyn Peers<S> + '_)>,
) -> Result<(), Error> {
    let shared = Arc::clone(&state.shared);
    let destinations = Destinations {
        keep: true,
        send: state.writer.is_some(),
    };
    let mut workers = Workers::new(job, &*shared, &shared.control, destinations);
    workers.crash_log = shared.crash_log.as_ref();
    let tally = workers.run(|inbox| supervise(state, &shared.control, &workers, peers, inbox))?;
    state.tally.absorb(tally);
    state.computed += workers.done();
    Ok(())
}

fn supervise<S: Sink>(
    state: &mut RunState<S>,
    control: &Control,
    workers: &Workers<'_, S>,
    mut peers: Option<&mut (dyn Peers<S> + '_)>,
    mut inbox: Inbox,
) {
    let mut records = Vec::new();
    let mut patience = PATIENCE;
    if let Some(peers) = &mut peers {
        peers.start();
        patience = PEER_PATIENCE;
    }
    while !inbox.is_closed() || peers.as_ref().is_some_and(|peers| peers.are_busy()) {
        if inbox.is_closed() {
            thread::sleep(patience);
        }
        inbox.gather(&mut records, patience);
        if let Err(error) = state.write(&records) {
            control.stop(Err(error));
        }
        records.clear();

        let start = Instant::now();
        while let Some(peers) = &mut peers
            && start.elapsed() < PATIENCE
            && peers.serve(state, control)
        {}

        workers.check_for_stop();
        state.tick(workers.done());
    }
}
