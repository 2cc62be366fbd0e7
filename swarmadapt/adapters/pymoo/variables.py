"""Reads a pymoo problem's variables, and translates between its X and rows of numbers."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from swarmadapt.core.arrays import Points
from swarmadapt.space import kinds
from swarmadapt.space.dimensions import Categories, Range
from swarmadapt.space.space import Space

# What a sampling has shown X to be: "bool", "int", or the sorted items of a permutation.
Form: TypeAlias = str | list[int] | None

_CURE = "Check what sampling, repair or your own code puts in X."


class ProblemVariables:
    """Variables given by ``xl`` and ``xu``. Each X is an array of numbers.

    ``bounds`` and ``integrality`` are what the search is given.
    """

    def __init__(self, bounds: Any, integrality: Any = None, dtype: type = float) -> None:
        self.space = Space(bounds, integrality, normalised=True)
        self.bounds, self._dtype = bounds, dtype
        self.integrality = None if self.space.variables.named else self.space.integer

    def decode(self, rows: Points) -> Any:
        return rows.astype(self._dtype)

    def encode(self, xs: Sequence[Any]) -> Points:
        try:
            rows = np.array(xs, dtype=float)
        except (TypeError, ValueError):
            rows = np.empty(0)
        if rows.shape != (len(xs), self.space.dim) or not np.isfinite(rows).all():
            raise ValueError(
                f"Each X must be {self.space.dim} finite numbers, but got {reprlib.repr(xs)}. "
                + _CURE
            )
        return rows


class _Permuted(ProblemVariables):
    """Each X holds the same integers, in an order of its own."""

    def __init__(self, items: list[int]) -> None:
        super().__init__({"order": kinds.Permutation(len(items))})
        self._items = np.array(items)

    def decode(self, rows: Points) -> Any:
        return self._items[rows.astype(int)]

    def encode(self, xs: Sequence[Any]) -> Points:
        given = super().encode(xs)
        if not (np.sort(given, axis=1) == self._items).all():
            raise ValueError(
                f"The sampling gave permutations, so each X must hold each of "
                f"{reprlib.repr(self._items.tolist())} once, but got {reprlib.repr(xs)}. " + _CURE
            )
        return self._items.searchsorted(given).astype(float)


class _Mixed(ProblemVariables):
    """Variables given by ``vars``. Each X is a dict.

    The search is given a choice's indices as its options, so that a pickle holds plain data.
    """

    def __init__(self, declared: Mapping[str, Any]) -> None:
        if not declared:
            raise ValueError("The problem's vars is empty. Give it at least one variable.")
        self._dimensions = {name: _dimension(name, given) for name, given in declared.items()}
        # pymoo's names need not be text.
        super().__init__({str(j): _kind(d) for j, d in enumerate(self._dimensions.values())})

    def decode(self, rows: Points) -> Any:
        items = list(enumerate(self._dimensions.items()))
        return [{name: d.value(row[j:]) for j, (name, d) in items} for row in rows]

    def encode(self, xs: Sequence[Any]) -> Points:
        return np.array([[self._number(x, name) for name in self._dimensions] for x in xs])

    def _number(self, x: Any, name: str) -> float:
        try:
            return self._dimensions[name].cells(x[name])[0]
        except (LookupError, TypeError, ValueError):
            raise ValueError(
                f"Each X must be a dict with a valid value for {name!r}, but got "
                f"{reprlib.repr(x)}. {_CURE}"
            ) from None


def has_vars(problem: Problem) -> bool:
    return isinstance(getattr(problem, "vars", None), Mapping)


def read_variables(problem: Problem, form: Form = None) -> ProblemVariables:
    if has_vars(problem):
        return _Mixed(problem.vars)
    if isinstance(form, list) and problem.n_var in (len(form), -1):  # -1 is pymoo's "not given"
        return _Permuted(form)
    try:
        kind = np.dtype(form if isinstance(form, str) else problem.vtype).kind
    except TypeError:  # pymoo lets vtype be anything
        kind = "f"
    dtype = {"b": bool, "i": int, "u": int}.get(kind, float)
    if dtype is bool and not problem.has_bounds() and problem.n_var > 0:
        return ProblemVariables([(0, 1)] * problem.n_var, True, bool)
    # pymoo has no way to mark some columns as integers, so `to_pymoo` adds one.
    marked = getattr(problem, "_integrality", False)
    return ProblemVariables(_array_bounds(problem), dtype is not float or marked, dtype)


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
        if isinstance(variable, Real):
            return Range(float(low), float(high))
        if math.ceil(low) > high:
            raise ValueError(f"Variable {name!r} has no integer in its bounds ({low}, {high}).")
        return Range(math.ceil(low), math.floor(high), whole=True)
    if not isinstance(variable, Choice):
        raise ValueError(
            f"Variable {name!r} is {variable!r}. Make it a Real, Integer, Binary or Choice."
        )
    if variable.options is None or not len(variable.options):
        raise ValueError(f"Variable {name!r} is a Choice of nothing. Give it options=[...].")
    return Categories(list(variable.options))


def _kind(dimension: Range | Categories) -> kinds.Kind:
    if isinstance(dimension, Categories):
        return kinds.Choice(range(len(dimension.values)))
    return (kinds.Integer if dimension.whole else kinds.Real)(*dimension.limits)
