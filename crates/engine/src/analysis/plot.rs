//! Estimates and their intervals along one axis, as a strip of SVG for each line of a table.

use crate::Estimate;
use crate::output::Scale;

const WIDTH: f64 = 210.0;
const HEIGHT: f64 = 24.0;
const MARGIN: f64 = 10.0;
/// No character of a tick's label is wider than this.
const CHARACTER: f64 = 7.0;

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub(super) const COLOURS: [&str; 6] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
];

pub(super) struct Plot {
    scale: Scale,
    target: Option<f64>,
    ticks: Vec<(f64, String)>,
}

impl Plot {
    /// The axis that shows all of `estimates`, and `target`.
    pub(super) fn new<'a>(
        estimates: impl Iterator<Item = &'a Estimate>,
        target: Option<f64>,
    ) -> Self {
        let scale = scale_of(estimates, target);
        let is_apart = |pair: &[_]| span(scale, &pair[0]).1 + 8.0 < span(scale, &pair[1]).0;
        Self {
            scale,
            target,
            ticks: scale.ticks(|ticks| ticks.windows(2).all(is_apart)),
        }
    }

    /// The labels of the ticks, for the head of the table.
    pub(super) fn axis(&self) -> String {
        let labels = self.ticks.iter().map(|tick @ (value, label)| {
            let (left, right) = span(self.scale, tick);
            let middle = f64::midpoint(left, right);
            let mark = upright(x(self.scale, *value), 19.0, "tick");
            format!(r#"<text x="{middle:.1}" y="15">{label}</text>{mark}"#)
        });
        svg(&labels.collect::<String>())
    }

    pub(super) fn is_log(&self) -> bool {
        self.scale.is_log
    }

    /// A dot on its interval, in the colour of that number.
    pub(super) fn strip(&self, estimate: &Estimate, colour: usize) -> String {
        let (colour, y) = (COLOURS[colour % COLOURS.len()], HEIGHT / 2.0);
        let x = |value| x(self.scale, value);
        let grid = self
            .ticks
            .iter()
            .map(|tick| upright(x(tick.0), 0.0, "grid"));
        let mut marks: String = grid.collect();
        marks.extend(self.target.map(|target| upright(x(target), 0.0, "target")));
        marks.extend(estimate.interval.map(|ends| {
            let (low, high) = (x(ends.low), x(ends.high));
            format!(r#"<path d="M{low:.1} {y}H{high:.1}" stroke="{colour}" stroke-width="2"/>"#)
        }));
        marks.extend(estimate.value.map(|value| {
            format!(
                r#"<circle cx="{:.1}" cy="{y}" r="3.5" fill="{colour}"/>"#,
                x(value)
            )
        }));
        svg(&marks)
    }
}

/// The scale that shows all of `estimates`, and `target`.
pub(super) fn scale_of<'a>(
    estimates: impl Iterator<Item = &'a Estimate>,
    target: Option<f64>,
) -> Scale {
    let (mut values, mut ends) = (Vec::from_iter(target), Vec::new());
    for estimate in estimates {
        values.extend(estimate.value);
        ends.extend(
            estimate
                .interval
                .iter()
                .flat_map(|ends| [ends.low, ends.high]),
        );
    }
    ends.extend(&values);
    let ((least, most), (low, high)) = (range(&values), range(&ends));
    let is_log = low > 0.0 && most > 100.0 * least;
    let (low, high) = match high / 2.0 - low / 2.0 {
        _ if is_log => (low.log10(), high.log10()),
        half if half > low.abs() * 1e-12 && half > 1e-300 => (low, high),
        _ if low.abs() > 1e-280 => (low - low.abs() / 10.0, low + low.abs() / 10.0),
        _ => (-1.0, 1.0),
    };
    Scale { low, high, is_log }
}

/// The least and the most of the finite `values`, or zeros.
fn range(values: &[f64]) -> (f64, f64) {
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    finite()
        .reduce(f64::min)
        .zip(finite().reduce(f64::max))
        .unwrap_or_default()
}

fn x(scale: Scale, value: f64) -> f64 {
    (MARGIN + scale.share(value) * (WIDTH - 2.0 * MARGIN)).clamp(0.0, WIDTH)
}

/// Where a tick's label starts and ends, once moved inside the plot.
fn span(scale: Scale, (value, label): &(f64, String)) -> (f64, f64) {
    let width = CHARACTER * label.len() as f64;
    let left = (x(scale, *value) - width / 2.0).min(WIDTH - width).max(0.0);
    (left, left + width)
}

fn upright(x: f64, top: f64, class: &str) -> String {
    format!(r#"<path class="{class}" d="M{x:.1} {top}V{HEIGHT}"/>"#)
}

fn svg(marks: &str) -> String {
    format!(r#"<svg width="{WIDTH}" height="{HEIGHT}" aria-hidden="true">{marks}</svg>"#)
}
