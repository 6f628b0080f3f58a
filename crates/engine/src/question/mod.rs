//! Studies that choose where to run, and stop when their question is answered.

mod best;
mod curve;
mod least;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::columns::ColumnStore;
use crate::{Error, Study};
pub(crate) use curve::Curve;

/// The note in which a journal keeps what its latest run asked.
const NOTE: &str = "pbssp.question";

/// What a study over a grid is run to find out. See [`Blocks::ask`](crate::Blocks::ask).
#[derive(Clone, Debug)]
#[must_use]
pub struct Question {
    measure: String,
    kind: Kind,
    minimize: bool,
    bounds: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Best { within: f64 },
    Least { target: f64, tolerance: f64 },
}

impl Question {
    /// Which point has the greatest mean of `measure`, or a mean no more than `within` from that?
    ///
    /// Points are dropped as others are seen to beat them. The answer is proved for booleans, or
    /// given [`bounds`](Self::bounds). Otherwise the range seen so far stands in for them.
    pub fn best(measure: &str, within: f64) -> Self {
        Self::new(measure, Kind::Best { within })
    }

    /// At which level does the rate of the boolean `measure` first reach `target`?
    ///
    /// The grid must vary one factor, over positive numbers, and the rate must not fall as the level
    /// rises. The search ends when the level is known to within a factor of `1 + tolerance`.
    pub fn least(measure: &str, target: f64, tolerance: f64) -> Self {
        Self::new(measure, Kind::Least { target, tolerance })
    }

    /// Makes the [`best`](Self::best) point the one with the least mean.
    pub fn minimize(mut self) -> Self {
        self.minimize = true;
        self
    }

    /// Declares that the measure of [`best`](Self::best) always lies from `low` to `high`. A value
    /// outside ends the run with an error.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.bounds = Some((low, high));
        self
    }

    fn new(measure: &str, kind: Kind) -> Self {
        Self {
            measure: measure.to_owned(),
            kind,
            minimize: false,
            bounds: None,
        }
    }

    /// The measure's number in each store. It is an error if there are results, and none has it.
    fn find(&self, stores: &[&ColumnStore]) -> Result<Vec<Option<usize>>, Error> {
        let found = Vec::from_iter(stores.iter().map(|store| {
            store
                .find_all(&self.measure)
                .try_into()
                .ok()
                .map(|[one]: [usize; 1]| one)
        }));
        let known = stores.iter().flat_map(|store| store.measures());
        let mut known = known
            .map(|measure| measure.name.replace(crate::columns::TERM, "."))
            .peekable();
        if known.peek().is_some() && found.iter().all(Option::is_none) {
            return Err(crate::analysis::unknown("measure", &self.measure, known));
        }
        Ok(found)
    }
}

/// What is known of a [`Question`]. It names points by their [rows](crate::Run::name).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// What is known, with what confidence, and what it assumes, in one sentence.
    pub statement: String,
    /// Whether the question was settled within the budget.
    pub certified: bool,
    /// Whether the statement rests on declared bounds or on booleans, and not on a range seen.
    pub proved: bool,
    /// The best point, or the level nearest to the geometric mean of `low` and `high`.
    pub point: Option<String>,
    /// The points that may still be the best, the leader first.
    pub contenders: Vec<String>,
    /// The least level that may be the first to reach the target, unless none can.
    pub low: Option<f64>,
    /// The least level that is proved to reach it.
    pub high: Option<f64>,
    /// For a search of levels, the curve that guided it.
    pub(crate) curve: Option<Curve>,
}

/// What a run was asked to decide, which its tables and its report show.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Purpose {
    /// Each measure whose rate is tested against a threshold.
    pub(crate) thresholds: Vec<(String, f64)>,
    pub(crate) confidence: f64,
    pub(crate) answer: Option<Answer>,
}

impl Purpose {
    pub(crate) fn read(notes: &BTreeMap<String, String>) -> Self {
        notes
            .get(NOTE)
            .and_then(|text| serde_json::from_str(text).ok())
            .unwrap_or_default()
    }

    /// Replaces the note of an earlier run. A journal that never had a question gets none.
    pub(crate) fn write(&self, notes: &mut BTreeMap<String, String>) {
        match serde_json::to_string(self) {
            Ok(text) if !self.thresholds.is_empty() || self.answer.is_some() => {
                notes.insert(NOTE.to_owned(), text)
            }
            _ => notes.remove(NOTE),
        };
    }

    /// Whether each row has replications of its own, and is not meant to have the others.
    pub(crate) fn is_sparse(&self) -> bool {
        self.answer
            .as_ref()
            .is_some_and(|answer| answer.curve.is_some())
    }
}

/// The next replications to run: those of `rows`, from the last round's end to this one's.
pub(crate) struct Round {
    pub(crate) rows: Vec<usize>,
    pub(crate) end: u64,
}

/// A question on its way to an answer. It sees only whole rounds, in order, so a run that resumes
/// takes the same steps again.
pub(crate) trait Search: Send + Sync {
    /// Takes in the round that has ended at `end`, which is 0 at first, and chooses the next.
    fn step(&mut self, stores: &[&ColumnStore], end: u64) -> Result<Option<Round>, Error>;

    fn answer(&self) -> Answer;
}

/// Starts the search for the study's question, if it has one. A search of levels gives each
/// replication to one level, so the study's number is raised to that of all levels together.
pub(crate) fn start(study: &mut Study, rows: &[String]) -> Result<Option<Box<dyn Search>>, Error> {
    let Some(question) = study.question.clone() else {
        return Ok(None);
    };
    study.validate_target(crate::HalfWidth::Absolute(1.0), study.purpose.confidence)?;
    Ok(Some(match question.kind {
        Kind::Best { within } => Box::new(best::Elimination::new(question, within, study, rows)?),
        Kind::Least { target, tolerance } => {
            let search = least::Bracket::new(question, (target, tolerance), study, rows)?;
            let most = study.replications.next_multiple_of(study.block());
            study.replications = crate::shard::MAX_REPLICATIONS.min(most * rows.len() as u64);
            Box::new(search)
        }
    }))
}

/// A share in per cent, without the rounding error of multiplying.
pub(crate) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e10).round() / 1e8)
}
