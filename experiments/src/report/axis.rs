//! An axis that fits its data, with round ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::Value;

/// The share of its length that an axis leaves free at each end.
const PADDING: f64 = 0.07;

/// More ticks than this would crowd their labels.
const MOST_TICKS: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    /// Linear, with ticks at whole numbers only.
    Whole,
    Log,
    /// Logarithmic if the values are positive and far apart, and otherwise linear.
    Either,
}

#[derive(Clone)]
pub(super) struct Axis {
    pub title: String,
    is_log: bool,
    /// The ends, as logarithms if `is_log`.
    low: f64,
    high: f64,
    ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The axis that shows all of `values` that its scale can.
    pub fn new(title: &str, scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let shown =
            values.filter(|&value| value.is_finite() && (scale != Scale::Log || value > 0.0));
        let ends = shown
            .map(|value| (value, value))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (least, most) = ends.unwrap_or((1.0, 1.0));
        let is_log =
            scale == Scale::Log || (scale == Scale::Either && least > 0.0 && most >= 30.0 * least);
        let (low, high, shortest) = match (is_log, most.abs()) {
            (true, _) => (least.log10(), most.log10(), 1.0),
            (false, size) if size < 1e-300 => (0.0, 1.0, 1.0),
            (false, size) => (least, most, if least == most { size } else { size * 1e-3 }),
        };
        let margin =
            (PADDING * (high - low)).max(((1.0 + 2.0 * PADDING) * shortest - (high - low)) / 2.0);
        let (low, high) = (low - margin, high + margin);

        let ticks = if is_log {
            log_ticks(low, high)
        } else {
            linear_ticks(low, high, scale)
        };
        let tick = |value: f64| {
            let rounded = format!("{value:.6e}").parse().unwrap_or(value);
            (value, Value::Number(rounded).to_string())
        };
        Self {
            title: if is_log {
                format!("{title} (log scale)")
            } else {
                title.to_owned()
            },
            is_log,
            low,
            high,
            ticks: ticks.into_iter().map(tick).collect(),
        }
    }

    /// An axis with `names` at 0, 1 and so on.
    pub fn named(title: &str, names: impl ExactSizeIterator<Item = String>) -> Self {
        Self {
            title: title.to_owned(),
            is_log: false,
            low: -0.5,
            high: names.len() as f64 - 0.5,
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

fn linear_ticks(low: f64, high: f64, scale: Scale) -> Vec<f64> {
    let least = ((high - low) / MOST_TICKS).max(if scale == Scale::Whole { 1.0 } else { 0.0 });
    let unit = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|digit| digit * unit)
        .into_iter()
        .find(|&step| step >= least);
    multiples(low, high, step.unwrap_or(10.0 * unit))
}

fn log_ticks(low: f64, high: f64) -> Vec<f64> {
    let digits: &[f64] = match high - low {
        ..1.7 => &[1.0, 2.0, 5.0],
        ..3.1 => &[1.0, 3.0],
        _ => &[1.0],
    };
    let powers = multiples(low - 1.0, high, ((high - low) / MOST_TICKS).ceil());
    let ticks = powers
        .into_iter()
        .flat_map(|power| digits.iter().map(move |digit| digit * 10f64.powf(power)));
    ticks
        .filter(|tick| (low..=high).contains(&tick.log10()))
        .collect()
}

fn multiples(low: f64, high: f64, step: f64) -> Vec<f64> {
    let first = (low / step).ceil();
    let multiples = (0..=2 * MOST_TICKS as u32).map(|count| (first + f64::from(count)) * step);
    multiples.take_while(|&multiple| multiple <= high).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        let position = if self.is_log { value.log10() } else { *value };
        let share = ((position - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|(value, _)| *value);
        ticks
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        let value = |end: f64| if self.is_log { 10f64.powf(end) } else { end };
        value(self.low)..value(self.high)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|(at, _)| at == value);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}
