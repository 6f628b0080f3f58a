//! Playing the batches on an engine's threads.

use std::convert::Infallible;
use std::fmt::Display;

use parking_lot::Mutex;
use pbssp_engine::{Engine, Study, Task};
use rand::Rng;

use super::batch::Batch;
use super::{Pairing, PlayError, Referee, Verdict};

impl Referee {
    /// Plays until the gap is proved, the budget is spent, or the engine is cancelled or out of
    /// time. `play(row, column, rng)` gives the row's payoff in one match.
    ///
    /// A batch runs in parallel. If `play` takes all its randomness from `rng`, the verdict has the
    /// same bits on any number of threads, and after any interruption.
    ///
    /// # Errors
    ///
    /// If a match panics, or as for [`ask`](Self::ask) and [`tell`](Self::tell). The pairings that
    /// have finished are kept, and another call goes on from them.
    pub fn run(
        &mut self,
        engine: &Engine,
        play: impl Fn(usize, usize, &mut dyn Rng) -> f64 + Sync,
    ) -> Result<Verdict, PlayError> {
        self.run_pairings(engine, |pairing| {
            let mut rng = pairing.task.rng();
            let one = |_| {
                pbssp_engine::checkpoint();
                play(pairing.row, pairing.column, &mut rng)
            };
            Ok::<_, Infallible>((0..pairing.matches).map(one).collect())
        })
    }

    /// Like [`run`](Self::run), for a function that can fail, or that plays
    /// [several matches](super::Contest::at_once) at once. It returns a payoff for each.
    ///
    /// # Errors
    ///
    /// If `play` returns one, or as for [`run`](Self::run).
    pub fn run_pairings<E: Display>(
        &mut self,
        engine: &Engine,
        play: impl Fn(&Pairing) -> Result<Vec<f64>, E> + Sync,
    ) -> Result<Verdict, PlayError> {
        while let pairings @ [first, ..] = &self.ask()?[..] {
            let (referee, refused) = (Mutex::new(&mut *self), Mutex::new(None));
            let one = |task: &Task| {
                let pairing = &pairings[task.index() as usize];
                let payoffs = play(pairing).map_err(|error| error.to_string())?;
                let told = referee.lock().tell(pairing, &payoffs);
                told.map_err(|error| refused.lock().get_or_insert(error).to_string())
            };
            let ran = Study::new(Batch::name(first.address.0))
                .replications(pairings.len() as u64)
                .max_failures(0)
                .try_run(engine, one);
            match (refused.into_inner(), ran) {
                (Some(error), _) => return Err(error),
                (_, Err(pbssp_engine::Error::TooManyFailures { first, .. })) => {
                    let Pairing { row, column, .. } = pairings[first.replication as usize];
                    let cause = first.message;
                    return Err(PlayError::Match { row, column, cause });
                }
                (_, Err(error)) => return Err(error.into()),
                (_, Ok(run)) if run.status().is_interrupted() => break,
                (_, Ok(_)) => {}
            }
        }
        Ok(self.verdict())
    }
}
