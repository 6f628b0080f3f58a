//! Studies as one HTML page.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use super::estimates::{Measure, counts};
use super::overview::overview;
use super::plot::Plot;
use super::{Estimates, Frame, charts};
use crate::output::BLANK;
use crate::output::html::{self, element, escape};
use crate::{Estimate, Value};

/// A browser is slow past this many lines of one table. Its CSV has them all.
const MAX_LINES: usize = 5_000;
const MAX_MEASURES: usize = 100;
const MAX_PLOTS: usize = 24;
/// A table of more lines is folded away.
const OPEN_LINES: usize = 40;
/// The different messages shown for a row's failures, and the characters of each.
const MAX_MESSAGES: usize = 3;
const MAX_MESSAGE_LENGTH: usize = 1_000;

const TOP: [&str; 2] = [
    "Simulation report",
    "Each dot is an estimate, and its line the 95% interval that shows its Monte Carlo error. A \
     dashed line marks the value to compare with, such as no bias or the nominal coverage.",
];

/// A report on one or more studies, which prints as an HTML page that runs and loads nothing.
///
/// It opens with failures, warnings and the estimates that are off by more than chance. Then come a
/// nested loop plot of each measure, zip plots of the intervals, and the tables.
///
/// ```
/// use pbssp_engine::{Engine, Page, Study};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("squares.html");
/// let frame = Study::new("squares").run(&Engine::new()?, |task| task.index().pow(2))?.frame()?;
/// let page = Page::new().study(&frame, &[frame.summary(), frame.quantile(0.9)?]);
/// std::fs::write(path, page.to_string())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Page {
    names: Vec<String>,
    sections: String,
}

impl Page {
    /// A page with no studies.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a study, with `tables` made from its `frame`.
    pub fn study(mut self, frame: &Frame, tables: &[Estimates]) -> Self {
        self.names.push(frame.name().to_owned());
        let (number, html) = (self.names.len(), &mut self.sections);
        *html += &format!("<section class=\"pbssp\" id=\"frame-{number}\">\n");
        *html += &element("h2", frame.name());
        let warnings = frame.warnings().iter();
        html.extend(warnings.map(|warning| html::warning(&shortened(warning))));
        *html += &overview(frame, tables);
        html.extend(tables.iter().map(|table| estimates(frame, table)));
        *html += &failures(frame);
        *html += "<h3>How this was made</h3>\n";
        *html += &(html::facts(&frame.facts) + "</section>\n");
        self
    }

    /// The studies and their style alone, to put inside another page or a notebook. The first has
    /// the id `frame-1`.
    pub fn fragment(&self) -> String {
        html::STYLE.to_owned() + &self.sections
    }

    /// The id and name of each study, and their HTML with no style.
    #[doc(hidden)]
    pub fn sections(&self) -> (impl Iterator<Item = (String, String)>, &str) {
        let ids = (1..).map(|number| format!("frame-{number}"));
        (ids.zip(self.names.iter().cloned()), &self.sections)
    }
}

impl fmt::Display for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (links, sections) = self.sections();
        let links = links.filter(|_| self.names.len() > 1);
        f.write_str(&html::page(&self.names.join(", "), TOP, links, sections))
    }
}

fn figures(introduction: &str, figures: Vec<String>) -> String {
    match figures.concat() {
        none if none.is_empty() => none,
        figures => format!(
            "{}<div class=\"figures\">\n{figures}</div>\n",
            element("p", introduction)
        ),
    }
}

/// `html` under a summary that opens it, if it has many `lines`.
fn folded(summary: &str, lines: usize, html: String) -> String {
    if lines <= OPEN_LINES {
        return html;
    }
    format!(
        "<details>{}{html}</details>\n",
        element("summary", &format!("{summary} ({lines} lines)"))
    )
}

fn estimates(frame: &Frame, table: &Estimates) -> String {
    let measures = table
        .measures
        .chunk_by(|a, b| a.name == b.name)
        .take(MAX_PLOTS);
    let plots = measures.filter_map(|terms| charts::nested_loop(table, &Vec::from_iter(terms)));
    let nested = figures(
        "In these nested loop plots, each step is one combination of the factors, whose levels are traced below.",
        plots.collect(),
    );
    let zips = figures(
        "These zip plots are of the points whose coverage is farthest from nominal. Each line is an interval less \
         the truth, ranked in per cent by how nearly it misses. Those that miss are orange, and should lie above \
         the dashed line.",
        table
            .performance
            .iter()
            .flat_map(|performance| charts::zips(frame, table, performance))
            .collect(),
    );
    let tables = folded(
        "The table",
        table.rows.len() * table.measures.len(),
        tables(table),
    );
    element("h3", table.title()) + &nested + &zips + &tables + &html::notes(table.notes())
}

fn tables(table: &Estimates) -> String {
    let rows = table.rows.len().clamp(1, MAX_LINES);
    let shown = (MAX_LINES / rows).min(MAX_MEASURES);
    let mut html = "<div class=\"measures\">\n".to_owned();
    html.extend(table.measures.iter().take(shown).map(|m| measure(table, m)));
    html += "</div>\n";
    for (what, shown, all) in [
        ("measures", shown, table.measures.len()),
        ("rows", rows, table.rows.len()),
    ] {
        if shown < all {
            html += &format!(
                "<p class=\"bad\">Only the first {shown} of {all} {what} are shown. The CSV has all.</p>\n"
            );
        }
    }
    html
}

/// One measure by factor. Lines that differ only in the last factor form a group, in which each
/// level has its colour.
fn measure(table: &Estimates, measure: &Measure) -> String {
    let lines = table
        .rows
        .iter()
        .zip(&measure.estimates)
        .enumerate()
        .take(MAX_LINES);
    let mut colours = HashMap::new();
    let lines = lines.filter_map(|(row, ((_, levels), estimate))| {
        let (last, next) = (levels.last().map(Value::to_string), colours.len());
        let colour = *colours
            .entry(last.filter(|_| levels.len() > 1))
            .or_insert(next);
        Some((levels.as_slice(), estimate.as_ref()?, colour, row))
    });
    let lines: Vec<(&[Value], &Estimate, usize, usize)> = lines.collect();
    let plot = Plot::new(lines.iter().map(|line| line.1), measure.target);
    // A count that is the same in every line is said once, or not at all if it is zero.
    let count = |kind: usize| lines.iter().map(move |line| counts(line.1)[kind]);
    let common = count(0)
        .min()
        .filter(|&least| Some(least) == count(0).max());
    let tallies = [
        ("count", common.is_none()),
        ("failed", count(1).any(|failed| failed > 0)),
        ("non_finite", count(2).any(|others| others > 0)),
    ];

    let mut html = format!("<div>\n<h4>{} <small>", escape(&measure.label()));
    html.extend(common.map(|count| format!("count {count}")));
    html += if plot.is_log() { " (log scale)" } else { "" };
    html += "</small></h4>\n";
    let headings = [table.heading, "mcse", "95% interval"].into_iter();
    let headings = headings.chain(tallies.iter().filter(|tally| tally.1).map(|tally| tally.0));
    let headings: String = headings
        .chain(table.optional_headings())
        .map(|heading| format!("<th>{heading}</th>"))
        .collect();
    html += &table_head(
        &table.factors,
        &format!("<th>{}</th>{headings}", plot.axis()),
    );
    let outer = table.factors.len().saturating_sub(1);
    for group in lines.chunk_by(|a, b| a.0[..outer] == b.0[..outer]) {
        html += "<tbody>\n";
        for &(levels, estimate, colour, row) in group {
            html += &format!(
                "<tr>{}<td>{}</td>",
                labels("td", levels),
                plot.strip(estimate, colour)
            );
            for text in estimate.texts() {
                html += &format!("<td>{}</td>", text.as_deref().unwrap_or(BLANK));
            }
            for ((name, is_shown), count) in tallies.into_iter().zip(counts(estimate)) {
                let class = if name != "count" && count > 0 {
                    " class=\"bad\""
                } else {
                    ""
                };
                html.extend(is_shown.then(|| format!("<td{class}>{count}</td>")));
            }
            html.extend(table.optional_cells(row, measure).map(|cell| {
                element(
                    "td",
                    &if cell == Value::Null {
                        String::new()
                    } else {
                        cell.to_string()
                    },
                )
            }));
            html += "</tr>\n";
        }
        html += "</tbody>\n";
    }
    html + "</table></div>\n</div>\n"
}

/// For each row that has failures, its commonest messages and where each first came.
fn failures(frame: &Frame) -> String {
    let rows = || frame.rows.iter().filter(|row| !row.failures.is_empty());
    let title = "<h3>Failures</h3>\n".to_owned();
    if rows().next().is_none() {
        return title + "<p>No replication failed.</p>\n";
    }
    let headings = "<th>failed</th><th>first replication</th><th class=\"message\">message</th>";
    let mut html = table_head(&frame.factors, headings);
    for row in rows().take(MAX_LINES) {
        let mut messages = BTreeMap::new();
        for failure in &row.failures {
            messages
                .entry(&*failure.message)
                .or_insert((0, failure.replication))
                .0 += row.weight(failure);
        }
        let mut messages = Vec::from_iter(messages);
        messages.sort_by_key(|&(_, (count, first))| (std::cmp::Reverse(count), first));
        let rest = messages.split_off(messages.len().min(MAX_MESSAGES));
        let rest = rest.into_iter().map(|(_, tally)| tally);
        let rest = rest.reduce(|a, b| (a.0 + b.0, a.1.min(b.1)));
        messages.extend(rest.map(|tally| ("(other messages)", tally)));
        html += "<tbody>\n";
        for (message, (count, first)) in messages {
            html += &format!(
                "<tr>{}<td>{count} of {}</td><td>{first}</td><td class=\"message\">{}</td></tr>\n",
                labels("td", &row.levels),
                row.size() - row.missing,
                escape(&shortened(message)),
            );
        }
        html += "</tbody>\n";
    }
    title + &folded("By point", rows().count(), html + "</table></div>\n")
}

fn table_head(factors: &[String], others: &str) -> String {
    let factors = labels("th", factors);
    format!(
        "<div class=\"scroll\" tabindex=\"0\"><table>\n<thead><tr>{factors}{others}</tr></thead>\n"
    )
}

/// A long label is cut short by the style, and shown whole under the pointer.
fn labels(tag: &str, labels: &[impl ToString]) -> String {
    let cell = |text: String| match text.len() {
        ..20 => format!("<{tag} class=\"level\">{text}</{tag}>"),
        _ => format!("<{tag} class=\"level\" title=\"{text}\">{text}</{tag}>"),
    };
    labels
        .iter()
        .map(|label| cell(escape(&label.to_string())))
        .collect()
}

fn shortened(message: &str) -> String {
    match message.char_indices().nth(MAX_MESSAGE_LENGTH) {
        Some((end, _)) => format!("{}…", &message[..end]),
        None => message.to_owned(),
    }
}
