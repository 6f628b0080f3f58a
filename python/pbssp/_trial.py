"""The user's function as a job: one cell of a study in, plain data out."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from ._arguments import generator
from ._design import Point
from ._measures import columns, plain

# The key of its stream, the position of its point, and its replication, or the first of its block.
Cell: TypeAlias = tuple[int, int, int]


class Trial:
    """With a `block`, each call gives that many replications."""

    def __init__(self, func: Callable[..., Any], points: list[Point], block: int | None) -> None:
        if not callable(func):
            raise TypeError(f"func must be a function of rng and the factors, not {func!r}")
        self._func, self._block = func, block
        self._arguments = [point.arguments for point in points]
        self._size = () if block is None else (block,)
        self._names_rng = _names_rng(func, self._arguments, self._size)

    def __call__(self, cell: Cell) -> Any:
        result = self.call(cell[0], cell[1])
        if self._block is not None:
            return columns(result, self._block)
        return float(result) if isinstance(result, float) else plain(result)

    def call(self, key: int, row: int) -> Any:
        """What the function returns, as it is."""
        rng = stream(key, self._block)
        if self._names_rng:
            return self._func(*self._size, rng=rng, **self._arguments[row])
        return self._func(rng, *self._size, **self._arguments[row])


def stream(key: int, block: int | None) -> Any:
    """The generator of a call."""
    if block is None:
        return generator(key)
    from ._generator import Generator

    return Generator(generator(key))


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
