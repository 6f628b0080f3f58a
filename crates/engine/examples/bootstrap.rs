//! How often a nominal 95% percentile-bootstrap interval covers a median, with nested tasks.
//!
//! The median of a resample of 25 values is at or below the sample's 8th smallest with probability
//! P(Bin(25, 8/25) >= 13), and so on. With 999 resamples, the interval's ends are therefore order
//! statistics of known law, and its coverage is known exactly for any continuous distribution.

use pbssp_engine::{Engine, Error, Study, Task, Workspace};
use rand::RngExt;
use rand_distr::Exp1;
use statrs::distribution::{Binomial, Discrete, DiscreteCDF};

const SIZE: usize = 25;
const RESAMPLES: usize = 999;
/// The interval runs from the 25th smallest resampled median to the 25th largest.
const TAIL: usize = 25;

fn covers(task: &Task, buffers: &Workspace<Vec<f64>>) -> bool {
    let sample: Vec<f64> = task
        .fork("sample")
        .rng()
        .sample_iter(Exp1)
        .take(SIZE)
        .collect();
    let mut medians = task.fork("resample").map(RESAMPLES, |resample| {
        let mut rng = resample.rng();
        buffers.with(
            || vec![0.0; SIZE],
            |values| {
                values.fill_with(|| sample[rng.random_range(..SIZE)]);
                *values.select_nth_unstable_by(SIZE / 2, f64::total_cmp).1
            },
        )
    });
    medians.sort_by(f64::total_cmp);
    (medians[TAIL - 1]..=medians[RESAMPLES - TAIL]).contains(&std::f64::consts::LN_2)
}

/// Sums over the number of sample values below the true median.
fn exact_coverage() -> f64 {
    let binomial = |p, n: usize| Binomial::new(p, n as u64).expect("p is a probability");
    let covering = (1..SIZE).map(|below| {
        let median_is_below = binomial(below as f64 / SIZE as f64, SIZE).sf(SIZE as u64 / 2);
        let count = binomial(median_is_below, RESAMPLES);
        let covers = count.cdf((RESAMPLES - TAIL) as u64) - count.cdf(TAIL as u64 - 1);
        binomial(0.5, SIZE).pmf(below as u64) * covers
    });
    covering.sum()
}

fn main() -> Result<(), Error> {
    let buffers = Workspace::new();
    let study = Study::new("bootstrap").seed(1).replications(4_000);
    let run = study.run(&Engine::new()?, |task| covers(task, &buffers))?;

    let (coverage, exact) = (run.rate(|covers| *covers), exact_coverage());
    println!("coverage, exactly {exact:.4}: {coverage}");
    assert!(coverage.interval(0.999).is_some_and(|i| i.contains(exact)));
    Ok(())
}

#[test]
fn the_coverage_is_that_of_the_binomial_formula() -> Result<(), Error> {
    main()
}
