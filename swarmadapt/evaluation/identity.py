"""Whether a checkpoint's run was made with the functions that `minimize` has now."""

import functools
import hashlib
import inspect
import types
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.history import History
from swarmadapt.evaluation.modules import Survey
from swarmadapt.evaluation.objective import Evaluate, Objective
from swarmadapt.evaluation.pickling import Packer

_ROUNDING = 1e-9  # relative; another processor may sum in another order


def fingerprint(objective: Objective) -> str | None:
    """A hash of the functions with their code, data and source files; None if they hide any."""
    parts = [] if objective.constraints is None else objective.constraints.parts
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = [_contents(fun) for fun in (objective.fun, *(part.fun for part in parts))]
            packer = Packer()
            digest = hashlib.sha256(packer.pack((objective, contents)))
            for variable in Survey(packer.inventory, objective.fun).variables:
                digest.update(variable.digest)
            return digest.hexdigest()
    except Exception:  # whatever cannot be pickled or read
        return None


def _contents(fun: Any) -> tuple[Any, ...]:
    """What pickling by name leaves out."""
    if isinstance(fun, functools.partial):
        return _contents(fun.func)
    if isinstance(fun, types.MethodType):
        return _contents(fun.__func__)
    if not isinstance(fun, types.FunctionType):
        call = inspect.getattr_static(fun, "__call__", None)
        return _contents(call) if isinstance(call, types.FunctionType) else ()
    # A copy cannot be found by name, so it is pickled with its code and the globals that it reads.
    copy = types.FunctionType(
        fun.__code__, fun.__globals__, None, fun.__defaults__, fun.__closure__
    )
    source = Path(fun.__code__.co_filename)
    return copy, source.read_bytes() if source.is_file() else None


def _numbers(record: History) -> Floats:
    return np.append(record.score.value, [] if record.constraints is None else record.constraints)


def disagreement(evaluate: Evaluate, points: list[History], slack: float = 0.0) -> str | None:
    """Score saved points again, and describe a difference that is not noise or rounding.

    Constraints may also differ by ``slack``.
    """

    def scored_again(x: Floats) -> Floats:
        record = History()
        record.consider(x[None], *evaluate(x[None]))
        return _numbers(record)

    # Near a minimum of zero, rounding is relative to the function's size at the start.
    floor = np.nan_to_num(abs(_numbers(points[0])), posinf=0.0) * _ROUNDING**1.5
    floor[1:] += slack
    for saved in points:
        assert saved.x is not None
        then, now = _numbers(saved), scored_again(saved.x)
        if not len(then) == len(now) == len(floor):
            return "it has other constraints"
        with np.errstate(all="ignore"):
            differs = ~np.isclose(now, then, _ROUNDING, floor, equal_nan=True)
        if slack and (np.fmax(then, now)[1:] > 0).any():
            differs[0] = False  # a record may keep no value for an infeasible point
        if differs.any():
            if not np.array_equal(now, scored_again(saved.x), equal_nan=True):
                return None  # noise: values cannot tell problems apart
            column = differs.nonzero()[0][-1]
            what = "a constraint" if column else "fun"
            return f"at one of its points {what} gave {then[column]} then, and {now[column]} now"
    return None
