//! The records of an MDP, summed by state, action and next state.

use pbssp_sampling::Spread;

use super::visits::{END, MOST_NUMBERED, Visits};
use crate::error::{add_counts, require};
use crate::partition::Partition;
use crate::{Cell, Error, Settings};

/// The steps of an MDP, from a simulator or along trajectories. Memory grows with the different
/// transitions seen, not with the records.
///
/// The aim is the long-run average reward, or with [`discounted`](Self::discounted) a discounted sum.
/// The MDP has as many states and actions as the records reach, so number them without gaps.
///
/// ```
/// use pbssp_certify::{MdpLog, Settings, Spread};
///
/// // Action 0 stays and earns the state's number; action 1 moves, and earns nothing.
/// let mut log = MdpLog::new(Settings::default().spread(Spread::range(0.0, 1.0)?));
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
    pub(super) partition: Option<Partition>,
    pub(super) discount: Option<f64>,
    pub(super) logged_actions_only: bool,
    /// Whether episodes were declared, or one was seen to end.
    pub(super) has_episodes: bool,
    /// The spread of the costs, if the rewards are minus the user's costs.
    pub(super) costs: Option<Spread>,
    /// The pairs of each state, by action.
    pub(super) states: Vec<Vec<Visits>>,
    pub(super) actions: usize,
    /// Where the first record starts and the last ends.
    pub(super) ends: Option<(usize, usize)>,
    /// The records that came with counts.
    counted: u64,
}

impl MdpLog {
    /// An empty log. Every action is taken to exist in every state.
    pub fn new(settings: Settings) -> Self {
        let partition = Partition::of(settings.method);
        Self {
            settings,
            partition,
            discount: None,
            logged_actions_only: false,
            has_episodes: false,
            costs: None,
            states: Vec::new(),
            actions: 0,
            ends: None,
            counted: 0,
        }
    }

    /// An empty log, whose aim is the expected sum of rewards, where that of step t = 0, 1, ... counts
    /// `discount`ᵗ times. At a `discount` of 1 that is the total reward of an episode.
    ///
    /// With a discount below 1 and a declared range there is a certificate. It allows for states that
    /// the log does not show, and does not depend on the order of the records.
    ///
    /// ```
    /// use pbssp_certify::{MdpLog, Settings, Spread};
    ///
    /// // Action 0 takes 1 and ends the episode. Action 1 earns 0.3 and goes on.
    /// let settings = Settings::default().spread(Spread::range(0.0, 1.0)?);
    /// let mut log = MdpLog::discounted(settings, 0.9)?;
    /// log.record_mean(0, 0, 1.0, None, 100_000)?;
    /// log.record_mean(0, 1, 0.3, Some(0), 100_000)?;
    ///
    /// let estimate = log.solve()?;
    /// assert_eq!(estimate.solution.policy, [[(1, 1.0)]]);
    /// let [low, high] = estimate.solution.value_intervals[0];
    /// assert!(2.9 < low && low < 3.0 && 3.0 < high && high < 3.1);
    /// # Ok::<(), pbssp_certify::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless the discount is above 0 and at most 1, or if the method is RDE or PB-SSP.
    pub fn discounted(settings: Settings, discount: f64) -> Result<Self, Error> {
        let is_valid = discount > 0.0 && discount <= 1.0;
        require("the discount", discount, is_valid, "above 0 and at most 1")?;
        let log = Self::new(settings);
        match log.partition {
            Some(_) => Err(Error::Discounted {
                method: settings.method,
            }),
            None => Ok(Self {
                discount: Some(discount),
                ..log
            }),
        }
    }

    /// Declares that the records come from episodes, which may end or be cut off.
    ///
    /// For the average reward, any number of states may then have been entered and never left. A
    /// discounted certificate then allows that any step may end its episode, as it does anyway once
    /// one record has.
    #[must_use]
    pub fn with_episodes(self) -> Self {
        Self {
            has_episodes: true,
            ..self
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

    /// Makes the certificate's assumption speak of costs with this spread.
    #[doc(hidden)]
    pub fn __in_words_of_costs(self, costs: Option<Spread>) -> Self {
        Self { costs, ..self }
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
        self.add(state, action, reward, Some(next_state), None)
    }

    /// Adds `count` steps to one next state, of which only the `mean` reward is known. A `next_state`
    /// of `None` ends the episode: nothing more is earned. A `count` of 1 is a plain step, and one of
    /// 0 adds nothing.
    ///
    /// Under a range the certificate is about that of steps whose rewards are at the two ends of it.
    /// Under a σ it is far wider than that of the steps themselves.
    ///
    /// # Errors
    ///
    /// As [`record`](Self::record); if an episode ends in a log with no discount; if the counts would
    /// pass 2⁵³; or if the method is RDE or PB-SSP, which must split the records.
    #[inline]
    pub fn record_mean(
        &mut self,
        state: usize,
        action: usize,
        mean: f64,
        next_state: Option<usize>,
        count: u64,
    ) -> Result<(), Error> {
        let Settings { method, spread, .. } = self.settings;
        if next_state.is_none() && self.discount.is_none() {
            let reason = "an episode ends, but the average reward goes on for ever; give the state \
                          in which the next episode starts, or use a discount";
            return Err(pbssp_solvers::Error::Unsupported(reason).into());
        }
        // Lines may be grouped by their rewards. Only the average reward's bounds under a σ mind.
        let minds_order = self.discount.is_none() && spread.is_some_and(|s| s.bounds().is_none());
        match count {
            0 => Ok(()),
            1 if !minds_order => self.add(state, action, mean, next_state, None),
            _ if self.partition.is_some() => Err(Error::Counted { method }),
            _ => {
                let counted = add_counts(self.counted, count)?;
                self.add(state, action, mean, next_state, Some(count))?;
                self.counted = counted;
                Ok(())
            }
        }
    }

    /// Adds one step, or a `count` of them.
    #[inline(always)]
    fn add(
        &mut self,
        state: usize,
        action: usize,
        reward: f64,
        next_state: Option<usize>,
        count: Option<u64>,
    ) -> Result<(), Error> {
        self.settings.admit(reward)?;
        let last = state.max(next_state.unwrap_or(0));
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
        self.has_episodes |= next_state.is_none();
        let next_state = next_state.unwrap_or(END);
        self.ends.get_or_insert((state, next_state)).1 = next_state;

        let pairs = &mut self.states[state];
        // Most states have every action, each at its own number.
        let found = match pairs.get(action) {
            Some(visits) if visits.action == action => Ok(action),
            _ => pairs.binary_search_by_key(&action, |visits| visits.action),
        };
        let at = found.unwrap_or_else(|at| {
            pairs.insert(at, Visits::new(action));
            at
        });
        let visits = &mut pairs[at];
        let part =
            (self.partition).map_or(0, |partition| partition.part(visits.rewards.next_batch()));
        let range = (self.discount.and(self.settings.spread)).and_then(Spread::bounds);
        let earned = range.map(|[low, high]| {
            let scaled = (reward - low) / (high - low);
            // Behind a mean, the squares are at most the rewards themselves.
            count.map_or([scaled, scaled * scaled], |count| {
                [scaled * count as f64; 2]
            })
        });
        visits.add_moves(next_state, part, count.unwrap_or(1), earned);
        match count {
            Some(count) => visits.rewards.push_mean(reward, count),
            None => visits.rewards.push(reward),
        }
        Ok(())
    }

    /// How many actions a state with these `pairs` may have that the log does not show.
    pub(super) fn untried(&self, pairs: &[Visits]) -> usize {
        match pairs.is_empty() || !self.logged_actions_only {
            true => self.actions - pairs.len(),
            false => 0,
        }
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
