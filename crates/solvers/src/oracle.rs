use pbssp_engine::Task;

use crate::{Accuracy, Error, Pair, Penalty, Side, Solution, Vector};

/// How hard an oracle is to work.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Effort {
    /// Use this many samples.
    Samples(u64),
    /// Reach this accuracy, for which the oracle's [`Cost`](crate::Cost) asked this many samples.
    Planned {
        /// The samples.
        samples: u64,
        /// The accuracy.
        accuracy: Accuracy,
    },
}

impl Effort {
    /// The samples to use.
    pub fn samples(self) -> u64 {
        let (Self::Samples(samples) | Self::Planned { samples, .. }) = self;
        samples
    }
}

/// What an oracle is asked: the saddle point of `Φ(x, y) + h_x(x) - h_y(y)`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Subproblem {
    /// h_x and h_y.
    pub penalties: Pair<Penalty>,
    /// How hard to work.
    pub effort: Effort,
    /// The chain and round that ask, counted from 0. With the task's index it tells each call of a
    /// run from the others, so that an oracle over a fixed data set can give each its own records.
    pub round: (Side, usize),
    /// Where an iterative oracle is to start, if the schedule carries points from round to round.
    pub start: Option<Pair<Vector>>,
}

impl Subproblem {
    /// A subproblem outside any chain.
    pub fn new(penalties: Pair<Penalty>, effort: Effort) -> Self {
        Self {
            penalties,
            effort,
            round: (Side::X, 0),
            start: None,
        }
    }
}

/// A randomised solver whose answers are good on average: the paper's M.
///
/// All its randomness must come from the task. Calls then are independent, and give the same bits
/// on any number of threads.
pub trait Oracle: Sync {
    /// Solves `subproblem` once, on fresh samples.
    ///
    /// # Errors
    ///
    /// If it has no answer. Boosting survives a minority of such calls.
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error>;

    /// The mean of `samples` fresh sample gradients of Φ with respect to `side`, without penalties.
    /// Only the last round of a constrained problem needs it.
    ///
    /// # Errors
    ///
    /// By default, always.
    fn gradient(
        &self,
        side: Side,
        at: Pair<&Vector>,
        samples: u64,
        task: &Task,
    ) -> Result<Vector, Error> {
        let _ = (side, at, samples, task);
        Err(Error::Unsupported(
            "a constrained problem needs an oracle that implements `gradient`",
        ))
    }
}
