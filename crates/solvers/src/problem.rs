use pbssp_engine::{Task, Workspace};
use rand::Rng;

use crate::{Domain, Error, Pair, Penalty, Side, Solution, Vector};

/// A known function Φ(x, y), convex in x and concave in y.
pub trait SaddleFunction {
    /// Where x and y lie.
    fn domains(&self) -> Pair<Domain>;

    /// Overwrites `out`, which comes at the right lengths, with ∇ₓΦ and ∇ᵧΦ.
    fn gradient(&self, at: Pair<&Vector>, out: &mut Pair<Vector>);

    /// How many sample gradients one [`gradient`](Self::gradient) costs.
    fn terms(&self) -> u64 {
        1
    }
}

/// A method for the saddle point of a known function of type `F`.
pub trait Solver<F: ?Sized>: Sync {
    /// Solves `min_x max_y Φ(x, y) + h_x(x) - h_y(y)`. Only randomised methods use `rng`.
    ///
    /// # Errors
    ///
    /// If the method does not fit the domains or penalties, or meets a number that is not finite.
    fn solve(
        &self,
        function: &F,
        penalties: &Pair<Penalty>,
        rng: &mut dyn Rng,
    ) -> Result<Solution, Error>;
}

/// A saddle function that is known only through samples: Φ = E Φ_ξ.
pub trait Problem: Sync {
    /// What draws its sample averages.
    type Sampler: Sampler + Send;

    /// Where x and y lie.
    fn domains(&self) -> Pair<Domain>;

    /// Prepares to draw averages of `samples` samples. Each thread keeps its sampler between calls.
    ///
    /// # Errors
    ///
    /// If it cannot draw that many.
    fn sampler(&self, samples: u64) -> Result<Self::Sampler, Error>;
}

/// Draws averages of a fixed number of samples of a [`Problem`].
///
/// It may keep buffers between draws, but a draw must depend on the generator alone.
pub trait Sampler {
    /// The type of an average.
    type Average: SaddleFunction;

    /// Draws a fresh average.
    fn draw(&mut self, rng: &mut dyn Rng) -> &Self::Average;

    /// One side's gradient of a fresh average. Override it where that needs less than a whole draw.
    fn gradient(&mut self, side: Side, at: Pair<&Vector>, rng: &mut dyn Rng) -> Vector {
        let mut gradient = at.map(|z| Vector::zeros(z.len()));
        self.draw(rng).gradient(at, &mut gradient);
        std::mem::take(&mut gradient[side])
    }
}

/// A problem, with each thread's latest samplers.
pub(crate) struct Samplers<P: Problem> {
    pub problem: P,
    /// Solves and gradients alternate, at different sample counts, so each has its own.
    for_solves: Workspace<Option<(u64, P::Sampler)>>,
    for_gradients: Workspace<Option<(u64, P::Sampler)>>,
}

impl<P: Problem> Samplers<P> {
    pub fn new(problem: P) -> Self {
        Self {
            problem,
            for_solves: Workspace::new(),
            for_gradients: Workspace::new(),
        }
    }

    pub fn with<R>(
        &self,
        samples: u64,
        f: impl FnOnce(&mut P::Sampler) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.with_kept(&self.for_solves, samples, f)
    }

    pub fn gradient(
        &self,
        side: Side,
        at: Pair<&Vector>,
        samples: u64,
        task: &Task,
    ) -> Result<Vector, Error> {
        let domains = self.problem.domains();
        Pair::from_fn(|side| domains[side].check("the point of a gradient", at[side]))
            .transpose()?;
        let gradient = self.with_kept(&self.for_gradients, samples, |sampler| {
            Ok(sampler.gradient(side, at, &mut task.rng()))
        })?;
        domains[side].check("a gradient", &gradient)?;
        Ok(gradient)
    }

    fn with_kept<R>(
        &self,
        kept: &Workspace<Option<(u64, P::Sampler)>>,
        samples: u64,
        f: impl FnOnce(&mut P::Sampler) -> Result<R, Error>,
    ) -> Result<R, Error> {
        Error::require(
            "the number of samples",
            samples as f64,
            samples > 0,
            "at least 1",
        )?;
        kept.with(
            || None,
            |slot| {
                let sampler = match slot.take().filter(|(prepared, _)| *prepared == samples) {
                    Some((_, sampler)) => sampler,
                    None => self.problem.sampler(samples)?,
                };
                f(&mut slot.insert((samples, sampler)).1)
            },
        )
    }
}
