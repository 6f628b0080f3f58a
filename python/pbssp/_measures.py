"""What the user's function returns, as the plain data and typed columns that the engine stores."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._replies import BadResult

# The engine takes a measure whose name ends in this for a vector.
VECTOR = "[]"
FLAGS = (bool, np.bool_)
# The commonest types of a measure, which need no checks.
CONVERSIONS: dict[type, type] = {
    float: float,
    np.float64: float,
    bool: bool,
    np.bool_: bool,
    np.int64: int,
}

# The type in which the engine holds each kind of array.
COLUMNS = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}


def plain(result: Any) -> Any:
    """The result of one replication."""
    fields = result if type(result) is dict else _fields(result)
    if fields is None:
        if isinstance(result, tuple) or (terms := terms_of(result, "value")) is None:
            return _scalar(result, None)
        return {f"value{VECTOR}": terms}
    found = {}
    for name, value in fields.items():
        if convert := CONVERSIONS.get(type(value)):
            found[_name(name)] = convert(value)
        elif (terms := terms_of(value, name)) is None:
            found[_name(name)] = _scalar(value, name)
        else:
            found[_name(name) + VECTOR] = terms
    return found


def terms_of(value: Any, name: str) -> list[Any] | dict[str, Any] | None:
    """A vector as plain data, by label if it has labels. None if `value` is no vector."""
    if isinstance(value, Mapping) or (getattr(value, "ndim", 0) == 1 and hasattr(value, "items")):
        terms = {str(term): _scalar(part, name) for term, part in value.items()}
        if len(terms) != len(value):
            raise BadResult(f"two terms of {name!r} have the same label")
        return terms
    if type(value) is np.ndarray and value.ndim == 1 and value.dtype.char in "?bhilqefd":
        return list(value.tolist())
    if isinstance(value, list | tuple) or len(getattr(value, "shape", ())) == 1:
        return [_scalar(part, name) for part in value]
    return None


def columns(result: Any, size: int) -> dict[str, Any]:
    """The results of a block. Each measure is a list, or a new array, as the function may reuse its."""
    fields = result if type(result) is dict else _fields(result)
    if fields is None:
        fields = _by_column(result) or {"value": result}
    found = {}
    for name, values in fields.items():
        terms = values if isinstance(values, Mapping) else _by_column(values)
        if isinstance(values, list) and values and np.ndim(values[0]) == 1:
            values = np.array(values)
        if (
            terms is None
            and (shape := getattr(values, "shape", ()))[:1] == (size,)
            and len(shape) == 2
        ):
            terms = dict(enumerate(np.asanyarray(values).T))
        if terms is None:
            found[_name(name)] = _column(values, name, size)
        else:
            found |= {
                f"{_name(name)}{VECTOR}.{k}": _column(v, name, size) for k, v in terms.items()
            }
    return found


def _by_column(table: Any) -> dict[Any, Any] | None:
    """The columns of a data frame of any library."""
    names = getattr(table, "column_names", getattr(table, "columns", None))
    return None if names is None else {name: table[name] for name in names}


def _column(values: Any, name: str, size: int) -> Any:
    if isinstance(values, list | tuple) and len(set(map(type, values))) > 1:
        # NumPy would turn a number beside text into text.
        array = np.array(values, dtype=object)
    elif not isinstance(getattr(getattr(values, "dtype", None), "na_value", 0.0), float):
        # One of pandas' types that have a missing value of their own.
        array = values.to_numpy(dtype=object, na_value=None)
    else:
        array = np.asanyarray(values)
    if array.shape != (size,):
        found = f"the shape {array.shape}" if array.ndim else f"one {type(values).__name__}"
        raise BadResult(
            f"func returned {found} for {name!r}. With vectorized=True, each measure must be an "
            f"array with a value for each of the block's {size} replications"
        )
    kind = array.dtype.kind
    if kind in COLUMNS and not np.ma.is_masked(array) and (kind != "u" or array.max() < 2**63):
        return np.array(array, dtype=COLUMNS[kind])
    items = array.tolist() if kind in "OUTbiuf" else array
    return [_scalar(value, name) for value in items]


def _fields(result: Any) -> Mapping[Any, Any] | None:
    """The measures by name, unless the result is just one."""
    if type(result).__module__.startswith("scipy.") and hasattr(result, "pvalue"):
        # A test's result also keeps, in private fields, what its methods need.
        fields = result._asdict() if hasattr(result, "_asdict") else vars(result)
        return {name: value for name, value in fields.items() if not name.startswith("_")}
    if hasattr(result, "_asdict"):
        return dict(result._asdict())
    if dataclasses.is_dataclass(result):
        return {f.name: getattr(result, f.name) for f in dataclasses.fields(result)}
    if result is None:
        raise BadResult("func returned None. It must return a number, or a dict of numbers")
    return result if isinstance(result, Mapping) else None


def _name(name: object) -> str:
    if not isinstance(name, str):
        raise BadResult(f"func returned a dict with the key {name!r}, which is not a string")
    return name


def _scalar(value: Any, name: str | None) -> Any:
    if isinstance(value, FLAGS):
        return bool(value)
    if value is None or value is np.ma.masked:
        return None
    if isinstance(value, int | numbers.Integral) and not isinstance(value, np.timedelta64):
        if -(2**63) <= int(value) < 2**64:
            return int(value)
        found = "an integer of over 64 bits"
    elif isinstance(value, float | numbers.Real) and not isinstance(value, np.timedelta64):
        return float(value)
    elif isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return _scalar(value[()], name)
    elif _is_foreign_scalar(value):
        return _scalar(value.item(), name)
    else:
        found = f"a value of type {type(value).__name__}"
    raise BadResult(
        f"func returned {found}{f' for {name!r}' if name else ''}. It must return a real number, "
        "or a dict of real numbers, booleans, strings, None, and vectors of those"
    )


def _is_foreign_scalar(value: Any) -> bool:
    """Whether it is another library's array of no dimensions. A `dtype` has none either."""
    is_array = getattr(value, "ndim", None) == 0 and hasattr(value, "item")
    return is_array and not isinstance(value, np.generic)
