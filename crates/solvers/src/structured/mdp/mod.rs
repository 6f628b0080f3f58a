//! An average-reward MDP, yᵀ((P - I)x + r), solved from the transitions of only some of its pairs.
//!
//! A pair's *score* is q = r + Px, plus the tilt of y's penalty, and a state's *inflow* is f = Pᵀy.
//! With both held fixed, the states share only the gain g, and [`balance`] solves that problem
//! exactly. The scores and inflows are then computed again. This is soft value iteration and a power
//! iteration at once, and it converges as fast as the chain mixes.
//!
//! A pair of state s has the weight exp((q - xₛ - g) / w) under entropy, and max(q - xₛ - g, 0) / w
//! under a quadratic penalty. Whatever its transitions are, Px is at most max(x). If even that leaves
//! it no weight, it need not be drawn. This *screen* reads only what has been drawn.

mod balance;

use std::panic::RefUnwindSafe;
use std::sync::Arc;

use fearless_simd::Level;
use nalgebra::DMatrix;
use pbssp_engine::checkpoint;

use super::Found;
use crate::kernels::products::column_products;
use crate::{Bilinear, Domain, Error, Pair, Penalty, Point, SaddleFunction, Vector};
use balance::Balance;

/// A weight under e to minus this counts as 0: it is lost to rounding in any sum of the weights.
const NEGLIGIBLE: f64 = 40.0;

/// The first guess at the pairs allows for this much more than the rewards suggest, so that the
/// screen seldom asks for more.
const GENEROSITY: f64 = 1.2;

/// A chain that needs more iterations than this mixes so slowly that the interior point is faster.
const MOST_ITERATIONS: u64 = 60;

type Draw = dyn Fn(&[usize], &mut [f64]) + Send + Sync + RefUnwindSafe;

/// An average of an MDP's samples, whose transitions are drawn on demand.
#[derive(Clone)]
pub struct LazyMdp {
    states: usize,
    bound: f64,
    rewards: Vector,
    draw: Arc<Draw>,
}

impl LazyMdp {
    /// The MDP with these `rewards`, state by state, and relative values within ± `bound`.
    ///
    /// Given some pairs in increasing order, `draw` writes their rows of P as a column-major matrix.
    /// It must give a pair the same row every time, and must neither use the pool nor be cancelled.
    pub fn new(
        states: usize,
        bound: f64,
        rewards: Vector,
        draw: impl Fn(&[usize], &mut [f64]) + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self {
            states,
            bound,
            rewards,
            draw: Arc::new(draw),
        }
    }

    fn actions(&self) -> usize {
        self.rewards.len() / self.states
    }

    /// The same function, with every pair drawn.
    pub fn draw_all(&self) -> Result<Bilinear, Error> {
        let pairs = Vec::from_iter(0..self.rewards.len());
        let mut coupling = DMatrix::zeros(pairs.len(), self.states);
        (self.draw)(&pairs, coupling.as_mut_slice());
        for pair in pairs {
            coupling[(pair, pair / self.actions())] -= 1.0;
        }
        Bilinear::new(coupling, self.rewards.clone(), self.domains())
    }

    /// `None` if the iteration does not reach the tolerance. Both penalties must have weight.
    pub(super) fn solve(
        &self,
        level: Level,
        penalties: &Pair<Penalty>,
        tolerance: f64,
        transitions: &mut Vec<f64>,
    ) -> Option<Found> {
        let (actions, penalty) = (self.actions(), &penalties.y);
        let mut own = self.rewards.clone();
        if let Some(centre) = penalty.centre() {
            own.axpy(penalty.weight(), centre, 1.0);
        }
        Error::require_finite("a reward", own.as_slice()).ok()?;
        let margin = if penalty.is_entropy() {
            NEGLIGIBLE * penalty.weight()
        } else {
            0.0
        };
        let (mut wanted, mut iterations) = (self.likely(&own, margin, penalty.is_entropy()), 0);
        loop {
            let pairs = Vec::from_iter((0..own.len()).filter(|&pair| wanted[pair]));
            transitions.resize(pairs.len() * self.states, 0.0);
            (self.draw)(&pairs, transitions);
            let mut balance = Balance::new(&pairs, actions, self.bound, penalties);
            let scored_at = self.iterate(
                level,
                &mut balance,
                (&pairs, transitions),
                &own,
                tolerance,
                &mut iterations,
            )?;

            // The screen. What is left of a pair's score is its advantage, but for Px.
            let mut rest = own.clone();
            for (rest, x) in rest.as_mut_slice().chunks_mut(actions).zip(&balance.x) {
                rest.iter_mut().for_each(|rest| *rest -= x + balance.gain);
            }
            let (least, mut is_complete) = (-balance.x.max() - margin, true);
            for (wanted, &rest) in wanted.iter_mut().zip(rest.as_slice()) {
                is_complete &= *wanted | (rest < least);
                *wanted |= rest >= least;
            }
            if is_complete {
                let mut y = Vector::zeros(own.len());
                pairs
                    .iter()
                    .zip(&balance.y)
                    .for_each(|(&pair, &weight)| y[pair] = weight);
                let y = match penalty.is_entropy() {
                    true => self.with_logs(y, rest, scored_at, penalty.weight()),
                    false => y.into(),
                };
                return Some((Pair::new(balance.x.into(), y), iterations));
            }
        }
    }

    /// The pairs that the screen would pass if each state's value were its best reward, and every
    /// drawn transition were uniform. This guess changes only the time.
    fn likely(&self, own: &Vector, margin: f64, is_entropy: bool) -> Vec<bool> {
        let best = |values: &[f64]| values.iter().copied().fold(f64::MIN, f64::max);
        let values = self.rewards.as_slice().chunks(self.actions()).map(best);
        let values = Vector::from_iterator(self.states, values);
        let reach =
            GENEROSITY * (values.max() - values.mean()).clamp(0.0, 2.0 * self.bound) + margin;
        let mut wanted = Vec::with_capacity(own.len());
        for (scores, value) in own.as_slice().chunks(self.actions()).zip(&values) {
            // A quadratic tilt is spent on keeping the centre's weights, and raises no state's value.
            let least = if is_entropy {
                best(scores)
            } else {
                best(scores).min(*value)
            } - reach;
            wanted.extend(scores.iter().map(|&score| score >= least));
        }
        wanted
    }

    /// Solves the MDP that has only these pairs. Returns the x from which the last scores came.
    fn iterate(
        &self,
        level: Level,
        balance: &mut Balance<'_>,
        (pairs, transitions): (&[usize], &[f64]),
        own: &Vector,
        tolerance: f64,
        iterations: &mut u64,
    ) -> Option<Vector> {
        let own = own.select_rows(pairs);
        let (mut scores, mut scored_at) = (own.clone(), Vector::zeros(self.states));
        let mut inflow = Vector::repeat(self.states, (self.states as f64).recip());
        let (mut fresh, mut gaps) = (own.clone(), [f64::INFINITY; 6]);
        for iteration in 0..MOST_ITERATIONS {
            checkpoint();
            *iterations += 1;
            balance.solve(level, scores.as_slice(), inflow.as_slice())?;
            fresh.copy_from(&own);
            let at = Pair::new(balance.x.as_slice(), balance.y.as_slice());
            column_products(
                level,
                transitions,
                at,
                Pair::new(inflow.as_mut_slice(), fresh.as_mut_slice()),
            );
            let gap = balance.gap(&fresh - &scores, &inflow);
            if gap <= tolerance {
                return Some(scored_at);
            }
            // Give up early unless the gap falls tenfold in every few iterations.
            let earlier = std::mem::replace(&mut gaps[iteration as usize % gaps.len()], gap);
            if gap > 0.1 * earlier {
                break;
            }
            std::mem::swap(&mut scores, &mut fresh);
            scored_at.copy_from(&balance.x);
        }
        None
    }

    /// A proximal centre needs the logarithm of every weight, however small. Few answers become
    /// centres, so the other pairs are drawn only then, and a later round is as exact as the first.
    fn with_logs(&self, y: Vector, mut rest: Vector, x: Vector, weight: f64) -> Point {
        let draw = self.draw.clone();
        Point::with_deferred_logs(y, move || {
            let pairs = Vec::from_iter(0..rest.len());
            let mut transitions = DMatrix::zeros(pairs.len(), x.len());
            draw(&pairs, transitions.as_mut_slice());
            rest.gemv(1.0, &transitions, &x, 1.0);
            rest / weight
        })
    }
}

impl SaddleFunction for LazyMdp {
    fn domains(&self) -> Pair<Domain> {
        let x = Domain::cube(self.states, -self.bound, self.bound);
        Pair::new(x, Domain::simplex(self.rewards.len()))
            .map(|domain| domain.expect("the model checked its sizes and bound"))
    }

    fn gradient(&self, at: Pair<&Vector>, out: &mut Pair<Vector>) {
        match self.draw_all() {
            Ok(function) => function.gradient(at, out),
            Err(_) => out.y.fill(f64::NAN),
        }
    }
}
