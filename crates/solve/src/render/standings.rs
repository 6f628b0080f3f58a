//! The standings, as a table for a terminal.

use pbssp_certify::Standing;

use super::listing::{columns, visible};

/// The most players that are shown.
const MOST_SHOWN: usize = 20;

pub(super) fn table(lines: &[Standing], players: &[String]) -> String {
    let has_groups = lines.iter().any(|line| line.group > 1);
    let cells = |line: &Standing| {
        let ranks = match line.best_rank == line.worst_rank {
            true => line.best_rank.to_string(),
            false => format!("{} to {}", line.best_rank, line.worst_rank),
        };
        let cells = [
            visible(&players[line.player]),
            (line.score.round() + 0.0).to_string(),
            format!("{} to {}", line.low.floor() + 0.0, line.high.ceil() + 0.0),
            ranks,
            format!("{}-{}-{}", line.wins, line.draws, line.losses),
        ];
        Vec::from_iter(
            cells
                .into_iter()
                .chain(has_groups.then(|| line.group.to_string())),
        )
    };
    let headings = [
        "player",
        "score",
        "interval",
        "rank",
        "won-drawn-lost",
        "group",
    ];
    let shown = lines.iter().take(MOST_SHOWN).map(cells).collect();
    let table = columns(&headings[..5 + usize::from(has_groups)], shown);
    match lines.len().saturating_sub(MOST_SHOWN) {
        0 => table,
        more => table + &format!("({more} more players are in the answer as CSV or JSON)\n"),
    }
}
