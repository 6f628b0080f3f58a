//! How long a call works on after it is cancelled:
//! `cargo run --release -p pbssp-benches --bin cancel-delay`.
//!
//! Each call runs on one thread, and is cancelled at several moments. The delay is CPU time, and
//! includes giving back the call's memory.

use std::error::Error;
use std::thread;
use std::time::Duration;

use cpu_time::ProcessTime;
use pbssp_boost::{Procedure, Schedule};
use pbssp_certify::{RowPlayer, Spread, UntilCertified, solve_game};
use pbssp_engine::{CancelToken, Engine, Task};
use pbssp_models::{Game, Model};
use pbssp_sampling::Noise;
use pbssp_solvers::nalgebra::DMatrix;
use pbssp_solvers::{Effort, Geometry, InteriorPoint, Saa};
use rand::RngExt;

const SIZE: usize = 2_000;

/// When to cancel, in milliseconds of CPU time from the start.
const MOMENTS: [u64; 8] = [1, 30, 100, 200, 400, 800, 1_600, 3_200];

/// The delay at one moment, unless the call had ended by then.
fn delay(engine: &Engine, moment: u64, call: &(dyn Fn() + Sync)) -> Option<Duration> {
    let (token, start) = (CancelToken::new(), ProcessTime::now());
    thread::scope(|threads| {
        let running = threads.spawn(|| token.run(|| engine.install(call)));
        while start.elapsed() < Duration::from_millis(moment) {
            if running.is_finished() {
                return None;
            }
            thread::sleep(Duration::from_millis(1));
        }
        let asked = ProcessTime::now();
        token.cancel();
        drop(running.join());
        Some(asked.elapsed())
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let (engine, task) = (Engine::with_threads(1)?, Task::root(1));
    let mut rng = task.rng();
    let payoffs = DMatrix::from_fn(SIZE, SIZE, |_, _| rng.random());
    let game = Game::random(SIZE, SIZE, Noise::gamma(1.0)?, &task)?;
    let oracle = Saa::new(game.simulator(), InteriorPoint::new(1e-9)?);
    let procedure = Procedure::PbSsp {
        base: 4.0,
        depth: 5,
        candidates: 3,
    };
    let penalties = game.penalties(Geometry::Entropy, 0.01)?;
    let schedule = Schedule::new(procedure, Effort::Samples(5_000), penalties)?;
    let goal = UntilCertified::to_gap(Spread::sigma(1.0)?, 1e-3).confidence(0.99);
    let calls: [(&str, &(dyn Fn() + Sync)); 3] = [
        ("solve_game", &|| {
            drop(solve_game(&payoffs, RowPlayer::Maximizes))
        }),
        ("PB-SSP on SAA", &|| drop(schedule.run(&oracle, &task))),
        ("UntilCertified", &|| {
            drop(goal.game(SIZE, SIZE, &task, |_, _, rng| rng.random()))
        }),
    ];

    println!("| Call, in a {SIZE} x {SIZE} game | Moments | Longest delay, ms |\n|---|--:|--:|");
    for (name, call) in calls {
        let delays = Vec::from_iter(
            MOMENTS
                .into_iter()
                .filter_map(|at| delay(&engine, at, call)),
        );
        let longest = delays.iter().max().ok_or("the call was never cancelled")?;
        println!("| {name} | {} | {} |", delays.len(), longest.as_millis());
    }
    Ok(())
}
