//! The results of a study as flat columns.

use std::collections::HashMap;
use std::{fmt, slice};

use serde::{Deserialize, Serialize};

use super::factors;
use crate::results::leaves::{Columns, leaves};
use crate::{Error, Failure, Journal, Report, Run, Status, StudyInfo, Table, Value};

/// The results of a study as flat columns, whatever their type: the start of every tidy table.
///
/// Its **factors** are the fields of the grid's points. If the points have none, there is one
/// factor, `row`. Its **measures** are the leaves of the results, named as in
/// [`Run::write_csv`]: `wait`, `queue.length`, `gaps.0`, or `value` for a bare number.
///
/// Get one from [`Table::frame`], [`Run::frame`] or [`Journal::frame`]. To send one to another
/// process, serialise it in a format that describes itself and keeps NaN, such as MessagePack.
///
/// ```
/// use pbssp_engine::{Engine, Study, factorial};
/// use rand::RngExt;
///
/// let design = factorial! { demand: [80, 100], stock: [40, 50] };
/// let table = Study::new("shop").grid(design).run(&Engine::new()?, |task, point| {
///     Ok(task.rng().random_range(0..point.demand).min(point.stock))
/// })?;
/// let frame = table.frame()?;
/// println!("{}", frame.summary());
///
/// let gains = frame.versus("stock", 40)?.summary();
/// let gain = gains.get("demand=100, stock=50", "value").unwrap();
/// assert!((gain.value.unwrap() - 5.45).abs() < 3.0 * gain.mcse.unwrap());
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
pub struct Frame {
    pub(super) study: String,
    pub(super) factors: Vec<String>,
    pub(super) measures: Vec<String>,
    pub(super) rows: Vec<Row>,
    pub(super) only_finite: bool,
    /// What the values are differences from, as `method = ols`.
    pub(super) reference: Option<String>,
    pub(super) facts: Vec<(String, String)>,
    pub(super) warnings: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Row {
    pub(super) name: String,
    /// One for each factor.
    pub(super) levels: Vec<Value>,
    /// Those that gave a result, in order.
    pub(super) replications: Vec<u64>,
    /// For each measure, its value in each of those. Nulls at the end are left off.
    pub(super) columns: Vec<Vec<Value>>,
    pub(super) failures: Vec<Failure>,
    pub(super) missing: u64,
}

impl Row {
    pub(super) fn cell(&self, measure: usize, position: usize) -> &Value {
        self.columns[measure].get(position).unwrap_or(&Value::Null)
    }

    pub(super) fn cells(&self, measure: usize) -> impl Iterator<Item = &Value> {
        (0..self.replications.len()).map(move |position| self.cell(measure, position))
    }

    /// The number of replications that were asked for.
    pub(super) fn size(&self) -> u64 {
        (self.replications.len() + self.failures.len()) as u64 + self.missing
    }
}

impl Frame {
    fn new<T: Serialize>(runs: &[Run<T>], report: &Report) -> Result<Self, Error> {
        let mut measures = Columns::default();
        let mut tables = Vec::new();
        for run in runs {
            let mut table = HashMap::<String, Vec<Value>>::new();
            for (position, (replication, result)) in run.iter().enumerate() {
                let leaves = leaves(replication, result, &[])?;
                measures.admit(&leaves, "frame")?;
                for (measure, leaf) in leaves.into_iter().filter(|(_, leaf)| !leaf.is_nil()) {
                    let column = table.entry(measure).or_default();
                    column.resize(position, Value::Null);
                    column.push(Value::of_leaf(&leaf));
                }
            }
            tables.push(table);
        }
        // A struct or a list that is sometimes `None` needs no column beside those of its parts.
        let is_filled = |name: &str| tables.iter().any(|table| table.contains_key(name));
        let has_parts = |name: &str| {
            let prefix = if name == "value" {
                String::new()
            } else {
                format!("{name}.")
            };
            measures
                .names
                .iter()
                .any(|other| other != name && other.starts_with(&prefix))
        };
        let kept = measures
            .names
            .iter()
            .filter(|name| is_filled(name) || !has_parts(name));
        let measures: Vec<_> = kept.cloned().collect();

        let (factors, levels) = factors::read(&Vec::from_iter(runs.iter().map(Run::name)));
        let rows = runs.iter().zip(levels).zip(tables);
        let rows = rows.map(|((run, levels), mut table)| Row {
            name: run.name().to_owned(),
            levels,
            replications: run.iter().map(|(replication, _)| replication).collect(),
            columns: Vec::from_iter(measures.iter().map(|m| table.remove(m).unwrap_or_default())),
            failures: run.failures().to_vec(),
            missing: run.absent().missing,
        });
        let rows: Vec<_> = rows.collect();
        Ok(Self {
            study: runs.first().map_or("", Run::study).to_owned(),
            factors,
            measures,
            only_finite: false,
            reference: None,
            facts: facts(report),
            warnings: warnings(&rows, report),
            rows,
        })
    }

    /// The study's name.
    pub fn name(&self) -> &str {
        &self.study
    }

    /// The same results, whose tables leave out NaN and the infinities, and count them.
    ///
    /// Otherwise one such value leaves its measure with no estimate in that row. `None` is always
    /// left out and counted.
    #[must_use]
    pub fn finite(mut self) -> Self {
        self.only_finite = true;
        self
    }

    /// Adds a line, such as the seed, to what a [`Page`](crate::Page) says of how the study was
    /// made. A frame from a journal has the seed, the version and the settings already.
    #[must_use]
    pub fn fact(mut self, name: impl Into<String>, text: impl ToString) -> Self {
        self.facts.push((name.into(), text.to_string()));
        self
    }

    /// What a user should be told, a line each: missing and failed replications, and the
    /// [report's warnings](Report::warnings).
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn facts(report: &Report) -> Vec<(String, String)> {
    let median = report.task_times.quantile(0.5);
    let facts = [
        ("Status", Some(report.status.to_string())),
        ("Kind of CPU", Some(report.cpus.join("; "))),
        (
            "Median time of a replication",
            median.map(|time| format!("{time:.1?}")),
        ),
    ];
    let known = |(name, text): (&str, Option<String>)| {
        Some((name.to_owned(), text.filter(|text| !text.is_empty())?))
    };
    facts.into_iter().filter_map(known).collect()
}

fn warnings(rows: &[Row], report: &Report) -> Vec<String> {
    let mut warnings = report.warnings();
    let total = |count: fn(&Row) -> u64| rows.iter().map(count).sum::<u64>();
    let (size, missing) = (total(Row::size), total(|row| row.missing));
    if missing > 0 && report.status != Status::Precise {
        warnings.push(format!(
            "{missing} of the {size} results asked for are missing, so the figures may lean \
             towards the replications that finish quickly"
        ));
    }
    let failures = rows.iter().flat_map(|row| &row.failures);
    if let Some(first) = failures.min_by_key(|failure| failure.replication) {
        let failed = total(|row| row.failures.len() as u64);
        let Failure {
            replication,
            row,
            message,
            ..
        } = first;
        let of = if row.is_empty() { "" } else { " of " };
        warnings.push(format!(
            "{failed} of the {size} results failed, and are left out; the first, in replication \
             {replication}{of}{row}: {message}"
        ));
    }
    warnings
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frame")
            .field("name", &self.study)
            .field("factors", &self.factors)
            .field("measures", &self.measures)
            .field("rows", &self.rows.len())
            .finish_non_exhaustive()
    }
}

impl<T: Serialize> Table<T> {
    /// A copy of the results as flat columns, for tidy tables and reports.
    ///
    /// # Errors
    ///
    /// If a result cannot be serialised, or there would be over 16,384 columns.
    pub fn frame(&self) -> Result<Frame, Error> {
        Frame::new(self.rows(), self.report())
    }
}

impl<T: Serialize> Run<T> {
    /// A copy of the results as flat columns, for tidy tables and reports.
    ///
    /// # Errors
    ///
    /// As for [`Table::frame`].
    pub fn frame(&self) -> Result<Frame, Error> {
        Frame::new(slice::from_ref(self), self.report())
    }
}

impl Journal {
    /// Every result that the folder holds for `study`, finished or not, whichever program wrote it.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read) and [`Table::frame`].
    pub fn frame(&self, study: &str) -> Result<Frame, Error> {
        let mut frame = self.read::<Value>(study)?.frame()?;
        if let Some(info) = StudyInfo::load(self.folder(), study)? {
            frame = frame
                .fact("Seed", info.seed())
                .fact("Version", info.version());
            frame = info
                .settings()
                .fold(frame, |frame, (name, text)| frame.fact(name, text));
        }
        Ok(frame)
    }
}
