"""Catches draws from any generator but the one that the user's function was given.

Each worker has its own copy of such a generator, so its draws repeat, and depend on the workers.
"""

import pickle
import random
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import numpy as np

from ._introspect import Reachable

PYTHONS = vars(random)["_inst"]


class RngGuard:
    """The generators that a job can reach, and the global ones."""

    def __init__(self, roots: object) -> None:
        numpys = vars(np.random.mtrand)["_rand"]
        found = Reachable(roots).generators
        self._watched: list[tuple[str, Any]] = [
            ("NumPy's global generator (np.random, or SciPy's rvs without random_state)", numpys),
            ("Python's global generator (the random module)", PYTHONS),
            *(
                (f"a generator that it holds{f' in `{name}`' if name else ''}", generator)
                for name, generator in found
                if generator is not numpys and generator is not PYTHONS
            ),
        ]

    def states(self) -> dict[int, object]:
        return {id(generator): _state(generator) for _, generator in self._watched}

    def check(
        self, before: dict[int, object], call: Callable[[Any], object], items: Sequence[Any]
    ) -> None:
        """Raise if calling `call` on the `items` has drawn from one since the states `before`."""
        for name, generator in self._watched:
            if _state(generator) == before[id(generator)]:
                continue
            test = _calls_random if generator is PYTHONS else _advances
            verdicts = (test(generator, call, item) for item in items)
            is_unseeded = next((verdict for verdict in verdicts if verdict is not None), None)
            if is_unseeded:
                raise ValueError(
                    f"the function drew from {name}. Those draws would repeat on each worker, and "
                    "could not be reproduced. Draw from the rng that the function is given, as in "
                    "rng.normal() or law.rvs(random_state=rng). For code that takes no generator, "
                    "seed it first in each call, as in np.random.seed(rng.integers(2**32))"
                )
            if is_unseeded is not None:
                self._watched = [pair for pair in self._watched if pair[1] is not generator]


def _state(generator: Any) -> object:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    bits = getattr(generator, "bit_generator", generator)
    seeds = getattr(bits, "seed_seq", bits)
    return pickle.dumps(bits.state), getattr(seeds, "n_children_spawned", 0)


def _advances(generator: Any, call: Callable[[Any], object], item: Any) -> bool | None:
    """None if the call leaves it alone, and False if it seeds it, and so always ends alike."""
    start = _state(generator)
    call(item)
    once = _state(generator)
    if once == start:
        return None
    call(item)
    return _state(generator) != once


def _calls_random(generator: Any, call: Callable[[Any], object], item: Any) -> bool | None:
    """The same for Python's generator, whose state tells nothing: Dask's threads draw from it."""
    methods: list[str] = []

    def watch(_frame: FrameType, event: str, function: Any) -> None:
        if event == "c_call" and getattr(function, "__self__", None) is generator:
            methods.append(function.__name__)

    profiler = sys.getprofile()
    # A profiler that is written in C cannot be put back.
    if profiler is not None and not callable(profiler):
        return _advances(generator, call, item)
    sys.setprofile(watch)
    try:
        call(item)
    finally:
        sys.setprofile(profiler)
    first = next((method for method in methods if method != "getstate"), None)
    return None if first is None else first not in ("seed", "setstate")
