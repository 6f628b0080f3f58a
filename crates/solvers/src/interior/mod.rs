//! A primal-dual interior point method for bilinear problems on boxes and simplices.
//!
//! It is Mehrotra's predictor-corrector. The *long* side, which has more coordinates, is eliminated
//! from each Newton system, and what is left for the *short* side is factored.
//!
//! Speed comes from two shortcuts, neither of which is trusted:
//!
//! - The linear algebra runs in single precision. Each side's slope is kept in double precision and
//!   updated by the steps, and is recomputed exactly before the last few, which are tiny.
//! - When the long side is far longer, as for an MDP, few of its coordinates carry weight. The
//!   first iterations use only the diagonal of the Newton matrix, and then the lightest are dropped.
//!
//! A large problem has two more, in [`newton`]: its Newton matrix stays in single precision, and
//! leaves out the lightest lines, for as far as its conditioning allows.
//!
//! Every answer's duality gap is computed exactly, in double precision, on the whole problem. If it
//! misses the tolerance, the problem is solved again with fewer shortcuts.

mod block;
pub(crate) mod coupling;
mod newton;
mod path;
mod strategy;

use fearless_simd::Level;
use pbssp_engine::Workspace;
use rand::Rng;

use crate::domain::Shape;
use crate::kernels::elementwise;
use crate::{
    Bilinear, Error, Pair, Penalty, Point, SaddleFunction, Side, Solution, Solver, Stop, Vector,
};
use path::Path;
use strategy::Strategy;

/// An entry under this share of the weighted mean entry is mostly the barrier's doing.
const TRUSTED: f64 = 1e-3;

/// The second-order solver for [`Bilinear`] problems on boxes and simplices, with or without
/// penalties. It takes 10 to 20 iterations at almost any size and conditioning.
///
/// For an n × k matrix with k ≤ n, an iteration costs about nk² operations, and the solver keeps
/// up to 12nk + 24k² bytes on each thread that used it. From k = 256 on, a solve runs on all the
/// threads of the current rayon pool, and gives the same bits on any number of them.
#[derive(Debug)]
pub struct InteriorPoint {
    tolerance: f64,
    paths: Workspace<(Path<f32>, Path<f64>)>,
}

impl InteriorPoint {
    /// A solver that stops when the duality gap, with penalties, is at most `tolerance`.
    ///
    /// # Errors
    ///
    /// If the tolerance is not positive and finite.
    pub fn new(tolerance: f64) -> Result<Self, Error> {
        Error::require_positive("the tolerance", tolerance)?;
        Ok(Self {
            tolerance,
            paths: Workspace::new(),
        })
    }

    /// Solves `min_x max_y Φ(x, y) + h_x(x) - h_y(y)`. If the tolerance is out of reach, the result
    /// is the best point found, and says [`Stop::Stalled`].
    ///
    /// # Errors
    ///
    /// If a domain is not a box or a simplex, a penalty does not fit its domain, or the function's
    /// entries are not finite.
    pub fn solve(&self, function: &Bilinear, penalties: &Pair<Penalty>) -> Result<Solution, Error> {
        self.solve_at(Level::new(), function, penalties)
    }

    /// Holds the solver to one instruction set, for tests and benchmarks. Not part of the API.
    #[doc(hidden)]
    pub fn solve_at(
        &self,
        level: Level,
        function: &Bilinear,
        penalties: &Pair<Penalty>,
    ) -> Result<Solution, Error> {
        let domains = function.domains();
        for side in Side::BOTH {
            if !matches!(domains[side].shape, Shape::Box { .. } | Shape::Simplex) {
                return Err(Error::Unsupported(
                    "the interior point solver needs boxes or simplices",
                ));
            }
            penalties[side].check(&domains[side])?;
        }
        let (mut best, mut iterations) = (None, 0);
        self.paths.with(Default::default, |(single, double)| {
            for strategy in Strategy::IN_ORDER {
                let end = if strategy.is_single_precision() {
                    single.follow(level, function, penalties, self.tolerance, strategy)
                } else {
                    double.follow(level, function, penalties, self.tolerance, strategy)
                };
                let Some((z, steps)) = end else { continue };
                iterations += steps;
                let point = finish(function, penalties, z);
                let gap = function
                    .penalised_gap(point.as_ref(), penalties)
                    .unwrap_or(f64::NAN);
                tracing::trace!(gap, "checked");
                if gap < best.as_ref().map_or(f64::INFINITY, |(least, _)| *least) {
                    best = Some((gap, point));
                }
                if gap <= self.tolerance {
                    break;
                }
            }
        });
        let (gap, point) = best.ok_or(Error::NotFinite(
            "the function, or a product of its entries,",
        ))?;
        let stop = if gap <= self.tolerance {
            Stop::Converged
        } else {
            Stop::Stalled
        };
        Ok(Solution {
            point,
            stop,
            iterations,
            samples: 0,
            gradients: 0,
        })
    }
}

impl Solver<Bilinear> for InteriorPoint {
    fn solve(
        &self,
        function: &Bilinear,
        penalties: &Pair<Penalty>,
        _: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        self.solve(function, penalties)
    }
}

/// Turns the last iterate into points. The barrier holds small entries up, so under entropy their
/// logarithms are read off the optimality condition instead.
fn finish(function: &Bilinear, penalties: &Pair<Penalty>, mut z: Pair<Vector>) -> Pair<Point> {
    let mut slopes = None;
    let mut logs = Pair::from_fn(|side| {
        let penalty = &penalties[side];
        (penalty.is_entropy() && penalty.weight() > 0.0).then(|| {
            let slope = slopes.get_or_insert_with(|| function.slopes(z.as_ref()))[side].as_slice();
            let (mut logs, z) = (elementwise::logs(&z[side]), z[side].as_slice());
            let scale = penalty.weight().recip();
            let implied = |k: usize| (penalty.tilt(k) - slope[k]) * scale;
            let large = TRUSTED * z.iter().map(|z| z * z).sum::<f64>();
            let weighted = (0..z.len())
                .filter(|&k| z[k] >= large)
                .map(|k| (z[k], z[k] * (logs[k] - implied(k))));
            let (mass, shift) =
                weighted.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
            for k in (0..z.len()).filter(|&k| z[k] < large) {
                logs[k] = (implied(k) + shift / mass).min(if z[k] > 0.0 { logs[k] } else { 0.0 });
            }
            logs
        })
    });
    Pair::from_fn(|side| {
        logs[side]
            .take()
            .map_or_else(|| std::mem::take(&mut z[side]).into(), Point::from_logs)
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use pbssp_engine::Task;
    use pbssp_sampling::simd::levels;
    use rand::RngExt;

    use super::*;
    use crate::{Domain, Geometry};

    #[test]
    fn every_instruction_set_reaches_the_same_point() {
        let mut rng = Task::root(1).rng();
        let penalties = Pair::new(Geometry::Quadratic, Geometry::Entropy)
            .map(|geometry| Penalty::new(geometry, 0.01).unwrap());
        for (rows, columns) in [(3, 2), (17, 40), (150, 21)] {
            let coupling = DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
            let domains = Pair::new(
                Domain::cube(columns, -0.5, 1.0).unwrap(),
                Domain::simplex(rows).unwrap(),
            );
            let function = Bilinear::new(
                coupling,
                Vector::from_fn(rows, |_, _| rng.random()),
                domains,
            )
            .unwrap();
            let exact = InteriorPoint::new(1e-13)
                .unwrap()
                .solve(&function, &penalties)
                .unwrap();
            for level in levels() {
                for tolerance in [1e-7, 1e-11] {
                    let found = InteriorPoint::new(tolerance)
                        .unwrap()
                        .solve_at(level, &function, &penalties)
                        .unwrap();
                    assert_eq!(found.stop, Stop::Converged);
                    // Strong convexity: 0.01 / 2 · distance² ≤ gap.
                    assert!(
                        (&*found.point.x - &*exact.point.x).norm_squared() <= 300.0 * tolerance
                    );
                    assert!(
                        (&*found.point.y - &*exact.point.y).norm_squared() <= 300.0 * tolerance
                    );
                }
            }
        }
    }
}
