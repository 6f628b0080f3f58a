//! Tables of numbers that read as a matrix, but hold something else. These are heuristics.

use super::if_a_log;
use crate::DecimalMark::Point;
use crate::error::{Error, Result, Warning, listed, quoted};
use crate::header::key;
use crate::number::read;
use crate::records::Record;
use crate::{ExactGame, Options};

/// What a log's last column tends to be called.
const PAYOFF_WORDS: [&str; 7] = [
    "payoff", "reward", "score", "result", "outcome", "utility", "winner",
];

/// What a line or a column tends to be called when it sums up the others.
const SUMMARY_WORDS: [&str; 20] = [
    "total",
    "totals",
    "sum",
    "grandtotal",
    "all",
    "overall",
    "mean",
    "average",
    "avg",
    "median",
    "games",
    "matches",
    "played",
    "count",
    "points",
    "pts",
    "rank",
    "elo",
    "rating",
    "winrate",
];

pub fn is_summary(label: &str) -> bool {
    SUMMARY_WORDS.contains(&key(label).as_str())
}

/// Warns of columns or rows that may sum up the others: those with such a name, and those that
/// are left over when the rest are the same players on both sides.
pub fn doubt_summaries(game: &ExactGame) -> Option<Warning> {
    let (sides, unmatched) = ([&game.labels.columns, &game.labels.rows], game.unmatched());
    let shared = sides[0].len() - unmatched[0].len();
    let is_labelled = sides
        .iter()
        .all(|labels| !["0", "1"].contains(&&*labels[0]));
    let doubted = |side: usize| match shared >= 2 && is_labelled && unmatched[1 - side].is_empty() {
        true if !unmatched[side].is_empty() => unmatched[side].clone(),
        _ => Vec::from_iter(
            sides[side]
                .iter()
                .filter(|label| is_summary(label))
                .cloned(),
        ),
    };
    let (doubted, advice) = match [0, 1].map(doubted) {
        [columns, _] if !columns.is_empty() => {
            (columns, message!("name them with "["--ignore-column"]))
        }
        [_, rows] if !rows.is_empty() => (rows, "remove those lines".into()),
        _ => return None,
    };
    Some(Warning(
        message!("these were read as strategies: " {listed(&doubted)} "; if they only sum up or "
            "describe the others, " {advice}),
    ))
}

/// Warns of rows that are labelled with dates, as the lines of a log are.
pub fn doubt_dates(game: &ExactGame) -> Option<Warning> {
    let is_date = |label: &String| {
        let parts: Vec<_> = label.split(['-', '/', '.', ' ', 'T']).take(3).collect();
        let is_part = |part: &&str| part.len() <= 4 && part.parse::<u16>().is_ok();
        parts.len() == 3 && parts.iter().all(is_part) && parts.concat().len() >= 6
    };
    let doubt = "the rows are dates, but were read as a matrix's strategies";
    game.labels
        .rows
        .iter()
        .all(is_date)
        .then(|| Warning(message!("{doubt}. " {if_a_log()})))
}

/// A table with more columns is not judged by their names.
const WIDEST_LOG: usize = 8;

/// Refuses a log whose strategies are numbers, and warns of a table that might be one.
pub fn refuse_log(
    header: Option<&Record>,
    body: &[Record],
    options: &Options,
) -> Result<Option<Warning>> {
    let refuse = |reason: String, line| {
        let message = message!("{reason}. If this is a matrix, give " ["--input", "exact"]);
        Err(Error::ambiguous(message).advise(if_a_log()).at(line))
    };
    if let Some(header) = header.filter(|header| (3..=WIDEST_LOG).contains(&header.width())) {
        let heads = |word: &&str| {
            header
                .cells()
                .skip(2)
                .any(|cell| cell.eq_ignore_ascii_case(word.as_bytes()))
        };
        let ignored = &options.columns.ignored;
        let is_used = |word: &&str| !ignored.iter().any(|name| key(name) == *word);
        if let Some(word) = PAYOFF_WORDS.into_iter().filter(is_used).find(heads) {
            return refuse(
                format!("a column is headed {}, as in a log", quoted(word)),
                header.line,
            );
        }
    }
    let width = body.iter().map(Record::width).min().unwrap_or(0);
    let sides = (width <= WIDEST_LOG && body.len() > width)
        .then(|| sides(body, width))
        .flatten();
    let like_sides =
        "two columns hold the same whole numbers, never on one line, as the players of a log do";
    if sides.is_some_and(|has_winner| {
        (has_winner && body.len() >= 5) || (header.is_some() && body.len() >= 30)
    }) {
        return refuse(like_sides.to_owned(), body[0].line);
    }
    let doubt = sides.filter(|_| body.len() > 2 * width).map(|_| {
        Warning(message!("{like_sides}, but the table was read as a matrix. " {if_a_log()}))
    });
    if width < 3 || body.len() <= 2 * width {
        return Ok(doubt);
    }
    let keys: Vec<_> = (0..width).map(|column| largest_key(body, column)).collect();
    // The strategies come first, or after the number of the line.
    if !keys[..width - 1]
        .windows(2)
        .take(2)
        .any(|pair| pair.iter().all(Option::is_some))
    {
        return Ok(doubt);
    }
    let reason = "two columns repeat a few whole numbers, as those of a log do";
    let is_like_first = |key: &Option<f64>| {
        key.zip(keys[0])
            .is_some_and(|(a, b)| a.max(b) < 2.0 * a.min(b))
    };
    if !keys.iter().all(is_like_first) {
        return refuse(reason.to_owned(), body[0].line);
    }
    Ok(Some(Warning(
        message!("{reason}, but so do the others, and the table was read as a matrix. "
            {if_a_log()}),
    )))
}

/// If two columns can be the numbers of players who met, whether another always names one of them.
fn sides(body: &[Record], width: usize) -> Option<bool> {
    let numbers = |column: usize| {
        let number = |record: &Record| {
            read(record.cell(column), Point).filter(|id| *id >= 0.0 && id.fract() == 0.0)
        };
        body.iter().map(number).collect::<Option<Vec<_>>>()
    };
    let columns = Vec::from_iter((0..width).filter_map(numbers));
    let pairs = (0..columns.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let judge = |pair: [usize; 2]| {
        let [first, second] = pair.map(|at| &columns[at]);
        let lines = || first.iter().zip(second);
        let names_one = |at: usize| {
            !pair.contains(&at)
                && lines()
                    .zip(&columns[at])
                    .all(|((a, b), c)| a == c || b == c)
        };
        let have_met = lines().all(|(a, b)| a != b) && first.iter().any(|id| second.contains(id));
        have_met.then(|| (0..columns.len()).any(names_one))
    };
    pairs.filter_map(judge).max()
}

/// The largest number of a column that repeats a few whole numbers, none of them negative.
fn largest_key(body: &[Record], column: usize) -> Option<f64> {
    let key = |record: &Record| {
        read(record.cell(column), Point).filter(|key| *key >= 0.0 && key.fract() == 0.0)
    };
    let mut keys: Vec<_> = body.iter().map(key).collect::<Option<_>>()?;
    keys.sort_by(f64::total_cmp);
    keys.dedup();
    keys.last()
        .copied()
        .filter(|_| 2 * keys.len() <= body.len())
}

/// Refuses cells such as `3,7` or `(3,7)` that hold both players' payoffs, and no decimal comma.
pub fn refuse_pairs(body: &[Record], offset: usize) -> Result<()> {
    let pair = |cell: &[u8]| {
        let inside = cell
            .strip_prefix(b"(")
            .and_then(|rest| rest.strip_suffix(b")"));
        let (own, other) = str::from_utf8(inside.unwrap_or(cell))
            .ok()?
            .split_once(',')?;
        let [own, other] = [own, other].map(|number| read(number.as_bytes(), Point));
        Some((inside.is_some(), own?, own? + other?))
    };
    let cells = body
        .iter()
        .flat_map(|record| record.cells().take(record.width()).skip(offset));
    let Some(pairs) = cells
        .map(pair)
        .collect::<Option<Vec<_>>>()
        .filter(|pairs| pairs.len() >= 4)
    else {
        return Ok(());
    };
    let (_, first, total) = pairs[0];
    let constant_sum =
        pairs.iter().all(|pair| pair.2 == total) && pairs.iter().any(|pair| pair.1 != first);
    if constant_sum || pairs.iter().all(|pair| pair.0) {
        let message = message!("the cells look like both players' payoffs; keep only the row "
            "player's, or give " ["--decimal", "comma"]);
        return Err(Error::ambiguous(message).at(body[0].line));
    }
    Ok(())
}
