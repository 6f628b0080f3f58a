//! Bradley-Terry ratings, and win rates that are drawn towards them. This is a heuristic.
//!
//! A player rated r beats one rated s with the chance 1 / (1 + exp(s - r)). The ratings maximise
//! the likelihood under a normal prior, without which a player with one win would be the best.

use libm::{exp, log1p};
use pbssp_solvers::Vector;

/// The precision of the prior: ratings have a deviation of 2, or about 350 Elo points.
const RIDGE: f64 = 0.25;

/// The ratings' prediction counts for this many matches, or for fewer where it is seen to be poor.
const PULL: std::ops::RangeInclusive<f64> = 1.0..=20.0;

/// Two players, how often they met, and the first one's share of the wins.
pub(super) struct Meeting {
    pub players: [usize; 2],
    /// Whether the first gets the advantage of its seat, which is the last of the ratings.
    pub has_seats: bool,
    pub matches: f64,
    pub rate: f64,
}

impl Meeting {
    fn lead(&self, ratings: &Vector) -> f64 {
        let seat = if self.has_seats {
            ratings[ratings.len() - 1]
        } else {
            0.0
        };
        ratings[self.players[0]] - ratings[self.players[1]] + seat
    }

    pub fn predicted(&self, ratings: &Vector) -> f64 {
        1.0 / (1.0 + exp(-self.lead(ratings)))
    }

    /// Adds `amount` to the first player's entry, and takes it from the second's.
    fn transfer(&self, amount: f64, entries: &mut Vector) {
        entries[self.players[0]] += amount;
        entries[self.players[1]] -= amount;
        if self.has_seats {
            let seat = entries.len() - 1;
            entries[seat] += amount;
        }
    }
}

pub(super) struct Ratings {
    ratings: Vector,
    pull: f64,
}

/// The `count` ratings that fit best under a prior of precision `ridge`, by Newton's method, with
/// its steps halved until the loss falls.
pub(super) fn strengths(count: usize, meetings: &[Meeting], ridge: f64) -> Vector {
    let mut ratings = Vector::zeros(count);
    let mut least = loss(&ratings, meetings, ridge);
    for _ in 0..100 {
        pbssp_engine::checkpoint();
        let step = newton_step(&ratings, meetings, ridge);
        let mut tried = (0..30).map(|halvings| {
            let next = &ratings + &step * 0.5_f64.powi(halvings);
            (loss(&next, meetings, ridge), next)
        });
        match tried.find(|(loss, _)| step.amax() < 1e-8 || *loss < least) {
            Some(better) if step.amax() >= 1e-8 => (least, ratings) = better,
            _ => break,
        }
    }
    ratings
}

impl Ratings {
    pub fn fit(players: usize, meetings: &[Meeting]) -> Self {
        let ratings = strengths(players, meetings, RIDGE);
        let pull = pull(&ratings, meetings);
        Self { ratings, pull }
    }

    /// The rate of `meeting` once the predicted matches are added to its own.
    pub fn drawn(&self, meeting: &Meeting) -> f64 {
        let predicted = meeting.predicted(&self.ratings);
        predicted + (meeting.rate - predicted) * meeting.matches / (meeting.matches + self.pull)
    }
}

/// Minus the logarithm of the posterior.
fn loss(ratings: &Vector, meetings: &[Meeting], ridge: f64) -> f64 {
    let own = |meeting: &Meeting| {
        let lead = meeting.lead(ratings);
        meeting.matches * (lead.max(0.0) + log1p(exp(-lead.abs())) - meeting.rate * lead)
    };
    meetings.iter().map(own).sum::<f64>() + ridge / 2.0 * ratings.norm_squared()
}

/// The Hessian is the ridge plus the Laplacian of the meetings, which is sparse in a large league.
/// So the step is found by conjugate gradients, scaled by its diagonal.
fn newton_step(ratings: &Vector, meetings: &[Meeting], ridge: f64) -> Vector {
    let (mut residual, mut diagonal) = (-ridge * ratings, Vector::repeat(ratings.len(), ridge));
    let weight = |meeting: &Meeting| {
        let chance = meeting.predicted(ratings);
        meeting.transfer(meeting.matches * (meeting.rate - chance), &mut residual);
        let weight = meeting.matches * chance * (1.0 - chance);
        let seat = meeting.has_seats.then(|| ratings.len() - 1);
        (meeting.players.into_iter().chain(seat)).for_each(|at| diagonal[at] += weight);
        weight
    };
    let weights: Vec<_> = meetings.iter().map(weight).collect();
    let (mut step, mut direction) = (ratings * 0.0, residual.component_div(&diagonal));
    let mut size = residual.dot(&direction);
    let enough = 1e-6 * size;
    for _ in 0..200 {
        if size <= enough {
            break;
        }
        let mut product = ridge * &direction;
        for (meeting, weight) in meetings.iter().zip(&weights) {
            meeting.transfer(weight * meeting.lead(&direction), &mut product);
        }
        let length = size / direction.dot(&product);
        step.axpy(length, &direction, 1.0);
        residual.axpy(-length, &product, 1.0);
        let scaled = residual.component_div(&diagonal);
        let before = std::mem::replace(&mut size, residual.dot(&scaled));
        direction = scaled + direction * (size / before);
    }
    step
}

/// How many matches the prediction is worth, by the method of moments.
///
/// If true rates scatter about the predicted p as a beta law worth k matches does, the squared
/// residual of n matches has the mean p (1 - p) (1 + (n - 1) / (k + 1)) / n. A cycle, which no
/// ratings fit, thus gets a small k once it has been played enough to show. A third of k is used:
/// k gives the best rates, but their bias is all one way, and moves an equilibrium more than noise.
fn pull(ratings: &Vector, meetings: &[Meeting]) -> f64 {
    let (mut excess, mut room) = (0.0, 0.0);
    for meeting in meetings {
        let (chance, matches) = (meeting.predicted(ratings), meeting.matches);
        let variance = chance * (1.0 - chance);
        excess += matches * (meeting.rate - chance).powi(2) - variance;
        room += (matches - 1.0).max(0.0) * variance;
    }
    match excess > 0.0 && room > 0.0 {
        true => ((room / excess - 1.0) / 3.0).clamp(*PULL.start(), *PULL.end()),
        false => *PULL.end(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_matches_give_back_the_ratings_that_made_them() {
        let truth = Vector::from_fn(30, |player, _| (player as f64 - 14.5) / 5.0);
        let meeting = |first: usize| {
            let mut meeting = Meeting {
                players: [first, (first + 7) % 30],
                has_seats: false,
                matches: 1e9,
                rate: 0.0,
            };
            meeting.rate = meeting.predicted(&truth);
            meeting
        };
        let fitted = Ratings::fit(30, &Vec::from_iter((0..30).map(meeting))).ratings;
        let centred = fitted.add_scalar(-fitted.mean());
        assert!((centred - truth).amax() < 1e-3);
    }
}
