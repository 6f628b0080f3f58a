//! Python's plain data as the engine's values, and back.

use pbssp_engine::Value;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// Reads `None`, a `bool`, `int`, `float` or `str`, or a list or dict of them.
pub(crate) fn read(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(number) = object.cast::<PyFloat>() {
        Value::Float(number.value())
    } else if let Ok(flag) = object.cast::<PyBool>() {
        Value::Bool(flag.is_true())
    } else if let Ok(fields) = object.cast::<PyDict>() {
        let field = |(name, field): (Bound<'_, PyAny>, _)| Ok((name.extract()?, read(&field)?));
        Value::Map(fields.iter().map(field).collect::<PyResult<_>>()?)
    } else if object.is_instance_of::<PyInt>() {
        Value::Integer(object.extract()?)
    } else if object.is_instance_of::<PyString>() {
        Value::Text(object.extract()?)
    } else if object.is_none() {
        Value::Null
    } else if let Ok(items) = object.cast::<PyList>() {
        let items = items.iter().map(|item| read(&item));
        Value::List(items.collect::<PyResult<_>>()?)
    } else {
        return Err(PyTypeError::new_err(format!(
            "{object:?} is not plain data"
        )));
    })
}

/// The inverse of [`read`].
pub(crate) fn write<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Integer(number) => match i64::try_from(*number) {
            Ok(small) => small.into_bound_py_any(py),
            Err(_) => number.into_bound_py_any(py),
        },
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::List(items) => {
            crate::columns::write_list(py, items.iter().cloned()).map(Bound::into_any)
        }
        Value::Map(fields) => {
            let dict = PyDict::new(py);
            for (name, field) in fields {
                dict.set_item(name, write(py, field)?)?;
            }
            Ok(dict.into_any())
        }
        _ => Ok(py.None().into_bound(py)),
    }
}

/// How a table shows a level that is a list or a dict.
#[pyfunction]
pub(crate) fn level_text(label: &Bound<'_, PyAny>) -> PyResult<String> {
    Ok(read(label)?.to_string())
}
