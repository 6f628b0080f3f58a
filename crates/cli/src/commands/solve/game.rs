//! `pbssp solve game`

use clap::Args;
use pbssp_certify::{GameLog, GameSolution, RowPlayer, Settings, solve_game};
use pbssp_data::{ExactGame, Format, GameFile, GameLabels, GameRecords, MatrixLabels};

use super::flags::{READING, SolveFlags, one_of};
use super::report::{Answer, Axes, Extent, Report};
use crate::Error;

const LABELS: &[(&str, MatrixLabels)] = &[
    ("none", MatrixLabels::None),
    ("rows", MatrixLabels::Rows),
    ("columns", MatrixLabels::Columns),
    ("both", MatrixLabels::Both),
];

/// Solve a two-player constant-sum game: a CSV matrix, NPY or NFG, or a log of row,col,payoff
#[derive(Args)]
pub struct Game {
    #[command(flatten)]
    flags: SolveFlags,

    /// A tournament: a payoff a also counts as c - a for the opponent, and the diagonal is c/2.
    /// c is LO + HI if a range is given, and otherwise 0
    #[arg(long)]
    symmetric: bool,

    /// A tournament's c, where no range is given
    #[arg(
        long,
        value_name = "C",
        requires = "symmetric",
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
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    row_column: Option<String>,

    /// The header of a log's column strategies [default: col]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    col_column: Option<String>,

    /// The header of a log's payoffs [default: payoff]
    #[arg(long, value_name = "HEADER", help_heading = READING)]
    payoff_column: Option<String>,
}

impl Game {
    pub fn run(mut self) -> Result<(), Error> {
        let (settings, mut options) = (self.flags.settings()?, self.flags.options());
        if self.total.is_some_and(|total| !total.is_finite()) {
            return Err(Error::Usage("--total must be a finite number".to_owned()));
        }
        options.symmetric = self.symmetric;
        options.labels = self.labels;
        options.sample_axis = self.sample_axis;
        options.columns.row = self.row_column.take();
        options.columns.col = self.col_column.take();
        options.columns.payoff = self.payoff_column.take();
        match GameFile::read(self.flags.source()?, &options)? {
            GameFile::Exact(game) => self.exact(game),
            GameFile::Log(records) => self.log(records, settings),
        }
    }

    fn exact(&self, game: ExactGame) -> Result<(), Error> {
        let given = || {
            game.payoffs
                .iter()
                .copied()
                .filter(|payoff| !payoff.is_nan())
        };
        let mut report = self.report(
            &game.labels,
            game.format,
            given().fold(Extent::EMPTY, Extent::with),
        );
        if report
            .extent
            .0
            .iter()
            .any(|&end| self.flags.outside_range(end).is_some())
        {
            for (row, payoffs) in game.payoffs.row_iter().enumerate() {
                for (column, &payoff) in payoffs
                    .iter()
                    .enumerate()
                    .filter(|(_, payoff)| !payoff.is_nan())
                {
                    if let Some(reason) = self.flags.outside_range(payoff) {
                        return Err(self.refuse_cell(&game, row, column, reason));
                    }
                }
            }
        }
        let mut payoffs = game.payoffs.clone();
        if let Some(total) = report.total {
            self.mirror(&game, total, &mut report, |cell, payoff| {
                payoffs[cell] = payoff
            })?;
        }
        let mut solution =
            solve_game(&payoffs, self.row_player()).map_err(|error| report.explain(error))?;
        solution.value = report.total.map_or(solution.value, |total| total / 2.0);
        report.print(&answer(&solution))
    }

    /// Sets every cell of a tournament to the mean of what it and its mirror say.
    fn mirror(
        &self,
        game: &ExactGame,
        total: f64,
        report: &mut Report<'_>,
        mut set: impl FnMut((usize, usize), f64),
    ) -> Result<(), Error> {
        let (players, mut worst) = (game.labels.rows.len(), (1e-6 * report.extent.width(), None));
        for (row, column) in
            (0..players).flat_map(|row| (0..players).map(move |column| (row, column)))
        {
            let (own, mirrored) = (
                game.payoffs[(row, column)],
                total - game.payoffs[(column, row)],
            );
            // A diagonal of zeros is a common way to leave it blank.
            if (row != column || own != 0.0) && (own - mirrored).abs() > worst.0 {
                worst = ((own - mirrored).abs(), Some((row, column)));
            }
            // `min` and `max` pass over a NaN, which stands for an empty cell.
            let payoff = if row == column {
                total / 2.0
            } else {
                own.min(mirrored).midpoint(own.max(mirrored))
            };
            if payoff.is_nan() {
                return Err(self.refuse_cell(
                    game,
                    row,
                    column,
                    "it and its mirror are both empty; fill in one",
                ));
            }
            set((row, column), payoff);
        }
        if let (_, Some((row, column))) = worst {
            let (names, sum) = (
                &game.labels.rows,
                game.payoffs[(row, column)] + game.payoffs[(column, row)],
            );
            report.warn(format!(
                "the two payoffs of {:?} and {:?} sum to {sum}, not {total}; every cell was averaged with its mirror",
                names[row], names[column]
            ));
        }
        Ok(())
    }

    fn refuse_cell(
        &self,
        game: &ExactGame,
        row: usize,
        column: usize,
        reason: impl std::fmt::Display,
    ) -> Error {
        let GameLabels { rows, columns, .. } = &game.labels;
        self.flags.refuse(
            game.line(row),
            format!(
                "in row {:?}, column {:?}, {reason}",
                rows[row], columns[column]
            ),
        )
    }

    fn log(&self, mut records: GameRecords<'_>, settings: Settings) -> Result<(), Error> {
        let mut log = match self.total() {
            Some(total) => GameLog::tournament(settings, self.row_player(), total)
                .map_err(|error| Error::Usage(error.to_string()))?,
            None => GameLog::new(settings, self.row_player()),
        };
        let mut extent = Extent::EMPTY;
        while let Some(record) = records.next_record()? {
            log.record(record.row, record.column, record.payoff)
                .map_err(|reason| records.refuse(reason))?;
            extent = extent.with(record.payoff);
        }
        let (format, labels) = (records.format(), records.finish());
        let mut report = self.report(&labels, format, extent);
        let consequence = "Each player assumes the end of the range that is worst for it there";
        let solution = report.adopt(log.solve(), consequence)?;
        report.print(&answer(&solution))
    }

    fn report<'a>(&'a self, labels: &'a GameLabels, format: Format, extent: Extent) -> Report<'a> {
        let axes = Axes {
            names: ["row", "column"],
            labels: [&labels.rows, &labels.columns],
        };
        let mut report = Report::new(&self.flags, axes, format, extent, &labels.warnings);
        report.notes.push(format!(
            "The row player {}.",
            if self.row_minimizes {
                "minimises"
            } else {
                "maximises"
            }
        ));
        report.total = self.total();
        if let Some(total) = report.total {
            let half = total / 2.0;
            report.notes.push(format!("Symmetric with c = {total}: the mirror of a payoff a is {total} - a, and the diagonal is {half}."));
            let [least, most] = extent.0;
            if total == 0.0 && self.total.is_none() && least >= 0.0 && most > 0.0 && most <= 1.0 {
                let advice = "the payoffs look like win rates, but the mirror of a is taken to be -a; for 1 - a, give --range 0,1 or --total 1";
                report.warn(advice.to_owned());
            }
        }
        report
    }

    fn total(&self) -> Option<f64> {
        let of_range = self.flags.range().map(|[low, high]| low + high);
        self.symmetric
            .then(|| self.total.or(of_range).unwrap_or(0.0))
    }

    fn row_player(&self) -> RowPlayer {
        if self.row_minimizes {
            RowPlayer::Minimizes
        } else {
            RowPlayer::Maximizes
        }
    }
}

fn answer(solution: &GameSolution) -> Answer<'_> {
    let strategies = [
        solution.row_strategy.as_slice(),
        solution.column_strategy.as_slice(),
    ];
    Answer::Game {
        value: solution.value,
        gap: solution.gap,
        strategies,
    }
}
