//! A session whose results go into typed columns. The Python package runs its studies on it.

use std::time::Duration;

use super::blocks::{blank, ensure_room, frame};
use super::lender::{Batch, Lender};
use super::stopping::NamedTargets;
use crate::columns::{Columnar, Entry};
use crate::schedule::Rule;
use crate::{Block, Engine, Error, Frame, HalfWidth, Progress, Question, Study, Task, Value};

/// A batch is kept to about this many bytes of results, since they are copied on their way in.
const BATCH_BYTES: usize = 1 << 20;

/// Like [`Session`](crate::Session), for calls that give a [`Value`] or a [`Block`].
pub struct ColumnSession<V: Entry> {
    lender: Lender<Columnar<V>>,
    targets: NamedTargets,
    /// The bytes of one call's results, once there has been one.
    call_bytes: Option<usize>,
}

impl<V: Entry> ColumnSession<V> {
    /// Opens `study` on a grid of `points`, with `targets` for the measures of those names, or a
    /// `question`. It has a `block` if `V` is [`Block`], and computes the points at `redo` again.
    ///
    /// # Errors
    ///
    /// As for [`Grid::open`](crate::Grid::open).
    pub fn open(
        study: &Study,
        (points, redo): (Vec<Value>, &[usize]),
        block: Option<u64>,
        (each, question, confidence): (Vec<(String, HalfWidth)>, Option<Question>, f64),
        engine: &Engine,
    ) -> Result<Self, Error> {
        let (mut grid, targets) = (
            study.grid::<_, V>(points),
            NamedTargets { each, confidence },
        );
        (grid.study.identity.block, grid.study.question) = (block, question);
        targets.describe(&mut grid.study);
        let rows = grid.layout(engine)?.rows;
        grid.study.redo = redo
            .iter()
            .filter_map(|&row| rows.get(row).cloned())
            .collect();
        let layout = grid.layout(engine)?;
        targets.validate(layout.study)?;
        ensure_room(layout.study, layout.rows.len(), &targets, 1)?;
        let lender = Lender::open(layout, &blank(layout), targets.are_set())?;
        // Its caller offers no way to skip a replication, so that remedy is not named.
        lender
            .state
            .crash
            .iter()
            .for_each(|crash| engine.warn(crash));
        Ok(Self {
            lender,
            targets,
            call_bytes: None,
        })
    }

    /// As [`Session::claim`](crate::Session::claim). A task's index is the number of its block.
    ///
    /// # Errors
    ///
    /// As there.
    pub fn claim(&mut self, size: usize) -> Result<Option<Batch>, Error> {
        let size = size.min(BATCH_BYTES.div_ceil(self.call_bytes.unwrap_or(1).max(1)));
        let rule: &Rule<'_, Columnar<V>> = &|results, look| self.targets.are_met(&results.0, look);
        self.lender
            .claim(size, self.targets.are_set().then_some(rule))
    }

    /// As [`Session::accept`](crate::Session::accept).
    ///
    /// # Errors
    ///
    /// As there, and if the first result shows that the study will not fit in memory.
    pub fn accept(
        &mut self,
        batch: Batch,
        results: Vec<Result<V, String>>,
        elapsed: Duration,
    ) -> Result<(), Error> {
        let block = self.lender.state.study.block();
        let results = results.into_iter().map(|result| result?.checked(block));
        self.lender.accept(batch, results.collect(), elapsed)?;
        let state = &self.lender.state;
        let mut stores = state.tally.rows.iter().map(|row| &row.values.0);
        if self.call_bytes.is_none()
            && let Some((store, first)) = stores
                .clone()
                .find_map(|s| Some((s, s.replications().next()?)))
        {
            let bytes: usize = store
                .call(first)
                .0
                .iter()
                .map(|(_, column)| column.bytes())
                .sum();
            self.call_bytes = Some(bytes);
            ensure_room(
                &state.study,
                state.rows.len(),
                &self.targets,
                bytes as u64 / block,
            )?;
        }
        stores.next().map_or(Ok(()), |store| store.spill().check())
    }

    /// The names of the rows, in the order of the points.
    pub fn rows(&self) -> &[String] {
        &self.lender.state.rows
    }

    /// The results of up to `most` calls of `row`, evenly spaced from the first to the last.
    pub fn samples(&self, row: usize, most: u64) -> Vec<(Task, Block)> {
        let (store, block) = (
            &self.lender.state.tally.rows[row].values.0,
            self.lender.state.study.block(),
        );
        let (count, mut passed) = (store.len() / block, 0);
        let most = most.min(count);
        let rank = |pick: u64| {
            (u128::from(pick) * u128::from(count - 1) / u128::from(most.max(2) - 1)) as u64
        };
        let mut picks = (0..most).map(|pick| rank(pick) * block).peekable();
        let mut samples = Vec::new();
        for run in store.runs() {
            while let Some(position) =
                picks.next_if(|&position| position < passed + run.end - run.start)
            {
                let replication = run.start + position - passed;
                samples.push((
                    self.lender.root.child(replication / block),
                    store.call(replication),
                ));
            }
            passed += run.end - run.start;
        }
        samples
    }

    /// Leaves this study's [digests](Study::code_digest) as the journal's only ones, for a caller
    /// that has computed every recorded result again and found it the same, or
    /// has redone all that came from these `parts`.
    ///
    /// # Errors
    ///
    /// If the journal cannot be written.
    pub fn forget_earlier_code(&mut self, parts: Option<&[String]>) -> Result<(), Error> {
        self.lender.state.forget_code(parts)
    }

    /// How far the study has come.
    pub fn progress(&self) -> Progress<'_> {
        self.lender.state.progress()
    }

    /// As [`Session::finish`](crate::Session::finish).
    ///
    /// # Errors
    ///
    /// As there.
    pub fn finish(self) -> Result<Frame, Error> {
        let (study, rows) = (self.lender.state.study.clone(), self.rows().to_vec());
        let rule: &Rule<'_, Columnar<V>> = &|results, look| self.targets.are_met(&results.0, look);
        frame(
            &study,
            &rows,
            self.lender.finish(self.targets.are_set().then_some(rule))?,
        )
    }
}
