"""The worker's side: runs a batch of calls, so that their bits do not depend on where."""

import contextlib
import os
import platform
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ._environment import muted
from ._introspect import Reachable
from ._recheck import OrderCheck
from ._replies import BadResult, Failed, Reply, traceback_of
from ._rng_guard import PYTHONS, RngGuard

# A batch that turns out slow hands back what it has, so that a crash loses little.
MOST_SECONDS = 1.0

# A slot is two floats through which others see what a batch is doing: the `perf_counter` at which
# its call began, or 0 between batches, and the position of that call's item.
STARTED, POSITION = 0, 1
# The position while the guards make calls of their own.
CHECKING = -1.0

_TOKEN = uuid.uuid4().int


def this_process() -> tuple[str, int, int]:
    """Its machine comes first."""
    return platform.node(), _TOKEN, os.getpid()


def attempt(job: Callable[[Any], Any], item: Any) -> Any:
    """The job's result, or a `Failed`."""
    try:
        return job(item)
    except BadResult as error:
        raise TypeError(str(error)) from None
    except (Exception, SystemExit) as error:  # noqa: BLE001
        return Failed(traceback_of(error))


class Runner:
    """A job and its guards, in the process that calls it. Threads may share it."""

    def __init__(self, job: Callable[[Any], Any], roots: Mapping[str, object]) -> None:
        state = Reachable(roots, "state")
        self._job, self._lists = job, state.lists
        self._rng_guard = RngGuard(state.generators)
        self._order_check = OrderCheck(self._call, roots, state)
        self._lock = SharedLock()
        self._batches: dict[int, tuple[Sequence[Any], Any]] = {}

    def run(self, items: Sequence[Any], slot: Any = None, *, is_checked: bool = True) -> Reply:
        slot, guard = slot or [0.0, 0.0], self._rng_guard
        self._batches[threading.get_ident()] = items, slot
        with ONE_THREAD, getattr(self._job, "during_batch", contextlib.nullcontext()):
            while True:
                # Threads must take turns with a generator that the job seeds.
                with self._lock.held(alone=(was_alone := guard.is_seeded)):
                    states = guard.states()
                    results, seconds = self._calls(items, slot)
                    moved = guard.moved(states) if is_checked else []
                # If the job loaded a BLAS, that ran on all its threads.
                if ONE_THREAD.tighten():
                    continue
                for generator in moved:
                    with self._lock.held(alone=generator is not PYTHONS), muted():
                        guard.check(generator, self._call, items[: len(results)])
                if was_alone or not (guard.is_seeded and self._lock.was_shared):
                    break
            with self._lock.held(alone=guard.is_seeded):
                check = self._order_check.check
                notices = check(items, results, seconds, guard.refusal) if is_checked else []
        slot[STARTED] = 0.0
        return Reply(results, seconds, (this_process(), threading.get_ident()), tuple(notices))

    def running(self) -> list[tuple[Any, float]]:
        """The item of each call that is under way, or was interrupted, and when it began."""
        return [call for batch in list(self._batches.values()) for call in call_in(*batch)]

    def _calls(self, items: Sequence[Any], slot: Any) -> tuple[list[Any], float]:
        results: list[Any] = []
        job, clock, position = self._job, time.perf_counter, 0.0
        now = start = clock()
        for item in items:
            slot[STARTED], slot[POSITION] = now, position
            results.append(attempt(job, item))
            position += 1.0
            if (now := clock()) - start > MOST_SECONDS:
                shares_work, rest = getattr(job, "shares_work", None), items[len(results) :]
                if not (shares_work and rest and shares_work(item, rest[0])):
                    break
        slot[STARTED], slot[POSITION] = now, CHECKING
        return results, now - start

    def _call(self, item: Any) -> Any:
        """A guard's call. A list in which the job collects its output does not get that twice."""
        self._batches[threading.get_ident()][1][STARTED] = time.perf_counter()
        lengths = [len(each) for each in self._lists]
        result = attempt(self._job, item)
        if not self._lock.was_shared:
            for each, length in zip(self._lists, lengths):
                del each[length:]
        return result


def call_in(items: Sequence[Any], slot: Any) -> list[tuple[Any, float]]:
    """The item that a batch's slot shows, if any, and when its call began."""
    position, started = int(slot[POSITION]), slot[STARTED]
    return [(items[position], started)] if started and 0 <= position < len(items) else []


class SharedLock:
    """Held by any number of threads, or by one alone. One that waits to be alone goes first."""

    def __init__(self) -> None:
        self.was_shared = False
        self._entrance, self._emptied, self._holders = threading.Lock(), threading.Condition(), 0

    @contextlib.contextmanager
    def held(self, *, alone: bool) -> Iterator[None]:
        if alone:
            with self._entrance:
                with self._emptied:
                    self._emptied.wait_for(lambda: self._holders == 0)
                yield
            return
        with self._entrance, self._emptied:
            self._holders += 1
            self.was_shared |= self._holders > 1
        try:
            yield
        finally:
            with self._emptied:
                self._holders -= 1
                self._emptied.notify_all()


class OneThread:
    """Holds BLAS and OpenMP to one thread while any batch runs: the count changes their sums."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._batches = 0
        self._modules = 0
        self._libraries: list[Any] = []
        self._counts: dict[str, int] = {}

    def tighten(self) -> bool:
        """Set the limit, and say whether a library did not have it."""
        with self._lock:
            # Looking for libraries takes milliseconds, and only an import brings a new one.
            if self._modules != len(sys.modules):
                from threadpoolctl import ThreadpoolController

                self._modules = len(sys.modules)
                self._libraries = ThreadpoolController().lib_controllers
            is_new = False
            for library in self._libraries:
                if (count := library.num_threads or 1) > 1:
                    is_new |= library.filepath not in self._counts
                    self._counts.setdefault(library.filepath, count)
                    _set_threads(library, 1)
            return is_new

    def __enter__(self) -> None:
        with self._lock:
            self._batches += 1
        try:
            self.tighten()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._batches -= 1
            if self._batches == 0:
                for library in self._libraries:
                    if library.filepath in self._counts:
                        _set_threads(library, self._counts.pop(library.filepath))


def _set_threads(library: Any, count: int) -> None:
    # threadpoolctl lets one thread own OpenBLAS's count, and ignores the others in silence.
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(count)
    disown(force=True)


ONE_THREAD = OneThread()
