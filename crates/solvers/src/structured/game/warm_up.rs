//! First-order steps towards the solution of a game: Chambolle and Pock's method under entropy, in
//! single precision, with a step that adapts to the coupling that the iterates meet.
//!
//! Its constants were chosen by timing. Since every answer is checked, they change only the time.

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use pbssp_engine::checkpoint;
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::single::exp;

use super::{Buffers, Player};
use crate::kernels::{Aligned, Lines};
use crate::{Pair, Side};

/// The iterations between two choices of the strategies that take part.
const STAGES: [usize; 4] = [20, 30, 40, 50];

/// A strategy under this share of the mean weight sits a stage out, unless it is about to rise.
const DORMANT: f64 = 1e-4;

/// The step, as a share of the longest that the last iteration showed to be stable.
const STEP_SHARE: f32 = 0.7;

/// The most by which an iteration lengthens the step.
const GROWTH: f32 = 1.5;

/// The strategies of one side that take part in a stage.
struct Active {
    logs: Aligned<f32>,
    fresh: Aligned<f32>,
    z: Aligned<f32>,
    linear: Aligned<f32>,
    /// The product of the coupling with the other side's point, and the one before.
    pull: Aligned<f32>,
    last_pull: Aligned<f32>,
    weight: f32,
}

impl Active {
    fn new(player: &Player<'_>, chosen: &[usize], spread: f64) -> Self {
        let [mut logs, fresh, mut z, mut linear, pull, last_pull] =
            [chosen.len(); 6].map(Aligned::zeros);
        let (weight, least) = (player.penalty.weight(), player.linear.min());
        // The padding sinks at once.
        let steepest = 1e3 * (spread + weight);
        linear.fill(steepest as f32);
        logs.fill(-1e3);
        for (place, &k) in chosen.iter().enumerate() {
            linear[place] = (player.linear[k] - least).min(steepest) as f32;
            (logs[place], z[place]) = (
                player.logs[k].max(-40.0) as f32,
                player.z[k].max(1e-20) as f32,
            );
        }
        Self {
            logs,
            fresh,
            z,
            linear,
            pull,
            last_pull,
            weight: weight as f32,
        }
    }

    /// A proximal step, whose slope has these multiples of the last two pulls. Returns the mean
    /// squares of the change in the pull and of the move, under the new weights.
    #[inline(always)]
    fn step<S: Simd>(&mut self, simd: S, step: f32, factors: [f32; 2]) -> [f32; 2] {
        let load = |values: &[f32], k: usize| f32x16::from_slice(simd, &values[k..k + 16]);
        let (shrink, cells) = (
            (1.0 + step * self.weight).recip(),
            (0..self.logs.len()).step_by(16),
        );
        let (logs, fresh, z) = (&mut *self.logs, &mut *self.fresh, &mut *self.z);
        let (linear, pull, last_pull) = (&*self.linear, &*self.pull, &*self.last_pull);
        let mut top = f32x16::splat(simd, f32::NEG_INFINITY);
        for k in cells.clone() {
            let slope = load(pull, k).mul_add(
                factors[0],
                load(last_pull, k).mul_add(factors[1], load(linear, k)),
            );
            let next = slope.mul_add(-step, load(logs, k)) * shrink;
            next.store_slice(&mut fresh[k..k + 16]);
            top = top.max(next);
        }
        let (top, mut sum) = (top.reduce_max(), f32x16::splat(simd, 0.0));
        for k in cells.clone() {
            let powers = exp(load(fresh, k) - top);
            powers.store_slice(&mut z[k..k + 16]);
            sum += powers;
        }
        let sum = sum.reduce_sum();
        let (scale, shift) = (sum.recip(), top + sum.ln());
        let [mut moved, mut mean, mut square] = [f32x16::splat(simd, 0.0); 3];
        for k in cells {
            let (next, weights) = ((load(fresh, k) - shift).max(-1e3), load(z, k) * scale);
            let (change, response) = (next - load(logs, k), load(pull, k) - load(last_pull, k));
            moved = (weights * change).mul_add(change, moved);
            mean = weights.mul_add(response, mean);
            square = (weights * response).mul_add(response, square);
            next.store_slice(&mut logs[k..k + 16]);
            weights.store_slice(&mut z[k..k + 16]);
        }
        std::mem::swap(&mut self.pull, &mut self.last_pull);
        [
            square.reduce_sum() - mean.reduce_sum().powi(2),
            moved.reduce_sum(),
        ]
    }
}

impl Buffers {
    /// Moves the players to where Newton's method converges.
    pub(super) fn warm_up(&mut self, level: Level, players: &mut Pair<Player<'_>>) {
        let spread = self.coupling.spread;
        // This step is stable whatever the game.
        let mut step =
            (spread + players.x.penalty.weight().min(players.y.penalty.weight())).recip() as f32;
        let longest = 1e3 * step;
        for iterations in STAGES {
            checkpoint();
            let chosen = Pair::from_fn(|side| self.choose(level, side, players));
            let mut active =
                Pair::from_fn(|side| Active::new(&players[side], &chosen[side], spread));
            let lines = if Side::BOTH
                .iter()
                .all(|&side| chosen[side].len() == players[side].z.len())
            {
                &self.coupling.lines
            } else {
                self.part.reset(chosen.y.len(), chosen.x.len());
                for (place, &k) in chosen.y.iter().enumerate() {
                    gather(
                        self.coupling.lines.line(k),
                        &chosen.x,
                        self.part.line_mut(place),
                    );
                }
                &self.part
            };
            step = dispatch!(level, simd => iterate(simd, lines, &mut active, iterations, [step, longest]));
            for side in Side::BOTH {
                for (&k, &log) in chosen[side].iter().zip(&*active[side].logs) {
                    players[side].logs[k] = log.into();
                }
                players[side].normalise();
            }
        }
    }

    /// The strategies that have weight, or whose residual is lower than the mean, so that they rise.
    fn choose(&mut self, level: Level, side: Side, players: &Pair<Player<'_>>) -> Vec<usize> {
        let player = &players[side];
        let mut slope = self.pull(level, side, &players[side.other()].z) + &player.linear;
        slope.axpy(player.penalty.weight(), &player.logs, 1.0);
        let (slope, least) = (player.centred(slope), DORMANT / player.z.len() as f64);
        Vec::from_iter(
            (0..slope.len())
                .filter(|&k| player.z[k] >= least || (slope[k] < 0.0 && player.logs[k] > -40.0)),
        )
    }
}

/// Runs a stage from the first of `steps`, with none longer than the second. Returns the next step.
#[inline(always)]
fn iterate<S: Simd>(
    simd: S,
    lines: &Lines<f32>,
    Pair { x, y }: &mut Pair<Active>,
    iterations: usize,
    [mut step, longest]: [f32; 2],
) -> f32 {
    lines.combine(simd, &y.z, &mut x.last_pull);
    lines.dots(simd, &x.z, &mut y.last_pull);
    let mut y_moved = 0.0;
    for _ in 0..iterations {
        lines.combine(simd, &y.z, &mut x.pull);
        let [x_response, x_moved] = x.step(simd, step, [2.0, -1.0]);
        lines.dots(simd, &x.z, &mut y.pull);
        let [y_response, moved] = y.step(simd, step, [-1.0, 0.0]);
        let stable = ((x_moved + y_moved) / (x_response + y_response)).sqrt();
        // `min` passes over the NaN of a point that stands still.
        (step, y_moved) = ((GROWTH * step).min(STEP_SHARE * stable).min(longest), moved);
    }
    step
}

/// Copies the entries at `places` to the start of `out`, and clears the rest.
#[inline(always)]
pub(super) fn gather(line: &[f32], places: &[usize], out: &mut [f32]) {
    let (out, padding) = out.split_at_mut(places.len());
    out.iter_mut()
        .zip(places)
        .for_each(|(out, &place)| *out = line[place]);
    padding.fill(0.0);
}

/// Turns a line into `scale` √x ∘ (line - means - c), where c makes its mean under x zero.
#[inline(always)]
pub(super) fn project_out<S: Simd>(
    simd: S,
    line: &mut [f32],
    means: &[f32],
    roots: &[f32],
    scale: f32,
) {
    let load = |values: &[f32]| f32x16::from_slice(simd, values);
    let mut along = f32x16::splat(simd, 0.0);
    for ((line, means), roots) in line
        .chunks_exact_mut(16)
        .zip(means.chunks_exact(16))
        .zip(roots.chunks_exact(16))
    {
        let entries = (load(line) - load(means)) * load(roots);
        along = entries.mul_add(load(roots), along);
        entries.store_slice(line);
    }
    let along = along.reduce_sum();
    for (line, roots) in line.chunks_exact_mut(16).zip(roots.chunks_exact(16)) {
        (load(roots).mul_add(-along, load(line)) * scale).store_slice(line);
    }
}
