mod iterate;
mod matched;
mod quantised;

use fearless_simd::Level;
use pbssp_engine::Task;
use pbssp_sampling::dispatch;

use crate::problem::Samplers;
use crate::{
    Error, Oracle, Pair, Problem, SaddleFunction, Sampler, Side, Solution, Subproblem, Vector,
};
use iterate::{Player, run};
pub use matched::MatchedNoise;

/// The stochastic proximal extragradient method, on two simplices with entropy penalties.
///
/// An iteration takes a trial step from the last iterate, and then the real step from the same
/// iterate with the gradient at the trial point. Each gradient is the mean of a fresh batch. A step
/// minimises ⟨gradient, z⟩ + h(z) + η KL(z | last). The answer is the mean of the trial points,
/// starting from the uniform point. An effort of n samples buys n / (2 · batch) iterations, rounded up.
///
/// It iterates in single precision, with entries floored at e⁻⁴⁰ of the largest.
pub struct Speg<P: Problem> {
    samplers: Samplers<P>,
    batch: u64,
    eta: f64,
    matched: Option<MatchedNoise>,
}

impl<P: Problem> Speg<P> {
    /// The oracle that draws batches of `batch` samples, with `eta` (η) the inverse of its step.
    ///
    /// # Errors
    ///
    /// If a domain is not a simplex, the batch is empty, or η is not between 1e-12 and 1e12.
    pub fn new(problem: P, batch: u64, eta: f64) -> Result<Self, Error> {
        let domains = problem.domains();
        if !(domains.x.is_simplex() && domains.y.is_simplex()) {
            return Err(Error::Unsupported("SPEG needs a simplex on both sides"));
        }
        Error::require("the batch size", batch as f64, batch > 0, "at least 1")?;
        Error::require(
            "eta",
            eta,
            (1e-12..=1e12).contains(&eta),
            "from 1e-12 to 1e12",
        )?;
        Ok(Self {
            samplers: Samplers::new(problem),
            batch,
            eta,
            matched: None,
        })
    }

    /// Takes the steps' gradients from `noise` instead of from batches. **This is an approximation.**
    ///
    /// # Errors
    ///
    /// If `noise` has other dimensions than the problem.
    pub fn with_matched_noise(self, noise: MatchedNoise) -> Result<Self, Error> {
        let domains = self.samplers.problem.domains();
        Pair::from_fn(|side| {
            Error::require_length(
                "the matched noise",
                noise.dimensions[side],
                domains[side].dimension(),
            )
        })
        .transpose()?;
        Ok(Self {
            matched: Some(noise),
            ..self
        })
    }

    /// The players at the start of a call, and its iterations.
    fn start(&self, subproblem: &Subproblem) -> Result<(Pair<Player>, u64), Error> {
        let samples = subproblem.effort.samples();
        Error::require(
            "the number of samples",
            samples as f64,
            samples > 0,
            "at least 1",
        )?;
        let iterations = samples.div_ceil(self.batch).div_ceil(2);
        let domains = self.samplers.problem.domains();
        let players = Pair::from_fn(|side| {
            Player::new(side, &domains[side], &subproblem.penalties[side], self.eta)
        })
        .transpose()?;
        Ok((players, iterations))
    }

    fn solution(&self, means: Pair<Vector>, iterations: u64) -> Solution {
        let samples = (2 * iterations).saturating_mul(self.batch);
        Solution {
            iterations,
            samples,
            gradients: samples,
            ..Solution::new(means.x, means.y)
        }
    }
}

impl<P: Problem> Oracle for Speg<P> {
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error> {
        let (mut players, iterations) = self.start(subproblem)?;
        if let Some(noise) = &self.matched {
            noise.run(
                Level::new(),
                &mut players,
                iterations,
                self.batch,
                task,
                None,
            );
        } else {
            let (domains, rng) = (self.samplers.problem.domains(), &mut task.rng());
            let mut at = domains
                .as_ref()
                .map(|domain| Vector::zeros(domain.dimension()));
            let mut gradient = at.clone();
            self.samplers.with(self.batch, |sampler| {
                let mut from_batch = |players: &mut Pair<Player>| {
                    Side::BOTH.into_iter().for_each(|side| players[side].export(&mut at[side]));
                    sampler.draw(rng).gradient(at.as_ref(), &mut gradient);
                    Side::BOTH.into_iter().for_each(|side| players[side].import(&gradient[side]));
                };
                dispatch!(Level::new(), simd => run(simd, &mut players, iterations, task, |players, _| from_batch(players)));
                Ok(())
            })?;
        }
        let means = players.map(|player| player.mean()).transpose()?;
        Ok(self.solution(means, iterations))
    }

    fn gradient(
        &self,
        side: Side,
        at: Pair<&Vector>,
        samples: u64,
        task: &Task,
    ) -> Result<Vector, Error> {
        self.samplers.gradient(side, at, samples, task)
    }
}
