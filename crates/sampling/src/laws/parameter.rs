use std::ops::Range;

use crate::error::{Error, require};

/// A law's parameter: one value, or a list that is repeated along the slice being filled.
///
/// Place `i` of the slice gets entry `i % len` of the list. So a list as long as the slice gives each
/// place its own law, and a list as long as a row gives each column its own. Constructors convert
/// a number, an array, a slice or a `Vec`. A list of equal values gives the same bits as the one value.
#[derive(Clone, Debug)]
pub struct Parameter<T = f64>(Values<T>);

#[derive(Clone, Debug)]
enum Values<T> {
    One(T),
    List(Vec<T>),
}

impl<T> From<T> for Parameter<T> {
    fn from(value: T) -> Self {
        Self(Values::One(value))
    }
}

impl<T> From<Vec<T>> for Parameter<T> {
    fn from(values: Vec<T>) -> Self {
        Self(Values::List(values))
    }
}

impl<T: Copy> From<&[T]> for Parameter<T> {
    fn from(values: &[T]) -> Self {
        Self(Values::List(values.to_vec()))
    }
}

impl<T, const N: usize> From<[T; N]> for Parameter<T> {
    fn from(values: [T; N]) -> Self {
        Self(Values::List(values.into()))
    }
}

impl<T: Copy> Parameter<T> {
    pub(super) fn values(&self) -> &[T] {
        match &self.0 {
            Values::One(value) => std::slice::from_ref(value),
            Values::List(values) => values,
        }
    }

    /// The value, if there is only one.
    pub(super) fn constant(&self) -> Option<T> {
        (self.values().len() == 1).then(|| self.values()[0])
    }

    /// The value at each of `places`.
    #[inline(always)]
    pub(super) fn at(&self, places: &Range<usize>) -> impl Iterator<Item = T> {
        let values = self.values();
        let mut next = places.start % values.len();
        (0..places.len()).map(move |_| {
            let value = values[next];
            next = if next + 1 < values.len() { next + 1 } else { 0 };
            value
        })
    }

    /// Writes the values from place `start` onward.
    pub(super) fn copy(&self, start: usize, out: &mut [T]) {
        let values = self.values();
        if let [value] = values {
            return out.fill(*value);
        }
        let (before, after) = values.split_at(start % values.len());
        let mut done = 0;
        for part in [after, before] {
            let count = part.len().min(out.len() - done);
            out[done..done + count].copy_from_slice(&part[..count]);
            done += count;
        }
        while done < out.len() {
            let count = done.min(out.len() - done);
            out.copy_within(..count, done);
            done += count;
        }
    }

    pub(super) fn map<U>(&self, f: impl Fn(T) -> U) -> Parameter<U> {
        Parameter(match &self.0 {
            Values::One(value) => Values::One(f(*value)),
            Values::List(values) => Values::List(values.iter().map(|&value| f(value)).collect()),
        })
    }

    /// `f` of the two values at each place. The longer list must be a whole number of the shorter.
    pub(super) fn zip<U>(
        &self,
        other: &Self,
        f: impl Fn(T, T) -> U,
    ) -> Result<Parameter<U>, Error> {
        if let (Some(a), Some(b)) = (self.constant(), other.constant()) {
            return Ok(Parameter(Values::One(f(a, b))));
        }
        let (a, b) = (self.values().len(), other.values().len());
        let fits = a.min(b) > 0 && a.max(b) % a.min(b) == 0;
        let name = "the length of the shorter list of bounds";
        require(name, a.min(b) as f64, fits, "a divisor of the other's")?;
        let places = 0..a.max(b);
        let pairs = self.at(&places).zip(other.at(&places));
        Ok(Parameter(Values::List(
            pairs.map(|(a, b)| f(a, b)).collect(),
        )))
    }

    pub(super) fn not_empty(self) -> Result<Self, Error> {
        let len = self.values().len();
        require(
            "the length of a list of parameters",
            len as f64,
            len > 0,
            "at least 1",
        )?;
        Ok(self)
    }
}

impl Parameter {
    /// Passes the parameter on if every value is finite and `holds`.
    pub(super) fn require(
        self,
        name: &'static str,
        holds: impl Fn(f64) -> bool,
        expected: &'static str,
    ) -> Result<Self, Error> {
        // The first pass has no branches, so that long lists cost little.
        let good = |all: bool, &value: &f64| all & holds(value) & (value.abs() <= f64::MAX);
        if !self.values().iter().fold(true, good) {
            for &value in self.values() {
                require(name, value, holds(value), expected)?;
            }
        }
        self.not_empty()
    }

    /// Writes the values at `places` into scratch space, padded with the last. A constant is left
    /// from the first block.
    pub(super) fn load(&self, places: &Range<usize>, scratch: &mut [f64]) {
        if places.start == 0 || self.constant().is_none() {
            let (values, padding) = scratch.split_at_mut(places.len());
            self.copy(places.start, values);
            padding.fill(values[places.len() - 1]);
        }
    }

    pub(super) fn finite(self, name: &'static str) -> Result<Self, Error> {
        self.require(name, |_| true, "finite")
    }

    pub(super) fn positive(self, name: &'static str) -> Result<Self, Error> {
        self.require(name, |value| value > 0.0, "positive and finite")
    }

    /// As in NumPy, -0 counts as negative.
    pub(super) fn not_negative(self, name: &'static str) -> Result<Self, Error> {
        self.require(name, f64::is_sign_positive, "finite and not negative")
    }
}
