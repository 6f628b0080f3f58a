//! An oracle that is sometimes wild, to test boosting against.

use pbssp_engine::Task;
use pbssp_solvers::{Domain, Error, Oracle, Pair, Side, Solution, Subproblem, Vector};
use rand::RngExt;

use super::oracle::Boxed;

/// Every wild call returns the same point, which is the worst case for Extract.
pub(super) struct Wild {
    pub inner: Boxed,
    pub chance: f64,
    pub domains: Pair<Domain>,
}

impl Oracle for Wild {
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error> {
        let mut solution = self.inner.call(subproblem, task)?;
        if task.fork("wild").rng().random_bool(self.chance) {
            solution.point = self.domains.as_ref().map(|domain| {
                let mut far = Vector::from_fn(domain.dimension(), |k, _| 1e3 / (k + 1) as f64);
                domain.project(&mut far);
                far.into()
            });
        }
        Ok(solution)
    }

    fn gradient(
        &self,
        side: Side,
        at: Pair<&Vector>,
        samples: u64,
        task: &Task,
    ) -> Result<Vector, Error> {
        self.inner.gradient(side, at, samples, task)
    }
}
