//! Finding the parts of an estimator among the measures and factors of a frame, term by term.

use std::collections::HashMap;

use super::reader::{Place, Reader};
use super::{Performance, Source};
use crate::analysis::frame::Frame;
use crate::analysis::row::Row;
use crate::analysis::summary::require_share;
use crate::analysis::versus::unknown;
use crate::{Error, Value};

/// The name of each part in messages, and what stands in when it was not given.
const PARTS: [(&str, f64); 6] = [
    ("estimate", 0.0),
    ("truth", 0.0),
    ("standard error", 0.0),
    ("degrees of freedom", f64::INFINITY),
    ("interval", 0.0),
    ("interval", 0.0),
];

/// A [`Source`] that has been found: for all rows, or for each.
enum Found {
    All(Entries),
    ByRow(Vec<Entries>),
}

enum Entries {
    Scalar(Place),
    /// The place of each term, and whether the terms are only the positions 0, 1 and so on.
    Vector(HashMap<String, Place>, bool),
}

impl Entries {
    fn vector(terms: impl Iterator<Item = (String, Place)>) -> Self {
        let terms: HashMap<_, _> = terms.collect();
        let is_unlabelled =
            (0..terms.len()).all(|position| terms.contains_key(&position.to_string()));
        Self::Vector(terms, is_unlabelled)
    }

    fn numbers(terms: Vec<(String, f64)>) -> Self {
        Self::vector(
            terms
                .into_iter()
                .map(|(term, number)| (term, Place::Number(number))),
        )
    }
}

impl Found {
    fn new(frame: &Frame, what: &'static str, source: &Source) -> Result<Self, Error> {
        let name = match source {
            Source::Number(number) if number.is_nan() => {
                return Err(Error::invalid(what, "it is NaN"));
            }
            Source::Number(number) => {
                return Ok(Self::All(Entries::Scalar(Place::Number(*number))));
            }
            Source::Terms(terms) => return Ok(Self::All(Entries::numbers(terms.clone()))),
            Source::Column(name) => name,
        };
        let factor = |name: &str| frame.factors.iter().position(|known| known == name);
        let (mut measures, mut factor) = match (frame.named(name), factor(name)) {
            (measures, None) if measures.is_empty() => (
                name.strip_prefix("value.")
                    .map_or(measures, |name| frame.named(name)),
                name.strip_prefix("factor.").and_then(factor),
            ),
            found => found,
        };
        if what == "estimate" && !measures.is_empty()
            || factor.is_some_and(|f| frame.repeats(&measures, f))
        {
            factor = None;
        }
        let not_numerical = || Error::invalid(what, format!("{name:?} is not always a number"));
        match (measures.pop(), factor) {
            (Some(_), Some(_)) => Err(Error::invalid(
                what,
                format!(
                    "{name:?} is both a factor and a measure, and their values differ; \
                 say \"factor.{name}\" or \"value.{name}\""
                ),
            )),
            (Some(last), None)
                if measures
                    .iter()
                    .chain([&last])
                    .any(|&(m, _)| !frame.kind(m).is_numerical()) =>
            {
                Err(not_numerical())
            }
            (Some((measure, None)), None) => {
                Ok(Self::All(Entries::Scalar(Place::Measure(measure))))
            }
            (Some(last), None) => {
                let terms = measures.into_iter().chain([last]);
                let terms =
                    terms.map(|(m, term)| (term.unwrap_or_default().to_owned(), Place::Measure(m)));
                Ok(Self::All(Entries::vector(terms)))
            }
            (None, Some(factor)) => {
                let level = |row: &Row| match row.levels[factor].as_f64() {
                    Some(number) => Some(Entries::Scalar(Place::Number(number))),
                    None => frame
                        .vector_level(factor, &row.levels[factor])
                        .map(Entries::numbers),
                };
                let levels: Option<_> = frame.rows.iter().map(level).collect();
                levels.map(Self::ByRow).ok_or_else(not_numerical)
            }
            // Until there is a result, no measure has a name, and no place is read.
            _ if frame.rows.iter().all(|row| row.results.len() == 0) => {
                Ok(Self::All(Entries::Scalar(Place::Number(0.0))))
            }
            _ => {
                let measures = (0..frame.measures.len()).map(|m| frame.split(m).0.to_owned());
                Err(unknown(
                    what,
                    name,
                    measures.chain(frame.factors.iter().cloned()),
                ))
            }
        }
    }
}

impl Frame {
    /// Whether `measures` are one that only repeats the level of a factor.
    fn repeats(&self, measures: &[(usize, Option<&str>)], factor: usize) -> bool {
        let repeats = |m, row: &Row| row.numbers(m).all(|n| n == row.levels[factor].as_f64());
        matches!(*measures, [(m, None)] if self.rows.iter().all(|row| repeats(m, row)))
    }

    /// The terms of a level that is a vector. A long or labelled one is in a note of the journal.
    fn vector_level(&self, factor: usize, level: &Value) -> Option<Vec<(String, f64)>> {
        let text = level.to_string();
        let note = format!("level {}={text}", self.factors[factor]);
        crate::analysis::factors::terms(self.notes.get(&note).unwrap_or(&text))
    }
}

pub(super) struct Sources<'f> {
    frame: &'f Frame,
    parts: Vec<Found>,
    /// The estimate's terms and their measures. A scalar has one, with no name.
    pub(super) terms: Vec<(Option<&'f str>, Option<usize>)>,
    /// For each row, the position of each term among those that the row has, and their number.
    positions: Vec<(Vec<Option<usize>>, usize)>,
    has_ends: bool,
    tail: f64,
}

impl<'f> Sources<'f> {
    pub(super) fn new(frame: &'f Frame, performance: &Performance) -> Result<Self, Error> {
        let Performance {
            estimate,
            truth,
            se,
            df,
            interval,
            ..
        } = performance;
        let end = |side: usize| interval.as_ref().map(|ends| &ends[side]);
        let given = [
            Some(estimate),
            truth.as_ref(),
            se.as_ref(),
            df.as_ref(),
            end(0),
            end(1),
        ];
        let find = |(source, (what, default)): (Option<&Source>, _)| {
            Found::new(frame, what, source.unwrap_or(&Source::Number(default)))
        };
        let parts: Vec<_> = given
            .into_iter()
            .zip(PARTS)
            .map(find)
            .collect::<Result<_, _>>()?;
        let terms = match (&parts[0], estimate) {
            (Found::All(Entries::Vector(..)), Source::Column(name)) => Vec::from_iter(
                frame
                    .named(name)
                    .into_iter()
                    .map(|(m, term)| (term, Some(m))),
            ),
            _ => vec![(None, None)],
        };
        let positions = |row: &Row| {
            let mut count = 0;
            let has = terms
                .iter()
                .map(|(_, measure)| measure.is_none_or(|m| row.has(m)));
            let position = |has: bool| has.then(|| (count, count += 1).0);
            (has.map(position).collect(), count)
        };
        Ok(Self {
            frame,
            positions: frame.rows.iter().map(positions).collect(),
            parts,
            terms,
            has_ends: interval.is_some(),
            tail: require_share("confidence", performance.confidence)?,
        })
    }

    /// The reader of one term in one row, unless the row lacks that term.
    pub(super) fn reader(&self, row: usize, term: usize) -> Result<Option<Reader<'f>>, Error> {
        let ((positions, count), label) = (&self.positions[row], self.terms[term].0);
        let (Some(position), frame_row) = (positions[term], &self.frame.rows[row]) else {
            return Ok(None);
        };
        let mut places = [Place::Number(0.0); 6];
        for ((place, found), (what, _)) in places.iter_mut().zip(&self.parts).zip(PARTS) {
            let entries = match found {
                Found::All(entries) => entries,
                Found::ByRow(rows) => &rows[row],
            };
            let refuse = |reason: String| Error::invalid(what, reason + &frame_row.of_row());
            *place = match (entries, label) {
                (Entries::Scalar(place), _) => *place,
                (Entries::Vector(..), None) => {
                    return Err(refuse("it is a vector, and the estimate is not".to_owned()));
                }
                (Entries::Vector(terms, true), _)
                    if !matches!(terms.get("0"), Some(Place::Measure(_)))
                        && terms.len() != *count =>
                {
                    return Err(refuse(format!(
                        "it has {} terms, for the {count} of the estimate",
                        terms.len()
                    )));
                }
                (Entries::Vector(terms, is_unlabelled), Some(label)) => {
                    let key = if *is_unlabelled {
                        &position.to_string()
                    } else {
                        label
                    };
                    *terms.get(key).ok_or_else(|| {
                        refuse(format!("it lacks the term {label:?} of the estimate"))
                    })?
                }
            };
        }
        Reader::new(frame_row, places, self.has_ends, self.tail).map(Some)
    }
}
