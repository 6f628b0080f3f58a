//! A study whose cells the caller computes.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::stopping::Targets;
use crate::results::Pages;
use crate::schedule::{Cells, Layout, Rule, RunState};
use crate::{Error, Progress, Table, Task};

const MAX_BATCH: usize = 1 << 20;

/// A study that its caller drives, while the engine keeps the journal and the counts. See
/// [`Grid::open`](crate::Grid::open).
///
/// The caller claims batches of cells, has them computed anywhere, and hands back their results in
/// any order. The session journals them, counts failures and applies the targets. Neither the
/// sizes of the batches nor their order changes a bit of what [`finish`](Self::finish) returns.
///
/// ```
/// use std::time::Instant;
/// use pbssp_engine::{Engine, Status, Study, Task};
/// use rand::RngExt;
///
/// let sides = [6, 20];
/// let roll = |task: &Task, sides: u32| task.rng().random_range(1..=sides);
/// let mut session = Study::new("dice").grid(sides).open(&Engine::in_current_pool())?;
/// while let Some(batch) = session.claim(64)? {
///     let start = Instant::now();
///     let results = batch.cells().map(|(task, row)| Ok(roll(&task, sides[row]))).collect();
///     session.accept(batch, results, start.elapsed())?;
/// }
/// let table = session.finish()?;
/// assert_eq!((table.status(), table.rows()[1].count()), (Status::Complete, 1000));
/// # Ok::<(), pbssp_engine::Error>(())
/// ```
///
/// Dropping a session unlocks its journal, which keeps all that was accepted.
pub struct Session<'a, T: Serialize + DeserializeOwned + Send> {
    state: RunState<Pages<T>>,
    targets: Targets<'a, T>,
    /// The parent of every task. Its address tells our own batches from others.
    root: Arc<Task>,
}

/// Cells that a [`Session`] has handed out. Give it back to [`accept`](Session::accept) or
/// [`release`](Session::release), or its cells stay missing.
#[derive(Debug)]
#[must_use]
pub struct Batch {
    cells: Cells,
    root: Arc<Task>,
}

impl Batch {
    /// The task of each cell, and the position of its row. There is at least one. The task's
    /// [`index`](Task::index) is the replication, and its [`key`](Task::key) can seed a generator
    /// elsewhere.
    pub fn cells(&self) -> impl Iterator<Item = (Task, usize)> {
        let cells = self.cells.iter();
        cells.map(|(replication, rows)| (self.root.child(replication), rows[0]))
    }
}

impl<'a, T: Serialize + DeserializeOwned + Send> Session<'a, T> {
    pub(super) fn open_state(
        layout: Layout<'_>,
        is_checked: bool,
    ) -> Result<RunState<Pages<T>>, Error> {
        #[cfg(feature = "mpi")]
        if layout.engine.cluster.is_some() {
            let reason = "a session's caller brings its own workers, so it cannot use a cluster";
            return Err(Error::invalid("engine", reason));
        }
        RunState::open(layout, &Pages::default, layout.study.rounds(is_checked))
    }

    pub(super) fn new(state: RunState<Pages<T>>, targets: Targets<'a, T>) -> Self {
        Self {
            root: Arc::new(state.study.root()),
            state,
            targets,
        }
    }

    /// A batch of at most `size` cells, lowest replications first, but for released ones, which
    /// come before all others.
    ///
    /// `None` means that there is nothing to hand out now. While batches are out, claim again after
    /// each comes back: a target is checked only when all before it are in. `None` with no batch
    /// out means that the run is over, because it is finished, cancelled or out of time.
    ///
    /// # Errors
    ///
    /// If `size` is 0, the journal cannot be written, or too many replications have failed.
    pub fn claim(&mut self, size: usize) -> Result<Option<Batch>, Error> {
        if size == 0 {
            return Err(Error::invalid("batch size", "it is 0"));
        }
        let cells = match self.settle()? {
            true => self.state.lend(size.min(MAX_BATCH) as u64),
            false => None,
        };
        let root = Arc::clone(&self.root);
        Ok(cells.map(|cells| Batch { cells, root }))
    }

    /// Takes the `results` of a batch's cells, in their order, which took `elapsed` in all. An
    /// `Err` is a cell's failure, such as a traceback. If there are fewer results than cells, the
    /// other cells are [released](Self::release).
    ///
    /// # Errors
    ///
    /// If the batch is another session's, or has fewer cells than there are results; if a result
    /// cannot be stored; or if too many replications have now failed. In the last case the results
    /// are in the journal, and later ones are still taken.
    pub fn accept(
        &mut self,
        batch: Batch,
        results: Vec<Result<T, String>>,
        elapsed: Duration,
    ) -> Result<(), Error> {
        let cells = self.own(batch)?;
        if results.len() as u64 > cells.len() {
            let reason = format!("there are {} for {} cells", results.len(), cells.len());
            self.state.take_back(cells, 0);
            return Err(Error::invalid("results", reason));
        }
        self.state.take_results(cells, results, elapsed)
    }

    /// Takes back a batch without results, as when its worker has died. Its cells are the next to
    /// be claimed, in batches of any size.
    ///
    /// # Errors
    ///
    /// If the batch is another session's.
    pub fn release(&mut self, batch: Batch) -> Result<(), Error> {
        let cells = self.own(batch)?;
        self.state.take_back(cells, 0);
        Ok(())
    }

    /// The names of the rows, in the order of the points.
    pub fn rows(&self) -> &[String] {
        &self.state.rows
    }

    /// The results that the row at position `row` has so far, from the journal or accepted, each
    /// with its task, in order. Compute a few again to find out whether the code has changed.
    pub fn results(&self, row: usize) -> impl Iterator<Item = (Task, &T)> {
        let results = self.state.tally.rows.get(row).into_iter();
        let results = results.flat_map(|row| row.values.iter());
        results.map(|(replication, result)| (self.root.child(replication), result))
    }

    /// Leaves this study's [digests](crate::Study::code_digest) as the journal's only ones, for a
    /// caller that has computed every recorded result again and found it the same.
    #[doc(hidden)]
    pub fn forget_earlier_code(&mut self) -> Result<(), Error> {
        self.books.forget_code()
    }

    /// How far the study has come, and whether it [is stopping](Progress::is_stopping).
    pub fn progress(&self) -> Progress<'_> {
        self.state.progress()
    }

    /// Syncs and unlocks the journal, and returns what has finished. If cells are left, the status
    /// is [`OutOfTime`](crate::Status::OutOfTime) or [`Cancelled`](crate::Status::Cancelled).
    ///
    /// # Errors
    ///
    /// If the journal cannot be written, or too many replications have failed.
    pub fn finish(mut self) -> Result<Table<T>, Error> {
        let ended = self.settle().map(drop);
        let (study, rows) = (self.state.study.clone(), self.state.rows.clone());
        Ok(study.table(&rows, self.state.close(ended, &Pages::default)?))
    }

    fn settle(&mut self) -> Result<bool, Error> {
        let rule: &Rule<'_, _> = &|results, end| self.targets.are_met(results, end);
        self.state
            .settle((!self.targets.each.is_empty()).then_some(rule))
    }

    fn own(&self, batch: Batch) -> Result<Cells, Error> {
        if Arc::ptr_eq(&batch.root, &self.root) {
            return Ok(batch.cells);
        }
        Err(Error::invalid("batch", "another session handed it out"))
    }
}

impl<T: Serialize + DeserializeOwned + Send> fmt::Debug for Session<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("progress", &self.progress())
            .finish_non_exhaustive()
    }
}
