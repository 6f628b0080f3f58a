//! An exact MDP: one line a transition, in any order.

use foldhash::HashMap;
use pbssp_mdp::SparseMdp;

use super::steps::{After, Steps};
use crate::error::{Error, Result, Warning, listed, quoted};
use crate::{Format, MdpLabels, limits};

/// The next state of a transition that ends its episode.
const END: u32 = u32::MAX;

/// A sum this close to 1 is off by floating point alone, and needs no warning.
const EXACT: f64 = 1e-9;

/// However coarse the rounding, a sum further than this from 1 is a mistake.
const MOST_ROUNDING: f64 = 0.03;

/// An MDP whose probabilities and rewards are known.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExactMdp {
    /// The process. States are numbered in the order that they first appear in the state column.
    /// Under [`Ends::Stop`](crate::Ends::Stop) one more state follows, with no label: the end of
    /// an episode, which absorbs and earns nothing. An action whose reward is `-inf` is left out.
    pub mdp: SparseMdp,
    /// For each state, the label of each of its actions, as an index into `labels.actions`.
    pub actions: Vec<Vec<usize>>,
    /// The names of the states and actions.
    pub labels: MdpLabels,
    /// The smallest and the largest reward of a transition, each with its first line.
    pub extreme_rewards: [(f64, u64); 2],
    /// Whether the file holds costs, so that each reward is minus its number.
    pub has_costs: bool,
    /// The kind of file.
    pub format: Format,
}

/// A state with one of its actions.
struct Pair {
    state: usize,
    action: usize,
    line: u64,
    total: f64,
    is_forbidden: bool,
    /// Rewards are summed as differences from the first, so that an offset costs no digits.
    first_reward: f64,
    half_excess: f64,
}

/// Finds a pair's place among those seen. Most tables list each state's actions in one order, and
/// then need no map.
#[derive(Default)]
struct PairNumbers {
    /// For each state, the number after those of its actions so far.
    fresh: Vec<u32>,
    /// The first pairs. The others are entered when one is next looked for.
    map: HashMap<(u32, u32), usize>,
}

impl PairNumbers {
    /// The place of the pair, which is past the end if it is new.
    #[inline]
    fn of(&mut self, state: usize, action: usize, pairs: &[Pair]) -> usize {
        if pairs
            .last()
            .is_some_and(|last| (last.state, last.action) == (state, action))
        {
            return pairs.len() - 1;
        }
        self.fresh.resize(self.fresh.len().max(state + 1), 0);
        if action as u32 >= self.fresh[state] {
            self.fresh[state] = action as u32 + 1;
            return pairs.len();
        }
        let key = |pair: &Pair| (pair.state as u32, pair.action as u32);
        let entered = self.map.len();
        self.map
            .extend(pairs[entered..].iter().map(key).zip(entered..));
        let found = self.map.get(&(state as u32, action as u32));
        found.copied().unwrap_or(pairs.len())
    }
}

struct Transition {
    pair: u32,
    next: u32,
    probability: f64,
}

#[derive(Default)]
struct Model {
    pairs: Vec<Pair>,
    transitions: Vec<Transition>,
    /// The line on which each state is first named.
    state_lines: Vec<u64>,
}

pub(super) fn read(mut steps: Steps<'_>, format: Format) -> Result<ExactMdp> {
    let mut model = Model::default();
    let mut numbers = PairNumbers::default();
    let mut extremes = [(f64::INFINITY, 0), (f64::NEG_INFINITY, 0)];
    while let Some(step) = steps.next()? {
        let (table, line) = (&steps.table, steps.table.line());
        let column = steps.columns.probability.unwrap_or_default();
        let is_forbidden = step.reward == f64::NEG_INFINITY;
        let probability = match table.number(column) {
            Err(_) if is_forbidden => 0.0,
            number => number?,
        };
        if !(0.0..=1.0 + EXACT).contains(&probability) {
            let fault = "is no probability; write one from 0 to 1, or add a % sign";
            return Err(table.refuse(column, fault.into()));
        }
        if model.transitions.len() == limits::TRANSITIONS {
            return Err(
                Error::too_large("the number of transitions", limits::TRANSITIONS).at(line),
            );
        }
        if step.reward < extremes[0].0 && !is_forbidden {
            extremes[0] = (step.reward, line);
        }
        if step.reward > extremes[1].0 {
            extremes[1] = (step.reward, line);
        }
        if model.state_lines.len() < steps.states.len() {
            model.state_lines.resize(steps.states.len(), line);
        }
        let (state, action) = (step.state, step.action);
        let number = numbers.of(state, action, &model.pairs);
        if number == model.pairs.len() {
            model.pairs.push(Pair {
                state,
                action,
                line,
                total: 0.0,
                is_forbidden: false,
                first_reward: step.reward,
                half_excess: 0.0,
            });
        }
        let pair = &mut model.pairs[number];
        if is_forbidden {
            // A line that cannot happen forbids nothing, unless its action has no other.
            pair.is_forbidden |= probability > 0.0;
            continue;
        }
        if pair.first_reward == f64::NEG_INFINITY {
            pair.first_reward = step.reward;
        }
        pair.total += probability;
        pair.half_excess += probability * (step.reward / 2.0 - pair.first_reward / 2.0);
        model.transitions.push(Transition {
            pair: number as u32,
            next: if step.ends {
                END
            } else {
                step.next_state as u32
            },
            probability,
        });
    }
    drop(numbers);
    let is_allowed = |transition: &Transition| !model.pairs[transition.pair as usize].is_forbidden;
    model.transitions.retain(is_allowed);
    model.assemble(steps, extremes, format)
}

impl Model {
    fn assemble(
        mut self,
        mut steps: Steps<'_>,
        extreme_rewards: [(f64, u64); 2],
        format: Format,
    ) -> Result<ExactMdp> {
        let (ranks, count) = self.rank_states(&mut steps)?;
        let (stops, end) = match steps.after {
            After::Restart { state, .. } => (false, ranks[state].unwrap_or(count)),
            After::Stop => (true, count),
            After::Undeclared(_) => (false, count),
        };
        // A table that is a quarter the size stays in the cache.
        let places = Vec::from_iter(ranks.iter().map(|rank| rank.unwrap_or(end) as u32));
        let rank = |state: usize| places.get(state).map_or(end, |&place| place as usize);
        let is_in_order = self.pairs.is_sorted_by_key(|pair| rank(pair.state))
            && self
                .transitions
                .is_sorted_by_key(|transition| transition.pair);
        if !is_in_order {
            let key = |pair: u32| (rank(self.pairs[pair as usize].state), pair);
            self.transitions
                .sort_by_key(|transition| key(transition.pair));
        }

        let mut mdp = SparseMdp::new(count + usize::from(stops));
        let mut actions = vec![Vec::new(); count];
        let (mut rounded, mut successors) = (Vec::new(), Vec::new());
        for row in self.transitions.chunk_by(|a, b| a.pair == b.pair) {
            let pair = &self.pairs[row[0].pair as usize];
            let miss = (pair.total - 1.0).abs();
            if miss > EXACT {
                // Halves are rounded up, so only a sum above 1 can be off by the whole margin.
                if miss > rounding(row) + EXACT.copysign(pair.total - 1.0) {
                    return Err(wrong_sum(pair, &steps));
                }
                rounded.push(pair);
            }
            let half_excess = pair.half_excess / pair.total;
            successors.clear();
            successors.extend(
                row.iter()
                    .map(|t| (rank(t.next as usize), t.probability / pair.total)),
            );
            mdp.add_action(
                rank(pair.state),
                pair.first_reward + half_excess + half_excess,
                successors.iter().copied(),
            )
            .map_err(|error| Error::invalid(error.to_string()).at(pair.line))?;
            actions[rank(pair.state)].push(pair.action);
        }
        if stops {
            let added = mdp.add_action(end, 0.0, [(end, 1.0)]);
            added.map_err(|error| Error::invalid(error.to_string()))?;
        }
        if let Some(first) = rounded.first() {
            let warning = format!(
                "renormalised the rounded probabilities of {} state-action pairs; on line {}, {}",
                rounded.len(),
                first.line,
                describe(first, &steps)
            );
            steps.table.warnings.push(Warning(warning.into()));
        }
        let has_costs = steps.sign < 0.0;
        let mut labels = steps.finish();
        let mut states = vec![String::new(); count];
        for (label, &rank) in labels.states.into_iter().zip(&ranks) {
            if let Some(rank) = rank {
                states[rank] = label;
            }
        }
        labels.states = states;
        Ok(ExactMdp {
            mdp,
            actions,
            labels,
            extreme_rewards,
            has_costs,
            format,
        })
    }

    /// The place of each state in the order of the state column, and how many have one. The others
    /// have no actions, and so end an episode if anything does.
    fn rank_states(&self, steps: &mut Steps<'_>) -> Result<(Vec<Option<usize>>, usize)> {
        let (mut ranks, mut count) = (vec![None; steps.states.len()], 0);
        for pair in self
            .pairs
            .iter()
            .filter(|pair| !pair.is_forbidden && pair.first_reward.is_finite())
        {
            if ranks[pair.state].is_none() {
                ranks[pair.state] = Some(count);
                count += 1;
            }
        }
        if count == ranks.len() {
            return Ok((ranks, count));
        }
        let mut is_entered = vec![false; ranks.len()];
        if let Some(pair) = self.pairs.iter().find(|pair| ranks[pair.state].is_none()) {
            let label = quoted(steps.states.text(pair.state));
            let message = format!("every action of state {label} is forbidden; allow at least one");
            return Err(Error::invalid(message).at(pair.line));
        }
        for transition in self
            .transitions
            .iter()
            .filter(|transition| transition.next != END)
        {
            is_entered[transition.next as usize] = true;
        }
        let mut ends = Vec::new();
        for state in (0..ranks.len()).filter(|&state| is_entered[state] && ranks[state].is_none()) {
            // Each search for a lookalike reads all the labels.
            let lookalike = (ends.len() < 20)
                .then(|| steps.states.lookalike(state))
                .flatten();
            let advice = match (lookalike, &steps.after) {
                (Some(other), _) => message!("if it is " {quoted(other)} ", spell them alike"),
                (None, After::Undeclared(_)) => {
                    message!("add its transitions or, if it ends an episode, give "
                        ["--discount", "G"] " or " ["--restart", "STATE"])
                }
                (None, _) => {
                    ends.push(steps.states.text(state).to_owned());
                    continue;
                }
            };
            let label = quoted(steps.states.text(state));
            let message = message!("state {label} is entered but has no actions; " {advice});
            return Err(Error::invalid(message).at(self.state_lines[state]));
        }
        if !ends.is_empty() {
            let ends = listed(&ends);
            let warning =
                format!("these states have no actions, and were taken to end an episode: {ends}");
            steps.table.warnings.push(Warning(warning.into()));
        }
        Ok((ranks, count))
    }
}

fn wrong_sum(pair: &Pair, steps: &Steps<'_>) -> Error {
    let advice = match steps
        .states
        .lookalike(pair.state)
        .or_else(|| steps.actions.lookalike(pair.action))
    {
        Some(other) => message!("if the rest are under " {quoted(other)} ", spell them alike"),
        None => {
            message!("correct them, or give " ["--input", "log"] " if they are not transition "
                "probabilities")
        }
    };
    Error::invalid(message!({describe(pair, steps)} ", not 1; " {advice})).at(pair.line)
}

fn describe(pair: &Pair, steps: &Steps<'_>) -> String {
    format!(
        "the probabilities of state {}, action {} sum to {}",
        quoted(steps.states.text(pair.state)),
        quoted(steps.actions.text(pair.action)),
        (pair.total * 1e12).round() / 1e12
    )
}

/// How far rounding can move the sum of `row`: half a unit in the last place of each entry. The
/// longest entry tells how many digits were kept, since trailing zeros are often dropped.
fn rounding(row: &[Transition]) -> f64 {
    let digits = |probability: f64| {
        let text = format!("{probability:.11e}");
        let mantissa = text.split('e').next().unwrap_or_default();
        mantissa.trim_end_matches('0').len() as i32 - 1
    };
    // Single precision is good for 6 digits, however many are printed.
    let kept = row
        .iter()
        .map(|transition| digits(transition.probability))
        .max()
        .unwrap_or(0)
        .clamp(2, 6);
    let entries = row
        .iter()
        .filter(|transition| transition.probability > 0.0)
        .count();
    (entries as f64 * 0.5 * 0.1_f64.powi(kept)).min(MOST_ROUNDING - 2.0 * EXACT)
}
