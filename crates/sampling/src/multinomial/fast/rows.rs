//! Draws of chosen rows. Each row has a generator of its own, so the choice changes no row's draw.

use fearless_simd::{Simd, i32x16, prelude::*, u64x8};
use rand::Rng;

use super::column::Column;
use super::uniform::{Uniform, split_mix};
use super::{HEIGHT, Multinomial, Rounded, Sixteen, WIDTH};
use crate::simd::Lanes;

/// The cells of a row whose words are drawn in one go, while its generator is in registers.
const RUN: usize = 8;

impl Rounded {
    /// Draws the frequencies of these `rows` of `laws`.
    #[inline(always)]
    pub fn fill_rows<S: Simd>(
        &self,
        simd: S,
        laws: &Multinomial,
        rows: &[usize],
        rng: &mut dyn Rng,
        out: &mut [f64],
    ) {
        let (seed, key) = (rng.next_u64(), rng.next_u64());
        let mut column = Column::new(laws.trials.recip());
        let (mut flat, mut done) = ([[0.0; WIDTH]; HEIGHT / WIDTH], 0);
        for listed in rows.chunk_by(|a, b| a / HEIGHT == b / HEIGHT) {
            let first = listed[0] / HEIGHT * HEIGHT;
            let stride = HEIGHT.min(laws.rows - first).div_ceil(WIDTH);
            let block = &self.0[first / WIDTH * laws.cells..];
            let vectors = listed.len().div_ceil(WIDTH);
            let mut generators = Vec::with_capacity(vectors);
            for rows in listed.chunks(WIDTH) {
                generators.push([seeded(simd, seed, rows, 0), seeded(simd, seed, rows, 8)]);
            }
            let mut places = vec![[0; WIDTH]; vectors];
            for (place, row) in places.as_flattened_mut().iter_mut().zip(listed) {
                *place = (row - first) as u16;
            }
            let mut words = vec![Sixteen::default(); RUN * vectors];
            let mut chances = vec![Sixteen::default(); vectors];
            column.start(laws.trials as f32);
            for cell in 0..laws.cells {
                let out = &mut out[cell * rows.len() + done..][..listed.len()];
                if cell + 1 == laws.cells {
                    column.write_rest(out);
                    break;
                }
                if cell % RUN == 0 {
                    draw_run(simd, &mut generators, &mut words);
                }
                gather(
                    simd,
                    &block[cell * stride..][..stride],
                    &places,
                    &mut flat,
                    &mut chances,
                );
                column.set_words(simd, &words[cell % RUN * vectors..][..vectors]);
                column.find_normals(simd, &chances);
                column.apply_series(simd, &chances, out);
                column.apply_sums(simd, &chances, out);
                column.settle_rest(out, &|place, trials, word, normal| {
                    let row = listed[place];
                    let chance = laws.chances_from(row, cell)[0];
                    Uniform::new(word, key, cell * laws.rows + row)
                        .binomial_quantile(simd, trials, chance, normal)
                });
            }
            done += listed.len();
        }
    }
}

/// Copies the chances of one cell of the rows at these `places`. They go by way of `flat`: the copy
/// streams from the outer caches, and an array of known length needs no check on each index.
#[inline(always)]
fn gather<S: Simd>(
    simd: S,
    cell: &[Sixteen<f32>],
    places: &[[u16; WIDTH]],
    flat: &mut [[f32; WIDTH]; HEIGHT / WIDTH],
    out: &mut [Sixteen<f32>],
) {
    simd.vectorize(
        #[inline(always)]
        || {
            flat.iter_mut()
                .zip(cell)
                .for_each(|(to, from)| *to = from.0);
            for (out, places) in out.iter_mut().zip(places) {
                for (out, &place) in out.0.iter_mut().zip(places) {
                    *out = flat.as_flattened()[usize::from(place) % HEIGHT];
                }
            }
        },
    );
}

/// The generators of eight of `rows`, from place `first` on. Row r's state is the outputs 4r to
/// 4r + 3 of SplitMix64, which all differ, and so are not all zero.
#[inline(always)]
fn seeded<S: Simd>(simd: S, seed: u64, rows: &[usize], first: usize) -> Lanes<S> {
    let mut state = [u64x8::splat(simd, 0); 4];
    for (k, vector) in state.iter_mut().enumerate() {
        let row = |lane: usize| rows[(first + lane).min(rows.len() - 1)];
        *vector = u64x8::from_fn(simd, |lane| split_mix(seed, 4 * row(lane) + k));
    }
    Lanes::from_state(state)
}

/// Draws the next [`RUN`] words of every row, by cell and then by row. An output is two words.
#[inline(always)]
fn draw_run<S: Simd>(simd: S, generators: &mut [[Lanes<S>; 2]], words: &mut [Sixteen<i32>]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let vectors = generators.len();
            for (k, pair) in generators.iter_mut().enumerate() {
                let mut halves = [[i32x16::splat(simd, 0); RUN / 2]; 2];
                for (lanes, half) in pair.iter_mut().zip(&mut halves) {
                    let mut copy = *lanes;
                    for bits in half {
                        *bits = copy.bits().bitcast();
                    }
                    *lanes = copy;
                }
                for step in 0..RUN / 2 {
                    let (even, odd) = halves[0][step].deinterleave(halves[1][step]);
                    words[2 * step * vectors + k].0 = even.to_array();
                    words[(2 * step + 1) * vectors + k].0 = odd.to_array();
                }
            }
        },
    );
}
