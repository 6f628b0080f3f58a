use crate::{Pair, Point, Vector};

/// Why a solver stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// A computed gap or residual met the tolerance.
    Converged,
    /// A fixed schedule of steps came to its end.
    Schedule,
    /// The iterations ran out before the tolerance was met.
    IterationLimit,
    /// Rounding errors kept the tolerance out of reach.
    Stalled,
}

impl Stop {
    /// Whether the solver did what it was asked.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Converged | Self::Schedule)
    }
}

/// What a solver or an oracle returns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The answer.
    pub point: Pair<Point>,
    /// Why the solver stopped there.
    pub stop: Stop,
    /// Its iterations.
    pub iterations: u64,
    /// The samples that it drew.
    pub samples: u64,
    /// The gradients that it evaluated. That of a sum of n samples counts as n.
    pub gradients: u64,
}

impl Solution {
    /// The answer of an oracle that ran its course, with all counts at 0.
    pub fn new(x: impl Into<Point>, y: impl Into<Point>) -> Self {
        Self {
            point: Pair::new(x.into(), y.into()),
            stop: Stop::Schedule,
            iterations: 0,
            samples: 0,
            gradients: 0,
        }
    }

    /// The coordinates of the answer.
    pub fn vectors(&self) -> Pair<&Vector> {
        Pair::new(&self.point.x, &self.point.y)
    }
}
