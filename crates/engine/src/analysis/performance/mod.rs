//! How well a method estimates a known truth.

mod measures;
mod reader;
mod sources;

use rayon::prelude::*;
use serde::Serialize;

use super::Frame;
use super::estimates::{Estimates, Measure};
use super::versus::{join, level_text, pair};
use crate::Error;
use measures::MEASURES;
use sources::Sources;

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
/// | `power` | How often it leaves out the [`null`](Self::null) | `se` or `interval` |
///
/// These are given only if [`measures`](Self::measures) names them:
///
/// | Measure | Is | Needs |
/// |---|---|---|
/// | `relative_bias` | The mean of the error over the truth | `truth` |
/// | `rmse`, `mae` | The root mean squared error, and the mean absolute error | `truth` |
/// | `median_bias` | The median of the error | `truth` |
/// | `width` | The mean width of the method's interval | `se` or `interval` |
///
/// If the estimate is a [vector](Frame), each term gets its own lines. Any other part may then be a
/// vector too, which is matched by its labels, or by position if it has none.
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
    null: f64,
    measures: Option<Vec<String>>,
}

/// Where a number of a [`Performance`] comes from. An `f64` or a name converts into one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// The same number everywhere.
    Number(f64),
    /// The measure or the factor of this name. If there are both, say `value.name` or `factor.name`.
    Column(String),
    /// A number for each term of a vector. Terms without labels are `0`, `1` and so on.
    Terms(Vec<(String, f64)>),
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
            null: 0.0,
            measures: None,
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

    /// The value that `power` tests. The default is 0.
    pub fn null(mut self, null: f64) -> Self {
        self.null = null;
        self
    }

    /// Gives the measures of these names, in this order, in place of the default ones.
    pub fn measures(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.measures = Some(names.into_iter().map(Into::into).collect());
        self
    }

    fn chosen(&self) -> Result<Vec<&str>, Error> {
        let lacks = |needs: &[&'static str]| {
            needs.iter().copied().find(|&part| match part {
                "truth" => self.truth.is_none(),
                "versus" => self.versus.is_none(),
                _ => self.se.is_none() && (part == "se" || self.interval.is_none()),
            })
        };
        let choose = |name: &String| match MEASURES.iter().find(|measure| measure.0 == name) {
            Some((name, needs)) => lacks(needs).map_or(Ok(*name), |part| {
                Err(Error::invalid("measure", format!("{name} needs {part}")))
            }),
            None => Err(Error::invalid(
                "measure",
                format!(
                    "{name:?} is not one of {}",
                    MEASURES.map(|measure| measure.0).join(", ")
                ),
            )),
        };
        match &self.measures {
            _ if self.null.is_nan() => Err(Error::invalid("null", "it is NaN")),
            Some(names) => names.iter().map(choose).collect(),
            None => Ok(MEASURES[..9]
                .iter()
                .filter(|measure| lacks(measure.1).is_none())
                .map(|measure| measure.0)
                .collect()),
        }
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
                     out {}.", self.null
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
        let (sources, names) = (Sources::new(self, performance)?, performance.chosen()?);
        if names.contains(&"median_bias") {
            self.ensure_room("median_bias", 16)?;
        }
        let versus = performance.versus.as_ref();
        let references = versus
            .map(|(factor, level)| self.references(factor, level))
            .transpose()?;
        let of_row = |term: usize, row: usize| {
            let Some(reader) = sources.reader(row, term)? else {
                return Ok(vec![None; names.len()]);
            };
            let mut estimates = measures::of_row(self, &reader, &names, performance.null);
            if let Some(place) = names.iter().position(|&name| name == "relative_precision")
                && let Some(reference) = references.as_ref().and_then(|references| references[row])
                && let Some(other) = sources.reader(reference, term)?
            {
                let errors = || {
                    let pairs = join((reader.row, reader.cases()), (other.row, other.cases()));
                    pairs.map(|(_, own, other)| Ok([own?.error(), other?.error()]))
                };
                estimates[place] = Some(measures::relative_precision(
                    self,
                    &pair(reader.row, other.row),
                    errors,
                ));
            }
            Ok(estimates)
        };
        let (rows, terms) = (self.rows.len(), sources.terms.len());
        // One pool of threads per process may be stale after a fork, so only the caller's is used.
        let line = |k: usize| of_row(k / rows, k % rows);
        let lines: Vec<Result<_, Error>> = match rayon::current_thread_index() {
            Some(_) => (0..terms * rows).into_par_iter().map(line).collect(),
            None => (0..terms * rows).map(line).collect(),
        };
        let lines: Vec<_> = lines.into_iter().collect::<Result<_, _>>()?;
        let measure = |(place, name): (usize, &&str), term: usize| Measure {
            name: (*name).to_owned(),
            term: sources.terms[term].0.map(str::to_owned),
            target: match *name {
                "coverage" | "bias_eliminated_coverage" => Some(performance.confidence),
                "bias" | "relative_bias" | "median_bias" | "relative_precision"
                | "model_se_error" => Some(0.0),
                _ => None,
            },
            estimates: lines[term * rows..][..rows]
                .iter()
                .map(|line| line[place])
                .collect(),
            verdicts: Vec::new(),
        };
        let table = names
            .iter()
            .enumerate()
            .flat_map(|name| (0..terms).map(move |term| measure(name, term)))
            .collect();

        let text = |source: &Source| match source {
            Source::Number(number) => number.to_string(),
            Source::Column(name) => name.clone(),
            Source::Terms(_) => "a vector".to_owned(),
        };
        let mut title = format!("Performance of {}", text(&performance.estimate));
        title.extend(
            performance
                .truth
                .iter()
                .map(|truth| format!(" (truth: {})", text(truth))),
        );
        let mut table = Estimates::new(self, title, "estimate", table, performance.notes());
        table.performance = Some(performance.clone());
        Ok(table)
    }

    /// For a zip plot: 100 of the first intervals of one row, less the truth, evenly spaced from that
    /// which holds it most centrally to that which misses it by most.
    pub(super) fn ranked_intervals(
        &self,
        performance: &Performance,
        row: usize,
        term: Option<&str>,
    ) -> Option<Vec<[f64; 2]>> {
        let sources = Sources::new(self, performance).ok()?;
        let reader = sources
            .reader(row, sources.terms.iter().position(|own| own.0 == term)?)
            .ok()??;
        let mut all = Vec::from_iter(
            reader
                .cases()
                .flatten()
                .take(10_000)
                .map(|case| case.ends().map(|end| end - case.truth)),
        );
        let distance = |[low, high]: &[f64; 2]| ((low + high) / (high - low)).abs().max(0.0);
        all.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let shown = all.len().min(100);
        Some(
            (0..shown)
                .map(|rank| all[(2 * rank + 1) * all.len() / (2 * shown)])
                .collect(),
        )
    }
}
