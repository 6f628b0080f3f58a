//! Finding an estimator's output among the columns of a frame.

use super::{Performance, Source};
use crate::Error;
use crate::analysis::frame::Frame;
use crate::analysis::row::Row;
use crate::analysis::sample::{Unusable, finite, not_nan};
use crate::analysis::summary::require_share;
use crate::analysis::versus::unknown;
use crate::stats::student_quantile;

/// What a method gave in one replication.
#[derive(Clone, Copy)]
pub(super) struct Case {
    estimate: f64,
    pub(super) truth: f64,
    pub(super) se: f64,
    interval: Ends,
}

#[derive(Clone, Copy)]
enum Ends {
    Own(f64, f64),
    /// This many standard errors to each side.
    Quantile(f64),
    /// Student's quantile, which is slow to find, and is at least the `normal` one.
    Student {
        tail: f64,
        df: f64,
        normal: f64,
    },
}

impl Case {
    pub(super) fn error(&self) -> f64 {
        self.estimate - self.truth
    }

    /// Whether the method's interval holds `value`.
    #[inline]
    pub(super) fn holds(&self, value: f64) -> bool {
        let reaches = |quantile: f64| {
            (self.estimate - quantile * self.se..=self.estimate + quantile * self.se)
                .contains(&value)
        };
        match self.interval {
            Ends::Own(low, high) => (low..=high).contains(&value),
            Ends::Quantile(quantile) => reaches(quantile),
            Ends::Student { tail, df, normal } => {
                reaches(normal) || student_quantile(tail, df).is_some_and(reaches)
            }
        }
    }
}

/// A [`Source`] that has been found in a frame.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Number(f64),
    Measure(usize),
    Factor(usize),
}

impl Place {
    fn find(frame: &Frame, what: &'static str, source: &Source) -> Result<Self, Error> {
        let name = match source {
            Source::Number(number) if number.is_nan() => {
                return Err(Error::invalid(what, "it is NaN"));
            }
            Source::Number(number) => return Ok(Self::Number(*number)),
            Source::Column(name) => name,
        };
        let among = |names: &[String], prefix: &str| {
            let bare = name.strip_prefix(prefix)?;
            names.iter().position(|known| known == bare)
        };
        let found = match (among(&frame.measures, ""), among(&frame.factors, "")) {
            (None, None) => (
                among(&frame.measures, "value."),
                among(&frame.factors, "factor."),
            ),
            found => found,
        };
        let (place, is_numerical) = match found {
            (Some(m), Some(f)) if what != "estimate" && !frame.repeats(m, f) => {
                let reason = format!(
                    "{name:?} is both a factor and a measure, and their values differ; \
                     say \"factor.{name}\" or \"value.{name}\""
                );
                return Err(Error::invalid(what, reason));
            }
            (Some(m), _) => (Self::Measure(m), frame.kind(m).is_numerical()),
            (_, Some(f)) => {
                let is_numerical = frame
                    .rows
                    .iter()
                    .all(|row| row.levels[f].as_f64().is_some());
                (Self::Factor(f), is_numerical)
            }
            // Until there is a result, no measure has a name, and no place is read.
            _ if frame.rows.iter().all(|row| row.results.len() == 0) => (Self::Number(0.0), true),
            _ => {
                return Err(unknown(
                    what,
                    name,
                    frame.measures.iter().chain(&frame.factors).cloned(),
                ));
            }
        };
        if is_numerical {
            Ok(place)
        } else {
            Err(Error::invalid(
                what,
                format!("{name:?} is not always a number"),
            ))
        }
    }

    fn numbers(self, row: &Row) -> Box<dyn Iterator<Item = Option<f64>> + '_> {
        match self {
            Self::Number(number) => Box::new(std::iter::repeat(Some(number))),
            Self::Measure(measure) => Box::new(row.numbers(measure)),
            Self::Factor(factor) => Box::new(std::iter::repeat(row.levels[factor].as_f64())),
        }
    }
}

impl Frame {
    /// Whether a measure only repeats the level of a factor.
    fn repeats(&self, measure: usize, factor: usize) -> bool {
        let repeats = |row: &Row| {
            row.numbers(measure)
                .all(|n| n == row.levels[factor].as_f64())
        };
        self.rows.iter().all(repeats)
    }
}

/// Gathers the parts of each replication. One that was not named is a number that does no harm.
pub(super) struct Reader {
    /// The estimate, the truth, the standard error, its degrees of freedom, and the interval's ends.
    places: [Place; 6],
    has_ends: bool,
    tail: f64,
}

impl Reader {
    pub(super) fn new(frame: &Frame, performance: &Performance) -> Result<Self, Error> {
        let find = |what, source: Option<&Source>, default| {
            source.map_or(Ok(Place::Number(default)), |source| {
                Place::find(frame, what, source)
            })
        };
        let end = |side: usize| performance.interval.as_ref().map(|ends| &ends[side]);
        let reader = Self {
            places: [
                find("estimate", Some(&performance.estimate), 0.0)?,
                find("truth", performance.truth.as_ref(), 0.0)?,
                find("standard error", performance.se.as_ref(), 0.0)?,
                find("degrees of freedom", performance.df.as_ref(), f64::INFINITY)?,
                find("interval", end(0), 0.0)?,
                find("interval", end(1), 0.0)?,
            ],
            has_ends: performance.interval.is_some(),
            tail: require_share("confidence", performance.confidence)?,
        };
        frame.rows.iter().try_for_each(|row| reader.check(row))?;
        Ok(reader)
    }

    fn parts<'r>(&self, row: &'r Row) -> impl Iterator<Item = (u64, [Option<f64>; 6])> + use<'r> {
        let mut columns = self.places.map(|place| place.numbers(row));
        let parts =
            move |replication| (replication, columns.each_mut().map(|c| c.next().flatten()));
        row.results.replications().map(parts)
    }

    /// Refuses what no method can mean.
    fn check(&self, row: &Row) -> Result<(), Error> {
        for (replication, [_, _, se, df, low, high]) in self.parts(row) {
            let (what, found) = match (se, df, low.zip(high)) {
                (Some(se), ..) if se < 0.0 => ("standard error", format!("it is {se}")),
                (_, Some(df), _) if df <= 0.0 => ("degrees of freedom", format!("it is {df}")),
                (.., Some((low, high))) if low > high => (
                    "interval",
                    format!("its low end, {low}, is above its high end, {high},"),
                ),
                _ => continue,
            };
            let of = if row.name.is_empty() {
                String::new()
            } else {
                format!(" of row {:?}", row.name)
            };
            return Err(Error::invalid(
                what,
                format!("{found} in replication {replication}{of}"),
            ));
        }
        Ok(())
    }

    pub(super) fn cases<'r>(
        &self,
        row: &'r Row,
    ) -> impl Iterator<Item = Result<Case, Unusable>> + use<'r> {
        let (has_ends, tail) = (self.has_ends, self.tail);
        let normal = student_quantile(tail, f64::INFINITY).unwrap_or(0.0);
        // Degrees of freedom that come twice running are taken to be the row's own.
        let (mut latest, mut known) = (f64::NAN, (f64::NAN, None));
        self.parts(row)
            .map(move |(_, [estimate, truth, se, df, low, high])| {
                let (estimate, truth, se) = (finite(estimate)?, finite(truth)?, not_nan(se)?);
                let interval = if has_ends {
                    Ends::Own(not_nan(low)?, not_nan(high)?)
                } else {
                    let df = not_nan(df)?;
                    if std::mem::replace(&mut latest, df) == df && known.0 != df {
                        known = (df, student_quantile(tail, df));
                    }
                    let quantile = known.1.filter(|_| known.0 == df);
                    quantile.map_or(Ends::Student { tail, df, normal }, Ends::Quantile)
                };
                Ok(Case {
                    estimate,
                    truth,
                    se,
                    interval,
                })
            })
    }
}
