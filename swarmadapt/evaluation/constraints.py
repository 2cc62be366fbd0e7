"""The user's constraints, as signed values that are feasible at zero and below."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.told import real_array

EQUALITY_TOLERANCE = 1e-4


class ShapeError(ValueError, RuntimeError):
    """A user's function returned the wrong thing. SciPy raises RuntimeError for it."""


class Constraint:
    """``lower <= fun(x, *args) <= upper``; ``batched`` if fun follows ``vectorized``."""

    def __init__(
        self,
        label: str,
        fun: Callable[..., Any],
        limits: tuple[Any, Any],
        args: tuple[Any, ...] = (),
        batched: bool = True,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"{label} needs a function as its 'fun', but has {fun!r}.")
        self.label, self.fun, self.args, self.batched = label, fun, args, batched
        try:
            self.lower, self.upper = np.array(np.broadcast_arrays(*limits), float).reshape(2, -1)
        except (TypeError, ValueError):
            self.lower = self.upper = np.array([np.nan])
        if not ((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise ValueError(
                f"{label} has the limits {reprlib.repr(limits)}. Give it numbers of one length, "
                "the lower first, with -inf or inf for no limit."
            )

    def at(self, x: Point) -> Floats:
        returned = self.fun(x.copy(), *self.args)
        values = real_array(returned)
        if values is None or len(self.lower) not in (1, values.size):
            raise ShapeError(
                f"{self.label} must return a number for each of its {len(self.lower)} limits, "
                f"but returned {reprlib.repr(returned)}."
            )
        return values.reshape(-1)

    def over(self, points: Points) -> Floats:
        """``(n, components)`` values from one vectorized call."""
        if not self.batched:
            return np.array([self.at(x) for x in points])
        count, values = len(points), real_array(self.fun(points.copy().T, *self.args))
        if values is not None and values.ndim < 2:
            values = values.reshape(-1, 1) if count == 1 else values.reshape(1, -1)
        if (
            values is None
            or values.shape[1:] != (count,)
            or len(self.lower) not in (1, len(values))
        ):
            raise ShapeError(
                f"With vectorized=True, {self.label} gets shape {points.shape[::-1]} and must "
                f"return shape (components, {count}), but returned "
                f"{'no numbers' if values is None else values.shape}."
            )
        return values.T


class Constraints:
    """All of a problem's constraints. Each finite limit of each component is one column."""

    def __init__(self, parts: list[Constraint], tolerance: float) -> None:
        self.parts, self.tolerance = parts, tolerance
        self._sizes: list[int] | None = None

    def at(self, x: Point) -> Floats:
        return self._signed([part.at(x)[None] for part in self.parts]).reshape(-1)

    def over(self, points: Points) -> Floats:
        return self._signed([part.over(points) for part in self.parts])

    def excess_by_constraint(self, signed: Floats, x: Point) -> list[Floats]:
        """By how much each component of each constraint is broken."""
        if self._sizes is None:  # only workers, or an earlier process, have called them
            self.at(x)
        assert self._sizes is not None
        excess = np.zeros(sum(self._sizes))
        with np.errstate(all="ignore"):
            np.maximum.at(excess, self._components, signed)
        return np.split(excess, np.cumsum(self._sizes)[:-1])

    def _signed(self, values: list[Floats]) -> Floats:
        sizes = [block.shape[1] for block in values]
        if self._sizes is None:
            self._lay_out(sizes)
        elif sizes != self._sizes:
            raise ShapeError(
                f"constraints returned {sizes} values, but {self._sizes} before. "
                "Return the same number at every point."
            )
        joined = values[0] if len(values) == 1 else np.concatenate(values, axis=1)
        signed: Floats = (joined.take(self._components, 1) - self._limits) * self._signs
        signed -= self._slack
        return signed

    def _lay_out(self, sizes: list[int]) -> None:
        pairs = list(zip(self.parts, sizes, strict=True))
        lower = np.concatenate([np.broadcast_to(part.lower, size) for part, size in pairs])
        upper = np.concatenate([np.broadcast_to(part.upper, size) for part, size in pairs])
        limits = np.array([upper, lower])
        side, self._components = np.isfinite(limits).nonzero()
        self._limits, self._signs = limits[side, self._components], 1.0 - 2.0 * side
        self._slack = self.tolerance * (lower == upper)[self._components]
        self._sizes = sizes
