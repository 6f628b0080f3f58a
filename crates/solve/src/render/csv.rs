//! One long table for spreadsheets and data frames: a quantity, the labels it is about, a value.

use pbssp_engine::output::csv::{Writer, inert};

use super::STRATEGIES;
use crate::answer::View;
use crate::numbers::shortest;
use crate::{Answer, Game, Policy, Solution};

const NONE: [&str; 2] = ["", ""];

struct Lines(Writer<Vec<u8>>);

impl Lines {
    fn text(&mut self, quantity: &str, labels: [&str; 2], value: &str) {
        let cells = [quantity, &as_text(labels[0]), &as_text(labels[1]), value];
        let written = self.0.line(cells);
        written.expect("lines are of one length, and go to memory");
    }

    fn number(&mut self, quantity: &str, labels: [&str; 2], value: f64) {
        self.text(quantity, labels, &shortest(value));
    }

    /// A line for each row or state.
    fn each(&mut self, quantity: &str, labels: &[String], values: impl Iterator<Item = f64>) {
        for (label, value) in labels.iter().zip(values) {
            self.number(quantity, [label, ""], value);
        }
    }

    fn intervals(&mut self, quantities: [&str; 2], labels: &[String], all: &Option<Vec<[f64; 2]>>) {
        for (end, quantity) in quantities.into_iter().enumerate() {
            self.each(quantity, labels, all.iter().flatten().map(|ends| ends[end]));
        }
    }

    fn game(&mut self, game: &Game) {
        for line in game.standings.iter().flatten() {
            let player = [&*game.rows[line.player], ""];
            let scores = [
                ("score", line.score),
                ("score_low", line.low),
                ("score_high", line.high),
            ];
            let places = [
                ("best_rank", line.best_rank),
                ("worst_rank", line.worst_rank),
                ("group", line.group),
            ];
            let record = [
                ("wins", line.wins),
                ("draws", line.draws),
                ("losses", line.losses),
            ];
            let places = places.map(|(quantity, place)| (quantity, place as f64));
            let record = record.map(|(quantity, count)| (quantity, count as f64));
            for (quantity, value) in [scores, places, record].concat() {
                self.number(quantity, player, value);
            }
        }
        if let Some(points) = game.seat_advantage {
            self.number("seat_advantage", NONE, points);
        }
        self.number("value", NONE, game.value);
        self.number("gap", NONE, game.gap);
        self.each(STRATEGIES[0], &game.rows, game.row_strategy.iter().copied());
        for (column, &weight) in game.columns.iter().zip(&game.column_strategy) {
            self.number(STRATEGIES[1], ["", column], weight);
        }
        self.each("rating", &game.rows, game.ratings.iter().copied());
        self.intervals(
            ["rating_low", "rating_high"],
            &game.rows,
            &game.rating_intervals,
        );
    }

    fn policy(&mut self, policy: &Policy) {
        let (states, values) = (&policy.states, policy.values.iter().copied());
        match (policy.gain, policy.discount) {
            (Some(gain), _) => self.number("gain", NONE, gain),
            (None, None) => self.each("gain_by_state", states, values),
            (None, Some(discount)) => {
                self.number("discount", NONE, discount);
                self.each("values", states, values);
                self.intervals(
                    ["values_low", "values_high"],
                    states,
                    &policy.value_intervals,
                );
            }
        }
        for (state, taken) in states.iter().zip(&policy.policy) {
            for &(action, chance) in taken {
                self.number("policy", [state, &policy.actions[action]], chance);
            }
        }
    }
}

impl<S: Solution> Answer<S> {
    /// The answer as CSV, with a line for each figure. A label that a spreadsheet would run as a
    /// formula, or alter as a number, gets a leading `'`.
    pub fn to_csv(&self) -> String {
        let (view, mut lines) = (self.solution.view(), Lines(Writer::new(Vec::new())));
        lines.text("quantity", view.axes().names, "value");
        lines.text("input", NONE, self.input());
        if let Some((method, records)) = self.method.zip(self.records) {
            lines.text("method", NONE, method.name());
            lines.text("records", NONE, &records.to_string());
        }
        match view {
            View::Game(game) => lines.game(game),
            View::Policy(policy) => lines.policy(policy),
        }
        match &self.certificate {
            Ok(certificate) => {
                lines.number("confidence", NONE, certificate.confidence);
                lines.number("gap_bound", NONE, certificate.gap_bound);
                lines.number("value_low", NONE, certificate.value_interval[0]);
                lines.number("value_high", NONE, certificate.value_interval[1]);
                lines.text("assumption", NONE, &certificate.assumption);
            }
            Err(reason) => lines.text("no_certificate", NONE, &reason.to_string()),
        }
        for (quantity, cells) in [
            ("needs_samples", &self.needs_samples),
            ("unobserved", &self.unobserved),
        ] {
            for cell in cells {
                lines.text(
                    quantity,
                    view.axes().labels_of(cell),
                    &cell.records.to_string(),
                );
            }
        }
        for note in &self.notes {
            lines.text("note", NONE, &note.to_string());
        }
        lines.text("reading", NONE, &self.reading.to_string());
        let bytes = lines.0.finish().expect("the writer is memory");
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

const MONTHS: &str =
    "january february march april may june july august september october november december";

/// Puts an apostrophe before a label that a spreadsheet would run as a formula, or would change by
/// reading it as a number or a date, as it does 007, 3/4 and SEPT2. Plain whole numbers survive that.
fn as_text(label: &str) -> String {
    let is_plain = label.len() <= 15
        && label
            .parse::<u64>()
            .is_ok_and(|number| number.to_string() == label);
    let looks_numeric = label.contains(|c: char| c.is_ascii_digit())
        && label
            .chars()
            .all(|c| c.is_ascii_digit() || "eE.,/:%-+ ()$€£".contains(c))
        && !label.starts_with(['e', 'E']);
    let word = label
        .trim_matches(|c: char| c.is_ascii_digit() || "-/ ".contains(c))
        .to_lowercase();
    let is_date = label.contains(|c: char| c.is_ascii_digit())
        && word.len() >= 3
        && MONTHS.split(' ').any(|month| month.starts_with(&word));
    let is_truth = ["true", "false"]
        .iter()
        .any(|word| label.eq_ignore_ascii_case(word));
    if is_date || is_truth || (looks_numeric && !is_plain) {
        format!("'{label}")
    } else {
        inert(label)
    }
}
