"""How far an equality may be off, unless the user says.

An absolute tolerance means nothing for a quantity that is itself about that small, so there the
tolerance is relative to the quantity's size, rounded down to a power of ten.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypedDict

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.notices import warn
from swarmadapt.evaluation.constraints import Constraint, Constraints
from swarmadapt.evaluation.objective import Objective
from swarmadapt.evaluation.pools import within
from swarmadapt.space.outputs import EQUALITY_TOL, SMALL_LIMIT
from swarmadapt.space.space import Space

TOLERANCE = EQUALITY_TOL
_ORDINARY = 0.03  # from this size on the tolerance is absolute; CEC 2006's equalities all reach it
_NEGLIGIBLE = 1e-8  # a limit this small beside the quantity's range stands for zero
_ROUNDING = 1e-14  # a residual that stays below it may be no more than rounding
_PROBES = 8
_MEASURING_POINTS = 20


def tolerance_for(reach: Floats, limit: Floats | float = 0.0) -> Floats:
    """For quantities that must equal ``limit``, and have been seen as large as ``reach``."""
    limit = np.abs(limit)
    is_size = (limit < SMALL_LIMIT) & (limit > _NEGLIGIBLE * reach)
    size = np.where(is_size, limit, np.maximum(reach, limit))
    size = np.where((size >= _ORDINARY) | (~is_size & (size < _ROUNDING)), 1.0, size)
    tolerances: Floats = TOLERANCE * 10.0 ** np.floor(np.log10(size) + 1e-9)
    return tolerances


def _reach(values: Floats) -> Floats:
    reach: Floats = np.where(np.isfinite(values), abs(values), 0.0).max(axis=0, initial=0.0)
    return reach


def _probe(part: Constraint, points: Points, values_at: Callable[..., Floats | None]) -> Floats:
    is_equality = part.lower == part.upper
    limit, reach = np.where(is_equality, abs(part.lower), 1.0), np.zeros(1)
    for point in points:
        # An ordinary equality shows itself by its limit alone, or at the first point.
        if (np.maximum(reach, limit) >= _ORDINARY).all():
            break
        with suppress(Exception), np.errstate(all="ignore"):  # the run meets faults in its own way
            if (values := values_at(part, point[None])) is not None:
                reach = np.maximum(reach, _reach(values))
    return tolerance_for(reach, limit)


def _caller(objective: Objective, seconds: float | None) -> Callable[..., Floats | None]:
    def values_at(part: Constraint, points: Points) -> Floats | None:
        call = functools.partial(part.values, points, objective.named, objective.vectorized)
        return call() if seconds is None else within(seconds, call)

    return values_at


def probed(objective: Objective, space: Space, seconds: float | None) -> list[Floats]:
    """Each constraint's tolerances, from the same few points for every seed."""
    assert objective.constraints is not None
    # Not near the faces, which may stand for open limits.
    unit = np.random.default_rng(0).uniform(0.2, 0.8, (_PROBES, len(space.low)))
    points, values_at = space.decode(space.spread(unit)), _caller(objective, seconds)
    return [_probe(part, points, values_at) for part in objective.constraints.parts]


def warn_if_loose(objective: Objective, space: Space, seconds: float | None, x: Point) -> None:
    """For a run that kept the absolute tolerance, and ended at ``x``."""
    assert objective.constraints is not None
    for part, tolerances in zip(
        objective.constraints.parts, probed(objective, space, seconds), strict=True
    ):
        is_small = tolerances < SMALL_LIMIT * TOLERANCE
        values = _caller(objective, seconds)(part, x[None]) if is_small.any() else None
        if values is not None and (is_small & (abs(values[0] - part.lower) > tolerances)).any():
            warn(
                f"In frame='paper' equalities hold to {TOLERANCE:g}, which is loose for the small "
                f"quantity in {part.label}. Pass frame='swarm', or "
                f"options={{'equality_tol': {tolerances.min():.0e}}}."
            )


def _check_sizes(numbers: Floats) -> None:
    if numbers.ndim != 1 or not (np.isfinite(numbers) & (numbers >= 0)).all():
        raise ValueError("its equalities' tolerances are not numbers from 0 up")


def restored(saved: Any, constraints: Constraints) -> list[Floats]:
    """The tolerances that a checkpoint holds for these constraints."""
    tolerances = [np.array(one, float) for one in saved]
    for one, part, fresh in zip(tolerances, constraints.parts, constraints.tolerances, strict=True):
        _check_sizes(one)
        if len(one) not in (1, len(part.lower), np.size(fresh)):
            raise ValueError(f"it has {len(one)} tolerances for {part.label}")
    return tolerances


class _Measurements(TypedDict):
    reach: list[float]
    measured: int
    counts: list[int]  # of g and of h; empty until a point has given them


class Measured:
    """The tolerances of the ``h`` that the objective returns, which cannot be probed for free.

    They follow the largest residuals among the run's first points. So they only grow, and a point
    that was feasible stays so.
    """

    def __init__(self, given: float | None, starts: int) -> None:
        """``starts`` counts the user's own starting points, which may all be feasible."""
        self._given, self._enough = given, starts + _MEASURING_POINTS
        self._state = _Measurements(reach=[], measured=0, counts=[])

    @property
    def counts(self) -> list[int]:
        """To be filled in place. A resumed run must not learn them from a point that lacks some."""
        return self._state["counts"]

    def keep_in(self, kept: dict[str, Any]) -> None:
        """Keep the measurements in a checkpoint's ``kept``, and go on from those that it holds."""
        saved = kept.get("residuals", self._state)
        state = _Measurements(
            reach=list(map(float, saved["reach"])),
            measured=int(saved["measured"]),
            counts=list(map(int, saved.get("counts", [])))[:2],
        )
        _check_sizes(np.array(state["reach"]))
        self._state = kept["residuals"] = state

    def __call__(self, h: Floats) -> Floats:
        state, count = self._state, h.shape[1]
        if not count:
            return np.zeros(0)
        if len(state["reach"]) != count:
            state["reach"] = [0.0] * count
        if state["measured"] < self._enough:
            state["reach"] = np.maximum(state["reach"], _reach(h)).tolist()
            state["measured"] += int(np.isfinite(h).any(axis=1).sum())
        if self._given is not None:
            return np.full(count, self._given)
        return tolerance_for(np.array(state["reach"]))

    def of_known(self, h: Floats) -> Floats:
        """Known points may all be feasible too, so they do not end the measuring."""
        tolerances, self._state["measured"] = self(h), 0
        return tolerances

    def excess(self, signed: Floats) -> list[Floats]:
        """By how much a point breaks each g and, if there are any, each h."""
        count = min(len(self._state["reach"]), len(signed) // 2)
        g, above, below = np.split(signed.clip(0), [len(signed) - 2 * count, len(signed) - count])
        return [g, np.maximum(above, below)] if count else [g]
