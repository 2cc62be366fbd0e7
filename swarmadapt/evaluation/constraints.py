"""The user's constraints, as signed values that are feasible at zero and below."""

import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.checks import has_truth_values, real_array
from swarmadapt.evaluation.returns import ShapeError, batch_components
from swarmadapt.space.rounding import lands_on_limits, without_residues
from swarmadapt.space.variables import Variables

Notify: TypeAlias = Callable[[str], None]


class Constraint:
    """``lower <= fun(x, *args) <= upper``; a linear one takes arrays, never dicts."""

    def __init__(
        self,
        label: str,
        fun: Callable[..., Any],
        limits: tuple[Any, Any],
        args: tuple[Any, ...] = (),
        is_linear: bool = False,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"{label} needs a function as its 'fun', but has {fun!r}.")
        self.label, self.fun, self.args, self.is_linear = label, fun, args, is_linear
        try:
            self.lower, self.upper = np.array(np.broadcast_arrays(*limits), float).reshape(2, -1)
        except (TypeError, ValueError):
            self.lower = self.upper = np.array([np.nan])
        if not ((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)).all():
            raise ValueError(
                f"{label} has the limits {reprlib.repr(limits)}. Give it numbers of one length, "
                "the lower first, with -inf or inf for no limit."
            )

    def at(self, x: Point, named: Variables | None, notify: Notify | None = None) -> Floats:
        given = x.copy() if named is None else (named.numbers if self.is_linear else named.point)(x)
        returned = self.fun(given, *self.args)
        if notify is not None and has_truth_values(returned):
            self._explain_truth_values(notify)
        values = real_array(returned)
        if values is None or len(self.lower) not in (1, values.size):
            raise self._miscount(reprlib.repr(returned))
        return values.reshape(-1)

    def values(
        self,
        points: Points,
        named: Variables | None,
        vectorized: bool,
        notify: Notify | None = None,
    ) -> Floats:
        """``(n, components)`` values, from one call if ``vectorized``."""
        if self.is_linear or not vectorized:  # a matrix product would round differently
            return np.array([self.at(x, named, notify) for x in points])
        returned = self.fun(
            points.copy().T if named is None else named.by_column(points), *self.args
        )
        if notify is not None and has_truth_values(returned):
            self._explain_truth_values(notify)
        values = batch_components(returned, len(points), f"what {self.label} returns")
        if len(self.lower) not in (1, values.shape[1]):
            raise self._miscount(f"shape {values.T.shape}")
        return values

    def _explain_truth_values(self, notify: Notify) -> None:
        false, true = (((self.lower <= one) & (one <= self.upper)).any() for one in (0, 1))
        if true and not false:  # the limits were chosen for them
            return
        effect = "True breaks it" if false else "both break it"
        notify(
            f"{self.label} returned True or False, which count as 1 and 0, so "
            f"{'both meet it' if true else effect}. Return an amount for each constraint, such as "
            "5 - x[0] in place of x[0] <= 5, which also shows the search the way."
        )

    def _miscount(self, returned: str) -> ShapeError:
        return ShapeError(
            f"{self.label} must return a number for each of its {len(self.lower)} limits, "
            f"but returned {returned}."
        )


class Constraints:
    """All of a problem's constraints. Each finite limit of each component is one column."""

    def __init__(
        self, parts: list[Constraint], named: Variables | None, tolerances: list[Any]
    ) -> None:
        """``tolerances`` holds a number for each part, or one for each of its components."""
        self.parts, self.named, self.tolerances = parts, named, tolerances
        self._sizes: list[int] | None = None
        self._lands_on_limits = lands_on_limits(named)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the layout, so that a fingerprint is the same before and after a call."""
        return Constraints, (self.parts, self.named, self.tolerances)

    def at(self, x: Point, notify: Notify | None = None) -> Floats:
        return self._signed([part.at(x, self.named, notify)[None] for part in self.parts]).reshape(
            -1
        )

    def over(self, points: Points, notify: Notify | None = None) -> Floats:
        return self._signed([part.values(points, self.named, True, notify) for part in self.parts])

    def excess(self, signed: Floats, x: Point, vectorized: bool) -> list[Floats]:
        """By how much each component of each constraint is broken."""
        if self._sizes is None:  # only workers, or an earlier process, have called them
            if np.isnan(signed).all():  # they may fail again
                return [np.full(len(part.lower), np.nan) for part in self.parts]
            self.over(x[None]) if vectorized else self.at(x)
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
        if self._lands_on_limits:
            signed = without_residues(signed, self._limits)
        signed -= self._slack
        return signed

    def _lay_out(self, sizes: list[int]) -> None:
        def spread(numbers: list[Any]) -> Floats:
            return np.concatenate(list(map(np.broadcast_to, numbers, sizes)))

        lower = spread([part.lower for part in self.parts])
        upper = spread([part.upper for part in self.parts])
        limits = np.array([upper, lower])
        side, self._components = np.isfinite(limits).nonzero()
        self._limits, self._signs = limits[side, self._components], 1.0 - 2.0 * side
        self._slack = (spread(self.tolerances) * (lower == upper))[self._components]
        self._sizes = sizes
