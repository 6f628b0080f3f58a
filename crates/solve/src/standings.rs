//! A tournament's standings, from its records to what is said of them.

use pbssp_certify::{GameLog, League, Sides, Standing, Standings};
use pbssp_data::{GameRecord, Outcomes, message};

use crate::Options;
use crate::builder::Builder;

/// A message names at most this many groups, or players of a cycle.
const MOST_NAMED: usize = 6;

/// A seat is seen to matter once it leads by this many standard errors.
const EVIDENT: f64 = 3.0;

/// Counts the wins, draws and losses of a tournament's records.
pub(crate) struct Scorer {
    league: League,
    outcomes: Outcomes,
    /// The payoff of a draw, and the width of the declared range.
    middle: f64,
    width: Option<f64>,
    sign: f64,
}

/// What the log and the user say of the seats.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Seats {
    /// The order of the two players means nothing.
    None,
    /// The row had the first seat.
    Known,
    /// The same, but the user declared the game symmetric.
    Declared,
}

impl Scorer {
    pub fn new(outcomes: Outcomes, total: f64, options: &Options) -> Self {
        let (middle, width) = match outcomes {
            Outcomes::Payoffs => (total / 2.0, options.range().map(|[low, high]| high - low)),
            _ => (0.5, Some(1.0)),
        };
        let sign = if options.row_minimizes { -1.0 } else { 1.0 };
        Self {
            league: League::default(),
            outcomes,
            middle,
            width,
            sign,
        }
    }

    /// A payoff above the middle is a win. But one that is a mean, or lies in a range of width 1,
    /// is a share of the points.
    #[inline]
    pub fn record(&mut self, record: &GameRecord) {
        let (lead, matches) = (
            self.sign * (record.payoff - self.middle),
            record.count.unwrap_or(1),
        );
        let share = match self.width {
            Some(width) if width == 1.0 || matches > 1 => (0.5 + lead / width).clamp(0.0, 1.0),
            _ => 0.5 + 0.5 * (f64::from(lead > 0.0) - f64::from(lead < 0.0)),
        };
        let draws = record
            .draws
            .unwrap_or(if lead == 0.0 { matches } else { 0 });
        (self.league).record([record.row, record.column], share, matches, draws);
    }

    /// Whether the certificate must allow for a better seat.
    pub fn seats_matter(&self, seats: Seats) -> bool {
        let is_evident = || {
            self.league
                .seat_evidence()
                .is_some_and(|errors| errors.abs() > EVIDENT)
        };
        seats == Seats::Known || (seats == Seats::Declared && is_evident())
    }

    /// Fits the standings, and adds their notes and warnings to the answer.
    pub fn finish(
        mut self,
        log: &GameLog,
        seats: Seats,
        players: &[String],
        builder: &mut Builder<'_>,
    ) -> Option<Standings> {
        let options = builder.options;
        // A home and an away match that ended alike also look like one match from both sides.
        let mut headers = builder.answer.reading.columns.iter();
        let is_doubled = log.sides() == Sides::Both
            && (options.both_sides
                || self.outcomes == Outcomes::Payoffs
                || headers.any(|column| column.1.to_lowercase().contains("opp"))
                || self.league.has_mixed_results());
        let has_seats = match seats {
            _ if is_doubled || self.league.first_never_lost() => false,
            Seats::Declared => self.league.seat_evidence().is_some(),
            _ => seats == Seats::Known,
        };
        if is_doubled {
            self.league.keep_one_side();
        }
        let Some(standings) = self.league.standings(has_seats, options.confidence) else {
            builder.warn(
                "there are no standings, since the counts differ too much for double precision",
            );
            return None;
        };
        // Some pairs of a large league are unbalanced by chance.
        if let [unbalanced @ (1..), pairs] = log.__unbalanced()
            && 50 * unbalanced > pairs
        {
            let advice = match seats {
                Seats::Known => message!(
                    "if the order of the players makes no difference, give "["--symmetric"]
                ),
                _ => message!("the results show that the seat matters, so add matches in the "
                    "other order"),
            };
            builder.warn(
                message!("in {unbalanced} of {pairs} pairs one player mostly had the first "
                    "seat, so a certificate must bound each order alone; " {advice}),
            );
        }
        warn_of_groups(&standings.lines, players, builder);

        let before = builder.answer.notes.len();
        let confidence = crate::numbers::rounded(100.0 * options.confidence, 100.0, 15);
        builder.note(format!(
            "A score is a Bradley-Terry strength on the Elo scale: a lead of 100 wins 64% of the \
             points. Its {confidence}% interval is approximate, and the ranks are those that the \
             intervals allow."
        ));
        if self.outcomes == Outcomes::Payoffs {
            builder.note(format!(
                "A payoff better than {} counts as a win.",
                self.middle
            ));
        }
        if let Some(points) = standings.seat_advantage {
            builder.note(format!(
                "The first seat is worth {:.0} points, which the scores leave out.",
                points.round() + 0.0
            ));
        }
        builder.note(match &standings.cycle {
            Some(cycle) => {
                let mut names =
                    Vec::from_iter(cycle.iter().map(|&at| format!("{:?}", players[at])));
                if names.len() > MOST_NAMED {
                    names.splice(MOST_NAMED - 1..names.len() - 1, ["...".to_owned()]);
                }
                format!(
                    "The results have a cycle that one score cannot show: {} > {}, where each beat \
                     the next (a heuristic check). The mixture allows for it.",
                    names.join(" > "),
                    names[0]
                )
            }
            None => {
                "The results show no cycle, as of rock, paper and scissors, beyond what chance \
                     explains (a heuristic check)."
                    .to_owned()
            }
        });
        builder.answer.notes_on_standings = builder.answer.notes.len() - before;
        Some(standings)
    }
}

fn warn_of_groups(lines: &[Standing], players: &[String], builder: &mut Builder<'_>) {
    let groups = Vec::from_iter(lines.chunk_by(|one, other| one.group == other.group));
    let describe = |group: &&[Standing]| {
        let names = Vec::from_iter(
            group
                .iter()
                .take(3)
                .map(|line| format!("{:?}", players[line.player])),
        );
        let more = match group.len() - names.len() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        format!("group {} is {}{more}", group[0].group, names.join(", "))
    };
    if groups.len() > 1 {
        builder.warn(format!(
            "the players form {} groups that never met, so scores and ranks compare only within a \
             group: {}{}",
            groups.len(),
            Vec::from_iter(groups.iter().take(MOST_NAMED).map(describe)).join("; "),
            if groups.len() > MOST_NAMED {
                "; and so on"
            } else {
                ""
            }
        ));
    }
}
