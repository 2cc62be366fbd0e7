"""Hashes of data, estimators and scorers, which tell whether a checkpoint is from the same call.

A pickle's bytes would change with the process, the layout in memory and the libraries' versions.
These follow only what the user chose. Checkpoints hold them, so a change here needs a new version.
"""

import dis
import enum
import functools
import hashlib
import inspect
import os
import random
import re
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rv_continuous, rv_discrete
from sklearn.base import clone

_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range, slice})
_WITHOUT_EFFECT = frozenset({"n_jobs", "verbose", "verbosity", "memory"})  # on a score
_GENERATORS = np.random.RandomState, np.random.Generator, random.Random
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_BLOCK = 1 << 20  # numbers that are copied at a time
_DEEPEST = 40


def fingerprint(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value, ()):
        digest.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def unfitted_print(value: Any) -> str:
    """Of the estimators in it, only what a clone keeps counts."""
    if isinstance(value, Mapping):
        return fingerprint({key: unfitted_print(item) for key, item in value.items()})
    if isinstance(value, list | tuple) and not _PLAIN.issuperset(map(type, value)):
        return fingerprint([unfitted_print(item) for item in value])
    return fingerprint(clone(value) if _is_estimator(value) else value)


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def shown(value: Any) -> str:
    """Its ``repr`` on one line, and the same in every process."""
    return " ".join(_ADDRESS.sub("", repr(value)).split())


def _pieces(value: Any, parents: tuple[int, ...]) -> Iterator[str | bytes]:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) in _PLAIN:
        yield repr(value)
    elif id(value) in parents or len(parents) > _DEEPEST:
        yield "..."
    elif type(value) is np.ndarray and value.dtype.kind in "biufcmM":
        yield from _numbers(value)
    else:
        kind, parts = _taken_apart(value)
        yield f"{kind} of {len(parts)}"
        if _PLAIN.issuperset(map(type, parts)):
            yield from map(repr, parts)
        else:
            for part in parts:
                yield from _pieces(part, (*parents, id(value)))


def _numbers(array: np.ndarray) -> Iterator[str | bytes]:
    kind = np.dtype("<i8") if array.dtype.kind in "iu" else array.dtype.newbyteorder("<")
    yield f"{kind.str} {array.shape}"
    rows = np.atleast_1d(array)
    step = max(_BLOCK * len(rows) // max(rows.size, 1), 1)
    for start in range(0, len(rows), step):
        yield rows[start : start + step].astype(kind, copy=False).tobytes()


def _taken_apart(value: Any) -> tuple[str, list[Any]]:
    """What kind of thing it is, and the parts that make it the one that it is."""
    if isinstance(value, type | ModuleType | enum.Enum | np.dtype):
        return "name", [getattr(value, "__name__", None) or str(value)]
    if isinstance(value, _GENERATORS):
        return "generator", []  # its state moves on with every use
    if isinstance(value, os.PathLike):
        return "path", [os.fspath(value)]
    if isinstance(value, FunctionType | MethodType | functools.partial | CodeType):
        return "function", _function_parts(value)
    if sparse.issparse(value):
        table = sparse.csr_array(value, copy=True)
        table.sum_duplicates()
        table.eliminate_zeros()
        return "sparse", [table.shape, table.indptr, table.indices, table.data]
    if isinstance(value, Mapping):
        return "dict", [item for key in sorted(value, key=shown) for item in (key, value[key])]
    if isinstance(value, Set):
        return "set", sorted(map(fingerprint, value))
    if isinstance(value, list | tuple):
        return "list", list(value)
    if hasattr(value, "__array__"):
        return _array_parts(value)
    if type(value).__module__.startswith("scipy.stats"):
        return "distribution", _distribution_parts(value)
    if callable(value) and hasattr(value, "__name__"):  # a compiled or a cached function
        return "function", [value.__name__]
    return type(value).__name__, [_settings(value)]


def _array_parts(value: Any) -> tuple[str, list[Any]]:
    if hasattr(value, "columns"):
        names = list(value.columns)
        if hasattr(value, "iloc"):
            return "frame", [names, *(value.iloc[:, j] for j in range(len(names)))]
        return "frame", [names, np.asarray(value)]
    if isinstance(value, np.ma.MaskedArray) or (array := np.asarray(value)).dtype.kind in "OSTUV":
        return "array", [np.shape(value), *np.ravel(value).tolist()]
    return "array", [array]


def _distribution_parts(value: Any) -> list[Any]:
    family = getattr(value, "dist", value)
    if not isinstance(family, rv_continuous | rv_discrete):
        text = shown(value)
        is_telling = not text.startswith("<")
        return [text] if is_telling else [type(value).__name__, _settings(value)]
    tables = [getattr(family, name, None) for name in ("xk", "pk", "_histogram")]
    return [family.name, getattr(value, "args", ()), getattr(value, "kwds", {}), *tables]


def _function_parts(fun: Any) -> list[Any]:
    """A library's function is its name. The user's own is its code, with the values it encloses."""
    if isinstance(fun, functools.partial):
        return [fun.func, fun.args, fun.keywords]
    if isinstance(fun, MethodType):
        return [fun.__func__, fun.__self__]
    if isinstance(fun, CodeType):
        return [fun.co_code, fun.co_consts, fun.co_names]
    if not isinstance(fun, FunctionType):
        return [fun]
    code = fun.__code__
    if not {"site-packages", "dist-packages"}.isdisjoint(Path(code.co_filename).parts):
        inner = getattr(fun, "__wrapped__", None)
        return [fun.__qualname__, _enclosed(fun)] if inner is None else _function_parts(inner)
    return [code, _enclosed(fun)]


def _enclosed(fun: FunctionType) -> list[Any]:
    """With its defaults, but not the counters and lists in which it keeps track of its calls."""
    assigned = {one.argval for one in dis.get_instructions(fun) if one.opname == "STORE_DEREF"}
    values = [*(fun.__defaults__ or ()), *(fun.__kwdefaults__ or {}).values()]
    for name, cell in zip(fun.__code__.co_freevars, fun.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            values += [] if name in assigned else [cell.cell_contents]
    kinds = (*_PLAIN, tuple, FunctionType)
    return [value for value in values if type(value) in kinds or hasattr(value, "__array__")]


def _settings(value: Any) -> Any:
    """The arguments that an object was made with, if it keeps them; otherwise all that it holds.

    Those at their defaults are left out, so that a later version of its class may have more.
    """
    state = getattr(value, "__dict__", None)
    try:
        arguments = dict(inspect.signature(type(value)).parameters)
    except (TypeError, ValueError):
        return state or shown(value)
    if _is_estimator(value):
        # What it has learnt counts where cloning keeps that, as in a FrozenEstimator.
        learnt = {k: v for k, v in (state or {}).items() if k.endswith("_") and k[0] != "_"}
        settings = value.get_params(deep=False) | learnt
    elif state is None:
        return shown(value)
    else:
        settings = {name: state.get(name, state.get(f"_{name}", state)) for name in arguments}
        if any(setting is state for setting in settings.values()):
            settings = state
    return {
        name: setting
        for name, setting in settings.items()
        if name not in _WITHOUT_EFFECT
        if not (name in arguments and _is_default(setting, arguments[name].default))
    }


def _is_default(value: Any, default: Any) -> bool:
    is_plain = type(value) in _PLAIN or type(value) is tuple
    return value is default or (is_plain and repr(value) == repr(default))
