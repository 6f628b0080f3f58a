use pbssp_engine::Task;

use crate::problem::Samplers;
use crate::{
    Accuracy, Constants, Cost, Error, Measure, Oracle, Pair, Problem, Sampler, Side, Solution,
    Solver, Subproblem, Vector,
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
        let samples = subproblem.effort.samples();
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

impl<P: Problem, S> Cost for Saa<P, S> {
    fn measure(&self, constants: &Constants) -> Measure {
        SaaCost::Proved.measure(constants)
    }

    fn samples(&self, constants: &Constants, accuracy: Accuracy) -> Result<f64, Error> {
        SaaCost::Proved.samples(constants, accuracy)
    }

    fn assumptions(&self, constants: &Constants) -> Vec<&'static str> {
        SaaCost::Proved.assumptions(constants)
    }

    fn caveat(&self, constants: &Constants) -> Option<&'static str> {
        constants
            .mismatch(&self.samplers.problem.domains())
            .or(SaaCost::Proved.caveat(constants))
    }
}

/// What accuracy costs [`Saa`], for planning without an oracle at hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SaaCost {
    /// With constraints, the paper's Lemma 4: n samples give a weak gap of 2 Σ (ℓ² / μ) / n.
    ///
    /// Without, they give a weighted distance of Σ (σ² / μ) / 2n. For if e is the error of the mean
    /// gradient at the saddle point and d that of the answer, strong monotonicity gives
    /// Σ μ‖d‖² ≤ Σ ‖e‖‖d‖, and so Σ μ‖d‖² ≤ Σ ‖e‖² / μ.
    Proved,
    /// The paper's Lemma 3 in place of the second bound, for comparison. It is false under weak
    /// coupling, since it goes to 0 with L_xy.
    Printed,
}

impl Cost for SaaCost {
    fn measure(&self, constants: &Constants) -> Measure {
        if constants.constrained {
            Measure::WeakGap
        } else {
            Measure::WeightedDistance
        }
    }

    fn samples(&self, constants: &Constants, accuracy: Accuracy) -> Result<f64, Error> {
        let Pair { x, y } = constants.moduli;
        match accuracy {
            Accuracy::WeakGap(target) => {
                let missing = Error::Unsupported(
                    "SAA with constraints needs the Lipschitz constants of the samples",
                );
                let lipschitz = constants.lipschitz.ok_or(missing)?;
                Ok(2.0 * (lipschitz.x.powi(2) / x + lipschitz.y.powi(2) / y) / target)
            }
            Accuracy::WeightedDistance { side, target } => {
                let variances = constants.known_variances()?;
                // For both sides at once, the paper bounds the gap by (L_f + L_g) / 2 times the lemma's distance.
                let Pair { x: l_f, y: l_g } =
                    Pair::from_fn(|side| constants.primal_smoothness(side));
                let weight = side.map_or((l_f + l_g) / (l_f / x + l_g / y), |side| {
                    constants.moduli[side]
                });
                Ok(match self {
                    Self::Proved => (variances.x / x + variances.y / y) / (2.0 * target),
                    Self::Printed => {
                        16.0 * (variances.x + variances.y)
                            * (constants.coupling / (x * y)).powi(2)
                            * weight
                            / target
                    }
                })
            }
            _ => Err(Error::Unsupported(
                "SAA has no bound on the plain squared distance",
            )),
        }
    }

    fn assumptions(&self, constants: &Constants) -> Vec<&'static str> {
        vec![
            "Samples are independent, and the moduli hold for each sample, not only for their mean.",
            "Each sample average is solved exactly: the solver's tolerance is negligible.",
            match constants.constrained {
                true => {
                    "No sample's gradient exceeds the Lipschitz constants anywhere in the domains."
                }
                false => "The variances hold at the saddle point of every proximal subproblem.",
            },
        ]
    }

    fn caveat(&self, constants: &Constants) -> Option<&'static str> {
        if constants.constrained {
            (!constants.bounded_gradients).then_some(
                "SAA's bound needs bounded sample gradients, and these are not known to be bounded",
            )
        } else {
            (*self == Self::Printed).then_some("the printed Lemma 3 is false under weak coupling")
        }
    }
}
