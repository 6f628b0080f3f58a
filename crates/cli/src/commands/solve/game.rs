//! `pbssp solve game`

use clap::Args;
use pbssp_data::MatrixLabels;
use pbssp_solve::solve_game;

use super::flags::{COLUMNS, READING, SolveFlags, one_of};
use crate::Error;

const LABELS: &[(&str, MatrixLabels)] = &[
    ("none", MatrixLabels::None),
    ("rows", MatrixLabels::Rows),
    ("columns", MatrixLabels::Columns),
    ("both", MatrixLabels::Both),
];

/// Rank players from match results, or solve a two-player constant-sum game: a CSV matrix, NPY or
/// NFG, or a log of row,col,payoff
#[derive(Args)]
pub struct Game {
    #[command(flatten)]
    flags: SolveFlags,

    /// A tournament: a payoff a also counts as c - a for the opponent, and the diagonal is c/2.
    /// c is LO + HI if a range is given, and otherwise 0. Winners and scores imply it, and for
    /// them it declares that the seat makes no difference
    #[arg(long)]
    symmetric: bool,

    /// The two sides of a log of results are different roles, so it is no tournament
    #[arg(long, conflicts_with_all = ["symmetric", "both_sides"])]
    asymmetric: bool,

    /// Each match of a tournament is logged once from each side
    #[arg(long)]
    both_sides: bool,

    /// A tournament's c, where no range is given
    #[arg(
        long,
        value_name = "C",
        conflicts_with = "range",
        allow_negative_numbers = true
    )]
    total: Option<f64>,

    /// The numbers are the row player's losses, not its payoffs
    #[arg(long)]
    row_minimizes: bool,

    /// Which strategies of a CSV matrix have labels [default: detected]
    #[arg(long, value_name = "WHICH", help_heading = READING, value_parser = one_of(LABELS))]
    labels: Option<MatrixLabels>,

    /// The axis of a three-dimensional NPY array that counts the samples [default: 0]
    #[arg(long, value_name = "AXIS", help_heading = READING)]
    sample_axis: Option<usize>,

    /// The header of a log's row strategies [default: row]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    row_column: Option<String>,

    /// The header of a log's column strategies [default: col]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    col_column: Option<String>,

    /// The header of a log's payoffs [default: payoff]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    payoff_column: Option<String>,

    /// Who won: a player's name, the header of that player's column, 1-0, 0-1, ½-½, 1 or 2, or a tie [default: winner, result]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    winner_column: Option<String>,

    /// Who lost, where each line is a winner and a loser [default: loser]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    loser_column: Option<String>,

    /// The two sides' scores. A win is 1, a draw ½ and a loss 0 [default: home_score,away_score]
    #[arg(long, value_name = "A,B", help_heading = COLUMNS, value_parser = two_headers)]
    score_columns: Option<[String; 2]>,

    /// The row player's wins, out of the count [default: wins]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    wins_column: Option<String>,

    /// The row player's losses, beside its wins [default: losses]
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    losses_column: Option<String>,

    /// The match, in a log with a line for each side. --row-column is then the player, and
    /// --payoff-column its result
    #[arg(long, value_name = "HEADER", help_heading = COLUMNS)]
    match_column: Option<String>,
}

impl Game {
    pub fn run(self) -> Result<(), Error> {
        let mut options = self.flags.options();
        options.total = self.total;
        options.row_minimizes = self.row_minimizes;
        options.both_sides = self.both_sides;
        let file = &mut options.file;
        file.symmetric = self.symmetric;
        file.asymmetric = self.asymmetric;
        file.labels = self.labels;
        file.sample_axis = self.sample_axis;
        file.columns.row = self.row_column;
        file.columns.col = self.col_column;
        file.columns.payoff = self.payoff_column;
        file.columns.winner = self.winner_column;
        file.columns.loser = self.loser_column;
        file.columns.scores = self.score_columns;
        file.columns.wins = self.wins_column;
        file.columns.losses = self.losses_column;
        file.columns.r#match = self.match_column;
        self.flags.run(|source| solve_game(source, &options))
    }
}

fn two_headers(text: &str) -> Result<[String; 2], &'static str> {
    let headers: Vec<_> = text
        .split(',')
        .map(|header| header.trim().to_owned())
        .collect();
    let advice = "it must be two headers with a comma between, such as home_goals,away_goals. \
                  One column of scores such as 2-1 is a --winner-column";
    headers.try_into().map_err(|_| advice)
}
