"""Names a call that runs far longer than the others, and those that are running at Ctrl-C."""

import _thread
import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from ._errors import warn

# A call is named once it has run this long, and this many times as long as the slowest so far.
LEAST_SECONDS = 10.0
FACTOR = 20
LEAST_FINISHED = 5
MOST_NAMED = 8


class StuckCalls:
    """`running` gives the item of each call under way, or a batch as a list, and when it began."""

    def __init__(
        self,
        running: Callable[[], list[tuple[Any, float]]],
        describe: Callable[[Any], str],
        *,
        is_watched: bool,
    ) -> None:
        self._running, self._describe, self._is_watched = running, describe, is_watched
        self._finished, self._slowest = 0, 0.0
        self._stopped = threading.Event()

    def note_finished(self, count: int, seconds: float) -> None:
        self._finished += count
        self._slowest = max(self._slowest, seconds / count)
        if self._is_watched and self._finished >= LEAST_FINISHED:
            self._is_watched = False
            # The caller's own thread may be the one that is stuck. `Thread.start` would wait for
            # the new one, which is a large part of a short call of `boost`.
            with contextlib.suppress(RuntimeError):
                _thread.start_new_thread(self._watch, ())

    def stop(self) -> None:
        self._stopped.set()

    @contextlib.contextmanager
    def named_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as stop:
            calls, now = sorted(self._running(), key=lambda call: call[1]), time.perf_counter()
            names = [f"{self._name(item)}, for {now - start:.1f} s" for item, start in calls]
            if names:
                stop.add_note(f"Running at the time: {'; '.join(names[:MOST_NAMED])}.")
            raise

    def _watch(self) -> None:
        named: set[str] = set()
        while not self._stopped.wait(LEAST_SECONDS / 10) and len(named) < MOST_NAMED:
            for item, start in self._running():
                seconds = time.perf_counter() - start
                if seconds < max(LEAST_SECONDS, FACTOR * self._slowest):
                    continue
                if (name := self._name(item)) not in named:
                    named.add(name)
                    try:
                        warn(
                            f"{name} has run for {seconds:.0f} s, and may be stuck: the others took "
                            f"about {self._slowest:.2g} s or less"
                        )
                    except Warning as raised:
                        # A filter has made it an error, which would end only this thread.
                        print(raised, file=sys.stderr)

    def _name(self, item: Any) -> str:
        if not isinstance(item, list):
            return self._describe(item)
        first = self._describe(item[0])
        return first if len(item) == 1 else f"the batch of {len(item)} that starts with {first}"
