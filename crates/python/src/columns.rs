//! Typed columns to and from NumPy's arrays, with no Python object for each value.

use pbssp_engine::{Block, Value};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyList};

use crate::value;

/// Reads a dict in which each measure is a list, or an array of `bool`, `int64` or `float64`.
pub(crate) fn read_block(result: &Bound<'_, PyAny>) -> PyResult<Block> {
    let (py, mut block) = (result.py(), Block::new());
    for (name, column) in result.cast::<PyDict>()? {
        let name: String = name.extract()?;
        if let Ok(items) = column.cast::<PyList>() {
            let values = items.iter().map(|item| value::read(&item));
            block = block.with(name, values.collect::<PyResult<Vec<_>>>()?);
            continue;
        }
        let kind = column
            .getattr(intern!(py, "dtype"))?
            .getattr(intern!(py, "kind"))?;
        let bytes = column.call_method0(intern!(py, "tobytes"))?;
        let bytes = bytes.cast::<PyBytes>()?.as_bytes();
        let words = bytes.as_chunks().0.iter().copied();
        block = match kind.extract()? {
            'b' => block.with(name, bytes.iter().map(|&byte| byte != 0)),
            'i' => block.with(name, words.map(i64::from_ne_bytes)),
            _ => block.with(name, words.map(f64::from_ne_bytes)),
        };
    }
    Ok(block)
}

/// The values that `column` gives, as an array if all are booleans, integers or floats, and otherwise
/// as a list. Python allocates either, so a lack of memory is its `MemoryError`.
pub(crate) fn write<'py, I: Iterator<Item = Value>>(
    py: Python<'py>,
    column: impl Fn() -> I,
) -> PyResult<Bound<'py, PyAny>> {
    let type_of = |value: Value| match value {
        Value::Bool(_) => Some(("bool", 1)),
        Value::Integer(number) if i64::try_from(number).is_ok() => Some(("int64", 8)),
        Value::Float(_) => Some(("float64", 8)),
        _ => None,
    };
    let first = column().next().and_then(type_of);
    let count = column().try_fold(0, |count, value| {
        (first.is_some() && type_of(value) == first).then_some(count + 1)
    });
    let Some(((name, size), count)) = first.zip(count) else {
        return write_list(py, column()).map(Bound::into_any);
    };
    let bytes = PyByteArray::new_with(py, count * size, |bytes| {
        for (place, value) in bytes.chunks_exact_mut(size).zip(column()) {
            match value {
                Value::Integer(number) => place.copy_from_slice(&(number as i64).to_ne_bytes()),
                Value::Float(number) => place.copy_from_slice(&number.to_ne_bytes()),
                flag => place[0] = u8::from(flag == Value::Bool(true)),
            }
        }
        Ok(())
    })?;
    py.import("numpy")?
        .call_method1("frombuffer", (bytes, name))
}

/// A list of `values`, which may be millions. Text that repeats is one object.
pub(crate) fn write_list(
    py: Python<'_>,
    values: impl Iterator<Item = Value>,
) -> PyResult<Bound<'_, PyList>> {
    let (list, mut last) = (PyList::empty(py), (Value::Null, py.None().into_bound(py)));
    for (position, value) in values.enumerate() {
        if position % (1 << 16) == 0 {
            py.check_signals()?;
        }
        if !matches!(value, Value::Text(_)) || value != last.0 {
            let object = value::write(py, &value)?;
            last = (value, object);
        }
        list.append(&last.1)?;
    }
    Ok(list)
}
