//! What the user says about a file, where its content does not.

/// How to read a file. By default everything is told from the content.
///
/// Messages name these settings as the flags of `pbssp solve` do: `--skip-lines` is `skip_lines`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Whether a table is exact input or a log. With this set, a log or an MDP needs no header if
    /// it has just the usual columns, in the usual order, or if each is named by its position from 1.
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
    /// The axis of a three-dimensional array that counts the samples. Unless given it is 0, but an
    /// axis of two whose payoffs always have one sum is taken for the players.
    pub sample_axis: Option<usize>,
    /// The game is a tournament: rows and columns are the same players, and get the same numbers.
    /// A matrix may then have empty cells or NaNs, and any one mark along its diagonal.
    pub symmetric: bool,
    /// The two sides of a log of winners or scores are different roles, as White and Black can be.
    /// Such a log is otherwise a tournament.
    pub asymmetric: bool,
    /// Leave out the lines of a log that have an empty cell, or `NA` or the like, where one is needed.
    pub skip_incomplete: bool,
    /// Whether an MDP's numbers are costs (`--minimize`). Unless given, a `cost` header says so.
    pub costs: Option<bool>,
    /// What follows the end of an episode. Unless given, a table that marks ends is refused, or read
    /// past them with a warning where that could be meant.
    pub ends: Option<Ends>,
    /// An MDP's log need have no next states: the next line of the same episode gives them.
    pub trajectory: bool,
    /// The last step of each trajectory ends its episode. Otherwise it is left out, unless the table
    /// marks it as an end.
    pub last_step_ends: bool,
    /// The headers of the columns.
    pub columns: ColumnNames,
    /// What the two results of a match sum to, if the user has declared them to be payoffs.
    #[doc(hidden)]
    pub __total: Option<f64>,
    /// The source is no file. The first line of a table is then a header, whatever it holds.
    pub(crate) in_memory: bool,
}

impl Options {
    /// The options for an array in memory, or for a table that this crate wrote out.
    pub(crate) fn for_columns(&self) -> Self {
        Self {
            delimiter: Some(b','),
            decimal: Some(self.decimal.unwrap_or(DecimalMark::Point)),
            in_memory: true,
            ..self.clone()
        }
    }
}

/// What follows a step that ends its episode. A state of an exact MDP that has no actions is an end
/// too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ends {
    /// Nothing more is earned, as under `--discount`.
    Stop,
    /// The state with this label.
    Restart(String),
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
    /// Who won a match: a player's name, the header of a player's column, a score such as `1-0`, or
    /// a tie.
    pub winner: Option<String>,
    /// Who lost it. The winner and the loser are then the players.
    pub loser: Option<String>,
    /// The scores of the row player and of the column player.
    pub scores: Option<[String; 2]>,
    /// The row player's wins, out of the count.
    pub wins: Option<String>,
    /// The row player's losses, beside its wins.
    pub losses: Option<String>,
    /// The number of records that a line stands for. Its payoff or reward is their mean.
    pub count: Option<String>,
    /// The match, in a log that has a line for each side. [`row`](Self::row) is then the player, and
    /// [`payoff`](Self::payoff) its result.
    pub r#match: Option<String>,
    /// Whether a step ends its episode.
    pub done: Option<String>,
    /// The episode of a trajectory's step.
    pub episode: Option<String>,
    /// Columns that are not to be used, whatever their headers.
    pub ignored: Vec<String>,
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
