//! The lines that logs and exact MDPs share.

use super::ends::{self, Undeclared};
use crate::error::{Error, Result, quoted};
use crate::labels::Labels;
use crate::number::{infinity, is_missing};
use crate::table::Table;
use crate::{Ends, MdpLabels, MdpRecord, Options};

#[derive(Clone, Copy, Default)]
pub(super) struct Columns {
    pub state: usize,
    pub action: usize,
    pub reward: usize,
    /// Trajectories have none.
    pub next: Option<usize>,
    pub probability: Option<usize>,
    pub count: Option<usize>,
    pub done: Option<usize>,
    /// Whether `done` is also true for a step that is only truncated.
    pub done_may_be_cut: bool,
    /// Whether it says that the episode goes on, as `not_done` does.
    pub done_is_negated: bool,
    pub truncated: Option<usize>,
    pub episode: Option<usize>,
    pub step: Option<usize>,
}

/// What follows the end of an episode.
pub(super) enum After {
    Stop,
    Restart { state: usize, is_left: bool },
    Undeclared(Undeclared),
}

pub(super) struct Steps<'a> {
    pub table: Table<'a>,
    pub columns: Columns,
    pub states: Labels,
    pub actions: Labels,
    /// What turns the file's numbers into rewards.
    pub sign: f64,
    pub after: After,
}

impl<'a> Steps<'a> {
    pub fn new(
        table: Table<'a>,
        columns: Columns,
        mut states: Labels,
        costs: bool,
        options: &Options,
    ) -> Result<Self> {
        let after = match &options.ends {
            None => After::Undeclared(Undeclared::default()),
            Some(Ends::Stop) => After::Stop,
            Some(Ends::Restart(label)) => After::Restart {
                state: states.number(label.as_bytes())?,
                is_left: false,
            },
        };
        Ok(Self {
            table,
            columns,
            states,
            actions: Labels::default(),
            sign: if costs { -1.0 } else { 1.0 },
            after,
        })
    }

    /// The next line. In an exact MDP, that of a forbidden action has the reward -∞.
    #[inline]
    pub fn next(&mut self) -> Result<Option<MdpRecord>> {
        let Columns {
            state,
            action,
            reward,
            next,
            probability,
            count,
            done,
            ..
        } = self.columns;
        let next = next.unwrap_or(state);
        while self.table.advance(&[
            (state, &self.states),
            (action, &self.actions),
            (next, &self.states),
        ])? {
            let ends = self.ends()?;
            let is_undeclared = matches!(self.after, After::Undeclared(_));
            let forbidden =
                probability.is_some() && infinity(self.table.cell(reward)) == Some(-self.sign);
            let needs_next = !forbidden && (!ends || is_undeclared);
            let optional = [
                count,
                probability.filter(|_| !forbidden),
                needs_next.then_some(next),
            ];
            if self.table.skips(|| {
                [state, action, reward]
                    .into_iter()
                    .chain(optional.into_iter().flatten())
            }) {
                continue;
            }
            let count = count.map(|at| self.table.count(at)).transpose()?;
            if count == Some(0) {
                continue;
            }
            let state = self.table.label(state, &mut self.states)?;
            let mut record = MdpRecord {
                state,
                action: self.table.label(action, &mut self.actions)?,
                reward: if forbidden {
                    f64::NEG_INFINITY
                } else {
                    self.reward()?
                },
                next_state: state,
                ends: false,
                count,
            };
            if needs_next {
                if ends && is_missing(self.table.cell(next)) {
                    return Err(ends::refusal().at(self.table.line()));
                }
                record.next_state = self.table.label(next, &mut self.states)?;
            }
            match &mut self.after {
                After::Undeclared(watch) if done.is_some() => {
                    watch.watch(&record, ends, self.table.line())
                }
                After::Undeclared(_) => {}
                _ => self.settle(&mut record, ends)?,
            }
            return Ok(Some(record));
        }
        self.conclude().map(|()| None)
    }

    /// Whether this line ends its episode. To be cut short is no end.
    #[inline]
    pub fn ends(&self) -> Result<bool> {
        let Columns {
            done, truncated, ..
        } = self.columns;
        let is_done = self.table.flag(done)? != self.columns.done_is_negated;
        Ok(is_done && !(self.columns.done_may_be_cut && self.table.flag(truncated)?))
    }

    #[inline]
    pub fn reward(&self) -> Result<f64> {
        Ok(self.sign * self.table.number(self.columns.reward)?)
    }

    /// Does with a record what the user has said of the ends of episodes.
    pub fn settle(&mut self, record: &mut MdpRecord, ends: bool) -> Result<()> {
        match &mut self.after {
            After::Stop => record.ends = ends,
            After::Restart { state, is_left } => {
                *is_left |= record.state == *state;
                record.next_state = if ends { *state } else { record.next_state };
            }
            After::Undeclared(_) if ends => return Err(ends::refusal().at(self.table.line())),
            After::Undeclared(_) => {}
        }
        Ok(())
    }

    /// The checks that need the whole table.
    pub fn conclude(&mut self) -> Result<()> {
        match &mut self.after {
            After::Restart {
                state,
                is_left: false,
            } => Err(Error::invalid(message!("no line starts from the state "
                {quoted(self.states.text(*state))} "; give " ["--restart"] " a state of the table"))),
            After::Undeclared(watch) => {
                let verdict = std::mem::take(watch).verdict(self.columns.probability.is_none())?;
                self.table.warnings.extend(verdict);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub fn finish(self) -> MdpLabels {
        let (mut reading, mut warnings) = self.table.finish();
        for (part, _) in &mut reading.columns {
            if *part == "reward" && self.sign < 0.0 {
                *part = "cost";
            }
        }
        MdpLabels {
            states: self.states.finish_log(&mut warnings),
            actions: self.actions.finish(&mut warnings),
            warnings,
            reading,
        }
    }
}
