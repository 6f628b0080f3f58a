//! The one PB-SSP loop (Algorithm 2).

use std::sync::Arc;

use parking_lot::Mutex;
use pbssp_engine::Task;
use pbssp_solvers::{Oracle, Pair, Side, Subproblem, Vector};

use crate::answer::Tally;
use crate::candidates::{Call, Candidates, require_finite};
use crate::function_gap::LastRound;
use crate::{Answer, Basis, Error, Schedule};

/// Runs several schedules on one oracle and one task, making each call only once.
///
/// A call's stream is named by its side, round and place, so schedules that pose the same subproblem
/// there share its result: RDE with m = 9 takes the first candidates of m = 499, and T = 7 the rounds
/// of T = 8. Every answer is bit for bit what [`Schedule::run`] gives alone. Candidates are kept
/// until the booster is dropped.
pub struct Booster<'a, O: ?Sized> {
    oracle: &'a O,
    task: &'a Task,
    made: Mutex<Vec<(Subproblem, Vec<Call>)>>,
}

/// One side's proximal rounds, and the candidates of its last.
struct Chain {
    centres: Vec<Vector>,
    last: LastRound,
    tally: Tally,
}

impl<'a, O: Oracle + ?Sized> Booster<'a, O> {
    /// A booster that has made no call yet.
    pub fn new(oracle: &'a O, task: &'a Task) -> Self {
        Self {
            oracle,
            task,
            made: Mutex::default(),
        }
    }

    /// Runs `schedule`. Its calls run in parallel, on the current rayon pool.
    ///
    /// # Errors
    ///
    /// If half or more of a round's calls fail, candidates differ in length, or PB-SSP has no
    /// modulus of strong convexity.
    pub fn run(&self, schedule: &Schedule) -> Result<Answer, Error> {
        schedule.check()?;
        let sides = schedule.chains();
        let chains = self.task.map(sides, |task| {
            self.chain(schedule, Side::BOTH[task.index() as usize])
        });
        let chains = chains.into_iter().collect::<Result<Vec<_>, _>>()?;
        let mut tally = Tally::default();
        chains.iter().for_each(|chain| tally += chain.tally);

        let chains = Pair::new(&chains[0], &chains[sides - 1]);
        let point = Pair::from_fn(|side| {
            let last = &chains[side].last;
            let (choice, cost) = match schedule.gradient_samples(side) {
                Some(samples) => last.function_gap(
                    self.oracle,
                    side,
                    samples,
                    &self.stream(side, last.round).fork("gradient"),
                )?,
                None => (last.near[side].best(), Tally::default()),
            };
            tally += cost;
            Ok::<_, Error>(last.candidates.chosen(choice).vectors()[side].clone())
        });
        let centres = chains
            .x
            .centres
            .iter()
            .zip(&chains.y.centres)
            .map(|(x, y)| Pair::new(x.clone(), y.clone()))
            .collect();
        let Tally {
            samples,
            unconverged,
            failed,
        } = tally;
        let basis = match schedule.basis() {
            Basis::Proved if unconverged > 0 => {
                Basis::Unproved("some solves stopped short of their tolerance")
            }
            Basis::Proved if failed > 0 => {
                Basis::Unproved("some calls failed, which the oracle's cost does not allow for")
            }
            basis => basis,
        };
        Ok(Answer {
            point: point.transpose()?,
            centres,
            samples,
            unconverged,
            failed,
            basis,
        })
    }

    /// The inexact proximal point method on one side. Each new proximal term replaces the last.
    fn chain(&self, schedule: &Schedule, side: Side) -> Result<Chain, Error> {
        let (mut centres, mut tally) = (Vec::new(), Tally::default());
        let mut subproblem =
            Subproblem::new(schedule.penalties().clone(), schedule.effort(side, 0));
        let mut round = 0;
        loop {
            let _span = tracing::debug_span!("round", ?side, round).entered();
            (subproblem.round, subproblem.effort) = ((side, round), schedule.effort(side, round));
            let candidates = self.candidates(&subproblem, schedule.candidates())?;
            tally += candidates.tally();
            round += 1;
            if round == schedule.rounds() {
                let near = Pair::from_fn(|side| candidates.extract(side, schedule.is_joint()))
                    .transpose()?;
                let last = LastRound {
                    round: round - 1,
                    penalties: subproblem.penalties,
                    candidates,
                    near,
                };
                return Ok(Chain {
                    centres,
                    last,
                    tally,
                });
            }
            let chosen = candidates.chosen(candidates.extract(side, schedule.is_joint())?.best());
            let centre = &chosen.point[side];
            subproblem.start = schedule
                .is_joint()
                .then(|| chosen.vectors().map(Vector::clone));
            subproblem.penalties[side] =
                schedule.penalties()[side].centred(schedule.strength(side, round), centre)?;
            centres.push((**centre).clone());
        }
    }

    /// The first `count` calls on `subproblem`, of which only the new ones are made.
    fn candidates(&self, subproblem: &Subproblem, count: usize) -> Result<Candidates, Error> {
        let known = |made: &[(Subproblem, Vec<Call>)]| {
            made.iter()
                .position(|(posed, _)| posed.round == subproblem.round && posed == subproblem)
        };
        let mut calls = {
            let made = self.made.lock();
            known(&made).map_or_else(Vec::new, |index| {
                made[index].1.iter().take(count).cloned().collect()
            })
        };
        let ((side, round), have) = (subproblem.round, calls.len());
        if have < count {
            let stream = self.stream(side, round);
            calls.extend(stream.map(count - have, |task| {
                self.call(subproblem, &stream.child(have as u64 + task.index()))
            }));
            let mut made = self.made.lock();
            match known(&made) {
                Some(index) => made[index].1.clone_from(&calls),
                None => made.push((subproblem.clone(), calls.clone())),
            }
        }
        tracing::debug!(
            calls = count - have,
            shared = have,
            weight = subproblem.penalties[side].weight(),
            "candidates"
        );
        Candidates::new(calls, round)
    }

    fn call(&self, subproblem: &Subproblem, task: &Task) -> Call {
        Arc::new(self.oracle.call(subproblem, task).and_then(|solution| {
            require_finite("the oracle's x", solution.point.x.as_slice())?;
            require_finite("the oracle's y", solution.point.y.as_slice())?;
            Ok(solution)
        }))
    }

    fn stream(&self, side: Side, round: usize) -> Task {
        self.task
            .fork(Pair::new("x", "y")[side])
            .child(round as u64)
    }
}
