//! What the guards of a journal read from it.

use std::collections::HashMap;
use std::path::PathBuf;

use pbssp_engine::{Error, Journal, StudyInfo, Value};
use pyo3::prelude::*;

use crate::{call, error, value};

/// The digests of a study's code, the warning if they are mixed, and the replications asked of all
/// its rows together.
type Code = (Vec<(String, String)>, Option<String>, u64);

/// What the journal in `folder`, if there is one, says of the code of each study.
#[pyfunction]
pub(crate) fn recorded_code(folder: PathBuf) -> PyResult<HashMap<String, Code>> {
    call::short(|| {
        let studies = match Journal::new(folder).studies() {
            Err(Error::NotFound { .. }) => Vec::new(),
            studies => studies.map_err(error::engine)?,
        };
        let code = |info: &StudyInfo| {
            let digests = info.code_digests().map(|(k, v)| (k.into(), v.into()));
            let asked = info.rows().fold(0, |sum, row| row.1.saturating_add(sum));
            let code = (digests.collect(), info.code_warning(), asked);
            (info.name().to_owned(), code)
        };
        Ok(studies.iter().map(code).collect())
    })
}

/// The results of a small study, as they were stored.
#[pyfunction]
pub(crate) fn recorded_results<'py>(
    py: Python<'py>,
    folder: PathBuf,
    study: &str,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let table = call::short(|| {
        Journal::new(folder)
            .read::<Value>(study)
            .map_err(error::engine)
    })?;
    let results = table.rows().iter().flat_map(|row| row.iter());
    results
        .map(|(_, result)| value::write(py, result))
        .collect()
}

#[pyfunction]
pub(crate) fn release_inherited_locks() {
    Journal::release_inherited_locks();
}
