"""Newton steps that bring trials back onto the equality constraints.

Almost no move lands within the tolerance of a curved equality, so without these a front would
stay wherever it first became feasible.
"""

import numpy as np
from scipy.spatial.distance import cdist

from swarmadapt.core.arrays import Floats, Mask, Points
from swarmadapt.fronts.memory import Learner
from swarmadapt.space.space import Space

_REMEMBERED = 400
_MOST_NEIGHBOURS = 60
_MOST_STEPS = 5  # from one trial
_RIDGE = 1e-8


class Mender(Learner):
    """Remembers recent points with their residuals h, in a method's coordinates."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._points: Points = np.empty((0, len(space.free)))
        self._residuals: Floats = np.empty(0)
        self._waiting = np.empty(0, dtype=np.intp)  # the rows of the last batch that are off
        self._steps = self._steps_asked = self._waiting

    def learn(self, points: Points, residuals: Floats, is_off: Mask) -> None:
        """Take a batch, which ends with the points that `mended` gave."""
        steps = np.zeros(len(points), dtype=np.intp)
        if 0 < len(self._steps_asked) <= len(points):
            steps[-len(self._steps_asked) :] = self._steps_asked
        finite = np.isfinite(residuals).all(axis=1)
        kept = max(_REMEMBERED, len(points))
        earlier = self._residuals.reshape(len(self._points), residuals.shape[1])
        self._points = np.concatenate([points[finite], self._points])[:kept]
        self._residuals = np.concatenate([residuals[finite], earlier])[:kept]
        self._steps = steps[finite]
        self._waiting = np.flatnonzero((is_off & (steps < _MOST_STEPS))[finite])

    def mended(self, limit: int, rng: np.random.Generator) -> Points:
        """Up to ``limit`` points of the last batch, each one step nearer; begun ones first."""
        waiting = rng.permutation(self._waiting)
        rows = waiting[np.argsort(-self._steps[waiting], kind="stable")[:limit]]
        if not len(rows):
            self._steps_asked = rows
            return self._points[:0]
        space = self._space
        with np.errstate(all="ignore"):
            steps = self._newton_steps(rows) * (space.high - space.low)
        moves = np.isfinite(steps).all(axis=1) & steps.any(axis=1)
        self._steps_asked = self._steps[rows[moves]] + 1
        points: Points = (self._points[rows] + steps)[moves].clip(space.low, space.high)
        return points

    def _newton_steps(self, rows: np.ndarray) -> Floats:
        """The shortest steps to h = 0, in units of the box, by slopes fitted to near points."""
        space = self._space
        unit = (self._points - space.low) / np.where(
            space.high > space.low, space.high - space.low, 1.0
        )
        scale = abs(self._residuals).max(axis=0)
        residuals = self._residuals / np.where(scale > 0, scale, 1.0)
        count = min(2 * unit.shape[1] + 3, _MOST_NEIGHBOURS)
        near = cdist(unit[rows], unit, "sqeuclidean").argsort(axis=1, kind="stable")[:, :count]
        offsets, changes = unit[near] - unit[rows, None], residuals[near] - residuals[rows, None]
        lengths = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-12)
        slopes = _shortest_solutions(offsets / lengths, changes / lengths).mT  # (k, equalities, d)
        slopes = slopes * (space.grid == 0)  # an integer cannot take a small step
        norms = np.maximum(np.linalg.norm(slopes, axis=2, keepdims=True), 1e-100)
        return _shortest_solutions(slopes / norms, -residuals[rows, :, None] / norms)[..., 0]


def _shortest_solutions(matrices: Floats, targets: Floats) -> Floats:
    """Least squares for a stack of systems whose rows have length 1 or 0."""
    grams = matrices @ matrices.mT + _RIDGE * np.eye(matrices.shape[1])
    solutions: Floats = matrices.mT @ np.linalg.solve(grams, targets)
    return solutions
