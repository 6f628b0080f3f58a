//! What more play is likely to cost. Nothing here bears on whether a bound is true.

use nalgebra::DMatrix;
use pbssp_solvers::Vector;

use super::bets::{Bets, boldest, surcharge};
use super::rates::{Demand, cover, share_out};
use super::regret_matching::against;
use super::table::View;

/// A bet aims to win this share of the level more than it owes, so that it seldom just misses.
const OVERSHOOT: f64 = 0.05;

/// A batch stakes on a reply at most this share of what a reply that ties with the best needs.
const STEP: f64 = 0.1;

/// The ways to divide the gap between two sides that are compared.
const DIVISIONS: u32 = 32;

/// What the pooled table says of one reply to a mixture.
#[derive(Clone, Copy)]
struct Reply {
    payoff: f64,
    /// The standard error of `payoff`.
    error: f64,
    /// Of the payoff of one match.
    variance: f64,
}

/// The likely way to finish the bets on one reply.
struct Need {
    stake: f64,
    /// λ.
    boldness: f64,
    variance: f64,
}

/// The pooled table, seen against a mixture of each side.
pub(super) struct Forecast<'a> {
    views: &'a [View],
    mixes: &'a [Vector],
    replies: Vec<Vec<Reply>>,
    /// The value of the game to each side's replies.
    values: [f64; 2],
    sigma: f64,
}

/// How to go on betting.
pub(super) struct BetPlan {
    /// The gap to be proved.
    gap: f64,
    /// The bound that each side is to prove, or none if an earlier attempt's will do.
    targets: Vec<Option<f64>>,
    /// What that would cost if no match served two replies.
    pub matches: f64,
}

impl<'a> Forecast<'a> {
    pub fn new(views: &'a [View], mixes: &'a [Vector], sigma: f64) -> Self {
        let replies = |(view, mix): (&View, &Vector)| {
            let doubts = (view.variances).zip_map(&view.counts, |v, count| v / (count + 1.0));
            let doubts = against(&doubts, &mix.component_mul(mix));
            let (payoffs, variances) = (against(&view.means, mix), against(&view.variances, mix));
            let reply = |i: usize| Reply {
                payoff: payoffs[i],
                error: doubts[i].sqrt(),
                variance: variances[i],
            };
            (0..payoffs.len()).map(reply).collect()
        };
        let replies: Vec<Vec<Reply>> = views.iter().zip(mixes).map(replies).collect();
        let value = match mixes {
            [_, rows] => (replies[0].iter().zip(rows))
                .map(|(reply, weight)| reply.payoff * weight)
                .sum(),
            _ => 0.5,
        };
        Self {
            views,
            mixes,
            replies,
            values: [value, 1.0 - value],
            sigma,
        }
    }

    pub fn value(&self) -> f64 {
        self.values[0]
    }

    /// The rows whose payoff is less than three standard errors short of the value. The value is a
    /// mean of the rows' payoffs, so there is one.
    pub fn contenders(&self) -> Vec<usize> {
        let replies = &self.replies[0];
        // A row that lost its few matches shows too little scatter, so each is given the largest.
        let most = replies
            .iter()
            .map(|reply| reply.variance)
            .fold(0.0, f64::max);
        let reach = |reply: Reply| 3.0 * reply.error * (most / reply.variance.max(1e-300)).sqrt();
        let may_tie =
            |&row: &usize| replies[row].payoff + reach(replies[row]) >= self.values[0] - 1e-9;
        (0..replies.len()).filter(may_tie).collect()
    }

    /// `f` of each reply, and of how far it seems to fall short of the value.
    fn by_reply(&self, f: impl Fn(Reply, f64) -> f64) -> Vec<Vector> {
        let side = |(replies, value): (&Vec<Reply>, f64)| {
            let each = replies.iter().map(|&reply| f(reply, value - reply.payoff));
            Vector::from_iterator(replies.len(), each)
        };
        self.replies.iter().zip(self.values).map(side).collect()
    }

    /// The rates that would bring each reply's standard error down to half of its shortfall, or
    /// of `width`. Where payoffs hardly scatter, it still looks for rare ones.
    pub fn scouting(&self, width: f64) -> DMatrix<f64> {
        let matches = self.by_reply(|reply, shortfall| {
            let width = shortfall.max(width);
            (4.0 * reply.variance / width).max(2.0) / width
        });
        cover(self.views, &matches, self.mixes)
            .zip_map(&self.views[0].counts, |wanted, had| (wanted - had).max(0.0))
    }

    /// The matches of a new attempt at `gap`, after scouting for it; and their ratio to the number
    /// if no match served two replies.
    pub fn forecast(&self, gap: f64, level: f64) -> (f64, f64) {
        let matches = self.by_reply(|reply, shortfall| {
            // Of the half gap that a side has, a little goes to the faults of the mixture.
            let margin = shortfall.max(0.0) + 0.45 * gap;
            self.need(reply, (1.0 + OVERSHOOT) * level, margin)
                .matches()
        });
        let shared = cover(self.views, &matches, self.mixes).sum();
        // A tournament has each pair in two cells.
        let shared = shared * self.views.len() as f64 / 2.0;
        (
            shared,
            shared / matches.iter().map(Vector::sum).sum::<f64>(),
        )
    }

    /// At a boldness λ, a unit of stake takes 1/λ matches, and wins about margin - λ · variance / 2.
    /// The λ here is Kelly's, if the reply's payoff is either the highest possible or one other.
    fn need(&self, reply: Reply, owed: f64, margin: f64) -> Need {
        let variance = (reply.variance + surcharge(self.sigma)).max(1e-30);
        let boldness = margin / (variance + margin * (1.0 - reply.payoff).max(0.0));
        let boldness = boldness.min(boldest(self.sigma));
        Need {
            stake: owed / (margin - boldness * variance / 2.0),
            boldness,
            variance,
        }
    }

    /// What each reply of a side needs, unless it is proved to be at most `target`.
    fn needs(
        &self,
        side: usize,
        bets: &Bets,
        target: f64,
        gap: f64,
    ) -> impl Iterator<Item = Option<Need>> {
        self.replies[side]
            .iter()
            .enumerate()
            .map(move |(i, &reply)| {
                let owed = bets.owed(i, target)? + OVERSHOOT * bets.level();
                // A margin within the noise gets the benefit of the doubt.
                let margin = target - reply.payoff;
                let margin = margin.max(margin.midpoint(reply.error)).max(gap / 1024.0);
                Some(self.need(reply, owed, margin))
            })
    }

    /// The cheapest division of `gap` between the sides, given the bounds that they have `proved`.
    pub fn bet_plan(&self, bets: &[Bets], proved: &[f64], gap: f64) -> BetPlan {
        let bet_plan = |targets: &[f64]| {
            let unmet = |(&target, &proved): (&f64, &f64)| (proved > target).then_some(target);
            let targets: Vec<_> = targets.iter().zip(proved).map(unmet).collect();
            let needs = targets.iter().enumerate().filter_map(|(side, &target)| {
                Some(self.needs(side, &bets[side], target?, gap).flatten())
            });
            BetPlan {
                gap,
                matches: needs.flatten().map(|need| need.matches()).sum(),
                targets,
            }
        };
        let even = bet_plan(&self.values.map(|value| value + gap / 2.0));
        let &[first, second] = proved else {
            return even;
        };
        let firsts =
            (0..=DIVISIONS).map(|k| self.value() + gap * f64::from(k) / f64::from(DIVISIONS));
        (firsts
            .chain([first])
            .map(|first| [first, 1.0 + gap - first]))
        .chain([[1.0 + gap - second, second]])
        .map(|targets| bet_plan(&targets))
        .fold(even, |best, other| {
            if other.matches < best.matches {
                other
            } else {
                best
            }
        })
    }

    /// The next step of `bet_plan`: each side's raises, and rates that are high enough for them.
    pub fn step(&self, bets: &[Bets], bet_plan: &BetPlan) -> (Vec<Vector>, DMatrix<f64>) {
        let demand = |(side, bets): (usize, &Bets)| {
            let zeros = Vector::zeros(self.replies[side].len());
            let mut demand = Demand {
                raises: zeros.clone(),
                allowances: zeros.clone(),
                prices: zeros,
            };
            let usual = STEP * 4.0 * bets.level() / bet_plan.gap;
            let target = bet_plan.targets[side].unwrap_or(1.0);
            for (i, need) in self.needs(side, bets, target, bet_plan.gap).enumerate() {
                let Some(need) = need else { continue };
                let raise = need.stake.min(usual.max(STEP * bets.stake(i)));
                let matches = raise / need.boldness;
                demand.raises[i] = raise;
                demand.allowances[i] = raise * need.boldness * need.variance / 2.0;
                demand.prices[i] = matches * matches / need.variance;
            }
            demand
        };
        let demands: Vec<Demand> = bets.iter().enumerate().map(demand).collect();
        let thrifty = share_out(self.views, &demands, self.mixes, surcharge(self.sigma));
        let raises: Vec<Vector> = demands.into_iter().map(|side| side.raises).collect();
        let least = cover(self.views, &raises, self.mixes) / boldest(self.sigma);
        (raises, thrifty.sup(&least))
    }
}

impl Need {
    fn matches(&self) -> f64 {
        self.stake / self.boldness
    }
}
