//! The performance measures of Morris, White and Crowther (2019), over `n` replications.
//!
//! They take two passes, and keep no replication. Spreads and their ratios are positive, so their
//! intervals are made in logarithms. There the delta method gives each the MCSE of a mean: that of
//! the squares it is made of, each divided by their own mean. It rests on the fourth moments that
//! were seen, and agrees with the authors' formulas when the estimates are normal.

use super::reader::{Case, Reader};
use crate::analysis::frame::Frame;
use crate::analysis::row::Row;
use crate::analysis::sample::{Sample, Unusable, finite};
use crate::stats::Accumulator;
use crate::{Estimate, Summary};

/// Each measure and the parts that it needs. The first nine are given by default.
pub(super) const MEASURES: [(&str, &[&str]); 14] = [
    ("bias", &["truth"]),
    ("empirical_se", &[]),
    ("mse", &["truth"]),
    ("relative_precision", &["versus"]),
    ("model_se", &["se"]),
    ("model_se_error", &["se"]),
    ("coverage", &["truth", "se or interval"]),
    ("bias_eliminated_coverage", &["truth", "se or interval"]),
    ("power", &["se or interval"]),
    ("relative_bias", &["truth"]),
    ("rmse", &["truth"]),
    ("mae", &["truth"]),
    ("median_bias", &["truth"]),
    ("width", &["se or interval"]),
];

/// The measures of these `names` in one row. It leaves `relative_precision`, which needs two.
pub(super) fn of_row(
    frame: &Frame,
    reader: &Reader<'_>,
    names: &[&str],
    null: f64,
) -> Vec<Option<Estimate>> {
    let (row, cases) = (reader.row, || reader.cases());
    let wants = |name| names.contains(&name);
    let wanted = ["coverage", "power", "bias_eliminated_coverage"].map(wants);
    let holds = |which: usize, case: &Case, value| u64::from(wanted[which] && case.holds(value));
    // An infinite standard error is a method's answer, but it leaves no mean variance.
    let (mut all, mut with_se) = (Sample::new(frame, row), Sample::new(frame, row));
    let mut sums: [Accumulator; 4] = Default::default();
    let (mut covered, mut rejected) = (0, 0);
    cases().for_each(|case| {
        if let Some(case) = all.admit(case) {
            sums[0].add_unranked(case.error());
            sums[1].add_unranked(case.error().powi(2));
            covered += holds(0, &case, case.truth);
            rejected += 1 - holds(1, &case, null);
        }
        if let Some(case) = with_se.admit(case.and_then(|c| finite(Some(c.se)).and(Ok(c)))) {
            sums[2].add_unranked(case.error());
            sums[3].add_unranked(case.se.powi(2));
        }
    });
    let [errors, squares, errors_with_se, variances] = sums.map(Accumulator::numbers);
    let [spread, spread_with_se] = [&errors, &errors_with_se].map(Spread::of);
    let (variance, variance_share) = mean_and_share(&variances);

    let mut sums: [Accumulator; 2] = Default::default();
    let mut centred = 0;
    cases().flatten().for_each(|case| {
        sums[0].add_unranked(spread.square(case.error()));
        centred += holds(2, &case, case.truth + spread.mean);
        if case.se.is_finite() {
            let own = if variance > 0.0 {
                case.se.powi(2) / variance
            } else {
                1.0
            };
            sums[1].add_unranked(own - spread_with_se.square(case.error()));
        }
    });
    let [empirical, ratio] = sums.map(Accumulator::numbers);
    let positive = |value, share, of: &Summary| Estimate::positive(value, share, freedom(of));
    let (mse, mse_share) = mean_and_share(&squares);
    let model = variance.sqrt();
    let mean_of = |part: fn(&Case) -> f64| {
        let (mut sum, parts) = (
            Accumulator::default(),
            cases().map(|case| finite(Some(part(&case?)))),
        );
        let sample = Sample::of(frame, row, parts, |number| sum.add_unranked(number));
        sample.estimate(|| Estimate::of_mean(&sum.numbers()))
    };
    let measure = |name: &&str| {
        Some(match *name {
            "bias" => all.estimate(|| Estimate::of_mean(&errors)),
            "empirical_se" => {
                all.estimate(|| positive(spread.deviation, share(&empirical) / 2.0, &errors))
            }
            "mse" => all.estimate(|| positive(mse, mse_share, &errors)),
            "rmse" => all.estimate(|| positive(mse.sqrt(), mse_share / 2.0, &errors)),
            "model_se" => with_se.estimate(|| positive(model, variance_share / 2.0, &variances)),
            "model_se_error" => with_se.estimate(|| {
                positive(
                    model / spread_with_se.deviation,
                    share(&ratio) / 2.0,
                    &variances,
                )
                .excess()
            }),
            "coverage" => all.rate(covered),
            "bias_eliminated_coverage" => all.rate(centred),
            "power" => all.rate(rejected),
            "relative_bias" => mean_of(|case| case.error() / case.truth),
            "mae" => mean_of(|case| case.error().abs()),
            "width" => mean_of(|case| case.ends()[1] - case.ends()[0]),
            "median_bias" => all.estimate(|| {
                let median = Estimate::of_quantile(
                    &cases().flatten().map(|case| case.error()).collect(),
                    0.5,
                );
                // McKean and Schrader's error, from the width of the interval.
                let mcse = median.interval.map(|interval| interval.half_width() / 1.96);
                Estimate {
                    mcse: mcse.filter(|mcse| mcse.is_finite()),
                    ..median
                }
            }),
            _ => return None,
        })
    };
    names.iter().map(measure).collect()
}

/// Of pairs of errors: the row's and the reference's.
pub(super) fn relative_precision<I: Iterator<Item = Result<[f64; 2], Unusable>>>(
    frame: &Frame,
    paired: &Row,
    pairs: impl Fn() -> I,
) -> Estimate {
    let mut sums: [Accumulator; 2] = Default::default();
    let sample = Sample::of(frame, paired, pairs(), |[own, other]| {
        sums[0].add_unranked(own);
        sums[1].add_unranked(other);
    });
    sample.estimate(|| {
        let [own, other] = sums.map(|sum| Spread::of(&sum.numbers()));
        let mut gains = Accumulator::default();
        pairs()
            .flatten()
            .for_each(|[a, b]| gains.add_unranked(other.square(b) - own.square(a)));
        let gains = gains.numbers();
        // The term of `share` for few replications, which vanishes as the two methods agree.
        let (count, error) = (
            gains.count() as f64,
            gains.standard_error().unwrap_or(f64::NAN),
        );
        let share = if count > 2.0 {
            error * (count / (count - 1.0)).sqrt()
        } else {
            f64::NAN
        };
        Estimate::positive(
            (other.deviation / own.deviation).powi(2),
            share,
            freedom(&gains),
        )
        .excess()
    })
}

/// Here NaN stands for what does not exist, and [`Estimate`] turns it into `None`.
struct Spread {
    mean: f64,
    deviation: f64,
}

impl Spread {
    fn of(values: &Summary) -> Self {
        Self {
            mean: values.mean().unwrap_or(f64::NAN),
            deviation: values.standard_deviation().unwrap_or(f64::NAN),
        }
    }

    /// The square of `value` in standard units.
    #[inline]
    fn square(&self, value: f64) -> f64 {
        if self.deviation == 0.0 {
            0.0
        } else {
            ((value - self.mean) / self.deviation).powi(2)
        }
    }
}

/// The MCSE of the logarithm of a variance, from its standardised `squares`. A sample variance has
/// the relative variance `(κ - 1) / n + 2 / (n (n - 1))`, where `κ - 1` is that of the squares.
fn share(squares: &Summary) -> f64 {
    let count = squares.count() as f64;
    let error = squares.standard_error().unwrap_or(f64::NAN);
    (error.powi(2) + 2.0 / (count * (count - 1.0))).sqrt()
}

/// A mean of squares, and its MCSE as a share of it.
fn mean_and_share(squares: &Summary) -> (f64, f64) {
    let mean = squares.mean().unwrap_or(f64::NAN);
    let error = squares.standard_error().unwrap_or(f64::NAN);
    (mean, if error == 0.0 { 0.0 } else { error / mean })
}

fn freedom(values: &Summary) -> f64 {
    values.count() as f64 - 1.0
}
