//! The mean or a quantile of every measure.

use std::collections::BTreeSet;

use super::Frame;
use super::estimates::{Estimates, Measure};
use super::row::Row;
use super::sample::{Sample, finite, not_nan};
use crate::columns::Column;
use crate::stats::{Accumulator, Scale, tail_of};
use crate::{Error, Estimate, Value, memory};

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
    pub fn summary(&self) -> Estimates {
        let (mut measures, mut skipped, mut has_events) = (Vec::new(), Vec::new(), false);
        let mut add = |name: String, estimate: &dyn Fn(&Row) -> Estimate| {
            measures.push(Measure {
                name,
                target: self.reference.as_ref().map(|_| 0.0),
                estimates: self.rows.iter().map(|row| Some(estimate(row))).collect(),
            });
        };
        for (measure, name) in self.measures.iter().enumerate() {
            match self.kind(measure) {
                Kind::Number { is_binary } => {
                    let scale = match self.reference {
                        None if is_binary => Scale::Events,
                        Some(_) if self.paired_events.contains(name) => Scale::PairedEvents,
                        _ => Scale::Numbers,
                    };
                    has_events |= scale != Scale::Numbers
                        && self.rows.iter().any(|row| row.results.len() > 0);
                    add(name.clone(), &|row| {
                        let (mut sum, all) =
                            (Accumulator::default(), row.numbers(measure).map(finite));
                        let sample = Sample::of(self, row, all, |number| sum.add_unranked(number));
                        sample.estimate(|| Estimate::of_mean(&sum.numbers().on(scale)))
                    });
                }
                Kind::Flag => add(name.clone(), &|row| {
                    let (mut events, all) = (0, row.numbers(measure).map(finite));
                    Sample::of(self, row, all, |flag| events += u64::from(flag != 0.0)).rate(events)
                }),
                Kind::Category(levels) => {
                    for level in levels {
                        add(format!("{name}={level}"), &|row| {
                            let all = row.values(measure).map(|value| match value {
                                Value::Text(text) => Ok(text == level),
                                other => finite(other.as_f64()).map(|_| false),
                            });
                            let mut events = 0;
                            Sample::of(self, row, all, |is| events += u64::from(is)).rate(events)
                        });
                    }
                }
                Kind::Other => skipped.push(name.as_str()),
            }
        }
        // With no result to name a measure, each row still shows its failures.
        if self.measures.is_empty() {
            add("value".to_owned(), &|row| Sample::new(self, row).rate(0));
        }
        let mut notes = vec![
            "The interval of a rate is exact (Clopper-Pearson). That of a mean is Student's, which \
             is approximate unless the values are normal."
                .to_owned(),
        ];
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

    /// One line for each row and numerical measure, with its quantile at `probability` and the
    /// [interval](crate::Summary::quantile_interval) of that. A quantile has no `mcse`, and takes
    /// the infinities for values unless the frame is [finite](Self::finite).
    ///
    /// # Errors
    ///
    /// Unless `0 < probability < 1`, or if the values of one row do not fit in memory.
    pub fn quantile(&self, probability: f64) -> Result<Estimates, Error> {
        require_share("probability", probability)?;
        let most = self
            .rows
            .iter()
            .map(|row| row.results.len())
            .max()
            .unwrap_or(0);
        memory::ensure_room(
            "quantile",
            most,
            8,
            "; a quantile needs all the values of a row",
        )?;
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
                name: self.measures[measure].clone(),
                target: None,
                estimates: self.rows.iter().map(estimate).map(Some).collect(),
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
