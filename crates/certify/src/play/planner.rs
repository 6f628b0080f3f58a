//! The order of play: scout, freeze a mixture for each side, bet on them, and try again if they
//! turn out too poor. Payoffs and gaps are scaled so that the declared range is [0, 1].
//!
//! A batch is a function of the earlier payoffs, the budget and its stream, with the same bits on
//! every CPU. Journals rely on that: **any change to the choice of batches, here or in the files
//! that this one uses, needs a new `VERSION`,** and the old choice kept for old journals.

use nalgebra::DMatrix;
use pbssp_solvers::Vector;
use rand::Rng;

use super::bets::{BetTerms, Bets, level};
use super::forecast::Forecast;
use super::rates::poisson;
use super::regret_matching;
use super::table::{Table, View};

pub(super) const VERSION: &str = "1";

/// The resolution of the first scouting batch, and the ratio of each to the next.
const WIDEST: f64 = 0.5;
const NARROWING: f64 = 1.28;

/// Scouting ends at a resolution of this share of the gap.
const RESOLUTION: f64 = 0.4;

/// Scouting may always take this share of the budget. Until the weak replies are known, a proof
/// looks far dearer than it will be.
const SCOUTS_SHARE: f64 = 0.25;

/// A batch is held in memory, so its mean size has a limit.
const LARGEST_BATCH: f64 = 1e6;

/// A side's mixture, and what is proved of the payoff of the best reply to it.
#[derive(Clone)]
pub(super) struct Proved {
    pub mix: Vector,
    pub bound: f64,
}

/// What is fixed before a batch is played.
pub(super) struct Plan {
    /// The mean number of matches of each cell, or in a tournament of each pair.
    rates: DMatrix<f64>,
    /// The share of a cell's rate that is played with the row in the first seat.
    seating: f64,
    purpose: Purpose,
}

impl Plan {
    /// The row, the column and the number of matches of each cell that is to be played. In a
    /// tournament the row has the first seat.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<(usize, usize, u64)> {
        let (rows, columns) = self.rates.shape();
        let mut count = |cell: (usize, usize)| poisson(self.seating * self.rates[cell], rng);
        (0..rows)
            .flat_map(|row| (0..columns).map(move |column| (row, column)))
            .map(|(row, column)| (row, column, count((row, column))))
            .filter(|&(_, _, count)| count > 0)
            .collect()
    }
}

enum Purpose {
    /// To reach this resolution, or to get nearer to it.
    Scout { width: f64, whole: bool },
    /// To raise each side's stakes by these.
    Bet(Vec<Vector>),
}

pub(super) struct Planner {
    gap: f64,
    risk: f64,
    sigma: f64,
    pub table: Table,
    views: Vec<View>,
    /// The columns' mixture, and then the rows' unless this is a tournament.
    mixes: Vec<Vector>,
    /// The resolution of the next scouting batch.
    width: f64,
    /// That of a scouting batch which the mixtures have yet to follow.
    scouted: Option<f64>,
    /// Empty while scouting. Otherwise they hold `mixes`, which do not move.
    bets: Vec<Bets>,
    /// The attempts that have placed a bet, and so spent some of the risk.
    attempts: u32,
    /// The best of all attempts, for each side.
    pub best: Vec<Proved>,
}

impl Planner {
    pub fn new(table: Table, gap: f64, risk: f64, sigma: f64) -> Self {
        let views = table.views(sigma);
        let uniform =
            |view: &View| Vector::repeat(view.means.ncols(), 1.0 / view.means.ncols() as f64);
        let mixes: Vec<Vector> = views.iter().map(uniform).collect();
        // A lone player meets only itself.
        let is_known = views[0].variances.max() == 0.0;
        let unproved = |mix: &Vector| Proved {
            mix: mix.clone(),
            bound: if is_known { 0.5 } else { 1.0 },
        };
        Self {
            // The margin keeps rounding from lifting a finished proof above the gap.
            gap: gap * (1.0 - 1e-8),
            risk,
            sigma,
            table,
            views,
            best: mixes.iter().map(unproved).collect(),
            mixes,
            width: WIDEST,
            scouted: None,
            bets: Vec::new(),
            attempts: 0,
        }
    }

    /// The proved bound on the duality gap of `best`.
    pub fn gap_bound(&self) -> f64 {
        (self.best[0].bound + self.best[self.best.len() - 1].bound - 1.0).max(0.0)
    }

    /// The pooled table's value of `best`.
    pub fn value(&self) -> f64 {
        let mixes: Vec<Vector> = self.best.iter().map(|side| side.mix.clone()).collect();
        Forecast::new(&self.views, &mixes, self.sigma).value()
    }

    /// The rows that the pooled table cannot tell from the best reply to the columns of `best`.
    pub fn contenders(&self) -> Vec<usize> {
        let mixes = Vec::from_iter(self.best.iter().map(|side| side.mix.clone()));
        Forecast::new(&self.table.views(self.sigma), &mixes, self.sigma).contenders()
    }

    fn forecast(&self) -> Forecast<'_> {
        Forecast::new(&self.views, &self.mixes, self.sigma)
    }

    fn next_level(&self) -> f64 {
        level(self.risk, self.views.len(), self.attempts)
    }

    /// A tournament has each pair in two cells, and plays half of its matches in each.
    fn seating(&self) -> f64 {
        self.views.len() as f64 / 2.0
    }

    /// The mean number of matches at `rates`.
    fn matches(&self, rates: &DMatrix<f64>) -> f64 {
        rates.sum() * self.seating()
    }

    /// The matches to scout once more and then prove all that this resolution allows.
    fn cost_of_scouting_on(&self) -> f64 {
        let forecast = self.forecast();
        let gap = self.gap.max(self.width / RESOLUTION);
        self.matches(&forecast.scouting(self.width)) + forecast.forecast(gap, self.next_level()).0
    }

    /// Whether more scouting would leave too little of the budget for a proof.
    fn must_freeze(&self, left: f64) -> bool {
        let played = self.matches(&self.views[0].counts);
        let next = self.matches(&self.forecast().scouting(self.width));
        played + next > SCOUTS_SHARE * (played + left) && self.cost_of_scouting_on() > left
    }

    /// The next batch, unless `left` more matches are too few to be of use.
    pub fn plan(&mut self, left: u64) -> Option<Plan> {
        if let Some(width) = self.scouted {
            self.steer(width);
        }
        let left = left as f64;
        // A Poisson count of this mean is seldom above what is left.
        let room = (left - 4.0 * left.sqrt()).min(LARGEST_BATCH);
        if room < 1.0 {
            return None;
        }
        let is_scouted = self.width * NARROWING <= RESOLUTION * self.gap * (1.0 + 1e-9);
        let is_new = self.bets.is_empty() && (is_scouted || self.must_freeze(left));
        if is_new {
            let (level, sigma) = (self.next_level(), self.sigma);
            let freeze = |(mix, view): (&Vector, &View)| {
                Bets::new(mix.clone(), view.means.nrows(), level, sigma)
            };
            self.bets = self.mixes.iter().zip(&self.views).map(freeze).collect();
        }
        // Mixtures that look poor already are dropped before they cost a match, or any risk.
        if self.bets.is_empty() || self.should_start_again(left) {
            self.bets.clear();
            let rates = self.forecast().scouting(self.width);
            let share = (room / self.matches(&rates)).min(1.0);
            let purpose = Purpose::Scout {
                width: self.width,
                whole: share == 1.0,
            };
            return Some(Plan {
                rates: rates * share,
                seating: self.seating(),
                purpose,
            });
        }
        self.attempts += u32::from(is_new);
        let (raises, rates) = self.bet(left - 4.0 * left.sqrt())?;
        let share = (room / self.matches(&rates)).min(1.0);
        Some(Plan {
            rates: rates * share,
            seating: self.seating(),
            purpose: Purpose::Bet(raises.into_iter().map(|raise| raise * share).collect()),
        })
    }

    fn bounds(&self) -> Vec<f64> {
        self.best.iter().map(|side| side.bound).collect()
    }

    /// Whether a better mixture and a new proof seem cheaper than finishing this one.
    fn should_start_again(&self, left: f64) -> bool {
        let forecast = self.forecast();
        let sharing = forecast.forecast(self.gap, self.next_level()).1;
        let finishing = sharing
            * forecast
                .bet_plan(&self.bets, &self.bounds(), self.gap)
                .matches;
        let afresh = self.cost_of_scouting_on();
        afresh < finishing && afresh <= left
    }

    /// A step towards the gap, or towards the least one that `left` matches seem able to prove.
    fn bet(&self, left: f64) -> Option<(Vec<Vector>, DMatrix<f64>)> {
        let (forecast, bounds) = (self.forecast(), self.bounds());
        let sharing = forecast.forecast(self.gap, self.next_level()).1;
        let within = |gap: f64| {
            let bet_plan = forecast.bet_plan(&self.bets, &bounds, gap);
            (sharing * bet_plan.matches <= left).then_some(bet_plan)
        };
        let bet_plan = within(self.gap).or_else(|| {
            let (mut low, mut high) = (self.gap, 0.995 * self.gap_bound());
            let mut best = within(high.max(low))?;
            for _ in 0..12 {
                let middle = (low * high).sqrt();
                match within(middle) {
                    Some(bet_plan) => (best, high) = (bet_plan, middle),
                    None => low = middle,
                }
            }
            Some(best)
        })?;
        (bet_plan.matches > 0.0).then(|| forecast.step(&self.bets, &bet_plan))
    }

    /// Takes in the row, the column and the payoff of every match that was drawn for `plan`.
    pub fn absorb(
        &mut self,
        plan: &Plan,
        matches: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) {
        if let Purpose::Bet(raises) = &plan.purpose {
            // The views are still those from before the batch.
            let terms = |side: usize, rates| BetTerms {
                raises: &raises[side],
                view: &self.views[side],
                rates,
            };
            let mirrored = matches.clone().map(|(i, j, payoff)| (j, i, 1.0 - payoff));
            match &mut self.bets[..] {
                [columns, rows] => {
                    columns.settle(&terms(0, &plan.rates), matches.clone());
                    rows.settle(&terms(1, &plan.rates.transpose()), mirrored);
                }
                bets => bets[0].settle(&terms(0, &plan.rates), matches.clone().chain(mirrored)),
            }
            for (best, bets) in self.best.iter_mut().zip(&self.bets) {
                if bets.bound() < best.bound {
                    (best.mix, best.bound) = (bets.mix().clone(), bets.bound());
                }
            }
        }
        matches.for_each(|(row, column, payoff)| self.table.record(row, column, payoff));
        self.views = self.table.views(self.sigma);
        if let Purpose::Scout { width, whole: true } = plan.purpose {
            self.scouted = Some(width);
        }
    }

    /// Moves the mixtures towards the solution of the pooled table. They go only part of the way,
    /// so that a strategy which has just dropped out is still played a little.
    fn steer(&mut self, width: f64) {
        let solution = regret_matching::solve(&self.views[0].means, width / 10.0);
        for ((mix, solved), best) in self.mixes.iter_mut().zip(solution).zip(&mut self.best) {
            *mix = (&*mix + 2.0 * solved) / 3.0;
            mix.apply(|weight| *weight = if *weight < 1e-9 { 0.0 } else { *weight });
            *mix /= mix.sum();
            // A bound of 1 holds for every mixture.
            if best.bound >= 1.0 {
                best.mix.copy_from(mix);
            }
        }
        self.scouted = None;
        let last = RESOLUTION * self.gap;
        let next = width / NARROWING;
        self.width = if width > last { next.max(last) } else { next };
    }
}

#[cfg(test)]
mod tests {
    use super::{Planner, Table};

    /// With no margin to bet on, one batch of bets would take hundreds of thousands of matches.
    #[test]
    fn a_mixture_that_is_plainly_beaten_is_not_bet_on() {
        let mut table = Table::new(2, 2, true);
        (0..10_000).for_each(|k| table.record(0, 1, f64::from(k % 5 > 0)));
        let mut planner = Planner::new(table, 0.05, 0.05, 0.0);
        planner.width = 0.015;
        let plan = planner.plan(u64::MAX).unwrap();
        assert!(planner.attempts == 0 && planner.matches(&plan.rates) < 10_000.0);
    }
}
