//! What a journal keeps beside the outcomes, so that it can be reported without its study file.
//!
//! These are JSON notes of the engine's study: `about`, and `row NAME` for each row. A field added
//! to either needs a default, or older journals will not read.

use pbssp_engine::{Journal, Study, StudyInfo};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sysinfo::{CpuRefreshKind, System};

use crate::setup::Settings;
use crate::{Design, Error, Experiment, StudyFile};

/// A study, as its latest run described it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StudyNote {
    pub name: String,
    pub title: Option<String>,
    pub file: StudyFile,
    pub settings: Settings,
    /// The names of the file's rows, in order.
    pub rows: Vec<String>,
    /// The version of this crate.
    pub release: String,
    /// The model name of the CPU.
    pub processor: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until_decided: Option<f64>,
}

impl StudyNote {
    pub fn new(experiment: &Experiment) -> Self {
        let mut system = System::new();
        system.refresh_cpu_list(CpuRefreshKind::nothing());
        Self {
            name: experiment.name.clone(),
            title: experiment.title.clone(),
            file: experiment.file.clone(),
            settings: experiment.settings.clone(),
            rows: experiment
                .designs()
                .map(|design| design.row.clone())
                .collect(),
            until_decided: None,
            release: env!("CARGO_PKG_VERSION").to_owned(),
            processor: system
                .cpus()
                .first()
                .map_or("", |cpu| cpu.brand().trim())
                .to_owned(),
        }
    }

    pub fn read(journal: &Journal, info: &StudyInfo) -> Result<Self, Error> {
        note(journal, info, "about")
    }
}

pub(crate) fn annotate(study: Study, about: &StudyNote, designs: &[Design]) -> Study {
    let study = study.note("about", to_json(about));
    designs.iter().fold(study, |study, design| {
        study.note(row_key(&design.row), to_json(design))
    })
}

pub(crate) fn design(journal: &Journal, info: &StudyInfo, row: &str) -> Result<Design, Error> {
    note(journal, info, &row_key(row))
}

fn row_key(row: &str) -> String {
    format!("row {row}")
}

fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every map has text keys")
}

fn note<T: DeserializeOwned>(journal: &Journal, info: &StudyInfo, key: &str) -> Result<T, Error> {
    let parsed = info
        .note(key)
        .and_then(|text| serde_json::from_str(text).ok());
    parsed.ok_or_else(|| {
        Error::Request(format!(
            "study {:?} in {} has no readable note {key:?}, so this release of pbssp did not write it",
            info.name(),
            journal.folder().display()
        ))
    })
}

/// As much of `name` as every file system and shell takes as it is.
pub(crate) fn slug(name: &str) -> String {
    let words = name
        .split(|c: char| !c.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-").to_ascii_lowercase();
    slug.truncate(40);
    if slug.is_empty() {
        "study".to_owned()
    } else {
        slug
    }
}
