"""The one comparison of results, for every guard that computes something twice."""

import os
import re
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, Literal, TypeAlias

import numpy as np

from ._introspect import is_users
from ._measures import VECTOR
from ._warnings import FIELD

Reads: TypeAlias = Literal["machine", "clock", "library"] | None

PACKAGE = os.path.dirname(__file__) + os.sep

# Measures of the computation itself, such as its time, may differ from one call to the next.
DIAGNOSTIC = re.compile(
    r"time|elapsed|duration|latency|speed|throughput|clock|memory|host|worker|thread|process"
    r"|(?<![a-z])(sec(ond)?s?|[mnu]s|cpu|wall|mem|rss|pid)(?![a-z])",
    re.IGNORECASE,
)
CLOCKS = {"time", "perf_counter", "monotonic", "process_time", "thread_time", "now", "timeit"}
MACHINE = {
    *("getpid", "getppid", "get_ident", "get_native_id", "gethostname", "node", "get_worker"),
    *("current_process", "current_thread", "getrusage", "get_traced_memory", "memory_info"),
}


def measures(result: Any) -> dict[str, Any]:
    """Those that have a value, since the engine does not tell None from a measure that is absent.

    Each term of a vector is one, and warnings are none, as they depend on the filters.
    """
    found: dict[str, Any] = {}
    for name, value in (result if isinstance(result, dict) else {"value": result}).items():
        if name.endswith(VECTOR) and isinstance(value, dict | list):
            terms = value.items() if isinstance(value, dict) else enumerate(value)
            found.update((f"{name}.{term}", part) for term, part in terms if part is not None)
        elif not _is_none(value) and name != FIELD:
            found[name] = value
    return found


def _is_none(value: Any) -> bool:
    return value is None or (type(value) is list and all(part is None for part in value))


def differing(old: Any, new: Any) -> list[str]:
    """The measures in which two results differ. A measure is a scalar, an array or a list of those."""
    old, new = measures(old), measures(new)
    both = old.keys() & new.keys()
    return [name for name in old | new if name not in both or not _same(old[name], new[name])]


def _same(old: Any, new: Any, tolerance: float = 0) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(_same(a, b, tolerance) for a, b in zip(old, new))
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray) or tolerance:
        old, new = np.asarray(old), np.asarray(new)
        if old.shape == new.shape and old.dtype.kind == new.dtype.kind == "f":
            with np.errstate(all="ignore"):
                return bool(np.allclose(old, new, tolerance, tolerance / 1e4, equal_nan=True))
        return bool(np.array_equal(old, new))
    return repr(old) == repr(new)


def is_rounding(old: Any, new: Any, names: list[str]) -> bool:
    """Whether these measures differ only in their last digits."""
    return all(_same(measures(old).get(name), measures(new).get(name), 1e-9) for name in names)


def contrast(old: Any, new: Any, name: str) -> tuple[str, str]:
    """How a measure reads in two results. Of two arrays, the first entries that differ."""
    was, now = (measures(each).get(name, ...) for each in (old, new))
    while all(isinstance(v, list) or np.ndim(v) for v in (was, now)) and len(was) == len(now):
        if (pair := next((p for p in zip(was, now) if not _same(*p)), None)) is None:
            break
        was, now = pair
    was, now = (v.item() if isinstance(v, np.generic) else v for v in (was, now))
    return "nothing" if was is ... else repr(was)[:80], "nothing" if now is ... else repr(now)[:80]


def outside_reads(call: Callable[[], object]) -> Reads:
    """What the call asks of its surroundings: "machine" if the user's own code asks where it runs,
    or else "clock" if it asks the time, or else "library" if only a library does either."""
    found: set[Reads] = set()

    def watch(frame: FrameType, event: str, function: Any) -> None:
        if event == "c_call":
            name, caller = function.__name__.removesuffix("_ns"), frame
        elif event == "call" and frame.f_back and not is_users(frame.f_code.co_filename):
            # A simulation's own clock, such as SimPy's, is called `now` too.
            name, caller = frame.f_code.co_name.replace("now", ""), frame.f_back
        else:
            return
        if (name in CLOCKS or name in MACHINE) and not caller.f_code.co_filename.startswith(
            PACKAGE
        ):
            kind: Reads = "clock" if name in CLOCKS else "machine"
            found.add(kind if is_users(caller.f_code.co_filename) else "library")

    if not profiled(call, watch):
        return "clock"
    ranked: list[Reads] = ["machine", "clock", "library"]
    return next((kind for kind in ranked if kind in found), None)


def profiled(call: Callable[[], object], watch: Callable[[FrameType, str, Any], None]) -> bool:
    """Make the call under `watch`, unless a profiler in C is running, which cannot be put back."""
    profiler = sys.getprofile()
    if profiler is not None and not callable(profiler):
        return False
    sys.setprofile(watch)
    try:
        call()
    finally:
        sys.setprofile(profiler)
    return True
