use rand::{Rng, RngExt};

use crate::proximal::{Setting, require_bounded};
use crate::{
    Error, FiniteSum, Pair, Penalty, SaddleFunction, SampledFunction, Side, Solution, Solver, Stop,
};

/// The loopless stochastic variance-reduced extragradient method, for a [`FiniteSum`] with quadratic
/// penalties or none (Alacaoglu and Malitsky; Luo, Xie, Zhang and Zhang).
///
/// It keeps the full gradient at an anchor, corrects it at each step by one sample, and moves the
/// anchor with probability q = 2/n. Its step is 0.99 √q / L. On n samples at condition number κ it
/// needs about n + κ√n gradients for each digit, where extragradient needs κn.
#[derive(Clone, Debug)]
pub struct Lsvre {
    lipschitz: f64,
    residual: f64,
    max_epochs: u64,
}

impl Lsvre {
    /// A solver that stops at this [`Residual`](crate::Tolerance::Residual), or after moving its
    /// anchor 100,000 times. `lipschitz` (L) bounds the root mean square, over the samples, of the
    /// Lipschitz constants of their joined gradients (∇ₓΦ_ξ, -∇ᵧΦ_ξ).
    ///
    /// # Errors
    ///
    /// If either number is not positive and finite.
    pub fn new(lipschitz: f64, residual: f64) -> Result<Self, Error> {
        Error::require_positive("the Lipschitz constant", lipschitz)?;
        Error::require_positive("the tolerance", residual)?;
        Ok(Self {
            lipschitz,
            residual,
            max_epochs: 100_000,
        })
    }

    /// Sets the moves of the anchor after which it gives up.
    #[must_use]
    pub fn with_max_epochs(self, max_epochs: u64) -> Self {
        Self { max_epochs, ..self }
    }
}

impl<F: SampledFunction> Solver<FiniteSum<F>> for Lsvre {
    fn solve(
        &self,
        sum: &FiniteSum<F>,
        penalties: &Pair<Penalty>,
        rng: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        let setting = Setting::euclidean(sum.domains(), penalties)?;
        let count = sum.samples.len();
        Error::require("the number of samples", 0.0, count > 0, "at least 1")?;
        let chance = (2.0 / count as f64).min(1.0);
        let step = 0.99 * chance.sqrt() / self.lipschitz;
        let [mut anchor, mut current, mut blend, mut half] = [(); 4].map(|()| setting.start());
        let (mut iterations, mut gradients, mut stop) = (0, 0, Stop::IterationLimit);

        for _ in 0..self.max_epochs {
            setting.evaluate(sum, &mut anchor)?;
            setting.step(&anchor, &anchor.slope, step, &mut half);
            gradients += sum.terms();
            // The residual at `half` is F(half) - F(anchor) + (anchor - half) / step. Its second
            // part says when the first is worth computing.
            let moved = |side: Side| (&anchor.z[side] - &half.z[side]) / step;
            if moved(Side::X).norm().hypot(moved(Side::Y).norm()) <= 0.5 * self.residual {
                let moved = Pair::from_fn(moved);
                setting.evaluate(sum, &mut half)?;
                gradients += sum.terms();
                let residual =
                    |side: Side| (&half.slope[side] - &anchor.slope[side] + &moved[side]).norm();
                if residual(Side::X).hypot(residual(Side::Y)) <= self.residual {
                    stop = Stop::Converged;
                    break;
                }
            }
            loop {
                (iterations, gradients) = (iterations + 1, gradients + 2);
                for side in Side::BOTH {
                    blend.mirror[side].zip_zip_apply(
                        &current.z[side],
                        &anchor.z[side],
                        |blend, z, anchor| *blend = z + chance * (anchor - z),
                    );
                }
                setting.step(&blend, &anchor.slope, step, &mut half);
                require_bounded(half.z.as_ref(), iterations)?;
                let sample = &sum.samples[rng.random_range(0..count as u64) as usize];
                for (at, slope) in [(&half.z, &mut half.slope), (&anchor.z, &mut blend.slope)] {
                    sum.function.gradient(sample, at.as_ref(), slope);
                    setting.accept(slope)?;
                }
                for side in Side::BOTH {
                    half.slope[side].zip_zip_apply(
                        &anchor.slope[side],
                        &blend.slope[side],
                        |own, full, old| *own += full - old,
                    );
                }
                setting.step(&blend, &half.slope, step, &mut current);
                if rng.random_bool(chance) {
                    break;
                }
            }
            anchor.clone_from(&current);
        }
        Ok(Solution {
            stop,
            iterations,
            gradients,
            ..Solution::new(half.z.x, half.z.y)
        })
    }
}
