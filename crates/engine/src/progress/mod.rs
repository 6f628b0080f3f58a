//! Telling an observer how far a study has come.

#[cfg(feature = "progress-bar")]
pub(crate) mod bar;

use std::sync::Arc;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(100);

pub(crate) type Observer = Arc<dyn Fn(&Progress<'_>) + Send + Sync>;

/// How far a study has come, in replications. See
/// [`Engine::on_progress`](crate::Engine::on_progress).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The study's name.
    pub study: &'a str,
    /// How many are finished, resumed and failed ones included.
    pub done: u64,
    /// How many this run is to finish. A target precision may be met sooner.
    pub total: u64,
    /// How many of `done` came whole from the journal.
    pub resumed: u64,
    /// How many of `done` failed.
    pub failed: u64,
    /// The time since this run began to compute.
    pub elapsed: Duration,
    /// Whether the run has been stopped, and only waits for the replications that are running.
    pub is_stopping: bool,
    /// Whether this is the last call for the study, however it ended.
    pub is_last: bool,
}

impl Progress<'_> {
    /// An estimate of the time left, at the mean pace so far. `None` until there is a pace.
    pub fn remaining(&self) -> Option<Duration> {
        let ratio = (self.total - self.done) as f64 / (self.done - self.resumed) as f64;
        Duration::try_from_secs_f64(self.elapsed.as_secs_f64() * ratio).ok()
    }
}

/// Counts replications, and calls the observer at a steady pace.
pub(crate) struct Meter {
    study: String,
    /// All but the study's name. `done` and `resumed` count calls, of `block` replications each.
    pub(crate) counts: Progress<'static>,
    block: u64,
    observer: Option<Observer>,
    start: Instant,
    due: Instant,
}

impl Meter {
    pub(crate) fn new(study: &str, (total, block): (u64, u64), observer: Option<Observer>) -> Self {
        let start = Instant::now();
        let counts = Progress {
            study: "",
            done: 0,
            total,
            resumed: 0,
            failed: 0,
            elapsed: Duration::ZERO,
            is_stopping: false,
            is_last: false,
        };
        Self {
            study: study.to_owned(),
            counts,
            block,
            observer,
            start,
            due: start,
        }
    }

    pub(crate) fn progress(&self) -> Progress<'_> {
        let replications = |calls: u64| self.counts.total.min(calls * self.block);
        Progress {
            study: &self.study,
            done: replications(self.counts.done),
            resumed: replications(self.counts.resumed),
            elapsed: self.start.elapsed(),
            ..self.counts
        }
    }

    pub(crate) fn tick(&mut self) {
        let now = Instant::now();
        self.counts.elapsed = now - self.start;
        if let Some(observer) = &self.observer
            && (now >= self.due || self.counts.is_last)
        {
            observer(&self.progress());
            self.due = now + PERIOD;
        }
    }
}
