/// A parameter that no law accepts.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number outside its range.
    #[error("{name} is {}, but must be {expected}", format!("{found:?}").trim_end_matches(".0"))]
    #[non_exhaustive]
    Parameter {
        /// Which parameter.
        name: &'static str,
        /// Its value.
        found: f64,
        /// The values that it may take.
        expected: &'static str,
    },
    /// A row of probabilities that is no distribution.
    #[error("the probabilities of row {row} sum to {sum}, but must sum to 1")]
    #[non_exhaustive]
    RowSum {
        /// The row, counted from 0.
        row: usize,
        /// What it sums to.
        sum: f64,
    },
    /// A buffer that is no whole number of rows.
    #[error("{length} probabilities do not fill {rows} rows of equal length")]
    #[non_exhaustive]
    Shape {
        /// The number of probabilities.
        length: usize,
        /// The number of rows.
        rows: usize,
    },
}

/// Passes `found` on if it is finite and `holds`.
pub(crate) fn require(
    name: &'static str,
    found: f64,
    holds: bool,
    expected: &'static str,
) -> Result<f64, Error> {
    if holds && found.is_finite() {
        Ok(found)
    } else {
        Err(Error::Parameter {
            name,
            found,
            expected,
        })
    }
}
