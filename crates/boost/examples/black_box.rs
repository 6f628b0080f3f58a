//! Boosts an oracle of your own, from a promise about its average error to one about its worst.
//!
//! The problem is x²/2 + xy - y²/2 - 2x, with its saddle point at (1, 1). The oracle stands for code
//! that you cannot change: it is right on average, and now and then far off.

use nalgebra::dvector;
use pbssp_boost::{Basis, Goal, Method};
use pbssp_engine::Task;
use pbssp_solvers::{
    Accuracy, Constants, Cost, Error, Measure, Oracle, Pair, Solution, Subproblem,
};
use rand::RngExt;

struct BlackBox;

impl Oracle for BlackBox {
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error> {
        // Each side also pays weight / 2 · (z - centre)².
        let Pair {
            x: (a, u),
            y: (c, v),
        } = subproblem.penalties.as_ref().map(|penalty| {
            (
                1.0 + penalty.weight(),
                penalty
                    .centre()
                    .map_or(0.0, |centre| penalty.weight() * centre[0]),
            )
        });
        // x's slope is off by 5 / √n in one call of 25: a mean square of 1 / n. An oracle may also
        // return an error, which a minority of a round's calls can do without harm.
        let slip = if task.rng().random_bool(0.04) {
            5.0 / (subproblem.effort.samples() as f64).sqrt()
        } else {
            0.0
        };
        let x = (c * (2.0 + u + slip) - v) / (a * c + 1.0);
        Ok(Solution::new(dvector![x], dvector![(x + v) / c]))
    }
}

impl Cost for BlackBox {
    fn measure(&self, _: &Constants) -> Measure {
        Measure::WeakGap
    }

    /// An error e in x's slope leaves a weak gap of at most e² / 2μ.
    fn samples(&self, constants: &Constants, accuracy: Accuracy) -> Result<f64, Error> {
        match accuracy {
            Accuracy::WeakGap(gap) => Ok(1.0 / (2.0 * constants.moduli.x * gap)),
            _ => Err(Error::Unsupported("this oracle bounds only its weak gap")),
        }
    }
}

pub(crate) fn main() -> Result<(), Box<dyn std::error::Error>> {
    let constants = Constants::new(Pair::both(1.0), Pair::both(1.0), 1.0);
    let plan = Goal::new(1e-3, 1e-6)?.plan(Method::PbSsp, &constants, &BlackBox)?;
    let answer = plan.schedule(1e9)?.run(&BlackBox, &Task::root(1))?;

    let gap = (answer.point.x[0] - 1.0).powi(2) + (answer.point.y[0] - 1.0).powi(2);
    println!(
        "{:?}, {} samples: {}",
        plan.procedure, plan.samples, answer.basis
    );
    println!(
        "x = {:.4}, y = {:.4}, gap = {gap:.1e}",
        answer.point.x[0], answer.point.y[0]
    );
    assert!(gap <= 1e-3 && answer.basis == Basis::Proved);
    Ok(())
}
