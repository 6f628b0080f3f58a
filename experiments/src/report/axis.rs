//! An axis that fits its data, with round ticks.

use std::ops::Range;

use pbssp_engine::output::Scale;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// The share of its length that an axis leaves free at each end.
const PADDING: f64 = 0.07;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AxisKind {
    /// Linear, with ticks at whole numbers only.
    Whole,
    Log,
    /// Logarithmic if the values are positive and far apart, and otherwise linear.
    Either,
}

#[derive(Clone)]
pub(super) struct Axis {
    pub title: String,
    scale: Scale,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The axis that shows all of `values` that its kind can.
    pub fn new(title: &str, kind: AxisKind, values: impl Iterator<Item = f64>) -> Self {
        let shown =
            values.filter(|&value| value.is_finite() && (kind != AxisKind::Log || value > 0.0));
        let ends = shown
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (least, most) = ends.unwrap_or((1.0, 1.0));
        let is_log = kind == AxisKind::Log
            || (kind == AxisKind::Either && least > 0.0 && most >= 30.0 * least);
        let (low, high, shortest) = match (is_log, most.abs()) {
            (true, _) => (least.log10(), most.log10(), 1.0),
            (false, size) if size < 1e-300 => (0.0, 1.0, 1.0),
            (false, size) => (least, most, if least == most { size } else { size * 1e-3 }),
        };
        let margin =
            (PADDING * (high - low)).max(((1.0 + 2.0 * PADDING) * shortest - (high - low)) / 2.0);
        let (low, high) = (low - margin, high + margin);
        let scale = Scale { low, high, is_log };
        let is_whole = |ticks: &[(f64, String)]| ticks.iter().all(|tick| tick.0.fract() == 0.0);
        Self {
            title: if is_log {
                format!("{title} (log scale)")
            } else {
                title.to_owned()
            },
            scale,
            ticks: scale.ticks(|ticks| kind != AxisKind::Whole || is_whole(ticks)),
        }
    }

    /// An axis with `names` at 0, 1 and so on.
    pub fn named(title: &str, names: impl ExactSizeIterator<Item = String>) -> Self {
        let (low, high, is_log) = (-0.5, names.len() as f64 - 0.5, false);
        Self {
            title: title.to_owned(),
            scale: Scale { low, high, is_log },
            ticks: (0..).map(f64::from).zip(names).collect(),
        }
    }

    /// The characters in its longest label.
    pub fn label_length(&self) -> usize {
        self.ticks
            .iter()
            .map(|(_, label)| label.chars().count())
            .max()
            .unwrap_or(0)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let share = self.scale.share(*value).clamp(0.0, 1.0);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|(value, _)| *value);
        ticks
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        let Scale { low, high, is_log } = self.scale;
        let value = |end: f64| if is_log { 10f64.powf(end) } else { end };
        value(low)..value(high)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(at, _)| at == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
