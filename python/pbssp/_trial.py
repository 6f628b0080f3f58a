"""The user's function as a job: one cell of a study in, plain data out."""

import copy
import hashlib
import inspect
import threading
import uuid
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

from . import _lib, _warnings
from ._arguments import generator
from ._design import Point
from ._measures import columns, plain

# The key of its stream, the position of its point, and its replication, or the first of its block.
Cell: TypeAlias = tuple[int, int, int]

METHOD = "method"

# The data that each thread made last, which the next methods of the same replication get too.
_LATEST = threading.local()


class Trial:
    """With a `block`, each call gives that many replications.

    With `methods`, `func` makes the data, and each point comes once for each of them in turn, as the
    factor `method`. Points share their draws if they differ only in `common`, which None makes all.
    """

    during_batch = _warnings.RECORDING

    def __init__(
        self,
        func: Callable[..., Any],
        points: list[Point],
        block: int | None,
        methods: Mapping[str, Callable[..., Any]],
        common: Collection[str] | None,
    ) -> None:
        if not callable(func):
            raise TypeError(f"func must be a function of rng and the factors, not {func!r}")
        self._func, self._block, self._methods = func, block, list(methods.items())
        self._size = () if block is None else (block,)
        self._group = len(methods) or 1
        own = [
            {k: v for k, v in p.arguments.items() if not methods or k != METHOD}
            for p in points[:: self._group]
        ]
        self._factors, self._arguments = own, own
        self._streams = [
            stream_name(point.labels, common, bool(methods)) for point in points[:: self._group]
        ]
        if methods:
            factors = {name for point in own for name in point}
            self._taken = [
                _taken(method, {*factors, "rng", *["size"][: len(self._size)]}, name)
                for name, method in self._methods
            ]
            # A factor may be for the methods alone.
            left = factors.intersection(set().union(*self._taken)) - _taken(func, factors)
            self._arguments = [{k: v for k, v in point.items() if k not in left} for point in own]
        self._names_rng = _names_rng(func, self._arguments, self._size)
        self._token = uuid.uuid4().int
        self._shown: set[tuple[type, str]] = set()

    def __call__(self, cell: Cell) -> Any:
        result, warned = _warnings.recorded(self._result, cell, self._shown)
        if warned:
            result = result if isinstance(result, dict) else {"value": result}
            text = "\n".join(warned)
            result[_warnings.FIELD] = (
                text if self._block is None else [text] + [None] * (self._block - 1)
            )
        return result

    def _result(self, cell: Cell) -> Any:
        result = self.call(cell[0], cell[1], reuses=True)
        if self._block is not None:
            return columns(result, self._block)
        return float(result) if isinstance(result, float) else plain(result)

    def shares_work(self, cell: Cell, other: Cell) -> bool:
        """Whether the two analyse the same data, and so belong in one batch."""
        return cell[0] == other[0] and cell[1] // self._group == other[1] // self._group

    def call(self, key: int, row: int, reuses: bool = False) -> Any:
        """What the function, or else the row's method, returns as it is."""
        point, position = divmod(row, self._group)
        key = fork(key, self._streams[point])
        if not self._methods:
            return self._call(key, point)
        # A call that is made again makes its data again, or the guards would not see those.
        latest = getattr(_LATEST, "data", None)
        if (
            reuses
            and latest is not None
            and latest[0] == (self._token, key, point)
            and latest[1] < position
        ):
            data, warned = latest[2:]
            _warnings.heard().update(warned)
        else:
            data, warned = self._call(key, point), dict(_warnings.heard())
        try:
            own = copy.deepcopy(data)
            is_kept = reuses and position + 1 < self._group
        except Exception:  # noqa: BLE001
            own, is_kept = data, False
        _LATEST.data = ((self._token, key, point), position, data, warned) if is_kept else None
        (name, method), taken = self._methods[position], self._taken[position]
        arguments = {"size": self._block, **self._factors[point]}
        if "rng" in taken:
            arguments["rng"] = stream(fork(key, f"{METHOD} {name}"), self._block)
        return method(own, **{k: v for k, v in arguments.items() if k in taken})

    def _call(self, key: int, point: int) -> Any:
        rng = stream(key, self._block)
        if self._names_rng:
            return self._func(*self._size, rng=rng, **self._arguments[point])
        return self._func(rng, *self._size, **self._arguments[point])


def stream_name(
    labels: Mapping[str, Any], common: Collection[str] | None, has_methods: bool
) -> str:
    """What sets the draws of a point apart from those of others, which may be nothing."""
    if common is None:
        return ""
    shared = {*common, METHOD} if has_methods else common
    return _lib.level_text({name: label for name, label in labels.items() if name not in shared})


def fork(key: int, name: str) -> int:
    """The key of the branch `name` of a stream. Journals depend on it."""
    if not name:
        return key
    digest = hashlib.blake2b(key.to_bytes(16, "little") + name.encode(), digest_size=16).digest()
    return int.from_bytes(digest, "little")


def stream(key: int, block: int | None) -> Any:
    """The generator of a call."""
    if block is None:
        return generator(key)
    from ._generator import Generator

    return Generator(generator(key))


def _taken(function: Callable[..., Any], offered: set[str], method: str | None = None) -> set[str]:
    """Those of `offered` that a function names after its first argument. A `method` must need no other."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return set()
    parameters = list(signature.parameters.values())[1 if method else 0 :]
    taken = offered & {p.name for p in parameters if p.kind is not p.POSITIONAL_ONLY}
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        taken |= offered - {"rng", "size"}
    try:
        if method is not None:
            signature.bind(None, **dict.fromkeys(taken))
    except TypeError as error:
        raise TypeError(
            f"the method {method}{signature} gets the data, and then those of {sorted(offered)} that it names: {error}"
        ) from None
    return taken


def _names_rng(
    func: Callable[..., Any], points: list[dict[str, Any]], size: tuple[int, ...]
) -> bool:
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
                signature.bind(*size, rng=None, **dict.fromkeys(factors))
            else:
                signature.bind(None, *size, **dict.fromkeys(factors))
        except TypeError as error:
            call = ", ".join(["rng", *["size"] * len(size), *(f"{name}=..." for name in factors)])
            raise TypeError(f"func{signature} cannot be called as func({call}): {error}") from None
    return is_named
