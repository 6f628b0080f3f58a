//! A matrix game under entropy on both sides.
//!
//! Its solution is a root of smooth equations in the logarithms of the weights, so Newton's method
//! finds it in a few steps from a point nearby. [`warm_up`] gets there by cheap first-order steps.
//! Few strategies carry weight by then, and only those enter the Newton matrix.
//!
//! As in the interior point method, the *short* side has the fewer strategies and minimises
//! longᵀ K short. A [`Pair`] here holds the short side as x and the long one as y.

mod warm_up;

use fearless_simd::{Level, Simd};
use pbssp_engine::checkpoint;
use pbssp_sampling::dispatch;

use super::Found;
use crate::interior::coupling::{Coupling, LARGE};
use crate::kernels::cholesky::Cholesky;
use crate::kernels::{Aligned, Lines, elementwise};
use crate::{Bilinear, Pair, Penalty, Point, Side, Vector};

/// With fewer strategies on a side, the interior point method is as fast.
const FEWEST: usize = 32;

/// It usually takes four or five.
const MOST_STEPS: u64 = 16;

/// A strategy under this share of the mean weight follows the others, and is not in the matrix.
const LIGHT: f64 = 1e-3;

/// A step may raise a weight by this share of the mean beyond what its linear model says. A light
/// strategy needs that to get anywhere, and more would overshoot.
const LEAP: f64 = 0.01;

/// Under this share of the entries' spread, a gap is too fine for slopes in single precision.
const FINE: f64 = 1e-6;

/// One side's penalty, and where it stands.
struct Player<'a> {
    penalty: &'a Penalty,
    /// The part of the slope that does not depend on the other side, less the penalty's tilt.
    linear: Vector,
    logs: Vector,
    z: Vector,
}

impl Player<'_> {
    fn normalise(&mut self) {
        elementwise::softmax(self.logs.as_mut_slice(), self.z.as_mut_slice());
    }

    /// Turns the slope into the residual of the optimality condition, which has a weighted mean of
    /// 0. Returns it, and what a best reply would gain.
    fn residual(&self, mut slope: Vector) -> (Vector, f64) {
        let weight = self.penalty.weight();
        let (mut best, mut unused) = (&slope * -weight.recip(), slope.clone());
        elementwise::softmax(best.as_mut_slice(), unused.as_mut_slice());
        slope.axpy(weight, &self.logs, 1.0);
        (
            self.centred(slope),
            weight * self.z.dot(&(&self.logs - best)),
        )
    }

    fn centred(&self, mut values: Vector) -> Vector {
        let mean = self.z.dot(&values);
        values
            .as_mut_slice()
            .iter_mut()
            .for_each(|value| *value -= mean);
        values
    }

    fn heavy(&self) -> Vec<usize> {
        let least = LIGHT / self.z.len() as f64;
        Vec::from_iter((0..self.z.len()).filter(|&k| self.z[k] > least))
    }

    fn advance(&mut self, step: &Vector) {
        let leap = LEAP / self.z.len() as f64;
        let most = elementwise::logs(
            &self
                .z
                .zip_map(step, |z, step| z * (1.0 + step.max(0.0)) + leap),
        );
        self.logs.zip_zip_apply(step, &most, |log, step, most| {
            *log = (*log + step).min(most)
        });
        self.normalise();
    }
}

/// What a thread keeps between solves.
#[derive(Debug, Default)]
pub(super) struct Buffers {
    coupling: Coupling<f32>,
    /// The part of the coupling that the warm-up is working on.
    part: Lines<f32>,
    matrix: Cholesky<f32>,
    input: Aligned<f32>,
    output: Aligned<f32>,
}

impl Buffers {
    /// `None` if the method does not apply, or does not reach the tolerance.
    pub fn solve(
        &mut self,
        level: Level,
        function: &Bilinear,
        penalties: &Pair<Penalty>,
        tolerance: f64,
    ) -> Option<Found> {
        let (rows, columns) = function.coupling().shape();
        let long = if rows >= columns { Side::Y } else { Side::X };
        if !(penalties.x.is_entropy()
            && penalties.y.is_entropy()
            && (FEWEST..LARGE).contains(&rows.min(columns)))
        {
            return None;
        }
        // Swapping twice changes nothing, so this also leads back to the caller's x and y.
        let sides = Pair::new(long.other(), long);
        dispatch!(level, simd => self.coupling.load(simd, function.coupling(), long, true));
        let mut players = sides.map(|side| {
            let (penalty, len) = (&penalties[side], Pair::new(columns, rows)[side]);
            let linear = |k: usize, _| {
                let offset = if side == Side::Y {
                    function.offset()[k]
                } else {
                    0.0
                };
                let level = if side == long {
                    0.0
                } else {
                    self.coupling.levels[k]
                };
                level - offset - penalty.tilt(k)
            };
            let logs = penalty
                .centre()
                .cloned()
                .unwrap_or_else(|| Vector::zeros(len));
            let mut player = Player {
                penalty,
                linear: Vector::from_fn(len, linear),
                z: logs.clone(),
                logs,
            };
            player.normalise();
            player
        });
        self.warm_up(level, &mut players);

        let mut is_fine = false;
        for steps in 0..MOST_STEPS {
            checkpoint();
            let slopes = if is_fine {
                let exact = function.slopes(sides.map(|side| &players[side].z));
                Pair::from_fn(|side| {
                    exact[sides[side]]
                        .map_with_location(|k, _, slope| slope - players[side].penalty.tilt(k))
                })
            } else {
                Pair::from_fn(|side| {
                    self.pull(level, side, &players[side.other()].z) + &players[side].linear
                })
            };
            let Pair { x, y } = Pair::from_fn(|side| players[side].residual(slopes[side].clone()));
            let gap = x.1 + y.1;
            tracing::trace!(steps, gap, "Newton step");
            if !gap.is_finite() {
                break;
            } else if gap > tolerance {
                let means = &slopes.x - &players.x.linear;
                self.step(level, &mut players, Pair::new(x.0, y.0), &means);
            } else if is_fine {
                return Some((
                    sides.map(|side| Point::from_logs(std::mem::take(&mut players[side].logs))),
                    steps,
                ));
            }
            is_fine |= gap <= tolerance.max(FINE * self.coupling.spread);
        }
        None
    }

    /// What the other side's `weights` add to the slope of `side`, in single precision.
    fn pull(&mut self, level: Level, side: Side, weights: &Vector) -> Vector {
        let (lines, len) = (
            &self.coupling.lines,
            Pair::new(self.coupling.levels.len(), self.coupling.lines.count)[side],
        );
        self.input.reset(weights.len());
        self.output.resize(len);
        for (to, &from) in self.input.iter_mut().zip(weights.as_slice()) {
            // Subnormal numbers are slow.
            *to = if from.abs() < 1e-20 { 0.0 } else { from as f32 };
        }
        dispatch!(level, simd => match side {
            Side::X => lines.combine(simd, &self.input, &mut self.output),
            Side::Y => lines.dots(simd, &self.input, &mut self.output),
        });
        Vector::from_iterator(
            len,
            self.output[..len]
                .iter()
                .map(|&pull| side.sign() * f64::from(pull)),
        )
    }

    /// One Newton step. Let B be K less its weighted means over each side, F and G the residuals, and
    /// μ and ν the penalties' weights. The changes u and v of the logarithms satisfy
    ///
    /// ```text
    /// μ u + Bᵀ(y ∘ v) = -F,    ν v - B(x ∘ u) = -G.
    /// ```
    ///
    /// Eliminating v leaves the matrix μ + √x Bᵀ y B √x / ν, for the unknown √x ∘ u.
    fn step(
        &mut self,
        level: Level,
        players: &mut Pair<Player<'_>>,
        residuals: Pair<Vector>,
        means: &Vector,
    ) {
        let (Pair { x, y }, heavy) = (&*players, players.as_ref().map(Player::heavy));
        let (mu, nu) = (x.penalty.weight(), y.penalty.weight());
        let roots = x.z.select_rows(&heavy.x).map(f64::sqrt);
        let weighted = |player: &Player<'_>, heavy: &[usize], values: &Vector| {
            let mut weighted = Vector::zeros(values.len());
            heavy
                .iter()
                .for_each(|&k| weighted[k] = player.z[k] * values[k]);
            // A sum of 0 takes the other side's means out of the product.
            weighted.axpy(-weighted.sum(), &player.z, 1.0);
            weighted
        };
        let pull = x.centred(self.pull(level, Side::X, &weighted(y, &heavy.y, &residuals.y)));
        let mut unknown = Aligned::zeros(roots.len());
        for (place, &k) in heavy.x.iter().enumerate() {
            unknown[place] = (roots[place] * (pull[k] / nu - residuals.x[k])) as f32;
        }
        let weights = &y.z / nu;
        dispatch!(level, simd => {
            self.factor(simd, &heavy, (&roots, means), (mu, &weights));
            self.matrix.solve(simd, &mut unknown);
        });

        let mut u = Vector::zeros(x.z.len());
        let solved = || {
            heavy
                .x
                .iter()
                .enumerate()
                .map(|(place, &k)| (k, f64::from(unknown[place]) / roots[place]))
        };
        solved().for_each(|(k, change)| u[k] = change);
        let v =
            (y.centred(self.pull(level, Side::Y, &weighted(x, &heavy.x, &u))) + &residuals.y) / -nu;
        u = (x.centred(self.pull(level, Side::X, &weighted(y, &heavy.y, &v))) + &residuals.x) / -mu;
        // For a heavy strategy that formula cancels, and the solution itself is far more accurate.
        solved().for_each(|(k, change)| u[k] = change);
        players.x.advance(&u);
        players.y.advance(&v);
    }

    /// Factors `mu` + √x Bᵀ `weights` B √x on the heavy strategies. `means` is Kᵀy.
    #[inline(always)]
    fn factor<S: Simd>(
        &mut self,
        simd: S,
        heavy: &Pair<Vec<usize>>,
        (roots, means): (&Vector, &Vector),
        (mu, weights): (f64, &Vector),
    ) {
        let order = roots.len();
        let [mut narrow_roots, mut narrow_means, mut diagonal] =
            [order; 3].map(Aligned::<f32>::zeros);
        for (place, &k) in heavy.x.iter().enumerate() {
            (narrow_roots[place], narrow_means[place]) = (roots[place] as f32, means[k] as f32);
        }
        self.matrix.reset(order);
        for &k in &heavy.y {
            let (line, out) = (self.coupling.lines.line(k), self.matrix.outer_product(simd));
            let root = weights[k].sqrt() as f32;
            warm_up::gather(line, &heavy.x, out);
            warm_up::project_out(simd, out, &narrow_means, &narrow_roots, root);
        }
        diagonal.fill(mu as f32);
        self.matrix.factor(simd, &diagonal);
    }
}
