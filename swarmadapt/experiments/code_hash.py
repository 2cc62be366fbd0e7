"""Tells whether the user's code behind a stored run has been edited.

Unlike the hash in a checkpoint, this leaves out source files and objects' state: a script that
asks for more runs has changed, and its functions have not.
"""

import contextlib
import dis
import functools
import hashlib
import inspect
import numbers
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from swarmadapt.evaluation.modules import users_modules
from swarmadapt.evaluation.pickling import codes


class CodeHasher:
    """Hashes a function with the user's helpers, classes and constants that it can reach."""

    def __init__(self) -> None:
        self._users = {"__main__", *users_modules()}
        self._hashes: dict[int, str] = {}

    def __call__(self, function: Any) -> str:
        if id(function) not in self._hashes:
            digest, seen, waiting = hashlib.sha256(), dict[int, Any](), [function]
            while waiting:
                one = waiting.pop()
                if isinstance(one, numbers.Number | str | bytes):
                    digest.update(ascii(one).encode())
                elif isinstance(one, np.ndarray) and not one.dtype.hasobject:
                    digest.update(one.tobytes())
                elif id(one) not in seen:
                    seen[id(one)] = one
                    waiting += self._parts(one)
            self._hashes[id(function)] = digest.hexdigest()
        return self._hashes[id(function)]

    def _parts(self, one: Any) -> list[Any]:
        if isinstance(one, FunctionType):
            return self._function_parts(one)
        if isinstance(one, functools.partial):
            return [one.func, one.args, one.keywords]
        if isinstance(one, MethodType):
            return [one.__func__, one.__self__]
        if isinstance(one, tuple | dict):
            return list(one.values() if isinstance(one, dict) else one)
        if isinstance(one, list):  # of settings or of moves, but perhaps of what a run has seen
            return [part for part in one if isinstance(part, FunctionType)]
        if isinstance(one, type):
            if one.__module__ not in self._users:
                return []
            values = (value for name, value in vars(one).items() if name != "__firstlineno__")
            return [*(value for value in values if not isinstance(value, str)), *one.__bases__]
        if isinstance(one, staticmethod | classmethod):
            return [one.__func__]
        return [type(one), inspect.getattr_static(one, "__wrapped__", None)]  # such as a cache's

    def _function_parts(self, function: FunctionType) -> list[Any]:
        inner = list(codes(function.__code__))
        parts: list[Any] = [(code.co_code, code.co_names, code.co_consts) for code in inner]
        parts.append(vars(function).get("__wrapped__"))
        if function.__module__ not in self._users:
            return parts
        steps = (step for code in inner for step in dis.get_instructions(code))
        state = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        names = [name for code in inner for name in code.co_names if name not in state]
        read = [function.__globals__.get(name) for name in names]
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        for name, cell in cells:
            with contextlib.suppress(ValueError):  # it is empty
                read += [] if name in state else [cell.cell_contents]
        modules = set[str]()
        for one in read:  # it grows
            if isinstance(one, ModuleType) and one.__name__ in self._users - modules:
                modules.add(one.__name__)
                read += [vars(one).get(name) for name in names]
        return [*parts, *read, function.__defaults__, function.__kwdefaults__]
