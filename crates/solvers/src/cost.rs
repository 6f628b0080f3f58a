//! What a plan knows of a problem and of an oracle.

use crate::domain::Shape;
use crate::{Domain, Error, Pair, Side};

/// Bounds that describe a problem, in Euclidean norms. Set the optional ones that you know: a plan
/// names any that it lacks.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// μ: Φ is this strongly convex in x, and concave in y. 0 means merely convex or concave.
    pub moduli: Pair<f64>,
    /// L_x and L_y: the Lipschitz constant of each side's gradient in its own variable.
    pub smoothness: Pair<f64>,
    /// L_xy: that of each side's gradient in the other variable.
    pub coupling: f64,
    /// σ²: the expected squared error of one sample's gradient.
    pub variances: Option<Pair<f64>>,
    /// Whether a domain is less than all of space.
    pub constrained: bool,
    /// The greatest norm in each domain. Needed where a modulus is 0.
    pub radii: Option<Pair<f64>>,
    /// ℓ: the size of one sample's gradient, over the domains. Needed for SAA with constraints.
    pub lipschitz: Option<Pair<f64>>,
    /// Whether `lipschitz` holds for every sample, and not just typically.
    pub bounded_gradients: bool,
    /// The distance from the starting point to the saddle point, at most. Needed for MOGDA.
    pub initial_distance: Option<f64>,
}

impl Constants {
    /// The constants of an unconstrained problem, with nothing optional known.
    pub fn new(moduli: Pair<f64>, smoothness: Pair<f64>, coupling: f64) -> Self {
        Self {
            moduli,
            smoothness,
            coupling,
            variances: None,
            constrained: false,
            radii: None,
            lipschitz: None,
            bounded_gradients: false,
            initial_distance: None,
        }
    }

    /// Checks that some problem could have these constants.
    ///
    /// # Errors
    ///
    /// If one is negative or not finite, or a smoothness is below its modulus.
    pub fn check(&self) -> Result<(), Error> {
        let size = |name, value: Option<f64>| {
            value.map_or(Ok(0.0), |value| {
                Error::require(name, value, value >= 0.0, "finite and not negative")
            })
        };
        for side in Side::BOTH {
            let name = |x, y| Pair::new(x, y)[side];
            size(
                name("the modulus of x", "the modulus of y"),
                Some(self.moduli[side]),
            )?;
            let (smoothness, expected) =
                (self.smoothness[side], "finite, and at least the modulus");
            Error::require(
                name("the smoothness of x", "the smoothness of y"),
                smoothness,
                smoothness >= self.moduli[side],
                expected,
            )?;
            size("a variance", self.variances.map(|pair| pair[side]))?;
            size(
                "a Lipschitz constant",
                self.lipschitz.map(|pair| pair[side]),
            )?;
            self.radii
                .map(|pair| Error::require_positive("a radius", pair[side]))
                .transpose()?;
        }
        size("the coupling", Some(self.coupling))?;
        size("the initial distance", self.initial_distance)?;
        Ok(())
    }

    /// The constants after a quadratic penalty of this weight is added to one side.
    #[must_use]
    pub fn penalised(&self, side: Side, weight: f64) -> Self {
        let mut constants = self.clone();
        constants.moduli[side] += weight;
        constants.smoothness[side] += weight;
        constants
    }

    /// L_f or L_g: the smoothness of a side's function once the other side has best responded.
    pub fn primal_smoothness(&self, side: Side) -> f64 {
        self.smoothness[side] + self.coupling.powi(2) / self.moduli[side.other()]
    }

    /// Why a plan made from these constants is not proved on `domains`, if it is not.
    pub(crate) fn mismatch(&self, domains: &Pair<Domain>) -> Option<&'static str> {
        let is_free = Side::BOTH
            .iter()
            .all(|&side| matches!(domains[side].shape, Shape::Space));
        (!self.constrained && !is_free)
            .then_some("a domain is constrained, but `Constants::constrained` is false")
    }

    /// The variances.
    ///
    /// # Errors
    ///
    /// If they are not set.
    pub fn known_variances(&self) -> Result<Pair<f64>, Error> {
        self.variances.ok_or(Error::Unsupported(
            "the variances of the sample gradients are needed, and were not given",
        ))
    }
}

/// The sense in which an oracle is good on average. Each has its variant of [`Accuracy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// See [`Accuracy::WeakGap`]. The only one that serves with constraints.
    WeakGap,
    /// See [`Accuracy::WeightedDistance`].
    WeightedDistance,
    /// See [`Accuracy::SquaredDistance`].
    SquaredDistance,
}

/// A bound on an oracle's expected error, where (x*, y*) solves the subproblem with its penalties.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Accuracy {
    /// E [Φ(x, y*) - Φ(x*, y)].
    WeakGap(f64),
    /// E [μ_x ‖x - x*‖² + μ_y ‖y - y*‖²] / 2, which is at most the weak gap.
    WeightedDistance {
        /// The side whose term must meet the target, or `None` for their sum.
        side: Option<Side>,
        /// The bound.
        target: f64,
    },
    /// E [‖x - x*‖² + ‖y - y*‖²], for an oracle that improves on a starting point.
    SquaredDistance {
        /// The bound.
        target: f64,
        /// The same quantity at the starting point, at most.
        initial: f64,
    },
}

/// What an accuracy costs an oracle. It is all that a plan needs to know of one.
pub trait Cost {
    /// The kind of accuracy that it can promise on a problem with these constants.
    fn measure(&self, constants: &Constants) -> Measure;

    /// The samples that one call needs to reach `accuracy`, on a subproblem with these constants.
    /// The plan rounds them up.
    ///
    /// # Errors
    ///
    /// If a constant that it needs is missing.
    fn samples(&self, constants: &Constants, accuracy: Accuracy) -> Result<f64, Error>;

    /// What must be true for [`samples`](Self::samples) to hold, a sentence each.
    fn assumptions(&self, constants: &Constants) -> Vec<&'static str> {
        let _ = constants;
        vec!["The oracle reaches each accuracy, in expectation, with the samples that it states."]
    }

    /// Why [`samples`](Self::samples) is not proved for these constants, if it is not.
    fn caveat(&self, constants: &Constants) -> Option<&'static str> {
        let _ = constants;
        None
    }
}
