//! How well a method estimates a known truth.

mod measures;
mod reader;

use serde::Serialize;

use super::Frame;
use super::estimates::{Estimates, Measure};
use super::row::Row;
use super::versus::{join, level_text, pair};
use crate::{Error, Estimate};
use measures::Measures;
use reader::Reader;

/// Which measures of a [`Frame`] hold an estimator's output, and what it should have found.
///
/// [`Frame::performance`] then gives each performance measure of Morris, White and Crowther (2019,
/// *Statistics in Medicine* 38, 2074-2102) for which it has the parts, with its Monte Carlo
/// standard error. That of a spread is from the fourth moments, so it allows for heavy tails. All are fractions, never per cent.
///
/// | Measure | Is | Needs |
/// |---|---|---|
/// | `bias` | The mean of the estimate minus the truth | [`truth`](Self::truth) |
/// | `empirical_se` | The standard deviation of the estimate | |
/// | `mse` | The mean squared error | `truth` |
/// | `relative_precision` | The reference's variance over this row's, minus 1 | [`versus`](Self::versus) |
/// | `model_se` | The root mean square of the method's own standard errors | [`se`](Self::se) |
/// | `model_se_error` | `model_se / empirical_se - 1` | `se` |
/// | `coverage` | How often the method's interval holds the truth | `truth`, and `se` or [`interval`](Self::interval) |
/// | `bias_eliminated_coverage` | How often it holds the truth plus the bias | The same |
/// | `power` | How often it leaves out 0 | `se` or `interval` |
///
/// A replication is used only if it has every part that was named. An infinite standard error
/// gives an interval that holds everything, and leaves no `model_se`.
///
/// ```
/// use pbssp_engine::{Engine, Performance, Study, factorial};
/// use rand::RngExt;
///
/// // The largest of n uniform draws falls short of their upper limit by limit / (n + 1).
/// let design = factorial! { limit: [1.0, 2.0], n: [9] };
/// let table = Study::new("limit").grid(design).run(&Engine::new()?, |task, point| {
///     let draws = task.map(point.n, |draw| draw.rng().random::<f64>() * point.limit);
///     Ok(draws.into_iter().fold(0.0, f64::max))
/// })?;
/// let performance = table.frame()?.performance(&Performance::of("value").truth("limit"))?;
/// let bias = performance.get("limit=2.0, n=9", "bias").unwrap();
/// assert!((bias.value.unwrap() + 0.2).abs() < 3.0 * bias.mcse.unwrap());
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Performance {
    estimate: Source,
    truth: Option<Source>,
    se: Option<Source>,
    df: Option<Source>,
    interval: Option<[Source; 2]>,
    confidence: f64,
    versus: Option<(String, String)>,
}

/// Where a number of a [`Performance`] comes from. An `f64` or a name converts into one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// The same number everywhere.
    Number(f64),
    /// The measure or the factor of this name. If there are both, say `value.name` or `factor.name`.
    Column(String),
}

impl From<f64> for Source {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Source {
    fn from(name: &str) -> Self {
        Self::Column(name.to_owned())
    }
}

impl Performance {
    /// The performance of the estimate in the measure of that name.
    pub fn of(estimate: &str) -> Self {
        Self {
            estimate: estimate.into(),
            truth: None,
            se: None,
            df: None,
            interval: None,
            confidence: 0.95,
            versus: None,
        }
    }

    /// The true value: a number, a factor or a measure. If it varies between replications, the
    /// spreads are those of the estimate minus the truth.
    pub fn truth(mut self, truth: impl Into<Source>) -> Self {
        self.truth = Some(truth.into());
        self
    }

    /// The method's own standard error. Unless it has an [`interval`](Self::interval), its interval
    /// is taken to be the estimate plus or minus a normal quantile times this.
    pub fn se(mut self, se: impl Into<Source>) -> Self {
        self.se = Some(se.into());
        self
    }

    /// The degrees of freedom of [`se`](Self::se), for Student's quantile in place of the normal.
    pub fn df(mut self, df: impl Into<Source>) -> Self {
        self.df = Some(df.into());
        self
    }

    /// The ends of the method's own interval. They may be infinite.
    pub fn interval(mut self, low: impl Into<Source>, high: impl Into<Source>) -> Self {
        self.interval = Some([low.into(), high.into()]);
        self
    }

    /// The nominal level of the method's interval. The default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.confidence = confidence;
        self
    }

    /// The reference for `relative_precision`, paired with each row as in [`Frame::versus`].
    pub fn versus(mut self, factor: &str, level: impl Serialize) -> Self {
        self.versus = Some((factor.to_owned(), level_text(level)));
        self
    }

    fn notes(&self) -> Vec<String> {
        let percent = (self.confidence * 1e10).round() / 1e8;
        let interval = match (&self.interval, &self.se, &self.df) {
            (Some(_), ..) => Some("its own"),
            (_, Some(_), Some(_)) => Some("the estimate ± Student's quantile × its SE"),
            (_, Some(_), None) => Some("the estimate ± a normal quantile × its SE"),
            _ => None,
        };
        let notes = [
            interval.map(|interval| {
                format!(
                    "The method's {percent}% interval is {interval}. power is how often that leaves \
                     out 0."
                )
            }),
            self.se.as_ref().map(|_| "model_se_error is model_se / empirical_se - 1.".to_owned()),
            self.versus.as_ref().map(|(factor, level)| {
                format!("relative_precision is the variance at {factor} = {level} over the row's, minus 1.")
            }),
            Some(format!(
                "Intervals are approximate{}.",
                interval.map_or("", |_| ", but for the exact ones of coverage and power"),
            )),
        ];
        notes.into_iter().flatten().collect()
    }
}

impl Frame {
    /// One line for each row and each [performance measure](Performance).
    ///
    /// # Errors
    ///
    /// If a name is not that of a numerical measure or factor, a setting is out of range, or a
    /// replication has a negative standard error, degrees of freedom that are not positive, or an
    /// interval whose ends are swapped.
    pub fn performance(&self, performance: &Performance) -> Result<Estimates, Error> {
        let reader = Reader::new(self, performance)?;
        let (has_truth, has_se) = (performance.truth.is_some(), performance.se.is_some());
        let has_interval = has_se || performance.interval.is_some();
        let of_row = |row| Measures::of(self, row, || reader.cases(row), has_interval);
        let rows: Vec<_> = self.rows.iter().map(of_row).collect();
        let measure = |is_given: bool, name: &str, target, pick: fn(&Measures) -> Estimate| {
            is_given.then(|| Measure {
                name: name.to_owned(),
                target,
                estimates: rows.iter().map(pick).map(Some).collect(),
            })
        };
        let gain = |(row, reference): (&Row, Option<&Row>)| {
            let reference = reference?;
            let errors = || {
                let pairs = join(
                    (row, reader.cases(row)),
                    (reference, reader.cases(reference)),
                );
                pairs.map(|(_, own, other)| Ok([own?.error(), other?.error()]))
            };
            Some(measures::relative_precision(
                self,
                &pair(row, reference),
                errors,
            ))
        };
        let versus = performance.versus.as_ref();
        let references = versus.map(|(factor, level)| self.references(factor, level));
        let (nominal, has_both) = (Some(performance.confidence), has_interval && has_truth);
        let table = [
            measure(has_truth, "bias", Some(0.0), |m| m.bias),
            measure(true, "empirical_se", None, |m| m.empirical_se),
            measure(has_truth, "mse", None, |m| m.mse),
            references.transpose()?.map(|references| Measure {
                name: "relative_precision".to_owned(),
                target: Some(0.0),
                estimates: self.rows.iter().zip(references).map(gain).collect(),
            }),
            measure(has_se, "model_se", None, |m| m.model_se),
            measure(has_se, "model_se_error", Some(0.0), |m| m.model_se_error),
            measure(has_both, "coverage", nominal, |m| m.coverage),
            measure(has_both, "bias_eliminated_coverage", nominal, |m| {
                m.bias_eliminated_coverage
            }),
            measure(has_interval, "power", None, |m| m.power),
        ];
        let table = table.into_iter().flatten().collect();

        let text = |source: &Source| match source {
            Source::Number(number) => number.to_string(),
            Source::Column(name) => name.clone(),
        };
        let mut title = format!("Performance of {}", text(&performance.estimate));
        title.extend(
            performance
                .truth
                .iter()
                .map(|truth| format!(" (truth: {})", text(truth))),
        );
        Ok(Estimates::new(
            self,
            title,
            "estimate",
            table,
            performance.notes(),
        ))
    }
}
