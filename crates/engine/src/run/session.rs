//! A study whose cells the caller computes.

use std::fmt;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::lender::{Batch, Lender};
use super::stopping::Targets;
use crate::results::Pages;
use crate::schedule::{Layout, Rule};
use crate::{Error, Progress, Table, Task};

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
    lender: Lender<Pages<T>>,
    targets: Targets<'a, T>,
}

impl<'a, T: Serialize + DeserializeOwned + Send> Session<'a, T> {
    pub(super) fn open(layout: Layout<'_>, targets: Targets<'a, T>) -> Result<Self, Error> {
        let lender = Lender::open(layout, &Pages::default, targets.are_set())?;
        lender.state.warn_of_crash(layout.engine);
        Ok(Self { lender, targets })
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
        let rule: &Rule<'_, _> = &|results, look| self.targets.are_met(results, look);
        self.lender
            .claim(size, self.targets.are_set().then_some(rule))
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
        self.lender.accept(batch, results, elapsed)
    }

    /// Takes back a batch without results, as when its worker has died. Its cells are the next to
    /// be claimed, in batches of any size.
    ///
    /// # Errors
    ///
    /// If the batch is another session's.
    pub fn release(&mut self, batch: Batch) -> Result<(), Error> {
        self.lender.release(batch)
    }

    /// The names of the rows, in the order of the points.
    pub fn rows(&self) -> &[String] {
        &self.lender.state.rows
    }

    /// The results that the row at position `row` has so far, from the journal or accepted, each
    /// with its task, in order. Compute a few again to find out whether the code has changed.
    pub fn results(&self, row: usize) -> impl Iterator<Item = (Task, &T)> {
        let results = self.lender.state.tally.rows.get(row).into_iter();
        let results = results.flat_map(|row| row.values.iter());
        results.map(|(replication, result)| (self.lender.root.child(replication), result))
    }

    /// How far the study has come, and whether it [is stopping](Progress::is_stopping).
    pub fn progress(&self) -> Progress<'_> {
        self.lender.state.progress()
    }

    /// Syncs and unlocks the journal, and returns what has finished. If cells are left, the status
    /// is [`OutOfTime`](crate::Status::OutOfTime) or [`Cancelled`](crate::Status::Cancelled).
    ///
    /// # Errors
    ///
    /// If the journal cannot be written, or too many replications have failed.
    pub fn finish(self) -> Result<Table<T>, Error> {
        let (study, rows) = (self.lender.state.study.clone(), self.rows().to_vec());
        let rule: &Rule<'_, _> = &|results, look| self.targets.are_met(results, look);
        Ok(study.table(
            &rows,
            self.lender.finish(self.targets.are_set().then_some(rule))?,
        ))
    }
}

impl<T: Serialize + DeserializeOwned + Send> fmt::Debug for Session<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("progress", &self.progress())
            .finish_non_exhaustive()
    }
}
