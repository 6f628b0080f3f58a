"""Computes a few results a second time, to catch those that depend on the order or on the process."""

import random
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ._compare import DIAGNOSTIC, clock_reader, contrast, differing, is_rounding, measures
from ._environment import muted
from ._introspect import Reachable
from ._replies import Failed, Notice, Reply

# The share of the job's time that each check may take.
SHARE = 1 / 40
MOST_IN_A_BATCH = 16
# Where the job is seen to change something, this many results are computed again beyond that share,
# two in each batch. Only the first is, once they have taken this long.
EXTRA_CALLS = 6
EXTRA_SECONDS = 1.0
# What looking for changes, or a call in the caller's process, may take before the share pays for it.
FREE_SECONDS = {"state": 0.005, "here": 0.1}

NAME_IT = "If it is a measured time, put `time` or `seconds` in its name"


class _Judge:
    """Tells the differences that matter from those of times and other diagnostics."""

    def __init__(self, call: Callable[[Any], Any]) -> None:
        self._call = call
        self._excused: set[str] = set()

    def faults(self, item: Any, old: Any, new: Any, is_suspect: bool) -> tuple[list[str], bool]:
        """The measures that should not differ and do, and whether they may still be times."""
        # A call that works only once, as one that creates a file may, shows nothing.
        if isinstance(new, Failed):
            return [], False
        names = [name for name in differing(old, new) if name not in self._excused]
        if not names:
            return [], False
        reader = clock_reader(lambda: self._call(item))
        # A queue's waiting time is no diagnostic, so under suspicion a name is not enough.
        if reader or not is_suspect:
            self._excused.update(filter(DIAGNOSTIC.search, measures(old)))
        is_doubtful = reader == "user" and not self._excused
        if is_doubtful and not is_suspect:
            self._excused.update(names)
        return [name for name in names if name not in self._excused], is_doubtful

    def excuse(self, names: list[str]) -> None:
        self._excused.update(names)


class OrderCheck:
    """After a batch, computes some of it again in the same process, and so after other calls.

    It also watches the variables that the job can reach. A change to one is no fault, since caches
    and buffers change, but it buys more of these calls and names the cause of a difference.
    """

    def __init__(self, call: Callable[[Any], Any], roots: Mapping[str, object], state: Reachable):
        self._call, self._roots, self._judge = call, roots, _Judge(call)
        self._digests = state.digests
        self._changed: list[str] = []
        self._first: list[tuple[Any, Any]] | None = None
        self._seconds_to_look = FREE_SECONDS["state"]
        self._seconds, self._calls = 0.0, 0.0
        self._extra_calls, self._extra_seconds = EXTRA_CALLS, EXTRA_SECONDS

    def check(
        self, items: Sequence[Any], results: list[Any], seconds: float, refusal: str | None
    ) -> list[Notice]:
        """Raise if a result depends on the calls before it, and return any lesser warnings.

        `refusal` is the error to give for a difference, if its likely cause is known already.
        """
        self._look_for_changes(seconds)
        pairs = self._pick(items, results, seconds, bool(refusal or self._changed))
        if not pairs:
            return []
        start = time.perf_counter()
        with muted():
            notices = [text for pair in pairs for text in self._compare(*pair, refusal)]
        self._extra_seconds -= time.perf_counter() - start
        return notices

    def _look_for_changes(self, seconds: float) -> None:
        self._seconds_to_look += seconds * SHARE / 2
        if self._seconds_to_look > 0 and not self._changed:
            start = time.perf_counter()
            now = Reachable(self._roots, "state").digests
            self._changed = [name for name, old in self._digests.items() if now.get(name) != old]
            self._seconds_to_look -= time.perf_counter() - start

    def _pick(
        self, items: Sequence[Any], results: list[Any], seconds: float, is_suspect: bool
    ) -> list[tuple[Any, Any]]:
        good = [k for k, result in enumerate(results) if not isinstance(result, Failed)]
        if not good:
            return []
        if self._first is None:
            self._first = [(items[good[0]], results[good[0]])]
        each = max(seconds / len(results), 1e-9)
        self._seconds += seconds * SHARE
        self._calls += len(results) * SHARE
        count = min(int(min(self._seconds / each, self._calls)), MOST_IN_A_BATCH, len(good))
        self._seconds -= count * each
        self._calls -= count
        if is_suspect and (each < self._extra_seconds or self._extra_calls == EXTRA_CALLS):
            extra = min(self._extra_calls, 2, len(good) - count)
            self._extra_calls -= extra
            count += extra
        # A fixed stride could fall on one point of the grid every time.
        picked = [good[int(k * 0.6180339887 % 1 * len(good))] for k in range(count)]
        pairs = [(items[k], results[k]) for k in picked]
        # The very first call is the only one that saw everything unchanged.
        if pairs and self._first:
            pairs[-1] = self._first.pop()
        return pairs

    def _compare(self, item: Any, old: Any, refusal: str | None) -> list[Notice]:
        new = self._call(item)
        names, is_doubtful = self._judge.faults(item, old, new, bool(refusal or self._changed))
        if not names:
            return []
        self._seconds_to_look = FREE_SECONDS["state"]
        self._look_for_changes(0)
        was, now = contrast(old, new, names[0])
        found = f"a call gave {was} for {names[0]!r}, and {now} when it was made again"
        if self._changed:
            changed = ", ".join(f"`{name}`" for name in self._changed[:3])
            other = f". Or else {refusal}" if refusal else ""
            refusal = (
                f"the function changes {changed}, so each call starts from what the last one left, "
                "and the results depend on the order and on the workers. Make that object inside "
                "the function, or work on a copy, as in copy.deepcopy(model). A sequence such as "
                f"qmc.Sobol should be made in each call, from rng{other}"
            )
        if refusal and not is_doubtful and not is_rounding(old, new, names):
            raise ValueError(f"{found}: {refusal}")
        self._judge.excuse(names)
        cause = refusal or (
            "it may draw from a generator that was not seeded from rng, such as Numba's, or keep "
            "something from one call to the next"
        )
        text = f"{names[0]!r} cannot be reproduced: {found}. Likely cause: {cause}. {NAME_IT}"
        return [(names[0], text)]


class ProcessCheck:
    """Computes a few of the workers' results again in the caller's process, which they must match."""

    def __init__(self, call: Callable[[Any], Any], has_sets: bool) -> None:
        self._call, self._has_sets, self._judge = call, has_sets, _Judge(call)
        self._seconds = FREE_SECONDS["here"]
        self._done, self._next = 0, 1

    def check(
        self, items: Sequence[Any], reply: Reply, workers: int, limits: AbstractContextManager[None]
    ) -> list[Notice]:
        """Raise if a result depends on the process, and return any lesser warnings.

        The calls are made inside `limits`, as the workers' are.
        """
        self._done += len(reply.results)
        # The workers may run out of work meanwhile, so a call here costs as much as one on each.
        self._seconds += reply.seconds * SHARE / workers
        each = max(reply.seconds / len(reply.results), 1e-9)
        count = min(int(self._seconds / each), 1 + self._done // 64, MOST_IN_A_BATCH)
        if self._done < self._next or count < 1:
            return []
        self._next = 4 * self._done
        self._seconds -= count * each
        pairs = [pair for pair in zip(items, reply.results) if not isinstance(pair[1], Failed)]
        states = np.random.get_state(legacy=False), random.getstate()
        try:
            with limits, muted():
                return [text for pair in pairs[-count:] for text in self._compare(*pair)]
        finally:
            np.random.set_state(states[0])
            random.setstate(states[1])

    def _compare(self, item: Any, theirs: Any) -> list[Notice]:
        ours = self._call(item)
        names, _ = self._judge.faults(item, theirs, ours, is_suspect=False)
        if names:
            # What differs even within a process is for `OrderCheck` to explain.
            again = self._call(item)
            unsteady = names if isinstance(again, Failed) else differing(ours, again)
            names = [name for name in names if name not in unsteady]
        if not names:
            return []
        was, now = contrast(theirs, ours, names[0])
        found = f"a call gave {was} for {names[0]!r} on a worker, and {now} in this process"
        if is_rounding(theirs, ours, names) and not self._has_sets:
            self._judge.excuse(names)
            return [(names[0], f"the last digits depend on where the function runs: {found}")]
        sets = "A set of strings has another order in each process, so loop over sorted(the_set). "
        raise ValueError(
            f"{found}, so the results would depend on the workers. {sets * self._has_sets}A "
            "worker imports each library afresh, so change a library's settings inside the "
            "function. If you have edited a module since importing it, restart Python"
        )
