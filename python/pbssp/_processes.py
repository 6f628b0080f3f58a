"""A private pool of processes, any one of which can die, or be ended, without harm to the others.

Each process has a pipe and a thread of its own, so one that dies in the middle of a reply ends only
that pipe. Each also has a slot in shared memory, which shows the call that it is making.
"""

import contextlib
import dataclasses
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ._batch import CHECKING, POSITION, STARTED, SharedLock, call_in
from ._errors import Error
from ._packed_job import PackedJob, run_packed
from ._replies import Failed, Reply

WORKER_DIED = "", "a worker died, perhaps for want of memory. Its work was done again"

THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "BLIS")
POLL_SECONDS = 0.05
SLOT_BYTES = 16
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
# A call is blamed once its worker has died in it this often. The last try runs alone, in case the
# workers together lack memory.
MOST_DEATHS = 3
# Workers that keep dying outside any call are given up after this many deaths with no reply between,
# or if they were killed, and so perhaps by chance, after this long as well.
MOST_FRUITLESS, FRUITLESS_SECONDS = 4, 30.0


@dataclasses.dataclass(frozen=True)
class _Lost:
    """A batch whose worker is gone. `position` is that of its slot, or None if it had not begun."""

    exit_code: int
    position: int | None
    is_late: bool

    def __str__(self) -> str:
        with contextlib.suppress(ValueError):
            return f"It was ended by {signal.Signals(-self.exit_code).name}"
        return f"Its exit code was {self.exit_code}"


class Processes:
    def __init__(self, job: PackedJob, size: int, timeout: float | None) -> None:
        self._job, self._timeout = job, timeout
        self._threads = ThreadPoolExecutor(size, "pbssp-worker")
        self._workers: dict[int, _Worker] = {}
        self._starting, self._turns = threading.Lock(), SharedLock()
        self._is_stopped = False
        self._fruitless: list[float] = []

    def submit(self, items: Sequence[Any]) -> Future[object]:
        return self._threads.submit(self._run, items)

    def running(self) -> list[tuple[Any, float]]:
        return [call for w in list(self._workers.values()) for call in call_in(w.items, w.slot)]

    def stop(self) -> None:
        with self._starting:
            self._is_stopped = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()

    def _run(self, items: Sequence[Any]) -> object:
        """Run a batch up to its first call that times out or keeps killing its worker."""
        deaths: Counter[int | None] = Counter()
        blamed: list[Failed] = []
        is_checked = True
        while items:
            with self._turns.held(alone=MOST_DEATHS - 1 in deaths.values() and not blamed):
                reply = self._worker().run(self._job, items, is_checked, self._timeout)
            if isinstance(reply, Reply):
                self._fruitless = []
                results = reply.results + (blamed if len(reply.results) == len(items) else [])
                notices = reply.notices + (WORKER_DIED,) * bool(deaths and not blamed)
                return dataclasses.replace(reply, results=results, notices=notices)
            if not isinstance(reply, _Lost):
                return reply
            deaths[reply.position] += not reply.is_late
            if reply.position is None or reply.position == CHECKING:
                is_checked &= reply.position is None
                self._note_fruitless(reply)
            elif reply.is_late or deaths[reply.position] == MOST_DEATHS:
                late = f"TimeoutError: the call was ended after timeout={self._timeout} seconds"
                cause = late if reply.is_late else f"The worker was lost during this call. {reply}"
                items, blamed = items[: reply.position], [Failed(cause)]
        return Reply(list(blamed), self._timeout or 0)

    def _note_fruitless(self, lost: _Lost) -> None:
        self._fruitless = times = [*self._fruitless, time.monotonic()]
        is_chance = lost.exit_code in (-KILL, -signal.SIGTERM)
        if len(times) >= MOST_FRUITLESS and times[-1] - times[0] >= FRUITLESS_SECONDS * is_chance:
            raise Error(f"the workers keep dying as they start or load the function. {lost}")

    def _worker(self) -> "_Worker":
        with self._starting:
            if self._is_stopped:
                raise Error("the pool has been stopped")
            worker = self._workers.get(threading.get_ident())
            if worker is None or worker.is_closed:
                worker = self._workers[threading.get_ident()] = _Worker()
            return worker


class _Worker:
    """One process, as its parent sees it."""

    def __init__(self) -> None:
        import multiprocessing
        import tempfile

        from loky.backend.process import LokyProcess

        self.items: Sequence[Any] = ()
        self.is_closed = self._has_job = False
        handle, self._slot_path = tempfile.mkstemp(prefix="pbssp-")
        with open(handle, "wb") as file:
            file.write(bytes(SLOT_BYTES))
        self.slot = _open_slot(self._slot_path)
        self._pipe, theirs = multiprocessing.Pipe()
        # Unlike Python's own, loky's processes do not run the user's script again.
        self._process = LokyProcess(
            target=_serve,
            args=(theirs, self._slot_path, os.getpid()),
            env={f"{library}_NUM_THREADS": "1" for library in THREAD_COUNTS},
        )
        with theirs, _ctrl_c_blocked():
            self._process.start()

    def run(
        self, job: PackedJob, items: Sequence[Any], is_checked: bool, timeout: float | None
    ) -> object:
        """What `run_packed` gives, or a `_Lost`."""
        self.items, late = items, None
        with contextlib.suppress(EOFError, OSError):
            self._pipe.send((job.token, None if self._has_job else job.data, items, is_checked))
            while not (has_reply := self._pipe.poll(POLL_SECONDS)) and self._process.is_alive():
                position, started = self.slot[POSITION], self.slot[STARTED]
                # A guard may watch a call through a profiler, which slows it.
                limit = (timeout or 0) * (20 if position == CHECKING else 1)
                if started and 0 < limit < time.perf_counter() - started:
                    late = started
                    break
            if has_reply:
                reply = self._pipe.recv()
                self._has_job |= isinstance(reply, Reply)
                return reply
        self.close()
        # The call may have ended just before the kill, and its successor is not to blame.
        started, self.slot[STARTED] = self.slot[STARTED], 0.0
        position = int(self.slot[POSITION]) if started else None
        return _Lost(self._process.exitcode, position, started == late)

    def kill(self) -> None:
        """End it, and any programs that the job has started."""
        if not self.is_closed and self._process.is_alive():
            for pid in [self._process.pid, *_descendants(self._process.pid)]:
                with contextlib.suppress(OSError):
                    os.kill(pid, KILL)

    def close(self) -> None:
        if not self.is_closed:
            self.kill()
            self._process.join()
            self.is_closed = True
            self._pipe.close()
            with contextlib.suppress(OSError):
                os.remove(self._slot_path)


def _open_slot(path: str) -> Any:
    import mmap

    with open(path, "r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), SLOT_BYTES)).cast("d")


def _descendants(pid: int) -> list[int]:
    """From Linux's own list, or else from psutil if that is installed."""
    with contextlib.suppress(Exception):
        if lists := list(Path(f"/proc/{pid}/task").glob("*/children")):
            children = [int(child) for each in lists for child in each.read_text().split()]
            return [below for child in children for below in (child, *_descendants(child))]
        process = __import__("psutil").Process(pid)
        return [child.pid for child in process.children(recursive=True)]
    return []


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A new process inherits the block, which covers it until it can ignore Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    import multiprocessing.resource_tracker

    import loky.backend.resource_tracker

    # Starting either of these would lift the block.
    multiprocessing.resource_tracker.ensure_running()
    loky.backend.resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(pipe: Any, slot_path: str, parent: int) -> None:
    """A worker's main loop. It leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    if sys.platform != "win32":
        # A child of the job's that held the pipe would keep the parent from seeing it end.
        os.set_inheritable(pipe.fileno(), False)
        os.register_at_fork(after_in_child=pipe.close)
    slot = _open_slot(slot_path)
    with contextlib.suppress(OSError):
        os.remove(slot_path)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            token, data, items, is_checked = pipe.recv()
            try:
                reply = run_packed(token, data, items, slot=slot, is_checked=is_checked)
            except KeyboardInterrupt as stop:
                reply = stop.with_traceback(None)
            slot[STARTED] = 0.0
            pipe.send(reply)
