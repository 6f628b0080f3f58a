//! The mean, spread and quantiles of one number from each replication.

use std::fmt;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::moments::Moments;
use super::sketch::Sketch;
use super::{Absent, Interval, Rate, rounded, tail_of};

/// The mean, spread and quantiles of one number from each replication.
///
/// Sums are exact and rounded once, so the order of the values changes no bit. A statistic that
/// does not exist is `None`: the mean of nothing, the spread of one value, and either of them when
/// a value is NaN or infinite. Printing shows the counts of failed, missing and non-finite values.
///
/// Get one from [`Run::summary`](crate::Run::summary), or collect any numbers:
///
/// ```
/// use pbssp_engine::Summary;
///
/// let summary: Summary = [1.0, 2.0, 3.0, 6.0].into_iter().collect();
/// assert_eq!(summary.mean(), Some(3.0));
/// assert_eq!(summary.quantile(0.5), Some(2.5));
/// ```
#[derive(Clone, PartialEq)]
pub struct Summary {
    totals: Box<Totals>,
    quantiles: Quantiles,
    absent: Absent,
}

#[derive(Clone, PartialEq)]
enum Quantiles {
    Sorted(Vec<f64>),
    Bucketed(Sketch),
}

impl Summary {
    /// The number of values, non-finite ones included.
    pub fn count(&self) -> u64 {
        self.totals.moments.count() + self.non_finite()
    }

    /// The number of replications that failed, and so gave no value.
    pub fn failed(&self) -> u64 {
        self.absent.failed
    }

    /// The number of replications that were asked for and have not run.
    pub fn missing(&self) -> u64 {
        self.absent.missing
    }

    /// The number of values that are NaN or infinite.
    pub fn non_finite(&self) -> u64 {
        self.totals.nans + self.totals.infinities
    }

    /// The sample mean, correctly rounded.
    pub fn mean(&self) -> Option<f64> {
        self.moments()?.mean()
    }

    /// The sample variance, with `count - 1` as divisor.
    pub fn variance(&self) -> Option<f64> {
        self.moments()?.variance()
    }

    /// The square root of the variance.
    pub fn standard_deviation(&self) -> Option<f64> {
        self.moments()?.deviation(1)
    }

    /// The standard error of the mean.
    pub fn standard_error(&self) -> Option<f64> {
        self.moments()?.deviation(self.count())
    }

    /// Student's two-sided interval for the mean: exact for normal values, and otherwise an
    /// approximation that improves with the count. `None` unless `0 < confidence < 1`.
    pub fn interval(&self, confidence: f64) -> Option<Interval> {
        let (mean, error) = (self.mean()?, self.standard_error()?);
        let half_width = error * student_quantile(tail_of(confidence)?, self.count() - 1)?;
        Some(Interval {
            low: mean - half_width,
            high: mean + half_width,
        })
    }

    /// The quantile at `probability`, interpolated between order statistics as NumPy and R do by
    /// default. The minimum is at 0 and the maximum at 1.
    ///
    /// In a streamed summary the other quantiles are approximate: each order statistic is rounded
    /// towards zero by under 0.1%. `None` if there are no values, one is NaN, or `probability` is
    /// outside `[0, 1]`.
    pub fn quantile(&self, probability: f64) -> Option<f64> {
        if self.totals.nans > 0 || !(0.0..=1.0).contains(&probability) {
            return None;
        }
        let position = probability * self.count().checked_sub(1)? as f64;
        let below = self.order_statistic(position.floor() as u64)?;
        let above = self.order_statistic(position.ceil() as u64)?;
        if below == above {
            return Some(below);
        }
        let value = below * (1.0 - position.fract()) + above * position.fract();
        (!value.is_nan()).then(|| value.clamp(below, above))
    }

    /// Whether [`quantile`](Self::quantile) is exact, as it is unless the summary was streamed.
    pub fn has_exact_quantiles(&self) -> bool {
        matches!(self.quantiles, Quantiles::Sorted(_))
    }

    /// The share of values that are not zero, or `None` if one is NaN. To stream a rate, return
    /// `f64::from(event)`.
    pub fn rate(&self) -> Option<Rate> {
        let rate = Rate::counted(self.totals.non_zero, self.count(), self.absent);
        (self.totals.nans == 0).then_some(rate)
    }

    pub(crate) fn with_absent(self, absent: Absent) -> Self {
        Self { absent, ..self }
    }

    fn moments(&self) -> Option<&Moments> {
        (self.non_finite() == 0).then_some(&self.totals.moments)
    }

    fn order_statistic(&self, rank: u64) -> Option<f64> {
        let (min, max) = self.totals.range?;
        match &self.quantiles {
            Quantiles::Sorted(values) => values.get(rank as usize).copied(),
            Quantiles::Bucketed(_) if rank == 0 => Some(min),
            Quantiles::Bucketed(_) if rank + 1 == self.count() => Some(max),
            Quantiles::Bucketed(sketch) => Some(sketch.value_at(rank)?.clamp(min, max)),
        }
    }
}

impl FromIterator<f64> for Summary {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_unstable_by(f64::total_cmp);
        let mut totals = Box::<Totals>::default();
        values.iter().for_each(|&value| totals.add(value));
        Self {
            totals,
            quantiles: Quantiles::Sorted(values),
            absent: Absent::default(),
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let error = self.standard_error().unwrap_or(0.0);
        match self.mean() {
            Some(mean) => write!(f, "mean {}", rounded(mean, error))?,
            None => f.write_str("no mean")?,
        }
        if let Some(interval) = self.interval(0.95) {
            write!(
                f,
                " (s.e. {}, 95% interval {interval})",
                rounded(error, error)
            )?;
        }
        if let [Some(low), Some(median), Some(high)] = [0.05, 0.5, 0.95].map(|p| self.quantile(p)) {
            let label = if self.has_exact_quantiles() {
                ""
            } else {
                "approximate "
            };
            let [low, median, high] = [low, median, high].map(|value| rounded(value, error));
            write!(f, "; {label}5/50/95% quantiles {low}, {median}, {high}")?;
        }
        write!(f, "; n = {}, ", self.count())?;
        if self.non_finite() > 0 {
            write!(f, "{} not finite, ", self.non_finite())?;
        }
        self.absent.fmt(f)
    }
}

impl fmt::Debug for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Summary")
            .field("count", &self.count())
            .field("mean", &self.mean())
            .field("standard_error", &self.standard_error())
            .field("non_finite", &self.non_finite())
            .field("failed", &self.failed())
            .field("missing", &self.missing())
            .finish_non_exhaustive()
    }
}

/// The point of Student's law with probability `tail` above it.
fn student_quantile(tail: f64, freedom: u64) -> Option<f64> {
    let freedom = freedom as f64;
    if freedom < 10_000.0 {
        return Some(-StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(tail));
    }
    // The inverse beta function loses accuracy here, and Fisher's expansion has gained it.
    let z = -Normal::standard().inverse_cdf(tail);
    let first = (z.powi(3) + z) / 4.0;
    let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
    Some(z + (first + second / freedom) / freedom)
}

/// Everything in a summary but its quantiles.
#[derive(Clone, Default, PartialEq)]
struct Totals {
    moments: Moments,
    range: Option<(f64, f64)>,
    non_zero: u64,
    nans: u64,
    infinities: u64,
}

impl Totals {
    #[inline]
    fn add(&mut self, value: f64) {
        self.non_zero += u64::from(value != 0.0);
        if value.is_nan() {
            self.nans += 1;
            return;
        }
        // Adding zero turns -0 into 0, between which `min` and `max` would choose by order.
        self.widen((value + 0.0, value + 0.0));
        if value.is_finite() {
            self.moments.add(value);
        } else {
            self.infinities += 1;
        }
    }

    #[inline]
    fn widen(&mut self, (low, high): (f64, f64)) {
        let (min, max) = self.range.unwrap_or((low, high));
        self.range = Some((min.min(low), max.max(high)));
    }
}

/// A summary in the making, in bounded memory.
#[derive(Default)]
pub(crate) struct Accumulator {
    totals: Totals,
    sketch: Sketch,
}

impl Accumulator {
    #[inline]
    pub(crate) fn add(&mut self, value: f64) {
        self.totals.add(value);
        if !value.is_nan() {
            self.sketch.add(value);
        }
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        self.sketch.absorb(&other.sketch);
        let (totals, other) = (&mut self.totals, &other.totals);
        totals.moments.absorb(&other.moments);
        totals.non_zero += other.non_zero;
        totals.nans += other.nans;
        totals.infinities += other.infinities;
        if let Some(range) = other.range {
            totals.widen(range);
        }
    }

    pub(crate) fn finish(self, absent: Absent) -> Summary {
        Summary {
            totals: Box::new(self.totals),
            quantiles: Quantiles::Bucketed(self.sketch),
            absent,
        }
    }
}
