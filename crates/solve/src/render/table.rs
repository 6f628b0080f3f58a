//! Text for a terminal: the figures first, then the strategies or the policy.

use std::fmt;

use pbssp_certify::Certificate;
use pbssp_engine::output::text::{WIDTH, wrap};

use super::listing::{self, columns, visible};
use super::standings;
use crate::answer::View;
use crate::numbers::{figure, outward, rounded};
use crate::{Answer, Policy, Solution};

impl<S: Solution> fmt::Display for Answer<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let view = self.solution.view();
        let mut facts = self.facts(view);
        if let View::Game(game) = view
            && let Some(lines) = &game.standings
        {
            // What was read, then the standings with their notes, and then the mixture.
            let notes =
                facts.split_off(facts.len() - self.notes_on_standings.min(self.notes.len()));
            write_facts(f, facts.drain(..2))?;
            writeln!(f, "{}", standings::table(lines, &game.rows))?;
            write_facts(f, notes)?;
            writeln!(
                f,
                "\nThe mixture of players that no opponent can beat on average:"
            )?;
        }
        write_facts(f, facts)?;
        f.write_str(&match view {
            View::Game(game) => listing::game(game, self.width),
            View::Policy(policy) => listing::policy(policy, self.width),
        })?;
        // Among a great many cells with no records, five say nothing.
        if self.needs_samples.is_empty() || self.unobserved.len() > 100 {
            return Ok(());
        }
        let axes = view.axes();
        let lines = self.needs_samples.iter().map(|cell| {
            let labels = axes.labels_of(cell).map(visible);
            labels
                .into_iter()
                .chain([cell.records.to_string()])
                .collect()
        });
        let table = columns(&[axes.names[0], axes.names[1], "records"], lines.collect());
        write!(
            f,
            "\nMore samples would help most here (a heuristic ranking):{table}"
        )
    }
}

fn write_facts(
    f: &mut fmt::Formatter<'_>,
    facts: impl IntoIterator<Item = (&'static str, String)>,
) -> fmt::Result {
    for (name, fact) in facts {
        let names = [name].into_iter().chain(std::iter::repeat(""));
        for (name, line) in names.zip(wrap(&fact, WIDTH - 13)) {
            writeln!(f, "{name:13}{line}")?;
        }
    }
    Ok(())
}

impl<S> Answer<S> {
    fn facts(&self, view: View<'_>) -> Vec<(&'static str, String)> {
        let [first, second] = view.axes().labels.map(<[String]>::len);
        let problem = match view {
            View::Game(game) if game.total.is_some() => format!("tournament of {first} players"),
            View::Game(_) => format!("{first} x {second} game"),
            View::Policy(_) => format!("{first}-state MDP"),
        };
        let (input, fitted) = match self.records {
            Some(records) => (format!("log of {records} records, {problem}"), " (fitted)"),
            None => (format!("exact {problem}"), ""),
        };
        let mut facts = vec![
            ("input", format!("{input} ({})", self.format)),
            ("read as", self.reading.to_string()),
        ];
        facts.extend(self.method.map(|method| ("method", method.to_string())));
        match view {
            View::Game(game) => facts.extend([
                ("value", figure(game.value, self.width) + fitted),
                ("gap", rounded(game.gap, game.gap, 2) + fitted),
            ]),
            View::Policy(Policy {
                discount: Some(discount),
                ..
            }) => {
                facts.push(("discount", discount.to_string()));
            }
            View::Policy(Policy { gain, .. }) => {
                let gain = gain.map(|gain| figure(gain, self.width));
                facts.push((
                    "gain",
                    gain.unwrap_or("depends on the start".to_owned()) + fitted,
                ));
            }
        }
        match &self.certificate {
            Ok(certificate) => facts.extend([
                ("certificate", self.claim(certificate, view)),
                ("assuming", certificate.assumption.clone()),
            ]),
            Err(reason) => facts.push(("certificate", format!("none: {reason}"))),
        }
        facts.extend(self.notes.iter().map(|note| ("note", note.to_string())));
        facts
    }

    fn claim(&self, certificate: &Certificate, view: View<'_>) -> String {
        let (gap, ends) = (certificate.gap_bound, certificate.value_interval);
        let confidence = rounded(100.0 * certificate.confidence, 100.0, 15);
        let ([low, high], [_, gap]) = (outward(ends, gap, 4), outward([gap; 2], gap, 4));
        let interval = match ends[0] == ends[1] {
            true => figure(ends[0], self.width),
            false => format!("from {low} to {high}"),
        };
        let quantity = match view {
            View::Game(_) => "value",
            View::Policy(Policy { discount: None, .. }) => "optimal gain",
            View::Policy(_) => "optimal value of every start",
        };
        format!(
            "with {confidence}% confidence, the true gap is at most {gap} and the true {quantity} \
             is {interval}"
        )
    }
}
