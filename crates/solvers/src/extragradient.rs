use rand::Rng;

use crate::proximal::{Iterate, Setting, require_bounded};
use crate::{Error, Pair, Penalty, Point, SaddleFunction, Side, Solution, Solver, Stop};

/// When a first-order method stops.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// At this duality gap of the linearised problem, which bounds the true gap and equals it for
    /// a bilinear Φ. Each side needs a box, ball or simplex, or a penalty.
    Gap(f64),
    /// At this norm of a residual in the optimality conditions. With a modulus of strong convexity
    /// μ, the point then lies within the residual over μ of the saddle point.
    Residual(f64),
}

/// The proximal extragradient method. Without penalties it is plain extragradient.
///
/// Penalties are kept whole in each step, in their own geometry. Unless given a Lipschitz constant,
/// it searches for its step: halving it when the mirror-prox inequality fails, and else letting it grow.
#[derive(Clone, Debug)]
pub struct Extragradient {
    tolerance: Tolerance,
    max_iterations: u64,
    fixed_step: Option<f64>,
}

impl Extragradient {
    /// A solver that stops at `tolerance`, or after 100,000 iterations.
    ///
    /// # Errors
    ///
    /// If the tolerance is not positive and finite.
    pub fn new(tolerance: Tolerance) -> Result<Self, Error> {
        let (Tolerance::Gap(level) | Tolerance::Residual(level)) = tolerance;
        Error::require_positive("the tolerance", level)?;
        Ok(Self {
            tolerance,
            max_iterations: 100_000,
            fixed_step: None,
        })
    }

    /// Sets the iterations after which it gives up.
    #[must_use]
    pub fn with_max_iterations(self, max_iterations: u64) -> Self {
        Self {
            max_iterations,
            ..self
        }
    }

    /// Takes fixed steps of 1 / (√2 L) instead of searching, where L is a Lipschitz constant of the
    /// joined gradient (∇ₓΦ, -∇ᵧΦ).
    ///
    /// # Errors
    ///
    /// If the constant is not positive and finite.
    pub fn with_lipschitz(self, constant: f64) -> Result<Self, Error> {
        let constant = Error::require_positive("the Lipschitz constant", constant)?;
        Ok(Self {
            fixed_step: Some(std::f64::consts::FRAC_1_SQRT_2 / constant),
            ..self
        })
    }

    /// Solves `min_x max_y Φ(x, y) + h_x(x) - h_y(y)`, starting from the centres of the domains.
    ///
    /// # Errors
    ///
    /// If a penalty does not fit its domain, a gradient has the wrong length or is not finite, or
    /// the iterates diverge.
    pub fn solve(
        &self,
        function: &(impl SaddleFunction + ?Sized),
        penalties: &Pair<Penalty>,
    ) -> Result<Solution, Error> {
        let setting = Setting::new(function.domains(), penalties)?;
        let mut current = setting.start();
        let (mut half, mut next) = (current.clone(), current.clone());
        let (mut step, mut evaluations) = (self.fixed_step.unwrap_or(1.0), 1);
        let (mut iterations, mut stop) = (0, Stop::IterationLimit);

        setting.evaluate(function, &mut current)?;
        while iterations < self.max_iterations {
            iterations += 1;
            setting.step(&current, &current.slope, step, &mut half);
            require_bounded(half.z.as_ref(), iterations)?;
            setting.evaluate(function, &mut half)?;
            evaluations += 1;
            if self.is_met(&setting, &current, &half, step, iterations) {
                stop = Stop::Converged;
                break;
            }
            setting.step(&current, &half.slope, step, &mut next);
            if self.fixed_step.is_none() {
                if !setting.step_is_safe(&current, &half, &next, step) {
                    step /= 2.0;
                    continue;
                }
                step = (step * 1.02).min(1e12);
            }
            std::mem::swap(&mut current, &mut next);
            setting.evaluate(function, &mut current)?;
            evaluations += 1;
        }
        let point = Pair::from_fn(|side| {
            let mirror = std::mem::take(&mut half.mirror[side]);
            if penalties[side].is_entropy() {
                Point::from_logs(mirror)
            } else {
                mirror.into()
            }
        });
        Ok(Solution {
            point,
            stop,
            iterations,
            samples: 0,
            gradients: evaluations * function.terms(),
        })
    }

    fn is_met(
        &self,
        setting: &Setting,
        from: &Iterate,
        half: &Iterate,
        step: f64,
        iteration: u64,
    ) -> bool {
        let both = |measure: &dyn Fn(Side) -> f64| measure(Side::X) + measure(Side::Y);
        match self.tolerance {
            // A gap costs about as much as a step.
            Tolerance::Gap(_) if iteration % 16 != 1 => false,
            Tolerance::Gap(gap) => {
                let regret = |side: Side| {
                    setting.penalties[side].regret(
                        &setting.domains[side],
                        &half.slope[side],
                        &half.z[side],
                        &half.mirror[side],
                    )
                };
                both(&regret) <= gap
            }
            // The step's own optimality condition puts this vector in the subdifferential at `half`.
            Tolerance::Residual(residual) => {
                let square = |side: Side| {
                    let entry = |k: usize| {
                        half.slope[side][k]
                            - from.slope[side][k]
                            - (half.mirror[side][k] - from.mirror[side][k]) / step
                    };
                    (0..half.z[side].len()).map(|k| entry(k).powi(2)).sum()
                };
                both(&square).sqrt() <= residual
            }
        }
    }
}

impl<F: SaddleFunction + ?Sized> Solver<F> for Extragradient {
    fn solve(
        &self,
        function: &F,
        penalties: &Pair<Penalty>,
        _: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        self.solve(function, penalties)
    }
}

impl Setting<'_> {
    /// step ⟨F(half) - F(from), half - next⟩ ≤ D(half | from) + D(next | half), with a margin.
    fn step_is_safe(&self, from: &Iterate, half: &Iterate, next: &Iterate, step: f64) -> bool {
        let (mut error, mut allowance) = (0.0, 0.0);
        for side in Side::BOTH {
            let entropy = self.penalties[side].is_entropy();
            let divergence = |a: &Iterate, b: &Iterate, k: usize| {
                let change = a.mirror[side][k] - b.mirror[side][k];
                match entropy {
                    false => change * change / 2.0,
                    // The exact form cancels when the points are close.
                    true if change.abs() < 1e-4 => a.z[side][k] * change * change / 2.0,
                    true => a.z[side][k] * (change - 1.0) + b.z[side][k],
                }
            };
            for k in 0..half.z[side].len() {
                error += (half.slope[side][k] - from.slope[side][k])
                    * (half.z[side][k] - next.z[side][k]);
                allowance += divergence(half, from, k) + divergence(next, half, k);
            }
        }
        step * error <= 0.8 * allowance
    }
}
