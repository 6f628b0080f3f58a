//! How one row appears in figures.

use pbssp_engine::Run;

use super::chart::{Mark, MarkKind, Series};
use super::style::MarkerStyle;
use crate::results::CONFIDENCE;
use crate::{Design, Outcome, Row};

/// A row that has answers, with its name and style in figures.
pub(super) struct PlottedRow<'a> {
    pub row: &'a Row,
    pub run: &'a Run<Outcome>,
    /// The same at every value of a sweep.
    pub label: String,
    pub style: MarkerStyle,
}

impl PlottedRow<'_> {
    pub fn series(&self, line: Vec<(f64, f64)>, marks: Vec<Mark>) -> Series {
        Series {
            label: self.label.clone(),
            style: self.style,
            line,
            marks,
        }
    }
}

/// Such as `SAA+PB-SSP ν=4 T=5 m=3`.
pub(super) fn label(design: &Design) -> String {
    let settings = design.unswept_settings();
    settings.fold(design.label.clone(), |label, (key, value)| match key {
        "nu" => format!("{label} ν={value}"),
        "t" => format!("{label} T={value}"),
        "method" if value == design.label => label,
        _ => format!("{label} {key}={value}"),
    })
}

/// A log axis has no place for a rate of 0, so that is shown as its upper bound.
pub(super) fn failure_rate(entry: &PlottedRow<'_>, x: f64) -> Option<Mark> {
    let [low, high] = entry.row.failure_interval?.map(|end| 100.0 * end);
    Some(match 100.0 * entry.row.failure_rate? {
        0.0 => Mark {
            x,
            y: high,
            kind: MarkKind::Bound,
        },
        y => Mark {
            x,
            y,
            kind: MarkKind::Interval([low, high]),
        },
    })
}

pub(super) fn mean_gap(entry: &PlottedRow<'_>, x: f64) -> Option<Mark> {
    let interval = entry
        .run
        .summary(|outcome| outcome.gap)
        .interval(CONFIDENCE);
    let kind = interval.map_or(MarkKind::Point, |range| {
        MarkKind::Interval([range.low.max(0.0), range.high])
    });
    Some(Mark {
        x,
        y: entry.row.mean_gap?,
        kind,
    })
}
