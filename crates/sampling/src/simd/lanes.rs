use fearless_simd::{Simd, f64x8, prelude::*, u64x8};
use rand::Rng;

/// Eight xoshiro256++ generators, stepped together.
#[derive(Clone, Copy, Debug)]
pub struct Lanes<S: Simd>([u64x8<S>; 4]);

impl<S: Simd> Lanes<S> {
    /// Fills all 256 bits of every lane from `rng`.
    #[inline(always)]
    pub fn seed(simd: S, rng: &mut dyn Rng) -> Self {
        let mut bytes = [0; 256];
        rng.fill_bytes(&mut bytes);
        let words = bytes.as_chunks().0;
        let mut state = [u64x8::splat(simd, 0); 4];
        for (k, vector) in state.iter_mut().enumerate() {
            *vector = u64x8::from_fn(simd, |lane| u64::from_le_bytes(words[4 * lane + k]));
        }
        // A lane of zeros would stay zero, and a rejection loop fed by it might never end.
        let stuck = (state[0] | state[1] | state[2] | state[3]).simd_eq(0);
        state[0] = stuck.select(u64x8::splat(simd, 0x9e37_79b9_7f4a_7c15), state[0]);
        Self(state)
    }

    /// The generators with these states, none of which may be all zeros.
    #[inline(always)]
    pub(crate) fn from_state(state: [u64x8<S>; 4]) -> Self {
        Self(state)
    }

    /// The instruction set in use.
    #[inline(always)]
    pub(crate) fn token(&self) -> S {
        self.0[0].token()
    }

    /// The next 64 bits of each lane.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn bits(&mut self) -> u64x8<S> {
        let [a, b, c, d] = self.0;
        let (ac, bd) = (a ^ c, b ^ d);
        self.0 = [a ^ bd, b ^ ac, ac ^ (b << 17), rotate_left(bd, 45)];
        rotate_left(a + d, 23) + a
    }

    /// Uniform on (0, 1): the midpoints of 2⁵² equal cells.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn uniform(&mut self) -> f64x8<S> {
        unit_interval(self.bits())
    }
}

/// Maps the top 52 bits to (0, 1).
#[inline(always)]
pub(super) fn unit_interval<S: Simd>(bits: u64x8<S>) -> f64x8<S> {
    f64x8::from_bits((bits >> 12) | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
}

#[inline(always)]
fn rotate_left<S: Simd>(bits: u64x8<S>, by: u32) -> u64x8<S> {
    (bits << by) | (bits >> (64 - by))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::{dispatch, simd::levels};

    #[test]
    fn each_lane_is_a_xoshiro256plusplus_seeded_from_the_parent() {
        for level in levels() {
            let mut parent = Xoshiro256PlusPlus::seed_from_u64(3);
            let mut copy = parent.clone();
            let mut plain: [_; 8] =
                std::array::from_fn(|_| Xoshiro256PlusPlus::from_rng(&mut copy));
            dispatch!(level, simd => {
                let mut lanes = Lanes::seed(simd, &mut parent);
                for _ in 0..100 {
                    assert_eq!(lanes.bits().to_array(), plain.each_mut().map(Rng::next_u64));
                }
            });
        }
    }

    #[test]
    fn uniforms_exclude_both_ends() {
        dispatch!(levels()[0], simd => {
            assert_eq!(unit_interval(u64x8::splat(simd, 0))[0], 0.5f64.powi(53));
            assert_eq!(unit_interval(u64x8::splat(simd, u64::MAX))[0], 1.0 - 0.5f64.powi(53));
        });
    }
}
