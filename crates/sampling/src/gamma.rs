use fearless_simd::{Level, Simd, f64x8, prelude::*};
use rand::Rng;

use crate::dispatch;
use crate::error::{Error, require};
use crate::normal;
use crate::simd::double::{exp, ln, normals};
use crate::simd::{BLOCK, Block, Lanes, Marks, WIDTH, fma, gather, scatter};

/// Independent gamma laws, one for each place of a buffer.
///
/// The law of shape k and scale θ has mean kθ and variance kθ². The method is Marsaglia and
/// Tsang's (2000), which is exact. A draw below about 1e-300 θ, which only shapes under 0.05 or
/// so ever give, is returned as 0.
///
/// ```
/// use pbssp_sampling::Gamma;
/// use rand::SeedableRng;
///
/// let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
/// let laws = Gamma::new([(0.5, 2.0), (400.0, 0.01)])?;
/// let mut draws = [0.0; 2];
/// laws.fill(&mut rng, &mut draws);
/// assert!((draws[1] - 4.0).abs() < 1.0);
/// # Ok::<(), pbssp_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gamma {
    len: usize,
    /// With d = k - 1/3, a proposal is dθ (1 + cz)³ for a normal z. This holds c = 1 / √(9d).
    spreads: Vec<f64>,
    /// dθ.
    centres: Vec<f64>,
    /// The shapes below 1 of each block.
    small: Vec<SmallShapes>,
}

/// A shape k below 1 is drawn at k + 1, and multiplied by a uniform to the power 1/k.
#[derive(Clone, Debug, Default)]
struct SmallShapes {
    places: Vec<u16>,
    powers: Vec<f64>,
}

impl Gamma {
    /// Prepares one law for each pair of shape and scale.
    ///
    /// # Errors
    ///
    /// If a shape or a scale is not positive and finite, or is so large that a draw could overflow.
    pub fn new(laws: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        let (mut spreads, mut centres, mut small) = (Vec::new(), Vec::new(), Vec::new());
        for (place, (mut shape, scale)) in laws.into_iter().enumerate() {
            require("a gamma shape", shape, shape > 0.0, "positive and finite")?;
            require("a gamma scale", scale, scale > 0.0, "positive and finite")?;
            let size = shape.max(1.0) * scale.max(1.0);
            require(
                "a gamma shape times its scale",
                size,
                size <= 1e300,
                "at most 1e300",
            )?;
            if place % BLOCK == 0 {
                small.push(SmallShapes::default());
            }
            if shape < 1.0 {
                small[place / BLOCK].places.push((place % BLOCK) as u16);
                small[place / BLOCK].powers.push(shape.recip());
                shape += 1.0;
            }
            let d = shape - 1.0 / 3.0;
            spreads.push((9.0 * d).sqrt().recip());
            centres.push(d * scale);
        }
        let len = spreads.len();
        let powers = small.iter_mut().map(|block| &mut block.powers);
        for values in powers.chain([&mut spreads, &mut centres]) {
            values.resize(values.len().next_multiple_of(WIDTH), 1.0);
        }
        Ok(Self {
            len,
            spreads,
            centres,
            small,
        })
    }

    /// Draws once from each law.
    ///
    /// # Panics
    ///
    /// If `out` does not have one place for each law.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        self.fill_at(Level::new(), rng, out);
    }

    fn fill_at(&self, level: Level, rng: &mut dyn Rng, out: &mut [f64]) {
        assert_eq!(
            out.len(),
            self.len,
            "the buffer needs one place for each law"
        );
        dispatch!(level, simd => self.kernel(simd, rng, out));
    }

    #[inline(always)]
    fn kernel<S: Simd>(&self, simd: S, rng: &mut dyn Rng, out: &mut [f64]) {
        let mut lanes = Lanes::seed(simd, rng);
        let [mut z, mut u, mut draws] = [Block::new(), Block::new(), Block::new()];
        let mut places = [0; BLOCK];
        let laws = self
            .spreads
            .chunks(BLOCK)
            .zip(self.centres.chunks(BLOCK))
            .zip(&self.small);
        for (out, ((spreads, centres), small)) in out.chunks_mut(BLOCK).zip(laws) {
            normal::fill(
                &mut lanes,
                &mut z.0[..spreads.len().next_multiple_of(2 * WIDTH)],
            );

            let mut doubtful = Marks::new();
            let vectors = spreads.as_chunks().0.iter().zip(centres.as_chunks().0);
            for (k, (spread, centre)) in vectors.enumerate().take(BLOCK / WIDTH) {
                let normal = f64x8::load_array(simd, z.vectors()[k]);
                let t = normal * f64x8::load_array(simd, *spread);
                let (root, uniform) = (t + 1.0, lanes.uniform());
                // The test of `accept`, with both logarithms bounded. It passes all but 1/(36d) or
                // so of the proposals, where the usual squeeze passes all but 8%.
                let bound = (t * normal) * (t * normal);
                doubtful.set(
                    k,
                    (fma(uniform, -12.0, 12.0) * root.min(1.0)).simd_le(bound),
                );
                u.vectors()[k] = uniform.to_array();
                draws.vectors()[k] =
                    (root * root * (root * f64x8::load_array(simd, *centre))).to_array();
            }

            for places in doubtful.list(out.len(), &mut places).chunks(WIDTH) {
                let (normal, uniform) = (gather(simd, &z.0, places), gather(simd, &u.0, places));
                let root = accept(
                    &mut lanes,
                    gather(simd, spreads, places),
                    normal,
                    uniform,
                    places.len(),
                );
                scatter(
                    root * root * (root * gather(simd, centres, places)),
                    &mut draws.0,
                    places,
                );
            }

            // Logarithms and exponentials go in passes of their own, so that many are in flight.
            let factors = &mut u.vectors()[..small.powers.len() / WIDTH];
            for (factor, power) in factors.iter_mut().zip(small.powers.as_chunks().0) {
                *factor = (ln(lanes.uniform()) * f64x8::load_array(simd, *power)).to_array();
            }
            for factor in factors {
                *factor = exp(f64x8::load_array(simd, *factor)).to_array();
            }
            for (&place, factor) in small.places.iter().zip(&u.0) {
                draws.0[usize::from(place) % BLOCK] *= factor;
            }
            out.copy_from_slice(&draws.0[..out.len()]);
        }
    }
}

/// Puts proposals to the full test, and replaces those that fail until the first `live` lanes
/// have passed. Returns 1 + cz.
#[inline(always)]
fn accept<S: Simd>(
    lanes: &mut Lanes<S>,
    spread: f64x8<S>,
    mut normal: f64x8<S>,
    mut uniform: f64x8<S>,
    live: usize,
) -> f64x8<S> {
    loop {
        // With t = cz the test is ln u < 3d (ln(1 + t) - t + t²/2 - t³/3), and 3d = 1 / (3c²).
        let t = normal * spread;
        let root = t + 1.0;
        let cubic = t * fma(t, fma(t, -1.0 / 3.0, 0.5), -1.0);
        let passed =
            root.simd_gt(0.0) & (ln(uniform) * (spread * spread * 3.0)).simd_lt(ln(root) + cubic);
        if passed.to_bitmask().trailing_ones() as usize >= live {
            return root;
        }
        normal = passed.select(normal, normals(lanes)[0]);
        uniform = passed.select(uniform, lanes.uniform());
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn every_instruction_set_gives_the_same_bits() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for len in [0, 1, 7, 8, 9, 511, 512, 513, 3_000] {
            let laws = Gamma::new((0..len).map(|_| (10f64.powf(rng.random_range(-4.0..4.0)), 2.0)))
                .unwrap();
            let draw = |level| {
                let mut out = vec![f64::NAN; len];
                laws.fill_at(level, &mut rng.clone(), &mut out);
                out
            };
            assert!(
                levels()
                    .into_iter()
                    .all(|level| draw(level) == draw(Level::new()))
            );
        }
    }

    /// The textbook loop, fed the same first proposals.
    #[test]
    fn a_first_proposal_is_kept_exactly_when_the_plain_test_passes() {
        for level in levels() {
            for seed in 0..40 {
                let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
                let shapes: Vec<f64> = (0..BLOCK)
                    .map(|_| 10f64.powf(rng.random_range(0.0..1.5)))
                    .collect();
                let (mut out, mut z, mut u) = ([0.0; BLOCK], [0.0; BLOCK], Vec::new());
                dispatch!(level, simd => {
                    let mut lanes = Lanes::seed(simd, &mut rng.clone());
                    normal::fill(&mut lanes, &mut z);
                    u.extend((0..BLOCK / WIDTH).flat_map(|_| lanes.uniform().to_array()));
                });
                Gamma::new(shapes.iter().map(|&shape| (shape, 1.0)))
                    .unwrap()
                    .fill_at(level, &mut rng, &mut out);
                for k in 0..BLOCK {
                    let d = shapes[k] - 1.0 / 3.0;
                    let v = (1.0 + z[k] / (9.0 * d).sqrt()).powi(3);
                    let passes = v > 0.0 && u[k].ln() < z[k] * z[k] / 2.0 + d * (1.0 - v + v.ln());
                    assert_eq!((out[k] - d * v).abs() < 1e-12, passes);
                }
            }
        }
    }
}
