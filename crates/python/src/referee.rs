//! `certify_game`: Python plays the matches that a referee asks for.

use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use pbssp_certify::{Contest, Pairing, PlayError};
use pyo3::prelude::*;

use crate::solve::{CertificateFields, certificate};
use crate::{call, error};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Terms {
    rows: usize,
    /// `None` in a tournament.
    columns: Option<usize>,
    bounds: [f64; 2],
    gap: f64,
    sigma: Option<f64>,
    confidence: f64,
    max_plays: Option<u64>,
    at_once: usize,
    seed: u64,
    journal: Option<PathBuf>,
    version: String,
    code: Vec<(String, String)>,
}

#[pyclass(module = "pbssp._lib")]
pub(crate) struct Referee {
    /// Empty once it is closed.
    referee: Arc<Mutex<Option<pbssp_certify::Referee>>>,
    asked: Vec<Pairing>,
}

type Verdict = (Vec<f64>, Vec<f64>, f64, CertificateFields, bool, u64);

#[pymethods]
impl Referee {
    #[new]
    fn new(py: Python<'_>, terms: Terms) -> PyResult<Self> {
        let contest = match terms.columns {
            Some(columns) => Contest::game(terms.rows, columns, terms.bounds, terms.gap),
            None => Contest::tournament(terms.rows, terms.bounds, terms.gap),
        };
        let contest = terms.sigma.into_iter().fold(contest, Contest::sigma);
        let contest = terms
            .max_plays
            .into_iter()
            .fold(contest, Contest::max_plays);
        let contest = terms.journal.into_iter().fold(contest, Contest::journal);
        let contest = (terms.code.into_iter()).fold(contest, |contest, (part, digest)| {
            contest.code_digest(part, digest)
        });
        let contest = (contest.confidence(terms.confidence).at_once(terms.at_once))
            .seed(terms.seed)
            .version(terms.version);
        let referee = call::long(py, |_| contest.start().map_err(exception))?;
        Ok(Self {
            referee: Arc::new(Mutex::new(Some(referee))),
            asked: Vec::new(),
        })
    }

    /// The row, the column, the number of matches and the key of each pairing to play.
    fn ask(&mut self, py: Python<'_>) -> PyResult<Vec<(usize, usize, usize, u128)>> {
        let shared = Arc::clone(&self.referee);
        self.asked = call::long(py, move |_| {
            open(&mut shared.lock())?.ask().map_err(exception)
        })?;
        let plain = |one: &Pairing| (one.row, one.column, one.matches, one.task.key());
        Ok(self.asked.iter().map(plain).collect())
    }

    /// Takes the payoffs of the pairing at `position` of the last list.
    fn tell(&self, position: usize, payoffs: Vec<f64>) -> PyResult<()> {
        call::short(|| {
            let told = open(&mut self.referee.lock())?.tell(&self.asked[position], &payoffs);
            told.map_err(exception)
        })
    }

    fn verdict(&self) -> PyResult<Verdict> {
        call::short(|| {
            let verdict = open(&mut self.referee.lock())?.verdict();
            Ok((
                verdict.row_strategy.data.into(),
                verdict.column_strategy.data.into(),
                verdict.value,
                certificate(&verdict.certificate),
                verdict.certified,
                verdict.plays,
            ))
        })
    }

    fn contenders(&self) -> PyResult<Vec<usize>> {
        call::short(|| Ok(open(&mut self.referee.lock())?.verdict().contenders))
    }

    /// Unlocks the journal.
    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(self.referee.lock().take()));
    }
}

fn open(referee: &mut Option<pbssp_certify::Referee>) -> PyResult<&mut pbssp_certify::Referee> {
    referee
        .as_mut()
        .ok_or_else(|| error::bad_input("the referee is closed"))
}

fn exception(error: PlayError) -> PyErr {
    match error {
        PlayError::Engine(error) => error::engine(error),
        PlayError::Journal { .. } => error::JournalMismatch::new_err(error.to_string()),
        // Python knows the labels.
        PlayError::Match {
            row, column, cause, ..
        } => error::BadMatch::new_err((row, column, cause)),
        _ => error::bad_input(error),
    }
}
