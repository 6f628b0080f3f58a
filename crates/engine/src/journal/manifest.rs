//! The small JSON file that says what a study's records are.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::FORMAT;
use crate::Error;

const SUFFIX: &str = ".study.json";

/// The note in which release 0.1.0 kept the one digest of a Python study's function.
const DIGEST_NOTE: &str = "python";

/// For each part of a study's code, its digests.
pub(crate) type Code = BTreeMap<String, BTreeSet<String>>;

/// Everything that decides a study's results, as far as the engine can know.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) version: String,
    pub(crate) settings: BTreeMap<String, String>,
    /// The replications that each call computes, if they come in blocks.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) block: Option<u64>,
}

impl Identity {
    /// Ties a file of records to its manifest.
    pub(crate) fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.seed.to_le_bytes());
        let settings = self.settings.iter().flat_map(|(name, value)| [name, value]);
        for text in [&self.name, &self.version].into_iter().chain(settings) {
            hasher.update(&(text.len() as u64).to_le_bytes());
            hasher.update(text.as_bytes());
        }
        self.block
            .inspect(|block| hasher.update(&block.to_le_bytes()));
        hasher.finalize()
    }

    /// The oldest version of the file format that can hold the study.
    pub(super) fn format(&self) -> u32 {
        if self.block.is_some() { 2 } else { 1 }
    }

    /// Refuses `requested` if it differs from this identity, which `folder` holds.
    pub(crate) fn check(&self, requested: &Self, folder: &Path) -> Result<(), Error> {
        let seeds = [self, requested].map(|identity| identity.seed.to_string());
        let blocks = [self, requested].map(|identity| identity.block.map(|size| size.to_string()));
        let fixed = [
            ("study", Some(&self.name), Some(&requested.name)),
            ("seed", Some(&seeds[0]), Some(&seeds[1])),
            ("version", Some(&self.version), Some(&requested.version)),
            ("block", blocks[0].as_ref(), blocks[1].as_ref()),
        ];
        let names = self.settings.keys().chain(requested.settings.keys());
        let declared = names.map(|name| {
            (
                &**name,
                self.settings.get(name),
                requested.settings.get(name),
            )
        });
        let Some((setting, old, new)) = fixed
            .into_iter()
            .chain(declared)
            .find(|(_, old, new)| old != new)
        else {
            return Ok(());
        };
        let shown = |value: Option<&String>| value.map_or("(not set)", String::as_str).to_owned();
        Err(Error::Mismatch {
            folder: folder.to_owned(),
            study: self.name.clone(),
            setting: setting.to_owned(),
            recorded: shown(old),
            requested: shown(new),
        })
    }

    pub(super) fn records_path(&self, folder: &Path) -> PathBuf {
        folder.join(file_stem(&self.name) + ".journal")
    }

    pub(crate) fn crash_log_path(&self, folder: &Path) -> PathBuf {
        folder.join(file_stem(&self.name) + ".running")
    }
}

/// The name itself if every file system takes it as it is, and otherwise a likeness and a hash.
fn file_stem(study: &str) -> String {
    let plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-' || c == '_';
    let likeness = study.chars().take(64).map(|c| c.to_ascii_lowercase());
    let likeness: String = likeness.map(|c| if plain(c) { c } else { '_' }).collect();
    if likeness == study {
        return likeness;
    }
    format!("{likeness}.{:08x}", crc32fast::hash(study.as_bytes()))
}

/// What a [`Journal`](crate::Journal) says about one study, apart from its results.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StudyInfo(Manifest);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Manifest {
    format: u32,
    study: Identity,
    rows: Vec<Row>,
    cpus: BTreeSet<String>,
    notes: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Code::is_empty")]
    code: Code,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Row {
    name: String,
    replications: u64,
    /// The most replications at which a run has stopped it for being precise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    stopped: Option<u64>,
}

impl StudyInfo {
    /// The study's name.
    pub fn name(&self) -> &str {
        &self.0.study.name
    }

    /// Its [seed](crate::Study::seed).
    pub fn seed(&self) -> u64 {
        self.0.study.seed
    }

    /// Its [version](crate::Study::version).
    pub fn version(&self) -> &str {
        &self.0.study.version
    }

    /// The name and text of each [setting](crate::Study::setting), in the order of the names.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .study
            .settings
            .iter()
            .map(|(name, value)| (&**name, &**value))
    }

    /// The latest text of the [note](crate::Study::note) of that name.
    pub fn note(&self, name: &str) -> Option<&str> {
        self.0.notes.get(name).map(String::as_str)
    }

    /// The name of each row, and the most replications that a run has asked of it.
    pub fn rows(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0.rows.iter().map(|row| (&*row.name, row.replications))
    }

    /// The kinds of CPU that have computed its results.
    pub fn cpus(&self) -> impl Iterator<Item = &str> {
        self.0.cpus.iter().map(String::as_str)
    }

    /// Each part of the [code](crate::Study::code_digest), with each digest that it had in a run
    /// which computed results.
    pub fn code_digests(&self) -> impl Iterator<Item = (&str, &str)> {
        let parts = self.0.code.iter();
        parts.flat_map(|(part, digests)| digests.iter().map(move |digest| (&**part, &**digest)))
    }

    /// What to tell a user if the results come from more than one version of the code.
    pub fn code_warning(&self) -> Option<String> {
        let changed = self.0.code.iter().filter(|(_, digests)| digests.len() > 1);
        let parts: Vec<_> = changed.map(|(part, _)| format!("`{part}`")).collect();
        let named = match parts.len() {
            0 => return None,
            1..=4 => parts.join(", "),
            count => format!("{} and {} more", parts[..3].join(", "), count - 3),
        };
        Some(format!(
            "the journal holds results of more than one version of the code, which has changed in \
             {named}. If the change can alter a result, run the study again in a new folder"
        ))
    }

    /// What to tell a user if one of `rows` is new, and differs from a recorded row only as the
    /// level `1` does from `1.0`.
    pub(crate) fn twin_warning(&self, rows: &[String]) -> Option<String> {
        let known: HashSet<_> = self.rows().map(|(name, _)| name).collect();
        let mut new = rows.iter().filter(|row| !known.contains(row.as_str()));
        let (mut recorded, asked) = (HashMap::new(), HashSet::<_>::from_iter(rows));
        for (name, _) in self.rows() {
            // A run that asks for both means both.
            if !asked.contains(&name.to_owned()) {
                recorded.insert(as_integers(name), name);
            }
        }
        let (new, old) = new.find_map(|row| Some((row, recorded.get(&as_integers(row))?)))?;
        Some(format!(
            "the point ({new}) is added beside the journal's ({old}), and computed anew: an integer \
             and a float are different levels. To resume the journal's, give the level as it was"
        ))
    }

    pub(crate) fn new(study: Identity) -> Self {
        Self(Manifest {
            format: study.format(),
            study,
            rows: Vec::new(),
            cpus: BTreeSet::new(),
            notes: BTreeMap::new(),
            code: Code::new(),
        })
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.0.study
    }

    pub(crate) fn add_rows<'a>(&mut self, rows: impl Iterator<Item = (&'a str, u64)>) {
        let known: HashMap<String, usize> = self
            .rows()
            .map(|(name, _)| name.to_owned())
            .zip(0..)
            .collect();
        for (name, replications) in rows {
            match known.get(name).map(|&row| &mut self.0.rows[row]) {
                Some(row) => row.replications = row.replications.max(replications),
                None => self.0.rows.push(Row {
                    name: name.to_owned(),
                    replications,
                    stopped: None,
                }),
            }
        }
    }

    pub(crate) fn block(&self) -> Option<u64> {
        self.0.study.block
    }

    /// The rows whose number of replications was chosen by their results, and that number.
    pub(crate) fn stops(&self) -> impl Iterator<Item = (&str, u64)> {
        let rows = self
            .0
            .rows
            .iter()
            .filter(|row| row.stopped == Some(row.replications));
        rows.map(|row| (&*row.name, row.replications))
    }

    pub(crate) fn note_stops<'a>(&mut self, stops: impl Iterator<Item = (&'a str, u64)>) {
        let stops: HashMap<_, _> = stops.collect();
        for row in &mut self.0.rows {
            row.stopped = row.stopped.max(stops.get(&*row.name).copied());
        }
    }

    /// Forgets what was asked of `rows`, and returns the manifest of those that held something.
    pub(super) fn take_rows(&mut self, rows: &BTreeSet<String>) -> Self {
        let mut taken = self.clone();
        taken
            .0
            .rows
            .retain(|row| rows.contains(&row.name) && row.replications > 0);
        for row in self
            .0
            .rows
            .iter_mut()
            .filter(|row| rows.contains(&row.name))
        {
            (row.replications, row.stopped) = (0, None);
        }
        taken
    }

    pub(crate) fn notes(&self) -> &BTreeMap<String, String> {
        &self.0.notes
    }

    pub(crate) fn notes_mut(&mut self) -> &mut BTreeMap<String, String> {
        &mut self.0.notes
    }

    pub(crate) fn add_cpus(&mut self, cpus: &BTreeSet<String>) {
        self.0.cpus.extend(cpus.iter().cloned());
    }

    pub(crate) fn add_notes(&mut self, notes: &BTreeMap<String, String>) {
        self.0.notes.extend(notes.clone());
    }

    pub(crate) fn add_code(&mut self, code: &Code) {
        for (part, digests) in code {
            let known = self.0.code.entry(part.clone()).or_default();
            known.extend(digests.iter().cloned());
        }
    }

    /// Replaces the digests of `parts`, or else of all.
    pub(crate) fn replace_code(&mut self, code: &Code, parts: Option<&[String]>) {
        self.0
            .code
            .retain(|part, _| parts.is_some_and(|parts| !parts.contains(part)));
        self.0
            .notes
            .retain(|name, _| parts.is_some() || !is_digest_note(name));
        let replaced = code
            .iter()
            .filter(|(part, _)| parts.is_none_or(|parts| parts.contains(part)));
        self.0
            .code
            .extend(replaced.map(|(part, digests)| (part.clone(), digests.clone())));
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        for (name, theirs) in other.0.notes.iter().filter(|note| is_digest_note(note.0)) {
            if let Some(ours) = self.note(name).filter(|ours| ours != theirs) {
                let digests = BTreeSet::from([ours.to_owned(), theirs.clone()]);
                self.add_code(&Code::from([("func".to_owned(), digests)]));
            }
        }
        self.add_code(&other.0.code);
        self.add_rows(other.rows());
        self.note_stops(other.stops());
        self.add_cpus(&other.0.cpus);
        self.add_notes(&other.0.notes);
    }

    pub(crate) fn load(folder: &Path, study: &str) -> Result<Option<Self>, Error> {
        let path = folder.join(file_stem(study) + SUFFIX);
        match fs::read(&path) {
            Ok(bytes) => Self::parse(&bytes, &path).map(Some),
            Err(error) if is_absent(&error) => Ok(None),
            Err(error) => Err(Error::file("read", &path)(error)),
        }
    }

    pub(super) fn list(folder: &Path) -> Result<Vec<Self>, Error> {
        let entries = match fs::read_dir(folder) {
            Err(error) if is_absent(&error) => return Ok(Vec::new()),
            entries => entries.map_err(Error::file("read", folder))?,
        };
        let mut studies = Vec::new();
        for entry in entries {
            let entry = entry.map_err(Error::file("read", folder))?;
            let (name, path) = (entry.file_name(), entry.path());
            // Copying from macOS leaves a hidden companion beside each file.
            if name
                .to_str()
                .is_some_and(|name| name.ends_with(SUFFIX) && !name.starts_with('.'))
            {
                let bytes = fs::read(&path).map_err(Error::file("read", &path))?;
                studies.push(Self::parse(&bytes, &path)?);
            }
        }
        studies.sort_by(|a, b| a.name().cmp(b.name()));
        Ok(studies)
    }

    fn parse(bytes: &[u8], path: &Path) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let malformed =
            |error| Error::unreadable(path, format!("it is not a study's manifest ({error})"));
        let Versioned { format } = serde_json::from_slice(bytes).map_err(malformed)?;
        if !(1..=FORMAT).contains(&format) {
            let reason =
                format!("it has format {format}, and this release reads up to format {FORMAT}");
            return Err(Error::unreadable(path, reason));
        }
        let info = Self(serde_json::from_slice(bytes).map_err(malformed)?);
        let expected = file_stem(info.name()) + SUFFIX;
        if !path.ends_with(&expected) {
            let reason = format!(
                "it describes study {:?}, whose file is {expected}",
                info.name()
            );
            return Err(Error::unreadable(path, reason));
        }
        if info
            .rows()
            .any(|(_, replications)| replications > crate::shard::MAX_REPLICATIONS)
        {
            return Err(Error::unreadable(
                path,
                "a row has more replications than a study may",
            ));
        }
        if info.identity().format() != format
            || info
                .block()
                .is_some_and(|size| !(1..=crate::study::MAX_BLOCK).contains(&size))
        {
            return Err(Error::unreadable(path, "its block does not fit its format"));
        }
        Ok(info)
    }

    pub(super) fn path(&self, folder: &Path) -> PathBuf {
        folder.join(file_stem(self.name()) + SUFFIX)
    }

    /// Replaces the file in one step, so that a reader or a crash finds the old one or the new.
    pub(super) fn save(&self, folder: &Path) -> Result<(), Error> {
        let path = self.path(folder);
        let temporary = path.with_extension("tmp");
        let replace = || {
            let mut file = File::create(&temporary)?;
            file.write_all((serde_json::to_string_pretty(&self.0)? + "\n").as_bytes())?;
            file.sync_all()?;
            fs::rename(&temporary, &path)
        };
        replace().map_err(Error::file("write", &path))?;
        sync_folder(folder);
        Ok(())
    }
}

/// A level that is an object had a note of its own, such as `python method=ols`.
fn is_digest_note(name: &str) -> bool {
    name.split(' ').next() == Some(DIGEST_NOTE)
}

/// The name of a row, with each whole float in it written as an integer.
fn as_integers(row: &str) -> String {
    let ends = [",", "]", "}"].into_iter();
    ends.fold(format!("{row},"), |row, end| {
        row.replace(&format!(".0{end}"), end)
    })
}

/// Makes new names in `folder` durable, on the systems that can open a folder.
pub(super) fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub(super) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// The architecture, the system, and the instruction sets by which numerical libraries choose
/// their kernels.
pub(crate) fn cpu_kind() -> String {
    #[cfg(target_arch = "x86_64")]
    let extensions = [
        (" avx2", is_x86_feature_detected!("avx2")),
        (" fma", is_x86_feature_detected!("fma")),
        (" avx512f", is_x86_feature_detected!("avx512f")),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let extensions: [(&str, bool); 0] = [];
    let present = extensions
        .into_iter()
        .filter_map(|(name, present)| present.then_some(name));
    let platform = [std::env::consts::ARCH, "-", std::env::consts::OS];
    platform.into_iter().chain(present).collect()
}
