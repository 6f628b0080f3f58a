//! An upper bound on the duality gap of a point in one batch's own problem.
//!
//! The gap is how far Φ can fall by a move of x, plus how far -Φ can fall by a move of y. Each is
//! bounded by a [`Search`], and the one with more doubt left takes the next step.

use pbssp_engine::Task;
use pbssp_solvers::{Pair, Side, Vector};

use super::SaddleError;
use super::problem::Sampled;
use super::search::Search;
use super::tangents::Tangent;

/// The search ends when its bound is within this share of the gap that it has found.
const TIGHT: f64 = 0.05;

/// When more work on the bound would be of no use. None of it bears on whether the bound is true.
#[derive(Clone, Copy)]
pub(super) struct StopRule {
    /// Any bound up to this will do.
    pub enough: f64,
    /// No bound above this will.
    pub too_much: f64,
    /// A gap of about this size is of little account.
    pub slack: f64,
}

/// `point` is in the user's coordinates. `width` is the declared one, which is checked.
pub(super) fn batch_gap(
    function: Sampled<'_>,
    point: Pair<&Vector>,
    stop: StopRule,
    width: Option<f64>,
    task: &Task,
) -> Result<f64, SaddleError> {
    let (regions, mut rng) = (function.regions, task.rng());
    let (value, slopes) = function.at(point)?;
    let mut searches = Pair::from_fn(|side| {
        let start = Tangent {
            point: regions[side].reduce(point[side]),
            value: side.sign() * value,
            slope: slopes[side].clone(),
        };
        Search::new(regions[side], start, &mut rng)
    });
    let (mut least, mut most) = (value, value);
    // Slopes count, as a value can be a rounding error: that of a fair game at its equilibrium is.
    let size =
        |value: f64, slopes: &Pair<Vector>| value.abs().max(slopes.x.amax()).max(slopes.y.amax());
    let mut scale = size(value, &slopes);
    loop {
        let opening = Side::BOTH
            .into_iter()
            .find(|&side| searches[side].is_opening());
        let [found, bound] =
            [0, 1].map(|end| searches.x.descent()[end] + searches.y.descent()[end]);
        let doubts = searches.as_ref().map(Search::doubt);
        let tolerance = TIGHT * (found + stop.slack) + 1e-15 * scale;
        let is_settled = bound <= stop.enough || found > stop.too_much;
        if opening.is_none() && (is_settled || doubts.x + doubts.y <= tolerance) {
            return Ok(bound);
        }
        let side = opening.unwrap_or(if doubts.x >= doubts.y {
            Side::X
        } else {
            Side::Y
        });
        let unit = searches[side].propose();
        let (moved, mut at) = (regions[side].restore(&unit), point);
        at[side] = &moved;
        let (value, slopes) = function.at(at)?;
        scale = scale.max(size(value, &slopes));
        let tangent = Tangent {
            // Where the function was really evaluated, after rounding.
            point: regions[side].reduce(&moved),
            value: side.sign() * value,
            slope: slopes[side].clone(),
        };
        (searches[side].learn(tangent, scale))
            .map_err(|depth| SaddleError::TangentCuts { side, depth })?;
        (least, most) = (least.min(value), most.max(value));
        let found = most - least;
        if let Some(declared) = width.filter(|&width| found > width + 1e-6 * most.abs().max(-least))
        {
            return Err(SaddleError::TooWide { found, declared });
        }
    }
}
