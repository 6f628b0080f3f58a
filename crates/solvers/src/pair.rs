use std::ops::{Index, IndexMut};

/// One of the two variables of a saddle point problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// x, which minimises.
    X,
    /// y, which maximises.
    Y,
}

impl Side {
    /// x, then y.
    pub const BOTH: [Self; 2] = [Self::X, Self::Y];

    /// The opponent.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::X => Self::Y,
            Self::Y => Self::X,
        }
    }

    /// 1 for x and -1 for y: each side minimises this multiple of Φ.
    pub fn sign(self) -> f64 {
        match self {
            Self::X => 1.0,
            Self::Y => -1.0,
        }
    }
}

/// One value for each [`Side`], by which it can be indexed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pair<T> {
    /// The minimiser's.
    pub x: T,
    /// The maximiser's.
    pub y: T,
}

impl<T> Pair<T> {
    /// The pair (x, y).
    pub const fn new(x: T, y: T) -> Self {
        Self { x, y }
    }

    /// The same value on both sides.
    pub fn both(value: T) -> Self
    where
        T: Clone,
    {
        Self::new(value.clone(), value)
    }

    /// Calls `f` for x, then for y.
    pub fn from_fn(mut f: impl FnMut(Side) -> T) -> Self {
        Self::new(f(Side::X), f(Side::Y))
    }

    /// Applies `f` to x, then to y.
    pub fn map<U>(self, mut f: impl FnMut(T) -> U) -> Pair<U> {
        Pair::new(f(self.x), f(self.y))
    }

    /// Borrows both.
    pub fn as_ref(&self) -> Pair<&T> {
        Pair::new(&self.x, &self.y)
    }

    /// Borrows both mutably.
    pub fn as_mut(&mut self) -> Pair<&mut T> {
        Pair::new(&mut self.x, &mut self.y)
    }
}

impl<T, E> Pair<Result<T, E>> {
    /// Both values, or the first error.
    ///
    /// # Errors
    ///
    /// x's error if it has one, or else y's.
    pub fn transpose(self) -> Result<Pair<T>, E> {
        Ok(Pair::new(self.x?, self.y?))
    }
}

impl<T> Index<Side> for Pair<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::X => &self.x,
            Side::Y => &self.y,
        }
    }
}

impl<T> IndexMut<Side> for Pair<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::X => &mut self.x,
            Side::Y => &mut self.y,
        }
    }
}
