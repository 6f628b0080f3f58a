//! The last round of a constrained problem.
//!
//! On a boundary the gradient does not vanish at the solution, so a point can be near it and still
//! have a large gap. FunctionGap therefore also asks for a majority along the gradient.

use pbssp_engine::Task;
use pbssp_solvers::{Oracle, Pair, Penalty, Side, Vector};

use crate::answer::Tally;
use crate::candidates::{Candidates, require_finite, require_majority};
use crate::{Error, Extraction};

/// A chain's last round, with Extract done on both of its variables.
pub(crate) struct LastRound {
    pub round: usize,
    pub penalties: Pair<Penalty>,
    pub candidates: Candidates,
    pub near: Pair<Extraction>,
}

impl LastRound {
    /// FunctionGap (Algorithm 7) on candidates already drawn. Returns the index of its choice.
    pub fn function_gap(
        &self,
        oracle: &(impl Oracle + ?Sized),
        side: Side,
        samples: u64,
        task: &Task,
    ) -> Result<(usize, Tally), Error> {
        let at = Pair::from_fn(|side| &self.candidates.chosen(self.near[side].best()).point[side]);
        let (gradient, tally) =
            self.gradient(oracle, side, at.map(|point| &**point), samples, task)?;
        if let Some(centre) = self.penalties[side].centre() {
            require_length("a candidate", at[side], centre)?;
        }
        let slope = gradient * side.sign() + self.penalties[side].gradient(at[side]);

        let level = |solution: &pbssp_solvers::Solution| [slope.dot(&solution.point[side])];
        let levels: Vec<_> = self
            .candidates
            .iter()
            .map(|call| call.map(level).filter(|[level]| level.is_finite()))
            .collect();
        let along = Extraction::new(
            levels
                .iter()
                .map(|level| level.as_ref().map(<[f64; 1]>::as_slice))
                .collect(),
        )?;
        // Each keeps more than half of an odd number, so some candidate is kept by both.
        let near = &self.near[side];
        Ok((
            near.best_of(|index| near.keeps(index) && along.keeps(index)),
            tally,
        ))
    }

    /// Gradient (Algorithm 6): the best of m mean gradients, by Extract.
    fn gradient(
        &self,
        oracle: &(impl Oracle + ?Sized),
        side: Side,
        at: Pair<&Vector>,
        samples: u64,
        task: &Task,
    ) -> Result<(Vector, Tally), Error> {
        let mut draws = task.map(self.candidates.len(), |task| {
            let gradient = oracle.gradient(side, at, samples, task)?;
            require_length("a gradient", &gradient, at[side])?;
            require_finite("a gradient", gradient.as_slice()).map(|()| gradient)
        });
        let failed =
            require_majority(draws.iter().map(|draw| draw.as_ref().err()), self.round)? as u64;
        let tally = Tally {
            samples: samples.saturating_mul(draws.len() as u64),
            unconverged: 0,
            failed,
        };
        let best = Extraction::new(
            draws
                .iter()
                .map(|draw| draw.as_ref().ok().map(Vector::as_slice))
                .collect(),
        )?
        .best();
        Ok((draws.swap_remove(best)?, tally))
    }
}

fn require_length(
    name: &'static str,
    vector: &Vector,
    like: &Vector,
) -> Result<(), pbssp_solvers::Error> {
    let (found, expected) = (vector.len(), like.len());
    if found == expected {
        Ok(())
    } else {
        Err(pbssp_solvers::Error::Length {
            name,
            found,
            expected,
        })
    }
}
