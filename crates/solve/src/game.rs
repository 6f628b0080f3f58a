//! A game, from its source to its answer.

use pbssp_certify::{GameLog, GameSolution, Method, RowPlayer, Sides, Spread, mirror_tournament};
use pbssp_data::{ExactGame, GameFile, GameLabels, GameRecords, Outcomes, Source, message};
use pbssp_solvers::nalgebra::DMatrix;

use crate::answer::Axes;
use crate::builder::{Builder, if_tournament, named, record_refusal};
use crate::numbers::Extent;
use crate::options::require;
use crate::row_buffer::RowBuffer;
use crate::standings::{Scorer, Seats};
use crate::{Answer, Error, Game, Message, Options};

/// A payoff of a matrix counts as the mean of this many records, so that ratings do not move it.
const AS_EXACT: u64 = 100_000_000;

/// Solves a two-player constant-sum game: a matrix of payoffs, or a log of payoffs or results.
///
/// # Errors
///
/// If the options contradict each other, the source is no game or could be read in two ways, a
/// payoff is outside the declared range, or the game is too large for the memory.
pub fn solve_game(source: Source<'_>, options: &Options) -> Result<Answer<Game>, Error> {
    let (name, mut options) = (source.name().to_owned(), options.clone());
    options.settings()?;
    options.file.symmetric |= options.both_sides;
    if options.file.columns.r#match.is_some() {
        require(
            !options.both_sides,
            message!(["--match-column"] " counts each match once; leave out " ["--both-sides"]),
        )?;
        options.file.symmetric |= !options.file.asymmetric;
        options.file.__total =
            total(&options).filter(|_| options.spread.is_some() || options.total.is_some());
    }
    require(
        !(options.file.symmetric && options.file.asymmetric),
        message!(["--asymmetric"] " goes with neither " ["--symmetric"] " nor " ["--both-sides"]),
    )?;
    if let Some(total) = options.total {
        require(
            total.is_finite(),
            message!(["--total"] " must be a finite number"),
        )?;
        require(
            options.file.symmetric,
            message!(["--total"] " needs " ["--symmetric"]),
        )?;
        require(
            options.range().is_none(),
            message!("give " ["--total"] " or " ["--range"] ", not both"),
        )?;
    }
    match GameFile::read(source, &options.file).map_err(|error| Error::in_reading(&error, &name))? {
        GameFile::Exact(game) => exact(game, &name, &options),
        GameFile::Log(records) => log(records, &name, options),
    }
}

fn exact(mut game: ExactGame, name: &str, options: &Options) -> Result<Answer<Game>, Error> {
    let labels = &game.labels;
    let mut builder = Builder::new(
        name,
        options,
        game.format,
        &labels.reading,
        &labels.warnings,
    );
    let mut extent = Extent::new(options.spread, game.format);
    let mut payoffs = std::mem::take(&mut game.payoffs);
    let (rows, columns) = (&labels.rows, &labels.columns);
    let axes = Axes::of_game(rows, columns);
    for (at, payoff) in payoffs
        .iter_mut()
        .enumerate()
        .filter(|(_, payoff)| !payoff.is_nan())
    {
        *payoff = extent.pass(*payoff).map_err(|reason| {
            let (row, column) = (at % rows.len(), at / rows.len());
            let place = format!("in row {:?}, column {:?}", rows[row], columns[column]);
            builder.refuse(game.line(row), format!("{place}, {reason}"))
        })?;
    }
    state_conventions(&mut builder, &extent);
    if options.both_sides {
        builder.warn(
            message!("this is a matrix, not a log, so " ["--both-sides"] " only makes it a "
                "tournament"),
        );
    }
    let total = total(options);
    if let Some(total) = total {
        let worst = mirror_tournament(&mut payoffs, total);
        if let Some((cell, sum)) = worst.map_err(|error| builder.explain(error, axes))? {
            let [first, second] = axes.labels_of(&cell);
            builder.warn(format!(
                "the two payoffs of {first:?} and {second:?} sum to {sum}, not {total}; every cell \
                 was averaged with its mirror"
            ));
        }
    }
    let mut solution = match payoffs.iter().any(|payoff| payoff.is_nan()) {
        true => with_gaps(&payoffs, &mut builder, axes)?,
        false => pbssp_certify::solve_game(&payoffs, row_player(options))
            .map_err(|error| builder.explain(error, axes))?,
    };
    solution.value = total.map_or(solution.value, |total| total / 2.0);
    Ok(builder.finish(labelled(solution, game.labels, options), &extent))
}

/// A tournament's table in which some pairs never met is solved as a log with such pairs is.
fn with_gaps(
    payoffs: &DMatrix<f64>,
    builder: &mut Builder<'_>,
    axes: Axes<'_>,
) -> Result<GameSolution, Error> {
    let mut options = builder.options.clone();
    let is_rated = options.method == Some(Method::Rated);
    options.method = Some(if is_rated {
        Method::Rated
    } else {
        Method::Pooled
    });
    (options.spread, options.both_sides) =
        (options.spread.filter(|_| options.range().is_some()), false);
    let mut log = empty_log(&options)?;
    let mut pairs =
        (0..payoffs.nrows()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let filled = pairs.try_for_each(|(first, second)| match payoffs[(first, second)] {
        payoff if payoff.is_nan() => log.include(first, second),
        payoff => log.record_mean(first, second, payoff, AS_EXACT),
    });
    let estimate = filled
        .and_then(|()| log.solve())
        .map_err(|error| match error {
            pbssp_certify::Error::TooFewRecords { cell, cells, .. } => builder.refuse(
                None,
                message!("a cell and its mirror are both empty at " {named(&[cell], cells, axes)}
                    "; fill in one, declare " ["--range", "LO,HI"] " so that the answer allows "
                    "for any payoff there, or give " ["--method", "rated"] " to predict it"),
            ),
            error => builder.explain(error, axes),
        })?;
    let empty = named(&estimate.unobserved, estimate.unobserved_count, axes);
    let consequence = match is_rated {
        true => {
            "Their payoffs are predicted from Bradley-Terry ratings, which is a heuristic".into()
        }
        false => cautious(),
    };
    builder.warn(message!("a cell and its mirror are both empty at {empty}. " {consequence}));
    let mut solution = estimate.solution;
    (builder.answer.unobserved, solution.rating_intervals) = (estimate.unobserved, None);
    Ok(solution)
}

fn cautious() -> Message {
    message!("Each player assumes the end of the range that is worst for it there, which may "
        "decide the answer; " ["--method", "rated"] " predicts such payoffs instead")
}

fn log(
    mut records: GameRecords<'_>,
    name: &str,
    mut options: Options,
) -> Result<Answer<Game>, Error> {
    let (outcomes, was_symmetric) = (records.outcomes(), options.file.symmetric);
    options.file.symmetric = records.is_symmetric();
    let points = match outcomes {
        Outcomes::Payoffs => None,
        _ => Some(imply_points(&mut options, outcomes)?),
    };
    let options = &options;
    let mut log = RowBuffer::new(empty_log(options)?, options.file.symmetric);
    let mut extent = Extent::new(options.spread, records.format());
    let mut scorer = total(options).map(|total| Scorer::new(outcomes, total, options));
    let seats = match (records.has_seats(), was_symmetric) {
        (false, _) => Seats::None,
        (true, false) => Seats::Known,
        (true, true) => Seats::Declared,
    };
    // Whether each player has been a row, and a column.
    let mut sides = Vec::<[bool; 2]>::new();
    let unreadable = |error| Error::in_reading(&error, name);
    while let Some(record) = records.next_record().map_err(unreadable)? {
        let (row, column) = (record.row, record.column);
        let payoff = points.map_or(record.payoff, |[loss, win]| {
            loss * (1.0 - record.payoff) + win * record.payoff
        });
        match record.count {
            Some(0) => log.log().and_then(|log| log.include(row, column)),
            Some(count) => extent
                .pass(payoff)
                .and_then(|mean| log.log()?.record_mean(row, column, mean, count)),
            None => extent
                .pass(payoff)
                .and_then(|payoff| log.record(row, column, payoff)),
        }
        .map_err(|error| record_refusal(&records.refuse(&error), &error, name))?;
        if let Some(scorer) = &mut scorer {
            scorer.record(&record);
        }
        if outcomes == Outcomes::Results && options.file.symmetric && !was_symmetric {
            sides.resize(sides.len().max(row.max(column) + 1), [false; 2]);
            (sides[row][0], sides[column][1]) = (true, true);
        }
    }
    let (format, labels) = (records.format(), records.finish());
    let mut builder = Builder::new(name, options, format, &labels.reading, &labels.warnings);
    if sides.len() > 2 && !sides.contains(&[true; 2]) {
        builder.warn(
            message!("no player is on both sides, but the log was read as a tournament; if the "
                "sides are different roles, give " ["--asymmetric"]),
        );
    }
    match points.filter(|_| options.file.symmetric && !options.row_minimizes) {
        Some([loss, win]) => builder.note(format!(
            "A tournament: a win is {win}, a draw {} and a loss {loss}, on either side.",
            loss.midpoint(win)
        )),
        None => state_conventions(&mut builder, &extent),
    }
    // A log of winners shows only wins, but its game has losses too.
    extent.widen(points.or(total(options).map(|total| extent.seen.map(|end| total - end))));
    let axes = Axes::of_game(&labels.rows, &labels.columns);
    let mut log = log.finish().map_err(|error| builder.explain(error, axes))?;
    if scorer
        .as_ref()
        .is_some_and(|scorer| scorer.seats_matter(seats))
    {
        log = log.with_seats();
    }
    let solution = estimate(&log, &mut builder, axes)?;
    let standings =
        scorer.and_then(|scorer| scorer.finish(&log, seats, &labels.rows, &mut builder));
    let mut game = labelled(solution, labels, options);
    if let Some(standings) = standings {
        (game.standings, game.seat_advantage) = (Some(standings.lines), standings.seat_advantage);
    }
    Ok(builder.finish(game, &extent))
}

/// Fills in the options that wins and losses imply, and returns the payoffs of a loss and a win.
fn imply_points(options: &mut Options, outcomes: Outcomes) -> Result<[f64; 2], Error> {
    require(
        options.total.is_none_or(|total| total == 1.0),
        message!("a win is 1 and a loss is 0, so leave out " ["--total"] "; " ["--range", "LO,HI"]
            " sets other payoffs"),
    )?;
    require(
        !(options.both_sides && outcomes == Outcomes::WinnersFirst),
        message!("a line that names the winner first has no side; leave out "["--both-sides"]),
    )?;
    options.spread = options.spread.or(Spread::range(0.0, 1.0).ok());
    options.total = options.range().is_none().then_some(1.0);
    if options.file.symmetric || outcomes != Outcomes::Wins {
        options.method = options.method.or(Some(Method::Rated));
    }
    Ok(options.range().unwrap_or([0.0, 1.0]))
}

/// Solves the log, and says what it lacks.
fn estimate(
    log: &GameLog,
    builder: &mut Builder<'_>,
    axes: Axes<'_>,
) -> Result<GameSolution, Error> {
    match log.sides() {
        Sides::Both if !builder.options.both_sides => builder.note(
            message!("Each match seems to be logged from both sides, so the certificate counts "
                "it once; " ["--both-sides"] " declares it."),
        ),
        Sides::Doubtful => builder.warn(
            message!("the two sides of the pairs agree better than different matches would. If "
                "each match is logged from both sides, give " ["--both-sides"] ": without it the "
                "certificate counts them twice, and is too narrow"),
        ),
        _ => {}
    }
    let estimate = log.solve().map_err(|error| builder.explain(error, axes))?;
    let (missing, is_symmetric) = (estimate.unobserved_count, builder.options.file.symmetric);
    let advice = if_tournament(&estimate.unobserved, axes).filter(|_| !is_symmetric);
    let advice = advice.unwrap_or_default();
    if builder.options.method == Some(Method::Rated) {
        builder.note(
            "Each pair's result is drawn towards what Bradley-Terry ratings predict. This is a \
             heuristic, and the certificate does not rest on it.",
        );
        if missing > 0 {
            let pairs = match (axes.labels.map(<[String]>::len), is_symmetric) {
                ([players, _], true) => players * (players - 1) / 2,
                ([rows, columns], false) => rows * columns,
            };
            builder.warn(
                message!("{missing} of {pairs} pairs never met. Their results are predicted, "
                    "but a certificate must allow for any" {advice}),
            );
        }
    } else if missing > 0 {
        let cells = named(&estimate.unobserved, missing, axes);
        builder.warn(message!("no records of {cells}. " {cautious()} {advice}));
    }
    let bound = estimate.certificate.as_ref().map(|proved| proved.gap_bound);
    if bound
        .zip(builder.options.range())
        .is_some_and(|(bound, [low, high])| bound >= 0.9 * (high - low))
    {
        let note = "Little is proved of the mixture, so take it as an estimate. The gap bound is all or \
                    most of the range, since some pairs have too few records.";
        builder.answer.notes.insert(0, note.into());
    }
    Ok(builder.adopt(estimate, axes))
}

fn state_conventions(builder: &mut Builder<'_>, extent: &Extent) {
    let options = builder.options;
    let aim = if options.row_minimizes {
        "minimises"
    } else {
        "maximises"
    };
    builder.note(format!("The row player {aim}."));
    let Some(total) = total(options) else { return };
    builder.note(format!(
        "Symmetric with c = {total}: the mirror of a payoff a is {total} - a, and the diagonal is {}.",
        total / 2.0
    ));
    let [least, most] = extent.seen;
    if total == 0.0 && options.total.is_none() && least >= 0.0 && most > 0.0 && most <= 1.0 {
        builder.warn(
            message!("the payoffs look like win rates, but the mirror of a is taken to be -a; "
                "for 1 - a, give " ["--range", "0,1"] " or " ["--total", "1"]),
        );
    }
}

fn empty_log(options: &Options) -> Result<GameLog, Error> {
    let (settings, player) = (options.settings()?, row_player(options));
    let Some(total) = total(options) else {
        return Ok(GameLog::new(settings, player));
    };
    let log = GameLog::tournament(settings, player, total).map_err(Error::of_settings)?;
    Ok(if options.both_sides {
        log.with_both_sides()
    } else {
        log
    })
}

/// What the two payoffs of a match sum to, if the game is a tournament.
fn total(options: &Options) -> Option<f64> {
    let of_range = options.range().map(|[low, high]| low + high);
    (options.file.symmetric).then(|| options.total.or(of_range).unwrap_or(0.0))
}

fn row_player(options: &Options) -> RowPlayer {
    match options.row_minimizes {
        true => RowPlayer::Minimizes,
        false => RowPlayer::Maximizes,
    }
}

fn labelled(solution: GameSolution, labels: GameLabels, options: &Options) -> Game {
    Game {
        rows: labels.rows,
        columns: labels.columns,
        value: solution.value + 0.0,
        gap: solution.gap,
        row_strategy: solution.row_strategy.data.into(),
        column_strategy: solution.column_strategy.data.into(),
        ratings: solution.ratings.data.into(),
        rating_intervals: solution.rating_intervals,
        total: total(options),
        minimizes: options.row_minimizes,
        standings: None,
        seat_advantage: None,
    }
}
