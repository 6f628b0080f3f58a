//! RDE and PB-SSP on a fixed set of records: every call gets a part of its own.

use pbssp_boost::{Procedure, Schedule};
use pbssp_engine::{Task, checkpoint};
use pbssp_sampling::Observations;
use pbssp_solvers::{
    Bilinear, Effort, Geometry, InteriorPoint, Oracle, Pair, Penalty, SaddleFunction, Side,
    Solution, Subproblem, Vector,
};
use rand::Rng;

use crate::{Cell, Error, Method};

/// As in the paper, a solve gets this many times the records of a gradient.
const SOLVE_SHARE: usize = 10;

/// The parts of a method: first those of its solves, then those of its gradients.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Partition {
    method: Method,
    procedure: Procedure,
    candidates: usize,
    rounds: usize,
    solves: usize,
}

impl Partition {
    /// `None` for a method that solves once, on all the records.
    pub fn of(method: Method) -> Option<Self> {
        let (procedure, candidates, rounds, chains) = match method {
            Method::Pooled | Method::Robust | Method::Rated => return None,
            Method::Rde => (Procedure::Rde { candidates: 9 }, 9, 1, 1),
            Method::PbSsp => (
                Procedure::PbSsp {
                    base: 4.0,
                    depth: 4,
                    candidates: 3,
                },
                3,
                6,
                2,
            ),
        };
        Some(Self {
            method,
            procedure,
            candidates,
            rounds,
            solves: chains * rounds * candidates,
        })
    }

    pub fn parts(&self) -> usize {
        self.solves + 2 * self.candidates
    }

    /// The part of a batch of records. Batches go once round all the parts, then nine times round
    /// those of the solves, and so on.
    #[inline]
    pub fn part(&self, batch: usize) -> usize {
        let place = batch % (self.parts() + (SOLVE_SHARE - 1) * self.solves);
        place
            .checked_sub(self.parts())
            .map_or(place, |later| later % self.solves)
    }

    /// The mean and the size of each part of one cell.
    pub fn means(&self, observations: &Observations) -> Vec<(f64, u64)> {
        checkpoint();
        let mut parts = vec![(0.0, 0); self.parts()];
        for (batch, (sum, size)) in observations.batches().enumerate() {
            let part = &mut parts[self.part(batch)];
            *part = (part.0 + sum, part.1 + size);
        }
        parts
            .into_iter()
            .map(|(sum, size)| (sum / size as f64, size))
            .collect()
    }

    /// Refuses cells that cannot give every part a record.
    pub fn require_records(&self, cells: impl Iterator<Item = Cell> + Clone) -> Result<(), Error> {
        let needed = self.parts() as u64;
        let short = cells.filter(|cell| cell.records < needed);
        match short.clone().min_by_key(|cell| cell.records) {
            Some(cell) => Err(Error::TooFewRecords {
                cell,
                needed,
                cells: short.count(),
                method: self.method,
            }),
            None => Ok(()),
        }
    }

    /// The gap that one solve can be expected to reach, in units of `scale`: the standard error of a
    /// typical cell's part. It sets the strength of the regularisers, as ε does in the paper.
    pub fn accuracy<'a>(&self, cells: impl Iterator<Item = &'a Observations>, scale: f64) -> f64 {
        let error = |cell: &Observations| {
            checkpoint();
            Some(cell.robust_deviation()? * (self.solves as f64 / cell.count() as f64).sqrt())
        };
        let mut errors: Vec<_> = cells.filter_map(error).collect();
        errors.sort_by(f64::total_cmp);
        (errors.get(errors.len() / 2).unwrap_or(&0.0) / scale).clamp(1e-4, 1.0)
    }

    /// Runs the procedure. `function` gives the sample average of one part.
    pub fn run(
        &self,
        function: impl Fn(usize) -> Result<Bilinear, pbssp_solvers::Error> + Sync,
        penalties: Pair<Penalty>,
        accuracy: f64,
        seed: u64,
    ) -> Result<Pair<Vector>, Error> {
        let task = Task::root(seed);
        let (mut parts, mut rng): (Vec<_>, _) =
            ((0..self.parts()).collect(), task.fork("deal").rng());
        parts.sort_by_cached_key(|&part| (part >= self.solves, rng.next_u64()));
        let oracle = PartOracle {
            partition: *self,
            parts,
            function,
            solver: InteriorPoint::new(1e-4 * accuracy)?,
        };
        // A call takes its whole part, whatever count it is asked for.
        let schedule =
            Schedule::new(self.procedure, Effort::Samples(1), penalties)?.with_function_gap(1)?;
        Ok(schedule.run(&oracle, &task)?.point)
    }
}

/// The paper's regulariser on a simplex, which costs a quarter of `accuracy`.
pub(crate) fn entropy(accuracy: f64, dimension: usize) -> Result<Penalty, Error> {
    Ok(Penalty::new(
        Geometry::Entropy,
        accuracy / (4.0 * libm::log(dimension.max(2) as f64)),
    )?)
}

struct PartOracle<F> {
    partition: Partition,
    /// The part of each call.
    parts: Vec<usize>,
    function: F,
    solver: InteriorPoint,
}

impl<F: Fn(usize) -> Result<Bilinear, pbssp_solvers::Error> + Sync> Oracle for PartOracle<F> {
    fn call(&self, subproblem: &Subproblem, task: &Task) -> Result<Solution, pbssp_solvers::Error> {
        let (side, round) = subproblem.round;
        let round = usize::from(side == Side::Y) * self.partition.rounds + round;
        let call = round * self.partition.candidates + task.index() as usize;
        self.solver
            .solve(&(self.function)(self.parts[call])?, &subproblem.penalties)
    }

    fn gradient(
        &self,
        side: Side,
        at: Pair<&Vector>,
        _: u64,
        task: &Task,
    ) -> Result<Vector, pbssp_solvers::Error> {
        let call = self.partition.solves
            + usize::from(side == Side::Y) * self.partition.candidates
            + task.index() as usize;
        let mut gradient = at.map(|point| Vector::zeros(point.len()));
        (self.function)(self.parts[call])?.gradient(at, &mut gradient);
        Ok(std::mem::take(&mut gradient[side]))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn every_record_is_in_one_part_and_every_part_is_used_once() {
        for (method, needed) in [(Method::Rde, 27), (Method::PbSsp, 42)] {
            let partition = Partition::of(method).unwrap();
            for count in [needed, 5_000] {
                let parts = partition.means(&(0..count).map(|k| k as f64).collect());
                assert!(parts.iter().all(|&(_, size)| size > 0));
                let total: f64 = parts.iter().map(|&(mean, size)| mean * size as f64).sum();
                assert_eq!(total.round() as usize, count * (count - 1) / 2);
            }
            let used = Mutex::new(Vec::new());
            let function = |part| {
                used.lock().unwrap().push(part);
                Bilinear::game(&dmatrix![1.0, 0.0; 0.0, 1.0])
            };
            partition
                .run(function, Pair::both(entropy(0.1, 2).unwrap()), 0.1, 7)
                .unwrap();
            let mut used = used.into_inner().unwrap();
            used.sort_unstable();
            assert_eq!(used, Vec::from_iter(0..needed));
        }
    }
}
