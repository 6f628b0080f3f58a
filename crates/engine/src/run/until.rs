//! A study without a grid that stops when it is precise.

use std::convert::Infallible;
use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Engine, Error, Grid, HalfWidth, Reading, Run, Study, Task};

/// A study with targets for its precision. See [`Study::until`].
#[derive(Debug)]
#[must_use]
pub struct Until<'a, T>(Grid<'a, (), T>);

impl Study {
    /// Stops the study once the interval of `measure` is within `half_width`, as [`Grid::until`]
    /// stops each row of a grid. [`replications`](Self::replications) is then the most that will run.
    ///
    /// ```
    /// use pbssp_engine::{Engine, HalfWidth, Status, Study};
    /// use rand::RngExt;
    ///
    /// let run = Study::new("uniform")
    ///     .replications(1_000_000)
    ///     .until(HalfWidth::Absolute(0.01), |draw: &f64| *draw)
    ///     .run(&Engine::new()?, |task| task.rng().random())?;
    /// assert_eq!(run.status(), Status::Precise);
    /// assert!(run.count() < 5_000);
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn until<'a, T, R: Into<Reading>>(
        &self,
        half_width: HalfWidth,
        measure: impl Fn(&T) -> R + Send + Sync + 'a,
    ) -> Until<'a, T> {
        Until(self.grid([()])).until(half_width, measure)
    }
}

impl<'a, T> Until<'a, T> {
    /// Adds a target. The study stops when all are met.
    pub fn until<R: Into<Reading>>(
        self,
        half_width: HalfWidth,
        measure: impl Fn(&T) -> R + Send + Sync + 'a,
    ) -> Self {
        Self(self.0.until(half_width, measure))
    }

    /// Sets the level of the targets' intervals. The default is 0.95.
    pub fn confidence(self, confidence: f64) -> Self {
        Self(self.0.confidence(confidence))
    }
}

impl<T: Serialize + DeserializeOwned + Send> Until<'_, T> {
    /// Runs `f` as [`Study::run`] does, until the targets are met.
    ///
    /// # Errors
    ///
    /// As for [`Study::run`], and if a target is malformed or the study is a shard.
    pub fn run(&self, engine: &Engine, f: impl Fn(&Task) -> T + Sync) -> Result<Run<T>, Error> {
        self.try_run(engine, |task| Ok::<_, Infallible>(f(task)))
    }

    /// Like [`run`](Self::run), for a closure whose error is that replication's failure.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn try_run<E: Display>(
        &self,
        engine: &Engine,
        f: impl Fn(&Task) -> Result<T, E> + Sync,
    ) -> Result<Run<T>, Error> {
        let one = |task: &Task, (): &()| f(task).map_err(|error| error.to_string().into());
        Ok(self.0.run(engine, one)?.into_rows().remove(0))
    }
}
