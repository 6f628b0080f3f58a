//! Stopping a study from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Asks the studies of an [`Engine`](crate::Engine) to stop. Clones share one state.
///
/// A cancelled study keeps what has finished, and returns it with
/// [`Status::Cancelled`](crate::Status::Cancelled). The token stays cancelled, so later studies on
/// that engine return what their journals hold and compute nothing.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks for the stop, and returns at once.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether the stop has been asked for.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }

    #[cfg(feature = "signals")]
    pub(crate) fn hook_to_signals(&self) -> std::io::Result<()> {
        use std::thread;
        use std::time::Duration;

        use signal_hook::consts::{SIGINT, SIGTERM};
        use signal_hook::flag;

        let impatient = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_shutdown(signal, 130, Arc::clone(&impatient))?;
            flag::register(signal, Arc::clone(&self.0))?;
        }
        // Launchers such as `timeout` deliver one request as two signals, so a second signal
        // counts only after a pause.
        let token = self.clone();
        thread::Builder::new()
            .name("pbssp-signals".into())
            .spawn(move || {
                while !token.is_cancelled() {
                    thread::sleep(Duration::from_millis(200));
                }
                thread::sleep(Duration::from_millis(800));
                impatient.store(true, Relaxed);
            })?;
        Ok(())
    }
}
