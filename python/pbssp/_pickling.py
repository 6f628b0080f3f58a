"""Pickles a job for other processes, with the source lines that its tracebacks will need."""

import io
import linecache
import pickle
from types import CodeType
from typing import Any


def pack(job: object) -> bytes:
    import cloudpickle

    sources: dict[str, list[str]] = {}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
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
