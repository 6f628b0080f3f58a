//! A study that Python drives, while the engine keeps its books.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pbssp_engine::{
    Batch, Engine, Error as EngineError, HalfWidth, Reading, Session, Study, Task, Value,
};
use pyo3::exceptions::PyValueError;
use pyo3::import_exception;
use pyo3::prelude::*;

use crate::frame::Frame;
use crate::{call, error, value};

import_exception!(pbssp._errors, TooManyFailures);

/// A cell as a worker gets it: the key of its stream, the position of its row, and its replication.
type Cell = (u128, usize, u64);

/// The keys of `pbssp._session.Settings`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    name: String,
    seed: u64,
    replications: u64,
    journal: Option<PathBuf>,
    version: Option<String>,
    code: Vec<(String, String)>,
    half_widths: HashMap<String, f64>,
    max_failures: Option<u64>,
    retry_failures: bool,
    time_budget: Option<f64>,
    shard: String,
}

impl Settings {
    fn open(self, points: Vec<Value>, mut engine: Engine) -> Result<Books, EngineError> {
        let mut study = Study::new(self.name)
            .seed(self.seed)
            .replications(self.replications)
            .retry_failures(self.retry_failures)
            .shard(self.shard.parse()?);
        study = self.journal.into_iter().fold(study, Study::journal);
        study = self.version.into_iter().fold(study, Study::version);
        study = self
            .max_failures
            .into_iter()
            .fold(study, Study::max_failures);
        for (part, digest) in self.code {
            study = study.code_digest(part, digest);
        }
        if let Some(Ok(budget)) = self.time_budget.map(Duration::try_from_secs_f64) {
            engine = engine.time_budget(budget);
        }
        let mut grid = study.grid(points);
        for (measure, width) in self.half_widths {
            let read = move |result: &Value| reading(result, &measure);
            grid = grid.until(HalfWidth::Absolute(width), read);
        }
        grid.open(&engine)
    }
}

fn reading(result: &Value, measure: &str) -> Reading {
    let found = match result {
        Value::Map(fields) => fields.iter().find(|f| f.0 == measure).map(|f| &f.1),
        bare => (measure == "value").then_some(bare),
    };
    match found {
        Some(Value::Bool(happened)) => (*happened).into(),
        other => other.and_then(Value::as_f64).into(),
    }
}

type Books = Session<'static, Value>;

struct Open {
    books: Books,
    lent: HashMap<u64, Batch>,
    tickets: u64,
}

/// An open study. Its journal stays locked until `finish` or `close`.
#[pyclass(name = "Session", module = "pbssp._lib", frozen)]
pub(crate) struct PySession {
    open: Mutex<Option<Open>>,
    /// The names of the rows.
    #[pyo3(get)]
    rows: Vec<String>,
    /// What the engine had to say on opening.
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl PySession {
    #[new]
    fn new(py: Python<'_>, points: Vec<Bound<'_, PyAny>>, settings: Settings) -> PyResult<Self> {
        let points = points.iter().map(value::read).collect::<PyResult<_>>()?;
        let heard = Arc::new(Mutex::new(Vec::new()));
        let ear = Arc::clone(&heard);
        let engine = Engine::in_current_pool()
            .on_warning(move |warning| lock(&ear).push(warning.to_owned()));
        let books = call::long(py, |_| settings.open(points, engine).map_err(raise))?;
        let warnings = lock(&heard).clone();
        Ok(Self {
            rows: books.rows().to_vec(),
            warnings,
            open: Mutex::new(Some(Open {
                books,
                lent: HashMap::new(),
                tickets: 0,
            })),
        })
    }

    /// A ticket, and at most `size` cells to compute.
    fn claim(&self, size: usize) -> PyResult<Option<(u64, Vec<Cell>)>> {
        self.with(|open| {
            Ok(open.books.claim(size).map_err(raise)?.map(|batch| {
                let cells = batch.cells().map(|(task, row)| cell(&task, row)).collect();
                open.tickets += 1;
                open.lent.insert(open.tickets, batch);
                (open.tickets, cells)
            }))
        })
    }

    /// Takes the results of a ticket's first cells. One with a `traceback` is a failure.
    fn accept(&self, ticket: u64, results: Vec<Bound<'_, PyAny>>, seconds: f64) -> PyResult<()> {
        let outcome = |result: &Bound<'_, PyAny>| match value::read(result) {
            Ok(value) => Ok(Ok(value)),
            Err(error) => match result.getattr("traceback") {
                Ok(text) => text.extract().map(Err),
                Err(_) => Err(error),
            },
        };
        let results = results.iter().map(outcome).collect::<PyResult<_>>()?;
        let elapsed = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        self.with(|open| {
            let unknown = || PyValueError::new_err("no batch has this ticket");
            let batch = open.lent.remove(&ticket).ok_or_else(unknown)?;
            open.books.accept(batch, results, elapsed).map_err(raise)
        })
    }

    fn forget_earlier_code(&self) -> PyResult<()> {
        self.with(|open| open.books.forget_earlier_code().map_err(raise))
    }

    /// Up to `most` results of each row, evenly spaced from the first to the last, with their cells.
    fn samples<'py>(
        &self,
        py: Python<'py>,
        most: usize,
    ) -> PyResult<Vec<(Cell, Bound<'py, PyAny>)>> {
        let samples = self.with(|Open { books, .. }| {
            let of_row = |row| {
                let count = books.results(row).count();
                let step = move |k: usize| k * most.saturating_sub(1) / (count - 1);
                let is_picked = move |k| k == 0 || step(k) > step(k - 1);
                let picked = books.results(row).enumerate();
                let picked = picked.filter(move |(k, _)| is_picked(*k));
                picked.map(move |(_, (task, result))| (cell(&task, row), result.clone()))
            };
            Ok(Vec::from_iter((0..self.rows.len()).flat_map(of_row)))
        })?;
        let write = |(cell, result): &(Cell, Value)| Ok((*cell, value::write(py, result)?));
        samples.iter().map(write).collect()
    }

    /// The replications done, wanted and failed, and whether the time is up.
    fn progress(&self) -> PyResult<(u64, u64, u64, bool)> {
        self.with(|open| {
            let now = open.books.progress();
            Ok((now.done, now.total, now.failed, now.is_stopping))
        })
    }

    /// Syncs and unlocks the journal, and gives the results, with `facts` for their report.
    fn finish(&self, py: Python<'_>, facts: Vec<(String, String)>) -> PyResult<Frame> {
        let open = lock(&self.open).take().ok_or_else(closed)?;
        call::long(py, move |_| {
            Frame::of(&open.books.finish().map_err(raise)?, facts)
        })
    }

    /// Syncs and unlocks the journal, unless that has been done. It is called while another
    /// exception is on its way, so it raises no error of the study.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        // Finishing would record this run's request, and one that was refused must leave no trace.
        let open = lock(&self.open).take().filter(|open| open.tickets > 0);
        call::short(|| {
            py.detach(|| drop(open.map(|open| open.books.finish())));
            Ok(())
        })
    }
}

impl PySession {
    fn with<R>(&self, work: impl FnOnce(&mut Open) -> PyResult<R>) -> PyResult<R> {
        call::short(|| work(lock(&self.open).as_mut().ok_or_else(closed)?))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn cell(task: &Task, row: usize) -> Cell {
    (task.key(), row, task.index())
}

fn closed() -> PyErr {
    PyValueError::new_err("the session is closed")
}

fn raise(error: EngineError) -> PyErr {
    match error {
        EngineError::TooManyFailures { first, .. } => {
            TooManyFailures::new_err((first.row, first.replication, first.message))
        }
        other => error::engine(other),
    }
}
