"""A job on its way to another process, with the caller's changes to the modules that it uses.

A function of an importable module is pickled by name, so a worker finds that module as it is on
import. The job therefore carries a digest of each variable that it can reach there. A worker asks for
the values of those that differ, and so large data that both sides load are never sent.
"""

import contextlib
import dataclasses
import functools
import importlib
import sys
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from ._batch import Runner, this_process
from ._environment import Environment, Shared
from ._errors import Error
from ._introspect import Address, Reachable, digest_of
from ._pickling import pack, unpack
from ._replies import Outdated, Reply, traceback_of


class PackedJob:
    def __init__(
        self,
        job: Callable[[Any], Any],
        roots: Mapping[str, object],
        environment: Environment,
        sends_variables: bool,
    ) -> None:
        reachable = Reachable(roots, "state")
        self.token = uuid.uuid4().hex
        self.has_sets = reachable.has_sets
        self._variables = reachable.variables if sends_variables else {}
        self._digests = {address: digest_of(value) for address, value in self._variables.items()}
        self._values: dict[Address, object] = {}
        variables = list(dict.fromkeys(reachable.modules)), self._digests, self._values
        self._parts = job, roots, environment, this_process(), variables
        self.data = pack(self._parts)

    def include(self, addresses: list[Address]) -> None:
        """Send these variables from now on. Workers keep their own of one that cannot be pickled."""
        new = [address for address in addresses if self._digests.pop(address, None)]
        for address in new:
            with contextlib.suppress(TypeError):
                pack(self._variables[address])
                self._values[address] = self._variables[address]
        if new:
            # A copy of a marker such as `MISSING = object()` would not be that marker.
            modules = {address[0] for address in self._values}
            markers = {
                id(value): f"{address[0]}:{'.'.join(address[1:])}"
                for address, value in self._variables.items()
                if type(value) is object and address[0] in modules and address not in self._values
            }
            self.data = pack(self._parts, markers)


_LOADED: dict[str, tuple[Runner, Environment, AbstractContextManager[None]]] = {}
_LOADING = threading.Lock()
_OVERWRITTEN: set[Address] = set()


def run_packed(
    token: str, data: bytes | None, items: Sequence[Any], _serial: int = 0, **options: Any
) -> object:
    """Give a `Reply`, an exception that ends the run, an `Outdated`, or None to ask for the job.

    `_serial` keeps an executor that caches calls, as Dask's does, from answering by itself.
    """
    with _LOADING:
        if token not in _LOADED:
            if data is None:
                return None
            try:
                if outdated := _load(token, data, was_in_use="slot" not in options):
                    return Outdated(outdated)
            except Exception as error:  # noqa: BLE001
                return Error(
                    "a worker cannot load the function. Each worker needs the same Python, and the "
                    f"modules that the function imports.\n\n{traceback_of(error)}"
                )
        runner, environment, applied = _LOADED[token]
    with applied:
        reply = run_shared(runner, environment, items, **options)
    # A pool is killed when its run ends, which would lose what the job has printed.
    if sys.stdout is not None:
        sys.stdout.flush()
    if not isinstance(reply, Reply):
        return reply
    return dataclasses.replace(reply, events=environment.take_events())


def run_shared(
    runner: Runner, environment: Environment, items: Sequence[Any], **options: Any
) -> object:
    try:
        with environment.numpy_errors():
            return runner.run(items, **options)
    except (TypeError, ValueError) as refusal:
        return refusal.with_traceback(None)


def _load(token: str, data: bytes, was_in_use: bool) -> list[Address]:
    """Load the job, unless there are variables to ask for first."""
    job, roots, environment, caller, (modules, digests, values) = unpack(data)
    applied: AbstractContextManager[None] = contextlib.nullcontext()
    if caller != this_process():
        for module in modules:
            # The function may import it only later, or never.
            with contextlib.suppress(Exception):
                importlib.import_module(module)
        # What the caller has left empty may have been filled in an executor's workers beforehand.
        blanks = [digest_of(None), digest_of({}), digest_of([])] if was_in_use else []
        outdated = [
            address
            for address, digest in digests.items()
            if (digest not in blanks or address in _OVERWRITTEN) and _differs(address, digest)
        ]
        if outdated:
            return outdated
        for address, value in values.items():
            setattr(_owner(address), address[-1], value)
            _OVERWRITTEN.add(address)
        applied = Shared(environment.applied)
    # An executor outlives its runs, and should not keep the data of them all.
    for old in list(_LOADED)[:-1]:
        del _LOADED[old]
    _LOADED[token] = Runner(job, roots), environment, applied
    return []


def _owner(address: Address) -> object:
    return functools.reduce(getattr, address[1:-1], sys.modules[address[0]])


def _differs(address: Address, digest: str) -> bool:
    try:
        owner = _owner(address)
    except (KeyError, AttributeError):
        # A function that was pickled whole has brought its variables, and not its module.
        return False
    name = address[-1]
    # A class would give a method bound to itself.
    value = vars(owner)[name] if name in vars(owner) else getattr(owner, name, owner)
    return digest_of(value) != digest
