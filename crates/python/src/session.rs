//! A study that Python drives, while the engine keeps its journal and its results.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pbssp_engine::{
    __ColumnSession as ColumnSession, Batch, Block, Engine, Error as EngineError, HalfWidth,
    Question, Study, Task, Value,
};
use pyo3::exceptions::PyValueError;
use pyo3::import_exception;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::frame::Frame;
use crate::{call, columns, error, value};

import_exception!(pbssp._errors, TooManyFailures);

/// A cell as a worker gets it: the key of its stream, the position of its row, and its replication,
/// or the first of its block.
type Cell = (u128, usize, u64);

/// The keys of `pbssp._session.Settings`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    name: String,
    seed: u64,
    replications: u64,
    block: Option<u64>,
    journal: Option<PathBuf>,
    version: Option<String>,
    code: Vec<(String, String)>,
    identity: HashMap<String, String>,
    notes: HashMap<String, String>,
    redo: Vec<usize>,
    /// Each is a measure, the kind of its target, and a number.
    targets: Vec<(String, String, f64)>,
    question: Option<Asked>,
    confidence: f64,
    first_look: u64,
    max_failures: Option<u64>,
    retry_failures: bool,
    time_budget: Option<f64>,
    shard: String,
}

#[derive(FromPyObject)]
enum Asked {
    Best {
        #[pyo3(item)]
        measure: String,
        #[pyo3(item)]
        within: f64,
        #[pyo3(item)]
        minimize: bool,
        #[pyo3(item)]
        bounds: Option<[f64; 2]>,
    },
    Least {
        #[pyo3(item)]
        measure: String,
        #[pyo3(item)]
        target: f64,
        #[pyo3(item)]
        tolerance: f64,
    },
}

impl From<Asked> for Question {
    fn from(asked: Asked) -> Self {
        match asked {
            Asked::Least {
                measure,
                target,
                tolerance,
            } => Self::least(&measure, target, tolerance),
            Asked::Best {
                measure,
                within,
                minimize,
                bounds,
            } => {
                let best = Self::best(&measure, within);
                let best = if minimize { best.minimize() } else { best };
                bounds
                    .into_iter()
                    .fold(best, |best, [low, high]| best.bounds(low, high))
            }
        }
    }
}

impl Settings {
    fn open(self, points: Vec<Value>, mut engine: Engine) -> Result<Calls, EngineError> {
        let mut study = Study::new(self.name)
            .seed(self.seed)
            .replications(self.replications)
            .first_look(self.first_look)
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
        study = self
            .identity
            .into_iter()
            .fold(study, |study, (name, text)| study.setting(name, text));
        study = self
            .notes
            .into_iter()
            .fold(study, |study, (name, text)| study.note(name, text));
        let targets = self
            .targets
            .into_iter()
            .map(|(measure, kind, number)| match &*kind {
                "threshold" => (measure, HalfWidth::Threshold(number)),
                "relative" => (measure, HalfWidth::Relative(number)),
                _ => (measure, HalfWidth::Absolute(number)),
            });
        let (grid, goal) = (
            (points, &*self.redo),
            (
                targets.collect(),
                self.question.map(Question::from),
                self.confidence,
            ),
        );
        Ok(match self.block {
            None => Calls::Single(ColumnSession::open(&study, grid, None, goal, &engine)?),
            block => Calls::Blocks(ColumnSession::open(&study, grid, block, goal, &engine)?),
        })
    }
}

/// A session, by what each of its calls gives.
enum Calls {
    Single(ColumnSession<Value>),
    Blocks(ColumnSession<Block>),
}

/// The same expression, for a session of either kind.
macro_rules! either {
    ($calls:expr, $session:ident => $work:expr) => {
        match $calls {
            Calls::Single($session) => $work,
            Calls::Blocks($session) => $work,
        }
    };
}

struct Open {
    calls: Calls,
    lent: HashMap<u64, Batch>,
    tickets: u64,
}

/// An open study. Its journal stays locked until `finish` or `close`.
#[pyclass(name = "Session", module = "pbssp._lib", frozen)]
pub(crate) struct PySession {
    open: Mutex<Option<Open>>,
    /// The replications of one call, if they come in blocks.
    #[pyo3(get)]
    block: Option<u64>,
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
        let block = settings.block;
        let calls = call::long(py, |_| settings.open(points, engine).map_err(raise))?;
        let warnings = lock(&heard).clone();
        Ok(Self {
            rows: either!(&calls, session => session.rows().to_vec()),
            block,
            warnings,
            open: Mutex::new(Some(Open {
                calls,
                lent: HashMap::new(),
                tickets: 0,
            })),
        })
    }

    /// A ticket, and at most `size` cells to compute.
    fn claim(&self, size: usize) -> PyResult<Option<(u64, Vec<Cell>)>> {
        self.with(|open| {
            Ok(either!(&mut open.calls, session => session.claim(size))
                .map_err(raise)?
                .map(|batch| {
                    let cells = batch
                        .cells()
                        .map(|(task, row)| self.cell(&task, row))
                        .collect();
                    open.tickets += 1;
                    open.lent.insert(open.tickets, batch);
                    (open.tickets, cells)
                }))
        })
    }

    /// Takes the results of a ticket's first cells.
    fn accept(&self, ticket: u64, results: Vec<Bound<'_, PyAny>>, seconds: f64) -> PyResult<()> {
        let elapsed = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        self.with(|open| {
            let unknown = || PyValueError::new_err("no batch has this ticket");
            let batch = open.lent.remove(&ticket).ok_or_else(unknown)?;
            match &mut open.calls {
                Calls::Single(session) => {
                    session.accept(batch, outcomes(&results, value::read)?, elapsed)
                }
                Calls::Blocks(session) => {
                    session.accept(batch, outcomes(&results, columns::read_block)?, elapsed)
                }
            }
            .map_err(raise)
        })
    }

    fn forget_earlier_code(&self, parts: Option<Vec<String>>) -> PyResult<()> {
        self.with(|open| {
            either!(&mut open.calls, session => session.forget_earlier_code(parts.as_deref()))
                .map_err(raise)
        })
    }

    /// Up to `most` results of each row, evenly spaced from the first to the last, with their cells.
    /// A result is a dict of measures, in which those that it lacks are None.
    fn samples<'py>(
        &self,
        py: Python<'py>,
        most: u64,
    ) -> PyResult<Vec<(Cell, Bound<'py, PyDict>)>> {
        let mut samples = Vec::new();
        for row in 0..self.rows.len() {
            for (task, block) in
                self.with(|open| Ok(either!(&open.calls, session => session.samples(row, most))))?
            {
                let result = PyDict::new(py);
                for (name, mut values) in block.columns() {
                    match self.block {
                        None => result.set_item(
                            name,
                            value::write(py, &values.next().unwrap_or_default())?,
                        )?,
                        Some(_) => result.set_item(name, columns::write_list(py, values)?)?,
                    }
                }
                samples.push((self.cell(&task, row), result));
            }
        }
        Ok(samples)
    }

    /// The replications done, wanted and failed, and whether the time is up.
    fn progress(&self) -> PyResult<(u64, u64, u64, bool)> {
        self.with(|open| {
            let now = either!(&open.calls, session => session.progress());
            Ok((now.done, now.total, now.failed, now.is_stopping))
        })
    }

    /// Syncs and unlocks the journal, and gives the results, with `facts` for their report.
    fn finish(&self, py: Python<'_>, facts: Vec<(String, String)>) -> PyResult<Frame> {
        let open = lock(&self.open).take().ok_or_else(closed)?;
        call::long(py, move |_| {
            Ok(Frame::of(
                either!(open.calls, session => session.finish()).map_err(raise)?,
                facts,
            ))
        })
    }

    /// Syncs and unlocks the journal, unless that has been done. It is called while another
    /// exception is on its way, so it raises no error of the study.
    fn close(&self, py: Python<'_>) -> PyResult<()> {
        // Finishing would record this run's request, and one that was refused must leave no trace.
        let open = lock(&self.open).take().filter(|open| open.tickets > 0);
        call::short(|| {
            py.detach(|| drop(open.map(|open| either!(open.calls, session => session.finish()))));
            Ok(())
        })
    }
}

impl PySession {
    fn cell(&self, task: &Task, row: usize) -> Cell {
        (task.key(), row, task.index() * self.block.unwrap_or(1))
    }

    fn with<R>(&self, work: impl FnOnce(&mut Open) -> PyResult<R>) -> PyResult<R> {
        call::short(|| work(lock(&self.open).as_mut().ok_or_else(closed)?))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Each result as `read` reads it. One with a `traceback` is a failure.
fn outcomes<V>(
    results: &[Bound<'_, PyAny>],
    read: fn(&Bound<'_, PyAny>) -> PyResult<V>,
) -> PyResult<Vec<Result<V, String>>> {
    let outcome = |result: &Bound<'_, PyAny>| match read(result) {
        Ok(value) => Ok(Ok(value)),
        Err(error) => result
            .getattr("traceback")
            .or(Err(error))?
            .extract()
            .map(Err),
    };
    results.iter().map(outcome).collect()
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
