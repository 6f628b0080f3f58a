//! The journal. Each batch is a study of the engine's, whose replications are the batch's pairings
//! in the order in which they were told.

use std::collections::HashMap;
use std::time::Duration;

use pbssp_engine::{Engine, Error, Journal, Session, Study};
use serde::{Deserialize, Serialize};

/// The note that holds the budget under which a batch was planned.
const BUDGET: &str = "max_plays";

/// A finished pairing.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    /// Its place in the batch.
    pub pairing: usize,
    pub row: usize,
    pub column: usize,
    pub payoffs: Vec<f64>,
}

pub(super) struct BatchJournal {
    journal: Option<Journal>,
    /// Of each batch that an earlier run began.
    budgets: HashMap<String, u64>,
    /// Of the present batch.
    study: Option<Study>,
    session: Option<Session<'static, Record>>,
}

impl BatchJournal {
    pub fn new(journal: Option<Journal>) -> Result<Self, Error> {
        let studies = match journal.as_ref().map(Journal::studies) {
            None | Some(Err(Error::NotFound { .. })) => Vec::new(),
            Some(studies) => studies?,
        };
        let budgets = (studies.iter())
            .filter_map(|study| Some((study.name().to_owned(), study.note(BUDGET)?.parse().ok()?)))
            .collect();
        Ok(Self {
            journal,
            budgets,
            study: None,
            session: None,
        })
    }

    pub fn budget(&self, batch: &str) -> Option<u64> {
        self.budgets.get(batch).copied()
    }

    /// Begins a batch, and returns the records that it has already. A batch with no pairings gets a
    /// study too, so that its budget is on record.
    pub fn open(
        &mut self,
        study: Study,
        pairings: usize,
        budget: u64,
    ) -> Result<Vec<Record>, Error> {
        let Some(journal) = &self.journal else {
            return Ok(Vec::new());
        };
        self.session = None;
        let study = study.journal(journal).note(BUDGET, budget.to_string());
        let study = self
            .study
            .insert(study.replications(pairings.max(1) as u64));
        let session = self.session.insert(open(study)?);
        // The first claim writes the manifest.
        if let Some(cell) = session.claim(1)? {
            session.release(cell)?;
        }
        Ok(session
            .results(0)
            .map(|(_, record)| record.clone())
            .collect())
    }

    /// Hands a record to the operating system. After a failure, the next write opens the files anew.
    pub fn write(&mut self, record: Record) -> Result<(), Error> {
        let Some(study) = &self.study else {
            return Ok(());
        };
        let mut session = self.session.take().map_or_else(|| open(study), Ok)?;
        if let Some(cell) = session.claim(1)? {
            session.accept(cell, vec![Ok(record)], Duration::ZERO)?;
        }
        self.session = Some(session);
        Ok(())
    }

    /// Waits until the batch is on the disk.
    pub fn close(&mut self) -> Result<(), Error> {
        self.session
            .take()
            .map_or(Ok(()), |session| session.finish().map(drop))
    }
}

fn open(study: &Study) -> Result<Session<'static, Record>, Error> {
    study.grid([()]).open(&Engine::in_current_pool())
}
