//! One run of a study, from reading its journal to its report.
//!
//! A run goes in *rounds*, each of which finishes every replication below some end. There is one
//! round, unless a target precision must be checked between them.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::crash_log::CrashLog;
use super::cursor::Cursor;
use super::failures::{Failures, TRIAL};
use super::leases::Leases;
use super::pending::Pending;
use super::shared::{Shared, WorkSource};
use super::{Control, Layout, Look, Rule, Sink};
use crate::journal::{self, Codec, Ledger, Writer};
use crate::progress::Meter;
use crate::question::{self, Search};
use crate::results::{Outcome, Tally};
use crate::{Engine, Error, Progress, Report, Status, Study};

/// The message of a replication that the user had skipped.
const SKIPPED: &str = "skipped";

/// All that a run produced. Each row was to cover the replications below its end.
pub(crate) struct Finished<S> {
    pub(crate) tally: Tally<S>,
    pub(crate) ends: Vec<u64>,
    pub(crate) report: Report,
}

pub(crate) struct RunState<S: Sink> {
    /// It comes before the writer, so that its file is removed before the folder is unlocked.
    pub(super) shared: Arc<Shared>,
    pub(crate) study: Study,
    pub(crate) rows: Vec<String>,
    pub(crate) tally: Tally<S>,
    /// Where the last run died, if it did.
    pub(crate) crash: Option<String>,
    pub(super) codec: Codec,
    pub(super) writer: Option<Writer>,
    pub(super) leases: Leases<S>,
    pub(super) meter: Meter,
    /// The number of replications that this run has finished computing.
    pub(super) computed: u64,
    /// The kinds of CPU that would compute.
    pub(super) cpus: BTreeSet<String>,
    /// The end of this round, and those of the later ones.
    end: u64,
    later: std::vec::IntoIter<u64>,
    search: Option<Box<dyn Search>>,
    /// The records of this round's skipped cells, until the manifest has been told of the round.
    unwritten: Option<Vec<u8>>,
    /// For each row, the end at which it met the target.
    precise: Vec<Option<u64>>,
    interruption: Option<Status>,
    is_over: bool,
    report: Report,
}

impl<S: Sink> RunState<S> {
    /// Locks and reads the journal, for rounds that end at `ends`. The manifest is left as it is.
    pub(crate) fn open(
        layout: Layout<'_>,
        blank: &dyn Fn() -> S,
        ends: Vec<u64>,
    ) -> Result<Self, Error> {
        let (mut study, rows) = (layout.study.clone(), layout.rows);
        study.validate_skips(rows)?;
        let search = question::start(&mut study, rows)?;
        // A search chooses each round, once an empty one has ended.
        let (study, ends) = (&study, if search.is_some() { vec![0] } else { ends });
        if let Some(journal) = study.journal.as_ref().filter(|_| !study.redo.is_empty()) {
            journal.set_aside(&study.identity, &study.redo)?;
        }
        let mut tally = Tally::of(rows.len(), blank);
        let mut ledger = Ledger::new(rows.iter().map(String::as_str));
        let (mut writer, mut report) = (None, Report::new(Status::Complete));
        if let Some(journal) = &study.journal {
            let wanted = |_, replication, outcome: Outcome<'_>| {
                replication < study.replications
                    && study.calls().contains(replication)
                    && !(study.retry_failures && matches!(outcome, Outcome::Failure(_)))
            };
            let load = || ledger.load(journal.folder(), &study.identity, wanted, &mut tally);
            let (opened, scanned) = Writer::open(journal, &study.identity, load)?;
            report.notices.extend(opened.warning());
            report.notices.extend(opened.info().twin_warning(rows));
            (writer, report.damage) = (Some(opened), scanned.damage);
        }
        let cursor = Cursor::new(study.calls(), layout.together, ledger.finished());
        let crash_log = study.journal.as_ref().map(|journal| {
            CrashLog::open(
                study.identity.crash_log_path(journal.folder()),
                rows,
                &cursor,
            )
        });
        let name = &study.identity.name;
        let crash = crash_log.as_ref().and_then(|log| log.warning(name, rows));
        report
            .notices
            .iter()
            .for_each(|notice| layout.engine.warn(notice));
        let total = study
            .shard
            .size_in_blocks(study.block(), study.replications);
        let mut state = Self {
            shared: Arc::new(Shared {
                control: Control::new(layout.engine),
                cursor: cursor.into(),
                failures: Failures::new(study, rows.len()).into(),
                parts: Default::default(),
                crash_log,
            }),
            study: study.clone(),
            rows: rows.to_vec(),
            tally,
            crash,
            codec: Codec(study.identity.fingerprint()),
            writer,
            leases: Leases::new(),
            meter: Meter::new(name, (total, study.block()), layout.engine.observer.clone()),
            computed: 0,
            cpus: BTreeSet::from([journal::cpu_kind()]),
            end: 0,
            later: ends.into_iter(),
            search,
            unwritten: None,
            precise: vec![None; rows.len()],
            interruption: None,
            is_over: false,
            report,
        };
        state.begin_round()?;
        Ok(state)
    }

    pub(crate) fn warn_of_crash(&self, engine: &Engine) {
        if let Some(crash) = &self.crash {
            engine.warn(&format!(
                "{crash}; a replication that hangs or aborts can be skipped"
            ));
        }
    }

    pub(crate) fn progress(&self) -> Progress<'_> {
        let is_stopping = self.shared.control.should_stop(Instant::now());
        Progress {
            is_stopping,
            ..self.meter.progress()
        }
    }

    /// Moves on through the rounds that are finished, and says whether there is work to do.
    pub(crate) fn settle(&mut self, rule: Option<&Rule<'_, S>>) -> Result<bool, Error> {
        while !self.is_over {
            let control = &self.shared.control;
            let is_done = self.shared.cursor.lock().is_done(self.computed);
            let is_stopped = !is_done && control.should_stop(Instant::now());
            self.interruption = self.interruption.or(control.take_reason()?);
            self.announce(!is_done && !is_stopped)?;
            self.check_failures()?;
            self.tick(0);
            if !is_done {
                return Ok(!is_stopped);
            }
            self.end_round(rule)?;
            self.begin_round()?;
        }
        Ok(false)
    }

    /// Tells the observer, counting `more` replications that the state does not have yet.
    pub(super) fn tick(&mut self, more: u64) {
        let counts = &mut self.meter.counts;
        counts.done = counts.resumed + self.report.computed + self.computed + more;
        counts.failed = self.shared.failures.lock().count();
        counts.is_stopping = self.shared.control.watch().is_halted();
        self.meter.tick();
    }

    pub(super) fn write(&mut self, records: &[u8]) -> Result<(), Error> {
        match &mut self.writer {
            Some(writer) if !records.is_empty() => writer.append(records),
            _ => Ok(()),
        }
    }

    pub(crate) fn forget_code(&mut self, parts: Option<&[String]>) -> Result<(), Error> {
        let Some(writer) = &mut self.writer else {
            return Ok(());
        };
        writer.update(|info| info.replace_code(&self.study.code, parts))
    }

    pub(super) fn check_failures(&self) -> Result<(), Error> {
        if !self.shared.failures.lock().end_the_run() {
            return Ok(());
        }
        let rows = self.tally.rows.iter().zip(&self.rows);
        let study = &self.study.identity.name;
        let firsts = rows.filter_map(|(row, name)| row.failures(study, name).next());
        let first = firsts.min_by_key(|failure| failure.replication);
        Err(Error::TooManyFailures {
            limit: self
                .study
                .max_failures
                .unwrap_or(TRIAL * self.study.block()),
            is_given_up: self.study.max_failures.is_none(),
            first: Box::new(first.expect("each failure that is counted is in the tally")),
        })
    }

    fn begin_round(&mut self) -> Result<(), Error> {
        let shared = Arc::clone(&self.shared);
        let live: Vec<_> = (0..self.rows.len())
            .filter(|&row| shared.cursor.lock().is_live(row))
            .collect();
        let Some(end) = self.later.next().filter(|_| !live.is_empty()) else {
            self.is_over = true;
            return Ok(());
        };
        let range = std::mem::replace(&mut self.end, end)..end;
        shared.cursor.lock().extend(end);
        for row in live {
            for (&replication, _) in self.tally.rows[row].failures.range(range.clone()) {
                shared.note_failure(row, replication);
            }
        }
        self.meter.counts.resumed += shared.cursor.lock().count_whole(&range);
        self.unwritten = Some(self.skip(range)?);
        self.meter.counts.done = self.meter.counts.resumed + self.report.computed + self.computed;
        self.meter.counts.failed = shared.failures.lock().count();
        Ok(())
    }

    /// Fails the cells in `range` that are to be skipped, and returns their records.
    fn skip(&mut self, range: Range<u64>) -> Result<Vec<u8>, Error> {
        let (mut records, mut pending) = (Vec::new(), Pending::<S>::new());
        let (skips, shard) = (self.study.skips.range(range), self.study.calls());
        let skips = skips.map(|(number, skip)| (number - number % self.study.block(), skip));
        for (replication, skip) in skips.filter(|(first, _)| shard.contains(*first)) {
            let mut cursor = self.shared.cursor.lock();
            let lacking: Vec<_> = cursor.lacks(replication).collect();
            for &row in lacking.iter().filter(|&&row| skip.covers(&self.rows[row])) {
                cursor.hold(row, replication);
                pending.rows.push(row);
                pending.results.push(Err(SKIPPED.to_owned()));
            }
            drop(cursor);
            let count = pending.rows.len();
            if count > 0 {
                pending.replication = replication;
                pending.encode(self.codec, &self.rows, &mut records)?;
                pending.enter(count, &*self.shared, Some(&mut self.tally));
                self.report.computed += u64::from(count == lacking.len());
            }
        }
        Ok(records)
    }

    /// Tells the manifest of a new round, which must come before its records.
    fn announce(&mut self, has_work: bool) -> Result<(), Error> {
        let Some(records) = self.unwritten.take() else {
            return Ok(());
        };
        let none = BTreeSet::new();
        let cpus = if has_work { &self.cpus } else { &none };
        if has_work {
            self.report.cpus = cpus.iter().cloned().collect();
        }
        let ends = self.ends();
        if let Some(writer) = &mut self.writer {
            writer.update(|info| {
                info.add_rows(self.rows.iter().map(String::as_str).zip(ends));
                info.add_notes(&self.study.notes);
                self.study.purpose.write(info.notes_mut());
                info.add_cpus(cpus);
                if has_work {
                    info.add_code(&self.study.code);
                }
            })?;
            self.report.cpus = writer.info().cpus().map(str::to_owned).collect();
        }
        self.write(&records)
    }

    fn end_round(&mut self, rule: Option<&Rule<'_, S>>) -> Result<(), Error> {
        // A replication that lacked only a row which has been given up was never begun.
        let size = self.study.calls().size(0..self.end);
        self.meter.counts.resumed = size - self.report.computed - self.computed;
        if let Some(search) = &mut self.search {
            let stores = self
                .tally
                .rows
                .iter()
                .filter_map(|row| row.values.columns());
            let round = search.step(&Vec::from_iter(stores), self.end)?;
            let (rows, end) = round.map_or((Vec::new(), self.end), |round| (round.rows, round.end));
            self.study.purpose.answer = Some(search.answer());
            self.precise
                .iter_mut()
                .for_each(|stop| *stop = stop.or(Some(self.end)));
            rows.iter().for_each(|&row| self.precise[row] = None);
            self.shared.cursor.lock().set_live(&rows);
            self.later = vec![end.min(self.study.replications)].into_iter();
        }
        let Some(rule) = rule else { return Ok(()) };
        let look = Look {
            end: self.end,
            row: 0,
            stops_means: self.study.may_stop(self.end, true),
            stops_rates: self.study.may_stop(self.end, false),
        };
        let mut cursor = self.shared.cursor.lock();
        for (row, tally) in self.tally.rows.iter().enumerate() {
            if cursor.is_live(row) && rule(&tally.values, Look { row, ..look }) {
                cursor.end_row(row);
                self.precise[row] = Some(self.end);
            }
        }
        Ok(())
    }

    fn ends(&self) -> Vec<u64> {
        let ends = self.precise.iter();
        ends.map(|end| end.unwrap_or(self.end)).collect()
    }

    /// Syncs the journal and tells the observer, whether or not the run has `ended` well.
    pub(crate) fn close(
        mut self,
        ended: Result<(), Error>,
        blank: &dyn Fn() -> S,
    ) -> Result<Finished<S>, Error> {
        let rows = self.rows.iter().zip(&self.precise);
        let stopped = rows.filter_map(|(row, end)| Some((&**row, (*end)?)));
        let synced = self.writer.as_mut().map_or(Ok(()), |writer| {
            writer.sync().and_then(|()| {
                writer.update(|info| {
                    info.note_stops(stopped);
                    self.study.purpose.write(info.notes_mut());
                })
            })
        });
        self.meter.counts.is_last = true;
        self.tick(0);
        ended.and(synced)?;

        let ends = self.ends();
        self.forget_beyond(&ends, blank)?;
        let given_up = self.forget_given_up(blank);
        let counts = self.meter.counts;
        let precise = self.precise.iter().flatten().count();
        let mut report = self.report;
        let answer = self.study.purpose.answer.as_ref();
        report.notes = self.study.notes.clone();
        self.study.purpose.write(&mut report.notes);
        report.status = match self.is_over {
            false => self.interruption.unwrap_or(Status::Cancelled),
            true if answer.is_some_and(|answer| !answer.certified) => Status::Complete,
            true if precise > 0 && precise + given_up.len() >= ends.len() => Status::Precise,
            true => Status::Complete,
        };
        if report.status == Status::Complete && precise > 0 && answer.is_none() {
            let rows = (0..ends.len()).filter(|&row| self.precise[row].is_none());
            report.note_imprecise(rows.map(|row| &*self.rows[row]));
        }
        let info = self.writer.as_ref().map(Writer::info);
        report.notices.extend(info.and_then(|i| i.code_warning()));
        report.note_given_up(
            given_up.iter().map(|&row| &*self.rows[row]),
            TRIAL * self.study.block(),
        );
        report.computed += self.computed + self.shared.parts.lock().len() as u64;
        (report.resumed, report.elapsed) = (counts.resumed, counts.elapsed);
        report.task_times = self.tally.times.clone();
        for warning in report.warnings() {
            tracing::info!("{warning}");
        }
        let status = report.status;
        tracing::info!(%status, report.computed, report.resumed, counts.failed, "ended");
        Ok(Finished {
            tally: self.tally,
            ends,
            report,
        })
    }

    /// A summary cannot give back what the journal held past the end of its row, so it is made
    /// again without.
    fn forget_beyond(&mut self, ends: &[u64], blank: &dyn Fn() -> S) -> Result<(), Error> {
        let cursor = self.shared.cursor.lock();
        let is_beyond = |row: usize| cursor.held(row).max() >= Some(ends[row]);
        if let Some(journal) = &self.study.journal
            && !S::KEEPS_VALUES
            && (0..ends.len()).any(is_beyond)
        {
            self.tally = Tally::of(ends.len(), blank);
            let wanted = |row: usize, replication, _: Outcome<'_>| replication < ends[row];
            let mut ledger = Ledger::new(self.rows.iter().map(String::as_str));
            let identity = &self.study.identity;
            ledger.load(journal.folder(), identity, wanted, &mut self.tally)?;
        }
        Ok(())
    }

    /// Cuts the rows that were given up back to their trial, since how far they got beyond it
    /// depends on the threads. Returns their positions.
    fn forget_given_up(&mut self, blank: &dyn Fn() -> S) -> Vec<usize> {
        let failures = self.shared.failures.lock();
        let rows = (0..self.rows.len()).filter(|&row| failures.is_given_up(row));
        let rows: Vec<_> = rows.collect();
        for &row in &rows {
            let row = &mut self.tally.rows[row];
            row.values = blank();
            row.failures.split_off(&failures.trial_end);
        }
        rows
    }
}
