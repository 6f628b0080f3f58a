"""The digest of a function as release 0.1.0 took it, to tell whether its journals' code has changed.

Any edit that changes a digest here gives those journals a false alarm.
"""

import functools
import gc
import hashlib
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from types import CodeType, FrameType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ._introspect import PLAIN, _closure, _generator_types, _words, is_users


def digest_1(root: object) -> str:
    """Only what lies at depth 0, outside libraries' objects, counts."""
    digest = hashlib.blake2b(digest_size=8)
    seen: dict[int, object] = {}
    queue, visits = deque([(root, 0)]), 0
    while queue and visits < 100_000:
        item, depth = queue.popleft()
        facts: list[Any] = []
        if issubclass(type(item), (*PLAIN, range, np.generic)):
            facts.append(item)
        elif id(item) not in seen and depth <= 6:
            visits += 1
            if type(item) is not tuple:
                seen[id(item)] = item
            queue.extend(_parts(item, depth, facts))
        for fact in facts if depth == 0 else ():
            if type(fact) is np.ndarray:
                digest.update(fact.flat[:: 1 + fact.size // 10**6].tobytes())
            else:
                digest.update((hex(fact) if type(fact) is int else ascii(fact)).encode() + b"\0")
    return digest.hexdigest()


def _parts(item: Any, depth: int, facts: list[Any]) -> Iterator[tuple[object, int]]:
    kind = type(item)
    facts.append(kind.__qualname__)
    parts: Iterable[object] = ()
    if kind is FunctionType:
        facts.append(item.__qualname__)
        if is_users(item.__code__.co_filename):
            parts = (*_variables(item), item.__code__, item.__defaults__, item.__kwdefaults__)
        else:
            yield from ((part, depth + 1) for _, part in _closure(item))
            parts = [getattr(item, "__wrapped__", None)]
    elif kind is CodeType:
        parts = (item.co_code, item.co_names, item.co_consts)
    elif issubclass(kind, type):
        facts.append(item.__qualname__)
        if _is_users_module(sys.modules.get(item.__module__)):
            own = [
                value
                for name, value in sorted(vars(item).items())
                if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
            ]
            parts = (*own, *item.__bases__)
    elif issubclass(kind, np.ndarray):
        facts.append((item.shape, item.dtype.str))
        if item.dtype.hasobject:
            parts = item.flat[:1000].tolist()
        else:
            facts.append(np.asarray(item))
    elif issubclass(kind, dict):
        parts = (part for pair in islice(item.items(), 1000) for part in pair)
    elif issubclass(kind, list | tuple):
        facts.append(len(item))
        parts = item[:1000]
    elif issubclass(kind, set | frozenset):
        parts = sorted(
            ascii(part) for part in item if isinstance(part, (*PLAIN, range, np.generic))
        )
    elif issubclass(kind, functools.partial):
        parts = (item.func, item.args, item.keywords)
    elif kind is MethodType:
        parts = (item.__func__, item.__self__)
    elif kind in (staticmethod, classmethod, property):
        parts = gc.get_referents(item)
    elif not issubclass(kind, (ModuleType, FrameType, *_generator_types())):
        if _is_users_module(sys.modules.get(kind.__module__)):
            parts = (kind, vars(item)) if hasattr(item, "__dict__") else gc.get_referents(item)
        else:
            parts, depth = gc.get_referents(item), depth + 1
    yield from ((part, depth + (depth > 0)) for part in parts)


def _variables(function: FunctionType) -> list[object]:
    names, space = _words(function.__code__)[0], function.__globals__
    found = [part for _, part in _closure(function)] + [space[n] for n in names if n in space]
    modules = set()
    for value in found:
        if type(value) is ModuleType and value not in modules and _is_users_module(value):
            modules.add(value)
            found += [vars(value)[name] for name in names if name in vars(value)]
    return found


def _is_users_module(module: ModuleType | None) -> bool:
    path = module and (vars(module).get("__file__") or "<frozen")
    return module is not None and (module.__name__ == "__main__" or is_users(path))
