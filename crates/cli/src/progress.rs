//! Progress on standard error: a bar on a terminal, and plain lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use pbssp_engine::{Engine, Progress};

use crate::output;

/// The pause between plain lines grows from the first to the second, to keep long logs short.
const PAUSE_SECONDS: (u64, u64) = (5, 300);

pub fn show(engine: Engine) -> Engine {
    if io::stderr().is_terminal() {
        return engine.progress_bar();
    }
    let (shortest, longest) = PAUSE_SECONDS;
    let due = AtomicU64::new(shortest);
    engine.on_progress(move |progress| {
        let now = progress.elapsed.as_secs();
        if progress.is_last {
            due.store(shortest, Relaxed);
        } else if now >= due.load(Relaxed) {
            due.store(now + (now / 4).clamp(shortest, longest), Relaxed);
        } else {
            return;
        }
        output::note(line(progress));
    })
}

fn line(progress: &Progress<'_>) -> String {
    let Progress {
        study, done, total, ..
    } = progress;
    let mut line = format!("{study}: {done} of {total} replications");
    for (count, what) in [
        (progress.resumed, "from the journal"),
        (progress.failed, "failed"),
    ] {
        if count > 0 {
            line += &format!(", {count} {what}");
        }
    }
    if progress.is_last {
        line += &format!(", in {:.1}s", progress.elapsed.as_secs_f64());
    } else if let Some(left) = progress.remaining() {
        let left = Duration::from_secs(left.as_secs().max(1));
        line += &format!(", about {} left", humantime::format_duration(left));
    }
    line
}
