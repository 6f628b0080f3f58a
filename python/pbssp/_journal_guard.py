"""Keeps the results of other code out of a journal, by digests and by computing some again."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Self

from . import _lib
from ._compare import DIAGNOSTIC, contrast, differing
from ._errors import JournalMismatch
from ._introspect import Reachable
from ._replies import Failed
from ._workers import Workers

# If the code may have changed, recorded results are computed again for about this long.
REPLAY_SECONDS = 3.0
MOST_REPLAYS = 50_000

# A variable that a run itself changed, such as a cache, keeps the digest that it had before.
_BEFORE_A_RUN: dict[tuple[str, str], str | None] = {}

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lib.release_inherited_locks)


class Code:
    """The digests of what `roots` reach, beside those in the journal's `folder`. Run in its `with`.

    `options` are the arguments that say how to run, and not what, such as the shard's number.
    """

    def __init__(
        self, folder: str | None, roots: Mapping[str, object], options: Collection[object]
    ) -> None:
        self._roots, self._options = {} if folder is None else roots, options
        self._digests = Reachable(self._roots, "code", options).digests
        aliased = ((part, _BEFORE_A_RUN.get((part, d), d)) for part, d in self._digests.items())
        self.digests = {part: digest for part, digest in aliased if digest is not None}
        self.recorded: dict[str, set[str]] = {}
        for digests, _, _ in ({} if folder is None else _lib.recorded_code(folder)).values():
            for part, digest in digests:
                self.recorded.setdefault(part, set()).add(digest)

    def changed(self) -> list[str]:
        """The parts that have had another digest."""
        return [
            part for part, now in self.digests.items() if self.recorded.get(part, {now}) != {now}
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for part, digest in Reachable(self._roots, "code", self._options).digests.items():
            if digest != self._digests.get(part):
                _BEFORE_A_RUN[part, digest] = self.digests.get(part)


def listed(parts: Sequence[str]) -> str:
    more = f" and {len(parts) - 3} more" if len(parts) > 3 else ""
    return ", ".join(f"`{part}`" for part in parts[:3]) + more


def replay(
    workers: Workers,
    samples: Callable[[int], Sequence[tuple[Any, Any]]],
    is_doubted: bool,
    mismatch: Callable[[Any, Any, Any, str | None], JournalMismatch | None],
) -> int:
    """Compute recorded results again, raise if one differs, and say how many there were.

    `samples(n)` gives up to n items of each point with their results. Three are enough, unless the
    code `is_doubted`. `mismatch(item, recorded, result, measure)` gives the error, or None to let that
    measure pass from then on. A call that now fails has no measure.
    """
    excused: set[str] = set()

    def compare(pairs: Sequence[tuple[Any, Any]]) -> None:
        results = workers.map([item for item, _ in pairs])
        for (item, old), new in zip(pairs, results):
            names: list[Any] = [None] if isinstance(new, Failed) else differing(old, new)
            for name in (name for name in names if name not in excused):
                if name is not None and DIAGNOSTIC.search(name) and is_diagnostic(item, new, name):
                    excused.add(name)
                elif error := mismatch(item, old, new, name):
                    raise error
                else:
                    excused.add(name)

    def is_diagnostic(item: Any, result: Any, name: str) -> bool:
        # A measured time is never the same twice, and a simulated one is.
        [again] = workers.map([item])
        return not isinstance(again, Failed) and name in differing(result, again)

    compare(pairs := samples(3))
    affordable = min(REPLAY_SECONDS / workers.seconds_each, MOST_REPLAYS)
    if is_doubted and pairs and (most := int(3 * affordable / len(pairs))) > 3:
        compare(pairs := samples(most))
    return len(pairs)


def difference(old: Any, new: Any, name: str | None) -> str:
    if name is None:
        return f"had a result, and now fails with\n\n{new.traceback}\n\nThat must be mended"
    was, now = contrast(old, new, name)
    return f"gave {was} for {name!r}, and now gives {now}"
