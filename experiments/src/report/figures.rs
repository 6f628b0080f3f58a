//! What each figure shows.

use super::axis::{Axis, AxisKind};
use super::chart::{Chart, Mark, MarkKind, Series, Threshold};
use super::plotted_row::{PlottedRow, failure_rate, label, mean_gap};
use super::style::MarkerStyle;
use crate::results::distinct;
use crate::{Design, Results, Row, SweepPoint};

const BARS: &str = "Bars are 95% intervals.";
const BOUNDS: &str =
    "An arrow marks a row with no failures, and hangs from the top of its interval.";
const PAPER: &str = "Hollow markers are the paper's figures, where those are above 0.";
const FAILURE_AXIS: &str = "P(gap > ε), in %";

/// Some of a study's rows, and what to call them.
struct View<'a> {
    subtitle: String,
    entries: Vec<&'a PlottedRow<'a>>,
}

pub(super) struct Figures<'a> {
    study: &'a str,
    entries: Vec<PlottedRow<'a>>,
}

impl<'a> Figures<'a> {
    pub fn new(results: &'a Results) -> Self {
        let answered: Vec<_> = results
            .runs()
            .filter(|(row, _)| row.replications > 0)
            .collect();
        let labels = distinct(
            answered
                .iter()
                .map(|(row, _)| (&row.design.label, label(&row.design))),
        );
        let procedures = distinct(labels.iter().map(|&(procedure, _)| procedure));
        let entry = |(row, run): (&'a Row, _)| {
            let (procedure, label) = (&row.design.label, label(&row.design));
            let kin: Vec<_> = labels.iter().filter(|other| other.0 == procedure).collect();
            let place = kin.iter().take_while(|other| other.1 != label).count();
            let hue = procedures
                .iter()
                .take_while(|&&other| other != procedure)
                .count();
            PlottedRow {
                row,
                run,
                label,
                style: MarkerStyle::new(hue, place, kin.len()),
            }
        };
        Self {
            study: results.name(),
            entries: answered.iter().copied().map(entry).collect(),
        }
    }

    /// The figures of the rows at one value of a sweep, with those that it leaves alone.
    pub fn at(&self, point: Option<&SweepPoint>) -> Vec<Chart> {
        let belongs = |entry: &&PlottedRow<'_>| {
            entry
                .row
                .design
                .sweep
                .as_ref()
                .is_none_or(|own| Some(own) == point)
        };
        let view = View {
            subtitle: point.map_or(self.study.to_owned(), |point| {
                format!("{}, {point}", self.study)
            }),
            entries: self.entries.iter().filter(belongs).collect(),
        };
        let Some(first) = view.entries.first() else {
            return Vec::new();
        };
        let epsilon = first.row.design.epsilon;
        let charts = [view.failures(), view.tail(epsilon), view.rounds(epsilon)];
        charts
            .into_iter()
            .filter(|chart| !chart.series.is_empty())
            .collect()
    }

    /// The mean gap and the failure rate against the swept setting, which has `points`.
    pub fn across(&self, points: &[&SweepPoint]) -> Vec<Chart> {
        let view = View {
            subtitle: self.study.to_owned(),
            entries: self.entries.iter().collect(),
        };
        let setting = &points[0].setting;
        let numbers: Option<Vec<_>> = points.iter().map(|point| point.value.number()).collect();
        let x = match &numbers {
            Some(numbers) => {
                let are_few_and_whole = |&number: &f64| number.fract() == 0.0 && number < 30.0;
                let scale = if numbers.iter().all(are_few_and_whole) {
                    AxisKind::Whole
                } else {
                    AxisKind::Either
                };
                Axis::new(setting, scale, numbers.iter().copied())
            }
            None => Axis::named(setting, points.iter().map(|point| point.value.to_string())),
        };
        let places = numbers
            .clone()
            .unwrap_or_else(|| (0..points.len()).map(|place| place as f64).collect());

        // A row that the sweep leaves alone has the same figures at every value.
        let series = |mark: fn(&PlottedRow<'_>, f64) -> Option<Mark>| {
            let labels = distinct(view.entries.iter().map(|entry| &entry.label));
            let series = labels.into_iter().map(|label| {
                let own: Vec<_> = view
                    .entries
                    .iter()
                    .filter(|entry| entry.label == *label)
                    .collect();
                let at = |(&point, &x): (&&SweepPoint, &f64)| {
                    let holds = |entry: &&&&PlottedRow<'_>| {
                        entry
                            .row
                            .design
                            .sweep
                            .as_ref()
                            .is_none_or(|own| own == point)
                    };
                    mark(own.iter().find(holds)?, x)
                };
                let mut marks: Vec<_> = points.iter().zip(&places).filter_map(at).collect();
                marks.sort_by(|a, b| a.x.total_cmp(&b.x));
                let is_joined =
                    |mark: &&Mark| numbers.is_some() && !matches!(mark.kind, MarkKind::Bound);
                let joined = marks.iter().filter(is_joined);
                own[0].series(joined.map(|mark| (mark.x, mark.y)).collect(), marks)
            });
            series.collect::<Vec<_>>()
        };
        let (gaps, failures) = (series(mean_gap), series(failure_rate));
        let axes = (x.clone(), y_axis("mean gap", AxisKind::Either, &gaps, None));
        let notes = ["Bars are approximate 95% intervals."];
        let gaps = view.chart(
            "sweep-gap",
            "Mean gap against the swept setting",
            axes,
            gaps,
            &notes,
        );
        let axes = (x, y_axis(FAILURE_AXIS, AxisKind::Log, &failures, None));
        let title = "Failure rate against the swept setting";
        vec![
            gaps,
            view.chart("sweep-failures", title, axes, failures, &[BARS, BOUNDS]),
        ]
    }
}

impl View<'_> {
    fn failures(&self) -> Chart {
        let series = self.each(|entry| {
            let Design { calls, paper, .. } = entry.row.design;
            let paper = paper.filter(|paper| paper.failure_rate > 0.0);
            let paper = paper.map(|paper| Mark {
                x: calls,
                y: 100.0 * paper.failure_rate,
                kind: MarkKind::Hollow,
            });
            Some(
                entry.series(
                    Vec::new(),
                    paper
                        .into_iter()
                        .chain(failure_rate(entry, calls))
                        .collect(),
                ),
            )
        });
        let mut notes = vec![BARS];
        let rows = || self.entries.iter().map(|entry| entry.row);
        notes.extend(
            rows()
                .any(|row| row.failure_rate == Some(0.0))
                .then_some(BOUNDS),
        );
        notes.extend(
            rows()
                .any(|row| row.design.paper.is_some())
                .then_some(PAPER),
        );
        let x = x_axis("oracle calls", AxisKind::Log, &series, None);
        let y = y_axis(FAILURE_AXIS, AxisKind::Log, &series, None);
        self.chart(
            "failures",
            "Failure rate against calls",
            (x, y),
            series,
            &notes,
        )
    }

    fn tail(&self, epsilon: f64) -> Chart {
        let series = self.each(|entry| {
            let mut gaps: Vec<_> = entry.run.values().map(|outcome| outcome.gap).collect();
            gaps.sort_by(|a, b| b.total_cmp(a));
            // Just below the gap of a rank, counted from the largest, that many gaps lie above.
            let step = |rank: usize| (gaps[rank - 1], 100.0 * rank as f64 / gaps.len() as f64);
            let ranks = thinned(gaps.len());
            let mut line = vec![step(1)];
            for pair in ranks.windows(2) {
                line.extend([(step(pair[1]).0, step(pair[0]).1), step(pair[1])]);
            }
            let marked = (0..)
                .map(|power| 4usize.pow(power))
                .take_while(|&rank| rank <= gaps.len());
            let marks = marked.map(step).map(|(x, y)| Mark {
                x,
                y,
                kind: MarkKind::Point,
            });
            Some(entry.series(line, marks.collect()))
        });
        let x = x_axis("t", AxisKind::Either, &series, Some(epsilon));
        let y = y_axis("P(gap > t), in %", AxisKind::Log, &series, None);
        let notes = ["Each curve ends at the largest gap that was seen."];
        Chart {
            epsilon: Some(Threshold::AtX(epsilon)),
            ..self.chart("tail", "Tail of the gap", (x, y), series, &notes)
        }
    }

    fn rounds(&self, epsilon: f64) -> Chart {
        let series = self.each(|entry| {
            let Row {
                mean_round_gaps,
                mean_gap,
                ..
            } = entry.row;
            let gaps = mean_round_gaps.iter().copied().chain(*mean_gap);
            let line: Vec<_> = (0..).map(f64::from).zip(gaps).collect();
            let marks = line
                .iter()
                .map(|&(x, y)| Mark {
                    x,
                    y,
                    kind: MarkKind::Point,
                })
                .collect();
            (!mean_round_gaps.is_empty()).then(|| entry.series(line, marks))
        });
        let x = x_axis("round", AxisKind::Whole, &series, None);
        let y = y_axis("mean gap", AxisKind::Either, &series, Some(epsilon));
        let notes = [
            "Points are each round's centres, and last the answer. Rows that differ only in T share their first rounds.",
        ];
        Chart {
            epsilon: Some(Threshold::AtY(epsilon)),
            ..self.chart(
                "rounds",
                "PB-SSP's gap, round by round",
                (x, y),
                series,
                &notes,
            )
        }
    }

    fn each(&self, series: impl Fn(&PlottedRow<'_>) -> Option<Series>) -> Vec<Series> {
        self.entries
            .iter()
            .filter_map(|entry| series(entry))
            .collect()
    }

    /// A chart whose notes end with those of its rows.
    fn chart(
        &self,
        name: &'static str,
        title: &str,
        (x, y): (Axis, Axis),
        series: Vec<Series>,
        notes: &[&str],
    ) -> Chart {
        let caveats = distinct(
            self.entries
                .iter()
                .flat_map(|entry| &entry.row.design.notes),
        );
        let caveats = caveats.into_iter().map(String::as_str).collect::<Vec<_>>();
        Chart {
            name,
            title: title.to_owned(),
            subtitle: self.subtitle.clone(),
            x,
            y,
            series,
            epsilon: None,
            notes: [notes, &caveats]
                .iter()
                .filter(|part| !part.is_empty())
                .map(|part| part.join(" "))
                .collect(),
        }
    }
}

/// Ranks from 1 to `count`, about a pixel apart on a log axis.
fn thinned(count: usize) -> Vec<usize> {
    let next = |&rank: &usize| (rank < count).then(|| (rank + 1 + rank / 50).min(count));
    std::iter::successors(Some(1), next).collect()
}

fn x_axis(title: &str, scale: AxisKind, series: &[Series], also: Option<f64>) -> Axis {
    Axis::new(
        title,
        scale,
        series
            .iter()
            .flat_map(Series::extent)
            .map(|(x, _)| x)
            .chain(also),
    )
}

fn y_axis(title: &str, scale: AxisKind, series: &[Series], also: Option<f64>) -> Axis {
    Axis::new(
        title,
        scale,
        series
            .iter()
            .flat_map(Series::extent)
            .map(|(_, y)| y)
            .chain(also),
    )
}
