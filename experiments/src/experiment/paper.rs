//! Keeping the paper's figures beside the rows that they describe, and no others.

use super::{Experiment, PreparedRow};
use crate::file::{Section, rules};
use crate::{Error, PaperFigures, StudyFile, Value};

/// The settings that the paper leaves open, or that change only how exactly its problem is solved.
const OPEN: [&str; 5] = [
    "model.instance",
    "oracle.exact",
    "oracle.max_iterations",
    "oracle.solver",
    "oracle.tolerance",
];

/// The figures that a row gives.
pub(super) fn read(row: &Section<'_>) -> Result<Option<PaperFigures>, Error> {
    let Some(mut section) = row.optional_section("paper")? else {
        return Ok(None);
    };
    section.allow(&["mean_gap", "failure_rate"])?;
    Ok(Some(PaperFigures {
        mean_gap: section.required("mean_gap", rules::NOT_NEGATIVE)?,
        failure_rate: section.required("failure_rate", rules::FRACTION)?,
    }))
}

/// Drops the figures that came along when a table's file was copied and its settings changed.
/// Figures of the file's own stay, unless a sweep would put them beside several values.
pub(super) fn drop_stale_figures(experiment: &mut Experiment) -> Result<(), Error> {
    let is_table = StudyFile::tables().any(|table| table.text() == experiment.file.text());
    if is_table || experiment.rows.iter().all(|row| row.design.paper.is_none()) {
        return Ok(());
    }
    let mut published = Vec::new();
    for table in StudyFile::tables() {
        let table = Experiment::build(&table)?;
        published.extend(
            table
                .rows
                .iter()
                .map(|row| (row.design.paper, stated(&table, row))),
        );
    }
    for index in 0..experiment.rows.len() {
        let row = &experiment.rows[index];
        let own = (row.design.paper, stated(experiment, row));
        let copied = published.iter().any(|(figures, _)| *figures == own.0);
        if !published.contains(&own) && (copied || row.design.sweep.is_some()) {
            experiment.rows[index].design.paper = None;
        }
    }
    Ok(())
}

/// The settings of a row that the paper states.
fn stated(experiment: &Experiment, row: &PreparedRow) -> Vec<(String, Value)> {
    let shared = experiment.setups[row.setup].settings.clone();
    let all = shared.into_iter().chain(row.settings.clone());
    all.filter(|(name, _)| !OPEN.contains(&name.as_str()))
        .collect()
}
