//! The flag that abandons the replications that are running.
//!
//! Every task carries it, and tasks are made in hot loops on all threads, where the count of an
//! `Arc` would be a contended cache line. So the flags are `'static` and recycled: a run takes
//! one, and moves it on to a new generation when it ends.

use std::any::Any;
use std::panic;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

/// Twice the generation, plus one once that generation is halted.
type Flag = &'static CachePadded<AtomicU64>;

static SPARE: Mutex<Vec<Flag>> = Mutex::new(Vec::new());

/// What a halted task unwinds with.
struct Halted;

/// The reading end, which never fires once its run is over.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watch {
    flag: Flag,
    halted: u64,
}

impl Watch {
    #[inline]
    pub(crate) fn is_halted(self) -> bool {
        self.flag.load(Relaxed) == self.halted
    }
}

/// Unwinds without calling the panic hook. Where panics abort, the work runs on.
#[cold]
pub(crate) fn unwind() {
    if cfg!(panic = "unwind") {
        panic::resume_unwind(Box::new(Halted));
    }
}

/// The writing end, owned by one run.
pub(crate) struct Halt(Watch);

impl Halt {
    pub(crate) fn new() -> Self {
        let spare = SPARE.lock().pop();
        let flag = spare.unwrap_or_else(|| Box::leak(Box::default()));
        let halted = flag.load(Relaxed) + 1;
        Self(Watch { flag, halted })
    }

    pub(crate) fn watch(&self) -> Watch {
        self.0
    }

    pub(crate) fn set(&self) {
        self.0.flag.store(self.0.halted, Relaxed);
    }
}

impl Drop for Halt {
    fn drop(&mut self) {
        self.0.flag.store(self.0.halted + 1, Relaxed);
        SPARE.lock().push(self.0.flag);
    }
}

/// Runs a user's closure, and turns a panic into its message.
pub(crate) fn catch<R>(f: impl FnOnce() -> R) -> Result<R, String> {
    panic::catch_unwind(panic::AssertUnwindSafe(f)).map_err(|payload| describe(&*payload))
}

fn describe(payload: &(dyn Any + Send)) -> String {
    let literal = payload.downcast_ref::<&str>().copied();
    match literal.or_else(|| payload.downcast_ref::<String>().map(String::as_str)) {
        Some(message) => format!("panicked: {message}"),
        None => "panicked".to_owned(),
    }
}
