"""The user's function as a job: one cell of a study in, plain data out."""

import dataclasses
import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ._arguments import generator
from ._design import Point
from ._replies import BadResult

# The key of its stream, the position of its point, and its replication.
Cell: TypeAlias = tuple[int, int, int]

FLAGS = (bool, np.bool_)
# The commonest types of a measure, which need no checks.
CONVERSIONS: dict[type, type] = {
    float: float,
    np.float64: float,
    bool: bool,
    np.bool_: bool,
    np.int64: int,
}


class Trial:
    def __init__(self, func: Callable[..., Any], points: list[Point]) -> None:
        if not callable(func):
            raise TypeError(f"func must be a function of rng and the factors, not {func!r}")
        self._func = func
        self._arguments = [point.arguments for point in points]
        self._names_rng = _names_rng(func, self._arguments)

    def __call__(self, cell: Cell) -> Any:
        result = self.call(cell[0], cell[1])
        return float(result) if isinstance(result, float) else _plain(result)

    def call(self, key: int, row: int) -> Any:
        """What the function returns, as it is."""
        if self._names_rng:
            return self._func(rng=generator(key), **self._arguments[row])
        return self._func(generator(key), **self._arguments[row])


def _names_rng(func: Callable[..., Any], points: list[dict[str, Any]]) -> bool:
    """Whether the generator must go by name. Raises unless `func` takes it and the factors."""
    try:
        signature = inspect.signature(func, follow_wrapped=False)
    except (TypeError, ValueError):
        return False
    rng = signature.parameters.get("rng")
    is_named = rng is not None and rng.kind is not rng.POSITIONAL_ONLY
    is_named = is_named and (
        next(iter(signature.parameters)) != "rng" or "*, rng" in str(signature)
    )
    for factors in {tuple(point) for point in points}:
        try:
            if is_named:
                signature.bind(rng=None, **dict.fromkeys(factors))
            else:
                signature.bind(None, **dict.fromkeys(factors))
        except TypeError as error:
            call = ", ".join(["rng", *(f"{name}=..." for name in factors)])
            raise TypeError(f"func{signature} cannot be called as func({call}): {error}") from None
    return is_named


def _plain(result: Any) -> Any:
    if type(result) is not dict:
        if type(result).__module__.startswith("scipy.") and hasattr(result, "pvalue"):
            # A test's result also keeps, in private fields, what its methods need.
            fields = result._asdict() if hasattr(result, "_asdict") else vars(result)
            result = {name: value for name, value in fields.items() if not name.startswith("_")}
        elif hasattr(result, "_asdict"):
            result = result._asdict()
        elif dataclasses.is_dataclass(result):
            result = {f.name: getattr(result, f.name) for f in dataclasses.fields(result)}
        elif result is None:
            raise BadResult("func returned None. It must return a number, or a dict of numbers")
        elif not isinstance(result, Mapping):
            return _scalar(result, None)
    plain = {}
    for name, value in result.items():
        if not isinstance(name, str):
            raise BadResult(f"func returned a dict with the key {name!r}, which is not a string")
        convert = CONVERSIONS.get(type(value))
        plain[name] = convert(value) if convert else _scalar(value, name)
    return plain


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
        "or a flat dict of real numbers, booleans, strings and None: give each number its own key"
    )


def _is_foreign_scalar(value: Any) -> bool:
    """Whether it is another library's array of no dimensions. A `dtype` has none either."""
    is_array = getattr(value, "ndim", None) == 0 and hasattr(value, "item")
    return is_array and not isinstance(value, np.generic)
