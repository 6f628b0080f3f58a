"""Paths, arrays and frames, as the Rust reader takes them."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Column: TypeAlias = tuple[str, list[str] | None, Any]


@dataclass
class ReaderInput:
    """What to read, its name in errors, and the labels that the reader knows only by their text."""

    name: str
    given: str | list[Column] | tuple[Sequence[int], Floats]
    originals: dict[str, Any] = field(default_factory=dict)
    has_numbers: bool = True

    def labels(self, texts: list[str]) -> list[Any]:
        """The user's own objects. What a file holds stays text."""
        if not self.has_numbers:
            return texts
        return [self.originals[text] if text in self.originals else _number(text) for text in texts]


def _number(text: str) -> object:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def floats(name: str, values: Any) -> Floats:
    """`values` as `float64` in C order. A masked entry is NaN."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    try:
        array = np.asanyarray(values)
        if array.dtype.kind not in "biufO" or values is None:
            raise TypeError(f"found {array.dtype.name if array.ndim else repr(values)}")
        if hasattr(array, "filled"):
            array = array.astype(float).filled(np.nan)
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must be an array of real numbers: {error}") from None


def source_of(data: Any) -> ReaderInput:
    """Anything that holds a matrix, an array of samples, or a table."""
    if isinstance(data, str | os.PathLike):
        os.stat(data)
        return ReaderInput("", os.fsdecode(data), has_numbers=False)
    is_records = isinstance(data, list | tuple) and bool(data) and isinstance(data[0], Mapping)
    is_structured = isinstance(data, np.ndarray) and data.dtype.names is not None
    is_dict = isinstance(data, Mapping) and not hasattr(data, "toarray")
    if is_records or is_structured or is_dict:
        import pandas

        frame = pandas.DataFrame(data)
        # Beside a None, pandas makes doubles of whole numbers, and those past 2**53 then merge.
        is_rounded = (frame.select_dtypes("float").abs() >= 2**53).any(axis=None)
        data = pandas.DataFrame(data, dtype=object) if is_rounded and not is_structured else frame
    if hasattr(data, "collect") or hasattr(data, "columns"):
        return _frame(data)
    array = floats("the data, unless it is a path or a frame,", data)
    return ReaderInput("the array", (array.shape, array.ravel()))


def _frame(frame: Any) -> ReaderInput:
    import narwhals
    import pandas

    if isinstance(frame, pandas.DataFrame):
        named = [*_index(frame), *((name, cells) for name, cells in frame.items())]
    else:
        table = narwhals.from_native(frame)
        table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
        named = [(name, _cells(table[name])) for name in table.columns]
    originals: dict[str, Any] = {str(name): name for name, _ in named}
    columns = [_column(str(name), pandas.Series(cells), originals) for name, cells in named]
    return ReaderInput("the frame", columns, originals)


def _cells(column: Any) -> Any:
    """A column of polars or pyarrow. With nulls, NumPy's form of one can have wrong labels."""
    import pandas

    if column.null_count() == 0 or column.dtype.is_float():
        return column.to_numpy()
    if column.dtype.is_integer():
        missing = column.is_null().to_numpy()
        return pandas.arrays.IntegerArray(column.fill_null(0).to_numpy(), missing)
    return pandas.Series(column.to_list(), dtype=object)


def _index(frame: Any) -> list[tuple[Any, Any]]:
    """The index as columns. One with no header labels the rows of a matrix, and a log ignores it."""
    import pandas

    index = frame.index
    if isinstance(index, pandas.RangeIndex) and index.equals(pandas.RangeIndex(len(index))):
        return []
    is_numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    if is_numeric and index.is_unique and index.nlevels == 1:
        return [("", index.array)]
    levels = enumerate(index.names)
    wanted = [(at, name) for at, name in levels if name is not None and name not in frame.columns]
    return [(name, index.get_level_values(at).array) for at, name in wanted]


def _column(name: str, cells: Any, originals: dict[str, Any]) -> Column:
    kind = cells.dtype.kind
    if kind == "c":
        raise TypeError(f"column {name!r} holds complex numbers")
    if kind in "biuf":
        values = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        # A double cannot tell apart identifiers past 2**53.
        if kind in "bf" or not (np.abs(values) >= 2**53).any():
            return name, None, np.ascontiguousarray(values)
    # By value, since one label can have different categorical codes in two columns.
    try:
        codes, levels = cells.factorize()
    except TypeError:
        codes, levels = cells.map(lambda cell: str(_plain(cell)), na_action="ignore").factorize()
    plain = [_plain(level) for level in levels]
    texts = [text_of(level) for level in plain]
    originals.update(zip(map(str.strip, texts), plain))
    return name, texts, codes.astype(np.uint32)


def _plain(label: Any) -> Any:
    return label.tolist() if isinstance(label, np.generic | np.ndarray) else label


def text_of(label: Any) -> str:
    """A label as the reader sees it. True is 1, as in a column of booleans."""
    return str(int(label) if isinstance(label, bool) else label)


def order_of(labels: Sequence[Any]) -> NDArray[np.intp]:
    """The positions that sort labels which are all numbers, so that entry k is that of number k."""
    if all(isinstance(label, numbers.Real) for label in labels):
        return np.argsort(np.array(labels), kind="stable")
    return np.arange(len(labels))
