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

#[test]
fn this_is_the_first_example_of_the_manual_and_estimates_pi() -> Result<(), Error> {
    let manual = include_str!("../../../docs/engine.md");
    let (_, first) = manual
        .split("```")
        .nth(1)
        .unwrap()
        .split_once('\n')
        .unwrap();
    let main_function = &first[first.find("fn main").unwrap()..];
    assert!(include_str!("darts.rs").contains(main_function));

    let folder = tempfile::tempdir().unwrap();
    std::env::set_current_dir(&folder).unwrap();
    main()?;
    let table = pbssp_engine::Journal::new("results").read::<f64>("darts")?;
    let inside = table.rows()[0].rate(|distance| *distance < 1.0);
    assert!(
        inside
            .interval(0.999)
            .unwrap()
            .contains(std::f64::consts::FRAC_PI_4)
    );
    Ok(())
}
