"""The worker's side: runs a batch of calls, so that their bits do not depend on where."""

import os
import signal
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ._errors import Error
from ._pickling import unpack
from ._rng_guard import RngGuard

# A batch that turns out slow hands back what it has, so that a crash loses little.
MOST_SECONDS = 1.0
MOST_TRACEBACK = 20_000


class BadResult(TypeError):
    """The user's function returned the wrong kind of thing. A job raises it to end the whole run."""


@dataclass(frozen=True)
class Failed:
    """A call that raised or died. It is text, since many exceptions cannot be unpickled."""

    traceback: str


@dataclass(frozen=True)
class Reply:
    """The results of a batch's first items (at least one), and who computed them."""

    results: list[Any]
    seconds: float
    worker: object = None


class Runner:
    """A job, in the process that calls it."""

    def __init__(self, job: Callable[[Any], Any], roots: object) -> None:
        self._job = job
        self._rng_guard = RngGuard(roots)

    def call(self, item: Any) -> Any:
        try:
            return self._job(item)
        except BadResult as error:
            raise TypeError(str(error)) from None
        except (Exception, SystemExit) as error:  # noqa: BLE001
            return Failed(_traceback(error))

    def run(self, items: Sequence[Any]) -> Reply:
        with ONE_THREAD:
            before = self._rng_guard.states()
            results, clock, call = [], time.perf_counter, self.call
            start = clock()
            for item in items:
                results.append(call(item))
                if clock() - start > MOST_SECONDS:
                    break
            seconds = clock() - start
            if ONE_THREAD.tighten():
                # The job loaded a BLAS, which ran on all its threads.
                return self.run(items)
            self._rng_guard.check(before, call, items[: len(results)])
        return Reply(results, seconds, (_PROCESS, os.getpid(), threading.get_ident()))


def _traceback(error: BaseException) -> str:
    """The traceback from the user's first frame on."""
    frames = error.__traceback__
    package = os.path.dirname(__file__) + os.sep
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(package):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    if len(text) > MOST_TRACEBACK:
        text = f"{text[: MOST_TRACEBACK // 2]}\n...\n{text[-MOST_TRACEBACK // 2 :]}"
    return text.encode(errors="backslashreplace").decode()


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

_PROCESS = uuid.uuid4().int
_RUNNERS: dict[str, Runner] = {}


def run_pickled(token: str, job: bytes | None, items: Sequence[Any], _serial: int) -> object:
    """Give a `Reply`, an exception that ends the run, or None to ask for the job.

    `_serial` keeps an executor that caches calls, as Dask's does, from answering by itself.
    """
    if (runner := _RUNNERS.get(token)) is None:
        if job is None:
            return None
        try:
            runner = Runner(*unpack(job))
        except Exception as error:  # noqa: BLE001
            return Error(
                "a worker cannot load the function. Each worker needs the same Python, and the "
                f"modules that the function imports.\n\n{_traceback(error)}"
            )
        # An executor outlives its runs, and should not keep the data of them all.
        for old in list(_RUNNERS)[:-1]:
            _RUNNERS.pop(old, None)
        _RUNNERS[token] = runner
    reply = run_shared(runner, items)
    # A pool is killed when its run ends, which would lose what the job has printed.
    if sys.stdout is not None:
        sys.stdout.flush()
    return reply


def run_shared(runner: Runner, items: Sequence[Any]) -> object:
    try:
        return runner.run(items)
    except (TypeError, ValueError) as refusal:
        return refusal.with_traceback(None)


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
