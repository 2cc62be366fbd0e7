"""Calls the user's objective and constraints, on one point or on a batch."""

import math
import reprlib
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.told import real_array
from swarmadapt.evaluation.constraints import Constraints, ShapeError

if TYPE_CHECKING:
    from swarmadapt.core.record import Record

Outcome: TypeAlias = tuple[float, Floats | None]  # a point's value, and its constraints' values
Outcomes: TypeAlias = tuple[Floats, Floats | None]
# Is given a batch that failed, with the outcomes of the points before the failure.
Salvage: TypeAlias = Callable[[Points, Floats, Floats | None], None]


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


def _note(error: BaseException, text: str) -> None:
    # `add_note` fails on an exception that is a frozen dataclass.
    vars(error).setdefault("__notes__", []).append(f"swarmadapt: {text}")


def evaluate_noting(
    evaluate: Callable[[Points], Outcomes], points: Points, record: "Record"
) -> Outcomes:
    """If ``evaluate`` fails, its exception tells the best so far."""
    try:
        return evaluate(points)
    except Exception as error:
        if record.x is None:
            _note(error, "there is no best point so far.")
        else:
            violation, value = record.score.real, record.score.imag
            broken = f", violation {violation}" if 0 < violation < math.inf else ""
            _note(error, f"the best so far is x = {_show(record.x)} with value {value}{broken}.")
        raise


def check_sizes(sizes: Iterable[int]) -> None:
    """Workers hold their own copies of the constraints, so only the caller sees every size."""
    if len(different := set(sizes)) > 1:
        raise ShapeError(
            f"constraints gave {sorted(different)} values. Return the same number at every point."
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
            _note(error, f"raised at the point x = {_show(x)}.")
            raise

    def for_map(self, x: Point) -> Any:
        """A plain number where there are no constraints, as a map written for SciPy expects."""
        try:
            value, signed = self(np.asarray(x))
        except StopIteration as error:  # a map would take it for the end of the points
            return error
        return value if signed is None else (value, signed)

    def gather(self, outcomes: Iterable[Outcome]) -> Outcomes:
        values, signed = zip(*outcomes, strict=True)
        if self.constraints is None:
            return np.array(values), None
        check_sizes(map(len, signed))
        return np.array(values), np.array(signed)

    def one_by_one(self, points: Points, salvage: Salvage) -> Outcomes:
        if self.constraints is None:
            return self._unconstrained(points, salvage), None
        outcomes: list[Outcome] = []
        try:
            for x in points:
                outcomes.append(self(x))
        except Exception:
            if outcomes:
                salvage(points, *self.gather(outcomes))
            raise
        return self.gather(outcomes)

    def _unconstrained(self, points: Points, salvage: Salvage) -> Floats:
        """The hot path, where a call of `__call__` for each point would double the overhead."""
        fun, args = self.fun, self.args
        values: list[float] = []
        try:
            for x in points.copy():
                value = fun(x, *args) if args else fun(x)
                values.append(value if isinstance(value, float) else _scalar(value))
        except Exception as error:
            _note(error, f"raised at the point x = {_show(points[len(values)])}.")
            if values:
                salvage(points, np.array(values), None)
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
            _note(error, f"raised in the batch whose points are\n{_show(points)}")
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
