//! The header of a log of a game that has none.

use super::winner::by_itself;
use crate::encoding::decode;
use crate::header::Header;
use crate::number::{is_missing, looks_numeric};
use crate::records::Record;

/// The usual columns that the records of `header`, the first included, can be. This is a heuristic.
pub(super) fn columns(header: &Header) -> Option<&'static [&'static str]> {
    let records = &header.preview[usize::from(header.is_numbered())..];
    let (first, rest) = records.split_first()?;
    // The names of a header do not come again as players.
    let meets = |record: &Record| {
        record
            .cells()
            .take(2)
            .any(|name| first.cells().take(2).any(|own| own == name))
    };
    match first.width() {
        2 if rest.iter().any(meets) => Some(&["winner", "loser"]),
        3 if names_winners(records) => Some(&["row", "col", "winner"]),
        3 if looks_numeric(first.cell(2)) => Some(&["row", "col", "payoff"]),
        _ => None,
    }
}

/// Whether the third cells say who won. Numbers do so only if at least three differ, since payoffs
/// of 0 and 1 would also name one of two players called 0 and 1.
fn names_winners(records: &[Record]) -> bool {
    let is_winner = |record: &Record| {
        let cell = record.cell(2);
        let is_score = !looks_numeric(cell) && by_itself(&decode(cell)).is_some();
        is_score || is_missing(cell) || (record.cell(0) == cell) != (record.cell(1) == cell)
    };
    let whole = records.iter().filter(|record| record.len() >= 3);
    let cells = foldhash::HashSet::from_iter(whole.clone().map(|record| record.cell(2)));
    match looks_numeric(records[0].cell(2)) {
        true => cells.len() >= 3 && whole.clone().all(is_winner),
        false => is_winner(&records[0]) || ["W", "D", "L"].contains(&&*decode(records[0].cell(2))),
    }
}
