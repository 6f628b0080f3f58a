//! A probit curve in the logarithm of the level. It guides a search, and no guarantee rests on it.

use serde::{Deserialize, Serialize};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

/// The precision of a weak prior on both parameters, which keeps the fit finite.
const RIDGE: f64 = 0.1;

/// The rate at `level` is `Φ(intercept + exp(log_slope) (ln level - centre))`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Curve {
    pub(crate) measure: String,
    pub(crate) target: f64,
    pub(super) centre: f64,
    pub(super) line: [f64; 2],
}

impl Curve {
    pub(crate) fn rate(&self, level: f64) -> f64 {
        Normal::standard().cdf(self.line[0] + self.line[1].exp() * (level.ln() - self.centre))
    }

    /// The level at which it reaches the target.
    pub(super) fn root(&self) -> f64 {
        let probit = Normal::standard().inverse_cdf(self.target);
        (self.centre + (probit - self.line[0]) / self.line[1].exp()).exp()
    }

    /// Fits it to each level's events and count, by Fisher scoring with short steps.
    pub(super) fn fit(&mut self, seen: &[(f64, f64, f64)]) {
        let normal = Normal::standard();
        for _ in 0..60 {
            let [intercept, log_slope] = self.line;
            let (mut score, mut information) =
                (self.line.map(|part| -RIDGE * part), [RIDGE, 0.0, RIDGE]);
            for &(level, events, count) in seen {
                let rise = log_slope.exp() * (level.ln() - self.centre);
                let probit = (intercept + rise).clamp(-6.0, 6.0);
                let (rate, density) = (normal.cdf(probit), normal.pdf(probit));
                let weight = density / (rate * (1.0 - rate));
                let (residual, curvature) =
                    (weight * (events - count * rate), weight * density * count);
                score = [score[0] + residual, score[1] + residual * rise];
                let [a, b, c] = information;
                information = [
                    a + curvature,
                    b + curvature * rise,
                    c + curvature * rise * rise,
                ];
            }
            let [a, b, c] = information;
            let step = [c * score[0] - b * score[1], a * score[1] - b * score[0]]
                .map(|s| s / (a * c - b * b));
            let length = step[0].hypot(step[1]);
            if !length.is_normal() || length < 1e-6 {
                break;
            }
            let share = 1f64.min(0.5 / length);
            self.line = [intercept + share * step[0], log_slope + share * step[1]];
        }
    }
}
