//! One JSON object. Labels are keys, in the order of the file.

use pbssp_certify::Cell;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use super::STRATEGIES;
use crate::answer::View;
use crate::{Answer, Game, Policy, Solution};

impl<S: Solution> Answer<S> {
    /// The answer as indented JSON, with nothing in it that a terminal would obey.
    pub fn to_json(&self) -> String {
        let text = serde_json::to_string_pretty(self).expect("every key is text");
        let mut escaped = String::with_capacity(text.len() + 1);
        for character in text.chars().chain(['\n']) {
            match character {
                '\u{7f}'..='\u{9f}' => escaped += &format!("\\u{:04x}", u32::from(character)),
                _ => escaped.push(character),
            }
        }
        escaped
    }
}

/// Pairs of key and value, written as a map in their own order.
struct Ordered<I>(I);

impl<K: Serialize, V: Serialize, I: Iterator<Item = (K, V)> + Clone> Serialize for Ordered<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}

#[derive(serde::Serialize)]
struct Rating {
    payoff: f64,
    interval: Option<[f64; 2]>,
}

#[derive(serde::Serialize)]
struct Standing<'a> {
    player: &'a str,
    score: f64,
    low: f64,
    high: f64,
    best_rank: usize,
    worst_rank: usize,
    wins: u64,
    draws: u64,
    losses: u64,
    group: usize,
}

#[derive(serde::Serialize)]
struct Reading<'a, C> {
    columns: C,
    unused: &'a [String],
    layout: Option<&'a str>,
    incomplete: u64,
}

impl<S: Solution> Serialize for Answer<S> {
    fn serialize<W: Serializer>(&self, serializer: W) -> Result<W::Ok, W::Error> {
        let (view, mut map) = (self.solution.view(), serializer.serialize_map(None)?);
        map.serialize_entry("input", self.input())?;
        map.serialize_entry("format", &self.format.to_string().to_lowercase())?;
        let reading = Reading {
            columns: Ordered(
                self.reading
                    .columns
                    .iter()
                    .map(|(part, header)| (part, header)),
            ),
            unused: &self.reading.unused,
            layout: self.reading.layout.as_deref(),
            incomplete: self.reading.incomplete,
        };
        map.serialize_entry("reading", &reading)?;
        map.serialize_entry("method", &self.method.map(|method| method.name()))?;
        map.serialize_entry("records", &self.records)?;
        match view {
            View::Game(game) => game_entries(game, &mut map)?,
            View::Policy(policy) => policy_entries(policy, &mut map)?,
        }
        let certificate = self.certificate.as_ref().ok().map(|certificate| {
            json!({
                "confidence": certificate.confidence,
                "gap_bound": certificate.gap_bound,
                "value_interval": certificate.value_interval,
                "assumption": certificate.assumption,
            })
        });
        map.serialize_entry("certificate", &certificate)?;
        map.serialize_entry("no_certificate", &self.certificate.as_ref().err())?;
        let cell = |cell: &Cell| {
            let (names, labels) = (view.axes().names, view.axes().labels_of(cell));
            json!({ names[0]: labels[0], names[1]: labels[1], "records": cell.records })
        };
        for (key, cells) in [
            ("needs_samples", &self.needs_samples),
            ("unobserved", &self.unobserved),
        ] {
            map.serialize_entry(key, &Vec::from_iter(cells.iter().map(cell)))?;
        }
        map.serialize_entry("notes", &self.notes)?;
        map.serialize_entry("warnings", &self.warnings)?;
        map.end()
    }
}

fn game_entries<M: SerializeMap>(game: &Game, map: &mut M) -> Result<(), M::Error> {
    if let Some(lines) = &game.standings {
        let lines = lines.iter().map(|line| Standing {
            player: &game.rows[line.player],
            score: line.score,
            low: line.low,
            high: line.high,
            best_rank: line.best_rank,
            worst_rank: line.worst_rank,
            wins: line.wins,
            draws: line.draws,
            losses: line.losses,
            group: line.group,
        });
        map.serialize_entry("standings", &Vec::from_iter(lines))?;
        map.serialize_entry("seat_advantage", &game.seat_advantage)?;
    }
    map.serialize_entry("symmetric_total", &game.total)?;
    map.serialize_entry("value", &game.value)?;
    map.serialize_entry("gap", &game.gap)?;
    map.serialize_entry(
        STRATEGIES[0],
        &Ordered(game.rows.iter().zip(&game.row_strategy)),
    )?;
    map.serialize_entry(
        STRATEGIES[1],
        &Ordered(game.columns.iter().zip(&game.column_strategy)),
    )?;
    let ratings = game
        .ratings
        .iter()
        .enumerate()
        .map(|(row, &payoff)| Rating {
            payoff,
            interval: game.rating_intervals.as_ref().map(|all| all[row]),
        });
    map.serialize_entry("ratings", &Ordered(game.rows.iter().zip(ratings)))
}

fn policy_entries<M: SerializeMap>(policy: &Policy, map: &mut M) -> Result<(), M::Error> {
    let states = || policy.states.iter();
    map.serialize_entry("minimize", &policy.minimizes)?;
    map.serialize_entry("discount", &policy.discount)?;
    match (policy.gain, policy.discount) {
        (Some(gain), _) => map.serialize_entry("gain", &gain)?,
        (None, None) => {
            map.serialize_entry("gain_by_state", &Ordered(states().zip(&policy.values)))?
        }
        (None, Some(_)) => map.serialize_entry("values", &Ordered(states().zip(&policy.values)))?,
    }
    if let Some(intervals) = &policy.value_intervals {
        map.serialize_entry("value_intervals", &Ordered(states().zip(intervals)))?;
    }
    let actions = policy.policy.iter().map(|taken| {
        Ordered(
            taken
                .iter()
                .map(|(action, chance)| (&policy.actions[*action], chance)),
        )
    });
    map.serialize_entry("policy", &Ordered(states().zip(actions)))
}
