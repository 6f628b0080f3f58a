//! Handing out batches to a caller that computes them itself.

use std::sync::Arc;
use std::time::Duration;

use crate::schedule::{Cells, Finished, Layout, Rule, RunState, Sink};
use crate::{Error, Task};

const MAX_BATCH: usize = 1 << 20;

/// Cells that a [`Session`](crate::Session) has handed out. Give it back to
/// [`accept`](crate::Session::accept) or [`release`](crate::Session::release), or its cells stay
/// missing.
#[derive(Debug)]
#[must_use]
pub struct Batch {
    cells: Cells,
    root: Arc<Task>,
    block: u64,
}

impl Batch {
    /// The task of each cell, and the position of its row. There is at least one. The task's
    /// [`index`](Task::index) is the replication, and its [`key`](Task::key) can seed a generator
    /// elsewhere.
    pub fn cells(&self) -> impl Iterator<Item = (Task, usize)> {
        let cells = self.cells.iter();
        cells.map(|(replication, rows)| (self.root.child(replication / self.block), rows[0]))
    }
}

/// What every kind of session does, whatever its store. [`Session`](crate::Session) documents it.
pub(super) struct Lender<S: Sink> {
    pub(super) state: RunState<S>,
    /// The parent of every task. Its address tells our own batches from others.
    pub(super) root: Arc<Task>,
}

impl<S: Sink> Lender<S> {
    pub(super) fn open(
        layout: Layout<'_>,
        blank: &dyn Fn() -> S,
        has_targets: bool,
    ) -> Result<Self, Error> {
        #[cfg(feature = "mpi")]
        if layout.engine.cluster.is_some() {
            let reason = "a session's caller brings its own workers, so it cannot use a cluster";
            return Err(Error::invalid("engine", reason));
        }
        let layout = Layout {
            together: 1,
            ..layout
        };
        Ok(Self {
            state: RunState::open(layout, blank, layout.study.rounds(has_targets))?,
            root: Arc::new(layout.study.root()),
        })
    }

    pub(super) fn claim(
        &mut self,
        size: usize,
        rule: Option<&Rule<'_, S>>,
    ) -> Result<Option<Batch>, Error> {
        if size == 0 {
            return Err(Error::invalid("batch size", "it is 0"));
        }
        let cells = match self.state.settle(rule)? {
            true => self.state.lend(size.min(MAX_BATCH) as u64),
            false => None,
        };
        let (root, block) = (Arc::clone(&self.root), self.state.study.block());
        Ok(cells.map(|cells| Batch { cells, root, block }))
    }

    pub(super) fn accept(
        &mut self,
        batch: Batch,
        results: Vec<Result<S::Value, String>>,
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

    pub(super) fn release(&mut self, batch: Batch) -> Result<(), Error> {
        let cells = self.own(batch)?;
        self.state.take_back(cells, 0);
        Ok(())
    }

    pub(super) fn finish(mut self, rule: Option<&Rule<'_, S>>) -> Result<Finished<S>, Error> {
        let ended = self.state.settle(rule).map(drop);
        self.state.close(ended, &S::default)
    }

    fn own(&self, batch: Batch) -> Result<Cells, Error> {
        if Arc::ptr_eq(&batch.root, &self.root) {
            return Ok(batch.cells);
        }
        Err(Error::invalid("batch", "another session handed it out"))
    }
}
