//! The mean or a quantile of every measure.

use std::collections::BTreeSet;

use super::Frame;
use super::estimates::{Estimates, Measure};
use super::row::Row;
use super::sample::{Sample, Unusable, finite, not_nan};
use super::versus::unknown;
use crate::columns::Column;
use crate::question::percent;
use crate::stats::{Accumulator, Scale, controlled_mean, tail_of};
use crate::{Error, Estimate, Rate, Value, Verdict, memory};

/// Text with more values than this is taken for labels or messages, not for outcomes.
const MAX_CATEGORIES: usize = 20;

/// What a measure holds, over all rows. Nulls and non-finite numbers fit any kind.
pub(super) enum Kind {
    /// Numbers, and whether all are 0 or 1.
    Number {
        is_binary: bool,
    },
    Flag,
    Category(BTreeSet<String>),
    /// Text of many values, or mixed with numbers.
    Other,
}

impl Kind {
    pub(super) fn is_numerical(&self) -> bool {
        matches!(self, Self::Number { .. } | Self::Flag)
    }
}

impl Frame {
    /// One line for each row and measure, with its mean and the [interval](crate::Summary::interval)
    /// of that.
    ///
    /// A boolean gives a rate, with its Clopper-Pearson interval. Text with up to 20 values gives
    /// the rate of each, as the measure `verdict=guilty`. Other text is left out, with a note.
    ///
    /// A rate that was run to a [threshold](crate::HalfWidth::Threshold) gets its verdict, and an
    /// interval of which each end holds however the run stopped.
    pub fn summary(&self) -> Estimates {
        let (mut measures, mut skipped, mut has_events) = (Vec::new(), Vec::new(), false);
        for measure in (0..self.measures.len()).filter(|&m| Some(m) != self.warning_measure()) {
            let rates = |event: &dyn Fn(Value) -> Result<bool, Unusable>| {
                self.by_row(measure, |row| {
                    let (mut events, all) = (0, row.values(measure).map(event));
                    Sample::of(self, row, all, |is| events += u64::from(is)).rate(events)
                })
            };
            match self.kind(measure) {
                Kind::Number { is_binary } => {
                    let scale = match self.reference {
                        None if is_binary => Scale::Events,
                        Some(_) if self.paired_events.contains(&self.measures[measure]) => {
                            Scale::PairedEvents
                        }
                        _ => Scale::Numbers,
                    };
                    has_events |= scale != Scale::Numbers;
                    let means = self.by_row(measure, |row| {
                        let (mut sum, all) =
                            (Accumulator::default(), row.numbers(measure).map(finite));
                        let sample = Sample::of(self, row, all, |number| sum.add_unranked(number));
                        sample.estimate(|| Estimate::of_mean(&sum.numbers().on(scale)))
                    });
                    measures.push(if scale == Scale::Events {
                        self.decide(means)
                    } else {
                        means
                    });
                }
                Kind::Flag => measures.push(self.decide(self.by_row(measure, |row| {
                    let (mut events, all) = (0, row.numbers(measure).map(finite));
                    Sample::of(self, row, all, |flag| events += u64::from(flag != 0.0)).rate(events)
                }))),
                Kind::Category(levels) => measures.extend(levels.iter().map(|level| {
                    let rates = rates(&|value| match value {
                        Value::Text(text) => Ok(text == *level),
                        other => finite(other.as_f64()).map(|_| false),
                    });
                    Measure {
                        name: format!("{}={level}", rates.name),
                        ..rates
                    }
                })),
                Kind::Other => skipped.push(self.measures[measure].as_str()),
            }
        }
        // With no result to name a measure, each row still shows its failures.
        if self.measures.is_empty() {
            measures.push(Measure {
                name: "value".to_owned(),
                estimates: self
                    .rows
                    .iter()
                    .map(|row| Some(Sample::new(self, row).rate(0)))
                    .collect(),
                ..Measure::default()
            });
        }
        let mut notes = vec![
            "The interval of a rate is exact (Clopper-Pearson). That of a mean is Student's, which \
             is approximate unless the values are normal."
                .to_owned(),
        ];
        let level = percent(self.purpose.confidence);
        notes.extend(measures.iter().filter(|measure| !measure.verdicts.is_empty()).map(|measure| {
            let open = measure.verdicts.iter().filter(|&&verdict| verdict == Verdict::Undecided).count();
            format!(
                "Given independent replications, a verdict on whether the rate of {} is below {} holds with {level} \
                 confidence for each point alone, however the run stopped, and so does each end of its interval; {open} \
                 of the {} points are undecided.",
                measure.label(),
                measure.target.unwrap_or_default(),
                measure.verdicts.len(),
            )
        }));
        if has_events {
            notes.push(match self.reference {
                None => "Numbers that are all 0 or 1 get a rate's interval if one of the two is rare.",
                Some(_) => "Differences of rates get Bonett and Price's interval if few pairs differ.",
            }.to_owned());
        }
        if !skipped.is_empty() {
            notes.push(format!(
                "Left out, as text with over {MAX_CATEGORIES} values or mixed with numbers: {}.",
                skipped.join(", ")
            ));
        }
        Estimates::new(self, "Means".to_owned(), "mean", measures, notes)
    }

    /// Like [`summary`](Self::summary) for the numerical measures, with the noise that `controls`
    /// explain taken out, as in [`Run::controlled_mean`](crate::Run::controlled_mean). A control is
    /// a measure and its true mean.
    ///
    /// # Errors
    ///
    /// If a control is not a numerical measure with a finite mean, or a row does not fit in memory.
    pub fn controlled_summary(&self, controls: &[(String, f64)]) -> Result<Estimates, Error> {
        let numerical =
            Vec::from_iter((0..self.measures.len()).filter(|&m| self.kind(m).is_numerical()));
        let find = |(name, mean): &(String, f64)| match numerical
            .iter()
            .find(|&&m| self.measures[m] == *name)
        {
            _ if !mean.is_finite() => Err(Error::invalid(
                "control",
                format!("the mean of {name:?} is {mean}"),
            )),
            Some(&measure) => Ok((measure, *mean)),
            None => Err(unknown(
                "control",
                name,
                numerical.iter().map(|&m| self.measures[m].clone()),
            )),
        };
        let known: Vec<_> = controls.iter().map(find).collect::<Result<_, _>>()?;
        self.ensure_room("control", 48 + 24 * known.len() as u64)?;
        let others = numerical
            .iter()
            .filter(|&&m| known.iter().all(|control| control.0 != m));
        let measures = others.map(|&measure| {
            self.by_row(measure, |row| {
                let mut columns =
                    Vec::from_iter(known.iter().map(|&(m, mean)| (row.numbers(m), mean)));
                let all = row.numbers(measure).map(|number| {
                    let errors = Vec::from_iter(
                        columns
                            .iter_mut()
                            .map(|(numbers, mean)| Ok(finite(numbers.next().flatten())? - *mean)),
                    );
                    Ok((
                        finite(number)?,
                        errors.into_iter().collect::<Result<Vec<_>, _>>()?,
                    ))
                });
                let mut cases = Vec::new();
                Sample::of(self, row, all, |case| cases.push(case))
                    .estimate(|| controlled_mean(cases.into_iter()))
            })
        });
        let note = format!(
            "The noise that {} explains is taken out by least squares. The intervals are approximate, and on \
             skewed data cover too seldom until there are thousands of replications.",
            Vec::from_iter(controls.iter().map(|control| &*control.0)).join(", "),
        );
        Ok(Estimates::new(
            self,
            "Means".to_owned(),
            "mean",
            measures.collect(),
            vec![note],
        ))
    }

    /// The estimates of a measure. A term has none in a row whose vector lacks it.
    fn by_row(&self, measure: usize, estimate: impl Fn(&Row) -> Estimate) -> Measure {
        let (name, term) = self.split(measure);
        let has = |row: &Row| term.is_none() || row.has(measure) || row.results.len() == 0;
        Measure {
            name: name.to_owned(),
            term: term.map(str::to_owned),
            target: self.reference.as_ref().map(|_| 0.0),
            estimates: self
                .rows
                .iter()
                .map(|row| has(row).then(|| estimate(row)))
                .collect(),
            verdicts: Vec::new(),
        }
    }

    /// `rates` with their verdicts, if the study tested them against a threshold.
    fn decide(&self, mut rates: Measure) -> Measure {
        let mut thresholds = self.purpose.thresholds.iter();
        let Some(&(_, threshold)) =
            thresholds.find(|(name, _)| *name == rates.name || *name == rates.label())
        else {
            return rates;
        };
        for estimate in &mut rates.estimates {
            let decided = estimate.as_mut().and_then(|estimate| {
                let rate = Rate::counted(
                    (estimate.value? * estimate.count as f64).round() as u64,
                    estimate.count,
                    0,
                );
                estimate.interval = rate.anytime_interval(threshold, self.purpose.confidence);
                rate.verdict(threshold, self.purpose.confidence)
            });
            rates.verdicts.push(decided.unwrap_or(Verdict::Undecided));
        }
        Measure {
            target: Some(threshold),
            ..rates
        }
    }

    /// Refuses an estimate that holds `bytes` for each result of a row, if those do not fit.
    pub(super) fn ensure_room(&self, what: &'static str, bytes: u64) -> Result<(), Error> {
        let most = self.rows.iter().map(|row| row.results.len()).max();
        memory::ensure_room(
            what,
            most.unwrap_or(0),
            bytes,
            "; it needs all the values of a row",
        )
    }

    /// One line for each row and numerical measure, with its quantile at `probability` and the
    /// [interval](crate::Summary::quantile_interval) of that. A quantile has no `mcse`, and takes
    /// the infinities for values unless the frame is [finite](Self::finite).
    ///
    /// # Errors
    ///
    /// Unless `0 < probability < 1`, or if the values of one row do not fit in memory.
    pub fn quantile(&self, probability: f64) -> Result<Estimates, Error> {
        require_share("probability", probability)?;
        self.ensure_room("quantile", 8)?;
        let usable = if self.only_finite { finite } else { not_nan };
        let numbers =
            (0..self.measures.len()).filter(|&m| matches!(self.kind(m), Kind::Number { .. }));
        let measures = numbers.map(|measure| {
            let estimate = |row: &Row| {
                let mut values = Vec::with_capacity(row.results.len() as usize);
                let all = row.numbers(measure).map(usable);
                let sample = Sample::of(self, row, all, |number| values.push(number));
                sample
                    .estimate(|| Estimate::of_quantile(&values.into_iter().collect(), probability))
            };
            Measure {
                target: None,
                ..self.by_row(measure, estimate)
            }
        });
        let title = format!("Quantiles at {probability}");
        let note = "Each interval lies between two of the values, and holds whatever their law. An \
                    infinite end means that there are too few of them.";
        Ok(Estimates::new(
            self,
            title,
            "quantile",
            measures.collect(),
            vec![note.to_owned()],
        ))
    }

    pub(super) fn kind(&self, measure: usize) -> Kind {
        let (mut has_number, mut has_flag, mut texts) = (false, false, BTreeSet::new());
        let mut is_binary = true;
        for part in self
            .rows
            .iter()
            .flat_map(|row| row.results.parts(row.measures[measure]))
        {
            let is_settled = match &*part {
                Column::Null(_) => true,
                Column::Bool(_) => has_flag,
                Column::I64(_) | Column::F64(_) => !is_binary,
                Column::Any(_) => false,
            };
            for position in 0..if is_settled { 0 } else { part.len() } {
                match part.get(position) {
                    Value::Bool(_) => has_flag = true,
                    Value::Text(text) if texts.len() <= MAX_CATEGORIES => _ = texts.insert(text),
                    other => {
                        let number = finite(other.as_f64()).ok();
                        has_number |= number.is_some();
                        is_binary &= number.is_none_or(|number| number == 0.0 || number == 1.0);
                    }
                }
            }
        }
        match texts.len() {
            0 if has_flag && !has_number => Kind::Flag,
            0 => Kind::Number { is_binary },
            1..=MAX_CATEGORIES if !has_number && !has_flag => Kind::Category(texts),
            _ => Kind::Other,
        }
    }
}

/// The probability in each tail beyond `share`, which must be strictly between 0 and 1.
pub(super) fn require_share(what: &'static str, share: f64) -> Result<f64, Error> {
    tail_of(share).ok_or_else(|| Error::invalid(what, format!("{share} is not between 0 and 1")))
}
