"""Catches draws from any generator but the one that the user's function was given.

Each worker has its own copy of such a generator, so its draws repeat, and depend on the workers.
"""

import ctypes
import pickle
import random
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

import numpy as np

from ._compare import profiled
from ._introspect import is_users

PYTHONS = vars(random)["_inst"]

# Looking at a generator takes far longer than a call of Python does.
MOST_LOOKS = 2_000


class RngGuard:
    """The generators that a job holds, and the global ones.

    Attributes
    ----------
    is_seeded : bool
        Whether the job seeds one of them itself. That is sound, unless threads share it.
    refusal : str or None
        Set if a library draws from one, as scikit-learn does for a seed that it may never use. It
        is the error to give if a result then turns out to vary.
    """

    def __init__(self, held: list[tuple[str, Any]]) -> None:
        numpys = vars(np.random.mtrand)["_rand"]
        self.is_seeded = False
        self.refusal: str | None = None
        self._watched: dict[int, tuple[str, Any]] = {
            id(generator): (f"a generator that it holds in `{name}`", generator)
            for name, generator in reversed(held)
        }
        self._watched[id(numpys)] = (
            "NumPy's global generator (np.random, or a library that was given no random_state)",
            numpys,
        )
        self._watched[id(PYTHONS)] = ("Python's global generator (the random module)", PYTHONS)

    def states(self) -> list[tuple[Any, object]]:
        return [
            (generator, _quick_state(generator)) for _, generator in list(self._watched.values())
        ]

    def moved(self, states: list[tuple[Any, object]]) -> list[Any]:
        return [generator for generator, state in states if _quick_state(generator) != state]

    def check(self, generator: Any, call: Callable[[Any], object], items: Sequence[Any]) -> None:
        """Raise if the job draws from this generator, which moved while it ran on the `items`."""
        if (watched := self._watched.get(id(generator))) is None:
            return
        test = _calls_random if generator is PYTHONS else _advances
        verdicts = ((item, test(generator, call, item)) for item in items)
        item, is_unseeded = next((v for v in verdicts if v[1] is not None), (None, None))
        if is_unseeded is None:
            return
        refusal = (
            f"the function drew from {watched[0]}. Those draws would repeat "
            "on each worker, and could not be reproduced. Draw from the rng that the function is "
            "given, as in rng.normal() or law.rvs(random_state=rng). For code that takes no "
            "generator, seed it first in each call, as in np.random.seed(rng.integers(2**32))"
        )
        if not is_unseeded:
            self.is_seeded = True
        elif _draws_itself(generator, lambda: call(item)):
            raise ValueError(refusal)
        else:
            self.refusal = refusal
        self._watched.pop(id(generator), None)


def _quick_state(generator: Any) -> object:
    """Enough to see it move. NumPy takes 50 µs to copy the 625 words of its legacy generator."""
    bits = getattr(generator, "_bit_generator", None)
    if type(generator) is np.random.RandomState and type(bits) is np.random.MT19937:
        return ctypes.string_at(bits.ctypes.state_address, 625 * 4)
    return _state(generator)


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
        # A call that seeds it may end where the last one did, so look again from elsewhere.
        if not hasattr(generator, "random"):
            return None
        generator.random()
        moved = _state(generator)
        call(item)
        return None if _state(generator) == moved else False
    call(item)
    return _state(generator) != once


def _calls_random(generator: Any, call: Callable[[Any], object], item: Any) -> bool | None:
    """The same for Python's generator, whose state tells nothing: Dask's threads draw from it."""
    methods: list[str] = []

    def watch(_frame: FrameType, event: str, function: Any) -> None:
        if event == "c_call" and getattr(function, "__self__", None) is generator:
            methods.append(function.__name__)

    if not profiled(lambda: call(item), watch):
        return _advances(generator, call, item)
    first = next((method for method in methods if method != "getstate"), None)
    return None if first is None else first not in ("seed", "setstate")


def _draws_itself(generator: Any, call: Callable[[], object]) -> bool:
    """Whether it moves in the user's own code, or in a function that is called for its draws."""
    state, looks, is_direct = _state(generator), 0, False

    def watch(frame: FrameType, event: str, _: Any) -> None:
        nonlocal state, looks, is_direct
        if event not in ("call", "return") or (caller := frame.f_back) is None:
            return
        if is_users(frame.f_code.co_filename) or is_users(caller.f_code.co_filename):
            # It has moved, if at all, in the code that ran up to this event.
            code = (caller if event == "call" else frame).f_code
            if state != (state := _state(generator)):
                is_direct = is_users(code.co_filename) or code.co_filename == random.__file__
                is_direct |= code.co_name in ("rvs", "sample", "resample", "shuffle")
            if is_direct or (looks := looks + 1) > MOST_LOOKS:
                sys.setprofile(None)

    profiled(call, watch)
    return is_direct
