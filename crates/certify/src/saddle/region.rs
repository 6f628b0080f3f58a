//! Compact convex sets, and the unit coordinates in which they are searched.

use std::ops::Range;

use pbssp_solvers::{Domain, Vector};

use super::error::require_vector;
use crate::Error;
use crate::error::{require, require_positive};

/// The most coordinates of a region. The search keeps about a hundred vectors of that length.
const MOST_COORDINATES: usize = 1_000_000;

/// The compact convex set in which one side of a [`Saddle`](super::Saddle) chooses: a box, a
/// simplex, a ball, or a product of those.
///
/// ```
/// use pbssp_certify::Region;
///
/// // Ten portfolio weights, and then a threshold.
/// let region = Region::simplex(10)?.and(Region::between(&[-5.0], &[5.0])?);
/// assert_eq!(region.dimension(), 11);
/// # Ok::<(), pbssp_certify::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Region {
    coordinates: Vec<Coordinate>,
    pub(super) blocks: Vec<Block>,
}

/// A coordinate is `origin + scale * u`, where u is its unit coordinate.
#[derive(Clone, Copy, Debug)]
struct Coordinate {
    origin: f64,
    scale: f64,
    limits: [f64; 2],
}

/// In unit coordinates, a factor of the product is the cube [-1, 1], the unit ball or the simplex.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub shape: Shape,
    pub span: Range<usize>,
    domain: Domain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Cube,
    Ball,
    Simplex,
}

impl Region {
    fn new(
        shape: Shape,
        dimension: usize,
        coordinate: impl Fn(usize) -> Coordinate,
    ) -> Result<Self, Error> {
        let fits = (1..=MOST_COORDINATES).contains(&dimension);
        require("a dimension", dimension as f64, fits, "from 1 to a million")?;
        let domain = match shape {
            Shape::Cube => Domain::cube(dimension, -1.0, 1.0),
            Shape::Ball => Domain::ball(dimension, 1.0),
            Shape::Simplex => Domain::simplex(dimension),
        }?;
        Ok(Self {
            coordinates: (0..dimension).map(coordinate).collect(),
            blocks: vec![Block {
                shape,
                span: 0..dimension,
                domain,
            }],
        })
    }

    /// The box in which each coordinate lies between its `lower` and its `upper` end.
    ///
    /// # Errors
    ///
    /// If the lists are empty, differ in length or are not finite, or an upper end is below its
    /// lower one.
    pub fn between(lower: &[f64], upper: &[f64]) -> Result<Self, Error> {
        require_vector("the list of lower ends", lower, lower.len())?;
        require_vector("the list of upper ends", upper, lower.len())?;
        for (low, &high) in lower.iter().zip(upper) {
            require("an upper end", high, high >= *low, "at least its lower end")?;
        }
        Self::new(Shape::Cube, lower.len(), |k| Coordinate {
            origin: lower[k].midpoint(upper[k]),
            scale: upper[k].midpoint(-lower[k]),
            limits: [lower[k], upper[k]],
        })
    }

    /// The probability vectors.
    ///
    /// # Errors
    ///
    /// If the dimension is 0, or over a million.
    pub fn simplex(dimension: usize) -> Result<Self, Error> {
        Self::new(Shape::Simplex, dimension, |_| Coordinate {
            origin: 0.0,
            scale: 1.0,
            limits: [0.0, 1.0],
        })
    }

    /// The Euclidean ball.
    ///
    /// # Errors
    ///
    /// If the centre is empty or not finite, or the radius is not positive and finite.
    pub fn ball(centre: &[f64], radius: f64) -> Result<Self, Error> {
        require_vector("the centre", centre, centre.len())?;
        require_positive("the radius", radius)?;
        Self::new(Shape::Ball, centre.len(), |k| Coordinate {
            origin: centre[k],
            scale: radius,
            limits: [centre[k] - radius, centre[k] + radius],
        })
    }

    /// The product: the coordinates of this region, and then those of `other`.
    #[must_use]
    pub fn and(mut self, other: Self) -> Self {
        let shift = self.dimension();
        self.blocks
            .extend(other.blocks.into_iter().map(|block| Block {
                span: block.span.start + shift..block.span.end + shift,
                ..block
            }));
        self.coordinates.extend(other.coordinates);
        self
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    fn map(&self, vector: &Vector, f: impl Fn(Coordinate, f64) -> f64) -> Vector {
        vector.map_with_location(|k, _, entry| f(self.coordinates[k], entry))
    }

    /// From the user's coordinates to unit ones.
    pub(super) fn reduce(&self, point: &Vector) -> Vector {
        self.map(point, |c, z| {
            if c.scale > 0.0 {
                (z - c.origin) / c.scale
            } else {
                0.0
            }
        })
    }

    /// From unit coordinates to the user's, never a rounding error outside the limits.
    pub(super) fn restore(&self, unit: &Vector) -> Vector {
        self.map(unit, |c, u| {
            (c.origin + c.scale * u).clamp(c.limits[0], c.limits[1])
        })
    }

    /// From a gradient in the user's coordinates to one in unit coordinates.
    pub(super) fn slope(&self, gradient: &Vector) -> Vector {
        self.map(gradient, |c, slope| c.scale * slope)
    }

    /// `point` if it is in the region, or a point that is, if only a solver's tolerance parts them.
    pub(super) fn admit(&self, point: &Vector) -> Option<Vector> {
        let nearest = self.restore(&self.project(self.reduce(point)));
        let sizes = self.map(point, |c, _| c.scale.max(1e-9 * c.origin.abs()));
        let within = |share: f64| {
            (0..point.len()).all(|k| (point[k] - nearest[k]).abs() <= share * sizes[k])
        };
        if within(1e-14) {
            Some(self.map(point, |c, z| z.clamp(c.limits[0], c.limits[1])))
        } else {
            within(1e-6).then_some(nearest)
        }
    }

    /// The nearest point, in unit coordinates.
    pub(super) fn project(&self, mut unit: Vector) -> Vector {
        for block in &self.blocks {
            let mut part = Vector::from_column_slice(&unit.as_slice()[block.span.clone()]);
            block.domain.project(&mut part);
            unit.as_mut_slice()[block.span.clone()].copy_from_slice(part.as_slice());
        }
        unit
    }

    /// The middle, in unit coordinates.
    pub(super) fn centre(&self) -> Vector {
        self.project(Vector::zeros(self.dimension()))
    }

    /// A point, in unit coordinates, at which ⟨`slope`, ·⟩ is least.
    pub(super) fn lowest(&self, slope: &Vector) -> Vector {
        let mut point = Vector::zeros(slope.len());
        for Block { shape, span, .. } in &self.blocks {
            let slope = slope.rows(span.start, span.len());
            let mut part = point.rows_mut(span.start, span.len());
            match shape {
                Shape::Cube => part.copy_from(&slope.map(|g| -g.signum())),
                Shape::Simplex => part[slope.imin()] = 1.0,
                Shape::Ball if slope.amax() > 0.0 => {
                    part.copy_from(&(slope / -slope.amax()).normalize());
                }
                Shape::Ball => {}
            }
        }
        point
    }
}
