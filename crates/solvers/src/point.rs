use std::fmt;
use std::ops::Deref;
use std::panic::UnwindSafe;
use std::sync::{Arc, LazyLock};

use crate::Vector;
use crate::kernels::elementwise;

/// One side's answer. It dereferences to its [`Vector`].
///
/// Under an entropy penalty, entries fall far below what a double can hold and still matter as the
/// centre of a Kullback-Leibler term. So such a point keeps its logarithms too.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    vector: Vector,
    logs: Option<Logs>,
}

/// Logarithms, which may be left to be computed when they are first needed.
#[derive(Clone)]
enum Logs {
    Known(Vector),
    Deferred(Arc<LazyLock<Vector, Box<dyn FnOnce() -> Vector + Send + UnwindSafe>>>),
}

impl Logs {
    fn get(&self) -> &Vector {
        match self {
            Self::Known(logs) => logs,
            Self::Deferred(logs) => logs,
        }
    }
}

impl PartialEq for Logs {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl fmt::Debug for Logs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

impl Point {
    /// The point of the simplex that is proportional to the exponentials of `logs`.
    pub(crate) fn from_logs(mut logs: Vector) -> Self {
        let mut vector = logs.clone();
        elementwise::softmax(logs.as_mut_slice(), vector.as_mut_slice());
        Self {
            vector,
            logs: Some(Logs::Known(logs)),
        }
    }

    /// A point whose logarithms are costly, and are computed only if it becomes a centre. Other
    /// threads may wait for `logs`, so it must neither use the pool nor be cancelled.
    pub(crate) fn with_deferred_logs(
        vector: Vector,
        logs: impl FnOnce() -> Vector + Send + UnwindSafe + 'static,
    ) -> Self {
        Self {
            vector,
            logs: Some(Logs::Deferred(Arc::new(LazyLock::new(Box::new(logs))))),
        }
    }

    /// The logarithms. Where none were kept, a zero counts as the least normal double.
    pub(crate) fn logs(&self) -> Vector {
        self.logs.as_ref().map_or_else(
            || elementwise::logs(&self.vector),
            |logs| logs.get().clone(),
        )
    }

    /// The coordinates.
    pub fn into_vector(self) -> Vector {
        self.vector
    }
}

impl From<Vector> for Point {
    fn from(vector: Vector) -> Self {
        Self { vector, logs: None }
    }
}

impl Deref for Point {
    type Target = Vector;

    fn deref(&self) -> &Vector {
        &self.vector
    }
}
