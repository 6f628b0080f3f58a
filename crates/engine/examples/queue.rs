//! The mean wait in an M/M/1 queue, over a grid of loads, against `load / (1 - load)`.

use pbssp_engine::{Engine, Error, Study, Task};
use rand::RngExt;
use rand_distr::Exp1;

const CUSTOMERS: u32 = 2_000;

/// The mean wait of one day's customers, by Lindley's recursion. Service takes 1 on average.
fn mean_wait(task: &Task, load: f64) -> f64 {
    let mut arrivals = task.fork("arrivals").rng();
    let mut services = task.fork("services").rng();
    // Starting from the stationary law leaves no warm-up to discard.
    let mut start = task.fork("start").rng();
    let is_busy = start.random::<f64>() < load;
    let mut wait = f64::from(is_busy) * start.sample::<f64, _>(Exp1) / (1.0 - load);
    let mut total = 0.0;
    for _ in 0..CUSTOMERS {
        total += wait;
        let (service, gap): (f64, f64) = (services.sample(Exp1), arrivals.sample(Exp1));
        wait = (wait + service - gap / load).max(0.0);
    }
    total / f64::from(CUSTOMERS)
}

fn main() -> Result<(), Error> {
    let loads = [0.5, 0.75, 0.8];
    let study = Study::new("queue").seed(1).replications(2_000);
    let table = study
        .grid(loads)
        .run(&Engine::new()?, |task, &load| Ok(mean_wait(task, load)))?;

    let exact = loads.map(|load| load / (1.0 - load));
    for (row, exact) in table.rows().iter().zip(exact) {
        let wait = row.summary(|wait| *wait);
        println!("load {}, exactly {exact:.3}: {wait}", row.name());
        assert!(wait.interval(0.999).is_some_and(|i| i.contains(exact)));
    }

    // All loads see the same customers, so their differences are sharper than their means.
    let rise = table.rows()[2].difference(&table.rows()[1], |wait| *wait);
    let exact = exact[2] - exact[1];
    println!("from 0.75 to 0.8, exactly {exact:.3}: {rise}");
    assert!(rise.interval(0.999).is_some_and(|i| i.contains(exact)));
    Ok(())
}

#[test]
fn the_waits_are_those_of_the_formula() -> Result<(), Error> {
    main()
}
