//! The count of the replications of a row that an estimate can use, and of those it cannot.

use super::Frame;
use super::row::Row;
use crate::Estimate;

/// Why a replication has no number to give.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unusable {
    /// Its result says so, with `None`.
    Undefined,
    /// It gave NaN or an infinity, which may be an accident.
    NotFinite,
}

#[inline]
pub(super) fn finite(number: Option<f64>) -> Result<f64, Unusable> {
    match number {
        Some(number) if number.is_finite() => Ok(number),
        Some(_) => Err(Unusable::NotFinite),
        None => Err(Unusable::Undefined),
    }
}

/// Like [`finite`], for a number that may be infinite.
#[inline]
pub(super) fn not_nan(number: Option<f64>) -> Result<f64, Unusable> {
    number
        .filter(|number| number.is_infinite())
        .map_or_else(|| finite(number), Ok)
}

#[derive(Clone)]
pub(super) struct Sample {
    counts: Estimate,
    only_finite: bool,
    /// Whether a value is not finite, and nobody has asked for those to be left out.
    is_spoiled: bool,
}

impl Sample {
    pub(super) fn new(frame: &Frame, row: &Row) -> Self {
        Self {
            counts: Estimate {
                failed: row.failed(),
                missing: row.missing,
                ..Estimate::default()
            },
            only_finite: frame.only_finite,
            is_spoiled: false,
        }
    }

    /// Counts `all`, and passes those that can be used to `visit`.
    pub(super) fn of<T>(
        frame: &Frame,
        row: &Row,
        all: impl Iterator<Item = Result<T, Unusable>>,
        mut visit: impl FnMut(T),
    ) -> Self {
        let mut sample = Self::new(frame, row);
        all.for_each(|case| sample.admit(case).into_iter().for_each(&mut visit));
        sample
    }

    #[inline]
    pub(super) fn admit<T>(&mut self, case: Result<T, Unusable>) -> Option<T> {
        match case {
            Ok(_) => self.counts.count += 1,
            Err(reason) => {
                self.counts.non_finite += 1;
                self.is_spoiled |= reason == Unusable::NotFinite && !self.only_finite;
            }
        }
        case.ok()
    }

    /// The counts, with the `figures` of the cases if they can be trusted.
    pub(super) fn estimate(&self, figures: impl FnOnce() -> Estimate) -> Estimate {
        if self.is_spoiled || self.counts.count == 0 {
            return self.counts;
        }
        let figures = figures();
        Estimate {
            value: figures.value,
            mcse: figures.mcse,
            interval: figures.interval,
            ..self.counts
        }
    }

    /// The rate of something that happened in this many of the cases.
    pub(super) fn rate(&self, events: u64) -> Estimate {
        self.estimate(|| Estimate::of_rate(events, self.counts.count))
    }
}
