"""What a function can reach: its variables, a digest of each, and the generators among them."""

import argparse
import functools
import gc
import hashlib
import marshal
import opcode
import os
import random
import site
import sys
import sysconfig
from collections import ChainMap, UserDict, UserList, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice
from types import (
    BuiltinMethodType,
    CodeType,
    FrameType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Literal, TypeAlias

import numpy as np

# A module, and the attributes that lead from it to a variable.
Address: TypeAlias = tuple[str, ...]

# "code" digests are the same in every process, and leave out what libraries keep for themselves.
# "state" digests take that in too, but only sample large data. "value" is "code" for one object,
# with all its attributes, and without the variables that its functions name.
Purpose: TypeAlias = Literal["code", "state", "value"]

# The walk is breadth first, so these limits cut off only the far ends of large data.
MOST_OBJECTS = 100_000
MOST_OBJECTS_EACH = {"code": 20_000, "value": 20_000, "state": 2_000}
MOST_NUMBERS = {"code": 1 << 27, "value": 1 << 27, "state": 1 << 14}
MOST_LIBRARY_DEPTH = 6
MOST_KEYS = 64
MOST_LISTS = 64

PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes})
ATOMS = (*PLAIN, range, slice, type(...), np.generic)
# Packages whose objects are shown whole by their text, and those whose public attributes are data.
PRINTABLE = {"decimal", "fractions", "datetime", "pathlib", "re"}
MODELS = {"scipy", "sklearn"}
# Packages whose objects hold nothing that a result should depend on, and may hold the whole heap.
OPAQUE = {
    *("_io", "_queue", "_thread", "asyncio", "concurrent", "distributed", "llvmlite", "logging"),
    *("multiprocessing", "numba", "queue", "socket", "tempfile", "threading", "tqdm", "weakref"),
}
# Code that names one of these may read any attribute.
DYNAMIC = {"__dict__", "asdict", "astuple", "attrgetter", "eval", "getattr", "model_dump", "vars"}
CONSTRUCTORS = ("__init__", "__post_init__")


class Reachable:
    """Walks the user's code from the named `roots`, through globals, closures and attributes.

    Of a module, a class or an object that holds settings, only the attributes that the code names
    count, so that a script's other options do not. Nor does an entry of a dict that the code does
    not name and whose value is one of `options`. Libraries' functions count by their names.
    Comments and line numbers do not count.

    Attributes
    ----------
    digests : dict
        By the name that the user knows each variable by, such as ``settings.fine``.
    generators : list
        Each with that name.
    variables : dict
        Those that live in the user's importable modules, where a worker has its own.
    modules : list
        The user's modules that the code names or imports.
    lists : list
        The first few lists, to which the code may append.
    has_sets : bool
        Whether the code holds or makes a set.
    """

    def __init__(
        self, roots: Mapping[str, object], purpose: Purpose, options: Collection[object] = ()
    ) -> None:
        self.generators: list[tuple[str, Any]] = []
        self.variables: dict[Address, object] = {}
        self.modules: list[str] = []
        self.lists: list[list[Any]] = []
        self.has_sets = False
        self._purpose, self._options = purpose, options
        self._hashes: defaultdict[str, Any] = defaultdict(hashlib.sha256)
        self._words: set[str] = set()
        # The first root and its module, whose variables go by their bare names.
        self._first = next(iter(roots), "")
        self._home: dict[str, Any] = {}
        # What has been queued or looked into, by its name and id. It is held, so no id is reused.
        self._known: dict[tuple[str, int], object] = {}
        # Each entry has the outermost variable, the name, the object, and its depth in libraries.
        self._queue: deque[tuple[str, str, Any, int]] = deque()
        # Attributes that wait for the code to name them, and whether each counts even if it does not.
        self._waiting: list[tuple[str, bool, Callable[[], None]]] = []
        for name, root in roots.items():
            self._add_top(name, root)
        self._walk()
        self.has_sets |= not self._words.isdisjoint(("set", "frozenset"))
        self.digests = {name: each.hexdigest()[:16] for name, each in self._hashes.items()}

    def _walk(self) -> None:
        # It holds each object, so that no id is used twice. Each outermost variable has its own, so
        # that its digest does not depend on what else reaches the same objects.
        seen: defaultdict[str, dict[int, object]] = defaultdict(dict)
        visits, most = 0, MOST_OBJECTS_EACH[self._purpose]
        while self._queue or self._release():
            top, name, item, depth = self._queue.popleft()
            if issubclass(type(item), ATOMS):
                self._note(name, depth, hex(item) if type(item) is int else item)
            # Whether two equal tuples are one object is up to the compiler.
            elif (type(item) is tuple or id(item) not in seen[top]) and len(seen[top]) < most:
                seen[top][id(item)] = item
                if (visits := visits + 1) > MOST_OBJECTS + len(self._known):
                    return
                try:
                    self._visit(top, name, item, depth)
                except Exception:  # noqa: BLE001
                    # An object that cannot be looked into is no reason to refuse its study.
                    self._note(name, depth, "unreadable")

    def _release(self) -> bool:
        """Queue the waiting attributes that the code names, or else those that count anyway."""
        for is_last in (False, True):
            waiting, self._waiting = self._waiting, []
            for entry in waiting:
                word, counts, add = entry
                if word in self._words or (is_last and counts):
                    add()
                else:
                    self._waiting.append(entry)
            if self._queue:
                return True
        return False

    def _add_top(self, name: str, value: object, address: Address = ()) -> None:
        if address:
            self.variables[address] = value
        if self._is_new(name, value):
            self._queue.append((name, name, value, 0))

    def _is_new(self, name: str, item: object) -> bool:
        is_new = (name, id(item)) not in self._known
        self._known[name, id(item)] = item
        return is_new

    def _note(self, name: str, depth: int, fact: object) -> None:
        if depth == 0 or self._purpose == "state":
            self._hashes[name].update(fact if type(fact) is bytes else ascii(fact).encode())
            self._hashes[name].update(b"\0")

    def _visit(self, top: str, name: str, item: Any, depth: int) -> None:
        kind = type(item)
        note = functools.partial(self._note, name, depth)
        package = str(kind.__module__).partition(".")[0]
        note(kind.__qualname__)
        parts: Iterable[object] = ()
        if issubclass(kind, _generator_types()):
            if not issubclass(kind, random.SystemRandom):
                self.generators.append((name, item))
        elif kind is FunctionType and is_users(item.__code__.co_filename):
            parts = (item.__code__, item.__defaults__, item.__kwdefaults__, vars(item))
            self._visit_function(top, name, item)
        elif kind is FunctionType:
            # A library's decorator may hold the user's function.
            note(item.__qualname__)
            parts = [vars(item).get("__wrapped__"), vars(item).get("registry")]
            self._queue.extend((top, name, part, depth + 1) for _, part in _closure(item))
        elif kind is CodeType:
            parts = (item.co_code, item.co_names, item.co_consts)
        elif issubclass(kind, ModuleType):
            self._visit_module(item)
        elif issubclass(kind, type):
            note(item.__qualname__)
            self._visit_class(item, is_called=True)
        elif issubclass(kind, np.ndarray):
            note((item.shape, item.dtype.str))
            most = MOST_NUMBERS["state" if kind is np.memmap else self._purpose]
            picked = np.asarray(item).flat[:: 1 + item.size // most] if item.size > most else item
            if item.dtype.hasobject:
                parts = [np.ravel(picked).tolist()]
            else:
                note(picked.tobytes())
        elif kind is dict and depth == 0 and len(item) <= MOST_KEYS and _types(item) == {str}:
            note(list(item))
            for key, value in item.items():
                entry = (top, f"{name}[{key!r}]", value, 0)
                add = functools.partial(self._queue.append, entry)
                self._waiting.append((key, not self._is_option(value), add))
        elif issubclass(kind, dict | MappingProxyType | ChainMap | UserDict):
            parts = (list(item.keys()), list(item.values()))
        elif issubclass(kind, list | tuple | deque | UserList | bytearray):
            note(len(item))
            if kind is list and depth == 0 and len(self.lists) < MOST_LISTS:
                self.lists.append(item)
            parts = list(islice(item, MOST_NUMBERS[self._purpose]))
            if _types(parts) <= PLAIN:
                # This version of the format does not depend on which objects are shared.
                note(marshal.dumps(parts, 2))
                parts = ()
        elif issubclass(kind, set | frozenset):
            self.has_sets = True
            note(sorted(ascii(part) for part in item if _is_plain(part)))
        elif issubclass(kind, functools.partial):
            parts = (item.func, item.args, item.keywords)
        elif kind is MethodType:
            parts = (item.__func__, item.__self__)
        elif kind is BuiltinMethodType or kind is np.ufunc:
            note(item.__name__)
            parts = [getattr(item, "__self__", None)]
        elif kind in (staticmethod, classmethod, property):
            parts = gc.get_referents(item)
        elif kind is functools.cached_property:
            parts = [item.func]
        elif package in PRINTABLE:
            note(item)
        elif package in ("pandas", "polars") and hasattr(kind, "to_numpy"):
            is_table = hasattr(kind, "__len__")
            parts = _table_parts(item, MOST_NUMBERS[self._purpose]) if is_table else [str(item)]
        elif "__wrapped__" in _attributes(item):
            parts = [item.__wrapped__]
            if package == "functools":
                self._visit_library_object(top, name, item, depth)
        elif _holds_settings(kind):
            self._visit_settings(top, name, item, depth)
        elif package not in OPAQUE and kind is not FrameType:
            if package in MODELS:
                parts = [v for k, v in _attributes(item).items() if not k.startswith("_")]
            self._visit_library_object(top, name, item, depth)
        if (inner := depth + (depth > 0)) <= MOST_LIBRARY_DEPTH:
            self._queue.extend((top, name, part, inner) for part in islice(parts, MOST_OBJECTS))

    def _visit_library_object(self, top: str, name: str, item: object, depth: int) -> None:
        if self._purpose == "state" and depth < MOST_LIBRARY_DEPTH:
            # An iterator does not show how far it has gone, so it always counts as changed.
            if hasattr(type(item), "__next__"):
                self._note(name, depth, os.urandom(8))
            self._queue.extend((top, name, part, depth + 1) for part in gc.get_referents(item))

    def _visit_function(self, top: str, name: str, function: FunctionType) -> None:
        owner = "" if name == self._first else f"{name}."
        self._queue.extend((top, owner + label, part, 0) for label, part in _closure(function))
        names, texts, has_sets = _words(function.__code__)
        self._words.update(names, texts)
        self.has_sets |= has_sets
        if self._purpose == "value":
            return
        space = function.__globals__
        self._home = self._home or space
        prefix = "" if space is self._home else f"{space.get('__name__')}."
        module = sys.modules.get(space.get("__name__", ""))
        address = _address(module) if getattr(module, "__dict__", None) is space else ()
        if address and space.get(function.__qualname__) is function:
            for defaults in ("__defaults__", "__kwdefaults__"):
                if values := getattr(function, defaults):
                    self.variables[*address, function.__qualname__, defaults] = values
        for word in names:
            if word in space and not word.startswith("__"):
                self._add_top(prefix + word, space[word], address and (*address, word))
            # The function may import it.
            for imported in (word, f"{space.get('__package__')}.{word}"):
                self._visit_module(sys.modules.get(imported))

    def _visit_module(self, module: Any) -> None:
        if self._purpose != "value" and _is_users_module(module):
            self.modules += _address(module)
            self._visit_namespace(module.__name__, module, _address(module), is_whole=False)

    def _visit_class(self, kind: type, *, is_called: bool) -> None:
        if not self._is_new(f"class {is_called}", kind):
            return
        # A library calls the methods of its own classes' subclasses by names that we do not see.
        is_whole = not all(map(_is_users_class, kind.__mro__[:-1])) or self._purpose == "value"
        for base in filter(_is_users_class, kind.__mro__):
            members, module = vars(base), sys.modules[base.__module__]
            label = base.__qualname__
            address = _address(module) if vars(module).get(label) is base else ()
            self._visit_namespace(label, base, address and (*address, label), is_whole=is_whole)
            for word, method in members.items():
                if word.startswith("__") and type(method) is FunctionType:
                    # What built an object shows in its attributes. The other methods of a dataclass
                    # name every field, whether or not the study uses it.
                    is_made = method.__code__.co_filename == "<string>" or word == "__repr__"
                    if is_called if word in CONSTRUCTORS else not is_made:
                        self._add_top(f"{label}.{word}", method)

    def _visit_namespace(self, label: str, owner: Any, address: Address, *, is_whole: bool) -> None:
        if self._is_new("namespace", owner):
            for word, value in list(vars(owner).items()):
                if not word.startswith(("__", "_abc_")):
                    place = address and (*address, word)
                    add = functools.partial(self._add_top, f"{label}.{word}", value, place)
                    self._waiting.append((word, is_whole, add))
                    if not isinstance(value, FunctionType | type | ModuleType):
                        self._waiting += [(dynamic, False, add) for dynamic in ("getattr", "vars")]

    def _visit_settings(self, top: str, name: str, item: object, depth: int) -> None:
        self._visit_class(type(item), is_called=False)
        # A library's base class reads attributes by names that we do not see.
        bases = [base for base in type(item).__mro__[:-1] if base.__module__ != "argparse"]
        is_whole = self._purpose != "code" or not all(map(_holds_settings, bases))
        for word, value in _attributes(item).items():
            add = _once(self._queue.append, (top, f"{name}.{word}", value, depth))
            self._waiting.append((word, is_whole, add))
            if not is_whole and not self._is_option(value):
                self._waiting += [(dynamic, False, add) for dynamic in DYNAMIC]

    def _is_option(self, value: object) -> bool:
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        return type(value) in (int, str) and value in self._options


def digest_of(value: object) -> str:
    """A digest that is the same for equal objects in any two processes."""
    digests = Reachable({"": value}, "value").digests
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()[:16]


def _once(function: Callable[[Any], None], argument: object) -> Callable[[], None]:
    left = [argument]
    return lambda: function(left.pop()) if left else None


def _generator_types() -> tuple[type, ...]:
    kinds = np.random
    return kinds.Generator, kinds.RandomState, kinds.BitGenerator, kinds.SeedSequence, random.Random


def _types(items: Iterable[object]) -> set[type]:
    return set(map(type, items))


def _is_plain(item: object) -> bool:
    return all(map(_is_plain, item)) if type(item) is tuple else isinstance(item, ATOMS)


def _attributes(item: object) -> dict[str, Any]:
    """An object's own attributes, read without running any of its code."""
    try:
        found = dict(object.__getattribute__(item, "__dict__"))
    except AttributeError:
        found = {}
    for base in type(item).__mro__:
        if "__slots__" in vars(base):
            slots = (slot for slot in vars(base).values() if type(slot) is MemberDescriptorType)
            found |= {s.__name__: s.__get__(item) for s in slots if hasattr(item, s.__name__)}
    return found


def _holds_settings(kind: type) -> bool:
    is_record = hasattr(kind, "__dataclass_fields__") or hasattr(kind, "__attrs_attrs__")
    return is_record or kind in (argparse.Namespace, SimpleNamespace) or _is_users_class(kind)


def _table_parts(table: Any, most: int) -> list[object]:
    """The labels and columns of a frame, a series or an index."""
    step = 1 + len(table) // most
    table = getattr(table, "iloc", table)[::step] if step > 1 else table
    index = [table.index] if hasattr(type(table), "iloc") else []
    if not hasattr(type(table), "columns"):
        return [table.to_numpy(), *index]
    columns = [each for _, each in table.items()] if index else table.get_columns()
    return [list(table.columns), *index, *(column.to_numpy() for column in columns)]


def _closure(function: FunctionType) -> Iterator[tuple[str, object]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            yield name, cell.cell_contents
        except ValueError:
            continue


@functools.lru_cache(4096)
def _words(code: CodeType) -> tuple[tuple[str, ...], tuple[str, ...], bool]:
    """The names and the strings in some code, and whether it builds a set."""
    names = list(code.co_names)
    texts: list[str] = []
    has_sets = opcode.opmap["BUILD_SET"] in code.co_code[::2]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner = _words(constant)
            names += inner[0]
            texts += inner[1]
            has_sets |= inner[2]
        else:
            each = constant if isinstance(constant, tuple | frozenset) else [constant]
            texts += [text for text in each if isinstance(text, str)]
    return tuple(dict.fromkeys(names)), tuple(texts), has_sets


def _address(module: Any) -> Address:
    """Empty for the script itself, which is pickled whole."""
    return () if module.__name__ in ("__main__", "__mp_main__") else (module.__name__,)


def _is_users_class(kind: type) -> bool:
    return _is_users_module(sys.modules.get(kind.__module__))


def _is_users_module(module: object) -> bool:
    if type(module) is not ModuleType:
        return False
    # A package with no `__init__.py` has only its folders.
    path = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), "<frozen")
    return module.__name__ == "__main__" or is_users(path)


@functools.cache
def is_users(path: str) -> bool:
    """Whether this file is neither Python's nor an installed library's."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), os.path.dirname(__file__)]
    is_installed = "site-packages" in path or path.startswith(tuple(f + os.sep for f in folders))
    return not is_installed and not path.startswith("<frozen")
