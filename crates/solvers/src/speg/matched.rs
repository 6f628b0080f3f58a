use std::fmt;

use fearless_simd::{Level, Simd, f32x16, prelude::*};
use pbssp_engine::Task;
use pbssp_sampling::dispatch;
use pbssp_sampling::simd::{Lanes, single::normals};

use super::iterate::{Player, run, vectors};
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
            variance,
            dimensions: Pair::new(columns, rows),
        })
    }

    pub(super) fn run(
        &self,
        level: Level,
        players: &mut Pair<Player>,
        iterations: u64,
        batch: u64,
        task: &Task,
    ) {
        let deviation = (self.variance / batch as f64).sqrt() as f32;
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
mod tests {
    use nalgebra::DMatrix;
    use pbssp_sampling::simd::levels;
    use rand::{Rng, RngExt};

    use super::*;
    use crate::{Domain, Geometry, Penalty, Point, SaddleFunction, Side, Vector};

    /// The method as it is written down, in double precision, on the same normals.
    fn plain(
        losses: &DMatrix<f64>,
        penalties: &Pair<Penalty>,
        iterations: u64,
        rng: &mut dyn Rng,
    ) -> Pair<Vector> {
        let (eta, deviation, (nx, ny)) = (2.8, 0.1f64.sqrt(), losses.shape());
        let mut noise =
            vec![0.0; (nx.next_multiple_of(16) + ny.next_multiple_of(16)).next_multiple_of(32)];
        let mut logs = Pair::new(Vector::zeros(nx), Vector::zeros(ny));
        let (mut z, mut total) = (
            logs.as_ref()
                .map(|logs| logs.add_scalar(1.0 / logs.len() as f64)),
            logs.clone(),
        );
        dispatch!(Level::new(), simd => {
            let mut lanes = Lanes::seed(simd, rng);
            for step in 0..2 * iterations {
                draw(&mut lanes, &mut noise);
                let a = Vector::from_fn(nx, |k, _| noise[k].into());
                let mut b = Vector::from_fn(ny, |k, _| noise[nx.next_multiple_of(16) + k].into());
                b += z.y.normalize() * (a.dot(&z.x.normalize()) - b.dot(&z.y.normalize()));
                let pulls = Pair::new(-(losses * &z.y + a * deviation * z.y.norm()), losses.tr_mul(&z.x) + b * deviation * z.x.norm());
                for side in Side::BOTH {
                    let penalty = &penalties[side];
                    let fresh = pulls[side].map_with_location(|k, _, pull| (eta * logs[side][k] + penalty.tilt(k) + pull) / (eta + penalty.weight()));
                    let fresh = fresh.add_scalar(-fresh.max());
                    z[side] = fresh.map(f64::exp) / fresh.map(f64::exp).sum();
                    if step % 2 == 0 { total[side] += &z[side] } else { logs[side] = fresh }
                }
            }
        });
        total.map(|total| total / iterations as f64)
    }

    #[test]
    fn single_precision_matches_double_within_a_thousandth_of_the_gap() {
        let mut rng = Task::root(1).rng();
        for (nx, ny) in [(100, 200), (5, 33)] {
            let losses = DMatrix::from_fn(nx, ny, |_, _| rng.random());
            let game = Bilinear::game(&losses).unwrap();
            let base = game.domains().map(|domain| {
                Penalty::new(Geometry::Entropy, 0.0025 / (domain.dimension() as f64).ln()).unwrap()
            });
            let centre = Point::from(plain(&losses, &base, 2_000, &mut rng).x);
            let last = Pair::new(
                base.x.centred(16.0 * base.x.weight(), &centre).unwrap(),
                base.y.clone(),
            );
            for penalties in [base, last] {
                let task = Task::root(rng.random());
                let truth = game
                    .gap(plain(&losses, &penalties, 2_000, &mut task.rng()).as_ref())
                    .unwrap();
                for level in levels() {
                    let domains: Pair<Domain> = game.domains();
                    let mut players = Pair::from_fn(|side| {
                        Player::new(side, &domains[side], &penalties[side], 2.8).unwrap()
                    });
                    MatchedNoise::new(&game, 1.0).unwrap().run(
                        level,
                        &mut players,
                        2_000,
                        10,
                        &task,
                    );
                    let gap = game
                        .gap(players.map(|player| player.mean().unwrap()).as_ref())
                        .unwrap();
                    assert!((gap / truth - 1.0).abs() < 1e-3, "{gap} against {truth}");
                }
            }
        }
    }

    /// Independent noise on each payoff gives Cov((Ey)_i, (Eᵀx)_j) = x_i y_j.
    #[test]
    fn the_noise_has_the_covariance_of_noise_on_every_payoff() {
        let (x, y, draws) = ([0.7f32, 0.3], [0.1f32, 0.6, 0.3], 200_000);
        let mut players = Pair::new(2, 3).map(|len| {
            Player::new(
                Side::X,
                &Domain::simplex(len).unwrap(),
                &Penalty::none(),
                1.0,
            )
            .unwrap()
        });
        players.x.z[..2].copy_from_slice(&x);
        players.y.z[..3].copy_from_slice(&y);
        let mut moments = DMatrix::<f64>::zeros(5, 5);
        dispatch!(Level::new(), simd => {
            let (mut lanes, mut noise) = (Lanes::seed(simd, &mut Task::root(1).rng()), [0.0; 32]);
            for _ in 0..draws {
                draw(&mut lanes, &mut noise);
                let Pair { x, y } = &mut players;
                x.gradient.fill(0.0);
                y.gradient.fill(0.0);
                disturb(simd, x, y, &noise, 1.0);
                let joined = Vector::from_iterator(5, x.gradient[..2].iter().chain(&y.gradient[..3]).map(|&g| g.into()));
                moments.ger(1.0 / f64::from(draws), &joined, &joined, 1.0);
            }
        });
        let expected = DMatrix::from_fn(5, 5, |i, j| match (i.min(j), i.max(j)) {
            (i, j) if i == j => {
                if i < 2 {
                    0.46
                } else {
                    0.58
                }
            }
            (i, j) if i < 2 && j >= 2 => f64::from(x[i] * y[j - 2]),
            _ => 0.0,
        });
        // No moment's standard deviation exceeds 0.58 √2.
        assert!((moments - expected).amax() < 4.5 * 0.82 / f64::from(draws).sqrt());
    }
}
