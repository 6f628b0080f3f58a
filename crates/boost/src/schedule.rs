use pbssp_engine::Task;
use pbssp_solvers::{Effort, Oracle, Pair, Penalty, Side};

use crate::error::require;
use crate::{Answer, Basis, Booster, Error};

/// The most candidates in a round. Extract takes time in proportion to their square.
const MAX_CANDIDATES: usize = 99_999;

/// The greatest T.
pub(crate) const MAX_DEPTH: usize = 1_000;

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
    joint: bool,
    basis: Basis,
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
        require(
            "the number of samples",
            effort.samples() as f64,
            effort.samples() > 0,
            "at least 1",
        )?;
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
            joint: false,
            basis: Basis::ByHand,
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
        let schedule = Self {
            moduli,
            basis: Basis::ByHand,
            ..self
        };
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
            basis: Basis::ByHand,
            ..self
        })
    }

    /// Makes Extract act on the joined (x, y), and starts each round's calls at the point that the
    /// round before chose, as in RobustMOGDA and BoostMOGDA (Algorithms 9 and 10).
    #[must_use]
    pub fn with_joint_extract(self) -> Self {
        Self {
            joint: true,
            basis: Basis::ByHand,
            ..self
        }
    }

    /// Multiplies the samples of every call by `factor`, rounding up, to see how slack a plan is.
    ///
    /// # Errors
    ///
    /// If the factor is not in (0, 1].
    pub fn scaled(self, factor: f64) -> Result<Self, Error> {
        require(
            "the share of the samples",
            factor,
            factor > 0.0 && factor <= 1.0,
            "above 0, and at most 1",
        )?;
        let scale = |samples: u64| (samples as f64 * factor).ceil() as u64;
        let efforts = self.efforts.map(|efforts| {
            efforts
                .iter()
                .map(|effort| Effort::Samples(scale(effort.samples())))
                .collect()
        });
        let gradient_samples = self.gradient_samples.map(|samples| samples.map(scale));
        Ok(Self {
            efforts,
            gradient_samples,
            basis: Basis::ByHand,
            ..self
        })
    }

    /// This schedule with a plan's efforts.
    pub(crate) fn planned(
        self,
        efforts: Pair<Vec<Effort>>,
        gradient_samples: Option<Pair<u64>>,
        joint: bool,
        basis: Basis,
    ) -> Self {
        Self {
            efforts,
            gradient_samples,
            joint,
            basis,
            ..self
        }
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

    /// What stands behind its settings.
    pub fn basis(&self) -> Basis {
        self.basis
    }

    /// The samples of all its calls, for gradients too.
    pub fn samples(&self) -> f64 {
        let oracle: f64 = self
            .chain_efforts()
            .map(|effort| effort.samples() as f64)
            .sum();
        self.candidates() as f64 * (oracle + self.samples_for_gradients())
    }

    /// The paper's "# of calls": the oracle calls, and the gradient calls at their share of the
    /// samples of an oracle call in the last round.
    pub fn calls(&self) -> f64 {
        let samples = self.effort(Side::X, self.rounds() - 1).samples() as f64;
        let each = self.chain_efforts().count() as f64 * samples + self.samples_for_gradients();
        self.candidates() as f64 * each / samples
    }

    /// With no proximal term both sides pose one subproblem, and one chain serves them.
    pub(crate) fn chains(&self) -> usize {
        if self.rounds() == 1 { 1 } else { 2 }
    }

    fn chain_efforts(&self) -> impl Iterator<Item = &Effort> {
        Side::BOTH[..self.chains()]
            .iter()
            .flat_map(|&side| &self.efforts[side])
    }

    fn samples_for_gradients(&self) -> f64 {
        self.gradient_samples
            .map_or(0.0, |Pair { x, y }| x as f64 + y as f64)
    }

    pub(crate) fn is_joint(&self) -> bool {
        self.joint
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
