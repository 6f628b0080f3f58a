//! The results of a study as flat columns.

use std::collections::{BTreeMap, HashSet};
use std::{fmt, slice};

use serde::{Deserialize, Serialize};

use super::factors;
use super::row::Row;
use super::warnings::WARNING;
use crate::columns::{Block, ColumnStore, Columnar, Entry, Spill, TERM};
use crate::question::{Answer, Purpose};
use crate::results::Tally;
use crate::results::leaves::{Columns, leaves};
use crate::{Error, Failure, Journal, Report, Run, Shard, Status, StudyInfo, Table, Value};

/// The results of a study as flat columns, whatever their type: the start of every tidy table.
///
/// Its **factors** are the fields of the grid's points. If the points have none, there is one
/// factor, `row`. Its **measures** are the leaves of the results, named as in
/// [`Run::write_csv`]: `wait`, `queue.length`, `gaps.0`, or `value` for a bare number. A field whose
/// name ends in `[]` is a **vector**: its tables go term by term, and have the column `term`.
///
/// A number takes eight bytes, and a boolean one. Results that would take over a quarter of the free
/// memory go to a temporary file, beside their journal if they have one.
///
/// Get one from [`Table::frame`], [`Run::frame`], [`Journal::frame`] or [`Blocks`](crate::Blocks). To send one to another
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
    #[serde(default)]
    pub(super) status: Option<Status>,
    #[serde(default)]
    pub(super) block: Option<u64>,
    /// The measures whose values are differences of events.
    #[serde(default)]
    pub(super) paired_events: Vec<String>,
    /// For each measure that is a term of a vector, the length of the vector's name in its own.
    #[serde(default)]
    pub(super) vectors: Vec<Option<usize>>,
    #[serde(default)]
    pub(super) notes: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) purpose: Purpose,
}

impl Frame {
    /// The results in `tally`. Each of its `rows` has a name, and was to hold the shard's
    /// replications below an end.
    pub(crate) fn of_tally<'a, V>(
        study: &str,
        rows: impl Iterator<Item = (&'a str, u64)>,
        (shard, block): (Shard, Option<u64>),
        tally: Tally<Columnar<V>>,
        report: &Report,
    ) -> Result<Self, Error> {
        let rows = rows.zip(tally.rows).map(|((name, end), mut row)| {
            row.values.0.close(end);
            row.failures.split_off(&end);
            let failures = row.failures(study, name).collect();
            let mut row = Row::new(name, row.values.0, failures, (block.unwrap_or(1), end));
            row.missing = shard.size_in_blocks(row.block, end) - row.size();
            row
        });
        Self::new(study, rows.collect(), block, report)
    }

    fn of_runs<T: Serialize>(runs: &[Run<T>], report: &Report) -> Result<Self, Error> {
        let spill = Spill::new(None);
        let row = |run: &Run<T>| {
            let mut store = ColumnStore::new(1, runs.len(), &spill);
            for (replication, result) in run.iter() {
                let leaves = leaves(replication, result, &[])?.into_iter();
                let fields = leaves.map(|(name, leaf)| (name, Value::of_leaf(&leaf)));
                Value::Map(fields.collect()).enter(&mut store, replication);
            }
            Ok(Row {
                missing: run.absent().missing,
                ..Row::new(run.name(), store, run.failures().to_vec(), (1, u64::MAX))
            })
        };
        let rows = runs.iter().map(row).collect::<Result<_, Error>>()?;
        Self::new(runs.first().map_or("", Run::study), rows, None, report)
    }

    pub(super) fn new(
        study: &str,
        mut rows: Vec<Row>,
        block: Option<u64>,
        report: &Report,
    ) -> Result<Self, Error> {
        rows.first()
            .map_or(Ok(()), |row| row.results.spill().check())?;
        let purpose = Purpose::read(&report.notes);
        if purpose.is_sparse() {
            rows.retain(|row| row.results.len() > 0 || !row.failures.is_empty());
            rows.iter_mut().for_each(|row| row.missing = 0);
        }
        let mut measures = measures(&rows)?;
        measures.sort_by_key(|name| name == WARNING);
        let (factors, levels) = factors::read(&Vec::from_iter(rows.iter().map(|row| &*row.name)));
        for (row, levels) in rows.iter_mut().zip(levels) {
            row.levels = levels;
            row.measures = measures
                .iter()
                .map(|name| {
                    row.results
                        .find(name)
                        .filter(|&m| row.results.measures()[m].first.0 < row.end)
                })
                .collect();
        }
        Ok(Self {
            study: study.to_owned(),
            factors,
            vectors: measures.iter().map(|name| name.find(TERM)).collect(),
            measures: measures
                .iter()
                .map(|name| name.replacen(TERM, ".", 1))
                .collect(),
            notes: report
                .notes
                .clone()
                .into_iter()
                .filter(|note| note.0.starts_with("level "))
                .collect(),
            purpose,
            only_finite: false,
            reference: None,
            facts: facts(report, block),
            warnings: warnings(&rows, report),
            status: Some(report.status),
            block,
            paired_events: Vec::new(),
            rows,
        })
    }

    /// The size of the study's [blocks](crate::Grid::blocks), if it ran in blocks.
    pub fn block(&self) -> Option<u64> {
        self.block
    }

    /// What is known of the [question](crate::Blocks::ask), if the study was asked one.
    pub fn answer(&self) -> Option<&Answer> {
        self.purpose.answer.as_ref()
    }

    /// Whether a search for the best point has dropped `row`.
    pub(super) fn is_dropped(&self, row: &Row) -> bool {
        self.answer()
            .is_some_and(|answer| answer.curve.is_none() && !answer.contenders.contains(&row.name))
    }

    /// A measure's name, or else its vector's name and its term.
    pub(super) fn split(&self, measure: usize) -> (&str, Option<&str>) {
        let name = &self.measures[measure];
        let length = self.vectors.get(measure).copied().flatten();
        let parts = length.and_then(|length| name.get(..length).zip(name.get(length + 1..)));
        parts.map_or((name, None), |(vector, term)| (vector, Some(term)))
    }

    /// The measure of that name, or else each term of the vector of that name.
    pub(super) fn named(&self, name: &str) -> Vec<(usize, Option<&str>)> {
        let terms = (0..self.measures.len()).map(|measure| (measure, self.split(measure)));
        let terms = terms
            .filter(|(_, (vector, _))| *vector == name)
            .map(|(m, (_, term))| (m, term));
        let whole = self.measures.iter().position(|known| known == name);
        whole.map_or_else(|| terms.collect(), |measure| vec![(measure, None)])
    }

    /// Why the run ended. Check it before treating the results as final.
    pub fn status(&self) -> Status {
        let is_whole = self.rows.iter().all(|row| row.missing == 0);
        self.status.unwrap_or(if is_whole {
            Status::Complete
        } else {
            Status::Incomplete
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

/// Every measure that some result has, in the order in which they first come.
fn measures(rows: &[Row]) -> Result<Vec<String>, Error> {
    let (mut all, mut filled) = (Columns::default(), HashSet::new());
    for row in rows {
        let known = row.results.measures();
        let mut own = Vec::from_iter(known.iter().filter(|measure| measure.first.0 < row.end));
        own.sort_by_key(|measure| measure.first);
        for measure in own {
            let neighbour = measure.first.2.map(|before| &*known[before].name);
            all.admit_after(&measure.name, neighbour, "frame")?;
            filled.extend((measure.first_value < row.end).then_some(&measure.name));
        }
    }
    // A struct or a list that is sometimes `None` needs no column beside those of its parts.
    let has_parts = |name: &str| {
        let prefix = if name == "value" {
            String::new()
        } else {
            format!("{name}.")
        };
        all.names
            .iter()
            .any(|other| other != name && other.starts_with(&prefix))
    };
    let kept = all
        .names
        .iter()
        .filter(|name| filled.contains(name) || !has_parts(name));
    Ok(kept.cloned().collect())
}

fn facts(report: &Report, block: Option<u64>) -> Vec<(String, String)> {
    let median = report.task_times.quantile(0.5);
    let facts = [
        ("Status", Some(report.status.to_string())),
        ("Kind of CPU", Some(report.cpus.join("; "))),
        (
            "Replications in a block",
            block.map(|size| size.to_string()),
        ),
        (
            block.map_or("Median time of a replication", |_| "Median time of a block"),
            median.map(|time| format!("{time:.1?}")),
        ),
    ];
    let known = |(name, text): (&str, Option<String>)| {
        Some((name.to_owned(), text.filter(|text| !text.is_empty())?))
    };
    let noted = report
        .notes
        .iter()
        .filter_map(|(name, text)| Some((name.strip_prefix("fact ")?, Some(text.clone()))));
    facts.into_iter().chain(noted).filter_map(known).collect()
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
        let failed = total(Row::failed);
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
        Frame::of_runs(self.rows(), self.report())
    }
}

impl<T: Serialize> Run<T> {
    /// A copy of the results as flat columns, for tidy tables and reports.
    ///
    /// # Errors
    ///
    /// As for [`Table::frame`].
    pub fn frame(&self) -> Result<Frame, Error> {
        Frame::of_runs(slice::from_ref(self), self.report())
    }
}

impl Journal {
    /// Every result that the folder holds for `study`, finished or not, whichever program wrote it.
    ///
    /// # Errors
    ///
    /// As for [`read`](Self::read) and [`Table::frame`].
    pub fn frame(&self, study: &str) -> Result<Frame, Error> {
        let info = self.require(study)?;
        let frame = match info.block() {
            None => self.frame_of::<Value>(&info),
            Some(_) => self.frame_of::<Block>(&info),
        };
        let frame = frame?
            .fact("Seed", info.seed())
            .fact("Version", info.version());
        Ok(info
            .settings()
            .fold(frame, |frame, (name, text)| frame.fact(name, text)))
    }

    fn frame_of<V: Entry>(&self, info: &StudyInfo) -> Result<Frame, Error> {
        let (spill, rows) = (
            Spill::new(Some(self.folder().to_owned())),
            info.rows().count(),
        );
        let blank = || ColumnStore::new(info.block().unwrap_or(1), rows, &spill).into();
        let (tally, report) = self.load::<Columnar<V>>(info, &blank)?;
        Frame::of_tally(
            info.name(),
            info.rows(),
            (Shard::WHOLE, info.block()),
            tally,
            &report,
        )
    }
}
