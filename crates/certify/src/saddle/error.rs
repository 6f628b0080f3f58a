use pbssp_solvers::Side;

/// Why a saddle problem has no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SaddleError {
    /// A setting outside its range, or a vector that has the wrong length or is not finite.
    #[error(transparent)]
    Setting(#[from] crate::Error),
    /// A point that is not in its region.
    #[error("the point's {} is outside its region", name(*.side))]
    #[non_exhaustive]
    Outside {
        /// The side.
        side: Side,
    },
    /// A tangent on the wrong side of the function.
    #[error(
        "a tangent in {} cuts the function, by {depth:.3e}: either the gradient in {0} is wrong, \
         or the function is not {} in {0}",
        name(*.side),
        if *.side == Side::X { "convex" } else { "concave" }
    )]
    #[non_exhaustive]
    TangentCuts {
        /// The side whose gradient made the tangent.
        side: Side,
        /// How far past the function's value the tangent lies.
        depth: f64,
    },
    /// A batch whose mean varies by more than the declared width.
    #[error(
        "the function varies by {found:?} or more over the regions, but the declared width is \
         {declared:?}; raise the width, or shrink the regions"
    )]
    #[non_exhaustive]
    TooWide {
        /// The difference between two values of one batch.
        found: f64,
        /// The width.
        declared: f64,
    },
    /// A sampler that gives the same batch for every stream.
    #[error(
        "sample gives the same batch each time, which proves nothing about the law; take all its \
         randomness from the generator that it is given, and do not seed another"
    )]
    SameBatch,
    /// The error of your own sampler, function or solver, which can be downcast.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

fn name(side: Side) -> &'static str {
    if side == Side::X { "x" } else { "y" }
}

/// Checks that `values` are finite, and `expected` in number.
pub(super) fn require_vector(
    name: &'static str,
    values: &[f64],
    expected: usize,
) -> Result<(), crate::Error> {
    let found = values.len();
    if found != expected {
        Err(pbssp_solvers::Error::Length {
            name,
            found,
            expected,
        }
        .into())
    } else if values.iter().all(|value| value.is_finite()) {
        Ok(())
    } else {
        Err(pbssp_solvers::Error::NotFinite(name).into())
    }
}
