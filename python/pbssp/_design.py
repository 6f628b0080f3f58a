"""A grid of factors as its points: what the function is given, and what the journal calls it."""

import enum
import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _lib

MOST_POINTS = 100_000
MOST_DEPTH = 8
# The engine's limits on the name of a point, and on the terms of a vector.
MOST_NAME_BYTES = 1024
MOST_TERMS = 16_384


@dataclass(frozen=True)
class Point:
    """For each factor, the function's argument and its label, which is plain data."""

    arguments: dict[str, Any]
    labels: dict[str, Any]


def points_of(grid: Any) -> list[Point]:
    """Cross a dict, or take a list of dicts or a data frame row by row."""
    if grid is None:
        return [Point({}, {})]
    if isinstance(grid, Mapping):
        factors = {_name(name): _levels(name, levels) for name, levels in grid.items()}
        _check_size(math.prod(map(len, factors.values())))
        return [_point(zip(factors, levels)) for levels in itertools.product(*factors.values())]
    rows = list(itertools.islice(_rows(grid), MOST_POINTS + 1))
    _check_size(len(rows))
    for row in rows:
        if not isinstance(row, Mapping):
            raise TypeError(f'each point of a grid must be a dict, as in {{"n": 10}}, not {row!r}')
    return [_point((_name(k), _level(k, v)) for k, v in row.items()) for row in rows]


def label_of(factor: str, level: Any, depth: int = 0) -> Any:
    """Plain data is its own label, and a function, a class or a member of an enum has its name."""
    level = _native(level)
    if isinstance(level, enum.Enum):
        return level.name
    if level is None or isinstance(level, int | float | str):
        return level
    if depth < MOST_DEPTH:
        if isinstance(level, list | tuple) or (isinstance(level, np.ndarray) and level.ndim):
            return [label_of(factor, part, depth + 1) for part in level]
        if isinstance(level, Mapping) or (
            getattr(level, "ndim", 0) == 1 and hasattr(level, "items")
        ):
            return {str(name): label_of(factor, part, depth + 1) for name, part in level.items()}
    if callable(level) and str(name := getattr(level, "__name__", "")).isidentifier():
        return name
    raise TypeError(
        f"a level of the factor {factor!r} is a {type(level).__name__}, which needs a label: "
        f'write {{"{factor}": {{"label": level, ...}}}}'
    )


def _rows(grid: Any) -> Iterable[Any]:
    if not isinstance(grid, list | tuple):
        import narwhals

        frame = narwhals.from_native(grid, eager_only=True, pass_through=True)
        if isinstance(frame, narwhals.DataFrame):
            return frame.iter_rows(named=True)
    if isinstance(grid, str) or not isinstance(grid, Iterable):
        raise TypeError(f"grid must be a dict, a list of dicts or a data frame, not {grid!r}")
    return grid


def _name(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"a factor's name must be a string, not {name!r}")
    if not name or "=" in name or "," in name:
        raise ValueError(f"a factor's name must not be empty, or hold '=' or ',', as {name!r} does")
    return name


def _levels(factor: str, levels: Any) -> list[tuple[Any, Any]]:
    """The label and the argument of each level."""
    if isinstance(levels, Mapping):
        pairs = [(label_of(factor, label), level) for label, level in levels.items()]
    elif isinstance(levels, str | bytes) or not np.iterable(levels):
        pairs = [_level(factor, levels)]
    else:
        pairs = [_level(factor, level) for level in itertools.islice(levels, MOST_POINTS + 1)]
    if not pairs:
        raise ValueError(f"the factor {factor!r} has no levels")
    return sorted(pairs, key=lambda pair: repr(pair[0])) if isinstance(levels, set) else pairs


def _level(factor: str, level: Any) -> tuple[Any, Any]:
    if hasattr(level, "as_py"):
        level = level.as_py()
    if isinstance(level, Mapping) and len(level) == 1:
        # As in a dict of factors, {"ols": ols} labels an object. {"k": 3} is data.
        [(label, labelled)] = level.items()
        if not isinstance(_native(labelled), int | float | str | list | tuple | None):
            return label_of(factor, label), labelled
    return label_of(factor, level), _native(level)


def _native(level: Any) -> Any:
    """NumPy's scalars as Python's, so that a frame and a list are the same grid."""
    return level.item() if isinstance(level, np.generic) else level


def _point(levels: Iterable[tuple[str, tuple[Any, Any]]]) -> Point:
    point = Point({}, {})
    for name, (label, argument) in levels:
        point.labels[name], point.arguments[name] = label, argument
    vectors = [name for name, label in point.labels.items() if isinstance(label, list | dict)]
    if vectors and len(_lib.level_text(point.labels).encode()) > MOST_NAME_BYTES:
        point.labels.update((name, _shortened(point.labels[name])) for name in vectors)
    return point


def _shortened(label: Any) -> Any:
    """A label that is too long for a point's name, as its start and a digest of it all."""
    if len(text := _lib.level_text(label)) <= 60:
        return label
    return f"{text[:24]}... ({len(label)} values, {hashlib.blake2b(text.encode(), digest_size=4).hexdigest()})"


def with_methods(points: list[Point], methods: Any) -> tuple[list[Point], dict[str, Any]]:
    """Each point for each method in turn, and the methods by name."""
    if methods is None:
        return points, {}
    named = {str(label): method for label, method in _levels("methods", methods)}
    if not all(map(callable, named.values())) or (
        isinstance(methods, list | tuple) and len(named) < len(methods)
    ):
        raise TypeError('methods must be functions with different names, as in {"ols": ols}')
    if any("method" in point.labels for point in points):
        raise ValueError(
            "methods adds the factor 'method', which the grid has already; rename that"
        )
    _check_size(len(points) * len(named))
    pairs = itertools.product(points, named.items())
    return [
        Point(p.arguments | {"method": m}, p.labels | {"method": name}) for p, (name, m) in pairs
    ], named


def vector_notes(points: list[Point]) -> dict[str, str]:
    """The levels that are vectors behind a label, for the engine to use as a truth."""
    levels = {
        (name, p.labels[name]): level
        for p in points
        for name, level in p.arguments.items()
        if isinstance(p.labels[name], str)
    }
    notes = {}
    for (name, label), level in levels.items():
        if isinstance(level, list | tuple | Mapping) or getattr(level, "ndim", 0) == 1:
            parts = level.values() if isinstance(level, Mapping) else level
            if len(level) <= MOST_TERMS and all(
                isinstance(_native(part), int | float) for part in parts
            ):
                notes[f"level {name}={label}"] = _lib.level_text(label_of(name, level))
    return notes


def is_named(point: Point, factors: Mapping[str, Any]) -> bool:
    """Whether the point has these levels, given by themselves or by their labels."""

    def fits(name: str, level: Any) -> bool:
        if name not in point.labels:
            return level is None
        label = point.labels[name]
        if level is point.arguments[name] or label in (
            own := label_of(name, level),
            _shortened(own) if isinstance(own, list | dict) else own,
        ):
            return True
        return (
            isinstance(label, list | dict)
            and isinstance(level, str)
            and level == _lib.level_text(label)
        )

    return all(fits(name, level) for name, level in factors.items())


def _check_size(size: int) -> None:
    if not 1 <= size <= MOST_POINTS:
        raise ValueError(f"a grid needs 1 to {MOST_POINTS:,} points, and this has {size:,}")
