"""The work that is sent to other processes, and how it is set up there.

Our own workers are given the caller's module variables. Other people's may have been set up on
purpose, and may serve other jobs, so theirs are only compared, and a difference is reported.
"""

import functools
import math
import os
import pickle
import random
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swarmadapt.evaluation import modules
from swarmadapt.evaluation.modules import Files, ModuleVariable, Survey
from swarmadapt.evaluation.objective import Notices
from swarmadapt.evaluation.pickling import (
    Arrays,
    Packed,
    Packer,
    PackerByName,
    RandomSource,
    is_by_value,
    unpack,
)

Function: TypeAlias = Callable[[Any], Any]
States: TypeAlias = dict[int, bytes]  # of generators, by their places

_LARGE = 100_000  # bytes; sending that many takes about as long as asking for them
_KEPT = 2  # runs whose work a worker holds on to


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _reseed(generator: Any) -> None:
    type(generator).__init__(generator)  # unlike a new state, this renews what `spawn` gives too


def _global_generators() -> list[RandomSource]:
    return [np.random.normal.__self__, random.random.__self__]  # type: ignore[attr-defined]


class Streams:
    """Random generators. Left alone, their copies would draw the same numbers in every worker."""

    def __init__(self, held: list[RandomSource]) -> None:
        self._held, self._all = held, [*_global_generators(), *held]
        self._known: States = {}

    def states(self) -> States:
        return {place: pickle.dumps(one.__getstate__()) for place, one in enumerate(self._all)}

    def restore(self, states: States) -> None:
        for place, state in states.items():
            with suppress(IndexError, TypeError, ValueError):  # its module could not be matched
                self._all[place].__setstate__(pickle.loads(state))  # type: ignore[union-attr]

    def changes(self) -> States:
        """Since the last call."""
        before, self._known = self._known, self.states()
        return {place: state for place, state in self._known.items() if state != before.get(place)}

    def separate(self, may_repeat_draws: bool) -> None:
        """Give this copy streams of its own, or wait to see that the functions use them up."""
        if may_repeat_draws:
            self._all = self._held
            self.changes()
        else:
            for generator in self._held:
                _reseed(generator)

    def separate_used(self) -> bool:
        """Whether any that `separate` left alone has moved on since."""
        used = self.changes() if self._known else {}
        for place in used:
            _reseed(self._all[place])
        if used:
            self._all = [one for place, one in enumerate(self._all) if place not in used]
            self.changes()
        return bool(used)


class Annotated(float):
    """A worker's result with notices for the user. A map written for SciPy expects a number."""

    result: Any
    notices: list[str]


def received(result: Any, notices: Notices) -> Any:
    if not isinstance(result, Annotated):
        return result
    for text in result.notices:
        notices.add(text)
    return result.result


def _listed(variables: list[ModuleVariable]) -> str:
    labels = list(dict.fromkeys(variable.label for variable in variables))
    return ", ".join(labels[:3]) + (f" and {len(labels) - 3} more" if len(labels) > 3 else "")


class LoadedWork:
    """A copy of the work, in the process that does it."""

    def __init__(self, contents: tuple[Any, ...], module_generators: list[RandomSource]) -> None:
        self.function, self.notices, generators = contents
        self.streams = Streams([*generators, *module_generators])
        self._is_watched = False

    def separate_streams(self, may_repeat_draws: bool) -> None:
        self.streams.separate(may_repeat_draws)
        self._is_watched = may_repeat_draws

    def report_unsent(self, variables: list[ModuleVariable]) -> None:
        if variables:
            self.notices.add(
                f"{_listed(variables)} could not be sent to worker processes, which use what "
                "importing the module gives. If that matters, pass the value in args, make it "
                "inside fun, or leave out workers and eval_timeout."
            )

    def report_differing(self, variables: list[ModuleVariable]) -> None:
        if variables := [variable for variable in variables if not variable.is_unset]:
            self.notices.add(
                f"Your workers do not have {_listed(variables)} as this process has, so their "
                "values may be those of other code or settings. Unless you set them up so, start "
                "them again after an edit and pass settings in args, or pass a number as workers."
            )

    def __call__(self, task: Any) -> Any:
        result = self.function(task)
        if self._is_watched and self.streams.separate_used():
            self.notices.add(
                "Each worker has a copy of a random generator that fun draws from, so their first "
                "evaluations drew the same numbers. Make the generator inside fun, with "
                "numpy.random.default_rng()."
            )
        if not (notices := self.notices.take()):
            return result
        annotated = Annotated(result if isinstance(result, float) else math.nan)
        annotated.result, annotated.notices = result, notices
        return annotated


class Manifest(NamedTuple):
    """What a worker must know of the caller, beside the pickle of the work."""

    name: str  # by which a worker knows that it has the work
    variables: list[ModuleVariable]
    may_repeat_draws: bool
    caller: tuple[str, int]

    @classmethod
    def of(cls, survey: Survey) -> "Manifest":
        return cls(uuid.uuid4().hex, survey.variables, survey.may_repeat_draws, _this_process())


class _Inspection(NamedTuple):
    differing: list[ModuleVariable]
    generators: list[RandomSource]


_inspections: dict[str, _Inspection] = {}
_loaded: dict[str, LoadedWork] = {}


def _keep(cache: dict[str, Any], name: str, value: Any) -> None:
    cache[name] = value
    for old in list(cache)[:-_KEPT]:
        cache.pop(old, None)


def _inspect(manifest: Manifest) -> _Inspection:
    """Once a run, in a process that is not ours."""
    if (found := _inspections.get(manifest.name)) is None:
        found = _Inspection([], [])
        if manifest.caller != _this_process():
            variables = manifest.variables
            differing = [variables[place] for place in modules.differing(variables)]
            found = _Inspection(differing, modules.generators_in(variables))
            # A fork has its parent's, and a module may have seeded them.
            for generator in _global_generators():
                _reseed(generator)
        _keep(_inspections, manifest.name, found)
    return found


def _as_guest(
    manifest: Manifest, contents: tuple[Any, ...], differing: list[ModuleVariable]
) -> LoadedWork:
    work = LoadedWork(contents, _inspect(manifest).generators)
    work.report_differing(differing)
    work.separate_streams(manifest.may_repeat_draws)
    return work


class PackedWork(NamedTuple):
    """Work that we send ourselves: to our own processes, or to a Dask cluster."""

    packed: Packed
    manifest: Manifest
    files: Files

    def load_as_guest(self) -> LoadedWork:
        return _as_guest(self.manifest, unpack(self.packed), _inspect(self.manifest).differing)

    def load(
        self, fetch: Callable[[int], Packed | None], states: States, alone: bool
    ) -> LoadedWork:
        """In a process of ours. A worker that is ``alone`` goes on with the caller's streams."""
        variables = self.manifest.variables
        unsent = modules.take_over(variables, fetch)
        work = LoadedWork(unpack(self.packed), modules.generators_in(variables))
        work.report_unsent(unsent)
        work.streams.restore(states)
        if alone:
            work.streams.changes()
        else:
            for generator in _global_generators():
                _reseed(generator)
            work.separate_streams(self.manifest.may_repeat_draws)
        return work


def packed_work(
    function: Function, notices: Notices, fun: Any, is_local: bool
) -> tuple[PackedWork, Survey, Streams]:
    """``fun`` is the user's, and ``is_local`` says that the workers see this machine's files."""
    packer = Packer(is_local)
    generators = packer.inventory.generators  # complete by the time that the pickler reaches it
    try:
        packed = packer.pack((function, notices, generators))
    except Exception as error:
        raise TypeError(
            f"fun, args or constraints cannot be sent to workers ({error}). Open such things "
            'inside fun, use threads with joblib.parallel_config(backend="threading"), '
            "or pass workers=1."
        ) from error
    survey = Survey(packer.inventory, fun)
    work = PackedWork(packed, Manifest.of(survey), modules.users_modules())
    return work, survey, Streams(generators)


# The rest is for work that travels with its tasks, through the pickler of someone else's map or
# executor. That may refuse lambdas, so they are packed for it. Arrays are never packed, since it
# may have a better way to send them: joblib maps them into memory.


def can_travel(value: Any) -> bool:
    try:
        Packer(arrays=[]).pack(value)
    except Exception:
        return False
    return True


class _Contents(NamedTuple):
    """The main module's functions go both ways, since only a worker knows whether it has them."""

    manifest: Manifest
    as_it_is: tuple[Any, ...] | None  # if it can be, it is left to the pickler to send
    by_name: bytes | None
    with_code: bytes | None
    arrays: Arrays

    def load(self) -> LoadedWork:
        differing = _inspect(self.manifest).differing
        if self.as_it_is is not None:
            return _as_guest(self.manifest, self.as_it_is, differing)
        in_main = [variable for variable in differing if variable.module == "__main__"]
        is_outdated = any(one.attribute == "__code__" or one.is_absent() for one in in_main)
        if self.by_name is not None and not is_outdated:
            with suppress(AttributeError):
                contents = unpack(self.by_name, self.arrays)
                return _as_guest(self.manifest, contents, differing)
        assert self.with_code is not None
        contents = unpack(self.with_code, self.arrays)
        return _as_guest(self.manifest, contents, [one for one in differing if one not in in_main])


class Shipment:
    """Packs functions of one objective for someone else's pickler, and surveys its modules once."""

    def __init__(self, notices: Notices, fun: Any) -> None:
        self.notices, self._fun = notices, fun
        self._manifest: Manifest | None = None

    def contents(self, function: Function) -> tuple[_Contents, int]:
        """What to send, and its size."""
        arrays: Arrays = []
        plain, full = PackerByName(arrays=arrays), Packer(arrays=arrays)
        by_name, with_code = self._packed(plain, function), None
        homes = {
            one.__module__
            for one in plain.inventory.definitions
            if isinstance(one, FunctionType | type) and is_by_value(one.__module__)
        }
        if by_name is None or homes:
            with_code = self._packed(full, function)
        if with_code is not None and homes - {"__main__"}:  # the user has asked for that
            by_name = None
        inventory = full.inventory if by_name is None else plain.inventory
        # The survey adds the modules' generators to the inventory.
        whole = function, self.notices, list(inventory.generators)
        if self._manifest is None:
            self._manifest = Manifest.of(Survey(inventory, self._fun, main=by_name is not None))
        size = len(by_name or b"") + len(with_code or b"") + sum(one.nbytes for one in arrays)
        if with_code is None:
            return _Contents(self._manifest, whole, None, None, []), size
        return _Contents(self._manifest, None, by_name, with_code, arrays), size

    def _packed(self, pickler: PackerByName, function: Function) -> bytes | None:
        with suppress(Exception):
            return pickler.pack((function, self.notices, pickler.inventory.generators))
        return None


class Payload:
    """Pickles even if the function holds lambdas. A worker keeps nothing of it.

    joblib cannot free an array that a worker holds on to, and waits for it after every batch.
    """

    def __init__(self, function: Function, shipment: Shipment) -> None:
        self._function, self._shipment = function, shipment

    def __call__(self, task: Any) -> Any:
        return self._function(task)

    @functools.cached_property
    def contents(self) -> tuple[_Contents, int]:
        return self._shipment.contents(self._function)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_use, self.contents[0])


class CachedPayload:
    """Is unpacked once in each process.

    If it is large and only ``offered``, a worker that has not had it yet answers None.
    """

    def __init__(self, payload: Payload, offered: bool) -> None:
        self._payload, self._is_offered = payload, offered

    def __call__(self, task: Any) -> Any:
        return self._payload(task)

    def __reduce__(self) -> tuple[Any, ...]:
        contents, size = self._payload.contents
        is_left_out = self._is_offered and size >= _LARGE
        return functools.partial, (_open, contents.manifest.name, None if is_left_out else contents)


def _use(contents: _Contents, task: Any) -> Any:
    return contents.load()(task)  # in the call, since an error while unpickling hangs a Pool


def _open(name: str, contents: _Contents | None, task: Any) -> Any:
    if (work := _loaded.get(name)) is None:
        if contents is None:
            return None
        _keep(_loaded, name, work := contents.load())
    return work(task)
