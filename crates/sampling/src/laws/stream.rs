//! The random words of one fill, and the loops that every law shares.
//!
//! A fill goes a block at a time, in short passes that stay in the first-level cache: one writes
//! random words, and the next ones turn them into draws in place. A word is kept as the bits of a
//! double.

use std::ops::Range;

use fearless_simd::{Level, f64x8, prelude::*, u64x8};
use rand::Rng;

use super::Parameter;
use crate::dispatch;
use crate::simd::{BLOCK, Block, Marks, WIDTH};

/// How many 64-bit words every fill takes from its generator.
pub const SEED_WORDS: usize = 3 * (WIDTH + 1);

/// One step of Doty-Humphrey's SFC64, on words or on vectors of them. It takes two thirds of the
/// operations of xoshiro256++, and its counter rules out a cycle shorter than 2⁶⁴ from any state.
macro_rules! sfc64 {
    ($state:expr, $counter:expr, $add:path) => {{
        let [a, b, c] = $state;
        let word = $add($add(a, $counter), b);
        $state = [
            b ^ (b >> 11),
            $add(c, c << 3),
            $add((c << 24) | (c >> 40), word),
        ];
        word
    }};
}

/// Nine SFC64 generators. Eight lanes give every place its first words, and a spare one serves the
/// places that need more. So a rejection at one place moves no other place's first words, and
/// nearby parameters give nearby draws, as common random numbers need.
#[derive(Clone)]
pub struct Stream {
    pub level: Level,
    lanes: [[u64; WIDTH]; 3],
    steps: u64,
    spare: [u64; 3],
    spare_steps: u64,
    retrying: bool,
}

/// Makes one proposal at each place of a slice from that place's parameters, and leaves NaN where it
/// rejects. The last slice is scratch space of the same length.
type Attempt<const N: usize> = fn(&mut Stream, [&[f64]; N], &mut [f64], &mut [f64]);

impl Stream {
    pub fn new(rng: &mut dyn Rng) -> Self {
        let seeds: [[u64; 3]; WIDTH + 1] =
            std::array::from_fn(|_| [(); 3].map(|()| rng.next_u64()));
        #[cfg(not(test))]
        let level = Level::new();
        #[cfg(test)]
        let level = super::tests::LEVEL.get();
        Self {
            level,
            lanes: std::array::from_fn(|k| std::array::from_fn(|lane| seeds[lane][k])),
            steps: 0,
            spare: seeds[WIDTH],
            spare_steps: 0,
            retrying: false,
        }
    }

    #[allow(clippy::manual_rotate, reason = "the step is shared with vectors")]
    pub fn spare_word(&mut self) -> u64 {
        self.spare_steps += 1;
        sfc64!(self.spare, self.spare_steps, u64::wrapping_add)
    }

    /// Writes random words over whole vectors.
    pub fn words(&mut self, out: &mut [f64]) {
        if self.retrying {
            return out.fill_with(|| f64::from_bits(self.spare_word()));
        }
        let (out, steps, lanes) = (out.as_chunks_mut().0, self.steps, &mut self.lanes);
        self.steps += out.len() as u64;
        dispatch!(self.level, simd => {
            let mut state = [
                u64x8::load_array(simd, lanes[0]),
                u64x8::load_array(simd, lanes[1]),
                u64x8::load_array(simd, lanes[2]),
            ];
            let mut counter = u64x8::splat(simd, steps);
            for vector in out {
                counter += 1;
                let words = sfc64!(state, counter, std::ops::Add::add);
                *vector = f64x8::from_bits(words).to_array();
            }
            *lanes = [state[0].to_array(), state[1].to_array(), state[2].to_array()];
        });
    }

    /// Rejection sampling for the first `len` places of `out`.
    pub fn until_accepted<const N: usize>(
        &mut self,
        parameters: [&[f64]; N],
        len: usize,
        out: &mut [f64],
        scratch: &mut [f64],
        attempt: Attempt<N>,
    ) {
        attempt(self, parameters, out, scratch);
        let mut rejected = Marks::new();
        dispatch!(self.level, simd => {
            for (k, vector) in out.as_chunks().0.iter().enumerate() {
                rejected.set(k, f64x8::load_array(simd, *vector).is_nan());
            }
        });
        let mut places = [0; BLOCK];
        let mut count = rejected.list(len, &mut places).len();
        if count == 0 {
            return;
        }
        let (mut gathered, mut draws) = ([[0.0; 8 * WIDTH]; N], [0.0; 8 * WIDTH]);
        self.retrying = true;
        while count > 0 {
            let first = count.saturating_sub(draws.len());
            let (batch, padded) = (count - first, (count - first).next_multiple_of(WIDTH));
            for (gathered, values) in gathered.iter_mut().zip(parameters) {
                for (k, value) in gathered[..padded].iter_mut().enumerate() {
                    *value = values[usize::from(places[first + k.min(batch - 1)])];
                }
            }
            attempt(
                self,
                gathered.each_ref().map(|values| &values[..padded]),
                &mut draws[..padded],
                &mut scratch[..padded],
            );
            count = first;
            for (k, &draw) in draws[..batch].iter().enumerate() {
                let place = places[first + k];
                out[usize::from(place)] = draw;
                places[count] = place;
                count += usize::from(draw.is_nan());
            }
        }
        self.retrying = false;
    }

    /// Writes `shift + scale * draw` at each place of `out`, which begins at place `start`.
    pub fn scale<T: Real>(
        &self,
        draws: &[f64],
        [shift, scale]: [&Parameter; 2],
        start: usize,
        out: &mut [T],
    ) {
        if let (Some(shift), Some(scale)) = (shift.constant(), scale.constant()) {
            return dispatch!(self.level, _simd => {
                let (shift, scale) = (shift, scale);
                for (place, draw) in out.iter_mut().zip(draws) {
                    *place = T::round(shift + scale * draw);
                }
            });
        }
        let [mut shifts, mut scales] = [Block::new(), Block::new()];
        shift.copy(start, &mut shifts.0[..out.len()]);
        scale.copy(start, &mut scales.0[..out.len()]);
        dispatch!(self.level, _simd => {
            for ((place, draw), (shift, scale)) in out.iter_mut().zip(draws).zip(shifts.0.iter().zip(&scales.0)) {
                *place = T::round(shift + scale * draw);
            }
        });
    }
}

/// Calls `fill` for each block of `out`, with its places, and `N` slices of scratch space that are
/// padded to whole vectors. They keep their contents from one block to the next.
pub fn in_blocks<T, const N: usize>(
    rng: &mut dyn Rng,
    out: &mut [T],
    mut fill: impl FnMut(&mut Stream, Range<usize>, [&mut [f64]; N], &mut [T]),
) {
    // Clearing whole blocks would be most of the cost of a single draw.
    let mut stream = Stream::new(rng);
    let (mut short, mut long);
    let mut scratch = if out.len() <= WIDTH {
        short = [[0.0; WIDTH]; N];
        short.each_mut().map(|vector| &mut vector[..])
    } else {
        long = [const { Block([0.0; BLOCK]) }; N];
        long.each_mut().map(|block| &mut block.0[..])
    };
    for (k, out) in out.chunks_mut(BLOCK).enumerate() {
        let padded = out.len().next_multiple_of(WIDTH);
        let scratch = scratch.each_mut().map(|slice| &mut slice[..padded]);
        fill(&mut stream, k * BLOCK..k * BLOCK + out.len(), scratch, out);
    }
}

/// What a draw may be stored as.
pub trait Real: Copy {
    fn round(draw: f64) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn round(draw: f64) -> Self {
        draw
    }
}

impl Real for f32 {
    #[inline(always)]
    fn round(draw: f64) -> Self {
        draw as f32
    }
}
