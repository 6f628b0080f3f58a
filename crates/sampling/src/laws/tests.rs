//! The laws' bits and their parts. `python/tests/test_laws.py` holds the same bits to SciPy's
//! distribution functions.

use std::cell::Cell;
use std::f64::consts::{FRAC_PI_2, SQRT_2};

use fearless_simd::{Level, f64x8, prelude::*};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{self as truth, Discrete};

use super::counts::{LARGE_MEAN, Law};
use super::stream::Stream;
use super::ziggurat::{LAYERS, Ziggurat};
use super::*;
use crate::dispatch;
use crate::simd::levels;

thread_local! {
    /// The instruction set of every fill on this thread.
    pub static LEVEL: Cell<Level> = Cell::new(Level::new());
}

fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

/// A hash of the draws of fills of several lengths, the last long enough to reach the tails.
fn fingerprint<T: bytemuck::Pod>(fill: impl Fn(&mut dyn Rng, &mut [T])) -> u64 {
    let (mut rng, mut hash) = (rng(), 0xcbf2_9ce4_8422_2325_u64);
    for len in [0, 1, 17, 513, 200_000] {
        let mut out = vec![T::zeroed(); len];
        fill(&mut rng, &mut out);
        for &byte in bytemuck::cast_slice::<T, u8>(&out) {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        }
    }
    hash
}

/// Users' stored results rest on these bits. A change that moves one is a bug.
#[test]
fn every_instruction_set_gives_the_released_bits() {
    macro_rules! pinned {
        ($($law:expr, $fill:ident => $hash:expr;)*) => {
            for level in levels() {
                LEVEL.set(level);
                $(let found = fingerprint(|rng, out| $law.unwrap().$fill(rng, out));
                assert_eq!(found, $hash, "{} on {level:?}", stringify!($law));)*
            }
        };
    }
    pinned! {
        Uniform::new(-1.0, [0.0, 2.5]), fill => 0xeba6_13e0_d00f_9e19;
        Uniform::new(0.0, 1.0), fill_f32 => 0xc855_9777_5ac4_dc02;
        Integers::new(0u32, 10_000_000), fill => 0xb4f5_21d0_76d7_e0c2;
        Integers::<i64>::inclusive([-3, 0, i64::MIN], [3, 3 << 61, i64::MAX]), fill => 0x805b_3c34_874f_6b3f;
        Normal::new(0.4, 3.0), fill => 0x7265_2b95_17f8_970d;
        LogNormal::new(0.1, [0.2, 1.0, 400.0]), fill => 0xad48_13cd_1121_cd35;
        Exponential::new(0.7), fill => 0x5e53_240e_28b0_5071;
        Gamma::new(1.0, 1.0), fill_f32 => 0xbbbe_393b_dc2f_7b51;
        Gamma::new([0.0, 0.001, 0.5, 1.0, 2.5, 1e18], 3.0), fill => 0xd6b5_d376_3e1f_6cc0;
        ChiSquared::new(5.0), fill => 0xd451_c56f_8339_ad0c;
        Beta::new([1e-3, 1.0, 40.0], [0.5, 3.0]), fill => 0x6f8a_41e2_a118_0343;
        StudentT::new([0.01, 2.0, 30.0]), fill => 0x308f_6d7c_1bdc_0ea8;
        Binomial::new([0, 1, 70, 1_000, 1 << 62], [1e-18, 0.5, 0.9]), fill => 0x5310_17ab_ef6f_8a3a;
        Poisson::new([0.0, 0.3, 31.9, 32.0, 1e4, 9e18]), fill => 0x2aea_f971_cc36_7a22;
    }
}

#[test]
fn every_lane_is_an_sfc64_of_its_own_three_words() {
    let step = |[a, b, c, counter]: &mut [u64; 4]| {
        let word = a.wrapping_add(*b).wrapping_add(*counter);
        (*a, *b) = (*b ^ (*b >> 11), c.wrapping_mul(9));
        (*c, *counter) = (c.rotate_left(24).wrapping_add(word), *counter + 1);
        word
    };
    // NumPy's SFC64 gives this as its 1,000th word from the same state.
    let mut state = [1, 2, 3, 1];
    assert_eq!(
        [(); 1_000].map(|()| step(&mut state))[999],
        13040020703513267202
    );

    let (mut parent, mut copy) = (rng(), rng());
    let mut plain = [(); 9].map(|()| [copy.next_u64(), copy.next_u64(), copy.next_u64(), 1]);
    let (mut stream, mut words) = (Stream::new(&mut parent), [0.0; 64]);
    assert_eq!((parent, SEED_WORDS), (copy, 27));
    for _ in 0..3 {
        stream.words(&mut words);
        for (k, word) in words.iter().enumerate() {
            assert_eq!(word.to_bits(), step(&mut plain[k % 8]));
        }
        assert_eq!(stream.spare_word(), step(&mut plain[8]));
    }
}

#[test]
fn elementary_functions_match_libm_over_their_whole_ranges() {
    let mut rng = rng();
    let close = |a: f64, b: f64| a == b || (a - b).abs() <= 3.0 * f64::EPSILON * b.abs() + 5e-324;
    for spread in [1e-9, 1.0, 699.0, 760.0, 1e300] {
        for _ in 0..2_000 {
            let x: [f64; 8] = std::array::from_fn(|_| rng.random_range(-spread..spread));
            let [powers, logs] = dispatch!(Level::new(), simd => {
                let powers = math::exp(f64x8::load_array(simd, x));
                [powers.to_array(), math::ln(powers).to_array()]
            });
            for k in 0..8 {
                assert!(close(powers[k], libm::exp(x[k])));
                assert!(!powers[k].is_normal() || close(logs[k], libm::log(powers[k])));
            }
        }
    }
}

/// `density` and `beyond`, its integral from x upward, need not be normalised.
fn assert_ziggurat_is_exact<const NORMAL: bool>(
    ziggurat: &Ziggurat<NORMAL>,
    density: fn(f64) -> f64,
    beyond: fn(f64) -> f64,
) {
    let Ziggurat { widths, heights } = ziggurat;
    let close = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-12;
    let area = widths[1] * heights[1] + beyond(widths[1]);
    for i in 0..LAYERS {
        assert!(close(widths[i] * (heights[i + 1] - heights[i]), area));
        assert!(close(heights[i + 1], density(widths[i + 1])));
    }

    let (mut stream, mut block) = (Stream::new(&mut rng()), [0.0; 512]);
    let mut tail = Vec::new();
    for _ in 0..2_000 {
        // The vector path against the plain one.
        stream.words(&mut block);
        let (mut copy, words) = (stream.clone(), block.map(f64::to_bits));
        ziggurat.draw_from_words(&mut stream, &mut block);
        assert_eq!(
            block.map(f64::abs),
            words.map(|word| ziggurat.size(&mut copy, word))
        );
        // This word lands at the far end of the bottom layer.
        tail.extend([(); 500].map(|()| ziggurat.size(&mut stream, u64::MAX << 12)));
    }
    for step in 1..=10 {
        let x = widths[1] + f64::from(step) * if NORMAL { 0.2 } else { 1.0 };
        let found = tail.iter().filter(|&&draw| draw > x).count() as f64;
        let expected = tail.len() as f64 * beyond(x) / beyond(widths[1]);
        assert!((found - expected).abs() < 4.0 * expected.sqrt(), "{x}");
    }
}

/// The tails are followed to a chance of about 1e-9.
#[test]
fn ziggurats_have_layers_of_equal_area_and_the_right_tails() {
    assert_ziggurat_is_exact(&ziggurat::EXPONENTIAL, |x| (-x).exp(), |x| (-x).exp());
    let beyond = |x: f64| FRAC_PI_2.sqrt() * libm::erfc(x / SQRT_2);
    assert_ziggurat_is_exact(&ziggurat::NORMAL, |x| (-x * x / 2.0).exp(), beyond);
}

/// Integrates the chance of keeping a proposal over the uniform that makes it. Each count must get
/// the same multiple of its probability, which it does only if no chance is over 1.
fn assert_rejection_is_exact<const BINOMIAL: bool>(
    mean: f64,
    n: f64,
    probability: impl Fn(u64) -> f64,
) {
    let propose = |u: f64| {
        dispatch!(Level::new(), simd => {
            let [mean, n, p, u] = [mean, n, mean / n, u].map(|x| f64x8::splat(simd, x));
            let (offset, chance) = Law::<_, BINOMIAL> { mean, n, p }.propose(u);
            (mean[0].floor() + offset[0], chance[0])
        })
    };
    let first_uniform = |k: f64| {
        let halve = |(low, high): (f64, f64), _| {
            let middle = (low + high) / 2.0;
            if propose(middle).0 < k {
                (middle, high)
            } else {
                (low, middle)
            }
        };
        (0..53).fold((0.0, 1.0), halve)
    };
    let mut shares = Vec::new();
    for score in -40..=40 {
        let k = (mean + mean.sqrt() * f64::from(score) / 4.0)
            .floor()
            .clamp(0.0, n);
        let (low, high) = (first_uniform(k).1, first_uniform(k + 1.0).0);
        // The slope is convex, so the chance is greatest at an end.
        let chance = |t: f64| propose(low + t * (high - low)).1;
        assert!(chance(0.0).max(chance(1.0)) < 0.999, "mean {mean}, n {n}");
        let sum: f64 = (0..200).map(|t| chance((f64::from(t) + 0.5) / 200.0)).sum();
        shares.push(sum / 200.0 * (high - low) / probability(k as u64));
    }
    let even = |share: &f64| (share / shares[40] - 1.0).abs() < 1e-5;
    assert!(shares.iter().all(even), "mean {mean}, n {n}: {shares:?}");
}

#[test]
fn rejection_gives_each_count_its_probability_out_to_ten_deviations() {
    for step in 0..60 {
        let mean = LARGE_MEAN * 1.003f64.powi(step * step);
        let poisson = truth::Poisson::new(mean).unwrap();
        assert_rejection_is_exact::<false>(mean, f64::INFINITY, |k| poisson.pmf(k));
        for p in [0.01, 0.2, 0.5] {
            let n = (mean / p).ceil();
            let binomial = truth::Binomial::new(mean / n, n as u64).unwrap();
            assert_rejection_is_exact::<true>(mean, n, |k| binomial.pmf(k));
        }
    }
}

#[test]
fn bad_parameters_are_named() {
    let messages = [
        (Normal::new(0.0, [1.0, -2.0]).err(), "deviation is -2,"),
        (Gamma::new(f64::NAN, 1.0).err(), "shape is NaN"),
        (Poisson::new(vec![]).err(), "list of parameters is 0"),
        (Uniform::new([0.0; 2], [1.0; 3]).err(), "bounds is 2"),
        (Uniform::new(-1e308, 1e308).err(), "low one is inf"),
        (Integers::<u8>::new(3, 3).err(), "in a range is 0"),
        (Binomial::new(5, 1.5).err(), "chance is 1.5"),
    ];
    for (error, part) in messages {
        let message = error.unwrap().to_string();
        assert!(message.contains(part), "{message}");
    }
}
