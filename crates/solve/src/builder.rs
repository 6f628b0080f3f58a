//! An answer while it is put together.

use pbssp_certify::{Cell, Estimate, Method, Spread, Uncertified};
use pbssp_data::{Format, Reading, Warning, message};
use pbssp_engine::ErrorKind;

use crate::answer::Axes;
use crate::numbers::{Extent, rounded};
use crate::{Answer, Error, Message, Options};

/// A message names at most this many cells.
const MOST_NAMED: usize = 3;

pub(crate) struct Builder<'a> {
    name: &'a str,
    pub options: &'a Options,
    pub answer: Answer<()>,
}

impl<'a> Builder<'a> {
    /// The builder for exact input, until it [adopts](Self::adopt) an estimate.
    pub fn new(
        name: &'a str,
        options: &'a Options,
        format: Format,
        reading: &Reading,
        warnings: &[Warning],
    ) -> Self {
        let answer = Answer {
            solution: (),
            format,
            reading: reading.clone(),
            method: None,
            records: None,
            certificate: Err(
                message!("exact input has no sampling error to bound. If these numbers are "
                    "averages, give the log behind them, with " ["--range", "LO,HI"] " or "
                    ["--sigma", "S"]),
            ),
            needs_samples: Vec::new(),
            unobserved: Vec::new(),
            notes: Vec::new(),
            warnings: warnings.iter().map(Message::from).collect(),
            width: 0.0,
            notes_on_standings: 0,
        };
        Self {
            name,
            options,
            answer,
        }
    }

    pub fn warn(&mut self, warning: impl Into<Message>) {
        self.answer.warnings.push(warning.into());
    }

    pub fn note(&mut self, note: impl Into<Message>) {
        self.answer.notes.push(note.into());
    }

    /// The error for a fault in the source, on a `line` if it has one.
    pub fn refuse(&self, line: Option<u64>, reason: impl Into<Message>) -> Error {
        Error {
            name: Some(self.name.to_owned()),
            line,
            warnings: self.answer.warnings.clone(),
            ..Error::refusal(reason)
        }
    }

    /// Makes it the answer to a log, and returns the solution.
    pub fn adopt<S>(&mut self, estimate: Estimate<S>, axes: Axes<'_>) -> S {
        let (method, spread) = (self.options.method.unwrap_or_default(), self.options.spread);
        if let Some((cell, deviation)) = estimate.implausible_sigma {
            self.warn(
                message!(["--sigma", spread.map_or(0.0, Spread::deviation)] " looks too small (a "
                    "heuristic check): " {axes.describe(&cell)} " has a standard deviation of "
                    {rounded(deviation, deviation, 3)} ". The certificate holds only if sigma "
                    "does"),
            );
        }
        match method {
            Method::Robust if spread.is_none() => {
                self.note("The robust means take their scale from the data, which is a heuristic.");
            }
            Method::Rde | Method::PbSsp => {
                self.note(
                    "The method's settings are heuristic; a certificate does not rest on them.",
                );
            }
            _ => {}
        }
        let answer = &mut self.answer;
        (answer.method, answer.records) = (Some(method), Some(estimate.records));
        let range = || message!(["--range", "LO,HI"]);
        let reason = match (estimate.uncertified, self.options.discount) {
            (Some(reason @ Uncertified::UnboundedEpisode), _) => {
                message!("{reason}; give a " ["--discount"] " below 1, and " {range()})
            }
            (Some(Uncertified::NoSpread), None) => {
                message!("declare " {range()} " or " ["--sigma", "S"] " to get one")
            }
            (Some(Uncertified::NoSpread), Some(_)) => message!("declare " {range()} " to get one"),
            _ => message!(["--sigma"] " bounds nothing that has no records; give " {range()}
                " instead"),
        };
        answer.certificate = estimate.certificate.ok_or(reason);
        (answer.needs_samples, answer.unobserved) = (estimate.needs_samples, estimate.unobserved);
        estimate.solution
    }

    /// Puts labels and options in the place of a library's numbers.
    pub fn explain(&self, error: pbssp_certify::Error, axes: Axes<'_>) -> Error {
        use pbssp_certify::Error as Cause;
        let reason = match error {
            Cause::TooFewRecords {
                cell,
                needed: 1,
                cells,
                ..
            } => message!("no records of " {named(&[cell], cells, axes)} "; add some, declare "
                ["--range", "LO,HI"] " so that the answer allows for any payoff there, or give "
                ["--method", "rated"] " to predict them"
                {if_tournament(&[cell], axes).unwrap_or_default()}),
            Cause::TooFewRecords {
                cell,
                needed,
                cells,
                method,
                ..
            } => message!(["--method", method] " needs {needed} records of each, one for each "
                "call, but there are " {cell.records.to_string()} " of " {axes.describe(&cell)}
                ", the fewest of {cells} with too few; add records, or give "
                ["--method", "robust"]),
            Cause::TooLarge { .. } => message!("{error}; give " ["--method", "robust"]),
            Cause::Empty | Cause::Memory { .. } | Cause::Setting { .. } => message!("{error}"),
            _ => {
                return Error {
                    kind: ErrorKind::Failed,
                    ..self.refuse(None, error.to_string())
                };
            }
        };
        self.refuse(None, reason)
    }

    pub fn finish<S>(mut self, solution: S, extent: &Extent) -> Answer<S> {
        if self.answer.records.is_none() && self.options.spread.is_some() {
            self.warn("this is exact input, not a log, so it gets no certificate");
        }
        let answer = self.answer;
        Answer {
            solution,
            format: answer.format,
            reading: answer.reading,
            method: answer.method,
            records: answer.records,
            certificate: answer.certificate,
            needs_samples: answer.needs_samples,
            unobserved: answer.unobserved,
            notes: answer.notes,
            warnings: answer.warnings,
            width: extent.width(),
            notes_on_standings: answer.notes_on_standings,
        }
    }
}

/// Adds the option that helps to `refusal`, which says where a log refused a record for `cause`.
#[cold]
pub(crate) fn record_refusal(
    refusal: &pbssp_data::Error,
    cause: &pbssp_certify::Error,
    name: &str,
) -> Error {
    let mut error = Error::in_reading(refusal, name);
    if let pbssp_certify::Error::Counted { .. } = cause {
        error.message = message!({error.message} "; give " ["--method", "robust"]);
    }
    error
}

/// The first of `count` cells, by their labels.
pub(crate) fn named(cells: &[Cell], count: usize, axes: Axes<'_>) -> String {
    let shown = cells.iter().take(MOST_NAMED);
    let named = Vec::from_iter(shown.map(|cell| axes.describe(cell)));
    match count - named.len() {
        0 => named.join("; "),
        _ if named.is_empty() => format!("{count} pairs"),
        more => format!("{}, and {more} more", named.join("; ")),
    }
}

/// The advice for a log in which a strategy never meets its namesake.
pub(crate) fn if_tournament(unobserved: &[Cell], axes: Axes<'_>) -> Option<Message> {
    let first = axes.labels_of(unobserved.first()?)[0];
    let is_column = axes.labels[1].iter().any(|column| column == first);
    is_column.then(|| message!(". If rows and columns are the same players, give "["--symmetric"]))
}
