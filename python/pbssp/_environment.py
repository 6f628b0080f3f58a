"""The caller's warning filters, logging and NumPy's error handling, carried to its workers."""

import contextlib
import logging
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import numpy as np


class Shared:
    """A change to the whole process, which lasts while any thread is inside it."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._lock, self._stack, self._users = (
            change,
            threading.Lock(),
            ExitStack(),
            0,
        )

    def is_active(self) -> bool:
        return self._users > 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._stack.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._stack.close()


class Environment:
    """Made in the caller's process. A worker runs each batch in `applied`, which collects warnings
    and log records for `take_events`, and the caller passes those to `emit`."""

    def __init__(self) -> None:
        self._events: deque[Any] = deque()
        self._errors: dict[str, Any] = {**np.geterr()}
        if {"call", "log"} & set(self._errors.values()):
            self._errors["call"] = np.geterrcall()
        self._filters: list[Any] = [
            (*f[:2], _name(category), *f[3:])
            for f in warnings.filters
            for category in (f[2] if isinstance(f[2], tuple) else [f[2]])
        ]
        self._disabled = logging.root.manager.disable
        self._loggers = {
            name: (logger.level, logger.propagate, logger.disabled, _has_handlers(logger))
            for name, logger in _loggers().items()
            if logger.level or logger.disabled or not logger.propagate or _has_handlers(logger)
        }
        self._shown: set[object] = set()

    def numpy_errors(self) -> AbstractContextManager[object]:
        """Each thread has its own."""
        return np.errstate(**self._errors)

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        with warnings.catch_warnings(), ExitStack() as undo:
            # A category goes by its name, or a worker would import every library that has a filter.
            warnings.filters[:] = [  # type: ignore[index]
                (*f[:2], _Category(f[2], (Warning,), {}), *f[3:]) if isinstance(f[2], str) else f
                for f in self._filters
            ]
            warnings.showwarning = self._keep_warning
            undo.callback(logging.disable, logging.root.manager.disable)
            logging.disable(self._disabled)
            for name, (level, propagates, is_disabled, has_handlers) in self._loggers.items():
                logger = logging.getLogger(name)
                undo.callback(logger.setLevel, logger.level)
                logger.setLevel(level)
                handlers = [_Forwarder(name, self._events)] if has_handlers else logger.handlers
                new = {"propagate": propagates, "disabled": is_disabled, "handlers": handlers}
                undo.callback(vars(logger).update, {key: getattr(logger, key) for key in new})
                vars(logger).update(new)
            yield
            # A library that the job imports adds its filters only once.
            self._filters = list(warnings.filters)

    def _keep_warning(self, message: Any, category: Any, *place: Any, **_: Any) -> None:
        event = (str(message), tuple(map(_name, category.__mro__)), *place[:2])
        if event not in self._shown:
            self._shown.add(event)
            self._events.append(event)

    def take_events(self) -> tuple[Any, ...]:
        events = []
        # Other threads may be adding and taking too.
        with contextlib.suppress(IndexError):
            while True:
                events.append(self._events.popleft())
        return tuple(events)

    def emit(self, events: Sequence[Any]) -> None:
        """Give each log record to the caller's handlers, and show each distinct warning once."""
        for event in events:
            if isinstance(event, dict):
                logger, record = logging.getLogger(event.pop(0)), logging.makeLogRecord(event)
                if logging.getLogger(record.name).filter(record):
                    for handler in logger.handlers:
                        if record.levelno >= handler.level:
                            handler.handle(record)
            elif event not in self._shown:
                self._shown.add(event)
                text, names, file, line = event
                category = next(filter(None, map(_imported, names)))
                # Its own constructor may take other arguments.
                warnings.showwarning(category.__new__(category, text), category, file, line)


class _Category(type):
    """Stands, in a filter, for the class whose full name it has."""

    def __subclasscheck__(cls, other: type) -> bool:
        return cls.__name__ in map(_name, other.__mro__)


def _name(kind: type) -> str:
    module = "__main__" if kind.__module__ == "__mp_main__" else kind.__module__
    return kind.__name__ if isinstance(kind, _Category) else f"{module}:{kind.__name__}"


def _imported(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(sys.modules.get(module), attribute, None)


class _Forwarder(logging.Handler):
    """Keeps records as plain data, for the handlers of the caller's logger of this name."""

    def __init__(self, logger: str, events: deque[Any]) -> None:
        super().__init__()
        self._logger, self._events = logger, events

    def emit(self, record: logging.LogRecord) -> None:
        try:
            # This sets `message` and `exc_text`.
            self.format(record)
        except Exception:  # noqa: BLE001
            return self.handleError(record)
        plain = str | int | float | None
        fields = {k: v if isinstance(v, plain) else str(v) for k, v in vars(record).items()}
        text = {"msg": record.message, "args": None, "exc_info": None}
        self._events.append({**fields, **text, 0: self._logger})


def _loggers() -> dict[str, logging.Logger]:
    named = list(logging.root.manager.loggerDict.items())
    return {"": logging.root} | {k: v for k, v in named if isinstance(v, logging.Logger)}


def _has_handlers(logger: logging.Logger) -> bool:
    return any(type(handler) is not logging.NullHandler for handler in logger.handlers)


_THREAD = threading.local()


def is_audible(_: object = None) -> bool:
    return not getattr(_THREAD, "is_muted", False)


class _Stream:
    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def write(self, text: str) -> Any:
        return self.stream.write(text) if is_audible() else len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextlib.contextmanager
def _filtered_output() -> Iterator[None]:
    handlers = [handler for logger in _loggers().values() for handler in logger.handlers]
    show = warnings.showwarning
    with ExitStack() as undo:
        undo.callback(setattr, warnings, "showwarning", show)
        warnings.showwarning = lambda *parts: show(*parts) if is_audible() else None
        for handler in filter(None, [*handlers, logging.lastResort]):
            handler.addFilter(is_audible)
            undo.callback(handler.removeFilter, is_audible)
        if sys.stdout is not None:
            undo.enter_context(contextlib.redirect_stdout(_Stream(sys.stdout)))
        yield


_FILTERED_OUTPUT = Shared(_filtered_output)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Drop what this thread prints, logs and warns, so that a repeated call shows only once."""
    was_audible = is_audible()
    with _FILTERED_OUTPUT:
        _THREAD.is_muted = True
        try:
            yield
        finally:
            _THREAD.is_muted = not was_audible
