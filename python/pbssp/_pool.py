"""Sends batches to an executor: a private pool of processes, or the user's own."""

import contextlib
import itertools
import os
import signal
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from . import _batch, _pickling

# A larger job goes only to a worker that asks for it.
SMALL_JOB_BYTES = 1 << 16

THREAD_COUNTS = ("OMP", "OPENBLAS", "MKL", "BLIS")


class Pool:
    """`workers` is an executor, or the size of a new pool. An old one would hold stale modules."""

    def __init__(self, job: Callable[[Any], Any], roots: object, workers: int | Executor) -> None:
        self.size = workers if isinstance(workers, int) else None
        self._executor = None if isinstance(workers, int) else workers
        self._token = uuid.uuid4().hex
        self._serials = itertools.count()
        if isinstance(workers, ThreadPoolExecutor) and type(workers) is ThreadPoolExecutor:
            self._job: bytes | _batch.Runner = _batch.Runner(job, roots)
        else:
            self._job = _pickling.pack((job, roots))
        if self._executor is not None:
            # A pool that forks does it now, before there is a journal's lock to inherit.
            self._executor.submit(int)

    def submit(self, items: Sequence[Any], *, with_job: bool = False) -> Future[object]:
        """Start a batch. If the executor is broken, the future holds its error."""
        job = self._job
        try:
            with self._open() as executor:
                if isinstance(job, _batch.Runner):
                    return executor.submit(_batch.run_shared, job, items)
                sent = job if with_job or len(job) <= SMALL_JOB_BYTES else None
                serial = next(self._serials)
                return executor.submit(_batch.run_pickled, self._token, sent, items, serial)
        except RuntimeError as error:
            failed: Future[object] = Future()
            failed.set_exception(error)
            return failed

    def withdraw(self, future: Future[object]) -> bool:
        """Cancel a batch that waits in the user's executor, and say whether it is gone."""
        # loky cannot kill a pool that holds cancelled futures.
        return self.size is None and future.cancel()

    def stop(self) -> None:
        """Kill a private pool. The next batch starts another."""
        if self.size is not None and self._executor is not None:
            executor: Any = self._executor
            self._executor = None
            executor.shutdown(wait=True, kill_workers=True)

    @contextlib.contextmanager
    def _open(self) -> Iterator[Executor]:
        if self._executor is None:
            import loky

            self._executor = loky.ProcessPoolExecutor(
                self.size,
                initializer=_batch.start_worker,
                initargs=(os.getpid(),),
                env={f"{library}_NUM_THREADS": "1" for library in THREAD_COUNTS},
            )
        if self.size is None or not hasattr(signal, "pthread_sigmask"):
            yield self._executor
            return
        # Workers inherit the mask, which covers them until they can ignore Ctrl-C.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield self._executor
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
