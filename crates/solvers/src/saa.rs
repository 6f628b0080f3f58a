use pbssp_engine::Task;

use crate::problem::Samplers;
use crate::{
    Effort, Error, Oracle, Pair, Problem, Sampler, Side, Solution, Solver, Subproblem, Vector,
};

/// Sample average approximation (Algorithm 3): draw an average of Φ, and solve that.
pub struct Saa<P: Problem, S> {
    samplers: Samplers<P>,
    solver: S,
}

impl<P: Problem, S: Solver<<P::Sampler as Sampler>::Average>> Saa<P, S> {
    /// The oracle that gives `problem`'s averages to `solver`.
    pub fn new(problem: P, solver: S) -> Self {
        Self {
            samplers: Samplers::new(problem),
            solver,
        }
    }
}

impl<P: Problem, S: Solver<<P::Sampler as Sampler>::Average>> Oracle for Saa<P, S> {
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error> {
        let Effort::Samples(samples) = subproblem.effort;
        let rng = &mut task.rng();
        let solution = self.samplers.with(samples, |sampler| {
            self.solver
                .solve(sampler.draw(rng), &subproblem.penalties, rng)
        })?;
        Ok(Solution {
            samples,
            ..solution
        })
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
