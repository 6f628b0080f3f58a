//! One long table for spreadsheets and data frames: a quantity, the labels it is about, a value.

use super::{Answer, Report, STRATEGIES, input, shortest};

pub fn render(report: &Report<'_>, answer: &Answer<'_>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut line = |quantity: &str, labels: [&str; 2], value: &str| {
        let cells = [quantity, &as_text(labels[0]), &as_text(labels[1]), value];
        writer
            .write_record(cells)
            .expect("lines are of one length, and go to memory");
    };
    const NONE: [&str; 2] = ["", ""];
    line("quantity", report.axes.names, "value");
    line("input", NONE, input(report));
    if let Some((method, records)) = report.log {
        line("method", NONE, method.name());
        line("records", NONE, &records.to_string());
    }
    let [first, second] = report.axes.labels;
    match *answer {
        Answer::Game {
            value,
            gap,
            strategies,
        } => {
            line("value", NONE, &shortest(value));
            line("gap", NONE, &shortest(gap));
            first
                .iter()
                .zip(strategies[0])
                .for_each(|(row, &weight)| line(STRATEGIES[0], [row, ""], &shortest(weight)));
            second
                .iter()
                .zip(strategies[1])
                .for_each(|(column, &weight)| line(STRATEGIES[1], ["", column], &shortest(weight)));
        }
        Answer::Mdp {
            gain,
            gain_by_state,
            policy,
        } => {
            match gain {
                Some(gain) => line("gain", NONE, &shortest(gain)),
                None => first
                    .iter()
                    .zip(gain_by_state)
                    .for_each(|(state, &gain)| line("gain_by_state", [state, ""], &shortest(gain))),
            }
            for (state, taken) in first.iter().zip(policy) {
                taken.iter().for_each(|&(action, chance)| {
                    line("policy", [state, &second[action]], &shortest(chance))
                });
            }
        }
    }
    match &report.certificate {
        Ok(certificate) => {
            line("confidence", NONE, &shortest(certificate.confidence));
            line("gap_bound", NONE, &shortest(certificate.gap_bound));
            line("value_low", NONE, &shortest(certificate.value_interval[0]));
            line("value_high", NONE, &shortest(certificate.value_interval[1]));
            line("assumption", NONE, &certificate.assumption);
        }
        Err(reason) => line("no_certificate", NONE, reason),
    }
    for (quantity, cells) in [
        ("needs_samples", &report.needs_samples),
        ("unobserved", &report.unobserved),
    ] {
        cells.iter().for_each(|cell| {
            line(
                quantity,
                report.axes.labels_of(cell),
                &cell.records.to_string(),
            )
        });
    }
    report
        .notes
        .iter()
        .for_each(|note| line("note", NONE, note));
    String::from_utf8_lossy(&writer.into_inner().expect("the writer is memory")).into_owned()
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
    let is_formula = label.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let word = label
        .trim_matches(|c: char| c.is_ascii_digit() || "-/ ".contains(c))
        .to_lowercase();
    let is_date = label.contains(|c: char| c.is_ascii_digit())
        && word.len() >= 3
        && MONTHS.split(' ').any(|month| month.starts_with(&word));
    let is_truth = ["true", "false"]
        .iter()
        .any(|word| label.eq_ignore_ascii_case(word));
    if is_formula || is_date || is_truth || (looks_numeric && !is_plain) {
        format!("'{label}")
    } else {
        label.to_owned()
    }
}
