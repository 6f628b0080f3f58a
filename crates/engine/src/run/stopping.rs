//! How precise a measure has become. Nothing here depends on the order of the replications.

use std::collections::BTreeMap;

use rmpv::Value;
use serde::Serialize;

use crate::results::{Accumulators, Pages, Store};
use crate::stats::{Absent, Accumulator};
use crate::{HalfWidth, value};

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
    totals: Accumulator,
    has_numbers: bool,
    /// The bits and the count of each value, until there are more than [`MIN_DEVIATIONS`].
    values: Vec<(u64, u64)>,
}

impl Readings {
    fn add(&mut self, reading: Reading) {
        let value = match reading {
            Reading::Number(value) => value + 0.0,
            Reading::Event(happened) => f64::from(happened),
            Reading::Undefined => return,
        };
        self.has_numbers |= matches!(reading, Reading::Number(_));
        self.totals.add_unranked(value);
        self.count(value.to_bits(), 1);
    }

    fn absorb(&mut self, other: &Self) {
        self.totals.absorb(&other.totals);
        self.has_numbers |= other.has_numbers;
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

    fn meets(self, half_width: HalfWidth, confidence: f64) -> bool {
        let counts = || self.values.iter().map(|&(_, count)| count);
        let deviations = counts().sum::<u64>() - counts().max().unwrap_or(0);
        let summary = self.totals.finish(Absent::default());
        let (estimate, interval) = match summary.rate() {
            Some(rate) if !self.has_numbers => (rate.estimate(), rate.interval(confidence)),
            _ if deviations < MIN_DEVIATIONS as u64 => return false,
            _ => (summary.mean(), summary.interval(confidence)),
        };
        estimate
            .zip(interval)
            .is_some_and(|(estimate, interval)| match half_width {
                HalfWidth::Absolute(width) => interval.half_width() <= width,
                HalfWidth::Relative(share) => interval.half_width() <= share * estimate.abs(),
            })
    }
}

/// Whether `measure` is precise enough over the results below `end`.
pub(super) fn is_precise<T: Serialize>(
    results: &Pages<T>,
    end: u64,
    measure: &dyn Fn(&T) -> Reading,
    (half_width, confidence): (HalfWidth, f64),
) -> bool {
    let prefix = || results.iter().take_while(|(number, _)| *number < end);
    let mut seen = Readings::default();
    prefix().for_each(|(_, result)| seen.add(measure(result)));
    seen.meets(half_width, confidence) && !prefix().all(|(_, result)| is_all_nan(result))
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

impl<T: Serialize> Targets<'_, T> {
    pub(super) fn are_met(&self, results: &Pages<T>, end: u64) -> bool {
        let is_met = |(measure, width): &Target<'_, T>| {
            is_precise(results, end, measure, (*width, self.confidence))
        };
        self.each.iter().all(is_met)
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
            goal: (!targets.each.is_empty()).then_some((targets, ends)),
            ..Self::default()
        }
    }

    pub(super) fn is_precise(&self, end: u64) -> bool {
        let mut all = Round::default();
        for (_, round) in self.rounds.range(..=end) {
            all.absorb(round);
        }
        all.has_a_number
            && self.goal.is_some_and(|(targets, _)| {
                let mut readings = all.readings.into_iter().zip(&targets.each);
                readings.all(|(seen, (_, width))| seen.meets(*width, targets.confidence))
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
