//! Logs with no column of next states: the next line of the same episode gives it.

use std::collections::VecDeque;

use super::steps::{Columns, Steps};
use crate::error::{Result, Warning};
use crate::labels::Labels;
use crate::number::is_missing;
use crate::{MdpRecord, Options};

/// A step that waits for its next state. Its labels have no numbers yet, since one that is left out
/// must not add a state or an action.
#[derive(Default)]
struct Waiting {
    is_set: bool,
    state: Vec<u8>,
    action: Vec<u8>,
    reward: f64,
    step: f64,
    line: u64,
}

#[derive(Default)]
pub(super) struct Trajectories {
    episodes: Labels,
    /// The last line of each episode. Episodes may be interleaved.
    waiting: Vec<Waiting>,
    ready: VecDeque<(MdpRecord, u64)>,
    last_step_ends: bool,
    left_out: u64,
    is_over: bool,
    /// The line of the record last returned.
    pub last_line: u64,
}

impl Trajectories {
    pub fn new(options: &Options) -> Self {
        Self {
            last_step_ends: options.last_step_ends,
            ..Self::default()
        }
    }

    pub fn next(&mut self, steps: &mut Steps<'_>) -> Result<Option<MdpRecord>> {
        while self.ready.is_empty() && !self.is_over {
            match steps.table.advance(&[])? {
                true => self.take_line(steps)?,
                false => self.conclude(steps)?,
            }
        }
        Ok(self.ready.pop_front().map(|(record, line)| {
            self.last_line = line;
            record
        }))
    }

    fn take_line(&mut self, steps: &mut Steps<'_>) -> Result<()> {
        let Columns {
            state,
            action,
            reward,
            episode,
            step,
            truncated,
            ..
        } = steps.columns;
        if steps.table.skips(|| episode.into_iter()) {
            return Ok(());
        }
        let at = episode.map_or(Ok(0), |at| steps.table.label(at, &mut self.episodes))?;
        self.waiting
            .resize_with(self.waiting.len().max(at + 1), Waiting::default);
        if steps.table.skips(|| [state].into_iter().chain(step)) {
            self.waiting[at].is_set = false;
            return Ok(());
        }
        if is_missing(steps.table.cell(state)) {
            // Refuses an empty cell, with its place.
            steps.table.label(state, &mut Labels::default())?;
        }
        let number = step.map_or(Ok(0.0), |at| steps.table.number(at))?;
        if let Some(column) =
            step.filter(|_| self.waiting[at].is_set && number <= self.waiting[at].step)
        {
            if episode.is_some() {
                let fault = message!("is not after the step before it in its episode; sort the "
                    "lines, or name the column with " ["--ignore-column"]);
                return Err(steps.table.refuse(column, fault));
            }
            self.close(at, steps)?;
        }
        let ends = steps.ends()?;
        // An episode's last line may hold just the state in which it stopped.
        if is_missing(steps.table.cell(action)) && is_missing(steps.table.cell(reward)) {
            return self.release(
                at,
                ends || (self.last_step_ends && !steps.table.flag(truncated)?),
                steps,
            );
        }
        self.release(at, false, steps)?;
        if steps.table.skips(|| [action, reward].into_iter()) {
            return Ok(());
        }
        let (table, waiting) = (&steps.table, &mut self.waiting[at]);
        table.cell(state).clone_into(&mut waiting.state);
        table.cell(action).clone_into(&mut waiting.action);
        (waiting.reward, waiting.step, waiting.line) = (steps.reward()?, number, table.line());
        waiting.is_set = ends || !table.flag(truncated)?;
        match ends {
            true => self.release(at, true, steps),
            false => Ok(()),
        }
    }

    /// Makes a record of the step that waits, if any. Unless it `ends`, this line has its next state.
    fn release(&mut self, episode: usize, ends: bool, steps: &mut Steps<'_>) -> Result<()> {
        let waiting = &mut self.waiting[episode];
        if !std::mem::take(&mut waiting.is_set) {
            return Ok(());
        }
        let at_line = |error: crate::Error| error.at(waiting.line);
        let state = steps.states.number(&waiting.state).map_err(at_line)?;
        let mut record = MdpRecord {
            state,
            action: steps.actions.number(&waiting.action).map_err(at_line)?,
            reward: waiting.reward,
            next_state: match ends {
                true => state,
                false => steps.table.label(steps.columns.state, &mut steps.states)?,
            },
            ends: false,
            count: None,
        };
        steps.settle(&mut record, ends)?;
        self.ready.push_back((record, waiting.line));
        Ok(())
    }

    /// Deals with a last step, which no line follows.
    fn close(&mut self, episode: usize, steps: &mut Steps<'_>) -> Result<()> {
        if self.last_step_ends {
            return self.release(episode, true, steps);
        }
        self.left_out += u64::from(std::mem::take(&mut self.waiting[episode].is_set));
        Ok(())
    }

    fn conclude(&mut self, steps: &mut Steps<'_>) -> Result<()> {
        self.is_over = true;
        (0..self.waiting.len()).try_for_each(|episode| self.close(episode, steps))?;
        if self.left_out > 1 && steps.columns.done.is_none() {
            steps.table.warnings.push(Warning(
                message!("the last step of each of " {self.left_out.to_string()} " episodes has "
                    "no next state, and was left out with its reward; if the episodes end "
                    "there, give " ["--last-step-ends"]),
            ));
        }
        steps.table.reading.layout = Some("the next line gives the next state".to_owned());
        steps.conclude()
    }
}
