//! The mean, spread and quantiles of one number from each replication.

use std::fmt;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::binomial::unlikely_count;
use super::moments::Moments;
use super::sketch::Sketch;
use super::totals::{NonFinite, Totals};
use super::{Absent, Interval, Rate, rounded, tail_of};

/// The mean, spread and quantiles of one number from each replication.
///
/// Sums are exact and rounded once, so the order of the values changes no bit. A statistic that
/// does not exist is `None`: the mean of nothing, the spread of one value, and either of them when
/// a value is NaN or infinite, unless [`finite`](Self::finite) leaves those out. Printing shows the
/// counts of failed, missing and non-finite values.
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
    only_finite: bool,
    scale: Scale,
}

/// What the values are, as far as that chooses the interval of their mean.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Scale {
    /// They are taken for events if all are 0, or all are 1.
    Unknown,
    /// Each is 0 or 1.
    Events,
    /// They are not events, even if all are 0 or 1.
    Numbers,
    /// Each is one event minus another.
    PairedEvents,
}

/// Student's interval for events is used only if at least this many differ from the commonest.
const FEW_EVENTS: u64 = 30;

/// The finite values.
#[derive(Clone, PartialEq)]
enum Quantiles {
    Sorted(Vec<f64>),
    Bucketed(Sketch),
}

impl Summary {
    /// The summary of the finite values alone. [`non_finite`](Self::non_finite) still counts the
    /// others, and printing says that they were left out.
    ///
    /// The figures then describe the replications that gave a finite value, which may be the easy
    /// ones.
    ///
    /// ```
    /// use pbssp_engine::Summary;
    ///
    /// let summary: Summary = [1.0, f64::NAN, 3.0].into_iter().collect();
    /// assert_eq!(summary.mean(), None);
    /// let finite = summary.finite();
    /// assert_eq!((finite.mean(), finite.count(), finite.non_finite()), (Some(2.0), 2, 1));
    /// ```
    #[must_use]
    pub fn finite(&self) -> Self {
        Self {
            only_finite: true,
            ..self.clone()
        }
    }

    /// The number of values, with the non-finite ones unless they were [left out](Self::finite).
    pub fn count(&self) -> u64 {
        self.totals.moments.count() + self.included().total()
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
        self.totals.non_finite.total()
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
    ///
    /// It fails for rare events, so two cases get another. Values that are all 0, or all 1, get
    /// the exact interval of a [`Rate`]. The paired
    /// [differences](crate::Run::difference) of values that are 0 or 1, if fewer than 30 differ from the
    /// commonest, get Bonett and Price's (2012), which is approximate.
    pub fn interval(&self, confidence: f64) -> Option<Interval> {
        let (mean, error) = (self.mean()?, self.standard_error()?);
        let ([gains, losses], count) = (self.totals.units, self.count());
        let commonest = gains.max(losses).max(count - gains - losses);
        if count - commonest < FEW_EVENTS && gains + losses == self.totals.non_zero {
            match self.scale {
                Scale::Unknown | Scale::Events
                    if losses == 0 && (commonest == count || self.scale == Scale::Events) =>
                {
                    return self.rate()?.interval(confidence);
                }
                Scale::PairedEvents => return bonett_price(gains, losses, count, confidence),
                _ => {}
            }
        }
        let half_width = error * student_quantile(tail_of(confidence)?, (self.count() - 1) as f64)?;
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
        if self.included().nans > 0 || !(0.0..=1.0).contains(&probability) {
            return None;
        }
        let position = probability * self.count().checked_sub(1)? as f64;
        let below = self.order_statistic(position.floor() as u64, |inner, _| inner)?;
        let above = self.order_statistic(position.ceil() as u64, |inner, _| inner)?;
        if below == above {
            return Some(below);
        }
        let value = below * (1.0 - position.fract()) + above * position.fract();
        (!value.is_nan()).then(|| value.clamp(below, above))
    }

    /// A two-sided interval for the true quantile at `probability`, between two order statistics.
    ///
    /// It covers the quantile at least as often as `confidence` says, whatever the law of the
    /// values. An end is infinite where there are too few values to bound it. In a streamed summary
    /// the ends are rounded outwards, by under 0.1%. `None` if there are no values, one
    /// is NaN, or either argument is not strictly between 0 and 1.
    pub fn quantile_interval(&self, probability: f64, confidence: f64) -> Option<Interval> {
        let (tail, count) = (tail_of(confidence)?, self.count());
        self.quantile(probability)?;
        tail_of(probability)?;
        // The k-th smallest value is below the quantile only if k or more values are, and their
        // number is at most binomial. Likewise from the top.
        let odds = probability / (1.0 - probability);
        let from_bottom = unlikely_count(count, odds, tail);
        let from_top = unlikely_count(count, 1.0 / odds, tail);
        let low = count.checked_sub(from_top);
        let high = (from_bottom <= count).then(|| from_bottom - 1);
        let below = |rank| self.order_statistic(rank, f64::min);
        let above = |rank| self.order_statistic(rank, f64::max);
        Some(Interval {
            low: low.map_or(Some(f64::NEG_INFINITY), below)?,
            high: high.map_or(Some(f64::INFINITY), above)?,
        })
    }

    /// Whether [`quantile`](Self::quantile) is exact, as it is unless the summary was streamed.
    pub fn has_exact_quantiles(&self) -> bool {
        matches!(self.quantiles, Quantiles::Sorted(_))
    }

    /// The share of values that are not zero, or `None` if one is NaN. To stream a rate, return
    /// `f64::from(event)`, or NaN where it is undefined: after [`finite`](Self::finite), such values
    /// are counted as [`undefined`](Rate::undefined).
    pub fn rate(&self) -> Option<Rate> {
        let included = self.included();
        let events = self.totals.non_zero + included.total();
        let rate = Rate::counted(events, self.count(), self.non_finite() - included.total());
        (included.nans == 0).then(|| rate.with_absent(self.absent))
    }

    pub(crate) fn with_absent(self, absent: Absent) -> Self {
        Self { absent, ..self }
    }

    pub(crate) fn on(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    /// The non-finite values that have not been left out.
    fn included(&self) -> NonFinite {
        if self.only_finite {
            NonFinite::default()
        } else {
            self.totals.non_finite
        }
    }

    fn moments(&self) -> Option<&Moments> {
        (self.included().total() == 0).then_some(&self.totals.moments)
    }

    /// A streamed summary knows only the edges of its bucket, of which `edge` picks one.
    fn order_statistic(&self, rank: u64, edge: fn(f64, f64) -> f64) -> Option<f64> {
        let finite = self.totals.moments.count();
        let rank = match rank.checked_sub(self.included().below) {
            None => return Some(f64::NEG_INFINITY),
            Some(rank) if rank >= finite => return Some(f64::INFINITY),
            Some(rank) => rank,
        };
        let (min, max) = self.totals.range?;
        match &self.quantiles {
            Quantiles::Sorted(values) => values.get(rank as usize).copied(),
            Quantiles::Bucketed(_) if rank == 0 => Some(min),
            Quantiles::Bucketed(_) if rank + 1 == finite => Some(max),
            Quantiles::Bucketed(sketch) => {
                let [inner, outer] = sketch.edges_at(rank)?;
                Some(edge(inner, outer).clamp(min, max))
            }
        }
    }
}

impl FromIterator<f64> for Summary {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        let mut totals = Box::<Totals>::default();
        values.iter().for_each(|&value| totals.add(value));
        values.retain(|value| value.is_finite());
        values.sort_unstable_by(f64::total_cmp);
        Self {
            totals,
            quantiles: Quantiles::Sorted(values),
            absent: Absent::default(),
            only_finite: false,
            scale: Scale::Unknown,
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
            let fate = if self.only_finite {
                " and left out"
            } else {
                ""
            };
            write!(f, "{} not finite{fate}, ", self.non_finite())?;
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
pub(crate) fn student_quantile(tail: f64, freedom: f64) -> Option<f64> {
    if freedom < 10_000.0 {
        return Some(-StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(tail));
    }
    // The inverse beta function loses accuracy here, and Fisher's expansion has gained it.
    let z = -Normal::standard().inverse_cdf(tail);
    let first = (z.powi(3) + z) / 4.0;
    let second = (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0;
    Some(z + (first + second / freedom) / freedom)
}

/// The adjusted Wald interval for the difference of two paired rates. It adds one pair of each kind
/// that differs, so it has a width even if no pair does.
fn bonett_price(gains: u64, losses: u64, count: u64, confidence: f64) -> Option<Interval> {
    let pairs = count as f64 + 2.0;
    let [gain, loss] = [gains, losses].map(|events| (events + 1) as f64 / pairs);
    let error = ((gain + loss - (gain - loss).powi(2)) / pairs).sqrt();
    let reach = error * student_quantile(tail_of(confidence)?, f64::INFINITY)?;
    Some(Interval {
        low: (gain - loss - reach).max(-1.0),
        high: (gain - loss + reach).min(1.0),
    })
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
        if value.is_finite() {
            self.sketch.add(value);
        }
    }

    /// Adds a value to a summary whose quantiles will not be asked for.
    #[inline]
    pub(crate) fn add_unranked(&mut self, value: f64) {
        self.totals.add(value);
    }

    pub(crate) fn absorb(&mut self, other: &Self) {
        self.sketch.absorb(&other.sketch);
        self.totals.absorb(&other.totals);
    }

    pub(crate) fn finish(self, absent: Absent) -> Summary {
        Summary {
            totals: Box::new(self.totals),
            quantiles: Quantiles::Bucketed(self.sketch),
            absent,
            only_finite: false,
            scale: Scale::Unknown,
        }
    }

    /// The summary of values that are not events, with no count of absent ones.
    pub(crate) fn numbers(self) -> Summary {
        self.finish(Absent::default()).on(Scale::Numbers)
    }
}
