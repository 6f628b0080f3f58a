//! A rate against a threshold, with tests that hold however often they are looked at.
//!
//! The evidence that a rate is below `θ` is its likelihood ratio against `θ`, averaged over a prior
//! on the rates below `θ`. If the rate is `θ` or more, each ratio is a supermartingale, and so is
//! their average. By Ville's inequality it then ever reaches `1 / α` with probability at most `α`.
//! The same goes for "above". Only one of the two verdicts can be wrong, so `α` is not split.
//!
//! The prior is Beta(1, b), cut at `θ`, where `1 / b` is about the threshold. With a whole `b`, both
//! integrals are sums of binomial terms. A threshold over a half is tested on the other outcome.

use std::fmt;

use super::{Interval, Rate, tail_of};

/// A narrower prior would gain little, and make the sums long.
const MAX_SHAPE: f64 = 1e6;

/// On which side of a threshold a rate is proved to lie. See [`Rate::verdict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// The rate is below the threshold.
    Below,
    /// The rate is at or above it.
    Above,
    /// There are too few trials to say.
    Undecided,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Below => "below",
            Self::Above => "above",
            Self::Undecided => "undecided",
        })
    }
}

impl Rate {
    /// On which side of `threshold` the true rate lies.
    ///
    /// If the trials are independent, a verdict is wrong with probability at most `1 - confidence`,
    /// whatever the rate, and even if you ask after each trial and stop at the first verdict. So it
    /// suits a run that stopped at a [`Threshold`](crate::HalfWidth::Threshold). `None` unless both
    /// arguments are strictly between 0 and 1.
    pub fn verdict(&self, threshold: f64, confidence: f64) -> Option<Verdict> {
        let test = Test::new(self, threshold, confidence)?;
        let at = test.mirror(threshold);
        Some(match (test.is_below(at), test.is_above(at)) {
            (false, false) => Verdict::Undecided,
            (is_below, _) if is_below != test.is_mirrored => Verdict::Below,
            _ => Verdict::Above,
        })
    }

    /// The rates that neither test of [`verdict`](Self::verdict) rules out. Each end holds at
    /// `confidence`, since the evidence only grows as the rate tested moves away from the data.
    pub(crate) fn anytime_interval(&self, threshold: f64, confidence: f64) -> Option<Interval> {
        let test = Test::new(self, threshold, confidence)?;
        let seen = test.events / (test.events + test.others).max(1.0);
        // Doubling keeps the search near the data, where the sums are short.
        let mut beyond = seen.max(1.0 / test.shape);
        while beyond < 1.0 && !test.is_below(beyond) {
            beyond = 1f64.min(2.0 * beyond);
        }
        let ends = [
            boundary(0.0, seen, |rate| test.is_above(rate)),
            boundary(beyond, seen, |rate| test.is_below(rate)),
        ];
        let [first, second] = ends.map(|end| test.mirror(end));
        Some(Interval {
            low: first.min(second),
            high: first.max(second),
        })
    }
}

/// The point nearest to `open` that is still ruled out, starting from one that is.
fn boundary(mut ruled_out: f64, mut open: f64, rules_out: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..50 {
        let middle = f64::midpoint(ruled_out, open);
        *(if rules_out(middle) {
            &mut ruled_out
        } else {
            &mut open
        }) = middle;
    }
    ruled_out
}

struct Test {
    events: f64,
    others: f64,
    shape: f64,
    /// `ln(1 / α)`.
    enough: f64,
    is_mirrored: bool,
}

impl Test {
    fn new(rate: &Rate, threshold: f64, confidence: f64) -> Option<Self> {
        tail_of(threshold).and(tail_of(confidence))?;
        let (is_mirrored, others) = (threshold > 0.5, rate.count() - rate.events());
        let (events, others) = if is_mirrored {
            (others, rate.events())
        } else {
            (rate.events(), others)
        };
        Some(Self {
            events: events as f64,
            others: others as f64,
            shape: threshold
                .min(1.0 - threshold)
                .recip()
                .round()
                .min(MAX_SHAPE),
            enough: -(1.0 - confidence).ln(),
            is_mirrored,
        })
    }

    fn mirror(&self, rate: f64) -> f64 {
        if self.is_mirrored { 1.0 - rate } else { rate }
    }

    fn is_below(&self, rate: f64) -> bool {
        let (shape, log_other) = (self.shape, (-rate).ln_1p());
        let prior = -(shape * log_other).exp_m1() / shape;
        let first = (rate / (self.events + 1.0) / prior).ln() + (shape - 1.0) * log_other;
        let (events, others) = (self.events + 1.0, self.others + shape - 1.0);
        rate > 0.0
            && rate < 1.0
            && terms_reach(events, others, rate / (1.0 - rate), self.enough - first)
    }

    fn is_above(&self, rate: f64) -> bool {
        let others = self.others + self.shape;
        let first = (self.shape / others).ln();
        rate > 0.0
            && terms_reach(
                others,
                self.events,
                (1.0 - rate) / rate,
                self.enough - first,
            )
    }
}

/// Whether the sum of the binomial terms from `events` up, over the first, has a logarithm of `goal`.
fn terms_reach(mut events: f64, mut others: f64, odds: f64, goal: f64) -> bool {
    let (mut sum, mut term, mut goal) = (1.0, 1.0, goal);
    while others > 0.0 && term > sum * 1e-17 && goal > 0.0 {
        events += 1.0;
        term *= odds * others / events;
        others -= 1.0;
        sum += term;
        if sum > 1e100 {
            (goal, term, sum) = (goal - sum.ln(), term / sum, 1.0);
        }
    }
    sum.ln() >= goal
}
