//! Estimates π. Kill it and run it again: it goes on from where it was.

use pbssp_engine::{Engine, Error, Study};
use rand::RngExt;

fn main() -> Result<(), Error> {
    let study = Study::new("darts").seed(7).replications(100_000);
    let run = study.journal("results").run(&Engine::new()?, |task| {
        let mut rng = task.rng();
        rng.random::<f64>().hypot(rng.random())
    })?;
    println!("distance: {}", run.summary(|distance| *distance));
    println!("π / 4: {}", run.rate(|distance| *distance < 1.0));
    Ok(())
}
