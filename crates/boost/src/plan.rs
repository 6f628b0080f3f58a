use pbssp_solvers::{Accuracy, Effort, Geometry, Pair, Penalty};

use crate::{Basis, Error, Procedure, Schedule};

/// The most samples that can be counted: 2⁶³.
pub(crate) const COUNTABLE: f64 = (1u64 << 63) as f64;

/// Every setting that a [`Goal`](crate::Goal) calls for. Counts of samples are whole numbers held
/// as doubles, since a plan may be far too large to run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The procedure, with its ν, T and m.
    pub procedure: Procedure,
    /// The paper's δ: the share of ε that one round of one side may cost.
    pub delta: f64,
    /// The weights α of the quadratic regularisers, about the origin. 0 on a side that needs none.
    pub regularisers: Pair<f64>,
    /// Each round of the two chains. Markov and RDE have one round, which the sides share.
    pub rounds: Vec<Pair<Round>>,
    /// The samples of one gradient call, if the last round is FunctionGap.
    pub gradient_samples: Option<Pair<f64>>,
    /// The samples of all calls.
    pub samples: f64,
    /// Whether the goal is proved.
    pub basis: Basis,
    /// What the proof assumes, a sentence each.
    pub assumptions: Vec<&'static str>,
    /// μ, regularisers included.
    pub(crate) moduli: Pair<f64>,
}

/// One round of one chain of a [`Plan`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// λ, the strength of its proximal term.
    pub strength: f64,
    /// What each of its calls must reach.
    pub accuracy: Accuracy,
    /// The samples of each call.
    pub samples: f64,
}

impl Plan {
    /// The schedule that carries it out. Run it with the oracle whose cost made the plan.
    ///
    /// # Errors
    ///
    /// If it needs more than `budget` samples, or more than 2⁶³. The budget may be infinite.
    pub fn schedule(&self, budget: f64) -> Result<Schedule, Error> {
        if budget.is_nan() || budget < 0.0 {
            return Err(Error::Setting {
                name: "the budget",
                found: budget,
                expected: "a number of samples",
            });
        }
        let limit = budget.min(COUNTABLE);
        if self.samples > limit {
            return Err(Error::TooLarge {
                samples: self.samples,
                limit,
            });
        }
        let effort = |round: Round| Effort::Planned {
            samples: round.samples as u64,
            accuracy: round.accuracy,
        };
        let efforts = Pair::from_fn(|side| {
            self.rounds
                .iter()
                .map(|round| effort(round[side]))
                .collect()
        });
        let penalties = self
            .regularisers
            .map(|weight| Penalty::new(Geometry::Quadratic, weight))
            .transpose()?;
        let gradient_samples = self
            .gradient_samples
            .map(|pair| pair.map(|samples| samples as u64));
        let joint = self
            .rounds
            .iter()
            .any(|round| matches!(round.x.accuracy, Accuracy::SquaredDistance { .. }));
        let schedule = Schedule::new(self.procedure, Effort::Samples(1), penalties)?
            .with_moduli(self.moduli)?;
        Ok(schedule.planned(efforts, gradient_samples, joint, self.basis))
    }
}
