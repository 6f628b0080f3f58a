"""The engine's session as a queue of work."""

from collections.abc import Mapping
from typing import Any, TypedDict

from . import _lib
from ._compare import measures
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
    half_widths: dict[str, float]
    first_look: int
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
        self.computed += len(results) * (self._session.block or 1)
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
                fields = measures(result).items()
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


def cell_name(session: _lib.Session, row: int, first: int) -> str:
    point = f" ({name})" if (name := session.rows[row]) else ""
    if session.block is None:
        return f"replication {first}{point}"
    return f"the block of replications {first} to {first + session.block - 1}{point}"
