use crate::{Cell, DENSE_ENTRIES, Method};

/// Why there is no answer. Rows, columns, states and actions are counted from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting outside its range.
    #[error("{name} is {}, but must be {expected}", format!("{found:?}").trim_end_matches(".0"))]
    #[non_exhaustive]
    Setting {
        /// Which setting.
        name: &'static str,
        /// Its value.
        found: f64,
        /// The values that it may take.
        expected: &'static str,
    },
    /// A name that is no [`Method`].
    #[error("there is no method {0:?}; choose pooled, robust, rde, pb-ssp or rated")]
    UnknownMethod(String),
    /// An observation outside the declared range.
    #[error(
        "{found:?} is outside the declared range [{low:?}, {high:?}]; correct it, or widen the range"
    )]
    #[non_exhaustive]
    OutOfRange {
        /// The observation.
        found: f64,
        /// The low end of the range.
        low: f64,
        /// The high end of the range.
        high: f64,
    },
    /// An observation that is NaN or too large to square.
    #[error(
        "an observation is {0:?}, but must be a number of at most 1e140 in size; rescale the data"
    )]
    NotObservable(f64),
    /// A log with nothing in it.
    #[error("there are no records; add at least one")]
    Empty,
    /// A cell with fewer records than the method needs.
    #[error("cell ({}, {}) has {} records, but method {method} needs {needed}", .cell.first, .cell.second, .cell.records)]
    #[non_exhaustive]
    TooFewRecords {
        /// The cell with the fewest.
        cell: Cell,
        /// The records that every cell needs.
        needed: u64,
        /// How many cells have too few.
        cells: usize,
        /// The method.
        method: Method,
    },
    /// A state that was entered, but in which no action was logged.
    #[error(
        "state {state} has no records of its own; log what follows it, such as a step back to the start"
    )]
    #[non_exhaustive]
    DeadEnd {
        /// The state.
        state: usize,
    },
    /// A problem too large to hold.
    #[error("this needs a table of {rows} x {columns} entries, and the limit is {DENSE_ENTRIES}")]
    #[non_exhaustive]
    TooLarge {
        /// The rows of the table.
        rows: usize,
        /// Its columns.
        columns: usize,
    },
    /// A game that the free memory cannot hold.
    #[error(
        "a {rows} x {columns} game needs about {} MB of memory, and {} MB are free; leave out the \
         strategies that matter least, or allow more memory",
        .needed / 1_000_000,
        .free / 1_000_000
    )]
    #[non_exhaustive]
    Memory {
        /// The rows of the game.
        rows: usize,
        /// Its columns.
        columns: usize,
        /// The bytes that it would take.
        needed: u64,
        /// The bytes that this process may still take.
        free: u64,
    },
    /// A mean with a count, given to a method that splits the records into parts.
    #[error(
        "method {method} splits the records into parts, which a mean with a count does not allow"
    )]
    #[non_exhaustive]
    Counted {
        /// The method.
        method: Method,
    },
    /// A game that the solver could not finish.
    #[error(
        "the solver stalled at a gap of {gap:e} of the range of the payoffs, above the 1e-6 that it promises"
    )]
    #[non_exhaustive]
    Stalled {
        /// The gap reached, as a share of the range.
        gap: f64,
    },
    /// A failure of a solver or a simulator.
    #[error(transparent)]
    Solver(#[from] pbssp_solvers::Error),
    /// A discount, given to a method that is built on the saddle function of the average reward.
    #[error(
        "method {method} finds only the best average reward; with a discount, choose pooled or robust"
    )]
    #[non_exhaustive]
    Discounted {
        /// The method.
        method: Method,
    },
    /// A failure of the exact MDP solver.
    #[error(transparent)]
    Mdp(#[from] pbssp_mdp::MdpError),
    /// A failure of RDE or PB-SSP.
    #[error(transparent)]
    Boost(#[from] pbssp_boost::Error),
    /// A spread or a level that is out of range.
    #[error(transparent)]
    Sampling(#[from] pbssp_sampling::Error),
}

pub(crate) fn require(
    name: &'static str,
    found: f64,
    holds: bool,
    expected: &'static str,
) -> Result<(), Error> {
    if holds {
        Ok(())
    } else {
        Err(Error::Setting {
            name,
            found,
            expected,
        })
    }
}

pub(crate) fn require_positive(name: &'static str, found: f64) -> Result<(), Error> {
    let holds = found > 0.0 && found.is_finite();
    require(name, found, holds, "positive and finite")
}

pub(crate) fn require_confidence(found: f64) -> Result<(), Error> {
    let expected = "at least 0.5 and below 1, such as 0.95";
    let holds = (0.5..1.0).contains(&found);
    require("the confidence", found, holds, expected)
}

/// The sum of two counts of records. Doubles count exactly up to 2⁵³.
pub(crate) fn add_counts(before: u64, more: u64) -> Result<u64, Error> {
    let (sum, name) = (before.saturating_add(more), "the sum of the counts");
    require(name, sum as f64, sum <= 1 << 53, "at most 9e15").map(|()| sum)
}

pub(crate) fn require_dense(rows: usize, columns: usize) -> Result<(), Error> {
    if rows.saturating_mul(columns) <= DENSE_ENTRIES {
        Ok(())
    } else {
        Err(Error::TooLarge { rows, columns })
    }
}

/// Refuses a game of this shape if it takes more `bytes` than are free. Small ones are not checked.
pub(crate) fn require_memory((rows, columns): (usize, usize), bytes: usize) -> Result<(), Error> {
    let needed = bytes as u64;
    match (needed > 8 << 20).then(pbssp_engine::free_memory).flatten() {
        Some(free) if free < needed => Err(Error::Memory {
            rows,
            columns,
            needed,
            free,
        }),
        _ => Ok(()),
    }
}
