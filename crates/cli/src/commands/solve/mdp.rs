//! `pbssp solve mdp`

use clap::Args;
use pbssp_certify::{MdpLog, Settings};
use pbssp_data::{ExactMdp, Format, MdpFile, MdpLabels, MdpRecords};

use super::flags::{READING, SolveFlags};
use super::report::{Answer, Axes, Extent, Report};
use crate::Error;

/// Solve an average-reward MDP: state,action,next_state,probability,reward, or a log of
/// state,action,reward,next_state
#[derive(Args)]
pub struct Mdp {
    #[command(flatten)]
    flags: SolveFlags,

    /// A state has only the actions that the log shows in it. Otherwise a certificate allows for
    /// every action in every state
    #[arg(long)]
    logged_actions_only: bool,

    /// The header of the states [default: state]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    state_column: Option<String>,

    /// The header of the actions [default: action]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    action_column: Option<String>,

    /// The header of the next states [default: next_state]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    next_state_column: Option<String>,

    /// The header of an exact MDP's probabilities [default: probability]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    probability_column: Option<String>,

    /// The header of the rewards [default: reward]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    reward_column: Option<String>,
}

impl Mdp {
    pub fn run(mut self) -> Result<(), Error> {
        let (settings, mut options) = (self.flags.settings()?, self.flags.options());
        options.columns.state = self.state_column.take();
        options.columns.action = self.action_column.take();
        options.columns.next_state = self.next_state_column.take();
        options.columns.probability = self.probability_column.take();
        options.columns.reward = self.reward_column.take();
        match MdpFile::read(self.flags.source()?, &options)? {
            MdpFile::Exact(model) => self.exact(&model),
            MdpFile::Log(records) => self.log(records, settings),
        }
    }

    fn exact(&self, model: &ExactMdp) -> Result<(), Error> {
        let report = self.report(
            &model.labels,
            Extent(model.extreme_rewards.map(|(reward, _)| reward)),
        );
        for (reward, line) in model.extreme_rewards {
            if let Some(reason) = self.flags.outside_range(reward) {
                return Err(self.flags.refuse(Some(line), reason));
            }
        }
        let solution = model
            .mdp
            .solve()
            .map_err(|error| report.explain(error.into()))?;
        let taken = model
            .actions
            .iter()
            .zip(&solution.policy)
            .map(|(actions, &at)| vec![(actions[at], 1.0)]);
        let policy: Vec<_> = taken.collect();
        report.print(&Answer::Mdp {
            gain: solution.gain,
            gain_by_state: &solution.gain_by_state,
            policy: &policy,
        })
    }

    fn log(&self, mut records: MdpRecords<'_>, settings: Settings) -> Result<(), Error> {
        let (mut log, mut extent) = (MdpLog::new(settings), Extent::EMPTY);
        if self.logged_actions_only {
            log = log.with_logged_actions_only();
        }
        while let Some(step) = records.next_record()? {
            log.record(step.state, step.action, step.reward, step.next_state)
                .map_err(|reason| records.refuse(reason))?;
            extent = extent.with(step.reward);
        }
        let labels = records.finish();
        let mut report = self.report(&labels, extent);
        let consequence = match self.logged_actions_only {
            true => "The policy does not use them",
            false => {
                "The policy does not use them, and a certificate must allow that they are the \
                      best. If those actions do not exist there, give --logged-actions-only"
            }
        };
        let solution = report.adopt(log.solve(), consequence)?;
        if let Some(state) = solution.policy.iter().position(Vec::is_empty) {
            report.warn(format!(
                "the log ends in state {:?}, which it never left. The fitted MDP goes on from there \
                 to the first state at the lowest mean reward, and a certificate can say nothing; \
                 remove the last line to solve without it",
                labels.states[state]
            ));
        }
        if solution.gain.is_none() && report.certificate.is_ok() {
            let reason = "The gain depends on the start. The certificate covers all starts at once, \
                          so more records will not shrink it below the spread of their gains.";
            report.notes.push(reason.to_owned());
        }
        report.print(&Answer::Mdp {
            gain: solution.gain,
            gain_by_state: &solution.gain_by_state,
            policy: &solution.policy,
        })
    }

    fn report<'a>(&'a self, labels: &'a MdpLabels, extent: Extent) -> Report<'a> {
        let axes = Axes {
            names: ["state", "action"],
            labels: [&labels.states, &labels.actions],
        };
        Report::new(&self.flags, axes, Format::Csv, extent, &labels.warnings)
    }
}
