"""A pymoo problem's variables as a box of numbers, and its X as points in that box."""

import operator
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from swarmadapt.core.arrays import Mask, Points
from swarmadapt.core.checks import same_values
from swarmadapt.variables.box import Box


class ArrayVariables:
    """Variables given by ``xl`` and ``xu``. Each X is a row of numbers."""

    def __init__(self, problem: Problem) -> None:
        self.bounds = _array_bounds(problem)
        kind = _kind_of(problem.vtype)
        self.dtype = {"b": bool, "i": int, "u": int}.get(kind, float)
        # pymoo has no way to mark some columns as integers, so `to_pymoo` adds one.
        integer = getattr(problem, "_integrality", kind in "biu")
        self.integrality: Mask = Box(self.bounds, integer, normalised=True).integer

    def decode(self, points: Points) -> Any:
        return points.astype(self.dtype)

    def encode(self, xs: Sequence[Any]) -> Points:
        try:
            points = np.array(xs, dtype=float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape != (len(xs), len(self.bounds)) or not np.isfinite(points).all():
            raise ValueError(
                f"Each X must be {len(self.bounds)} finite numbers, but got {reprlib.repr(xs)}. "
                "Check what sampling, repair or your own code puts in X."
            )
        return points


class NamedVariables:
    """Variables given by ``vars``. Each X is a dict; a choice is searched by its index."""

    def __init__(self, problem: Problem) -> None:
        self.variables = dict(problem.vars)
        if not self.variables:
            raise ValueError("The problem's vars is empty. Give it at least one variable.")
        self.bounds = np.array([_range_of(*item) for item in self.variables.items()], dtype=float)
        self.integrality: Mask = np.array([not isinstance(v, Real) for v in problem.vars.values()])

    def decode(self, points: Points) -> Any:
        items = self.variables.items()
        return [
            {name: _value_of(variable, at) for (name, variable), at in zip(items, row, strict=True)}
            for row in points.tolist()
        ]

    def encode(self, xs: Sequence[Any]) -> Points:
        return np.array([[self._number(x, name) for name in self.variables] for x in xs])

    def _number(self, x: Any, name: str) -> float:
        variable = self.variables[name]
        try:
            is_choice = isinstance(variable, Choice)
            number = _index_of(x[name], variable.options) if is_choice else float(x[name])
        except (LookupError, TypeError, ValueError):
            number = np.nan
        if not np.isfinite(number):
            raise ValueError(
                f"Each X must be a dict with a valid value for {name!r}, but got "
                f"{reprlib.repr(x)}. Check what sampling, repair or your own code puts in X."
            )
        return number


Variables = ArrayVariables | NamedVariables


def read_variables(problem: Problem) -> Variables:
    named = isinstance(getattr(problem, "vars", None), Mapping)
    return NamedVariables(problem) if named else ArrayVariables(problem)


def _kind_of(vtype: Any) -> str:
    """NumPy's letter for ``vtype``, which pymoo lets be anything."""
    try:
        return str(np.dtype(vtype).kind)
    except TypeError:
        return "f"


def _array_bounds(problem: Problem) -> Points:
    if not problem.has_bounds():
        raise ValueError(
            f"{problem.name()} has no bounds, but a swarm needs a finite box. "
            "Give the problem xl and xu, a finite lower and upper limit for each variable."
        )
    try:
        corners = [np.broadcast_to(corner, problem.n_var) for corner in problem.bounds()]
        bounds = np.column_stack(corners).astype(float)
    except (TypeError, ValueError):
        bounds = np.empty((0, 2))
    if not len(bounds):
        raise ValueError(
            f"{problem.name()} has n_var={problem.n_var!r}, xl={reprlib.repr(problem.xl)} and "
            f"xu={reprlib.repr(problem.xu)}. Give it n_var, and bounds for that many variables."
        )
    for i, (low, high) in enumerate(bounds):
        _check_range(f"Variable {i}", low, high, f"xl[{i}] and xu[{i}]")
    return bounds


def _check_range(label: str, low: Any, high: Any, setting: str) -> None:
    if low is None or high is None or not 0 <= float(high) - float(low) < np.inf:
        raise ValueError(
            f"{label} has the bounds ({low}, {high}), but a swarm needs a finite box. "
            f"Set {setting} to finite limits, the lower one first."
        )


def _range_of(name: str, variable: Any) -> tuple[float, float]:
    if isinstance(variable, Binary):
        return 0, 1
    if isinstance(variable, Real | Integer):
        low, high = variable.bounds
        _check_range(f"Variable {name!r}", low, high, "its bounds")
        return low, high
    if not isinstance(variable, Choice):
        raise ValueError(
            f"Variable {name!r} is {variable!r}. Make it a Real, Integer, Binary or Choice."
        )
    if variable.options is None or not len(variable.options):
        raise ValueError(f"Variable {name!r} is a Choice of nothing. Give it options=[...].")
    return 0, len(variable.options) - 1


def _value_of(variable: Any, number: float) -> Any:
    if isinstance(variable, Choice):
        options = list(variable.options)
        return options[min(max(int(number), 0), len(options) - 1)]
    return variable.vtype(number)


def _same_text(first: Any, second: Any) -> bool:
    return str(first) == str(second)


def _index_of(value: Any, options: Sequence[Any]) -> int:
    """Identity comes first, since 1 equals True; text last, which pymoo makes of mixed options."""
    for same in (operator.is_, same_values, _same_text):
        for index, option in enumerate(options):
            if same(option, value):
                return index
    raise LookupError(value)
