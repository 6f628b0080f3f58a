//! The loops that compute cells.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel::Sender;
use crossbeam::utils::CachePadded;
use parking_lot::Mutex;
use rayon::Scope;

use super::crash_log::{self, CellRange, CrashLog, Slot};
use super::inbox::Inbox;
use super::pending::Pending;
use super::shared::WorkSource;
use super::{Cells, Control, Job, Sink};
use crate::context::Context;
use crate::journal::Codec;
use crate::results::Tally;
use crate::{Error, Task, cancel, halt};

const MAX_BATCH: u64 = 8192;

/// Quick cells of one replication share a record, until they have taken this long.
const RECORD_NANOS: u64 = 1_000_000;

/// A worker notes its first cells one by one, since a fault that strikes early is the usual kind.
const WATCHED_CELLS: u64 = 256;

/// A cell that runs on for this long after a stop is named.
const GRACE: Duration = Duration::from_secs(1);

/// Where a worker puts finished cells.
#[derive(Clone, Copy)]
pub(crate) struct Destinations {
    /// Into its tally.
    pub(crate) keep: bool,
    /// As records, to the supervisor.
    pub(crate) send: bool,
}

/// What the workers of one run share.
pub(crate) struct Workers<'a, S: Sink> {
    job: &'a Job<'a, S>,
    source: &'a dyn WorkSource,
    control: &'a Control,
    destinations: Destinations,
    pub(super) crash_log: Option<&'a CrashLog>,
    root: Task,
    codec: Codec,
    context: Context,
    statuses: Vec<CachePadded<WorkerStatus>>,
    /// Held while a batch moves between statuses, so that no worker ends for having missed it.
    stealing: Mutex<()>,
    /// When a stop was first seen, and whether the cells that outlast it have been named.
    stopped: Mutex<Option<(Instant, bool)>>,
    total: Mutex<Tally<S>>,
}

/// The part of a worker that others can see.
#[derive(Default)]
struct WorkerStatus {
    work: Mutex<Work>,
    done: AtomicU64,
}

#[derive(Default)]
struct Work {
    batch: Cells,
    /// The cell that was last taken from `batch`.
    current: Option<(u64, usize)>,
}

/// The part of a worker that is its own.
struct Worker<S: Sink> {
    number: usize,
    batch_size: u64,
    cells: u64,
    done: u64,
    tally: Tally<S>,
    pending: Pending<S>,
    record: Vec<u8>,
    sender: Sender<Vec<u8>>,
}

impl<'a, S: Sink> Workers<'a, S> {
    pub(crate) fn new(
        job: &'a Job<'a, S>,
        source: &'a dyn WorkSource,
        control: &'a Control,
        destinations: Destinations,
    ) -> Self {
        let layout = job.layout;
        Self {
            job,
            source,
            control,
            destinations,
            crash_log: None,
            root: layout.study.root().watching(control.watch()),
            codec: Codec(layout.study.identity.fingerprint()),
            context: Context::current(),
            statuses: (0..layout.engine.threads())
                .map(|_| CachePadded::default())
                .collect(),
            stealing: Mutex::new(()),
            stopped: Mutex::new(None),
            total: Mutex::new(Tally::of(layout.rows.len(), job.blank)),
        }
    }

    /// Runs the workers to their end, beside `supervise`, which must empty the inbox until it closes.
    pub(crate) fn run(&self, supervise: impl FnOnce(Inbox) + Send) -> Result<Tally<S>, Error> {
        let (sender, inbox) = Inbox::new(self.job.layout.study.block());
        let supervise = || {
            let _entered = self.context.enter();
            let guard = HaltOnDrop(self.control);
            supervise(inbox);
            std::mem::forget(guard);
        };
        if rayon::current_thread_index().is_none() {
            self.run_beside(sender, supervise);
        } else {
            // The caller may be the pool's only thread, so it cannot be spared to supervise.
            thread::scope(|threads| {
                let builder = thread::Builder::new().name("pbssp-supervisor".into());
                builder
                    .spawn_scoped(threads, supervise)
                    .map_err(Error::system("start a thread"))?;
                self.run_beside(sender, || ());
                Ok(())
            })?;
        }
        Ok(std::mem::replace(&mut self.total.lock(), Tally::new(0)))
    }

    /// The number of replications finished so far.
    pub(crate) fn done(&self) -> u64 {
        self.statuses
            .iter()
            .map(|status| status.done.load(Relaxed))
            .sum()
    }

    /// Looks for a reason to stop, and names the cells that do not heed one.
    pub(crate) fn check_for_stop(&self) {
        let now = Instant::now();
        if !self.control.should_stop(now) {
            return;
        }
        let mut stopped = self.stopped.lock();
        let (since, are_named) = stopped.get_or_insert((now, false));
        if now - *since < GRACE || std::mem::replace(are_named, true) {
            return;
        }
        let running = |(number, status): (usize, &CachePadded<WorkerStatus>)| {
            let work = status.work.lock();
            let (replication, place) = work.current?;
            let cell = CellRange::cell(replication, &work.batch.lacking[place]);
            self.crash_log
                .inspect(|crash_log| crash_log.note(Slot::Worker(number), &cell));
            Some(cell)
        };
        let mut cells: Vec<_> = self
            .statuses
            .iter()
            .enumerate()
            .filter_map(running)
            .collect();
        let layout = self.job.layout;
        if !cells.is_empty() {
            layout.engine.warn(&format!(
                "study {:?} is stopping, and waits for {}; \
                 if a replication hangs, end the process and skip it on the next run",
                layout.study.identity.name,
                crash_log::name(&mut cells, layout.rows, ""),
            ));
        }
    }

    fn run_beside<'s>(&'s self, sender: Sender<Vec<u8>>, meanwhile: impl FnOnce()) {
        let start = |scope: &Scope<'s>| {
            for (number, sender) in std::iter::repeat_n(sender, self.statuses.len()).enumerate() {
                // A worker allocates on its own thread, away from the cache lines of the others.
                scope.spawn(move |scope| self.step(self.new_worker(number, sender), scope));
            }
            meanwhile();
        };
        match &self.job.layout.engine.pool {
            Some(pool) => pool.in_place_scope(start),
            None => rayon::in_place_scope(start),
        }
    }

    fn new_worker(&self, number: usize, sender: Sender<Vec<u8>>) -> Worker<S> {
        Worker {
            number,
            batch_size: 1,
            cells: 0,
            done: 0,
            tally: Tally::of(self.job.layout.rows.len(), self.job.blank),
            pending: Pending::new(),
            record: Vec::new(),
            sender,
        }
    }

    /// Runs one batch. Going back to rayon after each lets a waiting thread that picked up this
    /// worker return to its own cell.
    fn step<'s>(&'s self, mut worker: Worker<S>, scope: &Scope<'s>) {
        let _entered = self.context.enter();
        let _watched = cancel::Scope::of(self.control.watch()).enter();
        let (status, slot) = (&self.statuses[worker.number], Slot::Worker(worker.number));
        let is_halted = self.control.watch().is_halted();
        let Some(batch) = (!is_halted)
            .then(|| self.refill(status, worker.batch_size))
            .flatten()
        else {
            self.crash_log.inspect(|crash_log| crash_log.clear(slot));
            self.total.lock().absorb(worker.tally);
            return;
        };
        let stretch = CellRange::of(&batch);
        let is_watched =
            |crash_log: &&CrashLog| worker.cells < WATCHED_CELLS || crash_log.suspects(&stretch);
        let watcher = self.crash_log.filter(is_watched);
        if let (Some(crash_log), None) = (self.crash_log, watcher) {
            crash_log.note(slot, &stretch);
        }

        let (start, before) = (Instant::now(), worker.cells);
        let mut now = start;
        let pop = || {
            let mut work = status.work.lock();
            work.current = work.batch.pop();
            work.current
        };
        while !self.control.should_stop(now)
            && let Some((replication, place)) = pop()
        {
            let rows = &batch.lacking[place];
            let _turn = watcher.and_then(|crash_log| {
                let turn = crash_log.begin(slot, &CellRange::cell(replication, rows));
                now = Instant::now();
                turn
            });
            now = self.compute(&mut worker.pending, replication, rows, now);
            worker.cells += 1;
            if place + 1 == batch.lacking.len() || worker.pending.nanos >= RECORD_NANOS {
                self.deliver(&mut worker, batch.whole);
            }
        }
        status.work.lock().current = None;
        self.deliver(&mut worker, batch.whole);

        let pace = self.source.batch_time().div_duration_f64(now - start);
        let affordable = (pace * (worker.cells - before) as f64) as u64;
        worker.batch_size = affordable.clamp(1, MAX_BATCH.min(2 * worker.batch_size));
        scope.spawn(move |scope| self.step(worker, scope));
    }

    /// Puts a new batch on `status`, from the source or else from another worker, and returns a copy.
    fn refill(&self, status: &WorkerStatus, size: u64) -> Option<Cells> {
        let install = |work: &mut Work, batch: Cells| {
            work.batch = batch.clone();
            batch
        };
        let mut work = status.work.lock();
        if let Some(batch) = self.source.claim(size) {
            return Some(install(&mut work, batch));
        }
        drop(work);
        let _stealing = self.stealing.lock();
        let stolen = self.statuses.iter().find_map(|other| {
            let batch = &mut other.work.lock().batch;
            batch.split_off(batch.len() / 2)
        })?;
        Some(install(&mut status.work.lock(), stolen))
    }

    /// Runs one cell into `pending`, and returns the time at which it ended.
    #[inline]
    fn compute(
        &self,
        pending: &mut Pending<S>,
        replication: u64,
        rows: &[usize],
        start: Instant,
    ) -> Instant {
        let _span = tracing::debug_span!("replication", number = replication).entered();
        let task = self.root.child(replication / self.job.layout.study.block());
        let (before, results) = (pending.rows.len(), &mut pending.results);
        if let Err(message) = halt::catch(|| (self.job.compute)(&task, rows, results)) {
            results.resize_with(before + rows.len(), || Err(message.clone()));
        }
        let end = Instant::now();

        let mut rows = rows;
        if let Some(sound) = results[before..].iter().position(Result::is_err) {
            // Halting unwinds cells, and may poison locks that others then trip over. None of that
            // is the cell's own failure.
            if self.control.watch().is_halted() {
                results.truncate(before + sound);
                rows = &rows[..sound];
            } else if let Err(message) = &results[before + sound] {
                tracing::warn!(replication, "failed: {message}");
            }
        }
        pending.replication = replication;
        pending.nanos += (end - start).as_nanos() as u64;
        rows.iter().for_each(|&row| pending.rows.push(row));
        end
    }

    /// Passes on the worker's finished cells, whose replication lacked `whole` rows.
    #[inline]
    fn deliver(&self, worker: &mut Worker<S>, whole: usize) {
        if worker.pending.rows.is_empty() {
            return;
        }
        if self.destinations.send {
            worker.record.clear();
            let names = self.job.layout.rows;
            if let Err(error) = worker.pending.encode(self.codec, names, &mut worker.record) {
                worker.pending.clear();
                return self.control.stop(Err(error));
            }
            // The inbox is gone only if the supervisor panicked, which halts the run.
            let _ = worker.sender.send(worker.record.clone());
        }
        let tally = self.destinations.keep.then_some(&mut worker.tally);
        if worker.pending.enter(whole, self.source, tally) {
            worker.done += 1;
            self.statuses[worker.number]
                .done
                .store(worker.done, Relaxed);
        }
    }
}

/// Ends the workers if their supervisor panics.
struct HaltOnDrop<'a>(&'a Control);

impl Drop for HaltOnDrop<'_> {
    fn drop(&mut self) {
        self.0.halt();
    }
}
