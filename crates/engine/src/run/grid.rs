//! A study over several points, with options that compose.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::running::ensure_room;
use super::stopping::{Reading, StreamedRow, Targets};
use crate::results::Pages;
use crate::schedule::{Job, Layout, Rule};
use crate::study::validate_rows;
use crate::{Engine, Error, HalfWidth, Session, Streamed, Study, Table, Task, Value, halt, value};

/// What the closure of a grid returns. `?` turns any error into the replication's failure.
pub(super) type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// Calls its last argument on the point of each wanted row of a cell, or else fails them all.
type Visit<'a, P> = dyn Fn(&Task, &[usize], &mut dyn FnMut(&P)) -> Fallible<()> + Sync + 'a;

/// A study with one row for each point `P`, and results of type `T`. See [`Study::grid`].
///
/// Choose any of the options, and then one way to run it.
///
/// | Option | Effect |
/// |---|---|
/// | [`methods`](Self::methods) | Several methods analyse each point's data |
/// | [`blocks`](Self::blocks) | One call computes many replications |
/// | [`until`](Self::until), [`confidence`](Self::confidence) | Each row stops once its measures are precise |
///
/// | Way to run | Gives |
/// |---|---|
/// | [`run`](Self::run) | Every result, in a [`Table`] |
/// | [`stream`](Self::stream) | A summary of each number, in flat memory |
/// | [`open`](Self::open) | A [`Session`], for a caller that has its own workers |
#[must_use]
pub struct Grid<'a, P, T> {
    pub(super) study: Study,
    /// The names of the rows, or why a point has none.
    rows: Result<Vec<String>, String>,
    /// Empty once the grid has methods.
    points: Arc<Vec<P>>,
    together: usize,
    visit: Box<Visit<'a, P>>,
    pub(super) targets: Targets<'a, T>,
}

impl Study {
    /// The study at every point of a grid, such as parameter values, with one row for each point.
    ///
    /// All points get the same task in a replication. These common random numbers make
    /// [differences](crate::Run::difference) precise, and adding a point changes no other. A row is
    /// named after its point, as `0.5`, `Newton` or `load=0.5, servers=2`. Each point of each
    /// replication, a *cell*, goes to a thread, to the journal, and fails, by itself.
    ///
    /// The grid `[()]`, or one whose only point has no fields, is the study without rows.
    ///
    /// ```
    /// use pbssp_engine::{Engine, HalfWidth, Status, Study};
    /// use rand::RngExt;
    ///
    /// let table = Study::new("stock")
    ///     .replications(1_000_000)
    ///     .grid([40, 80])
    ///     .until(HalfWidth::Relative(0.02), |&(sold, _): &(f64, bool)| sold)
    ///     .until(HalfWidth::Absolute(0.02), |&(_, ran_out)| ran_out)
    ///     .run(&Engine::new()?, |task, &stock| {
    ///         let demand = u8::try_from(task.rng().random_range(0..100))?;
    ///         Ok((f64::from(demand.min(stock)), demand > stock))
    ///     })?;
    /// assert_eq!(table.status(), Status::Precise);
    /// assert!(table.rows()[0].count() < table.rows()[1].count());
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn grid<'a, P, T>(&self, points: impl IntoIterator<Item = P>) -> Grid<'a, P, T>
    where
        P: Serialize + Send + Sync + 'a,
    {
        let points: Vec<P> = points.into_iter().collect();
        let rows = match &points[..] {
            [only] if value::to_tree(only).is_ok_and(|tree| tree.is_nil()) => {
                Ok(vec![String::new()])
            }
            _ => points.iter().map(value::to_text).collect(),
        };
        Grid::new(self, points, rows)
    }
}

impl<'a, P, T> Grid<'a, P, T> {
    pub(super) fn new(study: &Study, points: Vec<P>, rows: Result<Vec<String>, String>) -> Self
    where
        P: Send + Sync + 'a,
    {
        let points = Arc::new(points);
        Self {
            study: study.clone(),
            rows,
            points: Arc::clone(&points),
            together: 1,
            visit: Box::new(move |_, rows, visit| {
                visit(&points[rows[0]]);
                Ok(())
            }),
            targets: Targets {
                each: Vec::new(),
                confidence: 0.95,
            },
        }
    }

    /// Gives each point a row for each of `methods`, which all analyse the one data set that `data`
    /// makes for the point in a replication.
    ///
    /// The grid's closure then gets `(point, data, method)`. Rows are named as
    /// `size=10, method="median"`, with those of a point side by side. They are one cell, but each
    /// fails by itself, unless `data` fails. A method that draws numbers of its own should
    /// [`fork`](Task::fork) the task, or it would draw those of the data again.
    ///
    /// ```
    /// use pbssp_engine::{Engine, Study};
    /// use rand::RngExt;
    ///
    /// let table = Study::new("centre")
    ///     .grid([10, 100])
    ///     .methods(["mean", "first"], |task, &size| {
    ///         Ok(task.rng().random_iter().take(size).collect::<Vec<f64>>())
    ///     })
    ///     .run(&Engine::new()?, |_, (size, draws, method)| match *method {
    ///         "mean" => Ok(draws.iter().sum::<f64>() / *size as f64),
    ///         _ => Ok(draws[0]),
    ///     })?;
    /// assert_eq!(table.rows().len(), 4);
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn methods<D, M>(
        self,
        methods: impl IntoIterator<Item = M>,
        data: impl Fn(&Task, &P) -> Fallible<D> + Sync + 'a,
    ) -> Grid<'a, (P, D, M), T>
    where
        P: Serialize + Clone + Send + Sync + 'a,
        M: Serialize + Clone + Sync + 'a,
    {
        let (points, methods): (_, Vec<M>) = (self.points, methods.into_iter().collect());
        let together = methods.len();
        let has_no_rows = self.rows.is_ok_and(|rows| rows == [""]);
        let names = |point| {
            methods.iter().map(move |method| match has_no_rows {
                true => value::with_method(&Value::Map(Vec::new()), method),
                false => value::with_method(point, method),
            })
        };
        Grid {
            study: self.study,
            rows: points.iter().flat_map(names).collect(),
            points: Arc::default(),
            together,
            visit: Box::new(move |task, rows, visit| {
                let point = &points[rows[0] / together];
                let mut case = (point.clone(), data(task, point)?, methods[0].clone());
                for row in rows {
                    case.2.clone_from(&methods[row % together]);
                    task.checkpoint();
                    visit(&case);
                }
                Ok(())
            }),
            targets: self.targets,
        }
    }

    /// Stops each row once the interval of `measure` is within `half_width`. Call it again for each
    /// other measure: a row stops when all are precise. [`Study::replications`] is then the most
    /// that will run, and the status is [`Precise`](crate::Status::Precise) if no row needed more.
    ///
    /// `measure` gives an `f64` for a mean, a `bool` for a rate, or an `Option` of either, whose
    /// `None` leaves that result out. A mean has Student's interval, which is not believed until 30
    /// values differ from the commonest. A rate has its exact interval.
    ///
    /// The targets are checked on the first 100 replications, and then on a quarter more each time,
    /// so neither threads nor resuming change where a row stops. For a mean, set a later
    /// [`first_look`](Study::first_look). Because the results choose their
    /// own number, the level of their intervals is approximate.
    pub fn until<R: Into<Reading>>(
        mut self,
        half_width: HalfWidth,
        measure: impl Fn(&T) -> R + Send + Sync + 'a,
    ) -> Self {
        let measure = Box::new(move |result: &T| measure(result).into());
        self.targets.each.push((measure, half_width));
        self.study.looks_often = self
            .targets
            .each
            .iter()
            .all(|(_, width)| width.is_threshold());
        self
    }

    /// Sets the level of the intervals of [`until`](Self::until). The default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.targets.confidence = confidence;
        self
    }

    pub(super) fn layout<'s>(&'s self, engine: &'s Engine) -> Result<Layout<'s>, Error> {
        let rows = self.rows.as_ref();
        let rows = rows.map_err(|reason| Error::invalid("grid point", reason))?;
        if rows[..] != [""] {
            validate_rows(rows)?;
        }
        self.study.validate()?;
        for (_, half_width) in &self.targets.each {
            self.study
                .validate_target(*half_width, self.targets.confidence)?;
        }
        Ok(Layout {
            study: &self.study,
            engine,
            rows,
            together: self.together,
        })
    }

    /// The layout of a run that keeps its results, if they will fit.
    fn roomy_layout<'s>(&'s self, engine: &'s Engine) -> Result<Layout<'s>, Error> {
        let layout = self.layout(engine)?;
        if self.targets.each.is_empty() {
            ensure_room::<T>(layout)?;
        }
        Ok(layout)
    }

    pub(super) fn compute(
        &self,
        f: impl Fn(&Task, &P) -> Fallible<T> + Sync,
    ) -> impl Fn(&Task, &[usize], &mut Vec<Result<T, String>>) + Sync {
        let visit = &*self.visit;
        move |task, rows, results| {
            let visited = visit(task, rows, &mut |point| {
                let result = halt::catch(|| f(task, point).map_err(|error| error.to_string()));
                results.push(result.and_then(|result| result));
            });
            if let Err(error) = visited {
                results.extend(rows.iter().map(|_| Err(error.to_string())));
            }
        }
    }
}

impl<'a, P, T: Serialize + DeserializeOwned + Send> Grid<'a, P, T> {
    /// Runs `f` on every cell, in parallel, and returns the results in order. An error or a panic
    /// in `f` is that cell's [`Failure`](crate::Failure), and the others go on.
    ///
    /// # Errors
    ///
    /// As for [`Study::run`]; unless there are 1 to 100,000 rows with different names of 1 to 1,024
    /// bytes; and if a target is malformed, or is set on a shard.
    pub fn run(
        &self,
        engine: &Engine,
        f: impl Fn(&Task, &P) -> Fallible<T> + Sync,
    ) -> Result<Table<T>, Error> {
        let job = Job {
            layout: self.roomy_layout(engine)?,
            compute: &self.compute(f),
            blank: &Pages::default,
        };
        let rule: &Rule<'_, _> = &|results, look| self.targets.are_met(results, look);
        let finished = job.run(self.targets.are_set().then_some(rule))?;
        Ok(self.study.table(job.layout.rows, finished))
    }

    /// Opens the study for a caller that computes the cells itself. The journal is locked and
    /// read, and holds what it held until the first [`claim`](Session::claim).
    ///
    /// `engine` gives the cancel token, the time budget and the observers. Its threads are not
    /// used, and [`Engine::in_current_pool`] starts none.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run), and if the engine is on a cluster.
    pub fn open(mut self, engine: &Engine) -> Result<Session<'a, T>, Error> {
        self.roomy_layout(engine)?;
        let targets = Targets {
            each: std::mem::take(&mut self.targets.each),
            confidence: self.targets.confidence,
        };
        Session::open(self.layout(engine)?, targets)
    }
}

impl<P, const N: usize> Grid<'_, P, [f64; N]>
where
    [f64; N]: Serialize + DeserializeOwned,
{
    /// Like [`run`](Self::run), but summarises up to 32 numbers from each cell without keeping
    /// them, as [`Study::stream`] does. There is one [`Streamed`] for each row, in order.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn stream(
        &self,
        engine: &Engine,
        f: impl Fn(&Task, &P) -> Fallible<[f64; N]> + Sync,
    ) -> Result<Vec<Streamed<N>>, Error> {
        let layout = self.layout(engine)?;
        let has_targets = self.targets.are_set();
        let (targets, ends) = (&self.targets, self.study.rounds(has_targets));
        let job = Job {
            layout,
            compute: &self.compute(f),
            blank: &|| StreamedRow::new(targets, &ends),
        };
        let rule: &Rule<'_, _> = &StreamedRow::is_precise;
        let finished = job.run(has_targets.then_some(rule))?;
        Ok(self
            .study
            .streamed(layout.rows, finished, |row| row.summaries))
    }
}

impl<P, T> fmt::Debug for Grid<'_, P, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Grid")
            .field("study", &self.study)
            .field("rows", &self.rows)
            .field("targets", &self.targets.each.len())
            .finish_non_exhaustive()
    }
}
