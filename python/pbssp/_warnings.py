"""Keeps the warnings of each replication, which are part of its result."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from ._environment import Shared, is_audible

# The field of a result in which the engine looks for them.
FIELD = "pbssp.warning"


class _Call(threading.local):
    heard: dict[str, None] | None = None
    shown: set[tuple[type, str]]


_CALL = _Call()


@contextlib.contextmanager
def _recording() -> Iterator[None]:
    """Has every warning that would be shown once reach `keep` each time. Other filters stand."""
    show, filters = warnings.showwarning, list(warnings.filters)

    def keep(message: Any, category: Any, *place: Any, **more: Any) -> None:
        if _CALL.heard is not None:
            text = " ".join(str(message).encode(errors="backslashreplace").decode().split())
            _CALL.heard[f"{category.__name__}: {text}"] = None
            if (category, text) in _CALL.shown or not is_audible():
                return
            _CALL.shown.add((category, text))
        show(message, category, *place, **more)

    always = [("always", *f[1:]) if f[0] in ("default", "module", "once") else f for f in filters]
    live: Any = warnings.filters
    live[:] = always
    warnings.simplefilter("always", append=True)
    ours, warnings.showwarning = list(live), keep
    try:
        yield
    finally:
        # A library that was imported meanwhile keeps the filters that it added.
        back = {id(new): filters[k : k + 1] for k, new in enumerate(ours)}
        live[:] = [old for f in live for old in back.get(id(f), [f])]
        warnings.showwarning = show


RECORDING = Shared(_recording)


def recorded(
    call: Callable[[Any], Any], item: Any, shown: set[tuple[type, str]]
) -> tuple[Any, dict[str, None]]:
    """The result, and its distinct warnings. Those that are not yet in `shown` are shown too."""
    if not RECORDING.is_active():
        with RECORDING:
            return recorded(call, item, shown)
    outer, found = _CALL.heard, dict[str, None]()
    _CALL.heard, _CALL.shown = found, shown
    try:
        return call(item), found
    finally:
        _CALL.heard = outer


def heard() -> dict[str, None]:
    """The warnings of this thread's call so far."""
    return {} if _CALL.heard is None else _CALL.heard
