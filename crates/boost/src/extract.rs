use pbssp_engine::{Task, Workspace};
use pbssp_solvers::Vector;

use crate::distances::squared_distances;
use crate::error::{Error, require, require_length};

/// Points whose radii one task finds. They stay in the cache while the others stream past.
const BAND: usize = 32;

/// Up to this many points, each distance is computed once and kept, in at most 17 MB.
const MOST_KEPT: usize = 2_048;

/// The result of [`extract`].
#[derive(Clone, Debug, PartialEq)]
pub struct Extraction {
    /// Squared, and infinite for a point that is missing.
    radii: Vec<f64>,
    median: f64,
}

/// Extract (Algorithm 1): finds the points that lie amid a majority, in Euclidean distance.
///
/// A point's radius is that of the least ball about it that holds more than half of all points,
/// itself included. Those with at most the median radius are kept. If more than half of the points
/// lie within δ of some target, every kept point lies within 3δ of it, wherever the rest are. A
/// point that is not finite is infinitely far from all others.
///
/// ```
/// use nalgebra::dvector;
///
/// let points = [dvector![1e9], dvector![1.0], dvector![1.1], dvector![f64::NAN], dvector![1.3]];
/// let extraction = pbssp_boost::extract(&points)?;
/// assert_eq!(extraction.best(), 2);
/// assert!(!extraction.keeps(0) && !extraction.keeps(3));
/// # Ok::<(), pbssp_boost::Error>(())
/// ```
///
/// # Errors
///
/// If the points differ in length, or at most half of them are finite.
pub fn extract(points: &[Vector]) -> Result<Extraction, Error> {
    let finite = |point: &Vector| point.iter().all(|z| z.is_finite());
    Extraction::new(
        points
            .iter()
            .map(|point| finite(point).then_some(point.as_slice()))
            .collect(),
    )
}

/// The points without the coordinates in which all agree, if that saves enough to pay for the copy.
/// Answers to an MDP give most pairs no weight.
fn without_constants(points: &[&[f64]]) -> Option<Vec<Vec<f64>>> {
    let first = points.first().filter(|_| points.len() > BAND)?;
    let mut varies = vec![false; first.len()];
    for point in points {
        for (varies, (a, b)) in varies.iter_mut().zip(point.iter().zip(*first)) {
            *varies |= a != b;
        }
    }
    let kept = Vec::from_iter((0..first.len()).filter(|&k| varies[k]));
    let shorten = |point: &&[f64]| kept.iter().map(|&k| point[k]).collect();
    (4 * kept.len() < 3 * first.len()).then(|| points.iter().map(shorten).collect())
}

/// For each point, the squared distance that has this `rank` among those to all, counted from 0.
fn radii(points: &[&[f64]], rank: usize) -> Vec<f64> {
    // No stream is drawn from: the task only spreads the bands over threads, and can be stopped.
    let (task, bands) = (Task::root(0), Vec::from_iter(points.chunks(BAND)));
    let (level, buffers) = (fearless_simd::Level::new(), Workspace::new());
    // The distances from each band to itself and to the later ones.
    let upper = (points.len() <= MOST_KEPT).then(|| {
        task.map(bands.len(), |task| {
            let (band, mut distances) = (task.index() as usize, Vec::new());
            squared_distances(level, bands[band], &points[band * BAND..], &mut distances);
            distances
        })
    });
    let found = task.map(bands.len(), |task| {
        let band = task.index() as usize;
        buffers.with(Vec::new, |distances: &mut Vec<f64>| {
            if let Some(upper) = &upper {
                let from = |point: usize| {
                    let later = points.len() - point / BAND * BAND;
                    &upper[point / BAND][point % BAND * later..][..later]
                };
                distances.clear();
                for point in (band * BAND..).take(bands[band].len()) {
                    let earlier = |other: usize| from(other)[point - other / BAND * BAND];
                    distances.extend((0..band * BAND).map(earlier));
                    distances.extend_from_slice(from(point));
                }
            } else {
                squared_distances(level, bands[band], points, distances);
            }
            // Doubles that are not negative are ordered as their bits are.
            let radius = |row: &mut [f64]| {
                *row.select_nth_unstable_by_key(rank, |distance| distance.to_bits())
                    .1
            };
            Vec::from_iter(distances.chunks_mut(points.len()).map(radius))
        })
    });
    found.concat()
}

impl Extraction {
    /// Extract on finite points, with `None` for those that are infinitely far.
    pub(crate) fn new(points: Vec<Option<&[f64]>>) -> Result<Self, Error> {
        let present: Vec<_> = points.iter().copied().flatten().collect();
        let majority = points.len() / 2;
        require(
            "the number of finite points",
            present.len() as f64,
            present.len() > majority,
            "more than half of all",
        )?;
        for point in &present {
            require_length("a candidate", point.len(), present[0].len())?;
        }

        let shortened = without_constants(&present);
        let found = match &shortened {
            Some(points) => radii(&Vec::from_iter(points.iter().map(Vec::as_slice)), majority),
            None => radii(&present, majority),
        };

        // A radius that overflowed still ranks before a missing point's.
        let mut found = found.into_iter().map(|radius| radius.min(f64::MAX));
        let radii: Vec<_> = points
            .iter()
            .map(|point| point.and_then(|_| found.next()).unwrap_or(f64::INFINITY))
            .collect();
        let median = *radii
            .clone()
            .select_nth_unstable_by((radii.len() - 1) / 2, f64::total_cmp)
            .1;
        Ok(Self { radii, median })
    }

    /// Whether Extract keeps the point at this index. It keeps at least half.
    pub fn keeps(&self, index: usize) -> bool {
        self.radii
            .get(index)
            .is_some_and(|&radius| radius <= self.median)
    }

    /// The index of the point with the least radius, and the lowest on a tie. This is the choice
    /// wherever the paper says to pick an arbitrary kept point.
    pub fn best(&self) -> usize {
        self.best_of(|_| true)
    }

    /// As [`best`](Self::best), among the `eligible`.
    pub(crate) fn best_of(&self, eligible: impl Fn(usize) -> bool) -> usize {
        let radius = |index: &usize| {
            if eligible(*index) {
                self.radii[*index]
            } else {
                f64::INFINITY
            }
        };
        (0..self.radii.len())
            .min_by(|a, b| radius(a).total_cmp(&radius(b)))
            .unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn radii_match_the_plain_loop_whether_or_not_distances_are_kept() {
        let mut rng = Task::root(1).rng();
        for count in [1, BAND + 1, 3 * BAND + 5, MOST_KEPT + 1] {
            // Whole numbers make every sum exact. Half of the coordinates are constant.
            let mut coordinate = |k| {
                f64::from(if k % 2 == 0 {
                    7
                } else {
                    rng.random_range(0..999)
                })
            };
            let points =
                Vec::from_iter((0..count).map(|_| Vector::from_fn(6, |k, _| coordinate(k))));
            for (point, radius) in points
                .iter()
                .zip(extract(&points).unwrap().radii)
                .step_by(1 + count / 200)
            {
                let mut distances =
                    Vec::from_iter(points.iter().map(|other| (point - other).norm_squared()));
                distances.sort_by(f64::total_cmp);
                assert_eq!(radius, distances[count / 2]);
            }
        }
    }
}
