//! Text for a terminal: the figures first, then the strategies or the policy.

use textwrap::core::display_width;

use super::{Answer, Report, rounded};

const WIDTH: usize = 100;

/// A longer list of strategies leaves out those that are not played.
const SHORT_LIST: usize = 30;

/// A value or a gain to seven digits: more where an offset takes them up, and fewer where they
/// would show only rounding errors.
fn figure(report: &Report<'_>, value: f64) -> String {
    let range = report.extent.width();
    rounded(value, value.abs().clamp(1e-5 * range, range), 7)
}

pub fn render(report: &Report<'_>, answer: &Answer<'_>) -> String {
    let mut text = String::new();
    for (name, fact) in facts(report, answer) {
        let (first, rest) = (format!("{name:13}"), " ".repeat(13));
        text += &textwrap::fill(
            &fact,
            textwrap::Options::new(WIDTH)
                .initial_indent(&first)
                .subsequent_indent(&rest),
        );
        text.push('\n');
    }
    let [first, second] = report.axes.labels;
    let chance = |chance: f64| format!("{chance:.6}");
    match *answer {
        Answer::Game { strategies, .. } => {
            for ((name, labels), weights) in report
                .axes
                .names
                .iter()
                .zip(report.axes.labels)
                .zip(strategies)
            {
                let shown = labels
                    .iter()
                    .zip(weights)
                    .filter(|&(_, &weight)| labels.len() <= SHORT_LIST || weight > 0.0);
                let mut lines: Vec<_> = shown
                    .map(|(label, &weight)| vec![visible(label), chance(weight)])
                    .collect();
                if lines.len() < labels.len() {
                    lines.push(vec![
                        format!("({} others)", labels.len() - lines.len()),
                        chance(0.0),
                    ]);
                }
                text += &columns(&[name, "probability"], lines);
            }
        }
        Answer::Mdp {
            gain,
            gain_by_state,
            policy,
        } => {
            let headings =
                &["state", "action", "probability", "gain"][..if gain.is_some() { 3 } else { 4 }];
            let lines = first.iter().zip(policy).zip(gain_by_state).flat_map(
                |((state, taken), &own_gain)| {
                    taken.iter().map(move |&(action, weight)| {
                        let own_gain = gain.is_none().then(|| figure(report, own_gain));
                        [visible(state), visible(&second[action]), chance(weight)]
                            .into_iter()
                            .chain(own_gain)
                            .collect()
                    })
                },
            );
            text += &columns(headings, lines.collect());
        }
    }
    if !report.needs_samples.is_empty() {
        text += "\nMore samples would help most here (a heuristic ranking):";
        let lines = report.needs_samples.iter().map(|cell| {
            report
                .axes
                .labels_of(cell)
                .map(visible)
                .into_iter()
                .chain([cell.records.to_string()])
                .collect()
        });
        text += &columns(
            &[report.axes.names[0], report.axes.names[1], "records"],
            lines.collect(),
        );
    }
    text
}

fn facts(report: &Report<'_>, answer: &Answer<'_>) -> Vec<(&'static str, String)> {
    let [first, second] = report.axes.labels.map(<[String]>::len);
    let figure = |value: f64| figure(report, value);
    let (problem, quantity) = match answer {
        Answer::Game { .. } => (format!("{first} x {second} game"), "value"),
        Answer::Mdp { .. } => (format!("{first}-state MDP"), "optimal gain"),
    };
    let (format, fitted) = (
        report.format,
        if report.log.is_some() {
            " (fitted)"
        } else {
            ""
        },
    );
    let mut facts = match report.log {
        Some((method, records)) => {
            vec![
                (
                    "input",
                    format!("log of {records} records, {problem} ({format})"),
                ),
                ("method", method.to_string()),
            ]
        }
        None => vec![("input", format!("exact {problem} ({format})"))],
    };
    match *answer {
        Answer::Game { value, gap, .. } => {
            facts.extend([
                ("value", figure(value) + fitted),
                ("gap", rounded(gap, gap, 2) + fitted),
            ]);
        }
        Answer::Mdp {
            gain: Some(gain), ..
        } => facts.push(("gain", figure(gain) + fitted)),
        Answer::Mdp { .. } => facts.push(("gain", format!("depends on the start{fitted}"))),
    }
    match &report.certificate {
        Ok(certificate) => {
            // Half a unit of the last digit is added outwards, so that rounding keeps a bound true.
            let (gap, [low, high]) = (certificate.gap_bound, certificate.value_interval);
            let unit = if gap > 0.0 {
                10.0_f64.powf(gap.log10().floor() - 3.0)
            } else {
                0.0
            };
            let outward = |bound: f64, sign: f64| rounded(bound + sign * 0.499_999 * unit, gap, 4);
            let (confidence, gap) = (
                rounded(100.0 * certificate.confidence, 100.0, 15),
                outward(gap, 1.0),
            );
            let interval = if low == high {
                format!("is {}", figure(low))
            } else {
                format!("is from {} to {}", outward(low, -1.0), outward(high, 1.0))
            };
            facts.push(("certificate", format!("with {confidence}% confidence, the true gap is at most {gap} and the true {quantity} {interval}")));
            facts.push(("assuming", certificate.assumption.clone()));
        }
        Err(reason) => facts.push(("certificate", format!("none: {reason}"))),
    }
    facts.extend(report.notes.iter().map(|note| ("note", note.clone())));
    facts
}

/// A label on one line, with nothing in it that a terminal would obey.
fn visible(label: &str) -> String {
    let obeyed =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if label.contains(obeyed) {
        label.escape_debug().to_string()
    } else {
        label.to_owned()
    }
}

/// A blank line, and then `lines` aligned under `headings`.
fn columns(headings: &[&str], mut lines: Vec<Vec<String>>) -> String {
    lines.insert(
        0,
        headings.iter().map(|&heading| heading.to_owned()).collect(),
    );
    // One very long label must not pad every line.
    let width = |at: usize| {
        lines
            .iter()
            .map(|cells| display_width(&cells[at]))
            .max()
            .unwrap_or(0)
            .min(WIDTH / 2)
    };
    let (widths, mut text): (Vec<_>, _) = (
        (0..headings.len() - 1).map(width).collect(),
        String::from("\n"),
    );
    for cells in &lines {
        for (cell, width) in cells.iter().zip(&widths) {
            text.push_str(cell);
            text.extend(std::iter::repeat_n(
                ' ',
                width.saturating_sub(display_width(cell)) + 2,
            ));
        }
        text.push_str(&cells[widths.len()]);
        text.push('\n');
    }
    text
}
