//! From the records of an MDP to a policy and its certificate.

use pbssp_sampling::Spread;

use super::bounds::Bounds;
use super::fitted::Fitted;
use super::{MdpLog, PolicySolution, discounted};
use crate::estimate::heaviest;
use crate::{Cell, Certificate, Error, Estimate, Uncertified};

impl MdpLog {
    /// Finds a policy among the logged actions, and certifies it if a spread was declared.
    ///
    /// A trajectory may be cut off in a state that it never left. That state gets no action, and a
    /// certificate takes nothing for granted about it. The fitted MDP makes a gloomy guess, from the
    /// lowest mean reward of any pair:
    ///
    /// - For the average reward, it earns that and goes on to the log's first state.
    /// - With a discount below 1, it earns that for ever, or only once if an episode can end and that
    ///   is less.
    /// - With a discount of 1, it ends, and if that reward is a loss it bears it once for each state.
    ///   So may a state with an untried action, if the logged ones lead to no end.
    ///
    /// # Errors
    ///
    /// If the log is empty, or a pair has too few records for the method. For the average reward
    /// without [`with_episodes`](Self::with_episodes), if a state other than the last has none. At a
    /// discount of 1, if the fitted total is unbounded or has no limit. RDE and PB-SSP also need the
    /// pairs times the states to be at most 25 million.
    pub fn solve(&self) -> Result<Estimate<PolicySolution>, Error> {
        self.settings.__checked()?;
        let _span = tracing::info_span!("solve_log", method = %self.settings.method).entered();
        match self.discount {
            _ if self.states.is_empty() => Err(Error::Empty),
            Some(discount) => self.solve_discounted(discount),
            None => self.solve_average(),
        }
    }

    fn solve_average(&self) -> Result<Estimate<PolicySolution>, Error> {
        let fitted = Fitted::new(self)?;
        let optimum = fitted.optimum()?;
        let mut estimate = self.estimate(match self.partition {
            Some(partition) => {
                let unvisited = (0..self.states.len()).filter(|&s| self.states[s].is_empty());
                let unvisited = unvisited.map(|state| Cell::new(state, 0, 0));
                partition
                    .require_records(self.observed().map(|(cell, _)| cell).chain(unvisited))?;
                fitted.boost(partition, &optimum)?
            }
            None => fitted.greedy(&optimum),
        });
        let (Some(spread), None) = (self.settings.spread, estimate.uncertified) else {
            return Ok(estimate);
        };
        let [low, high] = spread
            .bounds()
            .unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let (mut least, mut most) = (low, high);
        estimate.needs_samples = estimate.unobserved.iter().copied().take(5).collect();
        // A state of which nothing is known may absorb at either end of the range, and an untried
        // action may stay put at its top.
        if self.states.iter().all(|pairs| !pairs.is_empty()) {
            let (bounds, policy) = (Bounds::new(self, spread)?, &estimate.solution.policy);
            least = bounds.least_gain(policy, &optimum.bias).max(low);
            if estimate.unobserved_count == 0 {
                let (bound, hopeful_bias) = bounds.most_gain(&optimum.bias);
                most = bound.min(high);
                estimate.needs_samples = bounds.needs_samples(policy, &hopeful_bias);
            }
        }
        let own = "; records are in the order drawn; and the log shows every state, so a rare state \
                   that it never reached, such as a breakdown, can make this bound wrong";
        estimate.certificate = Some(self.certificate(spread, most - least, [least, most], own));
        Ok(estimate)
    }

    fn solve_discounted(&self, discount: f64) -> Result<Estimate<PolicySolution>, Error> {
        let mut estimate = self.estimate(discounted::fitted::solve(self, discount)?);
        let spread = self.settings.spread;
        let (Some(spread), Some(range), true) =
            (spread, spread.and_then(Spread::bounds), discount < 1.0)
        else {
            estimate.uncertified = Some(match spread {
                _ if discount == 1.0 => Uncertified::UnboundedEpisode,
                Some(_) => Uncertified::NeedsRange,
                None => Uncertified::NoSpread,
            });
            return Ok(estimate);
        };
        let policy = &estimate.solution.policy;
        let intervals = discounted::intervals(self, policy, discount, range)?;
        let (mut gap, mut all) = (0.0_f64, [f64::INFINITY, f64::NEG_INFINITY]);
        for (cell, _) in self.observed() {
            let [least, most] = intervals[cell.first];
            (gap, all) = (gap.max(most - least), [all[0].min(least), all[1].max(most)]);
        }
        // The widest states first, and in each the pairs with the fewest records.
        let need = |cell: Cell| {
            let [least, most] = intervals[cell.first];
            (cell, (most - least) / (cell.records as f64).sqrt())
        };
        let untried = estimate
            .unobserved
            .iter()
            .map(|&cell| (cell, f64::INFINITY));
        let tried = self.observed().map(|(cell, _)| need(cell));
        estimate.needs_samples = heaviest(untried.chain(tried));
        let own = match self.has_episodes {
            true => "; and the start is a state that has records",
            false => "; no step ends an episode; and the start is a state that has records",
        };
        estimate.certificate = Some(self.certificate(spread, gap, all, own));
        estimate.solution.value_intervals = intervals;
        Ok(estimate)
    }

    fn estimate(&self, solution: PolicySolution) -> Estimate<PolicySolution> {
        let states = self.states.iter().enumerate();
        let open_states = states.filter(|(_, pairs)| self.untried(pairs) > 0);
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
        let missing = self.states.iter().map(|pairs| self.untried(pairs)).sum();
        let observed = self
            .observed()
            .map(|(cell, visits)| (cell, &visits.rewards));
        Estimate::new(
            solution,
            self.settings.spread,
            observed,
            unobserved,
            missing,
        )
    }

    /// `own` ends the assumption with what only this aim needs.
    fn certificate(&self, spread: Spread, gap: f64, interval: [f64; 2], own: &str) -> Certificate {
        let actions = match self.logged_actions_only {
            true => "a state has only the actions logged in it",
            false => "there are no actions but those in the log",
        };
        let (noun, spread) = self
            .costs
            .map_or(("reward", spread), |costs| ("cost", costs));
        Certificate {
            confidence: self.settings.confidence,
            gap_bound: gap.max(0.0),
            value_interval: interval,
            assumption: format!(
                "{noun}s {spread}; each {noun} and next state depends on the past only through its \
                 state and action; {actions}{own}"
            ),
        }
    }
}
