//! A study in which one call computes many replications.

use std::fmt;

use super::grid::Fallible;
use super::stopping::NamedTargets;
use crate::columns::{ColumnStore, Columnar, Spill};
use crate::schedule::{Finished, Job, Layout, Rule};
use crate::{Block, Engine, Error, Frame, Grid, HalfWidth, Question, Study, Task, memory};

/// A study in which one call computes a block of replications. See [`Grid::blocks`].
#[must_use]
pub struct Blocks<'a, P> {
    grid: Grid<'a, P, Block>,
    targets: NamedTargets,
}

impl<'a, P> Grid<'a, P, Block> {
    /// Has each call compute `size` replications, from 1 to 10^7, and give them as columns. This is
    /// the fastest way to run cheap replications, since their draws can fill whole slices.
    ///
    /// Block `b` holds the replications from `b * size` on, and its task is the one that replication
    /// `b` has without blocks. The last block is computed whole too, so asking for more replications
    /// changes no earlier result. The replications of a block must be independent of each other.
    /// A block fails whole, shards take whole blocks, and a journal of another size is refused.
    ///
    /// For a study that compares nothing, the grid is `[()]`.
    ///
    /// ```
    /// use pbssp_engine::{Block, Engine, HalfWidth, Study};
    /// use rand::RngExt;
    ///
    /// let frame = Study::new("largest")
    ///     .replications(1_000_000)
    ///     .grid([1, 9])
    ///     .blocks(1000)
    ///     .until(HalfWidth::Absolute(0.002), "largest")
    ///     .run(&Engine::new()?, |task, size, &n| {
    ///         let draws: Vec<f64> = task.rng().random_iter().take(size * n).collect();
    ///         let largest = draws.chunks(n).map(|sample| sample.iter().copied().fold(0.0, f64::max));
    ///         Ok(Block::new().with("largest", largest))
    ///     })?;
    /// let mean = frame.summary().get("9", "largest").unwrap();
    /// assert!((mean.value.unwrap() - 0.9).abs() < 0.004 && mean.count < 20_000);
    /// # Ok::<(), pbssp_engine::Error>(())
    /// ```
    pub fn blocks(mut self, size: u64) -> Blocks<'a, P> {
        self.study.identity.block = Some(size);
        let targets = NamedTargets::new(self.targets.confidence);
        targets.describe(&mut self.study);
        Blocks {
            grid: self,
            targets,
        }
    }
}

impl<P> Blocks<'_, P> {
    /// Stops each row once the measure of that name is precise, as [`Grid::until`] does. A row stops
    /// at the end of a block. Booleans give a rate, and numbers a mean.
    pub fn until(mut self, half_width: HalfWidth, measure: &str) -> Self {
        self.targets.each.push((measure.to_owned(), half_width));
        self.targets.describe(&mut self.grid.study);
        self
    }

    /// Sets the level of the intervals of [`until`](Self::until), or of the answer to a question. The
    /// default is 0.95.
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.targets.confidence = confidence;
        self.targets.describe(&mut self.grid.study);
        self
    }

    /// Runs each point only as far as `question` needs, and [`Study::replications`] at most. The
    /// frame then has the [answer](Frame::answer). Blocks of 1 ask it of single replications.
    pub fn ask(mut self, question: Question) -> Self {
        self.grid.study.question = Some(question);
        self
    }

    /// Runs `f` on every block of every point, in parallel. It gets the block's task and size, and
    /// the point. An error, a panic or a column of another size is the failure of that block.
    ///
    /// # Errors
    ///
    /// As for [`Grid::run`].
    pub fn run(
        &self,
        engine: &Engine,
        f: impl Fn(&Task, usize, &P) -> Fallible<Block> + Sync,
    ) -> Result<Frame, Error> {
        if !self.grid.targets.each.is_empty() {
            return Err(Error::invalid(
                "target",
                "call `until` after `blocks`, with a measure's name",
            ));
        }
        let layout = self.grid.layout(engine)?;
        let (study, size) = (layout.study, layout.study.block());
        self.targets.validate(study)?;
        ensure_room(study, layout.rows.len(), &self.targets, 1)?;
        let checked = |task: &Task, point: &P| Ok(f(task, size as usize, point)?.checked(size)?);
        let job = Job {
            layout,
            compute: &self.grid.compute(checked),
            blank: &blank(layout),
        };
        let rule: &Rule<'_, Columnar<Block>> =
            &|results, look| self.targets.are_met(&results.0, look);
        frame(
            study,
            layout.rows,
            job.run(self.targets.are_set().then_some(rule))?,
        )
    }
}

/// Makes the stores of a study's rows, which share one budget of memory.
pub(super) fn blank<V>(layout: Layout<'_>) -> impl Fn() -> Columnar<V> + Sync + use<V> {
    let folder = layout
        .study
        .journal
        .as_ref()
        .map(|journal| journal.folder().to_owned());
    let (spill, block, rows) = (Spill::new(folder), layout.study.block(), layout.rows.len());
    move || ColumnStore::new(block, rows, &spill).into()
}

pub(super) fn frame<V>(
    study: &Study,
    rows: &[String],
    finished: Finished<Columnar<V>>,
) -> Result<Frame, Error> {
    let rows = rows.iter().map(String::as_str).zip(finished.ends);
    let split = (study.shard, study.identity.block);
    Frame::of_tally(
        &study.identity.name,
        rows,
        split,
        finished.tally,
        &finished.report,
    )
}

/// Refuses a study that has no journal to spill beside, and is sure to outgrow the memory at `bytes`
/// a result.
pub(super) fn ensure_room(
    study: &Study,
    rows: usize,
    targets: &NamedTargets,
    bytes: u64,
) -> Result<(), Error> {
    if study.journal.is_some() || study.question.is_some() || targets.are_set() {
        return Ok(());
    }
    let results = study
        .shard
        .size_in_blocks(study.block(), study.replications)
        * rows as u64;
    memory::ensure_room(
        "number of replications",
        results,
        bytes,
        "; give the study a journal, and they stay on disk",
    )
}

impl<P> fmt::Debug for Blocks<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Blocks").field(&self.grid).finish()
    }
}
