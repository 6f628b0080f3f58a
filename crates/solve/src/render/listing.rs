//! The strategies or the policy, in aligned columns.

use pbssp_engine::output::text::{Columns, WIDTH};

use crate::numbers::{figure, outward, rounded};
use crate::{Game, Policy};

/// A list of strategies is shown whole up to this length. A longer one is sorted, and is filled up
/// to it with the best of those that are not played.
const SHORT_LIST: usize = 10;

fn chance(chance: f64) -> String {
    format!("{chance:.6}")
}

fn span(ends: [f64; 2], scale: f64) -> String {
    let [low, high] = outward(ends, scale, 4);
    format!("{low} to {high}")
}

/// The rows with their ratings, and the columns unless they play as the rows do.
pub(super) fn game(game: &Game, width: f64) -> String {
    // If every payoff was the same, its size sets the digits.
    let width = if width > 0.0 {
        width
    } else {
        game.value.abs().max(1.0)
    };
    let largest = game
        .ratings
        .iter()
        .fold(0.0, |most, rating| rating.abs().max(most));
    let width = if largest > 1e-4 * width {
        width.min(10.0 * largest)
    } else {
        width
    };
    let sign = if game.minimizes { -1.0 } else { 1.0 };
    let rating = |row: usize| rounded(game.ratings[row], width, 4);
    let intervals = game.rating_intervals.as_ref();
    let mut pairs = game.row_strategy.iter().zip(&game.column_strategy);
    let is_one_list =
        game.total.is_some() && pairs.all(|(row, column)| (row - column).abs() < 1e-6);
    // The strategies that are played all have one rating, so their weights order them.
    let (shown, rest) = shortlist(&game.row_strategy, is_one_list, |row| {
        sign * game.ratings[row]
    });
    let line = |&row: &usize| {
        let cells = [
            visible(&game.rows[row]),
            chance(game.row_strategy[row]),
            rating(row),
        ];
        cells
            .into_iter()
            .chain(intervals.map(|all| span(all[row], width)))
            .collect()
    };
    let headings = [
        if is_one_list { "player" } else { "row" },
        "probability",
        "rating",
        "true rating",
    ];
    let mut text = columns(
        &headings[..3 + usize::from(intervals.is_some())],
        shown.iter().map(line).collect(),
    );
    if let Some((&best, &worst)) = rest.first().zip(rest.last()) {
        let (count, best, worst) = (rest.len(), rating(best), rating(worst));
        text += &format!("({count} more with probability 0, rated from {best} to {worst})\n");
    }
    let opponent = if is_one_list {
        "the mixture above"
    } else {
        "the column player's mixture"
    };
    text += &format!("A rating is the payoff against {opponent}.\n");
    if !is_one_list {
        let (shown, rest) = shortlist(&game.column_strategy, false, |_| 0.0);
        let is_played = |at: &&usize| rest.is_empty() || game.column_strategy[**at] > 0.0;
        let line = |&at: &usize| vec![visible(&game.columns[at]), chance(game.column_strategy[at])];
        let lines: Vec<_> = shown.iter().filter(is_played).map(line).collect();
        let unused = game.columns.len() - lines.len();
        text += &columns(&["column", "probability"], lines);
        if unused > 0 {
            text += &format!("({unused} more with probability 0)\n");
        }
    }
    text
}

/// The strategies to show, and the others from the best to the worst. A ranking is always sorted.
fn shortlist(
    weights: &[f64],
    is_ranking: bool,
    merit: impl Fn(usize) -> f64,
) -> (Vec<usize>, Vec<usize>) {
    let mut order = Vec::from_iter(0..weights.len());
    if order.len() <= SHORT_LIST && !is_ranking {
        return (order, Vec::new());
    }
    order.sort_by(|&a, &b| {
        weights[b]
            .total_cmp(&weights[a])
            .then(merit(b).total_cmp(&merit(a)))
    });
    let played = weights.iter().filter(|&&weight| weight > 0.0).count();
    let rest = order.split_off(played.max(SHORT_LIST).min(order.len()));
    (order, rest)
}

pub(super) fn policy(policy: &Policy, width: f64) -> String {
    let intervals = policy.value_intervals.as_ref();
    let mut headings = vec!["state", "action", "probability"];
    headings.extend(
        policy
            .gain
            .is_none()
            .then(|| policy.discount.map_or("gain", |_| "value")),
    );
    headings.extend(intervals.map(|_| "true optimal value"));
    let scale = policy
        .values
        .iter()
        .fold(width, |most, value| value.abs().max(most));
    let scale = policy.discount.map_or(width, |_| scale);
    let mut lines = Vec::new();
    for (state, taken) in policy.policy.iter().enumerate() {
        for &(action, weight) in taken {
            let mut cells = vec![
                visible(&policy.states[state]),
                visible(&policy.actions[action]),
                chance(weight),
            ];
            cells.extend(
                policy
                    .gain
                    .is_none()
                    .then(|| figure(policy.values[state], scale)),
            );
            cells.extend(intervals.map(|all| span(all[state], scale)));
            lines.push(cells);
        }
    }
    columns(&headings, lines)
}

/// A label on one line, with nothing in it that a terminal would obey.
pub(super) fn visible(label: &str) -> String {
    let obeyed =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if label.contains(obeyed) {
        label.escape_debug().to_string()
    } else {
        label.to_owned()
    }
}

/// A blank line, and then `lines` aligned under `headings`.
pub(super) fn columns(headings: &[&str], mut lines: Vec<Vec<String>>) -> String {
    lines.insert(
        0,
        headings.iter().map(|&heading| heading.to_owned()).collect(),
    );
    let columns = Columns::fit(&lines, headings.len()).at_most(WIDTH / 2);
    let lines = lines.iter().map(|cells| columns.line(cells) + "\n");
    format!("\n{}", lines.collect::<String>())
}
