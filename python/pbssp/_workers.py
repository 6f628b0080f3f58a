"""Calls a job on many items, in batches: in this process, on a private pool, or on an executor."""

import functools
import queue
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any, Protocol, Self, TypeAlias

from ._arguments import whole
from ._batch import ONE_THREAD, Runner, attempt, this_process
from ._errors import Error, warn
from ._pool import Pool
from ._processes import WORKER_DIED
from ._recheck import ProcessCheck
from ._replies import Failed, Outdated, Reply
from ._stuck import StuckCalls

WorkersLike: TypeAlias = int | Executor
Claim: TypeAlias = tuple[Any, Sequence[Any]]

BATCH_SECONDS = 0.1
MOST_BATCH = 1 << 14
MOST_WORKERS = 4096


class WorkQueue(Protocol):
    """Where items come from, and their results go."""

    def claim(self, size: int) -> Claim | None:
        """A ticket and 1 to `size` items, or None if there are none until more results are in."""

    def accept(self, ticket: Any, results: list[Any], seconds: float) -> None:
        """Take the results of the ticket's first items, and offer the others again."""

    def tick(self) -> bool:
        """Show progress, and say whether the work is still wanted."""


class Workers:
    """Runs `job(item)`, where an exception or a timeout gives a `Failed`.

    Items and results should be plain data. `roots` holds the user's functions and objects by name,
    for the guards to watch, and `describe` names an item for the user. Use it in a `with`, entered
    before any journal is opened.
    """

    def __init__(
        self,
        job: Callable[[Any], Any],
        workers: WorkersLike,
        roots: Mapping[str, object],
        describe: Callable[[Any], str],
        timeout: float | None = None,
    ) -> None:
        workers = _checked(workers)
        if timeout is not None and not isinstance(workers, int):
            raise ValueError(
                "timeout needs workers to be a number, since a call on an executor cannot be ended"
            )
        self._runner: Runner | Pool
        if workers == 1 and timeout is None:
            self._runner = Runner(job, roots)
        else:
            self._runner = Pool(job, roots, workers, timeout)
            call = functools.partial(attempt, job)
            self._process_check = ProcessCheck(call, self._runner.has_sets, timeout)
        self._stuck = StuckCalls(self._runner.running, describe, is_watched=timeout is None)
        # The mean time of a call in the last batch.
        self.seconds_each = BATCH_SECONDS
        self._size = 1
        self._seen: set[object] = set()
        self._notices: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stuck.stop()
        if isinstance(self._runner, Pool):
            self._runner.stop()

    def map(
        self, items: Sequence[Any], on_result: Callable[[int, Any], None] = lambda *_: None
    ) -> list[Any]:
        """The results in order. `on_result(position, result)` hears of each as it arrives."""
        work = _ListQueue(items, on_result, self._window(0))
        self.drain(work)
        return work.results

    def drain(self, work: WorkQueue) -> None:
        """Run batches until the queue has no more."""
        if isinstance(self._runner, Pool):
            return self._drain_on(self._runner, work)
        with self._stuck.named_on_interrupt():
            while work.tick() and (claim := work.claim(self._size)):
                self._accept(work, claim, self._runner.run(claim[1]))

    def _drain_on(self, pool: Pool, work: WorkQueue) -> None:
        pending: dict[Future[object], Claim] = {}
        finished: queue.SimpleQueue[Future[object]] = queue.SimpleQueue()
        lost: list[Claim] = []
        last_heard = time.monotonic()

        def send(claim: Claim, with_job: bool = False) -> None:
            future = pool.submit(claim[1], with_job=with_job)
            pending[future] = claim
            future.add_done_callback(finished.put)

        try:
            with self._stuck.named_on_interrupt():
                while True:
                    if not (is_wanted := work.tick()):
                        pending = {f: claim for f, claim in pending.items() if not f.cancel()}
                    window = self._window(time.monotonic() - last_heard)
                    while not lost and len(pending) < window and (claim := work.claim(self._size)):
                        send(claim)
                    if not pending:
                        if not lost or not is_wanted:
                            return
                        self._rerun_lost(pool, work, lost)
                        continue
                    try:
                        future = finished.get(timeout=BATCH_SECONDS)
                    except queue.Empty:
                        continue
                    if future not in pending:
                        continue
                    claim, last_heard = pending.pop(future), time.monotonic()
                    reply = _reply(pool, future)
                    if reply is None:
                        send(claim, with_job=True)
                    elif isinstance(reply, Failed):
                        lost.append(claim)
                    else:
                        self._accept(work, claim, reply)
        finally:
            for future in pending:
                future.cancel()

    def _rerun_lost(self, pool: Pool, work: WorkQueue, lost: list[Claim]) -> None:
        """Run alone each batch that an executor lost. If it is lost again, run its items singly, to
        name the cause."""

        def alone(items: Sequence[Any]) -> Reply | Failed:
            while (reply := _reply(pool, pool.submit(items, with_job=True))) is None:
                pass
            return reply

        if isinstance(probe := alone([]), Failed):
            raise Error(f"the workers cannot start, or cannot load the function: {probe.traceback}")
        is_explained = False
        while lost and work.tick():
            claim = lost.pop(0)
            reply = alone(claim[1])
            if isinstance(reply, Failed) and len(claim[1]) == 1:
                reply, is_explained = Reply([reply], 0), True
            elif isinstance(reply, Failed):
                start = time.monotonic()
                results: list[Any] = []
                for item in claim[1]:
                    single = alone([item])
                    results += [single] if isinstance(single, Failed) else single.results
                    if isinstance(single, Failed):
                        is_explained = True
                        break
                reply = Reply(results, time.monotonic() - start)
            work.accept(claim[0], reply.results, reply.seconds)
        if not is_explained:
            warn(WORKER_DIED[1])

    def _accept(self, work: WorkQueue, claim: Claim, reply: Reply) -> None:
        self._seen.add(reply.worker)
        count, notices = len(reply.results), list(reply.notices)
        self.seconds_each = max(reply.seconds, 1e-9) / count
        fits = int(BATCH_SECONDS / self.seconds_each)
        self._size = max(1, min(fits, 4 * max(count, self._size // 4), MOST_BATCH))
        self._stuck.note_finished(count, reply.seconds)
        if isinstance(self._runner, Pool) and reply.worker[0] != this_process():
            workers = self._runner.size or len(self._seen)
            if pairs := self._process_check.pick(claim[1], reply, workers):
                # The workers of a user's executor may differ on purpose, as MPI's ranks do.
                may_differ = self._runner.size is None
                with ONE_THREAD:
                    notices += self._process_check.check(pairs, may_differ=may_differ)
        work.accept(claim[0], reply.results, reply.seconds)
        for kind, text in notices:
            if kind not in self._notices:
                self._notices.add(kind)
                warn(text)

    def _window(self, silence: float) -> int:
        """How many batches may be out: one for each worker to run, and one to run next."""
        if isinstance(self._runner, Runner):
            return 1
        if self._runner.size is not None:
            return 2 * self._runner.size
        # An executor does not tell its size. Each worker that answers makes room for two more
        # batches, and so does silence, since long calls may be leaving workers idle.
        return 2 * len(self._seen) + 4 + min(int(16 * silence), 1024)


def _reply(pool: Pool, future: Future[object]) -> Reply | Failed | None:
    """Wait for a batch. `Failed` means that it was lost, and None that the worker lacks the job."""
    try:
        reply = future.result()
    except (Exception, CancelledError) as error:
        if pool.size is not None:
            raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        if isinstance(error, BrokenExecutor):
            message = f"the executor is broken; with a journal, a new one resumes the run ({cause})"
            raise Error(message) from error
        return Failed(f"The worker was lost during this call. {cause}")
    if isinstance(reply, BaseException):
        raise reply
    if isinstance(reply, Outdated):
        pool.include(reply.addresses)
        return None
    assert reply is None or isinstance(reply, Reply)
    if reply is not None:
        pool.environment.emit(reply.events)
    return reply


def _checked(workers: object) -> WorkersLike:
    if isinstance(workers, Executor):
        return workers
    if hasattr(workers, "get_executor"):
        raise TypeError("workers must be a number or an Executor: pass client.get_executor()")
    if not hasattr(workers, "__index__"):
        raise TypeError(f"workers must be a number or an Executor, not {workers!r}")
    if workers == -1:
        import loky

        return int(loky.cpu_count())
    return whole("workers, unless it is -1 for every core,", workers, 1, MOST_WORKERS)


class _ListQueue:
    """A queue of the items of a list."""

    def __init__(
        self, items: Sequence[Any], on_result: Callable[[int, Any], None], window: int
    ) -> None:
        self.results: list[Any] = [None] * len(items)
        self._items = items
        self._on_result = on_result
        self._share = -(-len(items) // window)
        self._left = [range(len(items))] if items else []

    def claim(self, size: int) -> Claim | None:
        if not self._left:
            return None
        left, size = self._left.pop(), min(size, self._share)
        self._offer(left[size:])
        return left[:size], [self._items[position] for position in left[:size]]

    def accept(self, ticket: range, results: list[Any], seconds: float) -> None:
        self._offer(ticket[len(results) :])
        for position, result in zip(ticket, results):
            self.results[position] = result
            self._on_result(position, result)

    def tick(self) -> bool:
        return True

    def _offer(self, positions: range) -> None:
        if positions:
            self._left.append(positions)
