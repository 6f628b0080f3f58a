use fearless_simd::{f64x8, prelude::*};
use rand::Rng;

use super::math::{exp, like, ln, map_vectors, open_unit};
use super::stream::{Real, Stream, in_blocks};
use super::{Parameter, ziggurat};
use crate::simd::fma;
use crate::{Error, dispatch};

/// The gamma law of shape k and scale θ, which has mean kθ and variance kθ².
///
/// The method is Marsaglia and Tsang's (2000). Where every shape is 1, the draws are those of
/// [`Exponential`](super::Exponential). A shape of 0 gives 0.
#[derive(Clone, Debug)]
pub struct Gamma {
    shape: Parameter,
    scale: Parameter,
}

impl Gamma {
    /// # Errors
    ///
    /// If a shape or a scale is negative or not finite.
    pub fn new(shape: impl Into<Parameter>, scale: impl Into<Parameter>) -> Result<Self, Error> {
        Ok(Self {
            shape: shape.into().not_negative("a gamma shape")?,
            scale: scale.into().not_negative("a gamma scale")?,
        })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_as(rng, out);
    }

    /// The draws of [`fill`](Self::fill), rounded to single precision.
    pub fn fill_f32(&self, rng: &mut dyn Rng, out: &mut [f32]) {
        self.fill_as(rng, out);
    }

    fn fill_as<T: Real>(&self, rng: &mut dyn Rng, out: &mut [T]) {
        in_blocks(rng, out, |stream, places, [draws, shape, shrink], out| {
            self.shape.load(&places, shape);
            if self.shape.constant() == Some(1.0) {
                ziggurat::exponentials(stream, draws);
            } else if in_parts(stream, shape, out.len(), draws, shrink) {
                map_vectors!(stream.level, shrink, |shrink, shape| {
                    exp(shape.simd_lt(1.0).select(-shrink / shape, like(shape, 0.0)))
                });
                map_vectors!(stream.level, draws, |draw, shrink| draw * shrink);
            }
            stream.scale(draws, [&0.0.into(), &self.scale], places.start, out);
        });
    }
}

/// Draws of scale 1 for the first `len` shapes, each as g exp(-e / k), with g in `draws` and e in
/// `shrink`. For a shape k below 1, g has shape k + 1 and e is exponential. For other shapes e is 0.
/// The product may underflow, which the parts do not. Returns whether any shape is below 1.
pub(super) fn in_parts(
    stream: &mut Stream,
    shape: &[f64],
    len: usize,
    draws: &mut [f64],
    shrink: &mut [f64],
) -> bool {
    let (all_one, any_small) = dispatch!(stream.level, simd => {
        let [mut least, mut most] = [f64x8::splat(simd, 1.0); 2];
        for shape in shape.as_chunks().0 {
            let shape = f64x8::load_array(simd, *shape);
            (least, most) = (least.min(shape), most.max(shape));
        }
        (least.simd_eq(most).all_true(), least.simd_lt(1.0).any_true())
    });
    if all_one {
        ziggurat::exponentials(stream, draws);
    } else {
        stream.until_accepted([shape], len, draws, shrink, attempt);
    }
    if any_small {
        ziggurat::exponentials(stream, shrink);
        map_vectors!(stream.level, shrink, |e, shape| {
            shape.simd_lt(1.0).select(e, like(e, 0.0))
        });
    } else {
        shrink.fill(0.0);
    }
    any_small
}

/// With d = k - 1/3 and t = z / √(9d), the proposal d (1 + t)³ passes if a uniform u has
/// ln u < 3d (ln(1 + t) - t + t²/2 - t³/3). This form of the test does not cancel at large shapes.
fn attempt(stream: &mut Stream, [shapes]: [&[f64]; 1], out: &mut [f64], words: &mut [f64]) {
    ziggurat::normals(stream, out);
    stream.words(words);
    dispatch!(stream.level, simd => {
        let [mut shape, mut d, mut spread] = [f64x8::splat(simd, f64::NAN); 3];
        let inputs = shapes.as_chunks().0.iter().zip(words.as_chunks().0);
        for (out, (next, word)) in out.as_chunks_mut().0.iter_mut().zip(inputs) {
            let next = f64x8::load_array(simd, *next);
            if !next.simd_eq(shape).all_true() {
                shape = next;
                d = shape + shape.simd_lt(1.0).select(like(d, 2.0 / 3.0), like(d, -1.0 / 3.0));
                spread = (d * 9.0).sqrt().recip();
            }
            let (z, u) = (f64x8::load_array(simd, *out), open_unit(f64x8::load_array(simd, *word)));
            let (root, product) = (z * spread + 1.0, z * z * spread);
            let mut draw = root * root * (root * d);
            // The test with both logarithms bounded, which all but 1/(36d) or so of proposals pass.
            let sure = (product * product).simd_lt((-u + 1.0) * 12.0 * root.min(1.0));
            if !sure.all_true() {
                let t = root - 1.0;
                let excess = ln(root) + t * fma(t, fma(t, -1.0 / 3.0, 0.5), -1.0);
                let passed = sure | (root.simd_gt(0.0) & ln(u).simd_lt(excess * d * 3.0));
                draw = passed.select(draw, like(draw, f64::NAN));
            }
            *out = draw.to_array();
        }
    });
}
