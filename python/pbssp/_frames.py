"""Columns as the data frame of the user's choice."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any, Literal, TypeAlias

import numpy as np

Backend: TypeAlias = Literal["pandas", "polars", "pyarrow"]


# A list of plain data, or an array of one type.
Column: TypeAlias = "list[Any] | np.ndarray[Any, Any]"


def to_frame(
    columns: Mapping[str, Column], backend: Backend, notes: Sequence[str] = (), **attrs: Any
) -> Any:
    """A pandas frame keeps the `notes` and `attrs` in its `attrs`."""
    columns = levels_apart(columns)
    if backend == "pandas":
        import pandas

        frame = pandas.DataFrame(
            {name: _for_pandas(values) for name, values in columns.items()}, copy=False
        )
        if notes:
            frame.attrs.update(notes=list(notes), **attrs)
        return frame
    if backend not in ("polars", "pyarrow"):
        raise ValueError(f'backend must be "pandas", "polars" or "pyarrow", not {backend!r}')
    import narwhals

    uniform = {name: _uniform(values) for name, values in columns.items()}
    return narwhals.from_dict(uniform, backend=backend).to_native()


def read_columns(frame: Any) -> dict[str, list[Any]]:
    """A data frame of any library as plain data. pandas writes NaN for what is missing."""
    import narwhals

    table = narwhals.from_native(frame, eager_only=True, pass_through=True)
    if not isinstance(table, narwhals.DataFrame):
        raise TypeError(f"expected a data frame, not {type(frame).__name__}")

    def plain(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        return value if isinstance(value, int | float | str) else str(value)

    pairs = (
        (column.name, zip(column.to_list(), column.is_null().to_list()))
        for column in table.iter_columns()
    )
    return {
        str(name): [None if is_null else plain(v) for v, is_null in cells] for name, cells in pairs
    }


def levels_apart(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns, with the levels of a factor as text if one type would merge some, as 1 and 1.0."""
    shown = dict(columns)
    for name in takewhile(lambda name: name not in ("replication", "measure"), columns):
        levels = columns[name]
        kinds = _types(levels) & {bool, int, float}
        if len(kinds) > 1 and len(set(zip(map(type, levels), levels))) > len(set(levels)):
            shown[name] = [None if level is None else str(level) for level in levels]
    return shown


def _types(values: Column) -> set[type]:
    return set(map(type, values)) if isinstance(values, list) else {np.ndarray}


def _for_pandas(values: Column) -> Any:
    import pandas

    kinds = _types(values)
    if kinds <= {type(None)}:
        return np.full(len(values), np.nan)
    if kinds == {bool, type(None)}:
        return pandas.array(list(values), dtype="boolean")
    return values if str in kinds else _uniform(values)


def _uniform(values: Column) -> Column:
    """The values as one type, the widest among them."""
    kinds = _types(values) - {type(None)}
    if len(kinds) <= 1:
        return values
    widest = str if str in kinds else float if float in kinds else int
    return [None if value is None else widest(value) for value in values]
