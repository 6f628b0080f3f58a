//! The default solver: averaged extragradient with restarts, whose steps need no constants.
//!
//! Each coordinate has a step η and a reach r. With g and h the gradients at the two ends of a
//! trial step, 1/η² grows by (g - h)²/r². So a step shrinks only while it is too long for a smooth
//! function, and like 1/√t at a kink. A restart moves to the average, lets the steps grow again,
//! and draws each reach towards the distance that was travelled. The coordinates of a ball or a
//! simplex share a step, which keeps the projection Euclidean.

use pbssp_engine::Task;
use pbssp_solvers::{Pair, Side, Vector};

use super::batch_gap::{StopRule, batch_gap};
use super::problem::Sampled;
use super::region::{Block, Shape};
use super::{Region, SaddleError};

/// The iterations between restarts. The solve ends early once the batch's gap is small enough.
const STRETCHES: [u32; 12] = [16, 16, 16, 32, 32, 32, 64, 64, 64, 128, 128, 256];

/// The first reach, in unit coordinates.
const REACH: f64 = 0.2;

/// One side's steps.
struct Steps<'a> {
    region: &'a Region,
    /// 1/η.
    stiffness: Vector,
    reach: Vector,
}

/// The size of each coordinate of a cube, and the root mean square within any other block.
fn sizes(region: &Region, vector: &Vector) -> Vector {
    let mut sizes = vector.abs();
    for Block { shape, span, .. } in &region.blocks {
        if *shape != Shape::Cube {
            let mut part = sizes.rows_mut(span.start, span.len());
            part.fill(part.norm() / (span.len() as f64).sqrt());
        }
    }
    sizes
}

impl<'a> Steps<'a> {
    /// `scale` is the size of the function's slopes, for a coordinate whose own starts at 0.
    fn new(region: &'a Region, slope: &Vector, scale: f64) -> Self {
        let mut reach = Vector::repeat(slope.len(), REACH);
        for Block { shape, span, .. } in &region.blocks {
            if *shape != Shape::Cube {
                (reach.rows_mut(span.start, span.len())).fill(REACH / (span.len() as f64).sqrt());
            }
        }
        let stiffness = sizes(region, slope)
            .add_scalar(1e-6 * scale)
            .component_div(&reach);
        Self {
            region,
            stiffness,
            reach,
        }
    }

    fn take(&self, from: &Vector, slope: &Vector) -> Vector {
        self.region
            .project(from - slope.component_div(&self.stiffness))
    }

    fn stiffen(&mut self, change: &Vector) {
        let change = sizes(self.region, change).component_div(&self.reach);
        self.stiffness.zip_apply(&change, |stiffness, change| {
            *stiffness = stiffness.hypot(change)
        });
    }

    fn restart(&mut self, travelled: &Vector) {
        let travelled = sizes(self.region, travelled);
        self.reach.zip_apply(&travelled, |reach, travelled| {
            // A coordinate that is held at a limit may yet have far to go.
            if travelled > 0.0 {
                *reach = (*reach * travelled).sqrt().max(*reach / 10.0);
            }
        });
        self.stiffness /= 2.0;
    }
}

/// Moves from `start` towards a point whose gap in this batch is at most `target`. Both points are
/// in the user's coordinates.
pub(super) fn solve(
    function: Sampled<'_>,
    start: Pair<&Vector>,
    target: f64,
    task: &Task,
) -> Result<Pair<Vector>, SaddleError> {
    let regions = function.regions;
    let restore = |unit: &Pair<Vector>| Pair::from_fn(|side| regions[side].restore(&unit[side]));
    let slopes = |unit: &Pair<Vector>| {
        function
            .at(restore(unit).as_ref())
            .map(|(_, slopes)| slopes)
    };
    let mut anchor = Pair::from_fn(|side| regions[side].reduce(start[side]));
    let first = slopes(&anchor)?;
    let scale = first.x.amax().max(first.y.amax()).max(target);
    let mut steps = Pair::from_fn(|side| Steps::new(regions[side], &first[side], scale));
    let stop = StopRule {
        enough: target,
        too_much: target,
        slack: target,
    };
    for length in STRETCHES {
        let mut point = anchor.clone();
        let mut total = Pair::from_fn(|side| 0.0 * &anchor[side]);
        for count in 1..=length {
            let here = slopes(&point)?;
            let trial = Pair::from_fn(|side| steps[side].take(&point[side], &here[side]));
            let there = slopes(&trial)?;
            for side in Side::BOTH {
                steps[side].stiffen(&(&there[side] - &here[side]));
                point[side] = steps[side].take(&point[side], &there[side]);
                total[side].axpy(f64::from(count), &trial[side], 1.0);
            }
        }
        for side in Side::BOTH {
            let average =
                regions[side].project(&total[side] / f64::from(length * (length + 1) / 2));
            steps[side].restart(&(&average - &anchor[side]));
            anchor[side] = average;
        }
        if batch_gap(function, restore(&anchor).as_ref(), stop, None, task)? <= target {
            break;
        }
    }
    Ok(restore(&anchor))
}
