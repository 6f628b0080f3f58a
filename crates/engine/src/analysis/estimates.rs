//! The tidy table: an estimate for each row and measure.

use std::{fmt, io};

use super::export::{self, Taken};
use super::{Frame, Performance};
use crate::output::text::one_line;
use crate::output::{BLANK, DisplayTable, Group, Heading, csv};
use crate::results::csv::refused;
use crate::{Error, Estimate, Value, Verdict};

/// A tidy table, with an [`Estimate`] for each row of a study and each measure.
///
/// Get one from [`Frame::summary`], [`Frame::quantile`] or [`Frame::performance`]. It prints as
/// aligned text, rounded to its uncertainty, with notes on how to read it.
#[derive(Clone, Debug)]
pub struct Estimates {
    pub(super) title: String,
    pub(super) factors: Vec<String>,
    /// The name and levels of each row.
    pub(super) rows: Vec<(String, Vec<Value>)>,
    /// The heading of the estimates' values.
    pub(super) heading: &'static str,
    pub(super) measures: Vec<Measure>,
    /// The columns that only some studies have, with a value for each row.
    extras: Vec<(&'static str, Vec<Value>)>,
    has_verdicts: bool,
    /// What a table of performance was made from.
    pub(super) performance: Option<Performance>,
    notes: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Measure {
    pub(super) name: String,
    pub(super) term: Option<String>,
    /// The value to compare with, such as a bias of 0.
    pub(super) target: Option<f64>,
    /// One for each row, unless the measure means nothing there.
    pub(super) estimates: Vec<Option<Estimate>>,
    /// One for each row, if `target` is a threshold that the rate was tested against.
    pub(super) verdicts: Vec<Verdict>,
}

impl Measure {
    /// Its name, with its term if it has one.
    pub(super) fn label(&self) -> String {
        self.term
            .as_ref()
            .map_or_else(|| self.name.clone(), |term| format!("{}.{term}", self.name))
    }
}

impl Estimates {
    pub(super) fn new(
        frame: &Frame,
        mut title: String,
        heading: &'static str,
        measures: Vec<Measure>,
        mut notes: Vec<String>,
    ) -> Self {
        if let Some(reference) = &frame.reference {
            title += &format!(" of the paired differences from {reference}");
        }
        let general = "mcse is the Monte Carlo standard error, and count the replications used.";
        notes.insert(0, general.to_owned());
        let mut all = measures
            .iter()
            .flat_map(|measure| &measure.estimates)
            .flatten();
        if all.any(|estimate| estimate.non_finite > 0) {
            notes.push(if frame.only_finite {
                "non_finite counts NaN, infinities and absent values. They are left out.".to_owned()
            } else {
                "non_finite counts absent values, which are left out, and NaN and infinities, \
                 which leave no estimate unless you ask for the finite values only."
                    .to_owned()
            });
        }
        let mut extras = Vec::new();
        if frame.warning_measure().is_some() {
            let warned = frame
                .rows
                .iter()
                .map(|row| (frame.warned(row).count() as u64).into());
            extras.push(("warned", warned.collect()));
            notes.push("warned counts the replications that gave a warning. They are used like the others.".to_owned());
        }
        if frame.rows.iter().any(|row| frame.is_dropped(row)) {
            extras.push((
                "stopped_early",
                frame
                    .rows
                    .iter()
                    .map(|row| frame.is_dropped(row).into())
                    .collect(),
            ));
            notes.push("A point that stopped early was dropped for doing badly, so its figures lean that way.".to_owned());
        }
        let rows = frame.rows.iter();
        Self {
            title,
            factors: frame.factors.clone(),
            rows: rows
                .map(|row| (row.name.clone(), row.levels.clone()))
                .collect(),
            heading,
            has_verdicts: measures.iter().any(|measure| !measure.verdicts.is_empty()),
            measures,
            extras,
            performance: None,
            notes,
        }
    }

    /// What the table shows, such as `Means`.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// What a reader must know about its figures, a paragraph each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The estimate of `measure` in the row of that [name](crate::Run::name), which is empty in a
    /// study without rows. A term of a vector goes after a dot, as in `bias.age`.
    pub fn get(&self, row: &str, measure: &str) -> Option<Estimate> {
        let row = self.rows.iter().position(|(name, _)| name == row)?;
        self.measures
            .iter()
            .find(|m| m.label() == measure)?
            .estimates[row]
    }

    /// The heading and values of each column: the factors, then `measure`, `mean`, `mcse`, `low`,
    /// `high`, `count`, `failed` and `non_finite`, which are the parts of an [`Estimate`].
    ///
    /// In place of `mean`, quantiles have `quantile` and performance measures `estimate`. A factor
    /// with one of these names gets the prefix `factor.`. What does not exist is null.
    ///
    /// Vectors add `term`, thresholds `verdict`, warnings `warned`, and a search for the best point
    /// `stopped_early`. If a factor has one of those names, ours gets the prefix `pbssp.`.
    pub fn columns(&self) -> Vec<(String, Vec<Value>)> {
        export::columns(self.headings(), self.lines())
    }

    /// Writes the [`columns`](Self::columns) as CSV, with every bit of the numbers.
    ///
    /// # Errors
    ///
    /// If `writer` fails.
    pub fn write_csv(&self, writer: impl io::Write) -> Result<(), Error> {
        csv::write(self.csv_lines(), writer).map_err(refused)
    }

    /// The cells of that CSV, from its headings on.
    #[doc(hidden)]
    pub fn csv_lines(&self) -> impl Iterator<Item = Vec<String>> {
        export::csv_lines(self.headings(), self.lines())
    }

    /// The table as it prints, for laying out in another format: first the headings, and then the
    /// rounded cells of each line, measure by measure.
    pub fn cells(&self) -> Vec<Vec<String>> {
        let own = [
            "measure",
            self.heading,
            "mcse",
            "95% interval",
            "count",
            "failed",
            "non_finite",
        ];
        let mut lines = vec![
            self.factors
                .iter()
                .cloned()
                .chain(own.map(str::to_owned))
                .chain(self.optional_headings().map(str::to_owned))
                .collect(),
        ];
        for measure in &self.measures {
            for (row, ((_, levels), estimate)) in
                self.rows.iter().zip(&measure.estimates).enumerate()
            {
                let Some(estimate) = estimate else { continue };
                let mut line: Vec<_> = levels.iter().map(Value::to_string).collect();
                line.push(measure.label());
                line.extend(
                    estimate
                        .texts()
                        .map(|text| text.unwrap_or(BLANK.to_owned())),
                );
                line.extend(counts(estimate).map(|count| count.to_string()));
                line.extend(self.optional_cells(row, measure).map(|cell| {
                    if cell == Value::Null {
                        BLANK.to_owned()
                    } else {
                        cell.to_string()
                    }
                }));
                lines.push(line);
            }
        }
        lines
    }

    /// The same for any format, with a group of lines for each measure.
    #[doc(hidden)]
    pub fn display_table(&self) -> DisplayTable {
        let clean = |cells: &Vec<String>| Vec::from_iter(cells.iter().map(|cell| one_line(cell)));
        let (lines, measure) = (self.cells(), self.factors.len());
        let groups = lines[1..].chunk_by(|a, b| self.rows.len() == 1 || a[measure] == b[measure]);
        let group = |lines: &[Vec<String>]| Group {
            heading: None,
            rows: lines.iter().map(clean).collect(),
        };
        DisplayTable {
            title: one_line(&self.title),
            columns: clean(&lines[0]).into_iter().map(Heading::plain).collect(),
            labels: measure + 1,
            groups: groups.map(group).collect(),
            notes: clean(&self.notes),
        }
    }

    fn headings(&self) -> Vec<String> {
        let own = [
            "measure",
            self.heading,
            "mcse",
            "low",
            "high",
            "count",
            "failed",
            "non_finite",
        ];
        let mut taken = Taken::new(&own);
        let mut headings = taken.claim("factor.", &self.factors);
        headings.extend(own.map(str::to_owned));
        headings.extend(taken.claim(
            "pbssp.",
            &Vec::from_iter(self.optional_headings().map(str::to_owned)),
        ));
        if self.has_terms() {
            headings.insert(
                self.factors.len() + 1,
                taken.claim("pbssp.", &["term".to_owned()]).remove(0),
            );
        }
        headings
    }

    fn has_terms(&self) -> bool {
        self.measures.iter().any(|measure| measure.term.is_some())
    }

    pub(super) fn optional_headings(&self) -> impl Iterator<Item = &'static str> {
        self.has_verdicts
            .then_some("verdict")
            .into_iter()
            .chain(self.extras.iter().map(|extra| extra.0))
    }

    pub(super) fn optional_cells(
        &self,
        row: usize,
        measure: &Measure,
    ) -> impl Iterator<Item = Value> {
        let verdict = || measure.verdicts.get(row).map(Verdict::to_string).into();
        let verdict = self.has_verdicts.then(verdict);
        verdict
            .into_iter()
            .chain(self.extras.iter().map(move |extra| extra.1[row].clone()))
    }

    /// The point and the term of an estimate in words, without the factors that have one level.
    pub(super) fn place(&self, row: usize, measure: &Measure) -> String {
        let varies = |&f: &usize| {
            self.rows
                .iter()
                .any(|other| other.1[f] != self.rows[row].1[f])
        };
        let levels = (0..self.factors.len())
            .filter(varies)
            .map(|f| format!("{} = {}", self.factors[f], self.rows[row].1[f]));
        let parts =
            Vec::from_iter(levels.chain(measure.term.iter().map(|term| format!("term {term}"))));
        if parts.is_empty() {
            "the only point".to_owned()
        } else {
            parts.join(", ")
        }
    }

    fn lines(&self) -> impl Iterator<Item = Vec<Value>> {
        let has_terms = self.has_terms();
        let term = |term: &String| {
            term.parse()
                .ok()
                .filter(|k: &u64| k.to_string() == *term)
                .map_or_else(|| term.as_str().into(), Value::from)
        };
        self.rows
            .iter()
            .enumerate()
            .flat_map(move |(row, (_, levels))| {
                self.measures.iter().filter_map(move |measure| {
                    let estimate = measure.estimates[row]?;
                    let (low, high) = estimate.interval.map(|ends| (ends.low, ends.high)).unzip();
                    let figures = [estimate.value, estimate.mcse, low, high];
                    let mut line = levels.clone();
                    line.push(Value::Text(measure.name.clone()));
                    line.extend(has_terms.then(|| measure.term.as_ref().map_or(Value::Null, term)));
                    line.extend(figures.map(|figure| figure.map_or(Value::Null, Value::Float)));
                    line.extend(counts(&estimate).map(|count| Value::Integer(count.into())));
                    line.extend(self.optional_cells(row, measure));
                    Some(line)
                })
            })
    }
}

pub(super) fn counts(estimate: &Estimate) -> [u64; 3] {
    [estimate.count, estimate.failed, estimate.non_finite]
}

impl fmt::Display for Estimates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.display_table().text())
    }
}
