use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{Binomial, DiscreteCDF};

use super::*;
use crate::simd::levels;

/// The quantile by plain summation, from the end that is nearer the uniform.
fn plain_quantile(n: f64, p: f64, uniform: Uniform) -> f64 {
    if p == 0.0 || p == 1.0 {
        return n * p;
    }
    let (odds, mode) = (p / (1.0 - p), ((n + 1.0) * p).floor().min(n));
    let (mut masses, mut least) = (vec![1.0], mode);
    while least > 0.0 && masses[masses.len() - 1] > 1e-40 {
        masses.push(masses[masses.len() - 1] * least / ((n - least + 1.0) * odds));
        least -= 1.0;
    }
    masses.reverse();
    let mut most = mode;
    while most < n && masses[masses.len() - 1] > 1e-40 {
        masses.push(masses[masses.len() - 1] * (n - most) * odds / (most + 1.0));
        most += 1.0;
    }
    let mut left = uniform.tail() * masses.iter().sum::<f64>();
    let passes = |mass: &&f64| {
        left -= **mass;
        left > 0.0
    };
    if uniform.0 < 0 {
        least + masses.iter().take_while(passes).count() as f64
    } else {
        most - masses.iter().rev().take_while(passes).count() as f64
    }
}

/// The normal of the first stage, and the counts that the first two stages are sure of.
fn stages(level: Level, n: f64, p: f64, word: i32) -> (f32, [Option<f64>; 2]) {
    dispatch!(level, simd => {
        let (n, p) = (f32x16::splat(simd, n as f32), f32x16::splat(simd, p as f32));
        let words = i32x16::splat(simd, word);
        let z = series::normal(words, series::log_tails(words));
        let (first, second) = (series::quantile(n, p, series::deviation(n, p), z), small::quantile(n, p, words));
        let sure = [(first.0[0], first.1.any_true()), (second.0[0], second.1.any_true())];
        (z[0], sure.map(|(count, is_sure)| is_sure.then_some(count.into())))
    })
}

#[test]
fn every_count_is_the_plain_quantile_of_its_uniform_on_every_instruction_set() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (rows, cells, power) in [
        (1, 1, 1),
        (3, 40, 8),
        (16, 2, 8),
        (65, 100, 1),
        (523, 9, 3),
        (1_100, 7, 20),
    ] {
        let mut p: Vec<f64> = (0..rows * cells)
            .map(|_| rng.random::<f64>().powi(power))
            .collect();
        p.iter_mut().skip(rows).step_by(11).for_each(|p| *p = 0.0);
        for row in 0..rows {
            let sum: f64 = p.iter().skip(row).step_by(rows).sum();
            p.iter_mut().skip(row).step_by(rows).for_each(|p| *p /= sum);
        }
        for trials in [1, 30, 700, 10_000, 16_384 * cells as u64] {
            rng.jump();
            let laws = Multinomial::new(trials, rows, &p)
                .unwrap()
                .with_fast_draws();
            let mut plain = vec![0.0; rows * cells];
            let mut parent = rng.clone();
            let mut generators: [_; 8] =
                std::array::from_fn(|_| Xoshiro256PlusPlus::from_rng(&mut parent));
            let (key, mut left) = (parent.next_u64(), vec![trials as f64; rows]);
            for first in (0..rows).step_by(HEIGHT) {
                for cell in 0..cells - 1 {
                    let mut words = [0; WIDTH / 2];
                    for row in first..rows.min(first + HEIGHT) {
                        if row % WIDTH == 0 {
                            words = generators.each_mut().map(Rng::next_u64);
                        }
                        let word = (words[row % WIDTH / 2] >> (row % 2 * 32)) as i32;
                        let rest: f64 = (cell..cells).rev().map(|cell| p[cell * rows + row]).sum();
                        let at = cell * rows + row;
                        let chance = p[at] / rest.max(f64::MIN_POSITIVE);
                        plain[at] = plain_quantile(left[row], chance, Uniform::new(word, key, at));
                        left[row] -= plain[at];
                    }
                }
            }
            plain[(cells - 1) * rows..].copy_from_slice(&left);
            for level in levels() {
                let mut out = vec![f64::NAN; rows * cells];
                laws.fill_at(level, 1.0, &mut rng.clone(), &mut out);
                assert!(out == plain, "{rows} x {cells}, {trials} trials, {level:?}");
            }
            let (values, mut sums) = (
                Vec::from_iter((0..cells).map(|k| k as f64)),
                vec![1.0; rows],
            );
            laws.add_product(&values, &mut rng.clone(), &mut sums);
            for (row, sum) in sums.into_iter().enumerate() {
                let total: f64 = (0..cells).map(|k| values[k] * plain[k * rows + row]).sum();
                assert!((sum - 1.0 - total / trials as f64).abs() < 1e-12);
            }
        }
    }
}

#[test]
fn a_row_is_drawn_the_same_whichever_others_are_and_on_every_instruction_set() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for (rows, cells, trials) in [
        (1, 1, 5),
        (70, 21, 300),
        (2_100, 10, 10_000),
        (9, 3, 1 << 30),
    ] {
        let weights = Vec::from_iter((0..rows * cells).map(|_| rng.random::<f64>().powi(4)));
        let sum = |row| weights.iter().skip(row).step_by(rows).sum::<f64>();
        let p = Vec::from_iter((0..rows * cells).map(|k| weights[k] / sum(k % rows)));
        let laws = Multinomial::new(trials, rows, &p)
            .unwrap()
            .with_fast_draws();
        let start = rng.clone();
        let draw = |level, listed: &[usize]| {
            let mut out = vec![f64::NAN; listed.len() * cells];
            laws.fill_rows_at(level, listed, &mut start.clone(), &mut out);
            out
        };
        let all = draw(Level::new(), &Vec::from_iter(0..rows));
        // Each frequency is near its own row's chance.
        let is_near = |(found, p): (&f64, &f64)| (found - p).abs() < 3.0 / (trials as f64).sqrt();
        assert!(all.iter().zip(&p).all(is_near));
        for level in levels() {
            let listed = Vec::from_iter((0..rows).filter(|_| rng.random_bool(0.3)));
            let expected = all
                .chunks(rows)
                .flat_map(|cell| listed.iter().map(|&row| cell[row]));
            assert!(expected.eq(draw(level, &listed)), "{rows} x {cells}");
        }
    }
}

/// Errors show next to a step of the distribution function, where random uniforms seldom fall.
#[test]
fn no_stage_is_sure_of_a_wrong_count_beside_any_step() {
    let (mut rng, levels) = (Xoshiro256PlusPlus::seed_from_u64(2), levels());
    let mut settled = [0; 2];
    for case in 0..600 {
        let near = 0.5 * 10f64.powf(-6.0 * rng.random::<f64>().powi(2));
        let p = if case % 4 == 0 { 1.0 - near } else { near };
        let n = (10f64.powf(rng.random_range(-1.0..3.5)) / near)
            .ceil()
            .min(MOST_TRIALS);
        let (law, reach) = (
            Binomial::new(p, n as u64).unwrap(),
            5.0 * (n * near).sqrt() + 5.0,
        );
        for k in (n * p - reach).max(0.0) as u64..(n * p + reach).min(n) as u64 {
            // Sums, since the incomplete beta function loses digits at millions of trials.
            let mut step = ((law.cdf(k) - 0.5) * 2f64.powi(32)) as i32;
            let is_past =
                |word: i32| plain_quantile(n, p, Uniform(i64::from(word) << 32)) > k as f64;
            if (k + case) % (reach as u64 / 4) != 0 || step.unsigned_abs() > (1 << 31) - (1 << 12) {
                continue;
            }
            step -= 1 << 11;
            assert!(
                !is_past(step) && is_past(step + (1 << 12)),
                "n {n}, p {p}, k {k}"
            );
            for bit in (0..12).rev() {
                step += i32::from(!is_past(step + (1 << bit))) << bit;
            }
            // Each stage's count rises with the uniform, so only its side of this step is in question.
            for power in 0..26 {
                let level = levels[(case as usize + power) % levels.len()];
                for word in [
                    step.saturating_sub(1 << power),
                    step.saturating_add(1 << power),
                ] {
                    let (z, counts) = stages(level, n, p, word);
                    let uniform = Uniform(i64::from(word) << 32);
                    let last = dispatch!(level, simd => uniform.binomial_quantile(simd, n, p, z));
                    assert_eq!(last > k as f64, word > step, "n {n}, p {p}, word {word}");
                    for (count, settled) in counts.into_iter().zip(&mut settled) {
                        assert!(
                            count.is_none_or(|count| count == last),
                            "n {n}, p {p}, word {word}"
                        );
                        *settled += usize::from(count.is_some());
                    }
                }
            }
        }
    }
    assert!(settled.iter().all(|&count| count > 10_000), "{settled:?}");
}

#[test]
fn the_last_stage_is_right_out_to_the_most_extreme_uniforms() {
    for (n, p) in [
        (1.0, 0.3),
        (19.0, 0.5),
        (40.0, 0.97),
        (1e4, 1e-25),
        (1e4, 1e-9),
        (1e5, 0.01),
        (1e7, 1.0 - 1e-7),
    ] {
        for shift in 0..50 {
            for bits in [i64::MIN + (1 << shift) - 1, i64::MAX - (1 << shift) + 1] {
                let (uniform, level) = (Uniform(bits), Level::new());
                let (z, counts) = stages(level, n, p, (bits >> 32) as i32);
                let count = plain_quantile(n, p, uniform);
                let last = dispatch!(level, simd => uniform.binomial_quantile(simd, n, p, z));
                assert_eq!(last, count, "n {n}, p {p}, {uniform:?}");
                assert!(counts.into_iter().flatten().all(|sure| sure == count));
            }
        }
    }
}

#[test]
fn single_precision_normals_keep_within_their_stated_error() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    for case in 0..200_000 {
        // Half of the uniforms are spread over the tails, on the scale of their logarithms.
        let bits = rng.random::<i64>();
        let uniform = Uniform(if case % 2 == 0 {
            bits
        } else {
            (bits >> (case % 15)) ^ i64::MIN
        });
        for level in levels() {
            let (z, growth) = dispatch!(level, simd => {
                let words = i32x16::splat(simd, (uniform.0 >> 32) as i32);
                let z = series::normal(words, series::log_tails(words));
                (z[0], series::growth(z * z)[0])
            });
            let exact = uniform.normal_quantile(z);
            let tail = 0.5 * libm::erfc(exact.abs() / 2f64.sqrt());
            assert!((tail / uniform.tail() - 1.0).abs() < 1e-13);
            match z.is_nan() {
                true => assert!(exact.abs() > 3.8),
                false => assert!(
                    (f64::from(z) - exact).abs() < f64::from(series::NORMAL_ERROR * growth),
                    "{z}, {exact}"
                ),
            }
        }
    }
}
