//! A European call priced by simulation, in flat memory, against the Black-Scholes formula.

use pbssp_engine::{Engine, Error, Study};
use rand::RngExt;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};

const SPOT: f64 = 100.0;
const STRIKE: f64 = 105.0;
const INTEREST: f64 = 0.05;
const VOLATILITY: f64 = 0.2;
const YEARS: f64 = 1.0;

fn main() -> Result<(), Error> {
    let discount = (-INTEREST * YEARS).exp();
    let drift = (INTEREST - VOLATILITY.powi(2) / 2.0) * YEARS;
    let spread = VOLATILITY * YEARS.sqrt();

    let study = Study::new("option").seed(1).replications(2_000_000);
    let streamed = study.stream(&Engine::new()?, |task| {
        let shock: f64 = task.rng().sample(StandardNormal);
        let price = SPOT * (drift + spread * shock).exp();
        [discount * (price - STRIKE).max(0.0)]
    })?;
    let [payoff] = &streamed.summaries;

    let normal = Normal::standard();
    let d2 = ((SPOT / STRIKE).ln() + drift) / spread;
    let exercise = normal.cdf(d2);
    let value = SPOT * normal.cdf(d2 + spread) - discount * STRIKE * exercise;
    println!("value, exactly {value:.4}: {payoff}");
    let exercised = payoff.rate().expect("no payoff is NaN");
    println!("exercised, exactly {exercise:.4}: {exercised}");
    assert!(payoff.interval(0.999).is_some_and(|i| i.contains(value)));
    assert!(
        exercised
            .interval(0.999)
            .is_some_and(|i| i.contains(exercise))
    );
    Ok(())
}

#[test]
fn the_price_is_that_of_black_and_scholes() -> Result<(), Error> {
    main()
}
