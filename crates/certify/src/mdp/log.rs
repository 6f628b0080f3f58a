//! The records of an MDP, summed by state, action and next state.

use pbssp_sampling::{Observations, Spread};

use super::PolicySolution;
use super::bounds::Bounds;
use super::fitted::Fitted;
use crate::dealing::Deal;
use crate::error::require;
use crate::{Cell, Certificate, Error, Estimate, Settings};

/// States and actions are numbered below this.
const MOST_NUMBERED: usize = 10_000_000;

/// More than the parts of any method.
const PARTS: usize = 256;

/// The steps of an MDP, from a simulator or along trajectories. Memory grows with the different
/// transitions seen, not with the records.
///
/// The MDP has as many states and actions as the records reach, so number them without gaps.
///
/// ```
/// use pbssp_certify::{MdpLog, Settings, Spread};
///
/// // Action 0 stays and earns the state's number; action 1 moves, and earns nothing.
/// let mut log = MdpLog::new(Settings::default().with_spread(Spread::range(0.0, 1.0)?));
/// for _ in 0..1_000 {
///     for state in [0, 1] {
///         log.record(state, 0, state as f64, state)?;
///         log.record(state, 1, 0.0, 1 - state)?;
///     }
/// }
/// let estimate = log.solve()?;
/// assert_eq!(estimate.solution.policy, [[(1, 1.0)], [(0, 1.0)]]);
/// assert!(estimate.certificate.unwrap().gap_bound < 0.1);
/// # Ok::<(), pbssp_certify::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MdpLog {
    pub(super) settings: Settings,
    deal: Option<Deal>,
    logged_actions_only: bool,
    /// The pairs of each state, by action.
    pub(super) states: Vec<Vec<Visits>>,
    actions: usize,
    /// Where the first record starts and the last ends.
    pub(super) ends: Option<(usize, usize)>,
}

/// The records of one state with one action.
#[derive(Clone, Debug)]
pub(super) struct Visits {
    pub action: usize,
    pub rewards: Observations,
    /// How often each next state came in each part, sorted by the key `next * PARTS + part`.
    moves: Vec<(usize, u64)>,
}

impl Visits {
    /// The next states of one part or of all, with their counts.
    pub fn moves(&self, part: Option<usize>) -> impl Iterator<Item = (usize, u64)> + Clone {
        self.moves
            .chunk_by(|a, b| a.0 / PARTS == b.0 / PARTS)
            .map(move |parts| {
                let wanted = parts
                    .iter()
                    .filter(|entry| part.is_none_or(|part| part == entry.0 % PARTS));
                (parts[0].0 / PARTS, wanted.map(|entry| entry.1).sum())
            })
    }
}

impl MdpLog {
    /// An empty log. Every action is taken to exist in every state.
    pub fn new(settings: Settings) -> Self {
        let deal = Deal::of(settings.method);
        Self {
            settings,
            deal,
            logged_actions_only: false,
            states: Vec::new(),
            actions: 0,
            ends: None,
        }
    }

    /// Declares that a state has only the actions logged in it. Otherwise an action that was never
    /// tried in a state might be the best of all, and the certificate must allow for that.
    #[must_use]
    pub fn with_logged_actions_only(self) -> Self {
        Self {
            logged_actions_only: true,
            ..self
        }
    }

    /// Adds one step. States and actions are counted from 0.
    ///
    /// # Errors
    ///
    /// If [`Settings::admit`] refuses the reward, or a number is 10 million or more.
    #[inline]
    pub fn record(
        &mut self,
        state: usize,
        action: usize,
        reward: f64,
        next_state: usize,
    ) -> Result<(), Error> {
        self.settings.admit(reward)?;
        let last = state.max(next_state);
        if last >= self.states.len() || action >= self.actions {
            let largest = last.max(action);
            require(
                "the number of a state or action",
                largest as f64,
                largest < MOST_NUMBERED,
                "below 10 million",
            )?;
            self.states
                .resize_with(self.states.len().max(last + 1), Vec::new);
            self.actions = self.actions.max(action + 1);
        }
        self.ends.get_or_insert((state, next_state)).1 = next_state;

        let pairs = &mut self.states[state];
        // Most states have every action, each at its own number.
        let found = match pairs.get(action) {
            Some(visits) if visits.action == action => Ok(action),
            _ => pairs.binary_search_by_key(&action, |visits| visits.action),
        };
        let at = found.unwrap_or_else(|at| {
            pairs.insert(
                at,
                Visits {
                    action,
                    rewards: Observations::default(),
                    moves: Vec::new(),
                },
            );
            at
        });
        let Visits { rewards, moves, .. } = &mut pairs[at];
        let key = next_state * PARTS + self.deal.map_or(0, |deal| deal.part(rewards.next_batch()));
        // The loads of a count do not wait for each other, as those of a binary search do.
        let at = match moves.len() {
            ..=16 => moves.iter().filter(|entry| entry.0 < key).count(),
            _ => moves.partition_point(|entry| entry.0 < key),
        };
        match moves.get_mut(at) {
            Some(entry) if entry.0 == key => entry.1 += 1,
            _ => moves.insert(at, (key, 1)),
        }
        rewards.push(reward);
        Ok(())
    }

    /// Finds a policy among the logged actions, and certifies it if a spread was declared.
    ///
    /// A trajectory may end in a state that it never left. That state gets no action, and the
    /// fitted MDP goes on from it to the log's first state, at the lowest mean reward.
    ///
    /// # Errors
    ///
    /// If the log is empty, any other state has no records, or a pair has too few for the method.
    /// RDE and PB-SSP also need the pairs times the states to be at most 25 million.
    pub fn solve(&self) -> Result<Estimate<PolicySolution>, Error> {
        let Settings { method, spread, .. } = self.settings;
        let _span = tracing::info_span!("solve_log", %method).entered();
        let fitted = Fitted::new(self)?;
        let optimum = fitted.optimum()?;
        let solution = match self.deal {
            Some(deal) => {
                let unvisited = fitted.last_state.map(|state| Cell::new(state, 0, 0));
                deal.require_records(self.observed().map(|(cell, _)| cell).chain(unvisited))?;
                fitted.boost(deal, &optimum)?
            }
            None => fitted.greedy(&optimum),
        };
        let open = |pairs: &[Visits]| pairs.is_empty() || !self.logged_actions_only;
        let open_states = self
            .states
            .iter()
            .enumerate()
            .filter(|(_, pairs)| open(pairs));
        let missing = open_states
            .clone()
            .map(|(_, pairs)| self.actions - pairs.len())
            .sum();
        let unobserved = open_states.flat_map(|(state, pairs)| {
            let is_untried = |action: &usize| {
                pairs
                    .binary_search_by_key(action, |visits| visits.action)
                    .is_err()
            };
            (0..self.actions)
                .filter(is_untried)
                .map(move |action| Cell::new(state, action, 0))
        });
        let observed = self
            .observed()
            .map(|(cell, visits)| (cell, &visits.rewards));
        let mut estimate = Estimate::new(solution, spread, observed, unobserved, missing);
        if let Some(spread) = spread.filter(|spread| missing == 0 || spread.bounds().is_some()) {
            self.certify(spread, &optimum.bias, &mut estimate)?;
        }
        Ok(estimate)
    }

    fn certify(
        &self,
        spread: Spread,
        bias: &[f64],
        estimate: &mut Estimate<PolicySolution>,
    ) -> Result<(), Error> {
        let [low, high] = spread
            .bounds()
            .unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let (mut least, mut most) = (low, high);
        estimate.needs_samples = estimate.unobserved.iter().copied().take(5).collect();
        // A state of which nothing is known may absorb at either end of the range, and an untried
        // action may stay put at its top.
        if self.states.iter().all(|pairs| !pairs.is_empty()) {
            let bounds = Bounds::new(self, spread)?;
            least = bounds.least_gain(&estimate.solution.policy, bias).max(low);
            if estimate.unobserved_count == 0 {
                let (bound, hopeful_bias) = bounds.most_gain(bias);
                most = bound.min(high);
                estimate.needs_samples =
                    bounds.needs_samples(&estimate.solution.policy, &hopeful_bias);
            }
        }
        let actions = match self.logged_actions_only {
            true => "a state has only the actions logged in it",
            false => "no actions but those in the log",
        };
        estimate.certificate = Some(Certificate {
            confidence: self.settings.confidence,
            gap_bound: (most - least).max(0.0),
            value_interval: [least, most],
            assumption: format!(
                "rewards {spread}; each reward and next state depends on the past only through its \
                 state and action, and records are in the order drawn; there are no states but \
                 those in the log, and {actions}"
            ),
        });
        Ok(())
    }

    /// The pairs that the MDP has. Which of them a trajectory visits depends on what it draws, so a
    /// union bound must count them all.
    pub(super) fn pairs(&self) -> u64 {
        match self.logged_actions_only {
            true => self.observed().count() as u64,
            false => self.states.len() as u64 * self.actions as u64,
        }
    }

    pub(super) fn observed(&self) -> impl Iterator<Item = (Cell, &Visits)> + Clone {
        self.states.iter().enumerate().flat_map(|(state, pairs)| {
            pairs.iter().map(move |visits| {
                (
                    Cell::new(state, visits.action, visits.rewards.count()),
                    visits,
                )
            })
        })
    }
}
