//! The equilibrium of greatest entropy, where a game has several.
//!
//! Identical strategies are merged first, and share their weight equally afterwards. Otherwise
//! copies of a strategy would draw weight to it, and so move the ratings of the others.

use std::collections::HashMap;

use nalgebra::DMatrix;
use pbssp_solvers::Vector;

/// Payoffs in [-1, 1] are the same if they round to the same multiple of one over this.
const STEPS: f64 = (1_u64 << 36) as f64;

/// A mixture of more strategies is left as it is: to test it would cost more than to find it.
const MOST_PLAYED: usize = 300;

/// The strategies of one player, in classes of identical ones.
pub(super) struct Copies {
    /// The first strategy of each class.
    pub distinct: Vec<usize>,
    classes: Vec<usize>,
}

impl Copies {
    /// The classes of the rows and of the columns.
    pub fn of(payoffs: &DMatrix<f64>) -> [Self; 2] {
        let (rows, columns) = payoffs.shape();
        let rounded = |payoff: f64| ((payoff + 1.0) * STEPS + 0.5) as i64;
        let mix = |hash: &mut i64, entry: i64| {
            *hash = (hash.rotate_left(23) ^ entry).wrapping_mul(0x517C_C1B7_2722_0A95);
        };
        let (mut of_rows, mut of_columns) = (vec![0; rows], vec![0; columns]);
        for (column, hash) in payoffs.as_slice().chunks(rows).zip(&mut of_columns) {
            for (&payoff, of_row) in column.iter().zip(&mut of_rows) {
                mix(hash, rounded(payoff));
                mix(of_row, rounded(payoff));
            }
        }
        let same = |one, other| rounded(payoffs[one]) == rounded(payoffs[other]);
        [
            Self::new(&of_rows, |a, b| (0..columns).all(|k| same((a, k), (b, k)))),
            Self::new(&of_columns, |a, b| (0..rows).all(|k| same((k, a), (k, b)))),
        ]
    }

    fn new(hashes: &[i64], same: impl Fn(usize, usize) -> bool) -> Self {
        let (mut seen, mut distinct) = (HashMap::new(), Vec::new());
        let class = |(at, hash): (usize, &i64)| {
            let class = *seen.entry(*hash).or_insert(distinct.len());
            if distinct.get(class).is_some_and(|&first| same(first, at)) {
                return class;
            }
            distinct.push(at);
            distinct.len() - 1
        };
        let classes = hashes.iter().enumerate().map(class).collect();
        Self { distinct, classes }
    }

    /// Each class's first strategy and its copies get equal shares of `weights`.
    pub fn share(&self, weights: &Vector) -> Vector {
        let mut sizes = vec![0.0; weights.len()];
        self.classes.iter().for_each(|&class| sizes[class] += 1.0);
        let shares = self.classes.iter().map(|&at| weights[at] / sizes[at]);
        Vector::from_iterator(self.classes.len(), shares)
    }

    /// From a figure for each class to one for each strategy.
    pub fn repeat(&self, figures: &Vector) -> Vector {
        figures.select_rows(&self.classes)
    }
}

/// The optimal mixture of greatest entropy for a player who maximises `payoff(own, reply)`, unless
/// `mixture` is the only optimal one.
///
/// `mixture` and `reply` are an interior point's, so they play every strategy that some
/// equilibrium does. The optimal mixtures are then those on the same strategies that get the value
/// against each played reply, and at least the value against the others.
pub(super) fn most_even(
    payoff: impl Fn(usize, usize) -> f64,
    mixture: &Vector,
    reply: &Vector,
) -> Option<Vector> {
    let played = Vec::from_iter((0..mixture.len()).filter(|&at| mixture[at] > 0.0));
    let (tight, slack): (Vec<_>, Vec<_>) = (0..reply.len()).partition(|&at| reply[at] > 0.0);
    if played.len() < 2 || played.len().max(tight.len()) > MOST_PLAYED {
        return None;
    }
    // A move keeps the sum of the weights, and the payoff against each played reply.
    let (count, height) = (played.len(), played.len().max(tight.len() + 1));
    let kept = DMatrix::from_fn(height, count, |row, at| match tight.get(row) {
        Some(&reply) => payoff(played[at], reply),
        None => f64::from(row == tight.len()),
    });
    let pivots = (kept.transpose() * &kept).cholesky();
    if pivots.is_some_and(|factor| factor.l_dirty().diagonal().min() > 1e-4) {
        return None;
    }
    let svd = kept.try_svd(false, true, f64::EPSILON, 100 * count)?;
    let free = Vec::from_iter((0..count).filter(|&at| svd.singular_values[at] < 1e-9));
    if free.is_empty() {
        return None;
    }
    let moves = svd.v_t?.select_rows(&free).transpose();
    let against = |replies: &[usize]| {
        DMatrix::from_fn(replies.len(), count, |k, at| payoff(played[at], replies[k]))
    };
    let (start, others) = (mixture.select_rows(&played), against(&slack));
    let value = (against(&tight) * &start).min();
    let margins = (&others * &start).map(|payoff| (payoff - value).max(1e-13));
    let weights = ascend(start, &moves, margins, &(others * &moves));
    let mut even = Vector::zeros(mixture.len());
    (played.iter().zip(&weights)).for_each(|(&at, weight)| even[at] = weight / weights.sum());
    Some(even)
}

/// Maximises the entropy of `weights + moves z` while `margins + slopes z` stays positive, by a
/// primal-dual interior point method. Every iterate is feasible.
fn ascend(
    mut weights: Vector,
    moves: &DMatrix<f64>,
    mut margins: Vector,
    slopes: &DMatrix<f64>,
) -> Vector {
    let mut prices = margins.map(|margin| 0.01 / margin);
    let scaled = |rows: &DMatrix<f64>, by: &Vector| {
        rows.transpose() * rows.map_with_location(|row, _, entry| entry * by[row])
    };
    for _ in 0..100 {
        pbssp_engine::checkpoint();
        let barrier = (0.2 * margins.dot(&prices) / margins.len().max(1) as f64).max(1e-14);
        let (pulls, stiffness) = (margins.map(|m| barrier / m), prices.component_div(&margins));
        let hessian = scaled(moves, &weights.map(f64::recip)) + scaled(slopes, &stiffness);
        let Some(hessian) = hessian.cholesky() else {
            break;
        };
        let z = hessian.solve(&(slopes.tr_mul(&pulls) - moves.tr_mul(&weights.map(libm::log))));
        let (shift, gain) = (moves * &z, slopes * &z);
        let change = pulls - &prices - stiffness.component_mul(&gain);
        let parts = [(&weights, &shift), (&margins, &gain), (&prices, &change)];
        let falls = parts.iter().flat_map(|(now, by)| now.iter().zip(*by));
        let length = 0.9 / falls.fold(0.9, |most: f64, (now, by)| most.max(-by / now));
        (weights, margins) = (weights + length * &shift, margins + length * gain);
        prices += length * change;
        if barrier <= 1e-14 && shift.amax() < 1e-12 {
            break;
        }
    }
    weights
}
