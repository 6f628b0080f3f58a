//! A study's results, and the tables and the page that the engine makes of them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use pbssp::experiments::Folder;
use pbssp_engine::output::{DisplayTable, Group, Heading, text::one_line};
use pbssp_engine::{Error as EngineError, Estimates, Journal, Page, Performance, Source, Value};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use serde::{Deserialize, Serialize};

use crate::{call, columns, error, value};

type Columns<'py> = Vec<(String, Bound<'py, PyList>)>;

type FailedCall<'py, 'a> = (Bound<'py, PyList>, u64, u64, &'a str);

/// A pickle holds this as MessagePack.
#[derive(Serialize, Deserialize)]
struct Results {
    frame: pbssp_engine::Frame,
    status: String,
}

/// The results of a study.
#[pyclass(module = "pbssp._lib", frozen)]
pub(crate) struct Frame(Arc<Results>);

impl Frame {
    pub(crate) fn of(mut frame: pbssp_engine::Frame, facts: Vec<(String, String)>) -> Self {
        for (name, text) in facts {
            frame = frame.fact(name, text);
        }
        let status = frame.status().to_string();
        Self(Arc::new(Results { frame, status }))
    }

    fn with<R: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&pbssp_engine::Frame) -> Result<R, EngineError> + Send + 'static,
    ) -> PyResult<R> {
        let results = Arc::clone(&self.0);
        call::long(py, move |_| work(&results.frame).map_err(error::engine))
    }
}

#[pymethods]
impl Frame {
    #[new]
    fn new(py: Python<'_>, pickled: &[u8]) -> PyResult<Self> {
        let results = call::short(|| Ok(py.detach(|| rmp_serde::from_slice(pickled))))?;
        let damaged = |error| PyValueError::new_err(format!("these are not results: {error}"));
        Ok(Self(Arc::new(results.map_err(damaged)?)))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        let results = Arc::clone(&self.0);
        let bytes = call::long(py, move |_| {
            rmp_serde::to_vec_named(&*results).map_err(|e| PyValueError::new_err(e.to_string()))
        })?;
        Ok((PyBytes::new(py, &bytes),))
    }

    /// All that the journal in `folder` holds of `study`.
    #[staticmethod]
    fn read(py: Python<'_>, folder: PathBuf, study: String) -> PyResult<Self> {
        call::long(py, move |_| {
            let frame = Journal::new(folder).frame(&study).map_err(error::engine)?;
            Ok(Self::of(frame, Vec::new()))
        })
    }

    /// Results from elsewhere: the path of a CSV file, or columns.
    #[staticmethod]
    fn external(
        py: Python<'_>,
        source: External,
        factors: Option<Vec<String>>,
        replication: Option<String>,
    ) -> PyResult<Self> {
        call::long(py, move |_| {
            let (factors, replication) = (factors.as_deref(), replication.as_deref());
            let frame = match source {
                External::File(path) => Folder::read_file(&path, factors, replication)
                    .map_err(error::bad_input)?
                    .into_frame(),
                External::Columns(columns) => {
                    let columns = columns.into_iter().map(|(name, cells)| {
                        (name, cells.into_iter().map(|cell| cell.0).collect())
                    });
                    Some(
                        pbssp_engine::Frame::from_columns(
                            "results",
                            &Vec::from_iter(columns),
                            factors,
                            replication,
                        )
                        .map_err(error::engine)?,
                    )
                }
            };
            Ok(Self::of(frame.expect("a file is one study"), Vec::new()))
        })
    }

    /// The fields of the answer to the study's question. It is empty if there was none.
    fn answer<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let bytes = self
            .0
            .frame
            .answer()
            .and_then(|answer| rmp_serde::to_vec_named(answer).ok());
        let fields = bytes.and_then(|bytes| rmp_serde::from_slice(&bytes).ok());
        value::write(py, &fields.unwrap_or(Value::Map(Vec::new())))
    }

    #[getter]
    fn has_warning_column(&self) -> bool {
        self.0.frame.has_warning_column()
    }

    fn warning_counts<'py>(&self, py: Python<'py>) -> PyResult<Columns<'py>> {
        write_columns(py, self.with(py, |frame| Ok(frame.warning_counts()))?)
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.frame.name()
    }

    #[getter]
    fn status(&self) -> &str {
        &self.0.status
    }

    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.0.frame.warnings().to_vec()
    }

    /// The replications that one call computed, if they came in blocks.
    #[getter]
    fn block(&self) -> Option<u64> {
        self.0.frame.block()
    }

    /// The factors, `replication`, the measures and `failure`.
    #[getter]
    fn headings(&self) -> Vec<String> {
        self.0.frame.headings()
    }

    /// The column under one of the headings, with a line for each cell that has run.
    fn column<'py>(&self, py: Python<'py>, position: usize) -> PyResult<Bound<'py, PyAny>> {
        call::short(|| columns::write(py, || self.0.frame.column(position)))
    }

    /// For each call that failed, its levels, its range of replications and its message.
    fn failures<'py>(&self, py: Python<'py>) -> PyResult<Vec<FailedCall<'py, '_>>> {
        let failures = self.0.frame.failures().map(|(levels, range, failure)| {
            let levels = columns::write_list(py, levels.iter().cloned())?;
            Ok((levels, range.start, range.end, &*failure.message))
        });
        failures.collect()
    }

    /// The columns of a table of estimates, and its notes.
    fn table<'py>(&self, py: Python<'py>, query: Query) -> PyResult<(Columns<'py>, Vec<String>)> {
        let table = self.with(py, move |frame| query.answer(frame))?;
        Ok((write_columns(py, table.columns())?, table.notes().to_vec()))
    }

    /// A page of HTML with these tables.
    fn page(&self, py: Python<'_>, queries: Vec<Query>) -> PyResult<String> {
        self.with(py, move |frame| {
            let tables = queries.iter().map(|query| query.answer(frame));
            let tables: Vec<_> = tables.collect::<Result<_, _>>()?;
            Ok(Page::new().study(frame, &tables).to_string())
        })
    }
}

fn write_columns(py: Python<'_>, columns: Vec<(String, Vec<Value>)>) -> PyResult<Columns<'_>> {
    let write =
        |(name, values): (_, Vec<_>)| Ok((name, columns::write_list(py, values.into_iter())?));
    columns.into_iter().map(write).collect()
}

#[derive(FromPyObject)]
enum External {
    File(PathBuf),
    Columns(Vec<(String, Vec<Level>)>),
}

/// Cells in one of the formats for people. The first `labels` columns name the lines.
#[pyfunction]
pub(crate) fn lay_out(
    format: &str,
    headings: Vec<String>,
    labels: usize,
    groups: Vec<Vec<Vec<String>>>,
) -> PyResult<String> {
    let clean = |cells: &Vec<String>| Vec::from_iter(cells.iter().map(|cell| one_line(cell)));
    let group = |rows: &Vec<Vec<String>>| Group {
        heading: None,
        rows: rows.iter().map(clean).collect(),
    };
    let table = DisplayTable {
        title: String::new(),
        columns: clean(&headings).into_iter().map(Heading::plain).collect(),
        labels,
        groups: groups.iter().map(group).collect(),
        notes: Vec::new(),
    };
    call::short(|| match format {
        "text" => Ok(table.text()),
        "markdown" => Ok(table.markdown()),
        "latex" => Ok(table.latex()),
        "html" => Ok(table.html()),
        _ => Err(error::bad_input(format!(
            r#"format must be "text", "markdown", "latex" or "html", not {format:?}"#
        ))),
    })
}

/// The attributes of `pbssp._run.Query`.
#[derive(FromPyObject)]
struct Query {
    finite: bool,
    versus: Option<(String, Level)>,
    quantile: Option<f64>,
    estimate: Option<String>,
    truth: Option<Part>,
    se: Option<Part>,
    df: Option<Part>,
    interval: Option<(Part, Part)>,
    confidence: f64,
    null: f64,
    measures: Option<Vec<String>>,
    control: Option<Vec<(String, f64)>>,
}

#[derive(FromPyObject)]
struct Level(#[pyo3(from_py_with = value::read)] Value);

#[derive(FromPyObject)]
enum Part {
    Column(String),
    Number(f64),
    Terms(Vec<(String, f64)>),
}

impl From<&Part> for Source {
    fn from(part: &Part) -> Self {
        match part {
            Part::Column(name) => name.as_str().into(),
            Part::Number(number) => (*number).into(),
            Part::Terms(terms) => Self::Terms(terms.clone()),
        }
    }
}

impl Query {
    fn answer(&self, frame: &pbssp_engine::Frame) -> Result<Estimates, EngineError> {
        let finite = self.finite.then(|| frame.clone().finite());
        let frame = finite.as_ref().unwrap_or(frame);
        if let Some(estimate) = &self.estimate {
            return frame.performance(&self.performance(estimate));
        }
        let versus = self.versus.as_ref();
        let differences = versus.map(|(factor, level)| frame.versus(factor, &level.0));
        let differences = differences.transpose()?;
        let frame = differences.as_ref().unwrap_or(frame);
        if let Some(controls) = &self.control {
            return frame.controlled_summary(controls);
        }
        self.quantile
            .map_or_else(|| Ok(frame.summary()), |share| frame.quantile(share))
    }

    fn performance(&self, estimate: &str) -> Performance {
        let mut wanted = Performance::of(estimate)
            .confidence(self.confidence)
            .null(self.null);
        wanted = self.measures.iter().fold(wanted, Performance::measures);
        wanted = self.truth.iter().fold(wanted, Performance::truth);
        wanted = self.se.iter().fold(wanted, Performance::se);
        wanted = self.df.iter().fold(wanted, Performance::df);
        if let Some((low, high)) = &self.interval {
            wanted = wanted.interval(low, high);
        }
        if let Some((factor, level)) = &self.versus {
            wanted = wanted.versus(factor, &level.0);
        }
        wanted
    }
}

/// The seed, version, settings and chosen notes of a study.
type Recorded = (u64, String, Vec<(String, String)>, HashMap<String, String>);

/// What the journal in `folder` says of each study, with those of `notes` that it has.
#[pyfunction]
pub(crate) fn studies(folder: PathBuf, notes: Vec<String>) -> PyResult<HashMap<String, Recorded>> {
    call::short(|| {
        let studies = Journal::new(folder).studies().map_err(error::engine)?;
        let studies = studies.iter().map(|info| {
            let note = |name: &String| Some((name.clone(), info.note(name)?.to_owned()));
            let notes = notes.iter().filter_map(note).collect();
            let settings = info.settings().map(|(k, v)| (k.into(), v.into())).collect();
            let recorded = (info.seed(), info.version().to_owned(), settings, notes);
            (info.name().to_owned(), recorded)
        });
        Ok(studies.collect())
    })
}
