use std::ops::Deref;

use crate::Vector;
use crate::kernels::elementwise;

/// One side's answer. It dereferences to its [`Vector`].
///
/// Under an entropy penalty, entries fall far below what a double can hold and still matter as the
/// centre of a Kullback-Leibler term. So such a point keeps its logarithms too.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    vector: Vector,
    logs: Option<Vector>,
}

impl Point {
    /// The point of the simplex that is proportional to the exponentials of `logs`.
    pub(crate) fn from_logs(mut logs: Vector) -> Self {
        let mut vector = logs.clone();
        elementwise::softmax(logs.as_mut_slice(), vector.as_mut_slice());
        Self {
            vector,
            logs: Some(logs),
        }
    }

    /// The logarithms. Where none were kept, a zero counts as the least normal double.
    pub(crate) fn logs(&self) -> Vector {
        self.logs
            .clone()
            .unwrap_or_else(|| elementwise::logs(&self.vector))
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
