"""The engine's session as a queue of work."""

from typing import Any, TypedDict

import numpy as np

from . import _lib
from ._compare import measures
from ._measures import VECTOR
from ._progress import Progress
from ._replies import Failed
from ._workers import Claim

# It feeds the streams, so it can never change.
STUDY = "simulation"

# A target's measure is taken for a typing error if this many results of each point lack it.
RESULTS_TO_SHOW_TARGET = 100


class Settings(TypedDict):
    name: str
    seed: int
    replications: int
    block: int | None
    journal: str | None
    version: str | None
    code: list[tuple[str, str]]
    identity: dict[str, str]
    notes: dict[str, str]
    redo: list[int]
    targets: list[tuple[str, str, float]]
    question: dict[str, Any] | None
    confidence: float
    first_look: int
    max_failures: int | None
    retry_failures: bool
    time_budget: float | None
    shard: str


class SessionQueue:
    """A `WorkQueue` of the cells that the study still needs. A batch has whole `group`s."""

    def __init__(
        self,
        session: _lib.Session,
        targets: list[tuple[str, str, float]],
        bar: Progress,
        group: int,
    ) -> None:
        self.computed = 0
        self._session = session
        self._bar = bar
        self._group = group
        self._unseen = {name: kind for name, kind, _ in targets}
        self._measures: dict[str, None] = {}

    def claim(self, size: int) -> Claim | None:
        return self._session.claim(size + -size % self._group)

    def accept(self, ticket: int, results: list[Any], seconds: float) -> None:
        self.computed += len(results) * (self._session.block or 1)
        self._session.accept(ticket, results, seconds)
        if self._unseen:
            self._look_for_targets(results)

    def tick(self) -> bool:
        done, total, failed, is_stopping = self._session.progress()
        self._bar.show(done, total, f"{failed} failed" if failed else "")
        return not is_stopping

    def _look_for_targets(self, results: list[Any]) -> None:
        for result in (result for result in results if not isinstance(result, Failed)):
            for column, value in measures(result).items():
                for name in (
                    ()
                    if isinstance(value, str)
                    else {column.partition(VECTOR)[0], column.replace(VECTOR, "")}
                ):
                    self._measures[name] = None
                    if self._unseen.pop(name, None) == "threshold" and not set(
                        np.ravel(value).tolist()
                    ) <= {0, 1, None}:
                        raise ValueError(f"threshold is for a rate, but {name!r} is not a boolean")
            if not self._unseen:
                return
        if (
            self._unseen
            and self._measures
            and self.computed >= RESULTS_TO_SHOW_TARGET * len(self._session.rows)
        ):
            name, kind = min(self._unseen.items())
            option, known = (
                "threshold" if kind == "threshold" else "half_width",
                list(self._measures)[:20],
            )
            raise ValueError(
                f"{option} is set for {name!r}, but func's numbers are {', '.join(map(repr, known))}. "
                f"Give a dict, such as {option}={{{known[0]!r}: 0.01}}"
            )


def cell_name(session: _lib.Session, row: int, first: int) -> str:
    point = f" ({name})" if (name := session.rows[row]) else ""
    if session.block is None:
        return f"replication {first}{point}"
    return f"the block of replications {first} to {first + session.block - 1}{point}"
