//! Every study in a folder, whichever program wrote it.

use std::io;
use std::path::{Path, PathBuf};

use pbssp_data::Source;
use pbssp_engine::{Estimates, Frame, Journal, Performance};

use crate::journal_notes::StudyNote;
use crate::render::{ExternalStudy, write_all_replications};
use crate::{Error, Format, Results};

/// The studies in a journal's folder, finished or not, whichever program wrote them.
///
/// Those of study files keep their own tables and figures. Any other is read as a [`Frame`], and
/// gets the mean of each measure by factor, or the tables of an [`Analysis`].
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
    own: Vec<Results>,
    others: Vec<ExternalStudy>,
}

/// The tables to make of studies that did not come from study files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Analysis {
    /// Whether to leave out NaN and the infinities, as [`Frame::finite`] does.
    pub finite: bool,
    /// An estimator whose performance measures are wanted.
    pub performance: Option<Performance>,
    /// A factor and its level to compare with: in `performance` if there is one, and otherwise by
    /// the means of paired differences.
    pub versus: Option<(String, String)>,
    /// The probabilities of the quantiles that are wanted.
    pub quantiles: Vec<f64>,
}

impl Analysis {
    fn tables(&self, frame: &Frame) -> Result<Vec<Estimates>, pbssp_engine::Error> {
        let compared = match (self.performance.clone(), &self.versus) {
            (Some(performance), Some((factor, level))) => {
                Some(frame.performance(&performance.versus(factor, level))?)
            }
            (Some(performance), None) => Some(frame.performance(&performance)?),
            (None, Some((factor, level))) => Some(frame.versus(factor, level)?.summary()),
            (None, None) => None,
        };
        let quantiles = self.quantiles.iter().map(|&share| frame.quantile(share));
        compared.map(Ok).into_iter().chain(quantiles).collect()
    }
}

impl Folder {
    /// Reads every study in `journal`, or `only` the one of that name. This is safe while another
    /// process writes there.
    ///
    /// # Errors
    ///
    /// If the folder holds no journal, no such study, or one that cannot be read.
    pub fn read(journal: &Journal, only: Option<&str>) -> Result<Self, Error> {
        let (studies, path) = (journal.studies()?, journal.folder().to_owned());
        let (mut own, mut others) = (Vec::new(), Vec::new());
        for info in studies
            .iter()
            .filter(|info| only.is_none_or(|name| name == info.name()))
        {
            if StudyNote::read(journal, info).is_ok() {
                own.push(Results::read_study(journal, info)?);
            } else {
                others.push(ExternalStudy::new(journal.frame(info.name())?, Vec::new()));
            }
        }
        if let Some(name) = only.filter(|_| own.is_empty() && others.is_empty()) {
            let names: Vec<_> = studies.iter().map(|info| info.name()).collect();
            let (path, names) = (path.display(), names.join(", "));
            return Err(Error::Request(format!(
                "{path} holds no study {name:?}; it has {names}"
            )));
        }
        Ok(Self { path, own, others })
    }

    /// Reads a CSV file of results in long form, as [`Frame::from_columns`] takes them. Its report
    /// goes into a folder beside it, named as `results-report` for `results.csv`.
    ///
    /// # Errors
    ///
    /// If the file is not such a table.
    pub fn read_file(
        file: &Path,
        factors: Option<&[String]>,
        replication: Option<&str>,
    ) -> Result<Self, Error> {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let columns =
            Source::open(file).and_then(|source| source.read_columns(&Default::default()));
        let columns = columns.map_err(|error| Error::Request(error.to_string()))?;
        let frame = Frame::from_columns(&name, &columns, factors, replication)?;
        Ok(Self {
            path: file.with_file_name(format!("{name}-report")),
            own: Vec::new(),
            others: vec![ExternalStudy::new(frame, Vec::new())],
        })
    }

    /// The study, if the folder holds one that did not come from a study file.
    #[doc(hidden)]
    pub fn into_frame(mut self) -> Option<Frame> {
        self.others.pop().map(|other| other.frame)
    }

    /// Makes the tables of `analysis` for each study that it fits, and returns a warning for each
    /// other, which keeps its means.
    ///
    /// # Errors
    ///
    /// If it asks for tables, and fits no study.
    pub fn analyse(mut self, analysis: &Analysis) -> Result<(Self, Vec<String>), Error> {
        let mut misfits = Vec::new();
        let analysed = self.others.into_iter().map(|ExternalStudy { frame, .. }| {
            let frame = if analysis.finite {
                frame.finite()
            } else {
                frame
            };
            let chosen = analysis.tables(&frame).unwrap_or_else(|error| {
                misfits.push(format!("study {:?}: {error}", frame.name()));
                Vec::new()
            });
            ExternalStudy::new(frame, chosen)
        });
        self.others = analysed.collect();
        let is_asked = analysis.performance.is_some()
            || analysis.versus.is_some()
            || !analysis.quantiles.is_empty();
        if is_asked && misfits.len() == self.others.len() {
            let fixed =
                || "the studies here came from study files, whose tables are fixed".to_owned();
            return Err(Error::Request(
                misfits.into_iter().next().unwrap_or_else(fixed),
            ));
        }
        let warning = |misfit| format!("{misfit}; so only its means are shown");
        Ok((self, misfits.into_iter().map(warning).collect()))
    }

    /// What a user should be told, a line each.
    pub fn warnings(&self) -> Vec<String> {
        let others = self.others.iter().flat_map(|ExternalStudy { frame, .. }| {
            let named = |warning| format!("{}: {warning}", frame.name());
            frame.warnings().iter().map(named)
        });
        self.own
            .iter()
            .flat_map(Results::warnings)
            .chain(others)
            .collect()
    }

    /// The tables of every study. CSV has every column that some table has.
    pub fn render(&self, format: Format) -> String {
        format.render_with(&self.own, &self.others)
    }

    /// Writes the files of [`write_report`](crate::write_report) into the folder, and returns the
    /// page's path.
    ///
    /// # Errors
    ///
    /// [`Error::Write`], if a file cannot be written.
    pub fn write_report(&self) -> Result<PathBuf, Error> {
        super::write_files(&self.path, &self.own, &self.others)
    }

    /// Writes CSV with one line for each replication of each row of each study. It has `study`, and
    /// every column that [`write_replications`](crate::write_replications) or [`Frame::write_csv`]
    /// gives to one of them.
    ///
    /// # Errors
    ///
    /// [`Error::Write`], if `writer` fails.
    pub fn write_replications(&self, writer: impl io::Write) -> Result<(), Error> {
        write_all_replications(&self.own, &self.others, writer)
    }
}
