"""What `simulate`, `find_best` and `find_least` do with their arguments."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from . import _lib
from ._arguments import PathLike, RngLike, positive, seed_of, whole
from ._design import Point, is_named, points_of, vector_notes, with_methods
from ._errors import ReplicationError, TooManyFailures, warn
from ._progress import Progress, ProgressLike
from ._resume import Resume, roots_of
from ._run import Run
from ._session import STUDY, SessionQueue, Settings, cell_name
from ._trial import Cell, Trial
from ._workers import Workers, WorkersLike

BLOCK = 1000
FIRST_LOOK = 1000


def run_study(
    *,
    func: Callable[..., Any],
    grid: Any,
    replications: int,
    rng: RngLike,
    workers: WorkersLike,
    journal: PathLike | None,
    version: str | int | None,
    vectorized: bool,
    block: int,
    confidence_level: float,
    max_failures: int | None,
    time_budget: float | None,
    timeout: float | None,
    progress: ProgressLike,
    methods: Any = None,
    common: Any = True,
    redo: Any = None,
    threshold: Any = None,
    half_width: Any = None,
    first_look: int | None = None,
    retry_failures: bool = False,
    shard: object = None,
    question: dict[str, Any] | None = None,
) -> tuple[Run, dict[str, dict[str, Any]]]:
    """The run, and the labels of each point by the engine's name for it."""
    points, named = with_methods(points_of(grid), methods)
    shared, again = _common(common, points), _redo(redo, points, journal)
    count, size = whole("replications", replications, 1), whole("block", block, 1)
    if size != BLOCK and not vectorized:
        raise ValueError("block needs vectorized=True")
    trial = Trial(func, points, size if vectorized else None, named, shared)
    bar = Progress(progress, "replications")
    folder = None if journal is None else os.path.abspath(os.path.expanduser(journal))
    part = _shard(shard)
    options = [journal and os.fspath(journal), replications, workers, part, *_numbers(part)]
    version = None if version is None else str(version)
    resume = Resume(folder, version, func, points, options, set(again))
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
        identity={"methods": "given the same data"} if named else {},
        notes=vector_notes(points) | {"fact Points that share their draws": _sharing(shared)},
        redo=again,
        targets=_targets("half_width", half_width) + _targets("threshold", threshold),
        question=question,
        confidence=positive("confidence_level", confidence_level),
        max_failures=limit,
        # Or else a mended function would be refused for the failure that it no longer has.
        retry_failures=bool(retry_failures) or (bool(resume.changed) and limit == 0),
        time_budget=None if time_budget is None else positive("time_budget", time_budget),
        shard=part,
    )
    if shared is not None:
        settings["identity"]["common"] = json.dumps(shared)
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
        work = SessionQueue(session, settings["targets"], bar, len(named) or 1)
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

    run = Run(settings["seed"], results, (trial, points), shared, bool(named))
    run._warn(but=resume.needless_warning())
    if settings["targets"] and run.status == "complete":
        goal = "reach the half_width" if threshold is None else "decide every threshold"
        warn(f"{replications} replications did not {goal}; ask for more")
    return run, {name: point.labels for name, point in zip(session.rows, points)}


def _numbers(shard: str) -> list[object]:
    """The ways in which a script may hold its shard's number, which often counts from 1."""
    index = shard.partition("/")[0]
    return [index, int(index), int(index) + 1] if index.isdecimal() else []


def _targets(option: str, given: Any) -> list[tuple[str, str, float]]:
    def target(name: str, number: Any) -> tuple[str, str, float]:
        if option == "half_width" and isinstance(number, str) and number.endswith("%"):
            return name, "relative", positive(option, float(number[:-1]) / 100)
        return name, option, positive(option, number)

    numbers = given if isinstance(given, Mapping) else {} if given is None else {"value": given}
    return [target(str(name), number) for name, number in numbers.items()]


def _common(common: Any, points: list[Point]) -> list[str] | None:
    """The factors in which points may differ and still share their draws, unless they all do."""
    if isinstance(common, bool | np.bool_):
        return None if common else []
    factors = {name for point in points for name in point.labels}
    names = {common} if isinstance(common, str) else set(common)
    if unknown := names - factors:
        raise ValueError(
            f"common names {min(map(repr, unknown))}, but the factors are {sorted(factors)}"
        )
    return sorted(names)


def _sharing(common: list[str] | None) -> str:
    if common is None:
        return "all, so their errors move together"
    return f"those that differ only in {', '.join(common)}" if common else "none"


def _redo(redo: Any, points: list[Point], journal: PathLike | None) -> list[int]:
    """The positions of the points that match. A list stands for any of its levels."""
    if redo is None:
        return []
    if not isinstance(redo, Mapping) or journal is None:
        raise ValueError('redo needs a journal, and a dict of levels such as {"method": "huber"}')

    def matches(point: Point, name: str, level: Any) -> bool:
        choices = [level, *level] if isinstance(level, list) else [level]
        return any(is_named(point, {name: choice}) for choice in choices)

    rows = [
        k for k, point in enumerate(points) if all(matches(point, *pair) for pair in redo.items())
    ]
    if not rows:
        raise ValueError(f"redo={redo} matches no point of the grid; one is {points[0].labels}")
    return rows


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
