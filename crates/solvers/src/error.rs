/// Why a problem could not be posed or solved. Running out of iterations is not an error, but a
/// [`Stop`](crate::Stop).
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number outside its range.
    #[error("{name} is {}, but must be {expected}", format!("{found:?}").trim_end_matches(".0"))]
    Setting {
        /// Which number.
        name: &'static str,
        /// Its value.
        found: f64,
        /// The values that it may take.
        expected: &'static str,
    },
    /// A vector or matrix of the wrong size.
    #[error("{name} has {found} entries, but must have {expected}")]
    Length {
        /// Which one.
        name: &'static str,
        /// Its length.
        found: usize,
        /// The length that the domain asks for.
        expected: usize,
    },
    /// A NaN or an infinity in the named input.
    #[error("{0} holds a NaN or an infinity")]
    NotFinite(&'static str),
    /// Iterates that grew without bound.
    #[error(
        "the iterates diverged at iteration {iteration}: the function may not be convex-concave or may have no saddle point, or a Lipschitz constant is too small"
    )]
    Diverged {
        /// When it was noticed.
        iteration: u64,
    },
    /// Parts that do not fit together, such as an entropy penalty on a box.
    #[error("{0}")]
    Unsupported(&'static str),
    /// A law with bad parameters.
    #[error(transparent)]
    Sampling(#[from] pbssp_sampling::Error),
    /// A failure in the user's own oracle or problem, in its own words.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// Passes `found` on if it is finite and `holds`.
    pub(crate) fn require(
        name: &'static str,
        found: f64,
        holds: bool,
        expected: &'static str,
    ) -> Result<f64, Self> {
        if holds && found.is_finite() {
            Ok(found)
        } else {
            Err(Self::Setting {
                name,
                found,
                expected,
            })
        }
    }

    pub(crate) fn require_positive(name: &'static str, found: f64) -> Result<f64, Self> {
        Self::require(name, found, found > 0.0, "positive and finite")
    }

    #[inline]
    pub(crate) fn require_length(
        name: &'static str,
        found: usize,
        expected: usize,
    ) -> Result<(), Self> {
        if found == expected {
            Ok(())
        } else {
            Err(Self::Length {
                name,
                found,
                expected,
            })
        }
    }

    #[inline]
    pub(crate) fn require_finite(name: &'static str, values: &[f64]) -> Result<(), Self> {
        // No early exit, so that the loop vectorises.
        let finite = values
            .iter()
            .fold(true, |all, value| all & value.is_finite());
        if finite {
            Ok(())
        } else {
            Err(Self::NotFinite(name))
        }
    }
}
