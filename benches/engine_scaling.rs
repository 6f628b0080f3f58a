//! One process of two threads against two processes of one, on work that shares nothing:
//! `cargo run --release -p pbssp-benches --bin engine-scaling`.
//!
//! The two arrangements alternate, do the same total work, and write journals.

use std::env;
use std::error::Error;
use std::process::Command;
use std::time::Instant;

use pbssp_engine::{Engine, Study, Task};
use rand::Rng;

const PAIRS: usize = 9;

/// The name, the replications, and the nested calls in each of them.
const WORKLOADS: [(&str, u64, usize); 2] = [
    ("4,000 replications", 4000, 1),
    ("1 replication of 499 calls", 1, 499),
];

/// A few tenths of a millisecond of arithmetic.
fn call(task: &Task) -> u64 {
    let mut rng = task.rng();
    (0..300_000).fold(0, |sum, _| sum ^ rng.next_u64())
}

fn main() -> Result<(), Box<dyn Error>> {
    if let [_, workload, threads] = &env::args().collect::<Vec<_>>()[..] {
        let (_, replications, calls) = WORKLOADS[workload.parse::<usize>()?];
        let (engine, folder) = (
            Engine::with_threads(threads.parse()?)?,
            tempfile::tempdir()?,
        );
        // Two threads run the study twice, one after the other, as two processes do side by side.
        for turn in 0..engine.threads() {
            let study = Study::new(turn.to_string())
                .replications(replications)
                .journal(&folder);
            study.run(&engine, |task| task.map(calls, call).into_iter().max())?;
        }
        return Ok(());
    }

    println!(
        "| Work | Two threads' share of two processes' throughput | Range of {PAIRS} |\n|---|--:|--:|"
    );
    for (workload, (name, ..)) in WORKLOADS.iter().enumerate() {
        let share = |_| Ok(seconds(workload, 2, 1)? / seconds(workload, 1, 2)?);
        let mut shares = (0..PAIRS)
            .map(share)
            .collect::<Result<Vec<f64>, Box<dyn Error>>>()?;
        shares.sort_by(f64::total_cmp);
        let [low, median, high] = [0, PAIRS / 2, PAIRS - 1].map(|rank| 100.0 * shares[rank]);
        println!("| {name} | {median:.1}% | {low:.1}-{high:.1}% |");
    }
    Ok(())
}

fn seconds(workload: usize, processes: usize, threads: usize) -> Result<f64, Box<dyn Error>> {
    let mut command = Command::new(env::current_exe()?);
    command.args([workload.to_string(), threads.to_string()]);
    let start = Instant::now();
    for mut child in (0..processes)
        .map(|_| command.spawn())
        .collect::<Result<Vec<_>, _>>()?
    {
        if !child.wait()?.success() {
            return Err("a run failed".into());
        }
    }
    Ok(start.elapsed().as_secs_f64())
}
