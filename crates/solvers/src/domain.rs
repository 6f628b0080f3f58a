use std::fmt;
use std::sync::Arc;

use crate::{Error, Vector};

/// The closed convex set in which one side chooses.
#[derive(Clone, Debug)]
pub struct Domain {
    dimension: usize,
    pub(crate) shape: Shape,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Space,
    Box { lower: f64, upper: f64 },
    Ball { radius: f64 },
    Simplex,
    Custom(Projection),
}

#[derive(Clone)]
pub(crate) struct Projection(Arc<dyn Fn(&mut Vector) + Send + Sync>);

impl fmt::Debug for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

impl Domain {
    fn new(dimension: usize, shape: Shape) -> Result<Self, Error> {
        Error::require("a dimension", dimension as f64, dimension > 0, "at least 1")?;
        Ok(Self { dimension, shape })
    }

    /// All of space.
    ///
    /// # Errors
    ///
    /// If the dimension is 0.
    pub fn space(dimension: usize) -> Result<Self, Error> {
        Self::new(dimension, Shape::Space)
    }

    /// The box in which every coordinate lies between `lower` and `upper`.
    ///
    /// # Errors
    ///
    /// If the dimension is 0, or the width is not positive and finite.
    pub fn cube(dimension: usize, lower: f64, upper: f64) -> Result<Self, Error> {
        Error::require_positive("the width of a box", upper - lower)?;
        Self::new(dimension, Shape::Box { lower, upper })
    }

    /// The Euclidean ball about the origin.
    ///
    /// # Errors
    ///
    /// If the dimension is 0, or the radius is not positive and finite.
    pub fn ball(dimension: usize, radius: f64) -> Result<Self, Error> {
        Error::require_positive("the radius of a ball", radius)?;
        Self::new(dimension, Shape::Ball { radius })
    }

    /// The probability vectors.
    ///
    /// # Errors
    ///
    /// If the dimension is 0.
    pub fn simplex(dimension: usize) -> Result<Self, Error> {
        Self::new(dimension, Shape::Simplex)
    }

    /// Your own closed convex set: `project` moves a vector to the nearest point of it.
    ///
    /// # Errors
    ///
    /// If the dimension is 0, or the projection of the origin has another length or is not finite.
    pub fn custom(
        dimension: usize,
        project: impl Fn(&mut Vector) + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let domain = Self::new(dimension, Shape::Custom(Projection(Arc::new(project))))?;
        domain.check("the projection of the origin", &domain.centre())?;
        Ok(domain)
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Whether it is a [`simplex`](Self::simplex).
    pub fn is_simplex(&self) -> bool {
        matches!(self.shape, Shape::Simplex)
    }

    /// The lower and the upper end of every coordinate, if it is a [`cube`](Self::cube).
    pub fn cube_bounds(&self) -> Option<[f64; 2]> {
        match self.shape {
            Shape::Box { lower, upper } => Some([lower, upper]),
            _ => None,
        }
    }

    /// The radius, if it is a [`ball`](Self::ball).
    pub fn ball_radius(&self) -> Option<f64> {
        match self.shape {
            Shape::Ball { radius } => Some(radius),
            _ => None,
        }
    }

    /// The point nearest the origin, where solvers start.
    pub fn centre(&self) -> Vector {
        let mut origin = Vector::zeros(self.dimension);
        self.project(&mut origin);
        origin
    }

    /// Moves `z` to the nearest point of the set.
    #[inline]
    pub fn project(&self, z: &mut Vector) {
        match &self.shape {
            Shape::Space => {}
            &Shape::Box { lower, upper } => z.apply(|z| *z = z.clamp(lower, upper)),
            &Shape::Ball { radius } => *z *= (radius / z.norm()).min(1.0),
            Shape::Simplex => project_on_simplex(z.as_mut_slice()),
            Shape::Custom(project) => project.0(z),
        }
    }

    /// The least value of ⟨`slope`, z⟩ over the set, or minus infinity where it is not known.
    pub(crate) fn least(&self, slope: &Vector) -> f64 {
        match self.shape {
            Shape::Box { lower, upper } => slope.iter().map(|g| (g * lower).min(g * upper)).sum(),
            Shape::Ball { radius } => -radius * slope.norm(),
            Shape::Simplex => slope.min(),
            Shape::Space | Shape::Custom(_) => f64::NEG_INFINITY,
        }
    }

    /// Checks that `vector` is finite and has this dimension.
    #[inline]
    pub(crate) fn check(&self, name: &'static str, vector: &Vector) -> Result<(), Error> {
        Error::require_length(name, vector.len(), self.dimension)?;
        Error::require_finite(name, vector.as_slice())
    }
}

/// The projection is max(z - θ, 0). Newton's method finds θ from below in a few passes, with no sort.
fn project_on_simplex(z: &mut [f64]) {
    // Shifting first keeps the sum at 1 however large the entries are.
    let top = z
        .iter()
        .fold(f64::NEG_INFINITY, |top, &z| if z > top { z } else { top });
    let (mut threshold, mut support) = (-1.0, usize::MAX);
    loop {
        let above = z.iter().map(|z| z - top).filter(|&z| z > threshold);
        let (count, sum) = above.fold((0, 0.0), |(count, sum), z| (count + 1, sum + z));
        if count >= support {
            break;
        }
        (threshold, support) = ((sum - 1.0) / count as f64, count);
    }
    z.iter_mut()
        .for_each(|z| *z = (*z - top - threshold).clamp(0.0, 1.0));
}
