//! Solvers that use the structure of an MDP, or of a game under entropy, and are several times as
//! fast there as the interior point method. Each answer's duality gap is bounded in double
//! precision. If it misses the tolerance, the interior point method solves the problem instead.

mod game;
mod mdp;

use fearless_simd::Level;
use pbssp_engine::Workspace;
use rand::Rng;

use crate::{
    Bilinear, Error, InteriorPoint, Pair, Penalty, Point, SaddleFunction, Side, Solution, Solver,
    Stop,
};
pub use mdp::LazyMdp;

/// Solves a [`LazyMdp`] or a [`Bilinear`] problem to a tolerance on its gap, with penalties.
#[derive(Debug)]
pub struct StructuredSolver {
    tolerance: f64,
    general: InteriorPoint,
    games: Workspace<game::Buffers>,
    /// For the transitions that a call draws.
    transitions: Workspace<Vec<f64>>,
}

impl StructuredSolver {
    /// As [`InteriorPoint::new`].
    pub fn new(tolerance: f64) -> Result<Self, Error> {
        Ok(Self {
            tolerance,
            general: InteriorPoint::new(tolerance)?,
            games: Workspace::new(),
            transitions: Workspace::new(),
        })
    }
}

/// A point whose gap is within the tolerance, and the iterations that it took.
type Found = (Pair<Point>, u64);

fn converged((point, iterations): Found) -> Solution {
    Solution {
        iterations,
        stop: Stop::Converged,
        ..Solution::new(point.x, point.y)
    }
}

/// Whether both sides have a penalty, without which neither method applies.
fn is_penalised(function: &impl SaddleFunction, penalties: &Pair<Penalty>) -> Result<bool, Error> {
    let domains = function.domains();
    for side in Side::BOTH {
        penalties[side].check(&domains[side])?;
    }
    Ok(penalties.x.weight() > 0.0 && penalties.y.weight() > 0.0)
}

impl Solver<Bilinear> for StructuredSolver {
    fn solve(
        &self,
        function: &Bilinear,
        penalties: &Pair<Penalty>,
        _: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        let solve = |buffers: &mut game::Buffers| {
            buffers.solve(Level::new(), function, penalties, self.tolerance)
        };
        if is_penalised(function, penalties)?
            && let Some(found) = self.games.with(Default::default, solve)
        {
            return Ok(converged(found));
        }
        self.general.solve(function, penalties)
    }
}

impl Solver<LazyMdp> for StructuredSolver {
    fn solve(
        &self,
        function: &LazyMdp,
        penalties: &Pair<Penalty>,
        _: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        let solve =
            |buffer: &mut Vec<f64>| function.solve(Level::new(), penalties, self.tolerance, buffer);
        if is_penalised(function, penalties)?
            && let Some(found) = self.transitions.with(Vec::new, solve)
        {
            return Ok(converged(found));
        }
        self.general.solve(&function.draw_all()?, penalties)
    }
}

#[cfg(test)]
mod tests;
