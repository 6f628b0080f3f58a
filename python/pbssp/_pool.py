"""Sends batches to an executor: a private pool of processes, or the user's own."""

import contextvars
import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from ._batch import Runner
from ._environment import Environment
from ._introspect import Address
from ._packed_job import PackedJob, run_packed, run_shared
from ._processes import Processes

# A larger job goes only to a worker that asks for it.
SMALL_JOB_BYTES = 1 << 16


class Pool:
    """`workers` is an executor, or the size of a new pool. An old one would hold stale modules."""

    def __init__(
        self,
        job: Callable[[Any], Any],
        roots: Mapping[str, object],
        workers: int | Executor,
        timeout: float | None,
    ) -> None:
        self.size = workers if isinstance(workers, int) else None
        self.environment = Environment()
        # The user has then set up the workers' modules on purpose. mpi4py keeps it in its options.
        options = getattr(workers, "_options", None) or {}
        has_initializer = bool(getattr(workers, "_initializer", "initializer" in options))
        self._serials = itertools.count()
        self._out: dict[Future[object], tuple[Sequence[Any], float]] = {}
        self._job: Runner | PackedJob
        self._executor: Executor | Processes
        if type(workers) is ThreadPoolExecutor:
            self._job, self._executor = Runner(job, roots), workers
        else:
            self._job = packed = PackedJob(job, roots, self.environment, not has_initializer)
            is_own = isinstance(workers, int)
            self._executor = Processes(packed, workers, timeout) if is_own else workers  # type: ignore[arg-type,assignment]
        self.has_sets = isinstance(self._job, PackedJob) and self._job.has_sets
        if isinstance(workers, Executor):
            # A pool that forks does it now, before there is a journal's lock to inherit.
            workers.submit(int)

    def submit(self, items: Sequence[Any], *, with_job: bool = False) -> Future[object]:
        """Start a batch. If the executor is broken, the future holds its error."""
        job, executor = self._job, self._executor
        if isinstance(executor, Processes):
            return executor.submit(items)
        try:
            if isinstance(job, Runner):
                # It holds settings such as the precision of `decimal`.
                context = contextvars.copy_context()
                return executor.submit(context.run, run_shared, job, self.environment, items)
            sent = job.data if with_job or len(job.data) <= SMALL_JOB_BYTES else None
            future = executor.submit(run_packed, job.token, sent, items, next(self._serials))
        except RuntimeError as error:
            future = Future()
            future.set_exception(error)
        self._out[future] = items, time.perf_counter()
        future.add_done_callback(self._out.pop)
        return future

    def include(self, addresses: list[Address]) -> None:
        assert isinstance(self._job, PackedJob)
        self._job.include(addresses)

    def running(self) -> list[tuple[Any, float]]:
        """The item of each call that is under way, and when it began.

        An executor's processes do not show that, so each of their batches is given whole, as a list.
        """
        if isinstance(self._executor, Processes):
            return self._executor.running()
        if isinstance(self._job, Runner):
            return self._job.running()
        out = list(self._out.values())
        return [(list(items), sent) for items, sent in out if items]

    def stop(self) -> None:
        if isinstance(self._executor, Processes):
            self._executor.stop()
