use pbssp_solvers::{Pair, Vector};

/// What a [`Schedule`](crate::Schedule) returns. Its counts are what the schedule costs alone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The point.
    pub point: Pair<Vector>,
    /// The proximal centres of rounds 0 to T. Empty but for PB-SSP.
    pub centres: Vec<Pair<Vector>>,
    /// The samples drawn, for gradients too.
    pub samples: u64,
    /// The oracle calls whose solver stopped short of its tolerance. Their points were still used.
    pub unconverged: u64,
    /// The oracle and gradient calls that gave an error or a point that is not finite. Each counted
    /// as infinitely far from the others.
    pub failed: u64,
}

/// The counts of an [`Answer`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub samples: u64,
    pub unconverged: u64,
    pub failed: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.samples = self.samples.saturating_add(other.samples);
        self.unconverged += other.unconverged;
        self.failed += other.failed;
    }
}
