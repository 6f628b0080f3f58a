//! A small study, and child processes that run it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use pbssp_engine::{Engine, Run, Task};
use rand::RngExt;

const FOLDER: &str = "PBSSP_TEST_FOLDER";

pub fn engine(threads: usize) -> Engine {
    Engine::with_threads(threads).unwrap()
}

/// A replication with nested tasks, whose float sum would show any change of order.
pub fn simulate(task: &Task) -> f64 {
    let draws = task.fork("day").map(5, |day| day.rng().random::<f64>());
    draws.iter().sum()
}

pub fn bits(run: &Run<f64>) -> Vec<(u64, u64)> {
    run.iter().map(|(k, value)| (k, value.to_bits())).collect()
}

pub fn size(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |metadata| metadata.len())
}

/// Waits for another thread or process. The limit only turns a hang into a failure.
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "waited in vain");
        thread::sleep(Duration::from_micros(200));
    }
}

/// Runs the calling test again in a new process, behind the words of `launcher`. There,
/// [`child_folder`] returns `folder`.
pub fn this_test(launcher: &[&str], folder: &Path) -> Command {
    let program = env::current_exe().unwrap();
    let mut words = launcher.iter().map(Path::new).chain([program.as_path()]);
    let mut command = Command::new(words.next().unwrap());
    command
        .args(words)
        .args(["--exact", thread::current().name().unwrap(), "--nocapture"]);
    command
        .env(FOLDER, folder)
        .stdin(Stdio::null())
        .stdout(Stdio::null());
    command
}

pub fn child_folder() -> Option<PathBuf> {
    env::var_os(FOLDER).map(PathBuf::from)
}
