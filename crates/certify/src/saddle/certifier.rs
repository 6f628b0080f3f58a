//! Testing one point, and solving until a point passes.
//!
//! Round t of the loop solves on fresh samples, and tests the result on others at the risk
//! p / (t (t + 1)). These sum to less than p, so the bound holds wherever the loop stops. The point
//! and the size of the batches are fixed before the test draws any.

use std::error::Error;

use pbssp_engine::Task;
use pbssp_solvers::{Pair, Side, Vector};

use super::batch_gap::{StopRule, batch_gap};
use super::error::require_vector;
use super::problem::Sampled;
use super::proof::{Declared, batches};
use super::{Region, Saddle, SaddleCertificate, SaddleError, checks, solver};

use crate::error::{require, require_confidence, require_positive};

/// The least batch of the first round's test.
const FIRST_BATCH: u64 = 256;

/// The default solver's own error is to be at most this share of the gap.
const SOLVER_SHARE: f64 = 0.05;

const DEFAULT_BUDGET: u64 = 100_000_000;

/// Bounds the duality gap of a point of a [`Saddle`], or solves one until the bound is small.
///
/// The bound is proved if a [`width`](Self::width) or a [`sigma`](Self::sigma) is declared, and is
/// otherwise only asymptotic. No smoothness, curvature or step size is needed.
///
/// A call can be stopped by running it under a [`CancelToken`](pbssp_engine::CancelToken).
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct SaddleCertifier {
    declared: Declared,
    confidence: f64,
    max_samples: Option<u64>,
    seed: u64,
}

/// A point, and a bound on its duality gap.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SaddleAnswer {
    /// The point, in the regions.
    pub point: Pair<Vector>,
    /// The bound, and whether it is proved. It holds whether or not the gap was reached.
    pub certificate: SaddleCertificate,
    /// Whether the bound is at most the gap that was asked for, or true if none was.
    pub certified: bool,
    /// The samples drawn, for solving and for testing. Batches that repeat are checked with more.
    pub samples: u64,
}

impl Default for SaddleCertifier {
    fn default() -> Self {
        Self::new()
    }
}

impl SaddleCertifier {
    /// Declares nothing, at a confidence of 0.95, with seed 0.
    pub fn new() -> Self {
        Self {
            declared: Declared::default(),
            confidence: 0.95,
            max_samples: None,
            seed: 0,
        }
    }

    /// Declares that for every sample, the highest and the lowest value of Φ over the regions are
    /// at most `width` apart. It costs little: with n samples in a batch, about 1.4 `width` / n.
    pub fn width(mut self, width: f64) -> Self {
        self.declared.width = Some(width);
        self
    }

    /// Declares that the difference of one sample's Φ between any two points of the regions has a
    /// standard deviation of at most `sigma`. With n samples in a batch, it costs `sigma` / √n.
    pub fn sigma(mut self, sigma: f64) -> Self {
        self.declared.sigma = Some(sigma);
        self
    }

    /// Sets the confidence, from 0.5 to below 1.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.confidence = confidence;
        self
    }

    /// Limits the samples of [`solve`](Self::solve), which are otherwise 100 million at most. One
    /// batch is held at a time, and it may have up to half of them.
    pub fn max_samples(mut self, samples: u64) -> Self {
        self.max_samples = Some(samples);
        self
    }

    /// Sets the seed of the samples.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Bounds the gap of `point`, from ⌈log₂(1 / (1 - confidence))⌉ batches of `samples` each.
    ///
    /// The point may come from any solver, but must not depend on these batches: do not use one
    /// seed to test a point, and again to test a point that the result led you to. A point within a
    /// millionth of its region's size from it is moved there.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, there are fewer than 2 samples, or the point is outside the
    /// regions. If `problem` fails, returns what is not finite, is cut by its own tangent, varies
    /// by more than the declared width, or gives the same batch each time.
    pub fn certify<P: Saddle>(
        &self,
        problem: &P,
        point: Pair<&Vector>,
        samples: usize,
    ) -> Result<SaddleAnswer, SaddleError> {
        self.check()?;
        require(
            "the size of a batch",
            samples as f64,
            samples >= 2,
            "at least 2",
        )?;
        let point = admit(problem.regions(), point)?;
        let test = Test {
            samples,
            batches: batches(1.0 - self.confidence),
            give_up: f64::INFINITY,
            goal: 0.0,
            task: Task::root(self.seed).fork("certify"),
        };
        let (bound, drawn) = self.test(problem, point.as_ref(), &test)?;
        Ok(self.answer(point, bound, true, drawn))
    }

    /// Solves on ever more samples, until the bound is at most `gap` or the budget is spent. The
    /// last round that the budget allows takes all that is left, and its bound is returned.
    ///
    /// # Errors
    ///
    /// As for [`certify`](Self::certify). Also if no budget was set, and the declared width or
    /// sigma alone puts `gap` beyond the default one.
    pub fn solve<P: Saddle>(&self, problem: &P, gap: f64) -> Result<SaddleAnswer, SaddleError> {
        self.rounds(problem, gap, |batch, start, task| {
            let function = Sampled {
                regions: problem.regions(),
                evaluate: &|at| problem.evaluate(at, batch),
            };
            solver::solve(function, start, SOLVER_SHARE * gap, task)
        })
    }

    /// Like [`solve`](Self::solve), with your own solver. `solver(batch, start)` returns a good
    /// point for that batch, and `start` is its last answer, or at first the regions' middle.
    ///
    /// # Errors
    ///
    /// If `solver` fails or leaves the regions, or as for [`solve`](Self::solve).
    pub fn solve_with<P: Saddle>(
        &self,
        problem: &P,
        gap: f64,
        mut solver: impl FnMut(
            &P::Batch,
            Pair<&Vector>,
        ) -> Result<Pair<Vector>, Box<dyn Error + Send + Sync>>,
    ) -> Result<SaddleAnswer, SaddleError> {
        self.rounds(problem, gap, |batch, start, _| {
            solver(batch, start).map_err(SaddleError::Callback)
        })
    }

    fn check(&self) -> Result<(), crate::Error> {
        require_confidence(self.confidence)?;
        self.declared.check()
    }

    fn answer(
        &self,
        point: Pair<Vector>,
        bound: f64,
        certified: bool,
        samples: u64,
    ) -> SaddleAnswer {
        SaddleAnswer {
            point,
            certificate: self.declared.certificate(bound, self.confidence),
            certified,
            samples,
        }
    }

    fn batches_in(&self, round: u64) -> u32 {
        batches((1.0 - self.confidence) / (round * (round + 1)) as f64)
    }

    /// The samples of a round, for each one in a batch of its test.
    fn weight(&self, round: u64) -> u64 {
        solving(round) + u64::from(self.batches_in(round))
    }

    /// The first size of batch at which the declaration alone leaves half of `gap`.
    fn first_size(&self, gap: f64, budget: u64) -> Result<u64, crate::Error> {
        self.check()?;
        require_positive("the gap", gap)?;
        let most = budget / self.weight(1);
        require(
            "the budget",
            budget as f64,
            most >= 2,
            "enough for 2 samples in each batch",
        )?;
        let floor = |size: u64| self.declared.bound(0.0, size as usize);
        let expected = "larger, or else max_samples raised: the declared width or sigma alone \
                        would need over 100 million samples";
        require(
            "the gap",
            gap,
            self.max_samples.is_some() || floor(most) < gap,
            expected,
        )?;
        let mut size = FIRST_BATCH;
        while size < most && floor(size) > gap / 2.0 {
            size *= 2;
        }
        Ok(size)
    }

    fn rounds<P: Saddle>(
        &self,
        problem: &P,
        gap: f64,
        mut solver: impl FnMut(&P::Batch, Pair<&Vector>, &Task) -> Result<Pair<Vector>, SaddleError>,
    ) -> Result<SaddleAnswer, SaddleError> {
        let budget = self.max_samples.unwrap_or(DEFAULT_BUDGET);
        let (mut size, mut spent, mut round) = (self.first_size(gap, budget)?, 0, 1);
        let regions = problem.regions();
        let mut point = regions.map(|region| region.restore(&region.centre()));
        loop {
            let task = Task::root(self.seed).fork("round").child(round);
            let two_rounds = self.weight(round) + 2 * self.weight(round + 1);
            let is_last = size.saturating_mul(two_rounds) > budget - spent;
            if is_last {
                size = (budget - spent) / self.weight(round);
            }
            let batch = problem.sample((solving(round) * size) as usize, &task.fork("solve"));
            let solved = solver(
                &batch.map_err(SaddleError::Callback)?,
                point.as_ref(),
                &task.fork("probe"),
            )?;
            point = admit(regions, solved.as_ref())?;
            let test = Test {
                samples: size as usize,
                batches: self.batches_in(round),
                give_up: if is_last { f64::INFINITY } else { gap },
                goal: gap,
                task: task.fork("test"),
            };
            let (bound, drawn) = self.test(problem, point.as_ref(), &test)?;
            spent += solving(round) * size + drawn;
            tracing::debug!(round, samples = spent, bound, "tested");
            if bound <= gap || is_last {
                return Ok(self.answer(point, bound, bound <= gap, spent));
            }
            (size, round) = (2 * size, round + 1);
        }
    }

    /// The bound, which is infinite if the test was given up, and the samples drawn.
    fn test<P: Saddle>(
        &self,
        problem: &P,
        point: Pair<&Vector>,
        test: &Test,
    ) -> Result<(f64, u64), SaddleError> {
        let (declared, samples) = (self.declared, test.samples);
        let (mut largest, mut fingerprints) = (0.0_f64, Vec::new());
        for number in 1..=u64::from(test.batches) {
            let task = test.task.child(number);
            let batch = problem.sample(samples, &task.fork("batch"));
            let batch = batch.map_err(SaddleError::Callback)?;
            let function = Sampled {
                regions: problem.regions(),
                evaluate: &|at| problem.evaluate(at, &batch),
            };
            let stop = StopRule {
                enough: largest,
                too_much: declared.allowed(test.give_up, samples),
                slack: declared.bound(0.0, samples) + test.goal / 10.0,
            };
            let gap = batch_gap(function, point, stop, declared.width, &task.fork("probe"))?;
            largest = largest.max(gap);
            if declared.bound(largest, samples) > test.give_up {
                return Ok((f64::INFINITY, number * samples as u64));
            }
            if number <= 2 {
                fingerprints.extend(checks::fingerprint(function));
            }
            if number == u64::from(test.batches) {
                checks::convexity(function, point, &task.fork("convexity"))?;
            }
        }
        fingerprints.dedup();
        if let [seen] = &fingerprints[..]
            && checks::ignores_stream(problem, samples, seen, &test.task.fork("repeats"))
        {
            return Err(SaddleError::SameBatch);
        }
        Ok((
            declared.bound(largest, samples),
            u64::from(test.batches) * samples as u64,
        ))
    }
}

/// A round solves on this many times the samples of one batch of its test. The first is sized by
/// the declaration alone, and if it passes at all, a rough point will pass.
fn solving(round: u64) -> u64 {
    round.min(2)
}

/// Fresh batches for one point.
struct Test {
    /// In each batch.
    samples: usize,
    batches: u32,
    /// The test ends at the first batch whose bound is above this.
    give_up: f64,
    /// The gap that was asked for, or 0.
    goal: f64,
    task: Task,
}

fn admit(regions: Pair<&Region>, point: Pair<&Vector>) -> Result<Pair<Vector>, SaddleError> {
    let names = Pair::new("the point's x", "the point's y");
    let admit = |side: Side| {
        require_vector(
            names[side],
            point[side].as_slice(),
            regions[side].dimension(),
        )?;
        regions[side]
            .admit(point[side])
            .ok_or(SaddleError::Outside { side })
    };
    Pair::from_fn(admit).transpose()
}
