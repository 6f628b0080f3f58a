//! Standard exponential and normal draws, by Marsaglia and Tsang's (2000) ziggurat.
//!
//! Layers of equal area cover the density f, which is e⁻ˣ or exp(-x²/2) for x > 0. A word picks a
//! layer and an x within its width. Over 99% of the time x is also within the next layer's width,
//! and so under f at any height: that is the vector path. The layer, x and the sign come from
//! different bits of the word, so they are independent.

use std::sync::LazyLock;

use fearless_simd::{Level, Simd, f64x2, f64x8, prelude::*};

use super::math::{ln, open_unit};
use super::stream::Stream;
use crate::dispatch;
use crate::simd::{BLOCK, Marks, WIDTH};

pub const LAYERS: usize = 1024;

const LOW_QUARTER: usize = if cfg!(target_endian = "little") { 0 } else { 3 };

/// The height of the bottom layer, and the area of each, with which the top layer ends at height 1.
pub static EXPONENTIAL: LazyLock<Ziggurat<false>> =
    LazyLock::new(|| Ziggurat::new(9.552098997961006e-05, 0.0009796789906620208));
pub static NORMAL: LazyLock<Ziggurat<true>> =
    LazyLock::new(|| Ziggurat::new(0.0002869639270833275, 0.001226324646353088));

/// Draws of mean 1, which are never 0.
pub fn exponentials(stream: &mut Stream, out: &mut [f64]) {
    stream.words(out);
    EXPONENTIAL.draw_from_words(stream, out);
}

/// Draws of mean 0 and variance 1, which are never 0.
pub fn normals(stream: &mut Stream, out: &mut [f64]) {
    stream.words(out);
    NORMAL.draw_from_words(stream, out);
}

/// Layer i has `widths[i]`, and lies between `heights[i]` and `heights[i + 1]`. The part of layer 0
/// beyond `widths[1]` stands for the tail.
pub struct Ziggurat<const NORMAL: bool> {
    pub widths: [f64; LAYERS + 1],
    pub heights: [f64; LAYERS + 1],
}

impl<const NORMAL: bool> Ziggurat<NORMAL> {
    fn new(bottom: f64, area: f64) -> Self {
        let (mut widths, mut heights) = ([0.0; LAYERS + 1], [0.0; LAYERS + 1]);
        (widths[0], heights[1]) = (area / bottom, bottom);
        for i in 1..LAYERS {
            let log = dispatch!(Level::new(), simd => ln(f64x8::splat(simd, heights[i]))[0]);
            widths[i] = if NORMAL { (-2.0 * log).sqrt() } else { -log };
            heights[i + 1] = heights[i] + area / widths[i];
        }
        Self { widths, heights }
    }

    /// Turns whole vectors of words, up to a block of them, into draws.
    pub fn draw_from_words(&self, stream: &mut Stream, words: &mut [f64]) {
        let mut outside = Marks::new();
        dispatch!(stream.level, simd => {
            let widths = &self.widths;
            let vectors = words.as_chunks_mut().0.iter_mut();
            for (k, vector) in vectors.enumerate().take(BLOCK / WIDTH) {
                let [width, next] = widths_at(simd, widths, vector);
                let word = f64x8::load_array(simd, *vector);
                let size = open_unit(word) * width;
                let sign = word.to_bits() << 63;
                let draw = if NORMAL { f64x8::from_bits(size.to_bits() | sign) } else { size };
                let beyond = size.simd_ge(next);
                outside.set(k, beyond);
                *vector = beyond.select(word, draw).to_array();
            }
        });
        outside.for_each(|place| {
            let word = words[place].to_bits();
            let sign = if NORMAL { word << 63 } else { 0 };
            words[place] = f64::from_bits(self.size(stream, word).to_bits() | sign);
        });
    }

    /// The whole method for the size of one draw, from its first word.
    pub fn size(&self, stream: &mut Stream, mut word: u64) -> f64 {
        loop {
            let i = layer(word);
            let x = unit(word) * self.widths[i];
            if x < self.widths[i + 1] {
                return x;
            } else if i == 0 {
                return self.tail(stream);
            }
            let (width, floor) = (self.widths[i], self.heights[i]);
            let height = floor + unit(stream.spare_word()) * (self.heights[i + 1] - floor);
            // f(x) is `floor` times eᵈ, which lies between 1 + d and 1 / (1 - d).
            let d = if NORMAL {
                0.5 * (width - x) * (width + x)
            } else {
                width - x
            };
            if height * (1.0 - d) < floor
                && (height < floor * (1.0 + d) || height < floor * libm::exp(d))
            {
                return x;
            }
            word = stream.spare_word();
        }
    }

    /// An exponential has no memory, so its tail is a fresh draw. The normal's is Marsaglia's (1964).
    fn tail(&self, stream: &mut Stream) -> f64 {
        let start = self.widths[1];
        let mut exponential = || {
            let word = stream.spare_word();
            EXPONENTIAL.size(stream, word)
        };
        if !NORMAL {
            return start + exponential();
        }
        loop {
            let beyond = exponential() / start;
            if beyond * beyond < 2.0 * exponential() {
                return start + beyond;
            }
        }
    }
}

/// The width of each word's layer, and of the next, which come in one load.
#[cfg_attr(not(unoptimised), inline(always))]
fn widths_at<S: Simd>(simd: S, widths: &[f64; LAYERS + 1], words: &[f64; WIDTH]) -> [f64x8<S>; 2] {
    // Reading 16 bits of each word keeps the compiler from extracting them from a vector, slowly.
    let quarters: &[[u16; 4]; WIDTH] = bytemuck::cast_ref(words);
    let mut pairs = [f64x2::splat(simd, 0.0); WIDTH];
    for (pair, word) in pairs.iter_mut().zip(quarters) {
        *pair = f64x2::from_slice(simd, &widths[layer(word[LOW_QUARTER].into())..][..2]);
    }
    let [a, b, c, d, e, f, g, h] = pairs;
    let low = [a.zip_low(b), c.zip_low(d), e.zip_low(f), g.zip_low(h)];
    let high = [a.zip_high(b), c.zip_high(d), e.zip_high(f), g.zip_high(h)];
    [
        low[0].combine(low[1]).combine(low[2].combine(low[3])),
        high[0].combine(high[1]).combine(high[2].combine(high[3])),
    ]
}

#[inline(always)]
fn layer(word: u64) -> usize {
    (word >> 1) as usize % LAYERS
}

/// [`open_unit`] of one word.
fn unit(word: u64) -> f64 {
    f64::from_bits((word >> 12) | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}
