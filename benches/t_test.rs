//! The power of a t-test on one thread, for `peers/blocks.py`: in blocks with a journal, and by rayon
//! with `rand_distr`. It prints the least CPU time of each, in seconds for a replication.

use std::error::Error;

use cpu_time::ProcessTime;
use pbssp_engine::{Block, Engine, Study};
use pbssp_sampling::laws::Normal;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

const N: usize = 50;
const EFFECT: f64 = 0.4;
const BLOCKS: u64 = 1000;
const BLOCK: u64 = 1000;

fn rejects(sample: impl Iterator<Item = f64>) -> bool {
    let (sum, squares) = sample.fold((0.0, 0.0), |(a, b), x| (a + x, b + x * x));
    let signal = sum * sum / N as f64;
    signal * (N - 1) as f64 > 2.0096 * 2.0096 * (squares - signal)
}

fn ours(engine: &Engine) -> Result<f64, Box<dyn Error>> {
    let (folder, law) = (tempfile::tempdir()?, Normal::new(EFFECT, 1.0)?);
    let study = Study::new("power")
        .replications(BLOCKS * BLOCK)
        .journal(folder.path());
    let frame = study
        .grid([()])
        .blocks(BLOCK)
        .run(engine, |task, size, _| {
            let mut draws = vec![0.0; size * N];
            law.fill(&mut task.rng(), &mut draws);
            let samples = draws.as_chunks::<N>().0.iter();
            Ok(Block::new().with(
                "reject",
                samples.map(|sample| rejects(sample.iter().copied())),
            ))
        })?;
    let power = frame
        .summary()
        .get("", "reject")
        .and_then(|rate| rate.value);
    Ok(power.ok_or("no estimate")?)
}

fn theirs() -> f64 {
    let counts = (0..BLOCKS).into_par_iter().map(|block| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(block);
        let mut draw = || EFFECT + rng.sample::<f64, _>(StandardNormal);
        (0..BLOCK)
            .filter(|_| rejects((0..N).map(|_| draw())))
            .count()
    });
    counts.sum::<usize>() as f64 / (BLOCKS * BLOCK) as f64
}

fn main() -> Result<(), Box<dyn Error>> {
    let (engine, mut least) = (Engine::with_threads(1)?, [f64::INFINITY; 2]);
    for _ in 0..15 {
        let start = ProcessTime::now();
        let (power, middle) = (ours(&engine)?, ProcessTime::now());
        assert!((engine.install(theirs) - power).abs() < 0.003);
        for (least, took) in least
            .iter_mut()
            .zip([middle.duration_since(start), middle.elapsed()])
        {
            *least = least.min(took.as_secs_f64() / (BLOCKS * BLOCK) as f64);
        }
    }
    println!("{} {}", least[0], least[1]);
    Ok(())
}
