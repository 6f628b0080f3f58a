"""Runs a simulation study."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from . import _lib
from ._arguments import PathLike, RngLike, positive, seed_of, whole
from ._design import points_of
from ._errors import ReplicationError, TooManyFailures, warn
from ._progress import Progress, ProgressLike
from ._resume import Resume, roots_of
from ._run import Run
from ._session import STUDY, SessionQueue, Settings, cell_name
from ._trial import Cell, Trial
from ._workers import Workers, WorkersLike

BLOCK = 1000
FIRST_LOOK = 1000


def simulate(
    func: Callable[..., Any],
    grid: Any = None,
    *,
    replications: int = 1000,
    rng: RngLike = None,
    workers: WorkersLike = 1,
    journal: PathLike | None = None,
    version: str | int | None = None,
    vectorized: bool = False,
    block: int = BLOCK,
    half_width: float | Mapping[str, float] | None = None,
    first_look: int | None = None,
    max_failures: int | None = 0,
    retry_failures: bool = False,
    time_budget: float | None = None,
    timeout: float | None = None,
    shard: tuple[int, int] | str | None = None,
    progress: ProgressLike = "auto",
) -> Run:
    """Call a function many times at each point of a grid, each time with a new random stream.

    The results are the same, bit for bit, on any workers and after any interruption.

    Parameters
    ----------
    func : callable
        One replication, ``func(rng, **factors)``. It must draw only from `rng`, a NumPy
        `Generator`. It returns a number, or a flat dict of numbers, booleans, strings and None.
        Those are its *measures*. A bare number is the measure ``"value"``.
    grid : dict, list of dicts or data frame, optional
        The *factors*. A dict of lists is crossed, and the others are taken row by row. Give objects
        labels, as in ``{"method": {"ols": ols, "huber": huber}}``. In each replication, all points
        get the same draws.
    replications : int
        How many to run at each point. With `half_width`, it is the most.
    rng : int, SeedSequence or Generator, optional
        The seed. By default it is the journal's, or else fresh entropy, kept in `Run.seed`.
    workers : int or concurrent.futures.Executor
        1 for this process, a number of new processes, -1 for one on each core, or an executor,
        such as Dask's ``client.get_executor()`` or mpi4py's ``MPIPoolExecutor``.
    journal : path, optional
        A folder that gets each result as it comes. The same call then resumes from it, and one with
        more replications or points extends it.
    version : str or int, optional
        The version of your code. A journal of another version is refused. Without one, some
        recorded results are computed again, to see whether `func` has changed.
    vectorized : bool
        Whether one call, ``func(rng, size, **factors)``, gives a *block* of `size` replications,
        which must be independent of each other. Each measure is then an array of that length, and
        `rng` is a `pbssp.Generator`. This is the fastest way to run cheap replications.
    block : int
        The `size` of every block. It is part of the study, since it decides the draws.
    half_width : dict or float, optional
        Stop each point once the 95% intervals of these measures are no wider than this on either
        side, as in ``{"reject": 0.01}``. The intervals are then approximate.
    first_look : int, optional
        The replications before `half_width` may stop a mean, since skewed results often start
        calmly. By default 1,000, or a quarter of `replications` if that is fewer. At least 100 run.
    max_failures : int or None
        How many replications may raise before the run ends. With None there is no limit, but a
        point whose first 100 all fail is given up.
    retry_failures : bool
        Whether to run again what the journal holds as failed.
    time_budget : float, optional
        Seconds after which no more work starts, and what has finished is returned.
    timeout : float, optional
        Seconds for one call. One that takes longer is ended, and counts as a failure. That needs a
        process, so ``workers=1`` then starts one, and an executor is refused.
    shard : (int, int) or str, optional
        Run only part ``(i, n)`` or ``"i/n"`` of the replications, counting from 0. Give each shard
        the same `rng` and its own journal, and join those with ``pbssp merge``.
    progress : bool or "auto"
        Whether to draw a bar. With "auto", it appears after a second in a terminal or a notebook.

    Returns
    -------
    Run

    Raises
    ------
    ReplicationError
        If more than `max_failures` replications fail.
    JournalMismatch, JournalLocked
        If the journal holds other results, or another run is writing to it.
    ValueError
        If the results are found to depend on the order of the calls, or on the workers. To find
        out, a few replications are computed twice.

    Examples
    --------
    >>> import pbssp
    >>> def trial(rng, n):
    ...     x = rng.exponential(1, n)
    ...     return {"covered": abs(x.mean() - 1) < 1.96 * x.std(ddof=1) / n**0.5}
    >>> run = pbssp.simulate(trial, {"n": [10, 100]}, rng=7)
    >>> run.summary()[["n", "measure", "mean", "mcse"]].round(3)
         n  measure   mean   mcse
    0   10  covered  0.872  0.011
    1  100  covered  0.938  0.008
    """
    points = points_of(grid)
    count, size = whole("replications", replications, 1), whole("block", block, 1)
    if size != BLOCK and not vectorized:
        raise ValueError("block needs vectorized=True")
    trial = Trial(func, points, size if vectorized else None)
    bar = Progress(progress, "replications")
    folder = None if journal is None else os.path.abspath(os.path.expanduser(journal))
    part = _shard(shard)
    options = [journal and os.fspath(journal), replications, workers, part, *_numbers(part)]
    version = None if version is None else str(version)
    resume = Resume(folder, version, func, points, options)
    if shard is not None and rng is None and resume.seed is None:
        raise ValueError("shards must share a seed, so give each the same rng, such as rng=7")
    limit = None if max_failures is None else whole("max_failures", max_failures)
    settings = Settings(
        name=STUDY,
        seed=seed_of(rng, resume.seed),
        replications=count,
        block=size if vectorized else None,
        first_look=min(FIRST_LOOK, count // 4)
        if first_look is None
        else whole("first_look", first_look),
        journal=folder,
        version=version,
        code=resume.digests,
        half_widths=_half_widths(half_width),
        max_failures=limit,
        # Or else a mended function would be refused for the failure that it no longer has.
        retry_failures=bool(retry_failures) or (bool(resume.changed) and limit == 0),
        time_budget=None if time_budget is None else positive("time_budget", time_budget),
        shard=part,
    )
    facts = [("Seed", str(settings["seed"])), ("Version", settings["version"] or "0")]
    facts += [("pbssp", _lib.__version__), ("NumPy", np.__version__)]

    def describe(cell: Cell) -> str:
        return cell_name(session, *cell[1:])

    seconds = None if timeout is None else positive("timeout", timeout)
    with (
        resume.code,
        Workers(trial, workers, roots_of(func, points), describe, seconds) as pool,
        closing(_lib.Session([point.labels for point in points], settings)) as session,
        bar,
    ):
        for warning in session.warnings:
            warn(warning)
        resume.check(session, pool)
        work = SessionQueue(session, settings["half_widths"], bar)
        try:
            pool.drain(work)
            work.tick()
            results = session.finish(facts)
        except KeyboardInterrupt as stop:
            if folder is not None:
                stop.add_note(f"What had finished is in {folder}. The same call resumes it.")
            raise
        except TooManyFailures as failure:
            name, replication, traceback = failure.args
            row = session.rows.index(name)
            key = _lib.task_key(settings["seed"], STUDY, replication // (session.block or 1))
            raise ReplicationError(
                _failure_message(
                    cell_name(session, row, replication), traceback, limit, work.computed
                ),
                replication,
                points[row].labels,
                traceback,
                partial(trial.call, key, row),
            ) from None

    run = Run(settings["seed"], results, (trial, points))
    run._warn(but=resume.needless_warning())
    if settings["half_widths"] and run.status == "complete":
        warn(f"{replications} replications did not reach the half_width; ask for more")
    return run


def _numbers(shard: str) -> list[object]:
    """The ways in which a script may hold its shard's number, which often counts from 1."""
    index = shard.partition("/")[0]
    return [index, int(index), int(index) + 1] if index.isdecimal() else []


def _half_widths(half_width: float | Mapping[str, float] | None) -> dict[str, float]:
    if half_width is None:
        return {}
    widths = half_width if isinstance(half_width, Mapping) else {"value": half_width}
    return {str(name): positive("half_width", width) for name, width in widths.items()}


def _shard(shard: object) -> str:
    match shard:
        case None:
            return "0/1"
        case str():
            return shard
        case (index, count):
            return f"{whole('shard', index)}/{whole('shard', count)}"
    raise TypeError(f'shard must be like (0, 4) or "0/4", not {shard!r}')


def _failure_message(cell: str, traceback: str, limit: int | None, computed: int) -> str:
    if limit is None:
        headline = f"every point failed in its first 100 calls. The first was {cell}"
    elif limit:
        headline = f"more than {limit} replications failed. The first was {cell}"
    else:
        headline = f"{cell} failed"
    advice = (
        "To debug it, call this error's replay(). To go on past failures, raise max_failures."
        if computed
        else "That failure is from the journal. To run it again, pass retry_failures=True."
    )
    return f"{headline}:\n\n{traceback}\n\n{advice}"
