"""Improves candidates on the models alone, where an evaluation is worth many predictions."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.models.hypervolume_gain import HypervolumeGain, Prediction
from swarmadapt.searchers.candidates import neighbours
from swarmadapt.space.space import Space

_BROODS, _BROOD, _PARENTS = 3, 64, 12  # generations of candidates; the size and parents of each
_THOROUGH = 300  # results, after which a point is worth less searching
# The share of points that are sought near one of the front, the results before that begins, and the
# range of the radius. Among ripples, the processes' uncertainty would draw them all far away.
_LOCAL, _LOCAL_FROM, _RADII = 0.4, 24, (0.02, 0.15)
_STEP_DECADES = (-2.3, -0.4)  # of a range
_DIFFERENCE = 1e-5  # in the cube, for slopes
_ITERATIONS = 12
_CAUTION = 1.5  # deviations by which a model should keep each constraint


class CandidatePool:
    """New points with their expected gains, best first.

    ``completed`` puts fixed coordinates in place. A point is judged without the parameters that
    it will probably lack.
    """

    def __init__(
        self,
        space: Space,
        gain: HypervolumeGain,
        completed: Callable[[Points], Points],
        is_new: Callable[[Points], Mask],
    ) -> None:
        self._space, self.gain, self._completed, self._is_new = space, gain, completed, is_new
        dim = len(space.free)
        self.points: Points = np.empty((0, dim))
        self.values: Floats = np.empty(0)
        self._absent: Mask = np.empty((0, dim), bool)
        self._low: Point = np.zeros(dim)
        self._high: Point = np.ones(dim)

    def maybe_confine(self, front: Points, is_fine: Mask, count: int, rng: Generator) -> None:
        """``count`` is that of the results."""
        if count > _LOCAL_FROM + 3 * len(is_fine) and rng.random() < _LOCAL:
            centre = front[rng.integers(len(front))]
            radius = np.where(is_fine, _RADII[0] * (_RADII[1] / _RADII[0]) ** rng.random(), 1.0)
            self._low, self._high = (centre - radius).clip(0, 1), (centre + radius).clip(0, 1)

    def seed(self, moved: Points, absent: Mask, swarm: Points, rng: Generator) -> None:
        """Begin with a method's candidates, children of its swarm, and random points."""
        nearby = varied(self._space, rng.permutation(swarm), _BROOD, rng)[0]
        unit = rng.random((_BROOD // 2, len(self._low)))
        points = np.vstack([moved, nearby, self._low + (self._high - self._low) * unit])
        self._admit(points, np.resize(absent, points.shape))

    def refine(self, is_free: Mask, count: int, rng: Generator) -> None:
        """The best breed, and then the very best climbs along the free axes."""
        if not len(self.points):
            return
        for _ in range(_BROODS if count < _THOROUGH else 1):
            children, rows = varied(self._space, self.points[:_PARENTS], _BROOD, rng)
            self._admit(children, self._absent[rows])
        start = self._space.masked(np.where(self._absent[:1], np.nan, self.points[:1]))[0]
        is_free = is_free & ~np.isnan(start)
        if is_free.any() and (count < _THOROUGH or self.gain.equalities.size):
            top = climbed(start, is_free, self.gain.predict, self.gain.equalities)
            self._admit(np.where(np.isnan(start), self.points[0], top)[None], self._absent[:1])

    def _admit(self, new: Points, absent: Mask) -> None:
        new = self._completed(self._space.centred(new.clip(self._low, self._high)))
        as_run = self._space.masked(np.where(absent, np.nan, new))
        if (is_new := self._is_new(as_run)).any():
            values = np.append(self.values, self.gain.predict(as_run[is_new]).values())
            order = (-values).argsort(kind="stable")
            self.points = np.concatenate([self.points, new[is_new]])[order]
            self._absent = np.concatenate([self._absent, absent[is_new]])[order]
            self.values = values[order]


def varied(space: Space, parents: Points, count: int, rng: Generator) -> tuple[Points, Rows]:
    """Children of points that come best first, and each one's parent.

    A child takes a random step along some axes, moves by a difference, or takes some of a mate's
    coordinates. What leaves the cube lands on its faces, where fronts often lie.
    """
    dim = parents.shape[1]
    rows, mates, others = (rng.random((3, count)) ** 2 * len(parents)).astype(np.intp)
    x, (kind, rate, length) = parents[rows], rng.random((3, count, 1))
    is_changed = rng.random(x.shape) < rate**2
    is_changed[np.arange(count), rng.integers(dim, size=count)] = True
    sizes = np.maximum(10 ** rng.uniform(*_STEP_DECADES, (count, 1)), 0.7 / space.counts)
    stepped = x + is_changed * sizes * rng.standard_normal(x.shape)
    moved = x + length * (parents[mates] - np.where(rate < 0.5, x, parents[others]))
    crossed = np.where(rng.random(x.shape) < 0.5, parents[mates], x)
    children = np.where(kind < 0.6, stepped, np.where(kind < 0.85, moved, crossed))
    if (is_unordered := space.is_label | space.kinds.unordered).any():
        children[:, is_unordered] = np.where(kind < 0.85, x, crossed)[:, is_unordered]
        for row in np.unique(rows[changing := rng.random(count) < is_unordered.mean() * 0.7]):
            own = np.flatnonzero(changing & (rows == row))
            children[own] = neighbours(space, parents[row : row + 1], len(own), rng)
    return children.clip(0, 1), rows


def climbed(
    start: Point, is_free: Mask, predict: Callable[[Points], Prediction], equalities: Rows
) -> Point:
    """A local maximum of the gain under the modelled constraints, by SLSQP along the free axes."""
    probes = np.vstack([np.zeros(len(start)), _DIFFERENCE * np.eye(len(start))[is_free]])

    @lru_cache(maxsize=4)
    def table(key: bytes) -> Floats:
        """A column for the loss, each inequality and each equality; below each, its slopes."""
        point = start.copy()
        point[is_free] = np.frombuffer(key)
        gain, means, deviations, success = predict(point + probes)
        slack = np.delete(-means - _CAUTION * deviations, equalities.ravel(), axis=1)
        gaps = means[:, equalities[0]] - means[:, equalities[1]]
        rows = np.column_stack([-gain - success, slack, gaps])
        rows[1:] = (rows[1:] - rows[0]) / _DIFFERENCE
        return rows

    first = table(start[is_free].tobytes())
    unit = max(10 * np.linalg.norm(first[1:, 0]), 1.0)  # so that the first step is a short one
    split = first.shape[1] - equalities.shape[1]
    constraints = [
        {
            "type": kind,
            "fun": lambda x, columns=columns: table(x.tobytes())[0, columns],
            "jac": lambda x, columns=columns: table(x.tobytes())[1:, columns].T,
        }
        for kind, columns in (("ineq", slice(1, split)), ("eq", slice(split, None)))
        if first[0, columns].size
    ]
    if not np.isfinite(first).all():
        return start
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by a rounding error
        found = minimize(
            lambda x: table(x.tobytes())[0, 0] / unit,
            start[is_free],
            jac=lambda x: table(x.tobytes())[1:, 0] / unit,
            method="SLSQP",
            bounds=[(0, 1)] * int(is_free.sum()),
            constraints=constraints,
            options={"maxiter": _ITERATIONS, "ftol": 1e-3 / unit},
        )
    point = start.copy()
    point[is_free] = found.x.clip(0, 1)
    return point if np.isfinite(found.x).all() else start
