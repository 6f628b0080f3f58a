use crate::kernels::elementwise;
use crate::{Domain, Error, Point, Vector};

/// How a [`Penalty`] measures distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Geometry {
    /// Half the squared Euclidean distance.
    Quadratic,
    /// The Kullback-Leibler divergence. For a simplex only.
    Entropy,
}

/// What one side pays for straying: its regulariser and proximal term, merged into one.
///
/// Up to a constant it is `weight / 2 · ‖z - centre‖²`, or `weight · KL(z | centre)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Penalty {
    geometry: Geometry,
    weight: f64,
    /// In mirror coordinates: logarithms under entropy. `None` is zero.
    centre: Option<Vector>,
}

impl Penalty {
    /// No penalty. Proximal terms added to it are quadratic.
    pub const fn none() -> Self {
        Self {
            geometry: Geometry::Quadratic,
            weight: 0.0,
            centre: None,
        }
    }

    /// `weight / 2 · ‖z‖²`, or `weight · Σ z ln z`.
    ///
    /// # Errors
    ///
    /// If the weight is negative or not finite.
    pub fn new(geometry: Geometry, weight: f64) -> Result<Self, Error> {
        Error::require(
            "a penalty's weight",
            weight,
            weight >= 0.0,
            "finite and not negative",
        )?;
        Ok(Self {
            geometry,
            weight,
            centre: None,
        })
    }

    /// This penalty plus a proximal term of the same geometry, of weight `strength` (λ).
    ///
    /// # Errors
    ///
    /// If the strength is not positive, the weights overflow, or the centre is not finite or has
    /// another length than the present one.
    pub fn centred(&self, strength: f64, centre: &Point) -> Result<Self, Error> {
        Error::require_positive("a proximal strength", strength)?;
        Error::require_finite("a proximal centre", centre.as_slice())?;
        let weight = Error::require_positive("a penalty's weight", self.weight + strength)?;
        let mut merged = self.mirror(centre) * (strength / weight);
        if let Some(own) = &self.centre {
            Error::require_length("a proximal centre", merged.len(), own.len())?;
            merged.axpy(self.weight / weight, own, 1.0);
        }
        Ok(Self {
            weight,
            centre: Some(merged),
            ..*self
        })
    }

    /// How it measures distance.
    pub fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// Its modulus of strong convexity.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Its centre, or under entropy the logarithms of it. `None` stands for zeros.
    pub fn centre(&self) -> Option<&Vector> {
        self.centre.as_ref()
    }

    /// Its gradient. Under entropy a constant is left out, which no move within a simplex sees.
    ///
    /// # Panics
    ///
    /// If `at` has another length than the centre.
    pub fn gradient(&self, at: &Point) -> Vector {
        let mut gradient = self.mirror(at);
        if let Some(centre) = &self.centre {
            gradient -= centre;
        }
        gradient * self.weight
    }

    pub(crate) fn is_entropy(&self) -> bool {
        self.geometry == Geometry::Entropy
    }

    pub(crate) fn mirror(&self, point: &Point) -> Vector {
        if self.is_entropy() {
            point.logs()
        } else {
            (**point).clone()
        }
    }

    /// The linear part: the penalty is `weight · ψ(z) - ⟨tilt, z⟩`.
    #[inline]
    pub(crate) fn tilt(&self, index: usize) -> f64 {
        self.centre
            .as_ref()
            .map_or(0.0, |centre| self.weight * centre[index])
    }

    pub(crate) fn check(&self, domain: &Domain) -> Result<(), Error> {
        if self.is_entropy() && !domain.is_simplex() {
            return Err(Error::Unsupported("an entropy penalty needs a simplex"));
        }
        self.centre
            .as_ref()
            .map_or(Ok(()), |centre| domain.check("a proximal centre", centre))
    }

    /// Turns mirror coordinates into the nearest point of the domain, and updates them to match.
    pub(crate) fn project(&self, domain: &Domain, mirror: &mut Vector, z: &mut Vector) {
        if self.is_entropy() {
            elementwise::softmax(mirror.as_mut_slice(), z.as_mut_slice());
        } else {
            domain.project(mirror);
            z.copy_from(mirror);
        }
    }

    /// How much less than at `z` the best point of the domain makes `⟨slope, ·⟩` plus this penalty.
    /// `mirror` holds the mirror coordinates of `z`.
    pub(crate) fn regret(
        &self,
        domain: &Domain,
        slope: &Vector,
        z: &Vector,
        mirror: &Vector,
    ) -> f64 {
        if self.weight == 0.0 {
            return slope.dot(z) - domain.least(slope);
        }
        let mut target = slope * -self.weight.recip();
        if let Some(centre) = &self.centre {
            target += centre;
        }
        let (mut best_mirror, mut best) = (target.clone(), target.clone());
        self.project(domain, &mut best_mirror, &mut best);
        let [z, mirror, target, best] = [z, mirror, &target, &best_mirror].map(Vector::as_slice);
        let terms = (0..z.len()).map(|k| match self.geometry {
            Geometry::Entropy => z[k] * (mirror[k] - best[k]),
            Geometry::Quadratic => (z[k] - best[k]) * (0.5 * (z[k] + best[k]) - target[k]),
        });
        self.weight * terms.sum::<f64>()
    }
}
