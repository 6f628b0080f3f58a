"""Pickles a job for other processes, with the source lines that its tracebacks will need."""

import functools
import io
import linecache
import pickle
import pkgutil
import sys
from collections.abc import Mapping
from types import CodeType
from typing import Any


def pack(job: object, by_name: Mapping[int, str] | None = None) -> bytes:
    """`by_name` gives, by their ids, the full names of objects of which a worker has its own."""
    import cloudpickle

    sources: dict[str, list[str]] = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if by_name and id(item) in by_name:
                return pkgutil.resolve_name, (by_name[id(item)],)
            if isinstance(item, functools._lru_cache_wrapper) and not _is_importable(item):
                return _cached, (item.__wrapped__, item.cache_parameters())
            if type(item) is functools.cached_property:
                # Python 3.11 gives it a lock.
                return type(item), (item.func,), {"attrname": item.attrname}
            if not isinstance(item, CodeType):
                return super().reducer_override(item)
            # cloudpickle drops the file's name, and a worker cannot read a notebook's cell.
            sources[item.co_filename] = linecache.getlines(item.co_filename)
            return _code, (*self.dispatch_table[CodeType](item), item.co_filename)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(job)
    except Exception as error:
        raise TypeError(
            f"the function, or something that it uses, cannot be sent to other processes ({error})."
            " Make that object inside the function, or use workers=1"
        ) from error
    pickle.dump(sources, stream)
    return stream.getvalue()


def unpack(packed: bytes) -> Any:
    stream = io.BytesIO(packed)
    job = pickle.load(stream)
    for name, lines in pickle.load(stream).items():
        # Without a time, the entry is never checked against a file.
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    return job


def _code(build: Any, arguments: tuple[object, ...], filename: str) -> Any:
    return build(*arguments).replace(co_filename=filename)


def _is_importable(function: Any) -> bool:
    found: Any = None if function.__module__ == "__main__" else sys.modules.get(function.__module__)
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is function


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
