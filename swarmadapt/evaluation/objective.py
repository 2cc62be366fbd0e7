"""Calls the user's objective and constraints, on one point or on a batch."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.evaluation.constraints import Constraints
from swarmadapt.evaluation.notes import note, shown
from swarmadapt.evaluation.returns import (
    Outcome,
    ShapeError,
    batch_outcome,
    batch_values,
    one_outcome,
    one_value,
)
from swarmadapt.space.named import Variables

Outcomes: TypeAlias = tuple[Floats, Floats | None]  # values, and constraints feasible at <= 0
Evaluate: TypeAlias = Callable[[Points], Outcomes]
# Is given a batch that failed, with the outcomes of the points before the failure.
Salvage: TypeAlias = Callable[[Points, Floats, Floats | None], None]


def _zero(x: Floats) -> Floats:
    return np.zeros(x.shape[1:])


@dataclasses.dataclass
class Objective:
    """The user's functions. Each gets its own copy of a point, so may overwrite it."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    constraints: Constraints | None  # those that have functions of their own
    named: Variables | None  # if the functions take dicts
    returns_constraints: bool
    vectorized: bool
    everywhere: bool  # whether fun is called at infeasible points too, as a static penalty needs

    @property
    def is_constrained(self) -> bool:
        return self.returns_constraints or self.constraints is not None

    def without_constraints(self) -> "Objective":
        return dataclasses.replace(self, constraints=None)

    def without_fun(self) -> "Objective":
        """Its value is finite just where `fun` would be called."""
        return dataclasses.replace(self, fun=_zero, args=(), named=None)

    def __call__(self, x: Point) -> Outcome:
        try:
            signed = None if self.constraints is None else self.constraints.at(x)
            if signed is not None and not self.everywhere and not (signed <= 0).all():
                return math.inf, signed, None
            value = self.fun(x.copy() if self.named is None else self.named.point(x), *self.args)
            if self.returns_constraints:
                return one_outcome(value)
            return (value if isinstance(value, float) else one_value(value)), signed, None
        except Exception as error:
            note(error, f"raised at the point x = {shown(x, self.named)}.")
            raise

    def directly(self, salvage: Salvage) -> Evaluate:
        """The hot path, for a run with no workers, no log and no failures to skip."""
        if self.vectorized:
            return lambda points: self.at_once(points)[:2]
        one_by_one = self._unconstrained if self.constraints is None else self._constrained
        return functools.partial(one_by_one, salvage)

    def _constrained(self, salvage: Salvage, points: Points) -> Outcomes:
        outcomes: list[Outcome] = []
        try:
            for x in points:
                outcomes.append(self(x))
        except Exception:
            if outcomes:
                salvage(points, *stacked(outcomes))
            raise
        return stacked(outcomes)

    def _unconstrained(self, salvage: Salvage, points: Points) -> Outcomes:
        """A call of `__call__` for each point would double the overhead."""
        fun, args = self.fun, self.args
        values: list[float] = []
        try:
            for x in points.copy() if self.named is None else self.named.points(points):
                value = fun(x, *args) if args else fun(x)
                values.append(value if isinstance(value, float) else one_value(value))
        except Exception as error:
            note(error, f"raised at the point x = {shown(points[len(values)], self.named)}.")
            if values:
                salvage(points, np.array(values), None)
            raise
        return np.array(values), None

    def at_once(self, points: Points) -> Outcome:
        """One vectorized call of each function."""
        try:
            if self.returns_constraints:
                return batch_outcome(self._batch(points.copy()), points)
            if self.constraints is None:
                return batch_values(self._batch(points.copy()), points), None, None
            signed = self.constraints.over(points)
            wanted = (signed <= 0).all(axis=1) | self.everywhere
            values = np.full(len(points), math.inf)
            if wanted.any():
                feasible = points[wanted]
                values[wanted] = batch_values(self._batch(feasible), feasible)
            return values, signed, None
        except Exception as error:
            note(error, f"raised in the batch whose points are\n{shown(points, self.named)}")
            raise

    def _batch(self, points: Points) -> Any:
        # The transpose keeps each point contiguous, so that sums round as they do one by one.
        return self.fun(
            points.T if self.named is None else self.named.by_column(points), *self.args
        )


def stacked(outcomes: list[Outcome]) -> Outcomes:
    values, signed, _ = zip(*outcomes, strict=True)
    if signed[0] is None:
        return np.array(values), None
    if len(counts := set(map(len, signed))) > 1:  # workers' copies cannot see each other's
        raise ShapeError(
            f"constraints gave {sorted(counts)} values. Return the same number at every point."
        )
    return np.array(values), np.array(signed)
