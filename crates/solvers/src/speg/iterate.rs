//! SPEG's loop, for any source of gradients.

use fearless_simd::{Simd, f32x16, prelude::*};
use pbssp_engine::Task;
use pbssp_sampling::simd::single::{EXP_FLOOR, exp};

use super::quantised::{Progress, Step};
use crate::kernels::Aligned;
use crate::{Domain, Error, Pair, Penalty, Point, Side, Vector};

/// Iterations summed in single precision before the sum moves to double.
const FLUSH: u64 = 512;

/// One side's state.
pub(super) struct Player {
    /// Where the next gradient is wanted.
    pub z: Aligned<f32>,
    /// That gradient.
    pub gradient: Aligned<f32>,
    /// The logarithms of the last iterate, up to a constant, and of the step in progress.
    logs: Aligned<f32>,
    fresh: Aligned<f32>,
    /// A step takes `decay · logs` from the logs, and adds `drift` and `gain · gradient`.
    drift: Aligned<f32>,
    decay: f32,
    gain: f32,
    recent: Aligned<f32>,
    total: Vector,
}

impl Player {
    pub fn new(side: Side, domain: &Domain, penalty: &Penalty, eta: f64) -> Result<Self, Error> {
        if !penalty.is_entropy() && penalty.weight() > 0.0 {
            return Err(Error::Unsupported("SPEG needs entropy penalties"));
        }
        penalty.check(domain)?;
        let (len, scale) = (domain.dimension(), (eta + penalty.weight()).recip());
        let [mut z, gradient, logs, fresh, mut drift, recent] = [len; 6].map(Aligned::zeros);
        z[..len].fill((len as f32).recip());
        // The padding sinks at once, and stays out of every sum.
        drift.fill(-1e20);
        (0..len).for_each(|k| drift[k] = (scale * penalty.tilt(k)) as f32);
        let (decay, gain) = (
            (scale * penalty.weight()) as f32,
            (-side.sign() * scale) as f32,
        );
        Ok(Self {
            z,
            gradient,
            logs,
            fresh,
            drift,
            decay,
            gain,
            recent,
            total: Vector::zeros(len),
        })
    }

    pub fn step(&self) -> Step<'_> {
        Step {
            drift: &self.drift[..self.total.len()],
            decay: self.decay,
            gain: self.gain,
        }
    }

    /// Goes on from where the tuned path ended.
    pub fn resume(&mut self, Progress { logs, total }: Progress) {
        let point = Point::from_logs(logs);
        for (k, &log) in point.logs().iter().enumerate() {
            (self.logs[k], self.z[k]) = (log as f32, (point[k] as f32).max(EXP_FLOOR.exp()));
        }
        self.total = total;
    }

    pub fn export(&self, z: &mut Vector) {
        z.as_mut_slice()
            .iter_mut()
            .zip(&*self.z)
            .for_each(|(to, &from)| *to = from.into());
    }

    pub fn import(&mut self, gradient: &Vector) {
        self.gradient
            .iter_mut()
            .zip(gradient.as_slice())
            .for_each(|(to, &from)| *to = from as f32);
    }

    /// The mean of the trial points.
    pub fn mean(&self) -> Result<Vector, Error> {
        // The exponential floors a NaN, but the logarithms keep it.
        if self.logs[..self.total.len()]
            .iter()
            .any(|log| !log.is_finite())
        {
            return Err(Error::NotFinite("a gradient of SPEG, in single precision,"));
        }
        Ok(&self.total / self.total.sum())
    }

    /// Computes a step's logarithms, and returns the largest.
    #[inline(always)]
    fn propose<S: Simd>(&mut self, simd: S) -> f32 {
        let mut top = f32x16::splat(simd, f32::NEG_INFINITY);
        let sources = vectors(&self.logs)
            .iter()
            .zip(vectors(&self.drift))
            .zip(vectors(&self.gradient));
        for (fresh, ((logs, drift), gradient)) in
            self.fresh.as_chunks_mut().0.iter_mut().zip(sources)
        {
            let logs = f32x16::load_array(simd, *logs);
            let change = f32x16::load_array(simd, *gradient).mul_add(
                self.gain,
                logs.mul_add(-self.decay, f32x16::load_array(simd, *drift)),
            );
            *fresh = (logs + change).to_array();
            top = top.max(logs + change);
        }
        top.reduce_max()
    }

    /// Exponentiates the proposal, and returns the sum.
    #[inline(always)]
    fn exponentiate<S: Simd>(&mut self, simd: S, top: f32) -> f32 {
        let mut sum = f32x16::splat(simd, 0.0);
        for (z, fresh) in self
            .z
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.fresh.as_chunks_mut().0)
        {
            let logs = f32x16::load_array(simd, *fresh) - top;
            let powers = exp(logs);
            (*z, *fresh) = (powers.to_array(), logs.to_array());
            sum += powers;
        }
        sum.reduce_sum()
    }

    #[inline(always)]
    fn conclude<S: Simd>(&mut self, simd: S, sum: f32, is_trial: bool) {
        let scale = sum.recip();
        for (z, recent) in self
            .z
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.recent.as_chunks_mut().0)
        {
            let scaled = f32x16::load_array(simd, *z) * scale;
            *z = scaled.to_array();
            if is_trial {
                *recent = (f32x16::load_array(simd, *recent) + scaled).to_array();
            }
        }
        if !is_trial {
            std::mem::swap(&mut self.logs, &mut self.fresh);
        }
    }

    fn flush(&mut self) {
        self.total
            .iter_mut()
            .zip(&mut *self.recent)
            .for_each(|(total, recent)| *total += f64::from(std::mem::take(recent)));
    }
}

#[inline(always)]
pub(super) fn vectors(values: &[f32]) -> &[[f32; 16]] {
    values.as_chunks().0
}

/// Runs the iterations. `gradients` fills both gradients at the players' points, and is told
/// whether they are for a trial step.
#[inline(always)]
pub(super) fn run<S: Simd>(
    simd: S,
    players: &mut Pair<Player>,
    iterations: u64,
    task: &Task,
    mut gradients: impl FnMut(&mut Pair<Player>, bool),
) {
    for iteration in 1..=iterations {
        for is_trial in [true, false] {
            gradients(players, is_trial);
            // The sides alternate, so that each one's reductions overlap the other's work.
            let tops = (players.x.propose(simd), players.y.propose(simd));
            let sums = (
                players.x.exponentiate(simd, tops.0),
                players.y.exponentiate(simd, tops.1),
            );
            players.x.conclude(simd, sums.0, is_trial);
            players.y.conclude(simd, sums.1, is_trial);
        }
        if iteration % FLUSH == 0 || iteration == iterations {
            players.x.flush();
            players.y.flush();
        }
        task.checkpoint();
    }
}
