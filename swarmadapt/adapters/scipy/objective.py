"""Calls the user's objective and constraints, on one point or on a batch."""

import math
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.adapters.scipy.constraints import Constraints, ShapeError
from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.record import Record
from swarmadapt.core.scores import make_scores, total_violation
from swarmadapt.core.told import real_array

Outcome: TypeAlias = tuple[float, Floats | None]  # a point's value, and its constraints' values
Outcomes: TypeAlias = tuple[Floats, Floats | None]


def _scalar(returned: Any) -> float:
    value = real_array(returned)
    if value is None or value.size != 1:
        raise ShapeError(
            f"func(x, *args) must return a scalar value, but fun returned {reprlib.repr(returned)}"
            f"{'' if value is None else f' of shape {value.shape}'}. Return one real number, "
            "or nan where it is undefined; pass vectorized=True if fun takes whole batches."
        )
    return float(value.item())


def _show(point: Points) -> str:
    if point.ndim == 1 and len(point) <= 100:
        return str(point.tolist())
    return np.array2string(point, threshold=100, separator=", ")


def note_best(error: BaseException, record: Record) -> None:
    if record.x is None:
        error.add_note("swarmadapt: there is no best point so far.")
    else:
        broken = f", violation {record.score.real}" if 0 < record.score.real < math.inf else ""
        error.add_note(
            f"swarmadapt: the best so far is x = {_show(record.x)} "
            f"with value {record.score.imag}{broken}."
        )


class Objective:
    """The user's functions. Each gets its own copy of a point, so may overwrite it.

    ``everywhere`` calls the objective at infeasible points too, as a static penalty needs.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        constraints: Constraints,
        everywhere: bool = False,
    ) -> None:
        self.fun, self.args, self.everywhere = fun, args, everywhere
        self.constraints = constraints if constraints.parts else None

    def __call__(self, x: Point) -> Outcome:
        try:
            signed = None if self.constraints is None else self.constraints.at(x)
            if signed is not None and not self.everywhere and not (signed <= 0).all():
                return math.inf, signed
            value = self.fun(x.copy(), *self.args)
            return (value if isinstance(value, float) else _scalar(value)), signed
        except Exception as error:
            error.add_note(f"swarmadapt: raised at the point x = {_show(x)}.")
            raise

    def gather(self, outcomes: Iterable[Outcome]) -> Outcomes:
        values, signed = zip(*outcomes, strict=True)
        if self.constraints is None:
            return np.array(values), None
        if len(sizes := {len(row) for row in signed}) > 1:
            raise ShapeError(
                f"constraints gave {sorted(sizes)} values. Return the same number at every point."
            )
        return np.array(values), np.array(signed)

    def one_by_one(self, points: Points, record: Record) -> Outcomes:
        """If a call fails, the points before it still count towards ``record``'s best."""
        if self.constraints is None:
            return self._unconstrained(points, record), None
        outcomes: list[Outcome] = []
        try:
            for x in points:
                outcomes.append(self(x))
        except Exception:
            if outcomes:
                _salvage(record, points, *self.gather(outcomes))
            raise
        return self.gather(outcomes)

    def _unconstrained(self, points: Points, record: Record) -> Floats:
        """The hot path, where a call of `__call__` for each point would double the overhead."""
        fun, args = self.fun, self.args
        values: list[float] = []
        try:
            for x in points.copy():
                value = fun(x, *args) if args else fun(x)
                values.append(value if isinstance(value, float) else _scalar(value))
        except Exception as error:
            error.add_note(f"swarmadapt: raised at the point x = {_show(points[len(values)])}.")
            if values:
                _salvage(record, points, np.array(values), None)
            raise
        return np.array(values)

    def at_once(self, points: Points) -> Outcomes:
        """One vectorized call of each function."""
        try:
            if self.constraints is None:
                return self._batch(points.copy()), None
            signed = self.constraints.over(points)
            wanted = (signed <= 0).all(axis=1) | self.everywhere
            values = np.full(len(points), math.inf)
            if wanted.any():
                values[wanted] = self._batch(points[wanted])
            return values, signed
        except Exception as error:
            error.add_note(f"swarmadapt: raised in the batch whose points are\n{_show(points)}")
            raise

    def _batch(self, points: Points) -> Floats:
        # The transpose keeps each point contiguous, so that sums round as they do one by one.
        count, returned = len(points), self.fun(points.T, *self.args)
        values = real_array(returned)
        if values is None or values.size != count or max(values.shape, default=1) != count:
            raise ShapeError(
                f"The vectorized function must return an array of shape (S,): fun got "
                f"{count} points as the columns of shape {points.shape[::-1]}, but returned "
                f"{reprlib.repr(returned) if values is None else f'shape {values.shape}'}. "
                "Reduce over axis 0, or pass vectorized=False."
            )
        return values.reshape(count)


def _salvage(record: Record, points: Points, values: Floats, signed: Floats | None) -> None:
    scores = make_scores(values, None if signed is None else total_violation(signed))
    record.update(points, scores, signed)
