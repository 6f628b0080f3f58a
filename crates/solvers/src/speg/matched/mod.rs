use std::fmt;

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use pbssp_engine::Task;
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::{Lanes, single::normals};

use super::iterate::{Player, run, vectors};
use super::quantised::{Observer, Quantised};
use crate::kernels::{Aligned, Lines};
use crate::{Bilinear, Error, Pair};

/// A normal **approximation** to the sample gradients of a matrix game, for [`Speg`](crate::Speg).
///
/// A step needs only the noise in Ay and Aᵀx. This draws one normal for each of their entries, with
/// the mean and joint covariance that independent noise on every payoff would give, instead of one
/// draw for each payoff. It is exact only for normal noise.
///
/// It is part of a simulated world: it holds the true payoffs, and lets nobody read them.
pub struct MatchedNoise {
    /// A line for each coordinate of x.
    payoffs: Lines<f32>,
    quantised: Option<Quantised>,
    variance: f64,
    pub(super) dimensions: Pair<usize>,
}

impl fmt::Debug for MatchedNoise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MatchedNoise")
            .field("variance", &self.variance)
            .finish_non_exhaustive()
    }
}

impl MatchedNoise {
    /// The approximation for a game on two simplices, whose every payoff is seen with this variance.
    ///
    /// # Errors
    ///
    /// If the variance is negative or not finite.
    pub fn new(game: &Bilinear, variance: f64) -> Result<Self, Error> {
        Error::require(
            "the variance",
            variance,
            variance >= 0.0,
            "finite and not negative",
        )?;
        let (rows, columns) = game.coupling().shape();
        let mut payoffs = Lines::default();
        payoffs.reset(columns, rows);
        // On a simplex the offset is the same as a constant in each row, and the mean is idle.
        let level = game.coupling().mean() + game.offset().mean();
        for (k, column) in game.coupling().column_iter().enumerate() {
            let entries = column
                .iter()
                .zip(game.offset())
                .map(|(entry, offset)| entry + offset - level);
            payoffs
                .line_mut(k)
                .iter_mut()
                .zip(entries)
                .for_each(|(to, from)| *to = from as f32);
        }
        Ok(Self {
            payoffs,
            quantised: None,
            variance,
            dimensions: Pair::new(columns, rows),
        })
    }

    /// Takes three shortcuts, which make a call about three times as fast:
    ///
    /// - A trial step takes its fresh batch at the last trial point, and not at the iterate, so that
    ///   it can reuse the product with the payoffs.
    /// - The products are in 16-bit integers.
    /// - Strategies of tiny weight are moved only every 8 to 64 iterations, by the sum of those steps.
    ///
    /// In tests, a call's gap is within 0.1% of the plain method's in double precision on the same
    /// noise. The shortcuts give the same bits on every instruction set.
    ///
    /// Where they would show, a call runs as it does without this. That is so if a side has under 16
    /// or over 4,096 strategies; if η is under 5 times a payoff's distance from the mean payoff, 6.7
    /// times a batch's standard deviation, or 19 times a penalty's weight; or if the call is long
    /// enough to bring the gap below about a hundredth of that distance. A call also gives up the
    /// shortcuts if its noise is, or becomes, strong enough to make the path chaotic.
    #[must_use]
    pub fn quantised(self) -> Self {
        Self {
            quantised: Quantised::new(&self.payoffs, self.dimensions),
            ..self
        }
    }

    fn deviation(&self, batch: u64) -> f32 {
        (self.variance / batch as f64).sqrt() as f32
    }

    /// Runs a call, on the tuned path for as long as that is accurate. Returns the tuned iterations.
    pub(super) fn run(
        &self,
        level: Level,
        players: &mut Pair<Player>,
        iterations: u64,
        batch: u64,
        task: &Task,
        observer: Option<&mut (dyn Observer + 'static)>,
    ) -> u64 {
        let (steps, deviation) = (players.as_ref().map(Player::step), self.deviation(batch));
        let quantised = self.quantised.as_ref();
        let Some(job) =
            quantised.and_then(|tuned| tuned.job(&self.payoffs, steps, deviation, iterations))
        else {
            self.run_plainly(level, players, iterations, batch, task);
            return 0;
        };
        let (done, progress) = job.run(level, task, observer);
        players.x.resume(progress.x);
        players.y.resume(progress.y);
        self.run_plainly(
            level,
            players,
            iterations - done,
            batch,
            &task.fork("plain"),
        );
        done
    }

    #[inline(never)]
    fn run_plainly(
        &self,
        level: Level,
        players: &mut Pair<Player>,
        iterations: u64,
        batch: u64,
        task: &Task,
    ) {
        let deviation = self.deviation(batch);
        let mut noise =
            Aligned::zeros((players.x.z.len() + players.y.z.len()).next_multiple_of(32));
        dispatch!(level, simd => {
            let mut lanes = Lanes::seed(simd, &mut task.rng());
            run(simd, players, iterations, task, #[inline(always)] |players, is_trial| {
                draw(&mut lanes, &mut noise);
                let Pair { x, y } = players;
                self.payoffs.sweep::<_, true, 1>(simd, &y.z, &mut x.gradient, &x.z, &mut y.gradient, is_trial);
                disturb(simd, x, y, &noise, deviation);
            });
        });
    }
}

#[inline(always)]
fn draw<S: Simd>(lanes: &mut Lanes<S>, noise: &mut [f32]) {
    for pair in noise.as_chunks_mut::<32>().0 {
        let [first, second] = normals(lanes);
        first.store_slice(&mut pair[..16]);
        second.store_slice(&mut pair[16..]);
    }
}

/// For a matrix E of standard normals, Ey is ‖y‖a and Eᵀx is ‖x‖b for standard normal vectors a and b
/// that are independent but for one thing: both must give the same xᵀEy. So b's component along y is
/// replaced by a's along x.
#[inline(always)]
fn disturb<S: Simd>(simd: S, x: &mut Player, y: &mut Player, noise: &[f32], deviation: f32) {
    let (a, b) = noise.split_at(x.z.len());
    let ((x_norm, x_along), (y_norm, y_along)) = (project(simd, &x.z, a), project(simd, &y.z, b));
    let mend = deviation * x_norm * (x_along - y_along) / y_norm;
    x.gradient
        .iter_mut()
        .zip(a)
        .for_each(|(gradient, a)| *gradient += deviation * y_norm * a);
    for ((gradient, b), z) in y.gradient.iter_mut().zip(b).zip(&*y.z) {
        *gradient += deviation * x_norm * b + mend * z;
    }
}

/// ‖z‖, and the component of `noise` along z.
#[inline(always)]
fn project<S: Simd>(simd: S, z: &[f32], noise: &[f32]) -> (f32, f32) {
    let [mut square, mut dot] = [f32x16::splat(simd, 0.0); 2];
    for (z, noise) in vectors(z).iter().zip(vectors(noise)) {
        let z = f32x16::load_array(simd, *z);
        square = z.mul_add(z, square);
        dot = z.mul_add(f32x16::load_array(simd, *noise), dot);
    }
    let norm = square.reduce_sum().sqrt();
    (norm, dot.reduce_sum() / norm)
}

#[cfg(test)]
mod tests;
