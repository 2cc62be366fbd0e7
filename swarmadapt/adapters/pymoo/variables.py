"""Reads a pymoo problem's variables, and translates between its X and rows of numbers."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from swarmadapt.core.arrays import Points
from swarmadapt.variables.box import Box
from swarmadapt.variables.dimensions import Categories, Range

_CURE = "Check what sampling, repair or your own code puts in X."


class ProblemVariables:
    """``declared`` is pymoo's ``vars``, and each X a dict, or bounds, and each X an array."""

    def __init__(self, declared: Any, integrality: Any, dtype: type = float) -> None:
        self.named = {}
        if isinstance(declared, Mapping):
            self.named = {name: _dimension(name, variable) for name, variable in declared.items()}
            declared = [dimension.limits for dimension in self.named.values()]
        self.bounds, self._dtype = np.array(declared, dtype=float), dtype
        self.box = Box(self.bounds, integrality, normalised=True)

    def decode(self, points: Points) -> Any:
        if not self.named:
            return points.astype(self._dtype)
        items = list(enumerate(self.named.items()))
        return [{name: d.value(row[j:]) for j, (name, d) in items} for row in points]

    def encode(self, xs: Sequence[Any]) -> Points:
        if self.named:
            return np.array([[self._number(x, name) for name in self.named] for x in xs])
        try:
            points = np.array(xs, dtype=float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape != (len(xs), self.box.dim) or not np.isfinite(points).all():
            raise ValueError(
                f"Each X must be {self.box.dim} finite numbers, but got {reprlib.repr(xs)}. {_CURE}"
            )
        return points

    def _number(self, x: Any, name: str) -> float:
        try:
            return self.named[name].cells(x[name])[0]
        except (LookupError, TypeError, ValueError):
            raise ValueError(
                f"Each X must be a dict with a valid value for {name!r}, but got "
                f"{reprlib.repr(x)}. {_CURE}"
            ) from None


def read_variables(problem: Problem) -> ProblemVariables:
    declared = getattr(problem, "vars", None)
    if isinstance(declared, Mapping):
        if not declared:
            raise ValueError("The problem's vars is empty. Give it at least one variable.")
        integer = [not isinstance(variable, Real) for variable in declared.values()]
        return ProblemVariables(dict(declared), integer)
    try:
        dtype = {"b": bool, "i": int, "u": int}.get(np.dtype(problem.vtype).kind, float)
    except TypeError:  # pymoo lets vtype be anything
        dtype = float
    # pymoo has no way to mark some columns as integers, so `to_pymoo` adds one.
    integrality = getattr(problem, "_integrality", dtype is not float)
    return ProblemVariables(_array_bounds(problem), integrality, dtype)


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


def _dimension(name: str, variable: Any) -> Range | Categories:
    if isinstance(variable, Binary):
        return Categories((False, True))
    if isinstance(variable, Real | Integer):
        low, high = variable.bounds
        _check_range(f"Variable {name!r}", low, high, "its bounds")
        return Range(low, high, whole=isinstance(variable, Integer))
    if not isinstance(variable, Choice):
        raise ValueError(
            f"Variable {name!r} is {variable!r}. Make it a Real, Integer, Binary or Choice."
        )
    if variable.options is None or not len(variable.options):
        raise ValueError(f"Variable {name!r} is a Choice of nothing. Give it options=[...].")
    return Categories(list(variable.options))
