use pbssp_engine::Task;
use pbssp_solvers::{Effort, Oracle, Pair, Penalty, Side};

use crate::error::require;
use crate::{Answer, Booster, Error};

/// The most candidates in a round. Extract takes time in proportion to their square.
const MAX_CANDIDATES: usize = 99_999;

/// The greatest T.
const MAX_DEPTH: usize = 1_000;

/// How oracle calls are combined.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Procedure {
    /// One call.
    Plain,
    /// Robust distance estimation: one round, whose candidates serve both sides.
    Rde {
        /// m, which is odd.
        candidates: usize,
    },
    /// PB-SSP: a chain of T + 2 rounds for each side. Round i > 0 adds a proximal term of strength
    /// μ ν^(i-1) about the best candidate of the round before.
    PbSsp {
        /// ν, which is above 1.
        base: f64,
        /// T.
        depth: usize,
        /// m, which is odd.
        candidates: usize,
    },
}

/// A [`Procedure`] with everything that its rounds need.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    procedure: Procedure,
    penalties: Pair<Penalty>,
    /// μ, penalties included.
    moduli: Pair<f64>,
    /// One for each round.
    efforts: Pair<Vec<Effort>>,
    gradient_samples: Option<Pair<u64>>,
}

impl Schedule {
    /// A schedule chosen by hand, which carries no guarantee. Every call gets `effort`.
    ///
    /// `penalties` are the problem's regularisers. Their weights are taken as the moduli μ, and the
    /// last round is Extract, which suits an unconstrained problem.
    ///
    /// # Errors
    ///
    /// If m is even or above 99,999, T is above 1,000, ν is not above 1, or the effort is nil.
    pub fn new(
        procedure: Procedure,
        effort: Effort,
        penalties: Pair<Penalty>,
    ) -> Result<Self, Error> {
        let rounds = match procedure {
            Procedure::Plain | Procedure::Rde { .. } => 1,
            Procedure::PbSsp { base, depth, .. } => {
                require("nu", base, base > 1.0, "above 1")?;
                require("t", depth as f64, depth <= MAX_DEPTH, "at most 1,000")?;
                require(
                    "nu to the power t",
                    base.powi(depth as i32),
                    base.powi(depth as i32) <= 1e100,
                    "at most 1e100",
                )?;
                depth + 2
            }
        };
        if let Effort::Samples(samples) = effort {
            require(
                "the number of samples",
                samples as f64,
                samples > 0,
                "at least 1",
            )?;
        }
        let (moduli, efforts) = (
            penalties.as_ref().map(Penalty::weight),
            Pair::both(vec![effort; rounds]),
        );
        let schedule = Self {
            procedure,
            penalties,
            moduli,
            efforts,
            gradient_samples: None,
        };
        let candidates = schedule.candidates();
        require(
            "m",
            candidates as f64,
            candidates % 2 == 1,
            "odd, so that two majorities always meet",
        )?;
        require(
            "m",
            candidates as f64,
            candidates <= MAX_CANDIDATES,
            "at most 99,999",
        )?;
        Ok(schedule)
    }

    /// Sets the moduli μ of strong convexity and concavity of the problem with its penalties.
    ///
    /// # Errors
    ///
    /// If one is not positive and finite.
    pub fn with_moduli(self, moduli: Pair<f64>) -> Result<Self, Error> {
        let schedule = Self { moduli, ..self };
        schedule.check_moduli()?;
        Ok(schedule)
    }

    /// Makes the last round FunctionGap (Algorithm 7), as a constrained problem needs, with
    /// `samples` in each gradient call. The plain procedure has no such round.
    ///
    /// # Errors
    ///
    /// If `samples` is 0.
    pub fn with_function_gap(self, samples: u64) -> Result<Self, Error> {
        require(
            "the number of gradient samples",
            samples as f64,
            samples > 0,
            "at least 1",
        )?;
        let gradient_samples = (self.procedure != Procedure::Plain).then_some(Pair::both(samples));
        Ok(Self {
            gradient_samples,
            ..self
        })
    }

    /// Runs it. To share calls among schedules, use a [`Booster`].
    ///
    /// # Errors
    ///
    /// As [`Booster::run`].
    pub fn run(&self, oracle: &(impl Oracle + ?Sized), task: &Task) -> Result<Answer, Error> {
        Booster::new(oracle, task).run(self)
    }

    /// Its procedure.
    pub fn procedure(&self) -> Procedure {
        self.procedure
    }

    /// The paper's "# of calls": the oracle calls, and the gradient calls at their share of the
    /// first call's samples.
    pub fn calls(&self) -> f64 {
        let calls = self.candidates()
            * if self.rounds() == 1 {
                1
            } else {
                2 * self.rounds()
            };
        match (self.effort(Side::X, 0), self.gradient_samples) {
            (Effort::Samples(samples), Some(Pair { x, y })) => {
                (calls as f64 * samples as f64 + self.candidates() as f64 * (x as f64 + y as f64))
                    / samples as f64
            }
            _ => calls as f64,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.rounds() > 1 {
            self.check_moduli()
        } else {
            Ok(())
        }
    }

    fn check_moduli(&self) -> Result<(), Error> {
        let expected = "positive: give that side a penalty, or state its modulus";
        require(
            "the modulus of x",
            self.moduli.x,
            self.moduli.x > 0.0,
            expected,
        )?;
        require(
            "the modulus of y",
            self.moduli.y,
            self.moduli.y > 0.0,
            expected,
        )?;
        Ok(())
    }

    pub(crate) fn penalties(&self) -> &Pair<Penalty> {
        &self.penalties
    }

    pub(crate) fn rounds(&self) -> usize {
        self.efforts.x.len()
    }

    pub(crate) fn candidates(&self) -> usize {
        match self.procedure {
            Procedure::Plain => 1,
            Procedure::Rde { candidates } | Procedure::PbSsp { candidates, .. } => candidates,
        }
    }

    pub(crate) fn effort(&self, side: Side, round: usize) -> Effort {
        self.efforts[side][round]
    }

    /// The λ of a round: the paper's λ^(round - 1).
    pub(crate) fn strength(&self, side: Side, round: usize) -> f64 {
        match self.procedure {
            Procedure::PbSsp { base, .. } if round > 0 => {
                (1..round).fold(self.moduli[side], |strength, _| strength * base)
            }
            _ => 0.0,
        }
    }

    pub(crate) fn gradient_samples(&self, side: Side) -> Option<u64> {
        self.gradient_samples.map(|samples| samples[side])
    }
}
