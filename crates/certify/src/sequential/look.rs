//! One look: solve an average, then bound the point's gap on fresh samples.
//!
//! The point (x, y) of Φ = yᵀ(Mx + r) is fixed before the samples that test it. So the coordinate
//! at which the true Mx + r is largest is not random, and the largest of the coordinates' upper
//! bounds is wrong only if that one's is: there is no union over coordinates. Each bound is
//! Catoni's, on the means of equal batches, and needs only the deviation of one sample:
//!
//! - **Game.** A coordinate of Mx has a deviation of at most σ‖x‖₂ with independent cells, and σ
//!   with any. The lower bound on min Mᵀy is its mirror image.
//! - **MDP.** A coordinate of Mx + r adds a reward to a value of x, so its deviation is at most
//!   σ + span(x)/2, however the two depend on each other. It bounds the optimal gain from above. A
//!   policy's gain is at least the smallest such coordinate among the pairs that it takes.
//! - **The paper's MDP.** Its lower bound is on rᵀy + min yᵀMx' over the box, whose true minimiser
//!   x* is not random either. The sampled minimum is at most the sampled yᵀMx*, a sum of bounded
//!   terms, and Hoeffding's inequality bounds the error of that by w‖y‖₂ √(l / 2n), where w is the
//!   width of the box and l = ln(1 / level). With dependent cells, ‖y‖₁ = 1 replaces ‖y‖₂.

use pbssp_engine::{Task, checkpoint};
use pbssp_mdp::SparseMdp;
use pbssp_sampling::{Level, Observations, Spread};
use pbssp_solvers::{Bilinear, InteriorPoint, Pair, Penalty, SaddleFunction, Vector};

use super::UntilCertified;
use crate::game::any_equilibrium;
use crate::settings::admit;
use crate::{Error, RowPlayer};

/// Samples come in this many equal batches. Fewer would widen Catoni's bounds.
pub(super) const BATCHES: u64 = 128;

/// The batches are drawn in this many parallel groups.
const GROUPS: u64 = 8;
pub(super) const GROUP: u64 = BATCHES / GROUPS;

/// Draws one group of batches of so many samples each, and shows every batch's average to a callback.
pub(super) type Draw<'a> =
    dyn Fn(u64, &Task, &mut dyn FnMut(&Bilinear)) -> Result<(), Error> + Sync + 'a;

/// A batch's gradient at the point under test, and its rᵀy.
struct Measures {
    gradient: Pair<Vector>,
    reward: f64,
}

/// The average of some samples.
pub(super) struct Pool {
    pub average: Bilinear,
    pub samples: u64,
}

impl Pool {
    /// Draws `samples`, a multiple of [`BATCHES`], and also returns what `measure` makes of each batch.
    pub fn draw<T: Send>(
        draw: &Draw<'_>,
        samples: u64,
        task: &Task,
        measure: impl Fn(&Bilinear) -> T + Sync,
    ) -> Result<(Self, Vec<T>), Error> {
        let size = samples / BATCHES;
        let groups = task.map(GROUPS as usize, |task| {
            let (mut pool, mut measures) = (None::<Self>, Vec::new());
            draw(size, task, &mut |average| {
                measures.push(measure(average));
                match &mut pool {
                    Some(pool) => pool.add(average, size),
                    None => {
                        pool = Some(Self {
                            average: average.clone(),
                            samples: size,
                        })
                    }
                }
            })?;
            Ok((pool.ok_or(Error::Empty)?, measures))
        });
        let merged = groups.into_iter().reduce(|all, group| {
            let ((mut pool, mut measures), (other, more)) = (all?, group?);
            pool.absorb(&other);
            measures.extend(more);
            Ok((pool, measures))
        });
        merged.unwrap_or(Err(Error::Empty))
    }

    pub fn absorb(&mut self, other: &Self) {
        self.add(&other.average, other.samples);
    }

    fn add(&mut self, average: &Bilinear, samples: u64) {
        checkpoint();
        self.samples += samples;
        let share = samples as f64 / self.samples as f64;
        let (coupling, offset) = self.average.entries_mut();
        for (old, new) in [
            (coupling, average.coupling().as_slice()),
            (offset, average.offset().as_slice()),
        ] {
            old.iter_mut()
                .zip(new)
                .for_each(|(old, new)| *old += share * (new - *old));
        }
    }
}

/// What the function is, and so which gap is meant.
pub(super) enum Form<'a> {
    Game,
    /// An MDP with the state and action of each pair. y marks the pairs that the policy takes.
    Policy(&'a [(usize, usize)]),
    /// The paper's MDP, with the ends of its box.
    Saddle([f64; 2]),
}

impl Form<'_> {
    pub fn solve(&self, average: &Bilinear, epsilon: f64) -> Result<Pair<Vector>, Error> {
        let (coupling, offset) = (average.coupling(), average.offset());
        match *self {
            Self::Game if offset.iter().any(|&entry| entry != 0.0) => {
                Err(pbssp_solvers::Error::Unsupported(
                    "a game must have no offset; add it to the matrix",
                )
                .into())
            }
            Self::Game => {
                let solution = any_equilibrium(coupling, RowPlayer::Maximizes)?;
                Ok(Pair::new(solution.column_strategy, solution.row_strategy))
            }
            Self::Saddle(_) => {
                let solution = InteriorPoint::new(1e-3 * epsilon)?
                    .solve(average, &Pair::both(Penalty::none()))?;
                Ok(solution.point.map(|point| point.into_vector()))
            }
            Self::Policy(pairs) => {
                let mut mdp = SparseMdp::new(coupling.ncols());
                for (pair, &(state, _)) in pairs.iter().enumerate() {
                    let chance = |next| {
                        (
                            next,
                            (coupling[(pair, next)] + f64::from(next == state)).max(0.0),
                        )
                    };
                    mdp.add_action(state, offset[pair], (0..coupling.ncols()).map(chance))?;
                }
                let solution = mdp.solve()?;
                let taken = pairs
                    .iter()
                    .map(|&(state, action)| f64::from(solution.policy[state] == action));
                Ok(Pair::new(
                    Vector::from_vec(solution.bias),
                    Vector::from_iterator(pairs.len(), taken),
                ))
            }
        }
    }

    /// Draws `samples`, and returns them with bounds below what y secures and above what x concedes.
    pub fn test(
        &self,
        goal: &UntilCertified,
        point: &Pair<Vector>,
        draw: &Draw<'_>,
        samples: u64,
        level: Level,
        task: &Task,
    ) -> Result<(Pool, [f64; 2]), Error> {
        let measure = |average: &Bilinear| {
            let mut gradient = point.as_ref().map(|side| Vector::zeros(side.len()));
            average.gradient(point.as_ref(), &mut gradient);
            Measures {
                gradient,
                reward: average.offset().dot(&point.y),
            }
        };
        let (fresh, batches) = Pool::draw(draw, samples, task, measure)?;
        let bound = |value: &dyn Fn(&Measures) -> f64, deviation: f64, level: Level| {
            checkpoint();
            let means = batches
                .iter()
                .map(value)
                .map(|mean| admit(None, mean).map(|()| mean));
            let spread = Spread::sigma(deviation / ((samples / BATCHES) as f64).sqrt())?;
            Ok::<_, Error>(
                means
                    .collect::<Result<Observations, _>>()?
                    .interval(spread, level),
            )
        };
        let norm = |weights: &Vector| {
            if goal.independent_cells {
                weights.norm()
            } else {
                1.0
            }
        };
        let (sigma, half) = (goal.spread.deviation(), level.split(2));
        let deviation = match self {
            Self::Game => sigma * norm(&point.x),
            _ => sigma + (point.x.max() - point.x.min()) / 2.0,
        };
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for pair in 0..point.y.len() {
            let [low, high] = bound(&|batch| batch.gradient.y[pair], deviation, half)?;
            most = most.max(high);
            if matches!(self, Self::Policy(_)) && point.y[pair] > 0.0 {
                least = least.min(low);
            }
        }
        match *self {
            Self::Policy(_) => {}
            Self::Game => {
                for column in 0..point.x.len() {
                    least = least.min(
                        bound(
                            &|batch| batch.gradient.x[column],
                            sigma * norm(&point.y),
                            half,
                        )?[0],
                    );
                }
            }
            Self::Saddle([low, high]) => {
                let quarter = half.split(2);
                let reward = bound(&|batch| batch.reward, sigma * norm(&point.y), quarter)?[0];
                let flow: f64 = measure(&fresh.average)
                    .gradient
                    .x
                    .iter()
                    .map(|flow| (flow * low).min(flow * high))
                    .sum();
                let error = (-libm::log(quarter.probability()) / (2.0 * samples as f64)).sqrt();
                least = reward + flow - (high - low) * norm(&point.y) * error;
            }
        }
        Ok((fresh, [least, most]))
    }
}
