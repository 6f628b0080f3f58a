//! The spellings of who won a match.

use foldhash::HashMap;

use super::sides;
use crate::DecimalMark::{Comma, Point};
use crate::encoding::decode;
use crate::error::{Result, quoted};
use crate::header::{Header, key};
use crate::table::Table;
use crate::{labels, number};

const TIES: [&str; 7] = [
    "tie",
    "tied",
    "draw",
    "drawn",
    "tiebothbad",
    "bothbad",
    "both",
];

/// Short ways to give the row player's result. They may also be players' names.
const CODES: [(f64, &[&str]); 3] = [
    (1.0, &["w", "win", "won"]),
    (0.5, &["d", "t", "x"]),
    (0.0, &["l", "loss", "lose", "lost"]),
];

/// The points of a match with these scores.
pub(super) fn compared(own: f64, other: f64) -> f64 {
    (1.0 + f64::from(own > other) - f64::from(own < other)) / 2.0
}

/// A column that says who won.
pub(super) struct Winner {
    pub column: usize,
    /// The keys of the headers of the players' columns.
    sides: [String; 2],
    /// What tells those apart, such as "white" and "black".
    words: [String; 2],
    /// The side that a score such as 1-0 names first.
    leading: usize,
    /// Whether the column mostly holds players' names. They then outrank other readings, and no
    /// short code is read, so that "d" is never a draw where it is also a player.
    by_name: bool,
    /// Whether 1, 0.5 and 0 are the row player's points, as under "result" but not under "winner".
    has_points: bool,
    /// Whether 1 and 2 are the sides, of which `leading` is the first.
    is_coded: bool,
    /// The readings of the cells seen so far.
    known: HashMap<Box<[u8]>, Option<f64>>,
}

impl Winner {
    pub fn new(column: usize, players: [usize; 2], chose: bool, header: &Header) -> Self {
        let words = sides::words(header, players);
        let white = words.iter().position(|word| word == "white");
        let mut winner = Self {
            column,
            sides: players.map(|at| header.names.keys[at].clone()),
            leading: white.unwrap_or(sides::leading(players, chose)),
            words,
            by_name: false,
            has_points: !header.names.keys[column].contains("winn"),
            is_coded: false,
            known: HashMap::default(),
        };
        // Beside a 0, a 2 may be a side, a draw, or the points of a win.
        let has = |code: f64| {
            header
                .cells(column)
                .any(|cell| number::read(cell, Point) == Some(code))
        };
        winner.is_coded =
            has(2.0) && !has(0.0) && !has(0.5) && sides::named(&winner.words, "2").is_none();
        let whole = header.body().iter();
        let whole = whole.filter(|record| record.len() >= header.names.texts.len());
        let votes = whole.map(|record| {
            let cell = record.cell(column);
            let is_name = players.iter().any(|&at| record.cell(at) == cell);
            let is_code = winner.code(cell).is_some_and(|payoff| payoff != 0.5);
            i32::from(is_name) - i32::from(is_code)
        });
        winner.by_name = votes.sum::<i32>() >= 0;
        winner
    }

    /// Whether scores such as 1-0 are read with the column player's first only because that
    /// player's column is on the left, as in `away,home,result`.
    pub fn is_doubtful(&self, header: &Header) -> bool {
        let is_score = |cell: &[u8]| by_itself(&decode(cell)).is_some_and(|points| points != 0.5);
        self.leading == 1 && self.words[1] != "white" && header.cells(self.column).any(is_score)
    }

    /// What 1 and 2 were taken for, if they are the sides.
    pub fn codes(&self, header: &Header, players: [usize; 2]) -> Option<String> {
        let [one, two] =
            [self.leading, 1 - self.leading].map(|at| quoted(&header.names.texts[players[at]]));
        (self.is_coded && !self.by_name).then(|| format!("1 is a win for {one}, and 2 for {two}"))
    }

    #[inline]
    pub fn read(&mut self, table: &Table<'_>, players: [usize; 2]) -> Result<f64> {
        let cell = table.cell(self.column);
        let name = |same: &dyn Fn(&[u8]) -> bool| match players.map(|at| same(table.cell(at))) {
            [false, false] => None,
            [own, other] => Some(compared(own.into(), other.into())),
        };
        let exact = || name(&|player| player == cell);
        if let Some(payoff) = self.by_name.then(exact).flatten() {
            return Ok(payoff);
        }
        let code = self.known.get(cell).copied().unwrap_or_else(|| {
            let code = self.code(cell);
            self.known.insert(cell.into(), code);
            code
        });
        let loose = || {
            let spelling = |cell: &[u8]| labels::loose(&decode(cell));
            name(&|player| spelling(player) == spelling(cell))
        };
        code.or_else(exact).or_else(loose).ok_or_else(|| {
            let fault = message!("is neither player of its line, the header of a player's "
                "column, a score such as 1-0, a tie, nor 1 or 2 for the side (beside which a "
                "draw must be written as tie). If the column holds the first player's payoff, "
                "name it with " ["--payoff-column"]);
            table.refuse(self.column, fault)
        })
    }

    /// The payoff that a cell stands for on any line.
    fn code(&self, cell: &[u8]) -> Option<f64> {
        let (text, points) = (decode(cell), number::read(cell, Point));
        let key = key(&text);
        let side = sides::named(&self.words, &key).map(|side| 1.0 - side as f64);
        if let Some(side) = self.sides.iter().position(|side| *side == key) {
            return Some(1.0 - side as f64);
        }
        if let Some(first) = by_itself(&text) {
            return Some([first, 1.0 - first][self.leading]);
        }
        if self.by_name {
            return side.filter(|_| key.len() > 1);
        }
        match points.or(number::read(cell, Comma)) {
            Some(code) if self.is_coded => {
                let side = [1.0, 2.0].iter().position(|&side| side == code)?;
                Some(f64::from(side == self.leading))
            }
            Some(points) if self.has_points => [0.0, 0.5, 1.0].contains(&points).then_some(points),
            Some(_) => side.filter(|_| text == key),
            None => side.or(CODES
                .iter()
                .find(|code| code.1.contains(&key.as_str()))
                .map(|code| code.0)),
        }
    }
}

/// The points that a word such as W, loss, draw or True gives to its own side.
pub(super) fn by_word(cell: &[u8]) -> Option<f64> {
    if !cell.first()?.is_ascii_alphabetic() {
        return None;
    }
    let key = key(&decode(cell));
    let code = CODES.iter().find(|code| code.1.contains(&key.as_str()));
    let tie = TIES.contains(&key.as_str()).then_some(0.5);
    code.map(|code| code.0)
        .or(tie)
        .or(number::truth(cell).map(f64::from))
}

/// The points of the side that is named first, if `text` is a tie or a score such as 1-0.
pub(super) fn by_itself(text: &str) -> Option<f64> {
    if text == "=" || TIES.contains(&key(text).as_str()) {
        return Some(0.5);
    }
    let score = |text: &str| number::read(text.trim().as_bytes(), Point);
    let (own, other) = text.split_once(['-', ':', '\u{2013}'])?;
    Some(compared(score(own)?, score(other)?))
}
