//! Each sampler against its distribution function, and against other ways to draw the same law.
//!
//! Every check would fail by chance once in 10,000 seeds.

use pbssp_sampling::{Gamma, Multinomial, Noise, fill_standard_normal};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{self as truth, ChiSquared, ContinuousCDF, Discrete};
use statrs::statistics::Distribution;

const LEVEL: f64 = 1e-4;

fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

/// Pearson's test, with cells that expect fewer than 10 pooled into one.
#[track_caller]
fn assert_fits(observed_and_chance: impl IntoIterator<Item = (usize, f64)>, draws: usize) {
    let (mut cells, mut rest) = (Vec::new(), (draws as f64, draws as f64));
    for (observed, chance) in observed_and_chance {
        let cell = (observed as f64, chance * draws as f64);
        if cell.1 >= 10.0 {
            cells.push(cell);
            rest = (rest.0 - cell.0, rest.1 - cell.1);
        }
    }
    cells.push((rest.0, rest.1.max(1.0)));
    let statistic: f64 = cells
        .iter()
        .map(|(observed, expected)| (observed - expected).powi(2) / expected)
        .sum();
    let chance = ChiSquared::new(cells.len() as f64 - 1.0)
        .unwrap()
        .sf(statistic);
    assert!(
        chance > LEVEL,
        "chi-square {statistic:.1} on {} cells",
        cells.len()
    );
}

/// Tests the values of `cdf` above `floor` in bins that narrow towards both tails, and the mass
/// below `floor` as one more bin.
#[track_caller]
fn assert_follows(draws: &[f64], floor: f64, cdf: impl Fn(f64) -> f64) {
    let inner = (-40..=40).map(|k| 1.0 / (1.0 + (-0.25 * f64::from(k)).exp()));
    let edges: Vec<_> = [0.0, floor]
        .into_iter()
        .chain(inner.filter(|&edge| edge > floor))
        .chain([1.0])
        .collect();
    let mut counts = vec![0; edges.len() - 1];
    for &draw in draws {
        let level = cdf(draw);
        counts[edges[1..].partition_point(|&edge| edge < level)] += 1;
    }
    assert_fits(
        counts
            .into_iter()
            .zip(edges.windows(2).map(|pair| pair[1] - pair[0])),
        draws.len(),
    );
}

/// The two-sample Kolmogorov-Smirnov test, on samples of one size.
#[track_caller]
fn assert_alike(mut a: Vec<f64>, mut b: Vec<f64>) {
    a.sort_by(f64::total_cmp);
    b.sort_by(f64::total_cmp);
    let rank = |sample: &[f64], at: f64| sample.partition_point(|&draw| draw <= at);
    let widest = a
        .iter()
        .chain(&b)
        .map(|&at| rank(&a, at).abs_diff(rank(&b, at)))
        .max()
        .unwrap();
    assert!((widest as f64) < (a.len() as f64 * (2.0 / LEVEL).ln()).sqrt());
}

#[test]
fn normals_fit_and_are_independent_within_a_pair() {
    let mut draws = vec![0.0; 2_000_003];
    fill_standard_normal(&mut rng(), &mut draws);
    let normal = truth::Normal::standard();
    assert_follows(&draws, 0.0, |z| normal.cdf(z));

    let bin = |z: f64| (normal.cdf(z) * 10.0) as usize;
    let mut counts = [0; 100];
    for pair in draws.chunks_exact(16) {
        (0..8).for_each(|lane| counts[10 * bin(pair[lane]) + bin(pair[lane + 8])] += 1);
    }
    assert_fits(counts.map(|count| (count, 0.01)), 1_000_000);
}

#[test]
fn gammas_fit_at_every_shape_when_shapes_share_a_buffer() {
    let shapes = [
        0.001, 0.02, 0.3, 0.999, 1.0, 1.4, 3.3, 10.0, 250.0, 5_000.0, 1e5,
    ];
    let laws = Gamma::new(
        shapes
            .iter()
            .cycle()
            .take(200_000 * shapes.len())
            .map(|&shape| (shape, 0.5)),
    )
    .unwrap();
    let mut draws = vec![0.0; 200_000 * shapes.len()];
    laws.fill(&mut rng(), &mut draws);
    for (k, &shape) in shapes.iter().enumerate() {
        let own: Vec<_> = draws
            .iter()
            .skip(k)
            .step_by(shapes.len())
            .map(|draw| draw / 0.5)
            .collect();
        let law = truth::Gamma::new(shape, 1.0).unwrap();
        // Near 0 the distribution function is x^k / k!, to a relative error of x.
        let near_zero =
            |x: f64| (shape * x.ln() - statrs::function::gamma::ln_gamma(shape + 1.0)).exp();
        let cdf = |x: f64| if x < 1e-10 { near_zero(x) } else { law.cdf(x) };
        assert_follows(&own, cdf(1e-290), cdf);
    }
}

/// The counts of `rows` rows: plain, fast, and fast with a generator for each row.
fn rows_of(trials: u64, rows: usize, p: &[f64]) -> [Vec<f64>; 3] {
    let matrix: Vec<_> = p
        .iter()
        .flat_map(|&p| std::iter::repeat_n(p, rows))
        .collect();
    let laws = Multinomial::new(trials, rows, &matrix).unwrap();
    let (fast, mut counts) = (
        laws.clone().with_fast_draws(),
        [0; 3].map(|_| matrix.clone()),
    );
    laws.fill(&mut rng(), &mut counts[0]);
    fast.fill(&mut rng(), &mut counts[1]);
    fast.fill_rows(&Vec::from_iter(0..rows), &mut rng(), &mut counts[2]);
    counts[2]
        .iter_mut()
        .for_each(|share| *share = (*share * trials as f64).round());
    counts
}

#[test]
fn each_multinomial_count_is_binomial() {
    let p = [0.0001, 0.0004, 0.0007, 0.002, 0.9, 0.0, 0.0168, 0.05, 0.03];
    for trials in [5, 60, 1_000, 10_000, 100_000] {
        let all = rows_of(trials, 200_000, &p).concat();
        for (column, &p) in all.chunks(200_000).zip(p.iter().cycle()) {
            let mut counts = vec![0; trials as usize + 1];
            column.iter().for_each(|&count| counts[count as usize] += 1);
            let law = truth::Binomial::new(p, trials).unwrap();
            assert_fits(
                counts
                    .into_iter()
                    .zip(0..)
                    .map(|(count, k)| (count, law.pmf(k))),
                200_000,
            );
        }
    }
}

#[test]
fn multinomial_counts_have_the_right_joint_law() {
    let (p, rows) = ([0.3, 0.25, 0.45], 500_000);
    let draws = |trials| rows_of(trials, rows, &p).map(|counts| (trials, counts));
    for (trials, counts) in [4, 40, 150].into_iter().flat_map(draws) {
        let mut table = vec![vec![0; trials as usize + 1]; trials as usize + 1];
        (0..rows).for_each(|row| table[counts[row] as usize][counts[rows + row] as usize] += 1);
        let first = truth::Binomial::new(p[0], trials).unwrap();
        let cells = (0..=trials)
            .flat_map(|a| (0..=trials - a).map(move |b| (a, b)))
            .map(|(a, b)| {
                let second = truth::Binomial::new(p[1] / (1.0 - p[0]), trials - a).unwrap();
                (table[a as usize][b as usize], first.pmf(a) * second.pmf(b))
            });
        assert_fits(cells, rows);
    }
}

#[test]
fn rare_cells_are_poisson_at_the_most_trials() {
    let [counts, fast, _] = rows_of(
        Multinomial::MAX_TRIALS,
        100_000,
        &[2e-12, 30e-12, 1.0 - 32e-12],
    );
    assert!(fast == counts, "single precision cannot hold such counts");
    for (column, mean) in counts.chunks(100_000).zip([2.0, 30.0]) {
        let law = truth::Poisson::new(mean).unwrap();
        let observed = |k| column.iter().filter(|&&count| count == k as f64).count();
        assert_fits((0..80).map(|k| (observed(k), law.pmf(k))), 100_000);
    }
}

#[test]
fn the_law_of_a_mean_is_that_of_the_mean_of_single_draws() {
    let (mut rng, draws, samples) = (rng(), 40_000, 12);
    let gamma = rand_distr::Gamma::new(0.4 * 0.4 / 2.0, 2.0 / 0.4).unwrap();
    let normal = rand_distr::Normal::new(0.4, 2f64.sqrt()).unwrap();
    let singles: [Vec<f64>; 2] = [
        (&mut rng)
            .sample_iter(gamma)
            .take(draws * samples)
            .collect(),
        (&mut rng)
            .sample_iter(normal)
            .take(draws * samples)
            .collect(),
    ];
    for (noise, singles) in [Noise::gamma(2.0), Noise::normal(2.0)]
        .into_iter()
        .zip(singles)
    {
        let mut means = vec![0.0; draws];
        noise
            .unwrap()
            .mean_of(samples as u64, &vec![0.4; draws])
            .unwrap()
            .fill(&mut rng, &mut means);
        assert_alike(
            means,
            singles
                .chunks(samples)
                .map(|batch| batch.iter().sum::<f64>() / samples as f64)
                .collect(),
        );
    }
}

#[test]
fn frequencies_are_the_mean_of_one_hot_draws() {
    let (mut rng, rows, trials) = (rng(), 40_000, 64);
    let p: Vec<_> = [0.5, 0.2, 0.3]
        .into_iter()
        .flat_map(|p| vec![p; rows])
        .collect();
    let mut frequencies = vec![0.0; 3 * rows];
    Multinomial::new(trials, rows, &p)
        .unwrap()
        .fill_frequencies(&mut rng, &mut frequencies);
    let by_hand =
        (0..rows).map(|_| (0..trials).filter(|_| rng.random_bool(0.2)).count() as f64 / 64.0);
    assert_alike(frequencies[rows..2 * rows].to_vec(), by_hand.collect());
}

fn means_of(noise: Noise, samples: u64, draws: usize, rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let mut means = vec![0.0; draws];
    noise
        .mean_of(samples, &vec![3.0; draws])
        .unwrap()
        .fill(rng, &mut means);
    means
}

#[test]
fn student_t_and_pareto_fit() {
    for tail in [2.1f64, 5.0] {
        let law = truth::StudentsT::new(3.0, (4.0 * (tail - 2.0) / tail).sqrt(), tail).unwrap();
        assert_follows(
            &means_of(Noise::student_t(4.0, tail).unwrap(), 1, 200_000, &mut rng()),
            0.0,
            |x| law.cdf(x),
        );

        let law = truth::Pareto::new(1.0, tail).unwrap();
        let (mean, deviation) = (law.mean().unwrap(), law.std_dev().unwrap());
        let cdf = |x| law.cdf(mean + deviation * (x - 3.0) / 2.0);
        assert_follows(
            &means_of(Noise::pareto(4.0, tail).unwrap(), 1, 200_000, &mut rng()),
            0.0,
            cdf,
        );
    }
}

#[test]
fn heavy_and_spiky_means_are_means_of_single_draws() {
    let rng = &mut rng();
    // A spike of chance 0.2 and variance 0.16 has height 1, so rounding undoes rounding errors.
    for noise in [
        Noise::student_t(1.0, 2.5),
        Noise::pareto(1.0, 2.5),
        Noise::spike(0.16, 0.2),
    ]
    .map(Result::unwrap)
    {
        for samples in [5, 43] {
            let tidy = |mean: f64| (mean * samples as f64 * 1e4).round();
            let singles = means_of(noise, 1, 20_000 * samples, rng);
            let by_hand = singles
                .chunks(samples)
                .map(|batch| tidy(batch.iter().sum::<f64>() / samples as f64));
            assert_alike(
                means_of(noise, samples as u64, 20_000, rng)
                    .into_iter()
                    .map(tidy)
                    .collect(),
                by_hand.collect(),
            );
        }
    }
}

#[test]
fn a_spike_has_its_chance_and_reaches_its_bound() {
    let noise = Noise::spike(0.99, 0.01).unwrap();
    let draws = means_of(noise, 1, 100_000, &mut rng());
    let count = |value: f64| {
        draws
            .iter()
            .filter(|&draw| (draw - value).abs() < 1e-9)
            .count()
    };
    assert_eq!(count(12.9) + count(2.9), 100_000);
    assert_fits([(count(12.9), 0.01), (count(2.9), 0.99)], 100_000);
    assert!((noise.bound().unwrap() - 9.9).abs() < 1e-12);
    assert_eq!(Noise::pareto(1.0, 3.0).unwrap().bound(), None);
}

#[test]
fn zero_variance_gives_the_means_back() {
    let mut out = [0.0; 2];
    Noise::gamma(0.0)
        .unwrap()
        .mean_of(3, &[0.25, 7.0])
        .unwrap()
        .fill(&mut rng(), &mut out);
    assert_eq!(out, [0.25, 7.0]);
}

#[test]
fn bad_parameters_are_named() {
    let gamma = Noise::gamma(1.0).unwrap();
    for (error, cause) in [
        (Noise::gamma(-1.0).err(), "the variance is -1"),
        (
            Noise::student_t(1.0, 2.0).err(),
            "so that the variance exists",
        ),
        (Noise::pareto(1.0, 1.5).err(), "the Pareto index is 1.5"),
        (Noise::spike(1.0, 0.0).err(), "the chance of a spike is 0"),
        (Noise::normal(f64::NAN).err(), "the variance is NaN"),
        (gamma.mean_of(0, &[1.0]).err(), "the number of samples is 0"),
        (
            gamma.mean_of(1, &[0.0]).err(),
            "a mean under gamma noise is 0",
        ),
        (Gamma::new([(0.0, 1.0)]).err(), "a gamma shape is 0"),
        (
            Gamma::new([(1.0, f64::INFINITY)]).err(),
            "a gamma scale is inf",
        ),
        (Gamma::new([(1e200, 1e200)]).err(), "at most 1e300"),
        (
            Multinomial::new(0, 1, &[1.0]).err(),
            "the number of trials is 0",
        ),
        (
            Multinomial::new(u64::MAX, 1, &[1.0]).err(),
            "from 1 to 10^12",
        ),
        (
            Multinomial::new(5, 2, &[1.0; 3]).err(),
            "do not fill 2 rows",
        ),
        (Multinomial::new(5, 1, &[]).err(), "row 0 sum to 0"),
        (
            Multinomial::new(5, 1, &[1.5, -0.5]).err(),
            "a probability is -0.5",
        ),
        (
            Multinomial::new(5, 2, &[0.5, 0.5, 0.5, 0.25]).err(),
            "row 1 sum to 0.75",
        ),
    ] {
        let message = error.expect(cause).to_string();
        assert!(message.contains(cause), "{message}");
    }
}
