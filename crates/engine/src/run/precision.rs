//! Stopping when an interval is narrow enough.

#![allow(deprecated)]

use std::convert::Infallible;
use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::running::{UNNAMED, single};
use super::stopping::{self, Reading};
use crate::results::Pages;
use crate::schedule::Job;
use crate::{Engine, Error, Run, Shard, Study, Task};

/// How narrow an interval must be.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum HalfWidth {
    /// Its half-width is at most this.
    Absolute(f64),
    /// Its half-width is at most this share of the estimate's magnitude.
    Relative(f64),
    /// It is narrow enough to prove on which side of this threshold a rate lies. The measure must be
    /// an event, and [`Rate::verdict`](crate::Rate::verdict) gives the side. If all targets are of
    /// this kind, they are checked after 10 replications, and then after each twentieth more.
    Threshold(f64),
}

impl HalfWidth {
    pub(super) fn is_threshold(self) -> bool {
        matches!(self, Self::Threshold(_))
    }

    /// Refuses a width, or a level of `confidence`, that no interval can have.
    pub(super) fn validate(self, confidence: f64) -> Result<(), Error> {
        let (Self::Absolute(width) | Self::Relative(width) | Self::Threshold(width)) = self;
        if self.is_threshold() && !(width > 0.0 && width < 1.0) {
            return Err(Error::invalid(
                "threshold",
                format!("{width} is not a rate between 0 and 1"),
            ));
        } else if !(width > 0.0 && width.is_finite()) {
            return Err(Error::invalid(
                "half-width",
                format!("{width} is not a positive number"),
            ));
        }
        if !(confidence > 0.0 && confidence < 1.0) {
            return Err(Error::invalid(
                "confidence",
                format!("{confidence} is not between 0 and 1"),
            ));
        }
        Ok(())
    }
}

/// The target of [`Study::run_until`](crate::Study::run_until).
#[deprecated(
    since = "0.2.0",
    note = "give the half-width and the measure to `Study::until`"
)]
pub struct Precision<'a, T> {
    measure: Box<dyn Fn(&T) -> Reading + 'a>,
    half_width: HalfWidth,
    confidence: f64,
}

impl<'a, T> Precision<'a, T> {
    /// A target for the 95% interval of the mean of `measure`.
    ///
    /// It is not met until 30 values differ from the commonest, so a run of zeros, whose interval
    /// has no width, does not end the study. After a value that is not finite, it is never met.
    pub fn of_mean(half_width: HalfWidth, measure: impl Fn(&T) -> f64 + 'a) -> Self {
        Self::of(half_width, measure)
    }

    /// A target for the exact 95% interval of the rate of `event`, which has a width even when the
    /// event has never happened.
    ///
    /// A comparison with NaN is false, so a NaN counts as "no": if some results may be NaN, use
    /// [`of_defined_rate`](Self::of_defined_rate). While all are, the target is not met.
    pub fn of_rate(half_width: HalfWidth, event: impl Fn(&T) -> bool + 'a) -> Self {
        Self::of(half_width, event)
    }

    /// Like [`of_rate`](Self::of_rate), but leaves out the results for which `event` is `None`.
    pub fn of_defined_rate(half_width: HalfWidth, event: impl Fn(&T) -> Option<bool> + 'a) -> Self {
        Self::of(half_width, event)
    }

    /// Sets the interval's level, which must be between 0 and 1.
    #[must_use]
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.confidence = confidence;
        self
    }

    fn of<R: Into<Reading>>(half_width: HalfWidth, measure: impl Fn(&T) -> R + 'a) -> Self {
        Self {
            measure: Box::new(move |result| measure(result).into()),
            half_width,
            confidence: 0.95,
        }
    }
}

impl<T> fmt::Debug for Precision<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Precision")
            .field("half_width", &self.half_width)
            .field("confidence", &self.confidence)
            .finish_non_exhaustive()
    }
}

impl Study {
    /// Like [`run`](Self::run), but stops as [`Precise`](crate::Status::Precise) once `target` is met.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run), and if the target is malformed or the study is a shard.
    #[deprecated(
        since = "0.2.0",
        note = "use `until(half_width, measure).run(engine, f)`"
    )]
    pub fn run_until<T: Serialize + DeserializeOwned + Send>(
        &self,
        engine: &Engine,
        target: &Precision<'_, T>,
        f: impl Fn(&Task) -> T + Sync,
    ) -> Result<Run<T>, Error> {
        self.validate_target(target.half_width, target.confidence)?;
        let job = Job {
            layout: self.layout(engine, &UNNAMED),
            compute: &single(|task| Ok::<_, Infallible>(f(task))),
            blank: &Pages::default,
        };
        let each = || [(&*target.measure, target.half_width)].into_iter();
        let rule =
            |results: &_, look| stopping::is_precise(results, each(), target.confidence, look);
        let table = self.table(&UNNAMED, job.run(Some(&rule))?);
        Ok(table.into_rows().remove(0))
    }

    pub(crate) fn validate_target(
        &self,
        half_width: HalfWidth,
        confidence: f64,
    ) -> Result<(), Error> {
        half_width.validate(confidence)?;
        if self.shard != Shard::WHOLE {
            let reason = "a target precision, a threshold or a question needs every replication";
            return Err(Error::invalid("shard", reason));
        }
        Ok(())
    }
}
