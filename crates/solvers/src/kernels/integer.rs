//! Products of a matrix of `i16`, or of its leading rows and columns, with a vector.
//!
//! Integer sums are exact, so neither the instruction set nor the tiling changes a bit. The caller
//! must keep every partial sum within an `i32`.

use fearless_simd::{Simd, i32x16, prelude::*};

/// Sixteen values on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Line<T>(pub [T; 16]);

/// A matrix in panels of sixteen rows. A line of a panel holds two columns, interleaved.
#[derive(Clone)]
pub struct IntegerMatrix {
    lines: Vec<Line<i32>>,
    /// The lines of a panel.
    depth: usize,
}

impl IntegerMatrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> i16) -> Self {
        let depth = columns.div_ceil(2);
        let lines = vec![Line::default(); rows.div_ceil(16) * depth];
        let mut matrix = Self { lines, depth };
        for row in 0..rows {
            (0..columns).for_each(|column| matrix.set(row, column, entry(row, column)));
        }
        matrix
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, entry: i16) {
        let pair = &mut self.lines[row / 16 * self.depth + column / 2].0[row % 16];
        let shift = 16 * (column % 2);
        *pair = *pair & !(0xffff << shift) | i32::from(entry.cast_unsigned()) << shift;
    }

    /// Multiplies as many rows as `product` holds by as many columns as there are `weights`, which is
    /// an even number. A pass `backwards` starts with the rows that the last left in the cache.
    #[inline(always)]
    pub fn multiply<S: Simd>(
        &self,
        simd: S,
        weights: &[i16],
        product: &mut [Line<i32>],
        backwards: bool,
    ) {
        // Four lines of sums take half of AVX2's registers.
        let (panels, tiles) = (product.len(), product.len().div_ceil(4));
        for tile in 0..tiles {
            let tile = if backwards { tiles - 1 - tile } else { tile };
            let first = tile * panels / tiles;
            let product = &mut product[first..(tile + 1) * panels / tiles];
            match product.len() {
                4 => self.tile::<S, 4>(simd, first, weights, product),
                3 => self.tile::<S, 3>(simd, first, weights, product),
                2 => self.tile::<S, 2>(simd, first, weights, product),
                _ => self.tile::<S, 1>(simd, first, weights, product),
            }
        }
    }

    // A function of its own, or an unoptimised build would give every tile's locals one frame.
    #[inline(never)]
    fn tile<S: Simd, const PANELS: usize>(
        &self,
        simd: S,
        first: usize,
        weights: &[i16],
        product: &mut [Line<i32>],
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                let weights = weights.as_chunks::<2>().0;
                let mut panels = [&self.lines[..weights.len()]; PANELS];
                for p in 0..PANELS {
                    panels[p] = &self.lines[(first + p) * self.depth..][..weights.len()];
                }
                let mut sums = [i32x16::splat(simd, 0); PANELS];
                for k in 0..weights.len() {
                    let [low, high] = weights[k];
                    let pair =
                        i32x16::splat(simd, i32::from(low.cast_unsigned()) | i32::from(high) << 16);
                    for p in 0..PANELS {
                        let entries = i32x16::load_array(simd, panels[p][k].0);
                        sums[p] = add_products(simd, sums[p], pair, entries);
                    }
                }
                for p in 0..PANELS {
                    product[p].0 = sums[p].to_array();
                }
            },
        );
    }
}

/// Adds to each lane the two products of its halves of `weights` and of `entries`.
#[inline(always)]
fn add_products<S: Simd>(
    simd: S,
    sums: i32x16<S>,
    weights: i32x16<S>,
    entries: i32x16<S>,
) -> i32x16<S> {
    #[cfg(target_arch = "x86_64")]
    {
        let [sums, weights, entries] = [sums.to_array(), weights.to_array(), entries.to_array()];
        if let Some(avx512) = simd.level().as_avx512() {
            return i32x16::load_array(simd, x86::avx512(avx512, sums, weights, entries));
        } else if let Some(avx2) = simd.level().as_avx2() {
            return i32x16::load_array(simd, x86::avx2(avx2, sums, weights, entries));
        }
    }
    let _ = simd;
    sums + ((weights << 16) >> 16) * ((entries << 16) >> 16) + (weights >> 16) * (entries >> 16)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{_mm256_add_epi32, _mm256_madd_epi16, _mm512_dpwssds_epi32};

    use fearless_simd::{i32x8, i32x16, kernel, prelude::*};

    type Lanes = [i32; 16];

    kernel!(
        #[inline(always)]
        pub fn avx512(simd: Avx512, sums: Lanes, weights: Lanes, entries: Lanes) -> Lanes {
            let load = |lanes| i32x16::load_array(simd, lanes).into();
            // Nothing saturates, but the compiler would split the wrapping form in two.
            let sums = _mm512_dpwssds_epi32(load(sums), load(weights), load(entries));
            i32x16::simd_from(simd, sums).to_array()
        }
    );

    kernel!(
        #[inline(always)]
        pub fn avx2(simd: Avx2, sums: Lanes, weights: Lanes, entries: Lanes) -> Lanes {
            let mut out = [0; 16];
            for half in [0, 8] {
                let load = |lanes: &Lanes| i32x8::from_slice(simd, &lanes[half..half + 8]).into();
                let pairs = _mm256_madd_epi16(load(&weights), load(&entries));
                i32x8::simd_from(simd, _mm256_add_epi32(load(&sums), pairs))
                    .store_slice(&mut out[half..half + 8]);
            }
            out
        }
    );
}

#[cfg(test)]
mod tests {
    use pbssp_engine::Task;
    use pbssp_sampling::{dispatch, simd::levels};
    use rand::RngExt;

    use super::*;

    #[test]
    fn products_match_a_plain_loop_on_every_instruction_set() {
        let mut rng = Task::root(1).rng();
        for case in 0..60 {
            let [rows, columns] = [(); 2].map(|()| rng.random_range(2..150usize));
            let mut entries: Vec<i16> = (0..rows * columns).map(|_| rng.random()).collect();
            let mut matrix = IntegerMatrix::from_fn(rows, columns, |i, j| entries[i * columns + j]);
            entries[case % 2] = rng.random();
            matrix.set(0, case % 2, entries[case % 2]);
            let mut weights = vec![0; 2 * rng.random_range(1..=columns / 2)];
            weights.fill_with(|| rng.random_range(-200..200));
            weights[0] = rng.random();
            for level in levels() {
                let mut product = vec![Line([1; 16]); rng.random_range(1..=rows.div_ceil(16))];
                dispatch!(level, simd => matrix.multiply(simd, &weights, &mut product, case % 3 == 0));
                for (row, found) in entries
                    .chunks(columns)
                    .zip(product.iter().flat_map(|line| line.0))
                {
                    let terms = row.iter().zip(&weights);
                    assert_eq!(
                        found,
                        terms
                            .map(|(&a, &b)| i32::from(a) * i32::from(b))
                            .sum::<i32>()
                    );
                }
            }
        }
    }
}
