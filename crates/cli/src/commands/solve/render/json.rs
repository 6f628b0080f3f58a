//! One JSON object. Labels are keys, in the order of the file.

use pbssp_certify::Cell;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use super::{Answer, Report, STRATEGIES, input};

pub fn render(report: &Report<'_>, answer: &Answer<'_>) -> String {
    let text = serde_json::to_string_pretty(&Object(report, answer)).expect("every key is text");
    // JSON lets these control characters stand, but a terminal would obey them.
    let mut escaped = String::with_capacity(text.len() + 1);
    for character in text.chars().chain(['\n']) {
        match character {
            '\u{7f}'..='\u{9f}' => escaped += &format!("\\u{:04x}", u32::from(character)),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Pairs of key and value, written as a map in their own order.
struct Ordered<I>(I);

impl<K: Serialize, V: Serialize, I: Iterator<Item = (K, V)> + Clone> Serialize for Ordered<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.clone())
    }
}

struct Object<'a>(&'a Report<'a>, &'a Answer<'a>);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (Self(report, answer), mut map) = (self, serializer.serialize_map(None)?);
        let [first, second] = report.axes.labels;
        map.serialize_entry("input", input(report))?;
        map.serialize_entry("format", &report.format.to_string().to_lowercase())?;
        map.serialize_entry("method", &report.log.map(|(method, _)| method.name()))?;
        map.serialize_entry("records", &report.log.map(|(_, records)| records))?;
        match **answer {
            Answer::Game {
                value,
                gap,
                strategies,
            } => {
                map.serialize_entry("symmetric_total", &report.total)?;
                map.serialize_entry("value", &(value + 0.0))?;
                map.serialize_entry("gap", &gap)?;
                for ((key, labels), weights) in
                    STRATEGIES.iter().zip(report.axes.labels).zip(strategies)
                {
                    map.serialize_entry(key, &Ordered(labels.iter().zip(weights)))?;
                }
            }
            Answer::Mdp {
                gain,
                gain_by_state,
                policy,
            } => {
                match gain {
                    Some(gain) => map.serialize_entry("gain", &gain)?,
                    None => map.serialize_entry(
                        "gain_by_state",
                        &Ordered(first.iter().zip(gain_by_state)),
                    )?,
                }
                let actions = policy.iter().map(|taken| {
                    Ordered(
                        taken
                            .iter()
                            .map(|(action, chance)| (&second[*action], chance)),
                    )
                });
                map.serialize_entry("policy", &Ordered(first.iter().zip(actions)))?;
            }
        }
        let certificate = report.certificate.as_ref().ok().map(|certificate| {
            json!({
                "confidence": certificate.confidence,
                "gap_bound": certificate.gap_bound,
                "value_interval": certificate.value_interval,
                "assumption": certificate.assumption,
            })
        });
        map.serialize_entry("certificate", &certificate)?;
        map.serialize_entry("no_certificate", &report.certificate.as_ref().err())?;
        let cell = |cell: &Cell| {
            let (names, labels) = (report.axes.names, report.axes.labels_of(cell));
            json!({ names[0]: labels[0], names[1]: labels[1], "records": cell.records })
        };
        map.serialize_entry(
            "needs_samples",
            &Vec::from_iter(report.needs_samples.iter().map(cell)),
        )?;
        map.serialize_entry(
            "unobserved",
            &Vec::from_iter(report.unobserved.iter().map(cell)),
        )?;
        map.serialize_entry("notes", &report.notes)?;
        map.serialize_entry("warnings", &report.warnings)?;
        map.end()
    }
}
