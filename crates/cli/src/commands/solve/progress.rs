//! Says on standard error how far a long solve has got.

use std::io::{self, IsTerminal, Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::output;

#[derive(Default)]
pub struct Progress {
    /// The size of the input, if it is a file.
    size: Option<u64>,
    read: AtomicU64,
    is_read: AtomicBool,
}

struct Counted<'a, R>(R, &'a Progress);

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (count, progress) = (self.0.read(buffer)?, self.1);
        let read = progress.read.fetch_add(count as u64, Relaxed) + count as u64;
        let is_read = count == 0 || Some(read) == progress.size;
        progress
            .is_read
            .fetch_or(is_read && !buffer.is_empty(), Relaxed);
        Ok(count)
    }
}

impl Progress {
    pub fn of(size: Option<u64>) -> Self {
        Self {
            size,
            ..Self::default()
        }
    }

    pub fn count<'a>(&'a self, input: impl Read + 'a) -> impl Read + 'a {
        Counted(input, self)
    }

    /// Runs `work`. After two seconds a terminal gets one line that keeps changing; a log gets a
    /// line after ten, and then ever more seldom.
    pub fn watch<T>(&self, work: impl FnOnce() -> T) -> T {
        let (start, is_terminal) = (Instant::now(), io::stderr().is_terminal());
        let (running, ended) = mpsc::channel::<()>();
        let show = move || {
            let (mut pause, mut width) = (Duration::from_secs(if is_terminal { 2 } else { 10 }), 0);
            while ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let line = self.line(start.elapsed());
                if is_terminal {
                    (pause, width) = (Duration::from_millis(250), width.max(line.len()));
                    let _ = write!(io::stderr(), "{line:width$}\r");
                } else {
                    pause = start.elapsed().min(Duration::from_secs(300));
                    output::note(line);
                }
            }
            if width > 0 {
                let _ = write!(io::stderr(), "{:width$}\r", "");
            }
        };
        thread::scope(|scope| {
            // Without a thread to spare, the work goes on in silence.
            let _ = thread::Builder::new()
                .stack_size(1 << 17)
                .spawn_scoped(scope, show);
            let _running = running;
            work()
        })
    }

    fn line(&self, elapsed: Duration) -> String {
        let (read, seconds) = (self.read.load(Relaxed), elapsed.as_secs());
        match self.size.filter(|&size| size > 0) {
            _ if self.is_read.load(Relaxed) => format!("solving, after {seconds}s"),
            Some(size) => format!("reading: {}%, after {seconds}s", 100 * read / size),
            None => format!("reading: {} MB, after {seconds}s", read / 1_000_000),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_follows_the_bytes_that_are_read() {
        let (progress, elapsed) = (Progress::of(Some(8)), Duration::from_secs(3));
        let mut input = progress.count(&b"12345678"[..]);
        input.read_exact(&mut [0; 2]).unwrap();
        assert_eq!(progress.line(elapsed), "reading: 25%, after 3s");
        input.read_to_end(&mut Vec::new()).unwrap();
        assert_eq!(progress.line(elapsed), "solving, after 3s");
    }
}
