//! The passes over one cell of every row in a block.
//!
//! Each is short, so that many vectors are in flight, and is a function of its own, which keeps the
//! stack small in a build without optimisation.

use fearless_simd::{Simd, f32x16, i32x16, prelude::*};

use super::{HEIGHT, Sixteen, WIDTH, series, small};
use crate::simd::Lanes;

const VECTORS: usize = HEIGHT / WIDTH;

pub(super) struct Column {
    /// What a count is multiplied by when it is written out.
    unit: f64,
    /// The trials that fell in no earlier cell, and those that did not fall in this one either.
    trials: [Sixteen<f32>; VECTORS],
    left: [Sixteen<f32>; VECTORS],
    /// The leading bits of the uniforms.
    words: [Sixteen<i32>; VECTORS],
    normals: [Sixteen<f32>; VECTORS],
    deviations: [Sixteen<f32>; VECTORS],
    /// The first `open_len` are the rows whose counts are not settled. The slack lets them be
    /// written a few at a time.
    open: [u16; HEIGHT + WIDTH],
    open_len: usize,
}

/// A row, its vector and its lane.
#[inline(always)]
fn split(row: u16) -> (usize, usize, usize) {
    let row = usize::from(row) % HEIGHT;
    (row, row / WIDTH, row % WIDTH)
}

impl Column {
    pub fn new(unit: f64) -> Self {
        let zeros = [Sixteen::default(); VECTORS];
        Self {
            unit,
            trials: zeros,
            left: zeros,
            words: [Sixteen::default(); VECTORS],
            normals: zeros,
            deviations: zeros,
            open: [0; HEIGHT + WIDTH],
            open_len: 0,
        }
    }

    /// Starts a block of rows.
    pub fn start(&mut self, trials: f32) {
        self.left.fill(Sixteen([trials; WIDTH]));
    }

    /// Draws the uniforms' leading bits, for this many vectors of rows.
    #[inline(always)]
    pub fn draw_words<S: Simd>(&mut self, simd: S, lanes: &mut Lanes<S>, vectors: usize) {
        simd.vectorize(
            #[inline(always)]
            || {
                // A copy stays in registers.
                let mut generators = *lanes;
                for (words, logs) in self.words.iter_mut().zip(&mut self.normals).take(vectors) {
                    let bits: i32x16<S> = generators.bits().bitcast();
                    (words.0, logs.0) = (bits.to_array(), series::log_tails(bits).to_array());
                }
                *lanes = generators;
            },
        );
    }

    /// As [`draw_words`](Self::draw_words), with bits that have been drawn already.
    #[inline(always)]
    pub fn set_words<S: Simd>(&mut self, simd: S, drawn: &[Sixteen<i32>]) {
        simd.vectorize(
            #[inline(always)]
            || {
                for ((words, logs), drawn) in
                    self.words.iter_mut().zip(&mut self.normals).zip(drawn)
                {
                    let bits = i32x16::load_array(simd, drawn.0);
                    (words.0, logs.0) = (drawn.0, series::log_tails(bits).to_array());
                }
            },
        );
    }

    /// Finds the uniforms' normals. The laws' deviations are found here too, while the divider has
    /// nothing else to do.
    #[inline(always)]
    pub fn find_normals<S: Simd>(&mut self, simd: S, chances: &[Sixteen<f32>]) {
        simd.vectorize(
            #[inline(always)]
            || {
                for (k, chances) in chances.iter().enumerate().take(VECTORS) {
                    let (n, p) = (
                        f32x16::load_array(simd, self.left[k].0),
                        f32x16::load_array(simd, chances.0),
                    );
                    self.deviations[k].0 = series::deviation(n, p).to_array();
                    let words = i32x16::load_array(simd, self.words[k].0);
                    let logs = f32x16::load_array(simd, self.normals[k].0);
                    self.normals[k].0 = series::normal(words, logs).to_array();
                }
            },
        );
    }

    /// The first stage. It writes every count, and lists the rows in which it is not sure.
    #[inline(always)]
    pub fn apply_series<S: Simd>(&mut self, simd: S, chances: &[Sixteen<f32>], out: &mut [f64]) {
        let mut marks = [[0; 2]; VECTORS];
        simd.vectorize(
            #[inline(always)]
            || {
                let (unit, mut spare) = (self.unit, [0.0; WIDTH]);
                let (whole, rest) = out.as_chunks_mut::<WIDTH>();
                for (k, chances) in chances.iter().enumerate().take(VECTORS) {
                    let trials = f32x16::load_array(simd, self.left[k].0);
                    let (counts, settled) = series::quantile(
                        trials,
                        f32x16::load_array(simd, chances.0),
                        f32x16::load_array(simd, self.deviations[k].0),
                        f32x16::load_array(simd, self.normals[k].0),
                    );
                    (self.trials[k].0, self.left[k].0) =
                        (trials.to_array(), (trials - counts).to_array());
                    marks[k] = (settled.to_bitmask() as u16).to_le_bytes();
                    let ((low, high), out) = (
                        simd.widen_f32x16(counts),
                        whole.get_mut(k).unwrap_or(&mut spare),
                    );
                    (low * unit).store_slice(&mut out[..WIDTH / 2]);
                    (high * unit).store_slice(&mut out[WIDTH / 2..]);
                }
                rest.copy_from_slice(&spare[..rest.len()]);
            },
        );
        self.list_open(marks.as_flattened(), out.len());
    }

    /// Lists the rows below `height` whose bit is not set.
    #[inline(always)]
    fn list_open(&mut self, marks: &[u8], height: usize) {
        let mut len = 0;
        for (first, marks) in (0..height).step_by(64).zip(marks.as_chunks().0) {
            let mut open =
                !u64::from_le_bytes(*marks) & (u64::MAX >> (first + 64).saturating_sub(height));
            let end = len + open.count_ones() as usize;
            // Writing a few too many is cheaper than a branch that cannot be predicted.
            loop {
                for row in &mut self.open[len..][..4] {
                    *row = first as u16 + open.trailing_zeros() as u16;
                    open &= open.wrapping_sub(1);
                }
                len += 4;
                if open == 0 {
                    break;
                }
            }
            len = end;
        }
        self.open_len = len;
    }

    /// The second stage. It strikes the rows that it settles off the list.
    #[inline(always)]
    pub fn apply_sums<S: Simd>(&mut self, simd: S, chances: &[Sixteen<f32>], out: &mut [f64]) {
        simd.vectorize(
            #[inline(always)]
            || {
                let listed = std::mem::take(&mut self.open_len);
                for first in (0..listed).step_by(WIDTH) {
                    let len = WIDTH.min(listed - first);
                    let (mut n, mut p, mut words) = ([0.0; WIDTH], [0.0; WIDTH], [0; WIDTH]);
                    for place in 0..len {
                        let (_, k, lane) = split(self.open[first + place]);
                        n[place] = self.trials[k].0[lane];
                        p[place] = chances[k].0[lane];
                        words[place] = self.words[k].0[lane];
                    }
                    let (counts, settled) = small::quantile(
                        f32x16::load_array(simd, n),
                        f32x16::load_array(simd, p),
                        i32x16::load_array(simd, words),
                    );
                    let (counts, settled) = (counts.to_array(), settled.to_bitmask());
                    for (place, &count) in counts[..len].iter().enumerate() {
                        let row = self.open[first + place];
                        self.replace(row, count, out);
                        self.open[self.open_len] = row;
                        self.open_len += usize::from(settled >> place & 1 == 0);
                    }
                }
            },
        );
    }

    /// The last stage. `quantile` is given a row, its trials, its word and its normal.
    #[inline(always)]
    pub fn settle_rest(&mut self, out: &mut [f64], quantile: &dyn Fn(usize, f64, i32, f32) -> f64) {
        for place in 0..self.open_len {
            let (row, k, lane) = split(self.open[place]);
            let count = quantile(
                row,
                self.trials[k].0[lane].into(),
                self.words[k].0[lane],
                self.normals[k].0[lane],
            );
            self.replace(self.open[place], count as f32, out);
        }
    }

    #[inline(always)]
    fn replace(&mut self, row: u16, count: f32, out: &mut [f64]) {
        let (row, k, lane) = split(row);
        self.left[k].0[lane] = self.trials[k].0[lane] - count;
        out[row] = f64::from(count) * self.unit;
    }

    /// The last cell takes all the trials that are left.
    pub fn write_rest(&self, out: &mut [f64]) {
        for (out, left) in out
            .iter_mut()
            .zip(self.left.iter().flat_map(|vector| vector.0))
        {
            *out = f64::from(left) * self.unit;
        }
    }
}
