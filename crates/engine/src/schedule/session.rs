//! One run of a study, from reading its journal to its report.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Instant;

use roaring::RoaringTreemap;

use super::cursor::Cursor;
use super::supervisor::Supervisor;
use super::{Control, Job, Lanes, Outlets, Peers, Sink};
use crate::journal::{self, Ledger, Outcome, Writer};
use crate::progress::Meter;
use crate::results::Tally;
use crate::{Damage, Error, Report, Status};

/// All that a run produced. It was to cover the replications below `end`.
pub(crate) struct Finished<S> {
    pub(crate) tally: Tally<S>,
    pub(crate) end: u64,
    pub(crate) report: Report,
}

pub(crate) struct Session<'a, S: Sink> {
    job: &'a Job<'a, S::Value>,
    tally: Tally<S>,
    /// For each row, the replications that the journal held at the start.
    finished: Vec<RoaringTreemap>,
    writer: Option<Writer>,
    peers: Option<&'a mut (dyn Peers + 'a)>,
    damage: Vec<Damage>,
    cpus: BTreeSet<String>,
    meter: Meter<'a>,
    end: u64,
}

impl<'a, S: Sink> Session<'a, S> {
    /// Runs `job`, with `drive` to decide how far: it calls [`advance`](Self::advance).
    pub(crate) fn run(
        job: &'a Job<'a, S::Value>,
        drive: impl FnOnce(&mut Session<'_, S>) -> Result<Status, Error>,
    ) -> Result<Finished<S>, Error> {
        let _span = job.study.span().entered();
        job.study.validate()?;
        #[cfg(feature = "mpi")]
        if let Some(link) = &job.engine.cluster {
            return crate::cluster::run(link, job, drive);
        }
        Self::lead(job, None, drive)
    }

    /// Runs `job` in the process that owns its journal and its results.
    pub(crate) fn lead(
        job: &'a Job<'a, S::Value>,
        peers: Option<&'a mut (dyn Peers + 'a)>,
        drive: impl FnOnce(&mut Session<'_, S>) -> Result<Status, Error>,
    ) -> Result<Finished<S>, Error> {
        let mut session = Self {
            peers,
            ..Self::open(job)?
        };
        let status = drive(&mut session);
        let synced = session.writer.as_mut().map_or(Ok(()), Writer::sync);
        session.meter.finish();
        let status = status?;
        synced?;
        Ok(session.finish(status))
    }

    pub(crate) fn tally(&self) -> &Tally<S> {
        &self.tally
    }

    fn open(job: &'a Job<'a, S::Value>) -> Result<Self, Error> {
        let study = job.study;
        let mut tally = Tally::new(job.rows.len());
        let mut ledger = Ledger::new(job.rows.iter().map(String::as_str));
        let (mut writer, mut damage) = (None, Vec::new());
        if let Some(journal) = &study.journal {
            let wanted = |_, replication, outcome: Outcome<'_>| {
                replication < study.replications
                    && study.shard.contains(replication)
                    && !(study.retry_failures && matches!(outcome, Outcome::Failure(_)))
            };
            let load = || ledger.load(journal.folder(), &study.identity, wanted, &mut tally);
            let (opened, scanned) = Writer::open(journal, &study.identity, load)?;
            (writer, damage) = (Some(opened), scanned.damage);
        }
        let total = study.shard.size(0..study.replications);
        Ok(Self {
            job,
            tally,
            finished: ledger.finished(),
            writer,
            peers: None,
            damage,
            cpus: BTreeSet::new(),
            meter: Meter::new(&study.identity.name, total, job.engine.observer.as_ref()),
            end: 0,
        })
    }

    /// Computes what is missing below `end`. Returns [`Status::Complete`] or an interruption.
    pub(crate) fn advance(&mut self, end: u64) -> Result<Status, Error> {
        let study = self.job.study;
        let range = std::mem::replace(&mut self.end, end)..end;
        let whole = journal::common(&self.finished);
        let resumed = whole.rank(end - 1) - self.meter.progress.resumed;
        let progress = &mut self.meter.progress;
        progress.resumed += resumed;
        progress.done += resumed;
        self.check_failures()?;

        let is_complete = |session: &Self| session.meter.progress.done == study.shard.size(0..end);
        let mut interruption = self.job.engine.interruption(Instant::now());
        let has_work = !is_complete(self) && interruption.is_none();
        if has_work {
            self.cpus.insert(journal::cpu_kind());
            self.cpus
                .extend(self.peers.iter().flat_map(|peers| peers.cpus()).cloned());
        }
        if let Some(writer) = &mut self.writer {
            writer.update(|info| {
                info.add_rows(self.job.rows.iter().map(|row| (row.as_str(), end)));
                info.add_notes(&study.notes);
                info.add_cpus(&self.cpus);
            })?;
        }
        self.meter.tick();
        if has_work {
            interruption = self.compute(range)?;
            self.check_failures()?;
        }
        Ok(interruption
            .filter(|_| !is_complete(self))
            .unwrap_or(Status::Complete))
    }

    fn compute(&mut self, range: Range<u64>) -> Result<Option<Status>, Error> {
        let failed = self.tally.failed_below(range.end);
        let Self {
            job,
            finished,
            writer,
            meter,
            peers,
            tally,
            ..
        } = self;
        let control = Control::new(job.engine).limit_failures(failed, job.study.max_failures);
        let cursor = Cursor::new(range, job.study.shard, finished);
        let outlets = Outlets {
            keep: true,
            send: writer.is_some(),
        };
        let lanes = Lanes::<S>::new(job, &cursor, &control, outlets);
        let supervisor = Supervisor {
            job,
            source: &cursor,
            control: &control,
            writer: writer.as_mut(),
            peers: peers.as_deref_mut(),
            meter,
            tally,
        };
        let computed = lanes.run(|inbox| supervisor.watch(&lanes, inbox))?;
        tally.absorb(computed);
        control.take_reason()
    }

    fn check_failures(&mut self) -> Result<(), Error> {
        let Job { study, rows, .. } = self.job;
        let limit = study.max_failures;
        self.meter.progress.failed = self.tally.failed_below(self.end).len() as u64;
        let firsts = self.tally.rows.iter().zip(*rows);
        let firsts =
            firsts.filter_map(|(row, name)| row.failures(&study.identity.name, name).next());
        match firsts.min_by_key(|failure| failure.replication) {
            Some(first) if self.meter.progress.failed > limit => Err(Error::TooManyFailures {
                limit,
                first: Box::new(first),
            }),
            _ => Ok(()),
        }
    }

    fn finish(self, status: Status) -> Finished<S> {
        let progress = self.meter.progress;
        let report = Report {
            status,
            computed: progress.done - progress.resumed,
            resumed: progress.resumed,
            elapsed: progress.elapsed,
            task_times: self.tally.times.clone(),
            cpus: match &self.writer {
                Some(writer) => writer.info().cpus().map(str::to_owned).collect(),
                None => self.cpus.into_iter().collect(),
            },
            damage: self.damage,
        };
        for warning in report.warnings() {
            tracing::info!("{warning}");
        }
        tracing::info!(%status, report.computed, report.resumed, progress.failed, "ended");
        Finished {
            tally: self.tally,
            end: self.end,
            report,
        }
    }
}
