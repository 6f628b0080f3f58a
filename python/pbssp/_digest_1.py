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

from ._introspect import _closure, _generator_types, is_users

# The walk is breadth first, so these limits cut off only the far ends of large data.
MOST_OBJECTS = 100_000
MOST_ITEMS = 1_000
MOST_LIBRARY_DEPTH = 6

ATOMS = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


class Digest1:
    """Walks the user's code from `root`, through its globals, closures and attributes.

    Libraries' functions count by their names. Their objects count only by their types.
    """

    def __init__(self, root: object, name: str = "") -> None:
        self._hash = hashlib.blake2b(digest_size=8)
        # It holds each object, so that no id is used twice.
        seen: dict[int, object] = {}
        queue = deque([(name, root, 0)])
        visits = 0
        while queue and visits < MOST_OBJECTS:
            name, item, depth = queue.popleft()
            if issubclass(type(item), ATOMS):
                self._note(item, depth)
            elif id(item) not in seen and depth <= MOST_LIBRARY_DEPTH:
                visits += 1
                # Whether two equal tuples are one object is up to the compiler.
                if type(item) is not tuple:
                    seen[id(item)] = item
                queue.extend(self._visit(name, item, depth))

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    def _note(self, fact: object, depth: int) -> None:
        if depth == 0:
            self._hash.update((hex(fact) if type(fact) is int else ascii(fact)).encode() + b"\0")

    def _visit(self, name: str, item: Any, depth: int) -> Iterator[tuple[str, object, int]]:
        """Note `item`, and give its parts, each with the name by which the user knows it."""
        kind = type(item)
        self._note(kind.__qualname__, depth)
        named: Iterable[tuple[str, object]] = ()
        parts: Iterable[object] = ()
        if issubclass(kind, _generator_types()):
            pass
        elif kind is FunctionType:
            self._note(item.__qualname__, depth)
            if is_users(item.__code__.co_filename):
                parts = (item.__code__, item.__defaults__, item.__kwdefaults__)
                named = _variables(item)
            else:
                # A library's decorator may hold the user's function.
                parts, named = [getattr(item, "__wrapped__", None)], _closure(item)
                yield from ((name, part, depth + 1) for _, part in named)
                named = ()
        elif kind is CodeType:
            parts = (item.co_code, item.co_names, item.co_consts)
        elif issubclass(kind, type):
            self._note(item.__qualname__, depth)
            if _is_users_module(sys.modules.get(item.__module__)):
                members = sorted(vars(item).items(), key=lambda member: member[0])
                named = [(k, v) for k, v in members if _is_member(k, v)]
                parts = item.__bases__
        elif issubclass(kind, np.ndarray):
            self._note((item.shape, item.dtype.str), depth)
            if item.dtype.hasobject:
                parts = item.flat[:MOST_ITEMS].tolist()
            elif depth == 0:
                self._hash.update(np.asarray(item).flat[:: 1 + item.size // 10**6].tobytes())
        elif issubclass(kind, dict):
            parts = (part for pair in islice(item.items(), MOST_ITEMS) for part in pair)
        elif issubclass(kind, list | tuple):
            self._note(len(item), depth)
            parts = item[:MOST_ITEMS]
        elif issubclass(kind, set | frozenset):
            # Their order differs between processes.
            parts = sorted(ascii(part) for part in item if isinstance(part, ATOMS))
        elif issubclass(kind, functools.partial):
            parts = (item.func, item.args, item.keywords)
        elif kind is MethodType:
            parts = (item.__func__, item.__self__)
        elif not issubclass(kind, ModuleType | FrameType):
            if kind in (staticmethod, classmethod, property):
                parts = gc.get_referents(item)
            elif _is_users_module(sys.modules.get(kind.__module__)):
                parts = (kind, vars(item)) if hasattr(item, "__dict__") else gc.get_referents(item)
            else:
                parts, depth = gc.get_referents(item), depth + 1
        inner = depth + (depth > 0)
        yield from ((label, part, inner) for label, part in named)
        yield from ((name, part, inner) for part in parts)


def _is_member(name: str, value: object) -> bool:
    """Whether the user wrote this attribute of a class. Python adds others as it goes."""
    return isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))


def _variables(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The variables that a function names, those of the user's other modules included."""
    names = list(dict.fromkeys(_names(function.__code__)))
    space = function.__globals__
    found = [*_closure(function), *((name, space[name]) for name in names if name in space)]
    modules = set()
    for label, value in found:
        yield label, value
        if type(value) is ModuleType and value not in modules and _is_users_module(value):
            modules.add(value)
            found += [(f"{label}.{n}", vars(value)[n]) for n in names if n in vars(value)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_users_module(module: ModuleType | None) -> bool:
    if module is None:
        return False
    return module.__name__ == "__main__" or is_users(vars(module).get("__file__") or "<frozen")
