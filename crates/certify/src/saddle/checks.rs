//! Looks for evidence against the assumptions, before a bound is given out. Nothing here changes a
//! bound, and to pass proves nothing.

use pbssp_engine::Task;
use pbssp_solvers::{Pair, Side, Vector};
use rand::{Rng, RngExt};

use super::problem::Sampled;
use super::tangents::{Convexity, Tangent};
use super::{Region, Saddle, SaddleError};

/// The most coordinates that are moved alone, and the points on each line from the tested one.
const COORDINATES: usize = 4;
const POINTS: u32 = 4;

/// How often batches must repeat before chance is ruled out.
const REPEATS: u64 = 24;

/// A corner of `region`, in unit coordinates, and the opposite one.
fn corners(region: &Region, rng: &mut impl Rng) -> [Vector; 2] {
    let slope = Vector::from_fn(region.dimension(), |_, _| rng.random_range(-1.0..1.0));
    [region.lowest(&slope), region.lowest(&-slope)]
}

/// Holds tangents from all over the regions against each other. The search for a batch's gap does
/// not: at the bottom of one of two wells it sees a flat tangent, and stops.
pub(super) fn convexity(
    function: Sampled<'_>,
    point: Pair<&Vector>,
    task: &Task,
) -> Result<(), SaddleError> {
    let rng = &mut task.rng();
    for side in Side::BOTH {
        let region = function.regions[side];
        let (start, dimension) = (region.reduce(point[side]), region.dimension());
        let mut ends = Vec::from(corners(region, rng));
        let first = rng.random_range(0..dimension);
        for number in 0..dimension.min(COORDINATES) {
            ends.extend([-2.0, 2.0].map(|reach| {
                let mut end = start.clone();
                end[(first + number * (dimension / COORDINATES).max(1)) % dimension] += reach;
                region.project(end)
            }));
        }
        let mut places = vec![point[side].clone()];
        for end in ends.iter().filter(|&end| (end - &start).amax() > 1e-3) {
            let offset = rng.random_range(0.1..0.9);
            let share = |step| (f64::from(step) + offset) / f64::from(POINTS);
            places.extend((0..POINTS).map(|step| region.restore(&start.lerp(end, share(step)))));
        }
        let (mut tangents, mut scale) = (Vec::new(), 0.0_f64);
        for place in &places {
            let mut at = point;
            at[side] = place;
            let (value, slopes) = function.at(at)?;
            scale = scale
                .max(value.abs())
                .max(slopes.x.amax())
                .max(slopes.y.amax());
            let (point, slope) = (region.reduce(place), slopes[side].clone());
            tangents.push(Tangent {
                point,
                value: side.sign() * value,
                slope,
            });
        }
        for (count, tangent) in tangents.iter().enumerate() {
            let checked = Convexity::default().check(tangent, &tangents[..count], count, scale);
            checked.map_err(|depth| SaddleError::TangentCuts { side, depth })?;
        }
    }
    Ok(())
}

/// A batch cannot be looked into, so it is known by its value and slopes at one fixed point.
pub(super) fn fingerprint(function: Sampled<'_>) -> Option<Vector> {
    let rng = &mut Task::root(0).rng();
    let inside =
        |region: &Region| region.restore(&region.centre().lerp(&corners(region, rng)[0], 0.37));
    let (value, slopes) = function.at(function.regions.map(inside).as_ref()).ok()?;
    Some(
        [&[value], slopes.x.as_slice(), slopes.y.as_slice()]
            .concat()
            .into(),
    )
}

/// Whether the sampler ignores its stream, given that batches of `samples` had the fingerprint `seen`.
///
/// A problem with no noise, or with only rare events, repeats itself too, but then at any size.
/// Means of independent samples cannot keep to one value at one size, and to another at another.
pub(super) fn ignores_stream<P: Saddle>(
    problem: &P,
    samples: usize,
    seen: &Vector,
    task: &Task,
) -> bool {
    let draw = |size: usize, number: u64| {
        let batch = problem
            .sample(size, &task.child(size as u64).child(number))
            .ok()?;
        fingerprint(Sampled {
            regions: problem.regions(),
            evaluate: &|at| problem.evaluate(at, &batch),
        })
    };
    let repeats =
        |size, same: &Vector| (1..REPEATS).all(|number| draw(size, number).as_ref() == Some(same));
    let size = if samples > 128 { 64 } else { 2 * samples + 1 };
    draw(size, 0).is_some_and(|other| {
        (&other - seen).amax() > 1e-4 * other.amax().max(seen.amax())
            && repeats(size, &other)
            && repeats(samples, seen)
    })
}
