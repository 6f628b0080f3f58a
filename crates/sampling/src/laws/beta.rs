use rand::Rng;

use super::math::{exp, map_vectors};
use super::stream::in_blocks;
use super::{Parameter, gamma};
use crate::Error;

/// The beta law of shapes a and b, which has mean a / (a + b).
///
/// A draw is x / (x + y) for [`Gamma`](super::Gamma) draws x and y. Their ratio is found in
/// logarithms at shapes below 1, where both may be too small for a double.
#[derive(Clone, Debug)]
pub struct Beta {
    a: Parameter,
    b: Parameter,
}

impl Beta {
    /// # Errors
    ///
    /// If a shape is not positive and finite.
    pub fn new(a: impl Into<Parameter>, b: impl Into<Parameter>) -> Result<Self, Error> {
        Ok(Self {
            a: a.into().positive("the first beta shape")?,
            b: b.into().positive("the second beta shape")?,
        })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        in_blocks(rng, out, |stream, places, scratch, out| {
            let [a, b, x, y, tilt, shrink] = scratch;
            self.a.load(&places, a);
            self.b.load(&places, b);
            let small_a = gamma::in_parts(stream, a, out.len(), x, tilt);
            if gamma::in_parts(stream, b, out.len(), y, shrink) || small_a {
                // The logarithm of what x shrinks by against y. Either term alone might overflow.
                map_vectors!(stream.level, tilt, |e, shrink, a, b| {
                    let least = a.min(b);
                    (e * (least / a) - shrink * (least / b)) / least
                });
                map_vectors!(stream.level, shrink, |_e, tilt| exp(-tilt.abs()));
                map_vectors!(stream.level, x, |x, shrink, tilt| {
                    tilt.simd_gt(0.0).select(x * shrink, x)
                });
                map_vectors!(stream.level, y, |y, shrink, tilt| {
                    tilt.simd_gt(0.0).select(y, y * shrink)
                });
            }
            // The distance to the nearer end is found first, so that draws near 1 round correctly.
            map_vectors!(stream.level, x, |x, y| {
                let ratio = x.min(y) / x.max(y);
                let near = ratio / (ratio + 1.0);
                x.simd_lt(y).select(near, -near + 1.0)
            });
            out.copy_from_slice(&x[..out.len()]);
        });
    }
}
