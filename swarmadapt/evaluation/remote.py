"""What runs in a worker, and what travels between it and the caller. It imports no SciPy."""

import os
import pickle
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.evaluation.objective import Objective, Outcomes

_by_file: dict[str, Objective] = {}


def pack(value: Any) -> bytes:
    """A pickle that can hold lambdas and closures."""
    from joblib import wrap_non_picklable_objects

    return pickle.dumps(wrap_non_picklable_objects([value], keep_wrapper=False), protocol=5)


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)[0]


def from_file(path: str) -> Objective:
    """The objective in a file of the caller's, which each worker process reads once."""
    if path not in _by_file:
        for ended in [known for known in _by_file if not os.path.exists(known)]:
            del _by_file[ended]
        with open(path, "rb") as file:
            _by_file[path] = unpack(file.read())
    return _by_file[path]


class WorkerTraceback(Exception):
    """Where an exception was raised, in another process."""


class Failure:
    """Carries an exception between processes with its type, message, notes and traceback.

    Plain pickling calls ``__init__`` again, which garbles or breaks many users' exceptions.
    """

    def __init__(self, error: Exception) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        trace = "\n" + "".join(traceback.format_exception(self.error))
        return _arrived, (_packed_exception(self.error), trace)


def _arrived(packed: bytes, trace: str) -> Failure:
    error = unpack(packed)
    object.__setattr__(error, "__cause__", WorkerTraceback(trace))
    return Failure(error)


def _assembled(kind: type[Exception], args: tuple[Any, ...], fields: dict[str, Any]) -> Exception:
    error = kind.__new__(kind)
    object.__setattr__(error, "args", args)
    vars(error).update(fields)
    return error


class _Parts:
    """An exception to be put together without its ``__init__``."""

    def __init__(self, error: Exception) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        args = tuple(map(_portable, self.error.args))
        fields = {name: _portable(value) for name, value in vars(self.error).items()}
        return _assembled, (type(self.error), args, fields)


def _portable(value: Any) -> Any:
    try:
        unpack(pack(value))
    except Exception:
        return repr(value)
    return value


def _packed_exception(error: Exception) -> bytes:
    with suppress(Exception):
        packed = pack(error)
        copy = unpack(packed)
        if _gist(copy) == _gist(error):
            return packed
    return pack(_Parts(error))


def _gist(error: Exception) -> tuple[Any, ...]:
    return type(error), str(error), getattr(error, "__notes__", None)


class Scoring(NamedTuple):
    """What came of some points: all their outcomes, or those before the one that failed."""

    outcomes: Outcomes | None
    failure: Failure | None
    seconds: float


def score(points: Points, fetch: Callable[[], Objective], everywhere: bool) -> Scoring:
    objective, before = fetch(), None
    objective.everywhere = everywhere

    def salvage(points: Points, values: Floats, signed: Floats | None) -> None:
        nonlocal before
        before = values, signed

    began = time.perf_counter()
    try:
        return Scoring(objective.one_by_one(points, salvage), None, time.perf_counter() - began)
    except Exception as error:
        return Scoring(before, Failure(error), 0.0)
