//! From the gaps of fresh batches to a bound on the true gap.
//!
//! Fix the point (x, y), and let (x′, y′) be the true best responses to it, which exist because the
//! regions are compact. They are not random, so D = Φ(x, y′; ξ) - Φ(x′, y; ξ) has the true gap g as
//! its mean. A batch's own gap G takes the best responses of that batch, and so is at least the
//! batch's mean of D. Call that mean D̄, over n samples.
//!
//! **Under σ,** Var D ≤ σ². Cantelli's inequality gives P(D̄ ≤ g - σ/√n) ≤ ½.
//!
//! **Under a width W,** |D| ≤ W, and so |D - g| ≤ R = W + g. If D is constant, D̄ = g. Otherwise let
//! u = 1.4 R / √(n Var D), which is 1.4 R / n in standard deviations of D̄.
//!
//! - If u ≥ 1, Cantelli's inequality gives P(D̄ ≤ g - 1.4 R/n) ≤ 1 / (1 + u²) ≤ ½.
//! - If u < 1, use E|D - g|³ ≤ R Var D in the Berry-Esseen theorem, with Shevtsova's constant. The
//!   same chance is at most N(-u) + 0.4748 u / 1.4, where N is the normal distribution function.
//!   That is convex in u, and it is ½ at 0 and 0.498 at 1, so it is at most ½.
//!
//! Solving G > g - 1.4 (W + g) / n for g gives g < (G + 1.4 W/n) / (1 - 1.4/n), for n ≥ 2.
//!
//! **Either way,** one batch gives a bound that is false with a chance of at most ½. With both
//! declared, the smaller bound is false only if D̄ falls under the higher of two fixed thresholds,
//! so it too is false with a chance of at most ½. The largest bound of k independent batches is
//! false only if all are, which has a chance of at most 2⁻ᵏ.
//!
//! **With neither,** the bound is G, and the chance ½ holds only in the limit of large n.

use std::fmt;

use crate::Error;
use crate::error::require_positive;

const SHIFT: f64 = 1.4;

/// What the user declares about Φ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Declared {
    pub width: Option<f64>,
    pub sigma: Option<f64>,
}

/// A confidence bound on the true duality gap of a point.
///
/// It prints as one sentence, which says whether it is proved.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SaddleCertificate {
    /// A bound on what x and y together could gain by deviating, in the true problem.
    pub gap_bound: f64,
    /// The least chance that the bound is true, if it is [`proved`](Self::proved).
    pub confidence: f64,
    /// Whether a width or a sigma was declared. If not, the bound is **asymptotic**: it has its
    /// confidence only in the limit of large batches, and a rare event can make it false.
    pub proved: bool,
    /// What is taken for granted, in words.
    pub assumption: String,
}

/// The least k for which 2⁻ᵏ is at most `risk`.
pub(super) fn batches(risk: f64) -> u32 {
    (1..)
        .find(|&k| 0.5_f64.powi(k) <= risk)
        .map_or(0, i32::unsigned_abs)
}

impl Declared {
    pub fn check(self) -> Result<(), Error> {
        require_positive("the width", self.width.unwrap_or(1.0))?;
        require_positive("sigma", self.sigma.unwrap_or(1.0))
    }

    /// Each bound that is declared, as (a, b) in (G + a) / b.
    fn forms(self, samples: usize) -> impl Iterator<Item = (f64, f64)> {
        let n = samples as f64;
        let by_width = self.width.map(|width| (SHIFT * width / n, 1.0 - SHIFT / n));
        by_width
            .into_iter()
            .chain(self.sigma.map(|sigma| (sigma / n.sqrt(), 1.0)))
    }

    /// The bound on the true gap, from the largest gap of the batches.
    pub fn bound(self, batch_gap: f64, samples: usize) -> f64 {
        let bounds = self.forms(samples).map(|(a, b)| (batch_gap + a) / b);
        // No gap exceeds the width.
        bounds
            .chain(self.width)
            .reduce(f64::min)
            .unwrap_or(batch_gap)
    }

    /// The largest gap of a batch that still proves `gap`.
    pub fn allowed(self, gap: f64, samples: usize) -> f64 {
        if self.width.is_some_and(|width| width <= gap) {
            return f64::INFINITY;
        }
        let gaps = self.forms(samples).map(|(a, b)| gap * b - a);
        gaps.reduce(f64::max).unwrap_or(gap)
    }

    pub fn certificate(self, gap_bound: f64, confidence: f64) -> SaddleCertificate {
        let width =
            (self.width).map(|width| format!("varies by at most {width:?} over the regions"));
        let sigma = (self.sigma)
            .map(|sigma| format!("has differences with a standard deviation of at most {sigma:?}"));
        let declared: Vec<String> = width.into_iter().chain(sigma).collect();
        let spread = if declared.is_empty() {
            "its batches are large enough for a normal approximation".to_owned()
        } else {
            declared.join(" and ")
        };
        SaddleCertificate {
            gap_bound,
            confidence,
            proved: !declared.is_empty(),
            assumption: format!(
                "samples are independent, and the function is convex-concave and {spread}"
            ),
        }
    }
}

impl fmt::Display for SaddleCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.proved {
            "proved"
        } else {
            "asymptotic, not proved"
        };
        // Three digits, rounded up so that the bound stays true.
        let unit = 10_f64.powf(self.gap_bound.max(1e-300).log10().floor() - 2.0);
        let shown = (self.gap_bound / unit).ceil() * unit;
        let shown: f64 = format!("{shown:.2e}").parse().map_err(|_| fmt::Error)?;
        let confidence = self.confidence;
        write!(f, "gap ≤ {shown:?} with confidence {confidence:?} ({kind})")
    }
}
