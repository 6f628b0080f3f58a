//! What a row is, apart from its results.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Value;

/// What one row of a study runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Design {
    /// The study's name.
    pub study: String,
    /// The row's name, such as `rde m=9`, which no other row of the study has.
    pub row: String,
    /// The procedure, as the study file names it.
    pub procedure: String,
    /// The oracle and the procedure, as the paper names them: `SAA+RDE`.
    pub label: String,
    /// ν, the factor by which the proximal term grows.
    pub nu: Option<f64>,
    /// T. PB-SSP has T + 2 rounds.
    pub t: Option<u64>,
    /// m, the candidates in a round.
    pub m: Option<u64>,
    /// The oracle calls that the row would cost alone, with gradient calls at their share.
    pub calls: f64,
    /// The gap above which an answer counts towards the failure rate.
    pub epsilon: f64,
    /// The swept setting, if there is one and this row has it.
    pub sweep: Option<SweepPoint>,
    /// The plan that chose the settings. Without one they were chosen by hand.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan: Option<PlanSummary>,
    /// The published figures for these settings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paper: Option<PaperFigures>,
    /// The approximations and heuristics behind the row. Show them with its results.
    pub notes: Vec<String>,
}

/// What a planned row aims at, and what that costs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanSummary {
    /// The most that the failure rate may be.
    pub p: f64,
    /// The samples of one replication.
    pub samples: f64,
    /// Whether that bound is proved for these settings. If not, the row's notes say why.
    pub proved: bool,
}

/// One value of a swept setting.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The setting's full name, such as `noise.variance`.
    pub setting: String,
    /// Its value.
    pub value: Value,
}

/// A row's published figures. They are shown, and never enter a result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PaperFigures {
    /// The mean duality gap.
    pub mean_gap: f64,
    /// The fraction of gaps above ε.
    pub failure_rate: f64,
}

impl Design {
    /// The key and value of each of the row's own settings, but for a swept one. A journal keeps
    /// them only in the row's name.
    pub(crate) fn unswept_settings(&self) -> impl Iterator<Item = (&str, &str)> {
        let swept = self.sweep.as_ref().map(SweepPoint::key);
        let settings = self.row.split(' ').filter_map(|word| word.split_once('='));
        settings.filter(move |&(key, _)| Some(key) != swept)
    }
}

impl SweepPoint {
    /// How it appears in a row's name: `noise.variance=2`, or `nu=4`.
    pub(crate) fn word(&self) -> String {
        format!("{}={}", self.key(), self.value)
    }

    fn key(&self) -> &str {
        self.setting.trim_start_matches("row.")
    }
}

/// Prints as `noise.variance = 2`.
impl fmt::Display for SweepPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.setting, self.value)
    }
}
