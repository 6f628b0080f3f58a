//! All the strategies of one side, between two stretches.

use std::f32::consts::LOG2_E;

use fearless_simd::{Simd, f32x16, prelude::*};

use super::functions::exp2;
use super::player::{Cells, Player};
use super::{Progress, Step};
use crate::Vector;
use crate::kernels::integer::Line;

/// Of n strategies, one may rest while its weight is set to stay under this over √n. The errors of
/// those that rest add in squares.
const LIGHT: f32 = 5e-4;

/// Every list has a place for each strategy, and is padded to whole lines with ones that sink at once.
pub(super) struct Strategies {
    /// The strategy at each place of the [`Player`].
    pub active: Vec<usize>,
    /// As in [`Cells`].
    logs: Vec<f32>,
    trial: Vec<f32>,
    tilt: Vec<f32>,
    /// The trial point, and the one a stretch ago.
    point: Vec<f32>,
    last: Vec<f32>,
    /// The mean weight that a resting strategy is expected to have in this stretch, and 0 for the others.
    expected: Vec<f32>,
    /// What the last product missed of the sum of the trial points.
    owed: Vec<f32>,
    /// The sum of the trial points.
    total: Vec<f64>,
    len: usize,
}

impl Strategies {
    /// At the uniform point.
    pub fn new(step: &Step<'_>) -> Self {
        let (len, padded) = (step.drift.len(), step.drift.len().next_multiple_of(16));
        let highest = step.drift.iter().copied().fold(f32::MIN, f32::max);
        let mut tilt = Vec::from_iter(step.drift.iter().map(|drift| (drift - highest) * LOG2_E));
        tilt.resize(padded, -1e20);
        let (mut point, zeros) = (vec![(len as f32).recip(); len], vec![0.0; padded]);
        point.resize(padded, 0.0);
        Self {
            active: Vec::from_iter(0..padded),
            logs: zeros.clone(),
            trial: zeros.clone(),
            tilt,
            last: point.clone(),
            point,
            expected: zeros.clone(),
            owed: zeros,
            total: vec![0.0; padded],
            len,
        }
    }

    pub fn lines(&self) -> usize {
        self.logs.len() / 16
    }

    pub fn progress(&self) -> Progress {
        Progress {
            logs: Vector::from_fn(self.len, |k, _| f64::from(self.logs[k] / LOG2_E)),
            total: Vector::from_column_slice(&self.total[..self.len]),
        }
    }

    /// Makes active the whole lines that hold every strategy with weight, or on its way to some.
    /// Strategies keep their places where they can. Returns the places that changed hands.
    pub fn choose(&mut self) -> Vec<usize> {
        let outlook = |(&now, &last): (&f32, &f32)| now * (now / last).clamp(1.0, 1e9).powi(2);
        let mut outlooks = Vec::from_iter(self.point.iter().zip(&self.last).map(outlook));
        let least = LIGHT / (self.len as f32).sqrt();
        let count = outlooks
            .iter()
            .filter(|&&outlook| outlook >= least)
            .count()
            .next_multiple_of(16);
        if count == self.active.len() && count == outlooks.len() {
            return Vec::new();
        }
        // Spare places stay with those that have them, unless another is far heavier.
        outlooks[self.len..].fill(0.0);
        for &k in &self.active {
            outlooks[k] = outlooks[k].max((8.0 * outlooks[k]).min(0.99 * least));
        }
        // Positive numbers are ordered as their bits are, and the index breaks ties.
        let rank = |(k, outlook): (usize, &f32)| u64::from(outlook.to_bits()) << 32 | k as u64;
        let mut ranks = Vec::from_iter(outlooks.iter().enumerate().map(rank));
        let lowest = *ranks.select_nth_unstable(outlooks.len() - count).1;

        let mut is_waiting =
            Vec::from_iter(outlooks.iter().enumerate().map(|own| rank(own) >= lowest));
        self.active.truncate(count);
        let mut vacant = Vec::from_iter(self.active.len()..count);
        for (place, &k) in self.active.iter().enumerate() {
            if !std::mem::take(&mut is_waiting[k]) {
                vacant.push(place);
            }
        }
        self.active.resize(count, 0);
        let waiting = (0..outlooks.len()).filter(|&k| is_waiting[k]);
        vacant
            .iter()
            .zip(waiting)
            .for_each(|(&place, k)| self.active[place] = k);
        vacant
    }

    /// What the products of the next `steps` iterations will leave out of each trial point.
    #[inline(always)]
    pub fn left_out(&mut self, steps: u64) -> Vec<Line<f32>> {
        for ((expected, now), last) in self.expected.iter_mut().zip(&self.point).zip(&self.last) {
            *expected = now * (now / last).sqrt().min(2.0);
        }
        self.active.iter().for_each(|&k| self.expected[k] = 0.0);
        let share = (steps as f32).recip();
        lines(&Vec::from_iter(
            self.expected
                .iter()
                .zip(&self.owed)
                .map(|(expected, owed)| expected + share * owed),
        ))
    }

    /// Starts a stretch, in which each step's product leaves out about `missing` of the gradient.
    #[inline(always)]
    pub fn load(&self, player: &mut Player, missing: &[Line<f32>]) {
        player.cells.clear();
        player.mass = 0.0;
        for strategies in self.active.as_chunks::<16>().0 {
            let mut cells = Cells::default();
            for (lane, &k) in strategies.iter().enumerate() {
                (cells.powers.0[lane], cells.logs.0[lane]) = (self.point[k], self.logs[k]);
                cells.drift.0[lane] = self.tilt[k] + player.gain * missing[k / 16].0[k % 16];
            }
            player.mass += cells.powers.0.iter().sum::<f32>();
            player.cells.push(cells);
        }
        player.weights.resize(self.active.len(), 0);
        player.product.resize(player.cells.len(), Line::default());
        (player.share, player.shift, player.variance) = (1.0, 0.0, 0.0);
    }

    /// Each active strategy, with its cells and its lane in them.
    #[inline(always)]
    fn places<'a>(
        active: &'a [usize],
        player: &'a Player,
    ) -> impl Iterator<Item = (usize, &'a Cells, usize)> {
        active
            .iter()
            .enumerate()
            .map(|(place, &k)| (k, &player.cells[place / 16], place % 16))
    }

    /// Takes over the first trial point.
    pub fn store(&mut self, player: &Player) {
        for (k, cells, lane) in Self::places(&self.active, player) {
            self.point[k] = cells.powers.0[lane] * player.share;
        }
    }

    /// The sum of the stretch's trial points, as far as it is known: a resting strategy counts with
    /// its expected weight, and what that misses goes into the next sum.
    #[inline(always)]
    pub fn sum_points(&self, player: &Player, steps: u64) -> Vec<Line<f32>> {
        let mut sums = Vec::from_iter(self.expected.iter().map(|weight| weight * steps as f32));
        Self::places(&self.active, player)
            .for_each(|(k, cells, lane)| sums[k] = cells.points.0[lane]);
        sums.iter_mut()
            .zip(&self.owed)
            .for_each(|(sum, owed)| *sum += owed);
        lines(&sums)
    }

    /// Ends a stretch of `steps` iterations, whose gradients should have summed to `gradients`. An
    /// integer product of 1 stands for a gradient of `unit`.
    #[inline(always)]
    pub fn settle<S: Simd>(
        &mut self,
        simd: S,
        player: &Player,
        steps: u64,
        unit: f32,
        [gradients, normals]: [&[Line<f32>]; 2],
    ) {
        // What is left of a logarithm after the stretch, and what a drift of 1 comes to.
        let keep = 1.0 - player.decay;
        let (kept, span) = (0..steps).fold((1.0, 0.0), |(kept, span), _| {
            (kept * keep, span * keep + 1.0)
        });
        let (count, deviation) = (steps as f32, player.variance.sqrt());
        let gain = player.gain / count;

        // Every strategy is first moved as if it had rested.
        for (line, (gradients, normals)) in gradients.iter().zip(normals).enumerate() {
            let [logs, trial, tilt] = [&mut self.logs, &mut self.trial, &mut self.tilt]
                .map(|values| &mut values.as_chunks_mut::<16>().0[line]);
            for lane in 0..16 {
                let change = tilt[lane] + gain * gradients.0[lane];
                logs[lane] = kept * logs[lane] + span * change + deviation * normals.0[lane];
                trial[lane] = change - player.decay * logs[lane];
            }
        }
        for (k, cells, lane) in Self::places(&self.active, player) {
            let missed = gradients[k / 16].0[k % 16] - unit * cells.products.0[lane];
            let unforeseen = self.tilt[k] + gain * missed - cells.drift.0[lane];
            self.logs[k] = cells.logs.0[lane] + span * unforeseen;
            self.trial[k] = cells.trial.0[lane];
        }

        std::mem::swap(&mut self.point, &mut self.last);
        let mut sum = f32x16::splat(simd, 0.0);
        let sources = self
            .logs
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.trial.as_chunks().0);
        for (point, (logs, trial)) in self.point.as_chunks_mut().0.iter_mut().zip(sources) {
            let shifted = f32x16::load_array(simd, *logs) - player.shift;
            let powers = exp2(shifted + f32x16::load_array(simd, *trial), 0.0);
            (*logs, *point) = (shifted.to_array(), powers.to_array());
            sum += powers;
        }
        let scale = sum.reduce_sum().recip();

        // A resting weight moves geometrically, so Simpson's rule gives its sum.
        self.point.iter_mut().for_each(|point| *point *= scale);
        let simpson = |(&end, &start): (&f32, &f32)| {
            count / 6.0 * (start + 4.0 * (start * end).sqrt() + end) + (start - end) / 2.0
        };
        let mut sums = Vec::from_iter(self.point.iter().zip(&self.last).map(simpson));
        for ((owed, sum), expected) in self.owed.iter_mut().zip(&sums).zip(&self.expected) {
            *owed = sum - count * expected;
        }
        // The active strategies had what the others left.
        self.active.iter().for_each(|&k| sums[k] = 0.0);
        let rested = sums
            .as_chunks()
            .0
            .iter()
            .fold(f32x16::splat(simd, 0.0), |sum, sums| {
                sum + f32x16::load_array(simd, *sums)
            });
        let change = (1.0 - rested.reduce_sum() / count) / player.mass - 1.0;
        for (k, cells, lane) in Self::places(&self.active, player) {
            self.owed[k] = change * cells.points.0[lane];
            sums[k] = cells.points.0[lane] + self.owed[k];
        }
        self.total
            .iter_mut()
            .zip(sums)
            .for_each(|(total, sum)| *total += f64::from(sum));
    }
}

fn lines(values: &[f32]) -> Vec<Line<f32>> {
    values.as_chunks().0.iter().copied().map(Line).collect()
}
