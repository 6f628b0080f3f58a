//! Turns each kind of simulator into batches of a bilinear function.

use nalgebra::DMatrix;
use pbssp_engine::{Task, checkpoint};
use pbssp_sampling::Spread;
use pbssp_solvers::{Bilinear, Domain, Pair, Problem, Sampler, Vector};
use rand::Rng;

use super::look::GROUP;
use crate::Error;
use crate::error::{require, require_dense};
use crate::game::saddle_function;
use crate::settings::admit;

pub(super) fn draw<P: Problem<Sampler: Sampler<Average = Bilinear>>>(
    problem: &P,
    samples: u64,
    task: &Task,
    each: &mut dyn FnMut(&Bilinear),
) -> Result<(), Error> {
    let (mut sampler, mut rng) = (problem.sampler(samples)?, task.rng());
    for _ in 0..GROUP {
        checkpoint();
        each(sampler.draw(&mut rng));
    }
    Ok(())
}

/// The mean of `samples` observations, each checked against `spread`.
fn mean(
    samples: u64,
    spread: Spread,
    mut observe: impl FnMut() -> Result<f64, Error>,
) -> Result<f64, Error> {
    let mut sum = 0.0;
    for index in 0..samples {
        if index.is_multiple_of(16) {
            checkpoint();
        }
        let value = observe()?;
        admit(Some(spread), value)?;
        sum += value;
    }
    Ok(sum / samples as f64)
}

pub(super) struct SimulatedGame<F> {
    blank: Bilinear,
    spread: Spread,
    play: F,
}

impl<F: Fn(usize, usize, &mut dyn Rng) -> f64> SimulatedGame<F> {
    pub fn new(rows: usize, columns: usize, spread: Spread, play: F) -> Result<Self, Error> {
        require_dense(rows.max(1), columns.max(1))?;
        Ok(Self {
            blank: saddle_function(DMatrix::zeros(rows, columns))?,
            spread,
            play,
        })
    }

    pub fn draw(
        &self,
        samples: u64,
        task: &Task,
        each: &mut dyn FnMut(&Bilinear),
    ) -> Result<(), Error> {
        let (mut average, mut rng, rows) =
            (self.blank.clone(), task.rng(), self.blank.offset().len());
        for _ in 0..GROUP {
            for (cell, payoff) in average.entries_mut().0.iter_mut().enumerate() {
                *payoff = mean(samples, self.spread, || {
                    Ok((self.play)(cell % rows, cell / rows, &mut rng))
                })?;
            }
            each(&average);
        }
        Ok(())
    }
}

pub(super) struct SimulatedMdp<F> {
    /// The state and the action of each pair.
    pub pairs: Vec<(usize, usize)>,
    blank: Bilinear,
    spread: Spread,
    step: F,
}

impl<F: Fn(usize, usize, &mut dyn Rng) -> (f64, usize)> SimulatedMdp<F> {
    pub fn new(actions: &[usize], spread: Spread, step: F) -> Result<Self, Error> {
        require(
            "the number of a state's actions",
            0.0,
            !actions.contains(&0),
            "at least 1",
        )?;
        let (states, count) = (
            actions.len(),
            actions.iter().copied().fold(0, usize::saturating_add),
        );
        require_dense(count, states)?;
        let pairs = actions
            .iter()
            .enumerate()
            .flat_map(|(state, &count)| (0..count).map(move |action| (state, action)));
        let domains = Pair::new(Domain::space(states)?, Domain::simplex(count)?);
        let blank = Bilinear::new(DMatrix::zeros(count, states), Vector::zeros(count), domains)?;
        Ok(Self {
            pairs: pairs.collect(),
            blank,
            spread,
            step,
        })
    }

    pub fn draw(
        &self,
        samples: u64,
        task: &Task,
        each: &mut dyn FnMut(&Bilinear),
    ) -> Result<(), Error> {
        let (mut average, mut rng) = (self.blank.clone(), task.rng());
        let mut counts = vec![0_u64; self.blank.coupling().ncols()];
        for _ in 0..GROUP {
            let (coupling, rewards) = average.entries_mut();
            for (pair, &(state, action)) in self.pairs.iter().enumerate() {
                counts.fill(0);
                rewards[pair] = mean(samples, self.spread, || {
                    let (reward, next) = (self.step)(state, action, &mut rng);
                    require(
                        "a next state",
                        next as f64,
                        next < counts.len(),
                        "below the number of states",
                    )?;
                    counts[next] += 1;
                    Ok(reward)
                })?;
                for (next, &count) in counts.iter().enumerate() {
                    coupling[next * self.pairs.len() + pair] =
                        count as f64 / samples as f64 - f64::from(next == state);
                }
            }
            each(&average);
        }
        Ok(())
    }
}
