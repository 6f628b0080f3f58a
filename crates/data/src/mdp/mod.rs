//! Tells an MDP's file from its header, and streams its log.

mod ends;
mod model;
mod steps;
mod trajectories;

use std::fmt;

use crate::DecimalMark::{Comma, Point};
use crate::error::{Error, Result, Warning};
use crate::header::{Header, Role};
use crate::number::{looks_numeric, read, truth};
use crate::source::{Content, Text};
use crate::table::{Assignment, COUNTS, may_count};
use crate::{Format, Input, Options, Reading, Source};
pub use model::ExactMdp;
use steps::{Columns, Steps};
use trajectories::Trajectories;

const STATES: &[&str] = &[
    "state",
    "observation",
    "obs",
    "s",
    "from_state",
    "id_state_from",
];
const NEXT_STATES: &[&str] = &[
    "next_state",
    "next_observation",
    "next_obs",
    "new_state",
    "s'",
    "next_s",
    "s_next",
    "to_state",
    "id_state_to",
];
const PROBABILITIES: &[&str] = &["probability", "prob", "transition_probability", "p"];
const REWARDS: &[&str] = &["reward", "cost", "costs", "rewards", "r"];
const COSTS: &[&str] = &["cost", "costs"];
const ENDS: &[&str] = &[
    "done",
    "terminal",
    "terminated",
    "dones",
    "terminals",
    "is_done",
    "is_terminal",
    "not_done",
];

/// A Markov decision process.
pub enum MdpFile<'a> {
    /// A table of `state,action,next_state,probability,reward`.
    Exact(Box<ExactMdp>),
    /// A table of `state,action,reward,next_state`.
    Log(MdpRecords<'a>),
}

/// The names of an MDP's states and actions, and the doubts that arose in reading it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MdpLabels {
    /// The states, all different.
    pub states: Vec<String>,
    /// The actions of all states, all different.
    pub actions: Vec<String>,
    /// What to tell the user.
    pub warnings: Vec<Warning>,
    /// How the input was read.
    pub reading: Reading,
}

/// One observed step. States and actions are numbered from 0, in the order that they first appear.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MdpRecord {
    /// The state left.
    pub state: usize,
    /// The action taken.
    pub action: usize,
    /// The reward, which is finite. If the file holds costs, it is minus the cost.
    pub reward: f64,
    /// The state entered. It means nothing if the step `ends` its episode.
    pub next_state: usize,
    /// Whether the episode ends with this step. Only [`Ends::Stop`](crate::Ends::Stop) gives such steps.
    pub ends: bool,
    /// If the log has counts, the number of such steps, whose mean the reward is. It is not 0.
    pub count: Option<u64>,
}

/// The records of an MDP's log, read as they are asked for.
pub struct MdpRecords<'a> {
    file: String,
    format: Format,
    steps: Box<Steps<'a>>,
    trajectories: Option<Box<Trajectories>>,
}

impl<'a> MdpFile<'a> {
    /// Reads an exact MDP, or the start of a log. A column of probabilities makes it exact.
    ///
    /// # Errors
    ///
    /// If the content is no MDP, is ambiguous, or is past the [`limits`](crate::limits).
    pub fn read(source: Source<'a>, options: &Options) -> Result<Self> {
        source.read(options, |content, file, format, options| {
            let steps = match (content, options.input) {
                (Content::Text(text), _) => open(text, options)?,
                (Content::Array(array), Some(input)) if array.is_table() => {
                    let headers: &[_] = match input {
                        Input::Exact => &["state", "action", "next_state", "probability", "reward"],
                        Input::Log => &["state", "action", "reward", "next_state"],
                    };
                    open(
                        Text::of_columns(array.into_columns(headers)?)?,
                        &options.for_columns(),
                    )?
                }
                _ => {
                    return Err(Error::invalid(
                        message!("this is an array. If its lines are state, action, reward and "
                            "next state, give " ["--input", "log"] "; if they are state, action, "
                            "next state, probability and reward, give " ["--input", "exact"]
                            ". In Python, pbssp.solve_mdp takes arrays of transitions and "
                            "rewards"),
                    ));
                }
            };
            if steps.columns.probability.is_some() {
                return model::read(steps, format).map(|model| Self::Exact(Box::new(model)));
            }
            let trajectories = steps.columns.next.is_none();
            Ok(Self::Log(MdpRecords {
                file: file.to_owned(),
                format,
                steps: Box::new(steps),
                trajectories: trajectories.then(|| Box::new(Trajectories::new(options))),
            }))
        })
    }
}

/// Finds the columns.
fn open<'a>(text: Text<'a>, options: &Options) -> Result<Steps<'a>> {
    let names = &options.columns;
    let state = Role::label("state", STATES).or_given(names.state.as_ref());
    let action = Role::label("action", &["action", "a", "act", "id_action"]);
    let action = action.or_given(names.action.as_ref());
    let next = Role::label("next_state", NEXT_STATES).or_given(names.next_state.as_ref());
    let chance = Role::number("probability", PROBABILITIES).or_given(names.probability.as_ref());
    let reward = Role::number("reward", REWARDS).or_given(names.reward.as_ref());
    let count = Role::number("count", COUNTS).or_given(names.count.as_ref());
    let done = Role::label("done", ENDS).or_given(names.done.as_ref());
    let truncated = Role::label(
        "truncated",
        &["truncated", "time_limit_truncated", "timeout", "timeouts"],
    );
    let episode = Role::label(
        "episode",
        &["episode", "episode_id", "ep", "trajectory", "run"],
    );
    let episode = episode.or_given(names.episode.as_ref());
    let step = Role::number("step", &["step", "t", "timestep"]);
    let exact = [state, action, next, chance, reward];

    let mut header = Header::find(&text, &exact, options);
    let is_exact = match options.input {
        Some(input) => input == Input::Exact,
        None => header.has(&chance) && !options.trajectory,
    };
    let log = [state, action, reward, next];
    let log = &log[..4 - usize::from(options.trajectory)];
    let usual = header.usual(if is_exact { &exact } else { log });
    header.supply(&exact, usual.as_deref(), options);
    let mut parts = Assignment::new(header, &text);
    let (state, action) = (parts.require(state)?, parts.require(action)?);
    let next = match options.trajectory && !is_exact && !parts.header.has(&next) {
        true => None,
        false => Some(parts.require(next).map_err(|error| match is_exact {
            true => error,
            false => error.advise(message!(
                "If the next line gives the next state, give "["--trajectory"]
            )),
        })?),
    };
    let is_truth = |cell: &[u8]| truth(cell).is_some();
    // Gymnasium's `done` is true for a truncated step too, which `terminated` is not.
    let terminated = done.named(&ENDS[2..3]);
    let mut columns = Columns {
        state,
        action,
        next,
        probability: is_exact.then(|| parts.require(chance)).transpose()?,
        reward: parts.require(reward)?,
        done: parts.accept(
            if parts.header.has(&terminated) {
                terminated
            } else {
                done
            },
            is_truth,
        )?,
        truncated: parts.accept(truncated, is_truth)?,
        ..Columns::default()
    };
    if !is_exact {
        columns.episode = parts.accept(episode, |_| true)?;
    }
    if next.is_none() {
        columns.step = parts.accept(step, looks_numeric)?;
    } else if !is_exact {
        columns.count = parts.accept(count.named(&COUNTS[..2]), looks_numeric)?;
    }
    let unusable = [(count, columns.count), (episode, columns.episode)];
    if let Some((role, _)) = unusable
        .iter()
        .find(|(role, at)| role.given.is_some() && at.is_none())
    {
        return Err(Error::invalid(
            message!({role.flag()} " has no use here: it is for a log, and counts need its next "
                "states"),
        ));
    }

    let keys = &parts.header.names.keys;
    let is_cost = reward.named(COSTS).is_usual(&keys[columns.reward]);
    let key = &keys[columns.reward];
    let may_be_cost = !is_cost
        && ["cost", "penalt", "loss"]
            .iter()
            .any(|word| key.contains(word));
    columns.done_may_be_cut = columns.done.is_some_and(|at| keys[at].contains("done"));
    columns.done_is_negated = columns.done.is_some_and(|at| keys[at].starts_with("not"));
    let cells = [Some(state), next].into_iter().flatten();
    let states = crate::labels::Labels::shared_by(cells.flat_map(|at| parts.header.cells(at)));
    let spare = [reward, done, count];
    let may_be_chances = !is_exact && options.input.is_none();
    let by_content = |header: &Header, column| {
        let is_chance = |cell: &[u8]| {
            read(cell, Point)
                .or(read(cell, Comma))
                .is_some_and(|p| (0.0..=1.0).contains(&p))
        };
        if next.is_none() && columns.episode.is_none() && !header.holds(column, is_chance) {
            Some(
                message!("all the lines were read as one run, and if a column tells runs apart, "
                    "name it with " ["--episode-column"]),
            )
        } else if may_be_chances
            && next.is_some()
            && header.holds(column, is_chance)
            && !header.cells(column).all(is_truth)
        {
            Some(
                message!("the table was read as a log, and if one holds probabilities, name it "
                    "with " ["--probability-column"]),
            )
        } else if columns.done.is_none() && header.holds(column, is_truth) {
            Some(message!(
                "if one marks the ends of episodes, name it with "["--done-column"]
            ))
        } else {
            may_count(header, column).filter(|_| !is_exact)
        }
    };
    let mut table = parts.open(
        text,
        options,
        &spare[..3 - usize::from(is_exact)],
        by_content,
    )?;
    let is_discount =
        |header: &&String| ["discount", "gamma"].contains(&&*crate::header::key(header));
    if let Some(header) = table.reading.unused.iter().find(is_discount) {
        table.warnings.push(Warning(
            message!("column " {crate::error::quoted(header)} " is not used; the discount is one "
                "number, given with " ["--discount"]),
        ));
    }
    if may_be_cost && options.costs.is_none() {
        let doubt = message!("the numbers are maximised as rewards, whatever their header; if "
            "they are costs, give " ["--minimize"] ", and else " ["--maximize"]);
        table.warnings.push(Warning(doubt));
    }
    Steps::new(
        table,
        columns,
        states,
        options.costs.unwrap_or(is_cost),
        options,
    )
}

impl MdpRecords<'_> {
    /// The kind of file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether the file holds costs, so that each record's reward is minus its number.
    pub fn has_costs(&self) -> bool {
        self.steps.sign < 0.0
    }

    /// Whether the steps come from episodes, which may end or be cut off.
    pub fn has_episodes(&self) -> bool {
        let Columns {
            done,
            truncated,
            episode,
            step,
            ..
        } = self.steps.columns;
        done.or(truncated).or(episode).or(step).is_some()
    }

    /// The next record, or `None` at the end.
    ///
    /// # Errors
    ///
    /// If the record is malformed, the log is empty, or it has too many labels. At the end, if
    /// episodes end and [`Options::ends`] does not say what follows.
    #[inline]
    pub fn next_record(&mut self) -> Result<Option<MdpRecord>> {
        match &mut self.trajectories {
            None => self.steps.next(),
            Some(trajectories) => trajectories.next(&mut self.steps),
        }
        .map_err(|error| error.in_file(&self.file))
    }

    /// An error that refuses the record last read, with its file and line, for the caller's `reason`.
    pub fn refuse(&self, reason: impl fmt::Display) -> Error {
        let line = self.trajectories.as_ref().map(|lines| lines.last_line);
        Error::invalid(reason.to_string())
            .at(line.unwrap_or(self.steps.table.line()))
            .in_file(&self.file)
    }

    /// The labels of the records read.
    pub fn finish(self) -> MdpLabels {
        self.steps.finish()
    }
}
