use rand::Rng;

use super::math::{exp, like, ln, map_vectors};
use super::stream::{Real, Stream, in_blocks};
use super::{Parameter, exponential, normal};
use crate::Error;
use crate::simd::{Block, fma};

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
        let [mut shapes, mut shrinks] = [Block::new(), Block::new()];
        in_blocks(rng, out, |stream, places, draws, out| {
            if self.shape.constant() == Some(1.0) {
                exponential::standard(stream, draws);
            } else {
                let (shape, shrink) = (
                    shapes.load(&self.shape, &places),
                    &mut shrinks.0[..draws.len()],
                );
                if in_parts(stream, shape, out.len(), draws, shrink) {
                    map_vectors!(stream.level, shrink, |shrink, shape| {
                        exp(shape.simd_lt(1.0).select(-shrink / shape, like(shape, 0.0)))
                    });
                    map_vectors!(stream.level, draws, |draw, shrink| draw * shrink);
                }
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
    if shape.iter().all(|&shape| shape == 1.0) {
        exponential::standard(stream, draws);
    } else {
        stream.until_accepted([shape], len, draws, attempt);
    }
    let any_small = shape.iter().fold(false, |any, &shape| any | (shape < 1.0));
    if any_small {
        exponential::standard(stream, shrink);
        map_vectors!(stream.level, shrink, |e, shape| shape
            .simd_lt(1.0)
            .select(e, like(e, 0.0)));
    } else {
        shrink.fill(0.0);
    }
    any_small
}

/// With d = k - 1/3 and t = z / √(9d), the proposal d (1 + t)³ passes if an exponential e has
/// -e / 3d < ln(1 + t) - t + t²/2 - t³/3. This form of the test does not cancel at large shapes.
fn attempt(stream: &mut Stream, [shape]: [&[f64]; 1], out: &mut [f64]) {
    let mut block = Block::new();
    let e = &mut block.0[..out.len()];
    exponential::standard(stream, e);
    normal::standard(stream, out);
    map_vectors!(stream.level, out, |z, shape| {
        let d = shape
            + shape
                .simd_lt(1.0)
                .select(like(z, 2.0 / 3.0), like(z, -1.0 / 3.0));
        z / (d.sqrt() * 3.0) + 1.0
    });
    map_vectors!(stream.level, out, |root, shape, e| {
        let d = shape
            + shape
                .simd_lt(1.0)
                .select(like(e, 2.0 / 3.0), like(e, -1.0 / 3.0));
        let t = root - 1.0;
        let excess = ln(root) + t * fma(t, fma(t, -1.0 / 3.0, 0.5), -1.0);
        let passed = root.simd_gt(0.0) & (excess * d * -3.0).simd_lt(e);
        passed.select(root * root * root * d, like(e, f64::NAN))
    });
}
