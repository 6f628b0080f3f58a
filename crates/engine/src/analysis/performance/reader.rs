//! What an estimator gave in each replication.

use crate::Error;
use crate::analysis::row::Row;
use crate::analysis::sample::{Unusable, finite, not_nan};
use crate::stats::student_quantile;

/// What a method gave in one replication.
#[derive(Clone, Copy)]
pub(super) struct Case {
    estimate: f64,
    pub(super) truth: f64,
    pub(super) se: f64,
    interval: Ends,
}

#[derive(Clone, Copy)]
enum Ends {
    Own(f64, f64),
    /// This many standard errors to each side.
    Quantile(f64),
    /// Student's quantile, which is slow to find, and is at least the `normal` one.
    Student {
        tail: f64,
        df: f64,
        normal: f64,
    },
}

impl Case {
    pub(super) fn error(&self) -> f64 {
        self.estimate - self.truth
    }

    /// The ends of the method's interval.
    pub(super) fn ends(&self) -> [f64; 2] {
        let quantile = match self.interval {
            Ends::Own(low, high) => return [low, high],
            Ends::Quantile(quantile) => quantile,
            Ends::Student { tail, df, .. } => student_quantile(tail, df).unwrap_or(f64::NAN),
        };
        [
            self.estimate - quantile * self.se,
            self.estimate + quantile * self.se,
        ]
    }

    /// Whether the method's interval holds `value`.
    #[inline]
    pub(super) fn holds(&self, value: f64) -> bool {
        let reaches = |quantile: f64| {
            (self.estimate - quantile * self.se..=self.estimate + quantile * self.se)
                .contains(&value)
        };
        match self.interval {
            Ends::Own(low, high) => (low..=high).contains(&value),
            Ends::Quantile(quantile) => reaches(quantile),
            Ends::Student { tail, df, normal } => {
                reaches(normal) || student_quantile(tail, df).is_some_and(reaches)
            }
        }
    }
}

/// Where one number of each replication is.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Number(f64),
    Measure(usize),
}

/// Gathers the parts of each replication of a row. One that was not named is a number that does no
/// harm.
pub(super) struct Reader<'r> {
    pub(super) row: &'r Row,
    /// The estimate, the truth, the standard error, its degrees of freedom, and the interval's ends.
    places: [Place; 6],
    has_ends: bool,
    tail: f64,
}

impl<'r> Reader<'r> {
    /// Refuses what no method can mean.
    pub(super) fn new(
        row: &'r Row,
        places: [Place; 6],
        has_ends: bool,
        tail: f64,
    ) -> Result<Self, Error> {
        let reader = Self {
            row,
            places,
            has_ends,
            tail,
        };
        for (replication, [_, _, se, df, low, high]) in reader.parts() {
            let (what, found) = match (se, df, low.zip(high)) {
                (Some(se), ..) if se < 0.0 => ("standard error", format!("it is {se}")),
                (_, Some(df), _) if df <= 0.0 => ("degrees of freedom", format!("it is {df}")),
                (.., Some((low, high))) if low > high => (
                    "interval",
                    format!("its low end, {low}, is above its high end, {high},"),
                ),
                _ => continue,
            };
            return Err(Error::invalid(
                what,
                format!("{found} in replication {replication}{}", row.of_row()),
            ));
        }
        Ok(reader)
    }

    fn parts(&self) -> impl Iterator<Item = (u64, [Option<f64>; 6])> + use<'r> {
        let row = self.row;
        let mut columns = self.places.map(|place| match place {
            Place::Number(number) => Err(number),
            Place::Measure(measure) => Ok(row.numbers(measure)),
        });
        row.results.replications().map(move |replication| {
            let parts = columns.each_mut().map(|column| match column {
                Ok(numbers) => numbers.next().flatten(),
                Err(number) => Some(*number),
            });
            (replication, parts)
        })
    }

    pub(super) fn cases(&self) -> impl Iterator<Item = Result<Case, Unusable>> + use<'r> {
        let (has_ends, tail) = (self.has_ends, self.tail);
        let normal = student_quantile(tail, f64::INFINITY).unwrap_or(0.0);
        // Degrees of freedom that come twice running are taken to be the row's own.
        let (mut latest, mut known) = (f64::NAN, (f64::NAN, None));
        self.parts()
            .map(move |(_, [estimate, truth, se, df, low, high])| {
                let (estimate, truth, se) = (finite(estimate)?, finite(truth)?, not_nan(se)?);
                let interval = if has_ends {
                    Ends::Own(not_nan(low)?, not_nan(high)?)
                } else {
                    let df = not_nan(df)?;
                    if std::mem::replace(&mut latest, df) == df && known.0 != df {
                        known = (df, student_quantile(tail, df));
                    }
                    let quantile = known.1.filter(|_| known.0 == df);
                    quantile.map_or(Ends::Student { tail, df, normal }, Ends::Quantile)
                };
                Ok(Case {
                    estimate,
                    truth,
                    se,
                    interval,
                })
            })
    }
}
