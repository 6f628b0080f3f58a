//! What a report says first: the answer, what went wrong, and what is off by more than chance.

use std::collections::BTreeMap;

use super::estimates::{Estimates, Measure};
use super::{Frame, charts};
use crate::output::html::{self, element};
use crate::question::percent;
use crate::stats::student_quantile;
use crate::{Estimate, Rate};

const MAX_LISTED: usize = 8;

pub(super) fn overview(frame: &Frame, tables: &[Estimates]) -> String {
    let mut html = String::new();
    if let Some(answer) = frame.answer() {
        html += &element("p", &answer.statement);
        html += &charts::search(frame, answer).unwrap_or_else(|| dropped(frame));
    }
    let warned = Vec::from_iter(
        frame
            .rows
            .iter()
            .map(|row| (frame.warned(row).count(), row)),
    );
    let share =
        |(count, row): &&(usize, &super::row::Row)| *count as f64 / row.results.len().max(1) as f64;
    if let Some(worst) = warned
        .iter()
        .filter(|row| row.0 > 0)
        .max_by(|a, b| share(a).total_cmp(&share(b)))
    {
        let (total, commonest) = (
            warned.iter().map(|row| row.0).sum::<usize>(),
            frame.distinct_warnings(worst.1),
        );
        html += &html::warning(&format!(
            "{total} replications gave warnings, and are counted as usual. At most {:.1}%{} did: {}",
            100.0 * share(&worst),
            worst.1.of_row(),
            commonest.first().map_or("", |warning| &warning.0),
        ));
    }
    for table in tables {
        html.extend(verdicts(table));
        html.extend(
            ["coverage", "bias"]
                .into_iter()
                .filter_map(|name| findings(table, name)),
        );
    }
    html
}

/// A sentence, and the first of `items` under it.
fn listed(sentence: &str, mut items: Vec<String>) -> String {
    let more = items.len().saturating_sub(MAX_LISTED);
    items.truncate(MAX_LISTED);
    items.extend((more > 0).then(|| format!("and {more} more")));
    element("p", sentence) + &html::notes(&items)
}

/// The points of a search for the best, by the number of replications at which each left it.
fn dropped(frame: &Frame) -> String {
    let mut by_end = BTreeMap::<u64, Vec<&str>>::new();
    for row in frame.rows.iter().filter(|row| frame.is_dropped(row)) {
        by_end.entry(row.end).or_default().push(&row.name);
    }
    let line = |(end, names): (u64, Vec<&str>)| {
        let more = if names.len() > 4 {
            format!("; and {} more", names.len() - 4)
        } else {
            String::new()
        };
        format!(
            "After {end} replications, {} dropped: {}{more}",
            names.len(),
            names[..names.len().min(4)].join("; ")
        )
    };
    html::notes(&Vec::from_iter(by_end.into_iter().map(line)))
}

fn verdicts(table: &Estimates) -> impl Iterator<Item = String> {
    table
        .measures
        .iter()
        .filter(|measure| !measure.verdicts.is_empty())
        .map(|measure| {
            let mut places = BTreeMap::<_, Vec<_>>::new();
            for (row, verdict) in measure.verdicts.iter().enumerate() {
                places
                    .entry(verdict.to_string())
                    .or_default()
                    .push(table.place(row, measure));
            }
            let threshold = percent(measure.target.unwrap_or_default());
            let say = |(verdict, places): (String, Vec<_>)| {
                let sentence = format!(
                    "Against {threshold}, the rate of {} is {verdict} at {} of the points:",
                    measure.name,
                    places.len()
                );
                listed(&sentence, places)
            };
            places.into_iter().map(say).collect()
        })
}

/// The estimates of a measure that are off their target, with 5% shared among them by Bonferroni's rule.
fn findings(table: &Estimates, name: &str) -> Option<String> {
    let measures = table
        .measures
        .iter()
        .filter(|measure| table.performance.is_some() && measure.name == name);
    let lines = measures.flat_map(|measure| {
        let estimates = measure.estimates.iter().enumerate();
        estimates.filter_map(move |(row, estimate)| {
            Some((row, measure, estimate.filter(|e| e.mcse.is_some())?))
        })
    });
    let lines: Vec<(usize, &Measure, Estimate)> = lines.collect();
    let (target, tail) = (lines.first()?.1.target?, 0.025 / lines.len() as f64);
    let excess = |estimate: &Estimate| {
        let (value, count) = (estimate.value?, estimate.count as f64);
        if name == "coverage" {
            let interval = Rate::counted((value * count).round() as u64, estimate.count, 0)
                .interval(1.0 - 2.0 * tail)?;
            return (!interval.contains(target)).then_some((value - target).abs());
        }
        let errors = (value - target).abs() / estimate.mcse?;
        (errors > 1.9 && errors > student_quantile(tail, count - 1.0)?).then_some(errors)
    };
    let mut off = Vec::from_iter(
        lines
            .iter()
            .filter_map(|line| Some((excess(&line.2)?, line))),
    );
    off.sort_by(|a, b| b.0.total_cmp(&a.0));
    let item = |(_, (row, measure, estimate)): &(f64, &(usize, &Measure, Estimate))| {
        let [value, mcse, _] = estimate.texts().map(Option::unwrap_or_default);
        format!("{value} (mcse {mcse}) at {}", table.place(*row, measure))
    };
    let (count, all) = (
        if off.is_empty() {
            "none".to_owned()
        } else {
            off.len().to_string()
        },
        lines.len(),
    );
    let sentence = format!(
        "In {count} of the {all} estimates, the {name} is further from {target} than chance allows among so many."
    );
    Some(listed(&sentence, off.iter().map(item).collect()))
}
