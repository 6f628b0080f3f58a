//! An MDP, from its source to its answer.

use pbssp_certify::{Estimate, MdpLog, Method, PolicySolution, Spread};
use pbssp_data::{Ends, ExactMdp, MdpFile, MdpRecords, Source, message};
use pbssp_mdp::MdpError;

use crate::answer::Axes;
use crate::builder::{Builder, named, record_refusal};
use crate::numbers::Extent;
use crate::options::require;
use crate::{Answer, Error, Message, Options, Policy};

/// A state that is entered this often and never left is where episodes end, not where one was cut off.
const OFTEN: u8 = 3;

/// Solves a Markov decision process, from a table of its transitions or a log of its steps.
///
/// # Errors
///
/// If the options contradict each other, the source is no MDP or could be read in two ways, a
/// reward is outside the declared range, or the total reward is asked for and is unbounded.
pub fn solve_mdp(source: Source<'_>, options: &Options) -> Result<Answer<Policy>, Error> {
    let (name, mut options) = (source.name().to_owned(), options.clone());
    options.settings()?;
    require(
        options.method != Some(Method::Rated),
        message!(["--method", "rated"] " is for games; give " ["--method", "robust"] " or "
            ["--method", "pooled"]),
    )?;
    require(
        options
            .discount
            .is_none_or(|discount| discount > 0.0 && discount <= 1.0),
        message!(["--discount"] " must be above 0 and at most 1, such as 0.95"),
    )?;
    require(
        options.discount.is_none() || options.restart.is_none(),
        message!(["--restart"] " asks for the average reward, so give it or " ["--discount"]
            ", not both"),
    )?;
    let restart = options.restart.clone().map(Ends::Restart);
    options.file.ends = options.discount.map(|_| Ends::Stop).or(restart);
    require(
        !options.file.last_step_ends || (options.file.trajectory && options.file.ends.is_some()),
        message!(["--last-step-ends"] " needs " ["--trajectory"] ", and " ["--discount"] " or "
            ["--restart"]),
    )?;
    match MdpFile::read(source, &options.file).map_err(|error| Error::in_reading(&error, &name))? {
        MdpFile::Exact(model) => exact(*model, &name, &options),
        MdpFile::Log(records) => log(records, &name, &options),
    }
}

fn exact(model: ExactMdp, name: &str, options: &Options) -> Result<Answer<Policy>, Error> {
    let labels = &model.labels;
    let mut builder = Builder::new(
        name,
        options,
        model.format,
        &labels.reading,
        &labels.warnings,
    );
    let mut extent = Extent::new(options.spread, model.format);
    let objective = Objective(model.has_costs);
    for (reward, line) in model.extreme_rewards {
        extent
            .pass(objective.flip(reward))
            .map_err(|reason| builder.refuse(Some(line), reason.to_string()))?;
    }
    let solved = match options.discount {
        None => model
            .mdp
            .solve()
            .map(|best| (best.gain, best.gain_by_state, best.policy)),
        Some(discount) => model
            .mdp
            .solve_discounted(discount)
            .map(|best| (None, best.values, best.policy)),
    };
    let axes = Axes::of_mdp(&model.labels.states, &model.labels.actions);
    let (gain, values, choices) =
        solved.map_err(|error| objective.explain(error.into(), &builder, axes))?;
    let taken = model.actions.iter().zip(choices);
    let policy = Policy {
        policy: taken
            .map(|(actions, at)| vec![(actions[at], 1.0)])
            .collect(),
        discount: options.discount,
        gain: gain.map(|gain| objective.flip(gain)),
        values: objective.flip_all(&values[..model.actions.len()]),
        value_intervals: None,
        minimizes: model.has_costs,
        states: model.labels.states,
        actions: model.labels.actions,
    };
    objective.state(&mut builder, &extent);
    Ok(builder.finish(policy, &extent))
}

fn log(
    mut records: MdpRecords<'_>,
    name: &str,
    options: &Options,
) -> Result<Answer<Policy>, Error> {
    let mut extent = Extent::new(options.spread, records.format());
    let objective = Objective(records.has_costs());
    let mut settings = options.settings()?;
    if let Some(spread) = options.spread {
        settings = settings.spread(objective.flip_spread(spread));
    }
    let mut log = match options.discount {
        Some(discount) => MdpLog::discounted(settings, discount).map_err(Error::of_settings)?,
        None => MdpLog::new(settings),
    };
    if records.has_episodes() {
        log = log.with_episodes();
    }
    if objective.0 {
        log = log.__in_words_of_costs(options.spread);
    }
    if options.logged_actions_only {
        log = log.with_logged_actions_only();
    }
    // For each state, how often it was entered, and whether it was left.
    let mut visits = Vec::<(u8, bool)>::new();
    let unreadable = |error| Error::in_reading(&error, name);
    while let Some(step) = records.next_record().map_err(unreadable)? {
        let recorded = extent.pass(objective.flip(step.reward)).and_then(|number| {
            let (reward, next) = (
                objective.flip(number),
                (!step.ends).then_some(step.next_state),
            );
            match (step.count, next) {
                (None, Some(next)) => log.record(step.state, step.action, reward, next),
                (count, _) => {
                    log.record_mean(step.state, step.action, reward, next, count.unwrap_or(1))
                }
            }
        });
        recorded.map_err(|error| record_refusal(&records.refuse(&error), &error, name))?;
        visits.resize(
            visits.len().max(step.state.max(step.next_state) + 1),
            (0, false),
        );
        let entered = &mut visits[step.next_state].0;
        *entered = entered.saturating_add(step.count.unwrap_or(1).min(OFTEN.into()) as u8);
        visits[step.state].1 = true;
    }
    let (format, labels) = (records.format(), records.finish());
    let mut builder = Builder::new(name, options, format, &labels.reading, &labels.warnings);
    let axes = Axes::of_mdp(&labels.states, &labels.actions);
    objective.state(&mut builder, &extent);
    let has_done = labels.reading.columns.iter().any(|part| part.0 == "done");
    let end = visits
        .iter()
        .position(|&(entered, is_left)| entered >= OFTEN && !is_left);
    if let Some(state) = end.filter(|_| !has_done) {
        return Err(builder.refuse(None, unmarked_end(&labels.states[state], options)));
    }
    let estimate = log
        .solve()
        .map_err(|error| objective.explain(error, &builder, axes))?;
    warn_of_holes(&estimate, &mut builder, axes);
    let solution = builder.adopt(estimate, axes);
    if let Ok(certificate) = &mut builder.answer.certificate {
        certificate.value_interval = objective.flip_interval(certificate.value_interval);

        if options.discount.is_some() {
            builder.note("The gap bound is that of the least known state; each state's is the width of its interval.");
        } else if solution.gain.is_none() {
            builder.note(
                "The gain depends on the start. The certificate covers all starts at once, so more \
                 records will not shrink it below the spread of their gains.",
            );
        }
    }
    let flip = |&ends: &[f64; 2]| objective.flip_interval(ends);
    let intervals = Vec::from_iter(solution.value_intervals.iter().map(flip));
    let policy = Policy {
        policy: solution.policy,
        discount: options.discount,
        gain: solution.gain.map(|gain| objective.flip(gain)),
        values: objective.flip_all(&[solution.gain_by_state, solution.values].concat()),
        value_intervals: Some(intervals).filter(|all| !all.is_empty()),
        minimizes: objective.0,
        states: labels.states,
        actions: labels.actions,
    };
    Ok(builder.finish(policy, &extent))
}

fn unmarked_end(state: &str, options: &Options) -> Message {
    let mut reason = message!("the log enters state {state:?} again and again and never leaves "
        "it, as if episodes end there; add a column that is true for each step that ends its "
        "episode, and name it with " ["--done-column"]);
    if options.file.trajectory && !options.file.last_step_ends {
        reason = message!({reason} ", or give " ["--last-step-ends"]);
    }
    match options.file.ends {
        Some(_) => reason,
        None => message!({reason} ". Then give " ["--discount", "G"] " or " ["--restart", "STATE"]),
    }
}

/// Warns of states that were never left, and of actions that were never tried in the others.
fn warn_of_holes(estimate: &Estimate<PolicySolution>, builder: &mut Builder<'_>, axes: Axes<'_>) {
    let policy = &estimate.solution.policy;
    let never_left = Vec::from_iter((0..policy.len()).filter(|&state| policy[state].is_empty()));
    let untried = estimate
        .unobserved_count
        .saturating_sub(never_left.len() * axes.labels[1].len());
    if untried > 0 {
        let cells = estimate.unobserved.iter().copied();
        let cells = Vec::from_iter(cells.filter(|cell| !policy[cell.first].is_empty()));
        builder.warn(
            message!("no records of " {named(&cells, untried, axes)} ". The policy does not use "
                "them, and a certificate must allow that they are the best. If those actions do "
                "not exist there, give " ["--logged-actions-only"]),
        );
    }
    let Some(&state) = never_left.first() else {
        return;
    };
    let others = match never_left.len() - 1 {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    let worst = "The fitted MDP assumes the log's worst step from there on";
    let mut parts = builder.answer.reading.columns.iter();
    let consequence = match (builder.options.discount, parts.any(|part| part.0 == "done")) {
        (Some(_), true) => message!("{worst}"),
        (Some(_), false) => {
            message!("{worst}; if episodes end there, mark those steps with "["--done-column"])
        }
        (None, _) => message!("The fitted MDP goes on from there to the first state by the "
            "log's worst step, and a certificate can say nothing; to solve without them, remove "
            "the steps that lead there"),
    };
    let state = &axes.labels[0][state];
    builder.warn(
        message!("the log enters state {state:?}{others}, which it never left. " {consequence}),
    );
}

/// Whether the user's numbers are costs. The libraries maximise rewards.
#[derive(Clone, Copy)]
struct Objective(bool);

impl Objective {
    /// Turns a reward into the user's number, and back.
    #[inline]
    fn flip(self, number: f64) -> f64 {
        if self.0 { 0.0 - number } else { number }
    }

    fn flip_all(self, numbers: &[f64]) -> Vec<f64> {
        numbers.iter().map(|&number| self.flip(number)).collect()
    }

    fn flip_interval(self, [low, high]: [f64; 2]) -> [f64; 2] {
        if self.0 {
            [0.0 - high, 0.0 - low]
        } else {
            [low, high]
        }
    }

    fn flip_spread(self, spread: Spread) -> Spread {
        let range = spread.bounds().map(|range| self.flip_interval(range));
        range
            .and_then(|[low, high]| Spread::range(low, high).ok())
            .unwrap_or(spread)
    }

    fn words(self) -> [&'static str; 3] {
        match self.0 {
            true => ["cost", "lowers", "raises"],
            false => ["reward", "raises", "lowers"],
        }
    }

    /// Says what was made best.
    fn state(self, builder: &mut Builder<'_>, extent: &Extent) {
        if self.0
            && builder.options.file.costs.is_none()
            && extent.seen[0] < 0.0
            && extent.seen[1] <= 0.0
        {
            builder.warn(
                message!("the costs are minimised, though none is positive; if they are "
                    "rewards, give " ["--maximize"] ", and else " ["--minimize"]),
            );
        }
        let verb = if self.0 { "minimises" } else { "maximises" };
        let noun = self.words()[0];
        let quantity = match (builder.options.discount, &builder.options.restart) {
            (Some(1.0), _) => format!("value: the expected total {noun} until the episode ends"),
            (Some(_), _) => format!("value: the expected sum of discounted {noun}s"),
            (None, None) => format!("gain: the long-run average {noun} a step"),
            (None, Some(state)) => {
                format!("gain: the long-run average {noun} a step, with {state:?} after each end")
            }
        };
        builder.note(format!("The policy {verb} the {quantity}."));
    }

    fn explain(self, error: pbssp_certify::Error, builder: &Builder<'_>, axes: Axes<'_>) -> Error {
        use pbssp_certify::Error as Cause;
        let ([noun, betters, worsens], states) = (self.words(), axes.labels[0]);
        let cause = match error {
            Cause::DeadEnd { state, .. } => {
                let reason = message!("state " {format!("{:?}", states[state])} " is entered but "
                    "has no records of its own; if episodes end there, give " ["--discount", "G"]
                    ", and mark the last steps in a column named with " ["--done-column"]);
                return builder.refuse(None, reason);
            }
            Cause::Mdp(MdpError::UnboundedAbove { state, .. }) => format!(
                "is unbounded: a policy can return to state {:?} for ever, and each round {betters} it",
                states[state]
            ),
            Cause::Mdp(MdpError::UnboundedBelow { state, .. }) => format!(
                "is unbounded: from state {:?} no policy ends the episode, and every one {worsens} it \
                 for ever",
                states[state]
            ),
            Cause::Mdp(MdpError::NoLimit { state, .. }) => format!(
                "has no limit: a policy can return to state {:?} for ever, by {noun}s that cancel",
                states[state]
            ),
            _ => return builder.explain(error, axes),
        };
        let reason = message!("the total {noun} {cause}. Give a " ["--discount"] " below 1, or "
            "none for the long-run average");
        builder.refuse(None, reason)
    }
}
