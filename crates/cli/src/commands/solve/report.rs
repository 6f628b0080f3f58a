//! What `solve` has to say, before it is laid out in a format.

use pbssp_certify::{Cell, Certificate, Estimate, Method, Spread};
use pbssp_data::{Format, Warning};

use super::flags::SolveFlags;
use super::render;
use crate::{Error, output};

/// A message names at most this many cells.
const MOST_NAMED: usize = 5;

/// The labels of the two coordinates of a cell, and what those are called.
#[derive(Clone, Copy)]
pub struct Axes<'a> {
    pub names: [&'static str; 2],
    pub labels: [&'a [String]; 2],
}

impl Axes<'_> {
    pub fn labels_of(&self, cell: &Cell) -> [&str; 2] {
        [&self.labels[0][cell.first], &self.labels[1][cell.second]]
    }

    pub fn describe(&self, cell: &Cell) -> String {
        let [first, second] = self.labels_of(cell);
        format!("{} {first:?}, {} {second:?}", self.names[0], self.names[1])
    }
}

pub enum Answer<'a> {
    Game {
        value: f64,
        gap: f64,
        strategies: [&'a [f64]; 2],
    },
    Mdp {
        gain: Option<f64>,
        gain_by_state: &'a [f64],
        policy: &'a [Vec<(usize, f64)>],
    },
}

/// The least and the greatest payoff or reward seen.
#[derive(Clone, Copy)]
pub struct Extent(pub [f64; 2]);

impl Extent {
    pub const EMPTY: Self = Self([f64::INFINITY, f64::NEG_INFINITY]);

    #[inline]
    pub fn with(self, value: f64) -> Self {
        Self([self.0[0].min(value), self.0[1].max(value)])
    }

    pub fn width(self) -> f64 {
        (self.0[1] - self.0[0]).clamp(0.0, f64::MAX)
    }
}

pub struct Report<'a> {
    flags: &'a SolveFlags,
    pub axes: Axes<'a>,
    pub format: Format,
    pub extent: Extent,
    /// The method and the number of records, for a log.
    pub log: Option<(Method, u64)>,
    /// What the two payoffs of a tournament's match sum to.
    pub total: Option<f64>,
    /// The certificate, or why there is none.
    pub certificate: Result<Certificate, &'static str>,
    pub needs_samples: Vec<Cell>,
    pub unobserved: Vec<Cell>,
    /// The conventions and heuristics behind the answer.
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl<'a> Report<'a> {
    /// A report on exact input. It tells of the file's `warnings` at once, since they may explain
    /// an error that follows.
    pub fn new(
        flags: &'a SolveFlags,
        axes: Axes<'a>,
        format: Format,
        extent: Extent,
        warnings: &[Warning],
    ) -> Self {
        let mut report = Self {
            flags,
            axes,
            format,
            extent,
            log: None,
            total: None,
            certificate: Err(
                "exact input has no sampling error to bound. If these numbers are averages, give \
                 the log behind them, with --range LO,HI or --sigma S",
            ),
            needs_samples: Vec::new(),
            unobserved: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        };
        warnings
            .iter()
            .for_each(|warning| report.warn(warning.to_string()));
        report
    }

    pub fn warn(&mut self, warning: String) {
        output::warning(format_args!("{}: {warning}", self.flags.name()));
        self.warnings.push(warning);
    }

    /// Makes it a report on a log, and returns the solution. `consequence` says what becomes of
    /// cells with no records.
    pub fn adopt<S>(
        &mut self,
        estimate: Result<Estimate<S>, pbssp_certify::Error>,
        consequence: &str,
    ) -> Result<S, Error> {
        let estimate = estimate.map_err(|error| self.explain(error))?;
        let (method, spread) = (self.flags.method, self.flags.spread());
        self.log = Some((method, estimate.records));
        self.certificate = estimate.certificate.ok_or(match spread {
            None => "declare --range LO,HI or --sigma S to get one",
            Some(_) => "--sigma bounds nothing that has no records; give --range LO,HI instead",
        });
        if estimate.unobserved_count > 0 {
            let named: Vec<_> = estimate
                .unobserved
                .iter()
                .take(MOST_NAMED)
                .map(|cell| self.axes.describe(cell))
                .collect();
            let more = others(estimate.unobserved_count - named.len());
            self.warn(format!(
                "no records of {}{more}. {consequence}",
                named.join("; ")
            ));
        }
        if let Some((cell, deviation)) = estimate.implausible_sigma {
            self.warn(format!(
                "--sigma {} looks too small (a heuristic check): {} has a standard deviation of {}. \
                 The certificate holds only if sigma does",
                spread.map_or(0.0, Spread::deviation),
                self.axes.describe(&cell),
                render::rounded(deviation, deviation, 3),
            ));
        }
        let heuristic = match method {
            Method::Robust if spread.is_none() => {
                Some("The robust means take their scale from the data, which is a heuristic.")
            }
            Method::Rde | Method::PbSsp => {
                Some("The method's settings are heuristic; a certificate does not rest on them.")
            }
            _ => None,
        };
        self.notes.extend(heuristic.map(str::to_owned));
        (self.needs_samples, self.unobserved) = (estimate.needs_samples, estimate.unobserved);
        Ok(estimate.solution)
    }

    /// Puts labels and flags in the place of the library's numbers.
    pub fn explain(&self, error: pbssp_certify::Error) -> Error {
        use pbssp_certify::Error as Cause;
        let reason = match error {
            Cause::TooFewRecords {
                cell,
                needed: 1,
                cells,
                ..
            } => format!(
                "no records of {}{}; add some, or declare --range LO,HI so that the answer allows for any payoff there",
                self.axes.describe(&cell),
                others(cells - 1)
            ),
            Cause::TooFewRecords {
                cell,
                needed,
                cells,
                method,
                ..
            } => format!(
                "--method {method} needs {needed} records of each, one for each call, but there are {} of {}, \
                 the fewest of {cells} with too few; add records, or give --method robust",
                cell.records,
                self.axes.describe(&cell)
            ),
            Cause::DeadEnd { state, .. } => format!(
                "state {:?} is entered but has no records of its own; add what follows it: a step \
                 to itself if it absorbs, or to the start if episodes repeat",
                self.axes.labels[0][state]
            ),
            Cause::TooLarge { .. } => format!("{error}; give --method robust"),
            Cause::Empty => error.to_string(),
            _ => return Error::Failed(format!("{}: {error}", self.flags.name())),
        };
        self.flags.refuse(None, reason)
    }

    pub fn print(mut self, answer: &Answer<'_>) -> Result<(), Error> {
        if self.log.is_none() && self.flags.spread().is_some() {
            self.warn("this is exact input, not a log, so it gets no certificate".to_owned());
        }
        output::print(&render::render(&self, answer, self.flags.format))
    }
}

fn others(count: usize) -> String {
    if count == 0 {
        String::new()
    } else {
        format!(", and {count} more")
    }
}
