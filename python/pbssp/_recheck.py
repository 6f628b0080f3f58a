"""Computes a few results a second time, to catch those that depend on the order or on the process."""

import contextvars
import math
import random
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from ._compare import DIAGNOSTIC, contrast, differing, is_rounding, measures, outside_reads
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


class OrderCheck:
    """After a batch, computes some of it again in the same process, and so after other calls.

    It also watches the variables that the job can reach. A change to one is no fault, since caches
    and buffers change, but it buys more of these calls and names the cause of a difference.
    """

    def __init__(self, call: Callable[[Any], Any], roots: Mapping[str, object], state: Reachable):
        self._call, self._roots = call, roots
        self._excused: set[str] = set()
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
        self._seconds_to_look += seconds * SHARE / 2
        # A look would be most of the cost of a few quick calls.
        if self._first is None or len(results) >= 16 or seconds > FREE_SECONDS["state"]:
            self._look_for_changes()
        pairs = self._pick(items, results, seconds, bool(refusal or self._changed))
        if not pairs:
            return []
        start = time.perf_counter()
        with muted():
            notices = [text for pair in pairs for text in self._compare(*pair, refusal)]
        self._extra_seconds -= time.perf_counter() - start
        return notices

    def _look_for_changes(self) -> None:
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
        if not (names := _unexcused(old, new, self._excused)):
            return []
        self._seconds_to_look = FREE_SECONDS["state"]
        self._look_for_changes()
        reads, is_suspect = outside_reads(lambda: self._call(item)), refusal or self._changed
        # A queue's waiting time is no diagnostic, so under suspicion a name is not enough.
        if reads or not is_suspect:
            self._excused.update(filter(DIAGNOSTIC.search, names))
        # If the code reads a clock and no measure is named for that, any of them may be the time.
        is_doubtful = reads in ("machine", "clock") and not any(
            map(DIAGNOSTIC.search, measures(old))
        )
        if is_doubtful and not is_suspect:
            self._excused.update(names)
        if not (names := _unexcused(old, new, self._excused)):
            return []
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
        self._excused.update(names)
        cause = refusal or (
            "it may draw from a generator that was not seeded from rng, such as Numba's, or keep "
            "something from one call to the next"
        )
        text = f"{names[0]!r} cannot be reproduced: {found}. Likely cause: {cause}. {NAME_IT}"
        return [(names[0], text)]


class ProcessCheck:
    """Computes a few of the workers' results again in the caller's process, which they must match."""

    def __init__(self, call: Callable[[Any], Any], has_sets: bool, timeout: float | None) -> None:
        self._call, self._has_sets, self._timeout = call, has_sets, timeout
        self._excused: set[str] = set()
        self._seconds = FREE_SECONDS["here"]
        self._done, self._next = 0, 1.0

    def pick(self, items: Sequence[Any], reply: Reply, workers: int) -> list[tuple[Any, Any]]:
        """The items of a batch that are due for a check, with their results."""
        self._done += len(reply.results)
        # The workers may run out of work meanwhile, so a call here costs as much as one on each.
        self._seconds += reply.seconds * SHARE / workers
        each = max(reply.seconds / len(reply.results), 1e-9)
        count = min(int(self._seconds / each), 1 + self._done // 64, MOST_IN_A_BATCH)
        if self._done < self._next or count < 1:
            return []
        self._next = 4 * self._done
        self._seconds -= count * each
        return [pair for pair in zip(items, reply.results) if not isinstance(pair[1], Failed)][
            -count:
        ]

    def check(self, pairs: list[tuple[Any, Any]], *, may_differ: bool) -> list[Notice]:
        """Raise if a result depends on the process, and return any lesser warnings.

        Workers that are known to differ from this process, on purpose, get only a warning.
        """
        outcome: Future[list[Notice]] = Future()

        def compare() -> None:
            try:
                with muted():
                    notices = [n for pair in pairs for n in self._compare(*pair, may_differ)]
                outcome.set_result(notices)
            except (TypeError, ValueError) as refusal:
                outcome.set_exception(refusal)

        states = np.random.get_state(legacy=False), random.getstate()
        if self._timeout is None:
            compare()
        else:
            # A call here cannot be ended, but it can be left behind.
            context = contextvars.copy_context()
            thread = threading.Thread(target=context.run, args=[compare], daemon=True)
            thread.start()
            thread.join(min(3 * len(pairs) * self._timeout, threading.TIMEOUT_MAX))
        np.random.set_state(states[0])
        random.setstate(states[1])
        if not outcome.done():
            self._next = math.inf
            return []
        return outcome.result()

    def _compare(self, item: Any, theirs: Any, may_differ: bool) -> list[Notice]:
        ours = self._call(item)
        if not (names := _unexcused(theirs, ours, self._excused)):
            return []
        # What differs even within a process is for `OrderCheck` to explain.
        again = self._call(item)
        self._excused.update(names if isinstance(again, Failed) else differing(ours, again))
        if self._excused.issuperset(names):
            return []
        if reads := outside_reads(lambda: self._call(item)):
            named = list(filter(DIAGNOSTIC.search, names))
            self._excused.update(named or (names if reads == "machine" else ()))
        if not (names := _unexcused(theirs, ours, self._excused)):
            return []
        was, now = contrast(theirs, ours, names[0])
        sets = "A set of strings has another order in each process, so loop over sorted(the_set). "
        text = (
            f"a call gave {was} for {names[0]!r} on a worker, and {now} in this process, so the "
            f"results depend on the workers. {sets * self._has_sets}A worker imports each library "
            "afresh, so change a library's settings inside the function. If you have edited a module "
            "since importing it, restart Python"
        )
        is_slight = is_rounding(theirs, ours, names) and not self._has_sets
        if not (may_differ or is_slight or reads == "clock"):
            raise ValueError(text)
        self._excused.update(names)
        return [(names[0], text)]


def _unexcused(old: Any, new: Any, excused: set[str]) -> list[str]:
    # A call that works only once, as one that creates a file may, shows nothing.
    return [] if isinstance(new, Failed) else [n for n in differing(old, new) if n not in excused]
