//! The Rust half of `peers/compare.py`: each command does one piece of work, and prints its figures.

use std::hint::black_box;
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;

use pbssp_benches::{Draws, EPSILON, TOLERANCE, game, interior_point, mdp, payoffs, transitions};
use pbssp_engine::{Engine, Study, Task};
use pbssp_models::Model;
use pbssp_sampling::{Multinomial, Noise};
use pbssp_solvers::{
    Bilinear, Effort, Geometry, InteriorPoint, LazyMdp, Oracle, Solver, Speg, StructuredSolver,
    Subproblem,
};
use rand::{Rng, RngExt};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The mean seconds of `work`, over a fifth of a second.
fn seconds(mut work: impl FnMut()) -> f64 {
    work();
    let (start, mut count) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < 0.2 {
        work();
        count += 1.0;
    }
    start.elapsed().as_secs_f64() / count
}

fn save(path: impl AsRef<Path>, values: &[f64]) -> Result {
    Ok(std::fs::write(
        path,
        values
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect::<Vec<_>>(),
    )?)
}

/// An MDP's average that is in memory, and copies out the rows that the solver asks for.
fn in_memory(average: &Bilinear) -> LazyMdp {
    let (pairs, states) = average.coupling().shape();
    let mut whole = average.coupling().clone();
    (0..pairs).for_each(|pair| whole[(pair, pair * states / pairs)] += 1.0);
    // A sampler writes its rows in the solver's layout, so only the first solve rearranges them.
    let last = Mutex::new((Vec::new(), whole.clone()));
    LazyMdp::new(states, 0.5, average.offset().clone(), move |pairs, out| {
        let mut last = last.lock().expect("no solve panics");
        if last.0 != pairs {
            *last = (pairs.to_vec(), whole.select_rows(pairs));
        }
        out.copy_from_slice(last.1.as_slice());
    })
}

/// Writes a table's instance, its draws and our solutions, and times the solves.
fn solve(table: u8, folder: &Path) -> Result<f64> {
    let (draws, solver) = (Draws::of_table(table), StructuredSolver::new(TOLERANCE)?);
    let (mut time, rng) = (0.0, &mut Task::root(0).rng());
    for (index, function) in [&draws.truth]
        .into_iter()
        .chain(&draws.averages)
        .enumerate()
    {
        let lazy = (table < 4).then(|| in_memory(function));
        let mut solve = || match &lazy {
            Some(lazy) => solver.solve(lazy, &draws.penalties, rng),
            None => solver.solve(function, &draws.penalties, rng),
        };
        let point = solve()?.point;
        for (name, values) in [
            ("M", function.coupling().as_slice()),
            ("r", function.offset().as_slice()),
            ("x", point.x.as_slice()),
            ("y", point.y.as_slice()),
        ] {
            save(folder.join(format!("{table}-{index}-{name}")), values)?;
        }
        if index > 0 {
            time += seconds(|| drop(black_box(solve())));
        }
    }
    Ok(time / draws.averages.len() as f64)
}

/// Times an SAA call, on a fresh draw each time.
fn call(table: u8, oracle: impl Oracle, samples: u64) -> f64 {
    let subproblem = Subproblem::new(Draws::of_table(table).penalties, Effort::Samples(samples));
    let mut tasks = (0..).map(Task::root);
    seconds(|| {
        drop(black_box(
            tasks.next().map(|task| oracle.call(&subproblem, &task)),
        ))
    })
}

/// Times Table 5's oracle in rounds of `calls`, and prints JSON: the gaps, and a call's seconds.
fn speg(noise: &str, calls: u64) -> Result {
    let game = game();
    let mut oracle = Speg::new(game.simulator(), 10, 2.8)?;
    if noise == "matched" {
        oracle = oracle.with_matched_noise(game.matched_noise()?.quantised())?;
    }
    let penalties = game.penalties(Geometry::Entropy, EPSILON)?;
    let subproblem = Subproblem::new(penalties, Effort::Samples(40_000));
    let tasks: Vec<_> = (0..calls).map(Task::root).collect();
    let (mut round, mut gaps) = (Vec::new(), Vec::new());
    let time = Engine::with_threads(1)?
        .install(|| seconds(|| round = oracle.call_each(&subproblem, &tasks)));
    for solution in round {
        gaps.push(game.gap(solution?.vectors())?);
    }
    println!("[{gaps:?}, {}]", time / calls as f64);
    Ok(())
}

/// The best instructions that this build uses here.
fn level() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    match pbssp_sampling::simd::allowed(fearless_simd::Level::new()) {
        level if level.as_avx512().is_some() => return "AVX-512",
        level if level.as_avx2().is_some() => return "AVX2",
        _ => {}
    }
    "baseline"
}

/// Times a sampler, and writes its last draw.
fn draw(law: &str, samples: u64, folder: &Path) -> Result<f64> {
    let (rng, means) = (
        &mut Task::root(3).rng(),
        if law == "multinomial" {
            transitions()
        } else {
            payoffs()
        },
    );
    let (mut out, count) = (means.clone(), samples as f64);
    let time = match law {
        "multinomial" => {
            let law = Multinomial::new(samples, 1_000, &means)?.with_fast_draws();
            seconds(|| law.fill(rng, &mut out))
        }
        "gamma" => {
            let law = Noise::gamma(1.0)?.mean_of(samples, &means)?;
            seconds(|| law.fill(rng, &mut out))
        }
        _ => {
            let laws = means
                .iter()
                .map(|mean| rand_distr::Gamma::new(count * mean * mean, 1.0 / (count * mean)));
            let laws = laws.collect::<std::result::Result<Vec<_>, _>>()?;
            seconds(|| {
                out.iter_mut()
                    .zip(&laws)
                    .for_each(|(out, law)| *out = rng.sample(law))
            })
        }
    };
    save(folder.join("means"), &means)?;
    save(folder.join("draws"), &out)?;
    Ok(time)
}

/// The allocations of a short and of a long call, which are equal if the loops make none.
fn allocations() -> Result {
    let count = |work: &mut dyn FnMut()| {
        work();
        allocation_counter::measure(work).count_total
    };
    for table in [2, 3, 4] {
        let Draws {
            penalties,
            averages,
            ..
        } = Draws::of_table(table);
        for solver in [InteriorPoint::new(1e-7)?, interior_point()] {
            let mut iterations = 0;
            let made = count(&mut || {
                iterations = solver
                    .solve(&averages[0], &penalties)
                    .map_or(0, |solution| solution.iterations)
            });
            println!("interior point, table {table}, {iterations} iterations: {made} allocations");
        }
    }
    let (game, task) = (game(), Task::root(1));
    let speg = || Speg::new(game.simulator(), 10, 2.8);
    for (name, oracle) in [
        (
            "matched",
            speg()?.with_matched_noise(game.matched_noise()?.quantised())?,
        ),
        ("exact", speg()?),
    ] {
        for iterations in [2, 200] {
            let subproblem = Subproblem::new(
                game.penalties(Geometry::Entropy, EPSILON)?,
                Effort::Samples(20 * iterations),
            );
            let made = count(&mut || drop(oracle.call(&subproblem, &task)));
            println!("SPEG, {name}, {iterations} iterations: {made} allocations");
        }
    }
    let (law, mut out) = (
        Multinomial::new(100_000, 1_000, &transitions())?,
        vec![0.0; 100_000],
    );
    println!(
        "multinomial: {} allocations",
        count(&mut || law.fill(&mut task.rng(), &mut out))
    );
    Ok(())
}

fn main() -> Result {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let time = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["solve", table, folder] => solve(table.parse()?, folder.as_ref())?,
        [law @ ("gamma" | "rand_distr" | "multinomial"), samples, folder] => draw(law, samples.parse()?, folder.as_ref())?,
        ["call", "4"] => call(4, game().saa(TOLERANCE)?, 5_000),
        ["call", table @ ("2" | "3")] => call(table.parse()?, mdp().saa(TOLERANCE)?, 100_000),
        ["speg", noise @ ("matched" | "exact"), calls] => return speg(noise, calls.parse()?),
        ["level"] => {
            println!("{}", level());
            return Ok(());
        }
        ["tasks"] => {
            let (engine, study) = (Engine::with_threads(1)?, Study::new("peer").replications(100_000));
            seconds(|| drop(black_box(study.run(&engine, |task| task.rng().next_u64())))) / 1e5
        }
        ["allocations"] => return allocations(),
        _ => return Err("usage: our-side solve TABLE DIR | gamma|rand_distr|multinomial N DIR | call TABLE | speg matched|exact CALLS | level | tasks | allocations".into()),
    };
    println!("{time}");
    Ok(())
}
