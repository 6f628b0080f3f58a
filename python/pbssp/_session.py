"""The engine's session as a queue of work, and the checks that guard its journal."""

import os
from collections.abc import Mapping
from typing import Any, TypedDict

from . import _lib
from ._batch import Failed
from ._design import Point, label_of
from ._errors import JournalMismatch
from ._introspect import Reachable
from ._progress import Progress
from ._workers import Claim, Workers

# It feeds the streams, so it can never change.
STUDY = "simulation"

# A target's measure is taken for a typing error if this many results of each point lack it.
RESULTS_TO_SHOW_TARGET = 100


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lib.release_inherited_locks)


class Settings(TypedDict):
    name: str
    seed: int
    replications: int
    journal: str | None
    version: str | None
    code: list[tuple[str, str]]
    half_widths: dict[str, float]
    max_failures: int | None
    retry_failures: bool
    time_budget: float | None
    shard: str


class SessionQueue:
    """A `WorkQueue` of the cells that the study still needs."""

    def __init__(self, session: _lib.Session, targets: Mapping[str, float], bar: Progress) -> None:
        self.computed = 0
        self._session = session
        self._bar = bar
        self._unseen = set(targets)
        self._measures: dict[str, None] = {}

    def claim(self, size: int) -> Claim | None:
        return self._session.claim(size)

    def accept(self, ticket: int, results: list[Any], seconds: float) -> None:
        self.computed += len(results)
        self._session.accept(ticket, results, seconds)
        if self._unseen:
            self._look_for_targets(results)

    def tick(self) -> bool:
        done, total, failed, is_stopping = self._session.progress()
        self._bar.show(done, total, f"{failed} failed" if failed else "")
        return not is_stopping

    def _look_for_targets(self, results: list[Any]) -> None:
        for result in results:
            if not isinstance(result, Failed):
                fields = _fields(result).items()
                self._measures.update((k, None) for k, v in fields if not isinstance(v, str))
        self._unseen.difference_update(self._measures)
        if (
            self._unseen
            and self._measures
            and self.computed >= RESULTS_TO_SHOW_TARGET * len(self._session.rows)
        ):
            raise ValueError(
                f"half_width is set for {min(self._unseen)!r}, but func's numbers are "
                f"{', '.join(map(repr, self._measures))}. Give a dict, such as "
                f"half_width={{{next(iter(self._measures))!r}: 0.01}}"
            )


def digests(func: object, points: list[Point]) -> dict[str, str]:
    """Notes for the journal: a digest of the function, and of each object behind a label."""
    objects = {
        f"python {factor}={label}": point.arguments[factor]
        for point in points
        for factor, label in point.labels.items()
        if label is not point.arguments[factor] and not _is_data(point.arguments[factor])
    }
    return {name: Reachable(item).digest for name, item in {"python": func, **objects}.items()}


def _is_data(argument: object) -> bool:
    """Whether its label says all that there is to say of it."""
    try:
        return isinstance(argument, list | tuple) and label_of("", argument) == list(argument)
    except (TypeError, ValueError):
        return False


def check_replays(session: _lib.Session, workers: Workers, journal: str) -> bool:
    """Compute a few recorded results again, and raise if one differs. Say whether there were any."""
    samples = session.samples(3)

    def compare(position: int, result: Any) -> None:
        (_, row, replication), recorded = samples[position]
        if difference := _difference(recorded, result):
            raise JournalMismatch(
                f"the journal in {os.path.relpath(journal)} was written by other code: "
                f"{cell_name(session.rows[row], replication)} {difference}. Use another folder, or "
                "delete this one. If the difference does not matter, as with a measured time or "
                'the last digits on another CPU, pass version="0" to go on with it'
            )

    workers.map([cell for cell, _ in samples], compare)
    return bool(samples)


def cell_name(row: str, replication: int) -> str:
    return f"replication {replication}{f' ({row})' if row else ''}"


def _fields(result: Any) -> dict[str, Any]:
    return result if isinstance(result, dict) else {"value": result}


def _difference(recorded: Any, result: Any) -> str | None:
    if isinstance(result, Failed):
        return f"had a result, and now fails with\n\n{result.traceback}\n\nThat must be mended"
    old, new = ({k: repr(v) for k, v in _fields(each).items()} for each in (recorded, result))
    for name in old | new:
        if old.get(name) != new.get(name):
            was, now = (each.get(name, "nothing") for each in (old, new))
            return f"gave {was} for {name!r}, and now gives {now}"
    return None
