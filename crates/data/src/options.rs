//! What the user says about a file, where its content does not.

/// How to read a file. By default everything is told from the content.
///
/// Messages name these settings as the flags of `pbssp solve` do: `--skip-lines` is `skip_lines`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Whether a table is exact input or a log. With this set, a log or an MDP needs no header if
    /// it has just the usual columns, in the usual order.
    pub input: Option<Input>,
    /// The encoding of text with no byte-order mark, by its WHATWG name, such as `windows-1251`.
    pub encoding: Option<String>,
    /// The byte between cells. A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    /// The decimal mark. The other of point and comma may then group thousands.
    pub decimal: Option<DecimalMark>,
    /// Lines to pass over before the table.
    pub skip_lines: u64,
    /// Which labels a CSV matrix has.
    pub labels: Option<MatrixLabels>,
    /// The axis of a three-dimensional NPY array that counts the samples; 0 unless given.
    pub sample_axis: Option<usize>,
    /// The game is a tournament: rows and columns are the same players, and get the same numbers.
    /// A CSV matrix may then have empty cells, and an NPY array NaNs on its diagonal.
    pub symmetric: bool,
    /// The headers of the columns.
    pub columns: ColumnNames,
}

/// The header of each column, where it is not the field's own name. Case, spaces and punctuation
/// do not count.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColumnNames {
    /// The row player's strategy, in a game's log.
    pub row: Option<String>,
    /// The column player's strategy, in a game's log.
    pub col: Option<String>,
    /// The row player's payoff, in a game's log.
    pub payoff: Option<String>,
    /// The state that a transition leaves.
    pub state: Option<String>,
    /// The action taken.
    pub action: Option<String>,
    /// The state that a transition enters.
    pub next_state: Option<String>,
    /// The probability of a transition, in an exact MDP.
    pub probability: Option<String>,
    /// The reward of a transition.
    pub reward: Option<String>,
}

/// What a table holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// A payoff matrix, or transition probabilities.
    Exact,
    /// One observation a line.
    Log,
}

/// The character before the fraction of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Which strategies of a CSV matrix are labelled. The others are numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixLabels {
    /// Every cell is a payoff.
    None,
    /// The first cell of each line labels its row.
    Rows,
    /// The first line labels the columns.
    Columns,
    /// Both of these.
    Both,
}
