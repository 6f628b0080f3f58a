"""What a worker sends back."""

import os
import traceback
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._introspect import Address

# A warning of pbssp's own, after a key by which it is given only once.
Notice: TypeAlias = tuple[str, str]

MOST_TRACEBACK = 20_000


class BadResult(TypeError):
    """The user's function returned the wrong kind of thing. A job raises it to end the whole run."""


@dataclass(frozen=True)
class Failed:
    """A call that raised or died. It is text, since many exceptions cannot be unpickled."""

    traceback: str


@dataclass(frozen=True)
class Reply:
    """The results of a batch's first items (at least one).

    `worker` names the process and the thread that computed them, and `events` are the job's
    warnings and log records, for `Environment.emit`.
    """

    results: list[Any]
    seconds: float
    worker: tuple[tuple[str, int, int], int] = (("", 0, 0), 0)
    notices: tuple[Notice, ...] = ()
    events: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Outdated:
    """The variables of the user's modules that differ in a worker, which wants their values."""

    addresses: list[Address]


def traceback_of(error: BaseException) -> str:
    """The traceback from the user's first frame on."""
    frames = error.__traceback__
    package = os.path.dirname(__file__) + os.sep
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(package):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
    if len(text) > MOST_TRACEBACK:
        text = f"{text[: MOST_TRACEBACK // 2]}\n...\n{text[-MOST_TRACEBACK // 2 :]}"
    return text.encode(errors="backslashreplace").decode()
