//! SPEG with matched noise, tuned. It differs from the method as written in three ways.
//!
//! - **One product an iteration.** A trial step takes its batch at the last trial point, not at the
//!   iterate, with fresh noise. So it reuses the real step's product with the payoffs, and the
//!   iterate is only ever needed as logarithms.
//! - **Products in 16-bit integers.** (In 8 bits they break the limit of 0.1% on the gap.)
//! - **Light strategies rest.** For a *stretch* of iterations, they are left out of every step.
//!
//! The logarithms of the iterate are a sum of gradients, and a gradient is linear in the point. So
//! the errors of the last two need not last. After each stretch, one product of the unrounded payoffs
//! with the sum of its trial points gives what the gradients should have come to, and the logarithms
//! get the difference. A resting strategy gets its whole stretch that way, and its noise as one
//! normal with the variance of the sum. A second product, before the stretch, foresees what the
//! resting strategies will add to the others' gradients, so that the difference is small.

mod functions;
mod player;
mod stretch;

use std::f32::consts::LN_2;
use std::ops::RangeInclusive;

use fearless_simd::{Level, Simd};
use pbssp_engine::Task;
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::Lanes;

use crate::kernels::Lines;
use crate::kernels::integer::{IntegerMatrix, Line};
use crate::{Pair, Side, Vector};
use functions::{fill_normals, products};
use player::{Player, WEIGHT};
use stretch::Strategies;

/// The iterations in a stretch. The first ones are shortest, since the point moves fastest then.
const STRETCH: RangeInclusive<u64> = 8..=64;

/// The strategies of a side. With fewer, single precision is as fast. With more, a weight is coarse.
const SIZES: RangeInclusive<usize> = 16..=4096;

/// One side's step: the logarithms lose `decay` of themselves, and get `drift + gain · gradient`.
pub(super) struct Step<'a> {
    pub drift: &'a [f32],
    pub decay: f32,
    pub gain: f32,
}

/// The payoffs, rounded, and padded with zeros to whole lines.
pub(super) struct Quantised {
    /// Each side's gradient is its matrix times the other's point.
    matrices: Pair<IntegerMatrix>,
    /// The same matrices, row by row.
    rows: Pair<Vec<Vec<i16>>>,
    /// The payoff that an entry of 1 stands for.
    unit: f32,
}

/// The settings of a call.
pub(super) struct Job<'a> {
    quantised: &'a Quantised,
    /// A line for each coordinate of x.
    payoffs: &'a Lines<f32>,
    steps: Pair<Step<'a>>,
    /// Of the noise on a payoff, in the mean of a batch.
    deviation: f32,
    iterations: u64,
    /// Of the noise that a step adds to a logarithm. Beyond it, the call goes on in single precision.
    most_variance: f32,
}

/// Where one side of a call stands.
pub(super) struct Progress {
    /// The logarithms of the iterate, up to a constant.
    pub logs: Vector,
    /// The sum of the trial points.
    pub total: Vector,
}

/// A step adds to the logarithms these multiples of the product, the normals and the powers. The
/// real step takes the first multiple of the powers, and the trial step the second.
struct Pull {
    product: f32,
    noise: f32,
    powers: [f32; 2],
}

/// Is shown a call's normals, so that a test can give the plain method the same.
pub(super) trait Observer {
    /// Those of a real step and of the next trial step, in pairs of lines, for these strategies.
    /// Each normal is multiplied by `scale`.
    fn step(&mut self, side: Side, strategies: &[usize], normals: &[Line<f32>], scale: f32);

    /// Those that stand for the sums of a stretch's noise, for every strategy.
    fn stretch(&mut self, side: Side, normals: &[Line<f32>]);
}

impl Quantised {
    pub fn new(payoffs: &Lines<f32>, dimensions: Pair<usize>) -> Option<Self> {
        if !(SIZES.contains(&dimensions.x) && SIZES.contains(&dimensions.y)) {
            return None;
        }
        let sizes = payoffs.values.iter().map(|payoff| payoff.abs());
        let unit = sizes.fold(1e-30, f32::max) / f32::from(i16::MAX);
        let padded = dimensions.map(|len| len.next_multiple_of(16));
        let entry = |side, own: usize, other: usize| {
            let (x, y) = if side == Side::X {
                (own, other)
            } else {
                (other, own)
            };
            (payoffs.line(x)[y] / unit).round() as i16
        };
        let rows = Pair::from_fn(|side| {
            let row = |own| {
                Vec::from_iter((0..padded[side.other()]).map(|other| entry(side, own, other)))
            };
            Vec::from_iter((0..padded[side]).map(row))
        });
        let matrices = rows
            .as_ref()
            .map(|rows| IntegerMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]));
        Some(Self {
            matrices,
            rows,
            unit,
        })
    }

    /// The call with these settings, unless the shortcuts would show in its gap.
    pub fn job<'a>(
        &'a self,
        payoffs: &'a Lines<f32>,
        steps: Pair<Step<'a>>,
        deviation: f32,
        iterations: u64,
    ) -> Option<Job<'a>> {
        let Pair { x, y } = &steps;
        let gain = x.gain.abs().max(y.gain.abs());
        let (payoff, count) = (self.unit * f32::from(i16::MAX), iterations as f32);
        // Reusing a product is an error of the second order in what a step can change. The limits
        // come from the sweep in the tests. Short steps also keep the powers in range, with no search
        // for the largest logarithm.
        let is_short =
            gain * payoff <= 0.2 && gain * deviation <= 0.15 && x.decay.max(y.decay) <= 0.05;
        let is_finite = x
            .drift
            .iter()
            .chain(y.drift)
            .all(|drift| drift.abs() < 1e12);
        // The variance that the noise would build up in a logarithm at the uniform point. Near 1,
        // paths that start a rounding error apart were seen to end a thousandth of the gap apart.
        let memory = count.min((x.decay + y.decay).recip());
        let spread = (gain * deviation).powi(2) * memory / x.drift.len().min(y.drift.len()) as f32;
        // The powers are right to 3e-6, which shows once the gap is small beside the payoffs. The
        // gap that the method leaves is a few times η / count, or the mean of the noise.
        let eta = (1.0 - x.decay) / x.gain.abs();
        let is_coarse = (eta / count).max(deviation / count.sqrt()) >= 2.5e-3 * payoff;
        (is_short && is_finite && is_coarse && spread <= 0.5).then_some(Job {
            quantised: self,
            payoffs,
            steps,
            deviation,
            iterations,
            most_variance: (1.5 / memory).min(0.04 * 0.04),
        })
    }
}

impl Job<'_> {
    /// Runs the iterations, or the first of them if the noise grows too strong. Returns how many.
    pub fn run(
        &self,
        level: Level,
        task: &Task,
        observer: Option<&mut (dyn Observer + 'static)>,
    ) -> (u64, Pair<Progress>) {
        dispatch!(level, simd => Call::new(simd, self, task, observer).run(task))
    }
}

struct Call<'a, S: Simd> {
    simd: S,
    job: &'a Job<'a>,
    lanes: Lanes<S>,
    strategies: Pair<Strategies>,
    /// The strategies that are not resting, and the payoffs among them.
    players: Pair<Player>,
    matrices: Pair<IntegerMatrix>,
    normals: Vec<Line<f32>>,
    observer: Option<&'a mut (dyn Observer + 'static)>,
}

impl<'a, S: Simd> Call<'a, S> {
    fn new(
        simd: S,
        job: &'a Job<'a>,
        task: &Task,
        observer: Option<&'a mut (dyn Observer + 'static)>,
    ) -> Self {
        let strategies = job.steps.as_ref().map(Strategies::new);
        let players = Pair::from_fn(|side| Player::new(&job.steps[side], strategies[side].lines()));
        Self {
            simd,
            job,
            lanes: Lanes::seed(simd, &mut task.rng()),
            normals: vec![Line::default(); 2 * (strategies.x.lines() + strategies.y.lines())],
            strategies,
            players,
            matrices: job.quantised.matrices.clone(),
            observer,
        }
    }

    fn run(mut self, task: &Task) -> (u64, Pair<Progress>) {
        // The first trial step starts from the uniform point.
        self.open_stretch(1);
        self.advance::<false>(false);
        for side in Side::BOTH {
            self.strategies[side].store(&self.players[side]);
        }
        let mut done = 0;
        while done < self.job.iterations {
            let steps = (done / 4)
                .clamp(*STRETCH.start(), *STRETCH.end())
                .min(self.job.iterations - done);
            self.open_stretch(steps);
            for step in 0..steps {
                self.advance::<true>(step % 2 == 0);
                task.checkpoint();
            }
            self.close_stretch(steps);
            done += steps;
            // The noise grows as the weights gather on few strategies, which no setting foretells.
            let variance = self.players.x.variance.max(self.players.y.variance) * LN_2 * LN_2;
            if variance > self.job.most_variance * steps as f32 {
                break;
            }
        }
        (done, self.strategies.as_ref().map(Strategies::progress))
    }

    /// Takes the real step, if `REAL`, and the next trial step.
    fn advance<const REAL: bool>(&mut self, backwards: bool) {
        let pulls = self.draw();
        if let Some(observer) = &mut self.observer {
            for (side, first) in [(Side::X, 0), (Side::Y, 2 * self.players.x.cells.len())] {
                observer.step(
                    side,
                    &self.strategies[side].active,
                    &self.normals[first..],
                    pulls[side].noise,
                );
            }
        }
        let Pair { x, y } = &mut self.players;
        // The matrix that was used last goes first, while some of it is still in the cache.
        for is_x in [backwards, !backwards] {
            match is_x {
                true => self
                    .matrices
                    .x
                    .multiply(self.simd, &y.weights, &mut x.product, !backwards),
                false => {
                    self.matrices
                        .y
                        .multiply(self.simd, &x.weights, &mut y.product, !backwards)
                }
            }
        }
        self.step::<REAL>(&pulls);
    }

    /// Rounds the trial point. Draws the normals of two batches there, and gives them the covariance
    /// that `matched::disturb` explains.
    #[inline(never)]
    fn draw(&mut self) -> Pair<Pull> {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let Pair { x, y } = &mut self.players;
                let normals = &mut self.normals[..2 * (x.cells.len() + y.cells.len())];
                fill_normals(simd, &mut self.lanes, normals);
                let (a, b) = normals.split_at(2 * x.cells.len());
                let ((x_norm, x_along), (y_norm, y_along)) = (x.round(simd, a), y.round(simd, b));
                let (unit, deviation) = (self.job.quantised.unit / WEIGHT, self.job.deviation);
                let y_noise = y.gain * deviation * x_norm * x.share;
                Pair::new(
                    Pull {
                        product: x.gain * unit,
                        noise: x.gain * deviation * y_norm * y.share,
                        powers: [0.0; 2],
                    },
                    Pull {
                        product: y.gain * unit,
                        noise: y_noise,
                        powers: [0, 1].map(|k| y_noise * (x_along[k] - y_along[k]) / y_norm),
                    },
                )
            },
        )
    }

    #[inline(never)]
    fn step<const REAL: bool>(&mut self, pulls: &Pair<Pull>) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let Pair { x, y } = &mut self.players;
                let (a, b) = self.normals.split_at(2 * x.cells.len());
                x.step::<S, REAL, false>(simd, &pulls.x, a);
                y.step::<S, REAL, true>(simd, &pulls.y, b);
            },
        );
    }

    /// Chooses the strategies that take part, and brings the matrices up to date.
    #[inline(never)]
    fn open_stretch(&mut self, steps: u64) {
        let changed = self.strategies.as_mut().map(Strategies::choose);
        for side in Side::BOTH {
            let (own, others) = (
                &self.strategies[side].active,
                &self.strategies[side.other()].active,
            );
            let Pair { x, y } = &mut self.matrices;
            let (matrix, transpose) = if side == Side::X { (x, y) } else { (y, x) };
            for &place in &changed[side] {
                let row = &self.job.quantised.rows[side][own[place]];
                for (column, &other) in others.iter().enumerate() {
                    matrix.set(place, column, row[other]);
                    transpose.set(column, place, row[other]);
                }
            }
        }
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let Pair { x, y } = &mut self.strategies;
                let missing = products(
                    simd,
                    self.job.payoffs,
                    &Pair::new(x.left_out(steps), y.left_out(steps)),
                );
                x.load(&mut self.players.x, &missing.x);
                y.load(&mut self.players.y, &missing.y);
            },
        );
    }

    /// Makes good what the stretch's steps left out.
    #[inline(never)]
    fn close_stretch(&mut self, steps: u64) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                let Pair { x, y } = &mut self.strategies;
                let sums = Pair::new(
                    x.sum_points(&self.players.x, steps),
                    y.sum_points(&self.players.y, steps),
                );
                let Pair { x: g, y: h } = products(simd, self.job.payoffs, &sums);
                let normals = &mut self.normals[..(g.len() + h.len()).next_multiple_of(2)];
                fill_normals(simd, &mut self.lanes, normals);
                let (a, b) = normals.split_at(g.len());
                if let Some(observer) = &mut self.observer {
                    observer.stretch(Side::X, a);
                    observer.stretch(Side::Y, b);
                }
                let unit = self.job.quantised.unit / WEIGHT;
                x.settle(simd, &self.players.x, steps, unit, [&g, a]);
                y.settle(simd, &self.players.y, steps, unit, [&h, b]);
            },
        );
    }
}
