//! Joining the folders of several shards.

use std::collections::BTreeMap;
use std::path::Path;

use super::conflicts::{Comparison, Conflict};
use super::scan::scan;
use super::{Codec, Journal, Ledger, StudyInfo, Writer};
use crate::{Damage, Error, Missing, report};

const WRITE_BYTES: usize = 1 << 20;

/// What [`Journal::merge`] did to one study. Counts are of outcomes: one for each row of each
/// replication.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The study, as the merged folder now describes it.
    pub study: StudyInfo,
    /// How many were copied.
    pub added: u64,
    /// How many were dropped, because the merged folder had them already.
    pub duplicates: u64,
    /// How many results had a duplicate with another value. The merged folder's own is kept, or
    /// else that of the source whose path sorts first.
    pub conflicts: u64,
    /// The rows that still lack replications, by name. Empty if the study is complete.
    pub missing: Vec<(String, Missing)>,
    /// The damaged stretches that were skipped.
    pub damage: Vec<Damage>,
    first_conflict: Option<Conflict>,
    unlocked: Option<String>,
}

impl Merged {
    /// What a user should be told, a line each: missing replications, duplicates that differ,
    /// mixed versions of the code, damage, mixed kinds of CPU, and a folder that cannot be locked.
    pub fn warnings(&self) -> Vec<String> {
        let study = self.study.name();
        let missing = self
            .missing
            .iter()
            .map(|(row, missing)| match row.as_str() {
                "" => format!("study {study:?} lacks replications {missing}"),
                _ => format!("study {study:?}, row {row:?}, lacks replications {missing}"),
            });
        let cpus: Vec<_> = self.study.cpus().map(str::to_owned).collect();
        let conflict = self.first_conflict.as_ref().map(|first| {
            format!(
                "the folders disagree on {} of the results of study {study:?}, such as {first}; \
                 they come from different code or kinds of CPU, or from draws that are not the task's",
                self.conflicts
            )
        });
        missing
            .chain(conflict)
            .chain(self.study.code_warning())
            .chain(report::warnings(&self.damage, &cpus))
            .chain(self.unlocked.clone())
            .collect()
    }
}

/// The folders that hold one study, with what each says about it.
type Parts<'a> = Vec<(&'a Path, StudyInfo)>;

pub(super) fn merge(target: &Journal, mut sources: Vec<Journal>) -> Result<Vec<Merged>, Error> {
    // Two kinds of CPU may disagree on a duplicate. Sorting fixes which of them is kept.
    sources.sort_by(|a, b| a.folder().cmp(b.folder()));
    // A shard that is starting, or was killed as it started, has only its lock file.
    sources.retain(|source| {
        let is_empty = matches!(source.studies(), Err(Error::NotFound { .. }));
        !(is_empty && source.folder().join(super::lock::FILE_NAME).exists())
    });
    let mut studies = BTreeMap::<String, Parts<'_>>::new();
    for source in &sources {
        for info in source.studies()? {
            let parts = studies.entry(info.name().to_owned()).or_default();
            if let Some((_, first)) = parts.first() {
                info.identity().check(first.identity(), source.folder())?;
            }
            parts.push((source.folder(), info));
        }
    }
    // A shard that was stopped early lacks the later studies, but all shards have the first.
    if !studies.values().any(|parts| parts.len() == sources.len()) {
        return Err(Error::invalid("journals to merge", unrelated(&studies)));
    }
    for (name, parts) in &studies {
        if let Some(recorded) = StudyInfo::load(target.folder(), name)? {
            recorded
                .identity()
                .check(parts[0].1.identity(), target.folder())?;
        }
    }
    studies
        .values()
        .map(|parts| merge_study(target, parts))
        .collect()
}

fn unrelated(studies: &BTreeMap<String, Parts<'_>>) -> String {
    if studies.is_empty() {
        return "none holds a study".to_owned();
    }
    let place = |(name, parts): (_, &Parts<'_>)| format!("{} holds {name:?}", parts[0].0.display());
    let places: Vec<_> = studies.iter().map(place).collect();
    format!("they are of different studies ({})", places.join(", "))
}

fn merge_study(target: &Journal, parts: &Parts<'_>) -> Result<Merged, Error> {
    let identity = parts[0].1.identity();
    let (mut writer, scanned) = Writer::open(target, identity, || {
        scan(target.folder(), identity, |_| Ok(()))
    })?;
    writer.update(|info| parts.iter().for_each(|(_, part)| info.absorb(part)))?;
    let study = writer.info().clone();

    let mut ledger = Ledger::new(study.rows().map(|(name, _)| name));
    let mut comparison = Comparison::new(study.rows().count());
    let mut admit = |row: &str, replication, outcome: super::Outcome<'_>| {
        let row = ledger.position(row)?;
        comparison.see(row, replication, outcome);
        Some(ledger.admit(row, replication, outcome))
    };
    scan(target.folder(), identity, |record| {
        for (row, outcome) in record.entries() {
            admit(row, record.replication, outcome);
        }
        Ok(())
    })?;

    let codec = Codec(identity.fingerprint());
    let (mut added, mut duplicates, mut damage) = (0, 0, scanned.damage);
    let mut pending = Vec::new();
    for (folder, _) in parts {
        let scanned = scan(folder, identity, |record| {
            codec.copy(&mut pending, record, |row, outcome| {
                let news = admit(row, record.replication, outcome);
                added += u64::from(news == Some(true));
                duplicates += u64::from(news == Some(false));
                news == Some(true)
            });
            if pending.len() >= WRITE_BYTES {
                writer.append(&pending)?;
                pending.clear();
            }
            Ok(())
        })?;
        damage.extend(scanned.damage);
    }
    writer.append(&pending)?;
    writer.sync()?;

    // A new target holds only copies, and their sources are what the user needs named.
    let own = (scanned.length > 0).then(|| target.folder());
    let folders: Vec<_> = own
        .into_iter()
        .chain(parts.iter().map(|part| part.0))
        .collect();
    let (conflicts, first_conflict) = comparison.conclude(&folders, identity, &ledger)?;

    let gaps = study
        .rows()
        .zip(ledger.finished())
        .map(|((name, end), finished)| {
            (
                name.to_owned(),
                Missing::of_blocks(finished.iter(), study.block().unwrap_or(1), end),
            )
        });
    let missing = gaps.filter(|(_, missing)| missing.count > 0).collect();
    Ok(Merged {
        study,
        added,
        duplicates,
        conflicts,
        missing,
        damage,
        first_conflict,
        unlocked: writer.warning(),
    })
}
