"""Checks of the arguments that several functions share."""

import functools
import numbers
import operator
import os
from collections.abc import Sequence
from typing import Any, SupportsIndex, TypeAlias

import numpy as np

from . import _lib

RngLike: TypeAlias = (
    "int | np.integer[Any] | Sequence[int] | np.random.SeedSequence | np.random.BitGenerator"
    " | np.random.Generator | None"
)
PathLike: TypeAlias = str | os.PathLike[str]

UINT64 = np.dtype(np.uint64)


def whole(name: str, value: Any, least: int = 0, most: int = 2**64 - 1) -> int:
    """`value` as an `int`, if it is a whole number in range. `1e4` counts, and `True` does not."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = operator.index(value)
    if not least <= number <= most:
        limit = f"at least {least}" if number < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {number}")
    return number


def positive(name: str, value: Any) -> float:
    """`value` as a `float`, if it is a finite number above 0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < float("inf"):
        raise ValueError(f"{name} must be positive and finite, not {value}")
    return float(value)


def seed_of(rng: RngLike, recorded: int | None = None) -> int:
    """The engine's seed for an `rng` argument, as in SPEC 7 of Scientific Python.

    An integer below 2**64 is the seed itself. `None` is the `recorded` seed of a journal, or else
    fresh entropy. From anything else that `default_rng` takes, the seed is drawn.
    """
    if rng is None and recorded is not None:
        return recorded
    if isinstance(rng, numbers.Integral) and 0 <= int(rng) < 2**64:
        return int(rng)
    try:
        source = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        wanted = "None, an integer of at least 0, a SeedSequence or a Generator"
        raise type(error)(f"rng must be {wanted}, not {rng!r}") from None
    return int(source.integers(2**63))


def generator(key: int) -> "np.random.Generator":
    """`default_rng(key)` for a task's 128-bit key, spelled out, since journals depend on it."""
    return np.random.Generator(np.random.PCG64(_lazy_seeds()(key)))


@functools.cache
def _lazy_seeds() -> Any:
    """A class that waits for the first call, since importing `numpy.random` takes a while."""

    class LazySeeds(np.random.bit_generator.ISpawnableSeedSequence):
        """Stands for a key's `SeedSequence`, which is made only if the user's code asks for it."""

        def __init__(self, key: int) -> None:
            self._key = key

        def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
            if n_words == 4 and dtype is np.uint64:
                return np.frombuffer(_lib.seed_words(self._key), UINT64)
            return self._real.generate_state(n_words, dtype)

        def spawn(self, n_children: int) -> Any:
            return self._real.spawn(n_children)

        @functools.cached_property
        def _real(self) -> np.random.SeedSequence:
            words = np.frombuffer(self._key.to_bytes(16, "little"), "<u4")
            return np.random.SeedSequence(words.astype(np.uint32))

        @property  # type: ignore[misc]
        def __class__(self) -> type:
            return np.random.SeedSequence

        def __getattr__(self, name: str) -> Any:
            return getattr(self._real, name)

        def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
            return self._real.__reduce_ex__(protocol)

        def __repr__(self) -> str:
            return repr(self._real)

    return LazySeeds
