//! Running a study, keeping its results or only their summaries.

use std::convert::Infallible;
use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::results::{Accumulators, Pages};
use crate::schedule::{Compute, Finished, Job, Layout, Rule};
use crate::{Engine, Error, Run, Streamed, Study, Table, Task};

/// The rows of a study that has none.
pub(super) static UNNAMED: [String; 1] = [String::new()];

impl Study {
    /// Runs `f` once for each replication, in parallel, and returns the results in order.
    ///
    /// `f` must take all its randomness from its task. A panic in it is recorded as that
    /// replication's [`Failure`](crate::Failure), and the others go on. An interrupted run is not
    /// an error: it returns what has finished, and its [`status`](Run::status) says so.
    ///
    /// # Errors
    ///
    /// If a value is past its limit, the journal is of another study or cannot be written, or
    /// [too many](Self::max_failures) replications fail. What has finished stays in the journal.
    pub fn run<T>(&self, engine: &Engine, f: impl Fn(&Task) -> T + Sync) -> Result<Run<T>, Error>
    where
        T: Serialize + DeserializeOwned + Send,
    {
        self.try_run(engine, |task| Ok::<_, Infallible>(f(task)))
    }

    /// Like [`run`](Self::run), for a closure whose error is that replication's failure.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn try_run<T, E>(
        &self,
        engine: &Engine,
        f: impl Fn(&Task) -> Result<T, E> + Sync,
    ) -> Result<Run<T>, Error>
    where
        T: Serialize + DeserializeOwned + Send,
        E: Display,
    {
        let table = self.tabulate(engine, &UNNAMED, None, &single(f))?;
        Ok(table.into_rows().remove(0))
    }

    /// Summarises up to 32 numbers from each replication without keeping them, in memory that does
    /// not grow with the replications. Means and variances have the bits that [`run`](Self::run)
    /// would give; quantiles are approximate.
    ///
    /// ```
    /// use pbssp_engine::{Engine, Study};
    /// use rand::RngExt;
    ///
    /// let streamed = Study::new("tail").replications(100_000).stream(&Engine::new()?, |task| {
    ///     let loss = task.rng().random::<f64>();
    ///     [loss, f64::from(loss > 0.99)]
    /// })?;
    /// let [loss, ruin] = &streamed.summaries;
    /// assert!(loss.interval(0.99).unwrap().contains(0.5));
    /// assert!(ruin.rate().unwrap().interval(0.99).unwrap().contains(0.01));
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn stream<const N: usize>(
        &self,
        engine: &Engine,
        f: impl Fn(&Task) -> [f64; N] + Sync,
    ) -> Result<Streamed<N>, Error>
    where
        [f64; N]: Serialize + DeserializeOwned,
    {
        self.try_stream(engine, |task| Ok::<_, Infallible>(f(task)))
    }

    /// Like [`stream`](Self::stream), for a closure whose error is that replication's failure.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn try_stream<const N: usize, E: Display>(
        &self,
        engine: &Engine,
        f: impl Fn(&Task) -> Result<[f64; N], E> + Sync,
    ) -> Result<Streamed<N>, Error>
    where
        [f64; N]: Serialize + DeserializeOwned,
    {
        let job = Job {
            layout: self.layout(engine, &UNNAMED),
            compute: &single(f),
            blank: &Accumulators::default,
        };
        Ok(self.streamed(&UNNAMED, job.run(None)?, |row| row).remove(0))
    }

    /// Runs rows that are all computed together.
    pub(super) fn tabulate<T>(
        &self,
        engine: &Engine,
        rows: &[String],
        rule: Option<&Rule<'_, Pages<T>>>,
        compute: &Compute<'_, T>,
    ) -> Result<Table<T>, Error>
    where
        T: Serialize + DeserializeOwned + Send,
    {
        self.validate()?;
        let job = Job {
            layout: self.layout(engine, rows),
            compute,
            blank: &Pages::default,
        };
        ensure_room::<T>(job.layout)?;
        Ok(self.table(rows, job.run(rule)?))
    }

    pub(super) fn layout<'a>(&'a self, engine: &'a Engine, rows: &'a [String]) -> Layout<'a> {
        Layout {
            study: self,
            engine,
            rows,
            together: rows.len(),
        }
    }

    pub(super) fn table<T>(&self, rows: &[String], finished: Finished<Pages<T>>) -> Table<T> {
        Table::new(
            &self.identity.name,
            rows.iter().map(String::as_str).zip(finished.ends),
            self.shard,
            finished.tally,
            finished.report,
        )
    }

    pub(super) fn streamed<S, const N: usize>(
        &self,
        rows: &[String],
        finished: Finished<S>,
        summaries: impl Fn(S) -> Accumulators<N>,
    ) -> Vec<Streamed<N>> {
        let rows = rows.iter().zip(finished.tally.rows).zip(finished.ends);
        rows.map(|((name, row), end)| {
            let failures = row.failures(&self.identity.name, name).collect();
            let (total, report) = (self.shard.size(0..end), finished.report.clone());
            Streamed::new(name, summaries(row.values), failures, total, report)
        })
        .collect()
    }
}

/// Adapts a closure with one result.
pub(super) fn single<T, E: Display>(
    f: impl Fn(&Task) -> Result<T, E> + Sync,
) -> impl Fn(&Task, &[usize], &mut Vec<Result<T, String>>) + Sync {
    move |task, _, results| results.push(f(task).map_err(|error| error.to_string()))
}

/// Refuses a study whose results will not fit in memory.
pub(super) fn ensure_room<T>(layout: Layout<'_>) -> Result<(), Error> {
    let Layout { study, rows, .. } = layout;
    let results = study.shard.size(0..study.replications) * rows.len() as u64;
    crate::memory::ensure_room(
        "number of replications",
        results,
        size_of::<T>() as u64 + 1,
        "",
    )
}
