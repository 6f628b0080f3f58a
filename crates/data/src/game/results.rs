//! The ways in which a log says how a match ended, and the headers by which each is known.

use super::sides;
use super::winner::{Winner, by_itself, compared};
use crate::encoding::decode;
use crate::error::{Error, Result};
use crate::header::{Header, Role};
use crate::number::{looks_numeric, truth};
use crate::options::ColumnNames;
use crate::table::{Assignment, COUNTS, Table};

/// Headers that go in pairs, the first side's and the second's at the same index.
type Pairs = [&'static [&'static str]; 2];

#[rustfmt::skip]
const PLAYERS: Pairs = [
    &["row", "row", "model_a", "left", "white", "home", "home_team", "home", "home_team", "player_1",
      "player_a", "team_1", "team_a", "agent_1", "agent_a", "model_1", "player", "team", "agent", "white_id"],
    &["col", "column", "model_b", "right", "black", "away", "away_team", "visitor", "visitor_team", "player_2",
      "player_b", "team_2", "team_b", "agent_2", "agent_b", "model_2", "opponent", "opponent", "opponent", "black_id"],
];

#[rustfmt::skip]
const SCORES: Pairs = [
    &["home_score", "home_goals", "home_points", "home_team_score", "home_score", "fthg", "score_1",
      "score_a", "winner_model_a"],
    &["away_score", "away_goals", "away_points", "away_team_score", "visitor_score", "ftag", "score_2",
      "score_b", "winner_model_b"],
];

const WINNERS: &[&str] = &[
    "winner",
    "winner_name",
    "winning_team",
    "result",
    "outcome",
    "ftr",
];
const LOSERS: &[&str] = &["loser", "loser_name", "losing_team"];
const RATES: &[&str] = &["payoff", "win_rate"];
const DRAWS: &[&str] = &["draws", "drawn", "ties", "draw", "tie", "is_draw", "is_tie"];

/// What the lines of a game's log hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcomes {
    /// The row player's payoffs.
    Payoffs,
    /// Who won, or the two scores. A record's payoff is 1 for a win, ½ for a draw and 0 for a loss.
    Results,
    /// The same, with the winner always named first.
    WinnersFirst,
    /// Wins out of a count. A record's payoff is their share, with a draw as half a win.
    Wins,
}

/// Every role of a game's log, under any of its usual headers.
pub(super) struct Roles<'o> {
    pub players: [Role<'o>; 2],
    pub payoff: Role<'o>,
    pub scores: [Role<'o>; 2],
    pub winner: Role<'o>,
    pub loser: Role<'o>,
    pub wins: Role<'o>,
    pub losses: Role<'o>,
    pub count: Role<'o>,
}

/// The columns of a log.
pub(super) struct Schema {
    pub players: [usize; 2],
    /// Whether those are the winner and the loser.
    is_ranked: bool,
    pub outcome: Outcome,
    pub count: Option<usize>,
}

pub(super) enum Outcome {
    Payoff(usize),
    Scores([usize; 2]),
    Winner(Winner),
    WinnerFirst {
        /// Columns that tell of a draw: by yes or no, and by a word or a score.
        draw: Option<usize>,
        result: Option<usize>,
    },
    Wins {
        wins: usize,
        losses: Option<usize>,
        draws: Option<usize>,
    },
}

impl<'o> Roles<'o> {
    pub fn new(names: &'o ColumnNames) -> Self {
        let score = |part, at: usize| {
            Role::number(part, SCORES[at]).or_given(names.scores.as_ref().map(|both| &both[at]))
        };
        Self {
            players: [
                Role::label("row", PLAYERS[0]).or_given(names.row.as_ref()),
                Role::label("col", PLAYERS[1]).or_given(names.col.as_ref()),
            ],
            payoff: Role::number("payoff", RATES).or_given(names.payoff.as_ref()),
            scores: [score("row_score", 0), score("col_score", 1)],
            winner: Role::label("winner", WINNERS).or_given(names.winner.as_ref()),
            loser: Role::label("loser", LOSERS).or_given(names.loser.as_ref()),
            wins: Role::number("wins", &["wins", "won", "wins_a", "wins_1"])
                .or_given(names.wins.as_ref()),
            losses: Role::number("losses", &["losses", "lost", "wins_b", "wins_2"])
                .or_given(names.losses.as_ref()),
            count: Role::number("count", COUNTS).or_given(names.count.as_ref()),
        }
    }

    pub fn all(&self) -> [Role<'o>; 10] {
        let ([row, col], [first, second]) = (self.players, self.scores);
        let Self {
            payoff,
            winner,
            loser,
            wins,
            losses,
            count,
            ..
        } = *self;
        [
            row, col, payoff, first, second, winner, loser, wins, losses, count,
        ]
    }

    /// `row,col,payoff`, of which two are enough to tell a log.
    pub fn plain(&self) -> [Role<'o>; 3] {
        let [row, col] = self.players;
        [
            row.named(&["row"]),
            col.named(&["col", "column"]),
            self.payoff.named(&RATES[..1]),
        ]
    }

    /// Whether the table has two columns of names under the usual headers of players.
    pub fn has_players(&self, header: &Header) -> bool {
        let has_names = |role: &Role<'_>| {
            header
                .column(role)
                .is_ok_and(|at| !header.holds(at, looks_numeric))
        };
        pair(self.players, PLAYERS, header).is_some_and(|players| players.iter().all(has_names))
    }

    /// What the log holds: what the user named, or else the first kind whose headers are all there.
    pub fn kind(&self, header: &Header) -> Result<Option<Kind>> {
        let named = [
            (self.payoff, Kind::Payoff),
            (self.scores[0], Kind::Scores),
            (self.wins, Kind::Wins),
            (self.winner, Kind::Winner),
        ];
        let mut named = named.iter().filter(|(role, _)| role.given.is_some());
        let (first, players) = (named.next(), pair(self.players, PLAYERS, header).is_some());
        if let Some(((one, _), (other, _))) = first.zip(named.next()) {
            let reason = message!("give " {one.flag()} " or " {other.flag()} ", not both");
            return Err(Error::invalid(reason));
        }
        let has_loser = header.has(&self.winner) && header.has(&self.loser);
        // Between a plain row and col, a "result" may be any payoff.
        let is_there = |role: &Role<'_>| header.has(&role.or_given(None));
        let is_plain = self.plain()[..2].iter().all(is_there);
        let winner = self
            .winner
            .named(if is_plain { &WINNERS[..3] } else { WINNERS });
        Ok(Some(match first.map(|named| named.1) {
            None | Some(Kind::Winner) if self.loser.given.is_some() => Kind::WinnerFirst,
            None | Some(Kind::Winner) if has_loser && !players => Kind::WinnerFirst,
            Some(kind) => kind,
            None if !players => return Ok(None),
            None if header.has(&self.plain()[2]) => Kind::Payoff,
            None if pair(self.scores, SCORES, header).is_some() => Kind::Scores,
            None if header.has(&winner) => Kind::Winner,
            None if header.has(&self.wins) => Kind::Wins,
            None if header.has(&self.payoff) => Kind::Rate,
            None => return Ok(None),
        }))
    }

    /// Gives each role of that kind of log its column.
    pub fn assign(&self, kind: Kind, parts: &mut Assignment<'o>) -> Result<Schema> {
        let [row, col, payoff] = self.plain();
        let players = match kind {
            Kind::WinnerFirst => [self.winner, self.loser],
            _ => pair(self.players, PLAYERS, &parts.header).unwrap_or_else(|| {
                let ranked = [self.winner, self.loser];
                let are_there =
                    kind == Kind::Scores && ranked.iter().all(|role| parts.header.has(role));
                if are_there { ranked } else { [row, col] }
            }),
        };
        let (chose, is_ranked) = (players[0].given.is_some(), players[0].part == "winner");
        let players = [parts.require(players[0])?, parts.require(players[1])?];
        let outcome = match kind {
            Kind::Payoff => Outcome::Payoff(parts.require(payoff).map_err(|error| {
                error.advise(
                    message!("For results, give " ["--winner-column"] " (a name, or a score such "
                        "as 2-1), " ["--score-columns"] " (two columns) or " ["--wins-column"]),
                )
            })?),
            Kind::Rate => Outcome::Payoff(parts.require(self.payoff)?),
            Kind::Scores => {
                let scores = pair(self.scores, SCORES, &parts.header).unwrap_or(self.scores);
                let columns = [
                    parts.header.column(&scores[0])?,
                    parts.header.column(&scores[1])?,
                ];
                let columns = sides::matched(&parts.header, players, columns, chose);
                parts.give(scores[0], columns[0])?;
                parts.give(scores[1], columns[1])?;
                Outcome::Scores(columns)
            }
            Kind::Winner => {
                let column = parts.require(self.winner)?;
                Outcome::Winner(Winner::new(column, players, chose, &parts.header))
            }
            Kind::WinnerFirst => Outcome::WinnerFirst {
                draw: parts.accept(Role::label("draw", DRAWS), |cell| truth(cell).is_some())?,
                result: parts.accept(
                    Role::label("result", &["result", "outcome", "score"]),
                    |cell| !looks_numeric(cell),
                )?,
            },
            Kind::Wins => Outcome::Wins {
                wins: parts.require(self.wins)?,
                losses: parts.accept(self.losses, looks_numeric)?,
                draws: parts.accept(Role::number("draws", DRAWS), looks_numeric)?,
            },
        };
        // Beside a single outcome, "games" or "n" may well be something else.
        let count = match (kind, &outcome) {
            (_, Outcome::Wins { losses: None, .. }) => Some(parts.require(self.count)?),
            (Kind::Wins | Kind::Rate, _) => parts.accept(self.count, looks_numeric)?,
            (Kind::WinnerFirst, _) => parts.accept(
                self.count.named(&["count", "counts", "wins"]),
                looks_numeric,
            )?,
            _ => parts.accept(self.count.named(&COUNTS[..2]), looks_numeric)?,
        };
        Ok(Schema {
            players,
            is_ranked,
            outcome,
            count,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Payoff,
    Rate,
    Scores,
    Winner,
    WinnerFirst,
    Wins,
}

/// The two roles under the first pair of headers that the table has.
fn pair<'o>(roles: [Role<'o>; 2], names: Pairs, header: &Header) -> Option<[Role<'o>; 2]> {
    let nth = |at: usize| [0, 1].map(|side| roles[side].named(&names[side][at..=at]));
    let mut pairs = (0..names[0].len()).map(nth);
    pairs.find(|pair| pair.iter().all(|role| header.has(role)))
}

impl Schema {
    pub fn outcomes(&self) -> Outcomes {
        match self.outcome {
            _ if self.is_ranked => Outcomes::WinnersFirst,
            Outcome::Payoff(_) => Outcomes::Payoffs,
            Outcome::Scores(_) | Outcome::Winner(_) => Outcomes::Results,
            Outcome::WinnerFirst { .. } => Outcomes::WinnersFirst,
            Outcome::Wins { .. } => Outcomes::Wins,
        }
    }

    /// The columns without which a line is incomplete.
    #[inline]
    pub fn needed(&self) -> impl Iterator<Item = usize> + use<> {
        let own = match self.outcome {
            Outcome::Payoff(column) | Outcome::Winner(Winner { column, .. }) => {
                [Some(column), None, None]
            }
            Outcome::Scores([first, second]) => [Some(first), Some(second), None],
            Outcome::WinnerFirst { .. } => [None; 3],
            Outcome::Wins {
                wins,
                losses,
                draws,
            } => [Some(wins), losses, draws],
        };
        let players = self.players.into_iter();
        players.chain(own.into_iter().flatten()).chain(self.count)
    }

    /// The row player's payoff on this line, the number of records whose mean it is, and their draws.
    #[inline]
    pub fn read(&mut self, table: &Table<'_>) -> Result<(f64, Option<u64>, Option<u64>)> {
        let count = self.count.map(|column| table.count(column)).transpose()?;
        let payoff = match &mut self.outcome {
            // The mean of no records is often left empty.
            _ if count == Some(0) => 0.0,
            Outcome::Payoff(column) => table.number(*column)?,
            Outcome::Scores([own, other]) => compared(table.number(*own)?, table.number(*other)?),
            Outcome::Winner(winner) => winner.read(table, self.players)?,
            Outcome::WinnerFirst { draw, result } => {
                let is_level = |at: usize| by_itself(&decode(table.cell(at))) == Some(0.5);
                1.0 - 0.5 * f64::from(table.flag(*draw)? || result.is_some_and(is_level))
            }
            &mut Outcome::Wins {
                wins,
                losses,
                draws,
            } => {
                let of = |column: Option<usize>| column.map_or(Ok(0.0), |at| table.number(at));
                let parts @ [won, _, drawn] = [table.number(wins)?, of(losses)?, of(draws)?];
                let sum: f64 = parts.iter().sum();
                let total = count.map_or(sum, |count| count as f64);
                if parts.iter().any(|&part| part < 0.0) || sum > total || total.fract() != 0.0 {
                    let fault = message!("wins do not fit {total} matches; if the column holds "
                        "rates, name it with " ["--payoff-column"]);
                    return Err(table.refuse(wins, fault));
                }
                // Matches that were neither won nor lost were drawn.
                let drawn = if losses.is_some() {
                    drawn + total - sum
                } else {
                    drawn
                };
                // Half a win is a draw.
                let draws = (drawn + f64::from(won.fract() == 0.5)).min(total) as u64;
                return Ok((
                    (won + drawn / 2.0) / total.max(1.0),
                    Some(total as u64),
                    Some(draws),
                ));
            }
        };
        Ok((payoff, count, None))
    }
}
