"""The checks before `simulate` resumes from a journal."""

import os
from collections.abc import Collection
from typing import Any

from . import _lib
from ._design import Point
from ._errors import JournalMismatch, warn
from ._journal_guard import Code, difference, listed, replay
from ._session import STUDY, cell_name
from ._workers import Workers


def roots_of(func: object, points: list[Point]) -> dict[str, object]:
    """The function, and each level that is an object, by name."""
    levels = {
        f"{factor}={point.labels[factor]}": level
        for point in points
        for factor, level in point.arguments.items()
        if level is not point.labels[factor]
    }
    return {"func": func, **levels}


class Resume:
    """What the journal in `folder`, if any, says of the study.

    Attributes
    ----------
    seed : int or None
    code : Code
    digests : list
        Those to record, by part.
    changed : list
        The parts of the code that are new to the journal.
    """

    def __init__(
        self,
        folder: str | None,
        version: str | None,
        func: object,
        points: list[Point],
        options: Collection[object],
        redo: Collection[int],
    ) -> None:
        self._folder, self._version = folder, version
        # Version "0" only lets a journal that has none go on. Any other says that no edit matters.
        self._is_vouched = version not in (None, "0")
        roots = roots_of(func, points if folder else [])
        roots = {name: root for name, root in roots.items() if not _is_data(name, root)}
        self.code = code = Code(folder, roots, options)
        self.digests = list(code.digests.items())
        self.changed = [p for p in code.changed() if code.digests[p] not in code.recorded[p]]
        # What only the points to redo have used leaves the journal with them.
        kept = [point for row, point in enumerate(points) if row not in redo]
        used = Code(folder, roots_of(func, kept) if kept else {}, options) if redo else code
        self._redone = [part for part in code.digests if part not in used.digests]
        self.changed = [part for part in self.changed if part not in self._redone]
        # Release 0.1.0 kept one digest for each root, in a note.
        notes = {"python" if name == "func" else f"python {name}": name for name in roots}
        try:
            study = None if folder is None else _lib.studies(folder, list(notes)).get(STUDY)
        except FileNotFoundError:
            study = None
        self.seed = None if study is None else study[0]
        for note, digest in ({} if study is None else study[3]).items():
            from ._digest_1 import digest_1

            if (name := notes[note]) not in code.recorded and digest_1(roots[name]) != digest:
                self.changed.append(name)
                self.digests += [] if self._is_vouched else [(name, digest)]

    def check(self, session: _lib.Session, workers: Workers) -> None:
        """Refuse the journal if its results are not this code's, and warn if they may not be."""
        if self._redone:
            session.forget_earlier_code(self._redone)
        if self.changed and self._is_vouched:
            session.forget_earlier_code(None)
        if (folder := self._folder) is None or self.seed is None or self._version is not None:
            return

        def mismatch(cell: Any, old: Any, new: Any, name: str | None) -> JournalMismatch:
            edits = f" It has changed in {listed(self.changed)}." if self.changed else ""
            return JournalMismatch(
                f"the journal in {os.path.relpath(folder)} was written by other code: "
                f"{cell_name(session, *cell[1:])} {difference(old, new, name)}.{edits} "
                "Use another folder, or delete this one. If the difference does not matter, as with "
                'the last digits on another CPU, pass version="0" to go on with it'
            )

        is_doubted = bool(self.changed) or not self.code.recorded
        count = replay(workers, session.samples, is_doubted, mismatch)
        if not self.changed:
            return
        # A study that ended at a bug has few results, which may all be those of the mended code too.
        asked = _lib.recorded_code(folder)[STUDY][2]
        is_all = (
            session.block is None and count < asked and count == len(session.samples(count + 2))
        )
        if is_all and count == len(_lib.recorded_results(folder, STUDY)):
            session.forget_earlier_code(None)
        if count:
            warn(
                f"the code has changed in {listed(self.changed)} since the journal was written. The "
                f"{count:,} recorded results that were computed again came out the same, so all are "
                "kept. If the change can alter others, use another folder"
            )

    def needless_warning(self) -> str | None:
        """The engine's warning of mixed code, if `check` has just warned or a version was given."""
        if self._folder is None or not (self.changed or self._version is not None):
            return None
        studies = _lib.recorded_code(self._folder)
        return studies[STUDY][1] if STUDY in studies else None


def _is_data(name: str, level: object) -> bool:
    """Whether the level's name says all that there is to say of it."""
    return isinstance(level, list | tuple) and name.endswith(f"={list(level)}")
