//! The binomial quantile by summing a tail: slow and sure, for the draws that the series leaves.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// The least k with P(X ≤ k) ≥ Φ(z), for X binomial with `n` trials of chance `p` in (0, 1).
/// The search starts at `guess`.
#[cold]
pub(super) fn quantile(n: f64, p: f64, z: f64, guess: f64) -> f64 {
    // Only the smaller tail is known to full relative precision, so mirror the upper one.
    if z > 0.0 {
        n - lower_quantile(n, 1.0 - p, p, -z, n - guess)
    } else {
        lower_quantile(n, p, 1.0 - p, z, guess)
    }
}

fn lower_quantile(n: f64, p: f64, q: f64, z: f64, guess: f64) -> f64 {
    let level = 0.5 * libm::erfc(-z * FRAC_1_SQRT_2);
    let odds = q / p;
    // P(X = k - 1) / P(X = k).
    let down = |k: f64| k * odds / (n - k + 1.0);
    // The quantile is at most the median, and so at most the mean rounded up.
    let mut k = guess.min((n * p).ceil());
    loop {
        let mut mass = probability(n, p, q, k);
        let (mut below, mut term, mut j) = (0.0, mass, k);
        while j > 0.0 && term > 1e-17 * below {
            term *= down(j);
            below += term;
            j -= 1.0;
        }
        if below < level {
            while below + mass < level {
                below += mass;
                k += 1.0;
                mass /= down(k);
            }
            return k;
        }
        // Subtracting terms would cancel, so sum afresh.
        k -= 1.0;
    }
}

/// P(X = k), in the saddle-point form of Loader (2000), which does not cancel at large n.
fn probability(n: f64, p: f64, q: f64, k: f64) -> f64 {
    if k == 0.0 {
        return libm::exp(n * if p < q { libm::log1p(-p) } else { libm::log(q) });
    }
    if k == n {
        return probability(n, q, p, 0.0);
    }
    let excess = if p < q { k - n * p } else { n * q - (n - k) };
    let exponent = stirling_error(n)
        - stirling_error(k)
        - stirling_error(n - k)
        - k * libm::log1p(excess / (n * p))
        - (n - k) * libm::log1p(-excess / (n * q));
    libm::exp(exponent) * (n / (TAU * k * (n - k))).sqrt()
}

/// ln k! less Stirling's formula.
fn stirling_error(k: f64) -> f64 {
    if k < 16.0 {
        return libm::lgamma(k + 1.0) - (k + 0.5) * libm::log(k) + k - 0.5 * libm::log(TAU);
    }
    let s = (k * k).recip();
    (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s * (1.0 / 1680.0 - s / 1188.0)))) / k
}
