//! Logs with a line for each side of a match.

use super::winner::{by_word, compared};
use crate::error::{Error, Result, quoted};
use crate::header::Role;
use crate::labels::Labels;
use crate::table::{Assignment, Table};
use crate::{GameRecord, Options};

const PLAYERS: &[&str] = &["player", "team", "agent", "model", "name", "row"];
const RESULTS: &[&str] = &[
    "payoff", "result", "outcome", "won", "win", "score", "points", "goals",
];

#[derive(Clone, Copy)]
enum Match {
    Open {
        player: usize,
        result: f64,
        line: u64,
    },
    /// Its first line was incomplete.
    LeftOut,
    Closed,
}

pub(super) struct Paired {
    /// Those of the match, the player and its result.
    pub columns: [usize; 3],
    /// What the two results sum to, if they are payoffs. Otherwise the higher wins.
    pub total: Option<f64>,
    names: Labels,
    matches: Vec<Match>,
    /// The players of all lines. One gets its number in the game only with a whole match.
    players: Labels,
}

impl Paired {
    pub fn roles(options: &Options) -> [Role<'_>; 3] {
        let names = &options.columns;
        [
            Role::label("match", &["match"]).or_given(names.r#match.as_ref()),
            Role::label("row", PLAYERS).or_given(names.row.as_ref()),
            Role::number("payoff", RESULTS).or_given(names.payoff.as_ref()),
        ]
    }

    pub fn new<'o>(parts: &mut Assignment<'o>, options: &'o Options) -> Result<Self> {
        let names = &options.columns;
        let others = [
            &names.col,
            &names.winner,
            &names.loser,
            &names.wins,
            &names.losses,
            &names.count,
        ];
        if options.asymmetric || names.scores.is_some() || others.iter().any(|name| name.is_some())
        {
            return Err(Error::invalid(
                message!(["--match-column"] " is for a tournament, and goes with no columns but "
                    ["--row-column"] " for the player and " ["--payoff-column"] " for its "
                    "result; leave out the other options"),
            ));
        }
        let [name, player, result] = Self::roles(options).map(|role| parts.require(role));
        Ok(Self {
            columns: [name?, player?, result?],
            total: options.__total,
            names: Labels::default(),
            matches: Vec::new(),
            players: Labels::default(),
        })
    }

    /// The next match whose second line has come, from the side of its first.
    pub fn record(
        &mut self,
        table: &mut Table<'_>,
        labels: &mut Labels,
    ) -> Result<Option<GameRecord>> {
        let [name, player, result] = self.columns;
        while table.advance(&[])? {
            if table.skips(|| [name].into_iter()) {
                continue;
            }
            let at = table.label(name, &mut self.names)?;
            let side = match table.skips(|| [player, result].into_iter()) {
                true => Match::LeftOut,
                false => Match::Open {
                    player: table.label(player, &mut self.players)?,
                    result: by_word(table.cell(result)).map_or_else(|| table.number(result), Ok)?,
                    line: table.line(),
                },
            };
            let Some(first) = self.matches.get_mut(at) else {
                self.matches.push(side);
                continue;
            };
            match (std::mem::replace(first, Match::Closed), side) {
                (Match::Closed, _) => {
                    let fault = message!("is on a third line, but a match has two sides; name "
                        "with " ["--match-column"] " a column that tells all matches apart");
                    return Err(table.refuse(name, fault));
                }
                (
                    Match::Open {
                        player: row,
                        result: own,
                        ..
                    },
                    Match::Open {
                        player: column,
                        result: other,
                        ..
                    },
                ) => {
                    let payoff = self
                        .payoff(own, other)
                        .map_err(|error| error.at(table.line()))?;
                    let [row, column] =
                        [row, column].map(|at| labels.number(self.players.text(at).as_bytes()));
                    crate::exact::require_size(labels.len(), labels.len())?;
                    return Ok(Some(GameRecord {
                        row: row?,
                        column: column?,
                        payoff,
                        count: None,
                        draws: None,
                    }));
                }
                (Match::LeftOut, Match::LeftOut) => {}
                _ => table.reading.incomplete += 1,
            }
        }
        for (at, first) in std::mem::take(&mut self.matches).into_iter().enumerate() {
            match first {
                Match::Open { .. } if table.skip_incomplete => table.reading.incomplete += 1,
                Match::Open { line, .. } => {
                    let reason = message!("match " {quoted(self.names.text(at))} " has only this "
                        "line; add its other side, or give " ["--skip-incomplete"]);
                    return Err(Error::invalid(reason).at(line));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn payoff(&self, own: f64, other: f64) -> Result<f64> {
        match self.total {
            None => Ok(compared(own, other)),
            Some(total) if own == other => Ok(total / 2.0),
            Some(total) if (own + other - total).abs() <= 1e-6 * (own - other).abs() => Ok(own),
            Some(total) => Err(Error::invalid(
                message!("the two results of this match, {own} and {other}, do not sum to "
                    "{total}; to count the higher as a win, leave out " ["--range"] ", "
                    ["--sigma"] " and " ["--total"]),
            )),
        }
    }
}
