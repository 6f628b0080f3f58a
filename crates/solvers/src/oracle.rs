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
/// on any number of threads. A call that takes long should make a [`Task::checkpoint`] now and then,
/// so that it can be cancelled.
///
/// # Example
///
/// Let Φ_ξ = (x - ξ)² / 2 + xy - y² / 2, with ξ uniform on (0, 2). This oracle averages ξ, and solves
/// that problem in closed form. PB-SSP needs it to honour the penalties, each of which is
/// `weight / 2 · (z - centre)²`. The other procedures pass on the ones that you gave them, so
/// for those a solver may ignore the subproblem.
///
/// ```
/// use pbssp_engine::Task;
/// use pbssp_solvers::nalgebra::dvector;
/// use pbssp_solvers::{Effort, Error, Oracle, Pair, Penalty, Solution, Subproblem};
/// use rand::RngExt;
///
/// struct Tug;
///
/// impl Oracle for Tug {
///     fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error> {
///         let (samples, mut rng) = (subproblem.effort.samples(), task.rng());
///         let mean = (0..samples).map(|_| rng.random_range(0.0..2.0)).sum::<f64>() / samples as f64;
///
///         // Both gradients vanish where  a x + y = mean + p  and  b y - x = q.
///         let Pair { x: (a, p), y: (b, q) } = subproblem.penalties.as_ref().map(|penalty| {
///             let centre = penalty.centre().map_or(0.0, |centre| centre[0]);
///             (1.0 + penalty.weight(), penalty.weight() * centre)
///         });
///         let x = (b * (mean + p) - q) / (a * b + 1.0);
///
///         let mut solution = Solution::new(dvector![x], dvector![(x + q) / b]);
///         solution.samples = samples;
///         Ok(solution)
///     }
/// }
///
/// // The saddle point is (1/2, 1/2).
/// let mut subproblem = Subproblem::new(Pair::both(Penalty::none()), Effort::Samples(10_000));
/// assert!((Tug.call(&subproblem, &Task::root(1))?.point.x[0] - 0.5).abs() < 0.015);
///
/// // A proximal term of weight 2 about x = 3 moves it to (7/4, 7/4).
/// subproblem.penalties.x = Penalty::none().centred(2.0, &dvector![3.0].into())?;
/// assert!((Tug.call(&subproblem, &Task::root(1))?.point.x[0] - 1.75).abs() < 0.015);
/// # Ok::<(), Error>(())
/// ```
pub trait Oracle: Sync {
    /// Solves `subproblem` once, on fresh samples.
    ///
    /// # Errors
    ///
    /// If it has no answer. Boosting survives a minority of such calls.
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, Error>;

    /// One [`call`](Self::call) for each task, in order. Boosting makes each round's calls this way.
    ///
    /// By default they run side by side on the current rayon pool. Implement it if calls can share
    /// work. Each result must be, bit for bit, what `call` gives for that task alone.
    fn call_each(&self, subproblem: &Subproblem, tasks: &[Task]) -> Vec<Result<Solution, Error>> {
        let call = |place: &Task| self.call(subproblem, &tasks[place.index() as usize]);
        tasks
            .first()
            .map_or_else(Vec::new, |first| first.map(tasks.len(), call))
    }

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
