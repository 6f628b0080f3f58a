use std::str::FromStr;

use pbssp_sampling::{Level, Observations, Spread};

use crate::Method;
use crate::error::{Error, require_confidence};

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let method = Self::ALL.iter().find(|method| method.name() == name);
        method
            .copied()
            .ok_or_else(|| Error::UnknownMethod(name.to_owned()))
    }
}

/// How to solve a log. The default is [`Method::Robust`], with no spread and so no certificate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub(crate) method: Method,
    pub(crate) spread: Option<Spread>,
    pub(crate) confidence: f64,
    pub(crate) seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            spread: None,
            confidence: 0.95,
            seed: 0,
        }
    }
}

impl Settings {
    /// Chooses the method.
    #[must_use]
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Declares the spread of one payoff or reward, and so asks for a certificate.
    #[must_use]
    pub fn spread(self, spread: Spread) -> Self {
        Self {
            spread: Some(spread),
            ..self
        }
    }

    /// Sets the confidence of the certificate, from 0.5 to below 1. The default is 0.95.
    #[must_use]
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence, ..self }
    }

    /// Sets the seed by which RDE and PB-SSP give parts to calls. Other methods draw nothing.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Use [`method`](Self::method).
    #[deprecated(since = "0.2.0", note = "use `method`")]
    pub fn with_method(self, method: Method) -> Self {
        self.method(method)
    }

    /// Use [`spread`](Self::spread).
    #[deprecated(since = "0.2.0", note = "use `spread`")]
    pub fn with_spread(self, spread: Spread) -> Self {
        self.spread(spread)
    }

    /// Use [`confidence`](Self::confidence), which is checked when the log is solved.
    #[deprecated(since = "0.2.0", note = "use `confidence`")]
    pub fn with_confidence(self, confidence: f64) -> Result<Self, Error> {
        self.confidence(confidence).__checked()
    }

    /// Use [`seed`](Self::seed).
    #[deprecated(since = "0.2.0", note = "use `seed`")]
    pub fn with_seed(self, seed: u64) -> Self {
        self.seed(seed)
    }

    /// Refuses bad settings now, before a long log is read.
    #[doc(hidden)]
    pub fn __checked(self) -> Result<Self, Error> {
        require_confidence(self.confidence).map(|()| self)
    }

    /// Checks that `value` can be a payoff or a reward under these settings.
    ///
    /// # Errors
    ///
    /// If it is outside the declared range, NaN, or above 1e140 in size.
    #[inline]
    pub fn admit(&self, value: f64) -> Result<(), Error> {
        admit(self.spread, value)
    }

    pub(crate) fn level(&self) -> Result<Level, Error> {
        Ok(Level::new(1.0 - self.confidence)?)
    }

    /// The mean of a cell in the fitted problem.
    pub(crate) fn fit(&self, observations: &Observations) -> Option<f64> {
        match self.method {
            Method::Pooled => observations.mean(),
            _ => observations.robust_mean(self.spread),
        }
    }
}

#[inline]
pub(crate) fn admit(spread: Option<Spread>, found: f64) -> Result<(), Error> {
    match spread.and_then(Spread::bounds) {
        Some([low, high]) if found < low || found > high => {
            Err(Error::OutOfRange { found, low, high })
        }
        _ if found.abs() <= Observations::LARGEST => Ok(()),
        _ => Err(Error::NotObservable(found)),
    }
}
