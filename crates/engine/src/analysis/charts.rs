//! The figures of a report, as SVG: nested loop plots, zip plots, and the curve of a search.

use std::fmt::Write;

use super::estimates::{Estimates, Measure};
use super::plot::{COLOURS, scale_of};
use super::{Frame, Performance};
use crate::output::Scale;
use crate::output::html::escape;
use crate::question::Answer;
use crate::{Estimate, Value};

const WIDTH: f64 = 420.0;
const LEFT: f64 = 52.0;
const RIGHT: f64 = 8.0;
const TOP: f64 = 8.0;
const HEIGHT: f64 = 170.0;
/// The most width that a character of a number takes.
const DIGIT: f64 = 8.0;
/// The room under a nested loop plot for each factor.
const BAND: f64 = 28.0;
const MAX_STEPS: usize = 2_000;
const MAX_ZIPS: usize = 6;

/// Marks between two axes.
struct Chart {
    scales: [Scale; 2],
    marks: String,
    /// How far long labels of the upright axis reach beyond the usual left edge.
    overhang: f64,
}

impl Chart {
    /// It shows the ticks of the upright axis, and those of the other if it `has_x`.
    fn new(scales: [Scale; 2], has_x: bool) -> Self {
        let mut chart = Self {
            scales,
            marks: String::new(),
            overhang: 0.0,
        };
        for (value, label) in scales[1].ticks(|ticks| ticks.len() <= 7) {
            let y = chart.y(value);
            chart.path(
                "class=\"grid\"",
                &format!("M{LEFT} {y:.1}H{}", WIDTH - RIGHT),
            );
            chart.text((LEFT - 4.0, y + 4.0), "end", &label);
            chart.overhang = chart.overhang.max(DIGIT * label.len() as f64 + 4.0 - LEFT);
        }
        for (value, label) in scales[0].ticks(|ticks| has_x && ticks.len() <= 6) {
            let x = chart.x(value);
            chart.path("class=\"grid\"", &format!("M{x:.1} {TOP}v{HEIGHT}"));
            chart.text((x, TOP + HEIGHT + 14.0), "middle", &label);
        }
        chart
    }

    fn x(&self, value: f64) -> f64 {
        LEFT + self.scales[0].share(value).clamp(0.0, 1.0) * (WIDTH - LEFT - RIGHT)
    }

    fn y(&self, value: f64) -> f64 {
        TOP + (1.0 - self.scales[1].share(value).clamp(0.0, 1.0)) * HEIGHT
    }

    fn path(&mut self, style: &str, steps: &str) {
        let _ = write!(self.marks, "<path {style} fill=\"none\" d=\"{steps}\"/>");
    }

    fn text(&mut self, (x, y): (f64, f64), anchor: &str, text: &str) {
        let _ = write!(
            self.marks,
            "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
            escape(text)
        );
    }

    fn target(&mut self, value: f64) {
        self.path(
            "class=\"target\"",
            &format!("M{LEFT} {:.1}H{}", self.y(value), WIDTH - RIGHT),
        );
    }

    /// A dot on its interval.
    fn estimate(&mut self, x: f64, estimate: &Estimate, colour: &str) {
        let dot = estimate
            .value
            .map(|value| format!("M{x:.1} {:.1}h0", self.y(value)));
        let line = estimate
            .interval
            .map(|ends| format!("M{x:.1} {:.1}V{:.1}", self.y(ends.low), self.y(ends.high)));
        self.path(&stroke(colour, 1.0), &line.unwrap_or_default());
        self.path(
            &(stroke(colour, 5.0) + " stroke-linecap=\"round\""),
            &dot.unwrap_or_default(),
        );
    }

    /// `caption` is HTML, and `below` the room under the axes.
    fn figure(self, caption: &str, below: f64) -> String {
        let (left, width) = (0.0 - self.overhang, WIDTH + self.overhang);
        let height = TOP + HEIGHT + below;
        format!(
            "<figure><figcaption>{caption}</figcaption>\n<svg class=\"chart\" role=\"img\" viewBox=\"{left} 0 {width} {height}\">{}</svg></figure>\n",
            self.marks
        )
    }
}

fn stroke(colour: &str, width: f64) -> String {
    format!("stroke=\"{colour}\" stroke-width=\"{width}\"")
}

fn linear(low: f64, high: f64) -> Scale {
    Scale {
        low,
        high,
        is_log: false,
    }
}

/// The position of each of `items` among the distinct ones, and those in the order that they come.
fn numbered<T: Clone + Eq + std::hash::Hash>(
    items: impl Iterator<Item = T>,
) -> (Vec<usize>, Vec<T>) {
    let (mut known, mut distinct) = (std::collections::HashMap::new(), Vec::new());
    let number = |item: T| {
        *known
            .entry(item.clone())
            .or_insert_with(|| (distinct.len(), distinct.push(item)).0)
    };
    (items.map(number).collect(), distinct)
}

/// Rücker and Schwarzer's (2014) plot of one measure, whose `terms` share a name. Each step is one
/// combination of the factors, and each line is a method, or else a level of the last factor.
pub(super) fn nested_loop(table: &Estimates, terms: &[&Measure]) -> Option<String> {
    let mut names = Vec::from_iter(table.factors.iter().map(String::as_str));
    names.extend(terms[0].term.as_ref().map(|_| "term"));
    let lines = table
        .rows
        .iter()
        .enumerate()
        .flat_map(|(row, (_, levels))| {
            terms.iter().filter_map(move |measure| {
                let levels = levels
                    .iter()
                    .map(Value::to_string)
                    .chain(measure.term.clone());
                Some((
                    Vec::from_iter(levels),
                    measure.estimates[row]
                        .as_ref()
                        .filter(|e| e.value.is_some())?,
                ))
            })
        });
    let lines = Vec::from_iter(lines);
    let levels = |factor: usize| numbered(lines.iter().map(|line| &*line.0[factor]));
    let mut varied = Vec::from_iter((0..names.len()).filter(|&factor| levels(factor).1.len() > 1));
    // Colours go by the whole table, so that a level keeps its own where a measure lacks another.
    let all_levels = |f: usize| numbered(table.rows.iter().map(|row| row.1[f].to_string())).1;
    let mut few = varied
        .iter()
        .copied()
        .filter(|&f| f < table.factors.len() && all_levels(f).len() <= COLOURS.len());
    let series = few
        .clone()
        .find(|&f| names[f] == "method")
        .or(few.next_back().filter(|_| varied.len() > 1));
    varied.retain(|&factor| Some(factor) != series);
    let (steps, scenarios) = numbered(
        lines
            .iter()
            .map(|line| Vec::from_iter(varied.iter().map(|&f| &*line.0[f]))),
    );
    if lines.len() < 2 {
        return None;
    }

    let count = scenarios.len().min(MAX_STEPS);
    let legend = series.map_or(Vec::new(), all_levels);
    let colours = Vec::from_iter(lines.iter().map(|line| {
        let position = series.and_then(|f| legend.iter().position(|level| *level == line.0[f]));
        position.unwrap_or(0)
    }));
    let (has_intervals, target) = (lines.len() <= 60, terms[0].target);
    let shown = lines.iter().map(|line| Estimate {
        interval: line.1.interval.filter(|_| has_intervals),
        ..*line.1
    });
    let scale = scale_of(Vec::from_iter(shown).iter(), target);
    let margin = scale.high / 30.0 - scale.low / 30.0;
    let mut chart = Chart::new(
        [
            linear(0.0, count as f64),
            Scale {
                low: f64::MIN.max(scale.low - margin),
                high: f64::MAX.min(scale.high + margin),
                ..scale
            },
        ],
        false,
    );
    target.inspect(|&target| chart.target(target));
    for (colour, name) in COLOURS.iter().enumerate().take(legend.len().max(1)) {
        let mut own =
            Vec::from_iter((0..lines.len()).filter(|&k| colours[k] == colour && steps[k] < count));
        own.sort_by_key(|&k| steps[k]);
        let values = own
            .iter()
            .map(|&k| (steps[k], chart.y(lines[k].1.value.unwrap_or_default())));
        chart.path(
            &stroke(name, if count > 200 { 0.7 } else { 1.5 }),
            &staircase(&chart, values),
        );
        for &k in own.iter().filter(|_| has_intervals) {
            let place = steps[k] as f64 + (colour + 1) as f64 / (legend.len().max(1) + 1) as f64;
            chart.estimate(chart.x(place), lines[k].1, name);
        }
    }
    for (band, &factor) in varied.iter().enumerate() {
        let (heights, labels) = numbered(scenarios.iter().map(|scenario| scenario[band]));
        let bottom = TOP + HEIGHT + BAND * (band + 1) as f64;
        let heights = heights
            .into_iter()
            .take(count)
            .map(|height| bottom - 10.0 * height as f64 / (labels.len() - 1) as f64);
        chart.path(
            &stroke("#555", 1.0),
            &staircase(&chart, heights.enumerate()),
        );
        let mut label = format!("{}: {}", names[factor], labels.join(", "));
        label
            .char_indices()
            .nth(58)
            .map(|(end, _)| end)
            .inspect(|&end| label.replace_range(end.., "…"));
        chart.text((LEFT, bottom - 14.0), "start", &label);
    }
    let mut caption = format!("<strong>{}</strong>", escape(&terms[0].name));
    let keys = legend.iter().zip(COLOURS).enumerate();
    for (_, (label, colour)) in keys.filter(|key| colours.contains(&key.0)) {
        let _ = write!(
            caption,
            " <span class=\"key\"><i style=\"background: {colour}\"></i>{}</span>",
            escape(label)
        );
    }
    caption += if scale.is_log {
        " <small>log scale</small>"
    } else {
        ""
    };
    caption.extend((count < scenarios.len()).then(|| {
        format!(
            " <small class=\"bad\">the first {count} of {}</small>",
            scenarios.len()
        )
    }));
    Some(chart.figure(&caption, BAND * varied.len() as f64 + 6.0))
}

/// A level stretch for each step, at its height. It breaks where a step is missing.
fn staircase(chart: &Chart, steps: impl Iterator<Item = (usize, f64)>) -> String {
    let (mut path, mut next) = (String::new(), None);
    for (step, y) in steps {
        let _ = match next.replace(step + 1) == Some(step) {
            true => write!(path, "V{y:.1}"),
            false => write!(path, "M{:.1} {y:.1}", chart.x(step as f64)),
        };
        let _ = write!(path, "H{:.1}", chart.x(step as f64 + 1.0));
    }
    path
}

/// The zip plots of Morris, White and Crowther (2019), for the lines of `table` whose coverage is
/// farthest from nominal.
pub(super) fn zips(frame: &Frame, table: &Estimates, performance: &Performance) -> Vec<String> {
    let coverages = table
        .measures
        .iter()
        .filter(|measure| measure.name == "coverage");
    let lines = coverages.flat_map(|measure| {
        let estimates = measure.estimates.iter().enumerate();
        estimates.filter_map(move |(row, estimate)| {
            Some((row, measure, estimate.as_ref()?.value?, measure.target?))
        })
    });
    let mut lines = Vec::from_iter(lines);
    lines.sort_by(|a, b| (b.2 - b.3).abs().total_cmp(&(a.2 - a.3).abs()));
    let zip = |(row, measure, coverage, nominal): (usize, &Measure, f64, f64)| {
        let intervals = frame.ranked_intervals(performance, row, measure.term.as_deref())?;
        let ends = intervals
            .iter()
            .flatten()
            .map(|end| end.abs())
            .filter(|end| end.is_finite());
        let reach = ends.fold(f64::MIN_POSITIVE, f64::max);
        let mut chart = Chart::new([linear(-reach, reach), linear(0.0, 100.0)], true);
        for (colour, misses) in [(COLOURS[5], false), (COLOURS[1], true)] {
            let ranked = intervals
                .iter()
                .enumerate()
                .filter(|(_, [low, high])| (*low > 0.0 || *high < 0.0) == misses);
            let line = |(rank, [low, high]): (usize, &[f64; 2])| {
                let y = chart.y(100.0 * (rank as f64 + 0.5) / intervals.len() as f64);
                format!("M{:.1} {y:.1}H{:.1}", chart.x(*low), chart.x(*high))
            };
            chart.path(&stroke(colour, 1.0), &String::from_iter(ranked.map(line)));
        }
        chart.target(100.0 * nominal);
        chart.path(
            "class=\"tick\"",
            &format!("M{:.1} {TOP}v{HEIGHT}", chart.x(0.0)),
        );
        let place = escape(&table.place(row, measure));
        Some(chart.figure(
            &format!("{place} <small>covers {:.1}%</small>", 100.0 * coverage),
            20.0,
        ))
    };
    lines.into_iter().take(MAX_ZIPS).filter_map(zip).collect()
}

/// The rate at each level that ran, the fitted curve, and the interval of the least level.
pub(super) fn search(frame: &Frame, answer: &Answer) -> Option<String> {
    let (curve, means) = (answer.curve.as_ref()?, frame.summary());
    let rates = means
        .measures
        .iter()
        .find(|measure| measure.name == curve.measure)?;
    let points = means.rows.iter().zip(&rates.estimates);
    let points = Vec::from_iter(
        points.filter_map(|((_, levels), rate)| Some((levels.last()?.as_f64()?, (*rate)?))),
    );
    let logs = points
        .iter()
        .map(|point| point.0)
        .chain(answer.low)
        .chain(answer.high)
        .map(f64::log10);
    let (low, high) = (
        logs.clone().reduce(f64::min)? - 0.05,
        logs.reduce(f64::max)? + 0.05,
    );
    let mut chart = Chart::new(
        [
            Scale {
                low,
                high,
                is_log: true,
            },
            linear(0.0, 1.0),
        ],
        true,
    );
    if let Some([left, right]) = answer
        .low
        .map(|low| [low, answer.high.unwrap_or(f64::MAX)].map(|end| chart.x(end)))
    {
        chart.path(
            &stroke("#fdf1e7", (right - left).max(2.0)),
            &format!("M{:.1} {TOP}v{HEIGHT}", f64::midpoint(left, right)),
        );
    }
    chart.target(curve.target);
    let levels = (0..=60).map(|step| 10f64.powf(low + (high - low) * f64::from(step) / 60.0));
    let line = Vec::from_iter(
        levels.map(|level| format!("{:.1} {:.1}", chart.x(level), chart.y(curve.rate(level)))),
    );
    chart.path(&stroke(COLOURS[1], 1.5), &format!("M{}", line.join("L")));
    points
        .iter()
        .for_each(|(level, rate)| chart.estimate(chart.x(*level), rate, COLOURS[0]));
    let (measure, factor) = (escape(&curve.measure), escape(frame.factors.last()?));
    let key = "The band holds the least level. The curve only guided the search.";
    Some(chart.figure(
        &format!("<strong>{measure}</strong> by {factor} <small>{key}</small>"),
        20.0,
    ))
}
