//! Time and peak memory of the engine as studies grow:
//! `cargo run --release -p pbssp-benches --bin engine-growth`.
//!
//! Each step runs in a process of its own, so that its peak is its own. Peaks are read from
//! `/proc`, on Linux. The journals take about 1 GB in the temporary folder.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use pbssp_engine::{Engine, Journal, Shard, Study, Task};
use rand::RngExt;

type Outcome = Result<(), Box<dyn Error>>;

const SHARDS: u64 = 3;
const JOURNAL_STEPS: [&str; 4] = [
    "write shards",
    "merge",
    "resume, keeping results",
    "resume, streaming",
];

fn main() -> Outcome {
    if let [_, step, count, folder] = &env::args().collect::<Vec<_>>()[..] {
        return measure(step, count.parse()?, Path::new(folder));
    }
    println!("| Step | Replications | Seconds | ns each | Peak MB |\n|---|--:|--:|--:|--:|");
    let plan: [(u64, &[&str]); 4] = [
        (1_000_000, &["stream"]),
        (100_000_000, &["stream"]),
        (1_000_000, &JOURNAL_STEPS),
        (10_000_000, &JOURNAL_STEPS),
    ];
    for (count, steps) in plan {
        let folder = tempfile::tempdir()?;
        for step in steps {
            let mut child = Command::new(env::current_exe()?);
            if !child
                .arg(step)
                .arg(count.to_string())
                .arg(folder.path())
                .status()?
                .success()
            {
                return Err(format!("the step {step:?} failed").into());
            }
        }
    }
    Ok(())
}

fn measure(step: &str, count: u64, folder: &Path) -> Outcome {
    let start = Instant::now();
    let (engine, study) = (Engine::new()?, Study::new("growth").replications(count));
    let draw = |task: &Task| [task.rng().random::<f64>()];
    let shard_folder = |index: u64| folder.join(index.to_string());
    let merged = Journal::new(folder.join("merged"));
    let handled = match step {
        "stream" => study.stream(&engine, draw)?.report.computed,
        "write shards" => (0..SHARDS).try_fold(0, |written, index| {
            let shard = study
                .clone()
                .shard(Shard::new(index, SHARDS)?)
                .journal(shard_folder(index));
            shard
                .stream(&engine, draw)
                .map(|streamed| written + streamed.report.computed)
        })?,
        "merge" => merged.merge((0..SHARDS).map(shard_folder))?[0].added,
        "resume, keeping results" => study.journal(merged).run(&engine, draw)?.report().resumed,
        "resume, streaming" => study.journal(merged).stream(&engine, draw)?.report.resumed,
        _ => return Err(format!("there is no step {step:?}").into()),
    };
    assert_eq!(handled, count);
    let seconds = start.elapsed().as_secs_f64();
    let peak = peak_megabytes().map_or("unknown".to_owned(), |peak| format!("{peak:.1}"));
    println!(
        "| {step} | {count} | {seconds:.2} | {:.0} | {peak} |",
        seconds * 1e9 / count as f64
    );
    Ok(())
}

fn peak_megabytes() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}
