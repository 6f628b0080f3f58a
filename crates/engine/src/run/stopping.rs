//! How precise a measure has become. Nothing here depends on the order of the replications.

use std::collections::BTreeMap;
use std::ops::Range;

use rmpv::Value;
use serde::Serialize;

use crate::columns::{Column, ColumnStore};
use crate::results::{Accumulators, Pages, Store};
use crate::schedule::Look;
use crate::stats::Accumulator;
use crate::{Error, HalfWidth, Rate, Study, Verdict, value};

/// A mean's interval is believed only once this many values differ from the commonest. Until then
/// the variance rests on a few rare events, or on none.
const MIN_DEVIATIONS: usize = 30;

/// What one result says of a measure in [`Grid::until`](crate::Grid::until). It is made from an
/// `f64`, a `bool`, or an `Option` of either.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Reading {
    /// A value, whose mean is wanted. After one that is not finite, the target is never met.
    Number(f64),
    /// Whether an event happened, whose rate is wanted. Among numbers it counts as 0 or 1.
    Event(bool),
    /// Nothing: the result is left out.
    Undefined,
}

impl From<f64> for Reading {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<bool> for Reading {
    fn from(happened: bool) -> Self {
        Self::Event(happened)
    }
}

impl<R: Into<Reading>> From<Option<R>> for Reading {
    fn from(reading: Option<R>) -> Self {
        reading.map_or(Self::Undefined, R::into)
    }
}

/// The readings of one measure.
#[derive(Default)]
struct Readings {
    /// Of those that are booleans.
    events: u64,
    trials: u64,
    /// Of those that are numbers.
    totals: Accumulator,
    /// The bits and the count of each number, until there are more than [`MIN_DEVIATIONS`].
    values: Vec<(u64, u64)>,
}

impl Readings {
    #[inline]
    fn add(&mut self, reading: Reading) {
        match reading {
            Reading::Number(value) => self.add_number(value + 0.0),
            Reading::Event(happened) => {
                self.events += u64::from(happened);
                self.trials += 1;
            }
            Reading::Undefined => {}
        }
    }

    fn add_number(&mut self, value: f64) {
        self.totals.add_unranked(value);
        self.count(value.to_bits(), 1);
    }

    fn has_numbers(&self) -> bool {
        !self.values.is_empty()
    }

    fn add_column(&mut self, column: &Column, positions: Range<usize>) {
        if let Column::Bool(flags) = column {
            self.events += flags[positions.clone()]
                .iter()
                .filter(|&&flag| flag)
                .count() as u64;
            self.trials += positions.len() as u64;
            return;
        }
        for position in positions {
            self.add(match column.get(position) {
                crate::Value::Bool(happened) => happened.into(),
                other => other.as_f64().into(),
            });
        }
    }

    fn absorb(&mut self, other: &Self) {
        self.totals.absorb(&other.totals);
        self.events += other.events;
        self.trials += other.trials;
        for &(bits, count) in &other.values {
            self.count(bits, count);
        }
    }

    fn count(&mut self, bits: u64, count: u64) {
        if self.values.len() > MIN_DEVIATIONS {
            return;
        }
        match self.values.iter_mut().find(|(known, _)| *known == bits) {
            Some((_, total)) => *total += count,
            None => self.values.push((bits, count)),
        }
    }

    fn meets(mut self, half_width: HalfWidth, confidence: f64) -> bool {
        if let HalfWidth::Threshold(threshold) = half_width {
            let count = |value: f64| {
                self.values
                    .iter()
                    .find(|seen| seen.0 == value.to_bits())
                    .map_or(0, |seen| seen.1)
            };
            let (zeros, ones) = (count(0.0), count(1.0));
            let rate = Rate::counted(self.events + ones, self.trials + zeros + ones, 0);
            let are_events = zeros + ones == self.values.iter().map(|seen| seen.1).sum::<u64>();
            return are_events && rate.verdict(threshold, confidence) != Some(Verdict::Undecided);
        }
        let (estimate, interval) = if self.has_numbers() {
            (0..self.trials).for_each(|trial| self.add_number(f64::from(trial < self.events)));
            let counts = || self.values.iter().map(|&(_, count)| count);
            if counts().sum::<u64>() - counts().max().unwrap_or(0) < MIN_DEVIATIONS as u64 {
                return false;
            }
            let summary = self.totals.numbers();
            (summary.mean(), summary.interval(confidence))
        } else {
            let rate = Rate::counted(self.events, self.trials, 0);
            (rate.estimate(), rate.interval(confidence))
        };
        estimate
            .zip(interval)
            .is_some_and(|(estimate, interval)| match half_width {
                HalfWidth::Absolute(width) => interval.half_width() <= width,
                HalfWidth::Relative(share) => interval.half_width() <= share * estimate.abs(),
                HalfWidth::Threshold(_) => false,
            })
    }
}

/// Whether a row may stop at `look`, given the readings of each of its targets.
fn all_meet(
    mut targets: impl Iterator<Item = (Readings, HalfWidth)>,
    confidence: f64,
    look: Look,
) -> bool {
    let mut has_mean = false;
    let are_met = targets.all(|(readings, half_width)| {
        has_mean |= readings.has_numbers() && !half_width.is_threshold();
        readings.meets(half_width, confidence)
    });
    are_met
        && if has_mean {
            look.stops_means
        } else {
            look.stops_rates
        }
}

/// Whether each measure is precise enough over the results before `look`.
pub(super) fn is_precise<T: Serialize>(
    results: &Pages<T>,
    targets: impl Iterator<Item = (impl Fn(&T) -> Reading, HalfWidth)>,
    confidence: f64,
    look: Look,
) -> bool {
    let prefix = || results.iter().take_while(|(number, _)| *number < look.end);
    let readings = targets.map(|(measure, half_width)| {
        let mut readings = Readings::default();
        prefix().for_each(|(_, result)| readings.add(measure(result)));
        (readings, half_width)
    });
    all_meet(readings, confidence, look) && !prefix().all(|(_, result)| is_all_nan(result))
}

/// Whether `result` has floats, and all are NaN. A rate would take that for a plain "no".
fn is_all_nan(result: &impl Serialize) -> bool {
    fn judge(tree: &Value) -> Option<bool> {
        let both = |a, b| a && b;
        match tree {
            Value::F32(_) | Value::F64(_) => tree.as_f64().map(f64::is_nan),
            Value::Array(items) => items.iter().filter_map(judge).reduce(both),
            Value::Map(fields) => fields.iter().filter_map(|(_, v)| judge(v)).reduce(both),
            _ => None,
        }
    }
    value::to_tree(result).is_ok_and(|tree| judge(&tree) == Some(true))
}

/// A measure, and how narrow its interval must be.
type Target<'a, T> = (Box<dyn Fn(&T) -> Reading + Send + Sync + 'a>, HalfWidth);

/// The measures that each row of a grid must make precise.
pub(super) struct Targets<'a, T> {
    pub(super) each: Vec<Target<'a, T>>,
    pub(super) confidence: f64,
}

impl<T> Targets<'_, T> {
    pub(super) fn are_set(&self) -> bool {
        !self.each.is_empty()
    }

    pub(super) fn are_met(&self, results: &Pages<T>, look: Look) -> bool
    where
        T: Serialize,
    {
        let each = self.each.iter().map(|(measure, width)| (measure, *width));
        is_precise(results, each, self.confidence, look)
    }
}

/// The columns that each row must make precise.
pub(super) struct NamedTargets {
    pub(super) each: Vec<(String, HalfWidth)>,
    pub(super) confidence: f64,
}

impl NamedTargets {
    pub(super) fn new(confidence: f64) -> Self {
        Self {
            each: Vec::new(),
            confidence,
        }
    }

    pub(super) fn are_set(&self) -> bool {
        !self.each.is_empty()
    }

    /// Tells `study` what its looks and its tables must know of the targets.
    pub(super) fn describe(&self, study: &mut Study) {
        let thresholds = self.each.iter().filter_map(|(measure, width)| match width {
            HalfWidth::Threshold(threshold) => Some((measure.clone(), *threshold)),
            _ => None,
        });
        (study.purpose.thresholds, study.purpose.confidence) =
            (thresholds.collect(), self.confidence);
        study.looks_often = self.are_set() && study.purpose.thresholds.len() == self.each.len();
    }

    pub(super) fn validate(&self, study: &Study) -> Result<(), Error> {
        if self.are_set() && study.question.is_some() {
            return Err(Error::invalid(
                "question",
                "it decides when to stop, so it takes no target",
            ));
        }
        self.each
            .iter()
            .try_for_each(|(_, width)| study.validate_target(*width, self.confidence))
    }

    pub(super) fn are_met(&self, results: &ColumnStore, look: Look) -> bool {
        let parts = |measure| results.parts_within(measure, 0..look.end);
        let columns = self.each.iter().flat_map(|(name, half_width)| {
            let found = results.find_all(name);
            (0..found.len().max(1)).map(move |term| (found.get(term).copied(), *half_width))
        });
        let readings = columns.map(|(measure, half_width)| {
            let mut readings = Readings::default();
            parts(measure).for_each(|(part, positions)| readings.add_column(&part, positions));
            (readings, half_width)
        });
        let floats = |measure| {
            let values = parts(Some(measure))
                .flat_map(|(part, positions)| positions.map(move |k| part.get(k)));
            values.filter_map(|value| {
                matches!(value, crate::Value::Float(_)).then(|| value.as_f64())?
            })
        };
        let is_all_nan = || {
            let mut all = (0..results.measures().len()).flat_map(floats).peekable();
            all.peek().is_some() && all.all(f64::is_nan)
        };
        all_meet(readings, self.confidence, look) && !is_all_nan()
    }
}

/// The summaries of a streamed row, and the readings of its targets.
#[derive(Default)]
pub(super) struct StreamedRow<'a, const N: usize> {
    pub(super) summaries: Accumulators<N>,
    /// The targets, and the ends of the rounds.
    goal: Option<(&'a Targets<'a, [f64; N]>, &'a [u64])>,
    /// By the end of each round, since a journal may hold rounds that the run has not reached.
    rounds: BTreeMap<u64, Round>,
}

#[derive(Default)]
struct Round {
    readings: Vec<Readings>,
    has_a_number: bool,
}

impl Round {
    fn absorb(&mut self, other: &Self) {
        self.has_a_number |= other.has_a_number;
        self.readings
            .resize_with(other.readings.len(), Readings::default);
        for (seen, other) in self.readings.iter_mut().zip(&other.readings) {
            seen.absorb(other);
        }
    }
}

impl<'a, const N: usize> StreamedRow<'a, N> {
    pub(super) fn new(targets: &'a Targets<'a, [f64; N]>, ends: &'a [u64]) -> Self {
        Self {
            goal: targets.are_set().then_some((targets, ends)),
            ..Self::default()
        }
    }

    pub(super) fn is_precise(&self, look: Look) -> bool {
        let mut all = Round::default();
        for (_, round) in self.rounds.range(..=look.end) {
            all.absorb(round);
        }
        all.has_a_number
            && self.goal.is_some_and(|(targets, _)| {
                let widths = targets.each.iter().map(|(_, width)| *width);
                all_meet(
                    all.readings.into_iter().zip(widths),
                    targets.confidence,
                    look,
                )
            })
    }
}

impl<const N: usize> Store for StreamedRow<'_, N> {
    type Value = [f64; N];
    const KEEPS_VALUES: bool = false;

    #[inline]
    fn insert(&mut self, replication: u64, values: [f64; N]) {
        self.summaries.insert(replication, values);
        let Some((targets, ends)) = self.goal else {
            return;
        };
        let end = ends[ends.partition_point(|&end| end <= replication)];
        let round = self.rounds.entry(end).or_default();
        round.has_a_number |= values.iter().any(|value| !value.is_nan());
        round
            .readings
            .resize_with(targets.each.len(), Readings::default);
        for (seen, (measure, _)) in round.readings.iter_mut().zip(&targets.each) {
            seen.add(measure(&values));
        }
    }

    fn absorb(&mut self, other: Self) {
        self.summaries.absorb(other.summaries);
        for (end, round) in other.rounds {
            self.rounds.entry(end).or_default().absorb(&round);
        }
    }
}
