use rand::Rng;

use crate::{Domain, Error, Pair, Penalty, SaddleFunction, Side, Solution, Solver, Stop, Vector};

/// A quadratic in independent pairs of coordinates, on all of space or on a box:
///
/// Φ(x, y) = Σ a x²/2 + u x + b x y - c y²/2 - v y.
///
/// Its saddle point and its gaps have closed forms, which makes it a test bed for the theory.
#[derive(Clone, Debug)]
pub struct Separable {
    curvatures: Pair<Vector>,
    couplings: Vector,
    slopes: Pair<Vector>,
    /// Infinite on all of space.
    bound: f64,
    domain: Domain,
}

impl Separable {
    /// The function with `curvatures` (a, c), `couplings` b and `slopes` (u, v), in which every
    /// coordinate lies within ± `bound`, if there is one.
    ///
    /// # Errors
    ///
    /// If the vectors are empty, differ in length or are not finite, a curvature is negative, or the
    /// bound is not positive.
    pub fn new(
        curvatures: Pair<Vector>,
        couplings: Vector,
        slopes: Pair<Vector>,
        bound: Option<f64>,
    ) -> Result<Self, Error> {
        let len = couplings.len();
        let domain = bound.map_or_else(
            || Domain::space(len),
            |bound| Domain::cube(len, -bound, bound),
        )?;
        domain.check("the couplings", &couplings)?;
        for side in Side::BOTH {
            domain.check("a side's slopes", &slopes[side])?;
            domain.check("a side's curvatures", &curvatures[side])?;
            let least = curvatures[side].min();
            Error::require("a curvature", least, least >= 0.0, "not negative")?;
        }
        Ok(Self {
            curvatures,
            couplings,
            slopes,
            bound: bound.unwrap_or(f64::INFINITY),
            domain,
        })
    }

    /// u and v, for a sampler to overwrite.
    pub fn slopes_mut(&mut self) -> Pair<&mut [f64]> {
        self.slopes.as_mut().map(Vector::as_mut_slice)
    }

    /// The exact duality gap of a point of the domains.
    ///
    /// # Errors
    ///
    /// If the point has the wrong lengths or is not finite.
    pub fn gap(&self, at: Pair<&Vector>) -> Result<f64, Error> {
        at.map(|z| self.domain.check("the point", z)).transpose()?;
        let regret = |side: Side, k: usize| {
            let (z, curvature) = (at[side][k], self.curvatures[side][k]);
            let slope =
                self.slopes[side][k] + side.sign() * self.couplings[k] * at[side.other()][k];
            let best = self.respond(curvature, slope);
            if best.is_infinite() {
                f64::INFINITY
            } else {
                (z - best) * (0.5 * curvature * (z + best) + slope)
            }
        };
        Ok((0..self.couplings.len())
            .map(|k| regret(Side::X, k) + regret(Side::Y, k))
            .sum())
    }

    /// The minimiser of curvature · z²/2 + slope · z.
    fn respond(&self, curvature: f64, slope: f64) -> f64 {
        if slope == 0.0 {
            0.0
        } else {
            (-slope / curvature).clamp(-self.bound, self.bound)
        }
    }
}

impl SaddleFunction for Separable {
    fn domains(&self) -> Pair<Domain> {
        Pair::both(self.domain.clone())
    }

    #[inline]
    fn gradient(&self, at: Pair<&Vector>, out: &mut Pair<Vector>) {
        for side in Side::BOTH {
            let own = self.curvatures[side]
                .as_slice()
                .iter()
                .zip(at[side].as_slice())
                .zip(self.slopes[side].as_slice());
            let cross = self
                .couplings
                .as_slice()
                .iter()
                .zip(at[side.other()].as_slice());
            for ((out, ((curvature, z), slope)), (coupling, other)) in
                out[side].as_mut_slice().iter_mut().zip(own).zip(cross)
            {
                *out = side.sign() * (curvature * z + slope) + coupling * other;
            }
        }
    }
}

/// Solves a [`Separable`] function exactly. With its penalties, every curvature must be positive.
#[derive(Clone, Copy, Debug)]
pub struct ClosedForm;

impl Solver<Separable> for ClosedForm {
    fn solve(
        &self,
        function: &Separable,
        penalties: &Pair<Penalty>,
        _: &mut dyn Rng,
    ) -> Result<Solution, Error> {
        penalties
            .as_ref()
            .map(|penalty| penalty.check(&function.domain))
            .transpose()?;
        let mut point = Pair::both(Vector::zeros(function.couplings.len()));
        for (k, &b) in function.couplings.iter().enumerate() {
            let Pair { x: a, y: c } =
                Pair::from_fn(|side| function.curvatures[side][k] + penalties[side].weight());
            let Pair { x: u, y: v } =
                Pair::from_fn(|side| function.slopes[side][k] - penalties[side].tilt(k));
            Error::require(
                "a curvature with its penalty",
                a.min(c),
                a.min(c) > 0.0,
                "positive",
            )?;
            // The slope of max_y Φ rises with x, along the line for a free y until y meets a bound.
            // So where that line's root would push y past a bound, y stays there.
            let free = (-(a * v + b * u) / (a * c + b * b)).clamp(-function.bound, function.bound);
            let x = function.respond(a, u + b * free);
            (point.x[k], point.y[k]) = (x, function.respond(c, v - b * x));
        }
        Ok(Solution {
            stop: Stop::Converged,
            ..Solution::new(point.x, point.y)
        })
    }
}
