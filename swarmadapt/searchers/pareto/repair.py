"""A repair operator: Newton steps that bring trials back onto the equality constraints.

Almost no move lands within the tolerance of a curved equality, so without these a front would
stay wherever it first became feasible.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.ranking import total_violation
from swarmadapt.core.results import Results, two_sided
from swarmadapt.core.stored import stored
from swarmadapt.space.space import Space

_ON_EQUALITY = 1e-4
_REMEMBERED = 400
_MOST_NEIGHBOURS = 60
_MOST_STEPS = 5  # from one trial
_RIDGE = 1e-8


@stored("equality-sample/1")
class EqualitySample(NamedTuple):
    """Recent points with their residuals h, the latest batch first."""

    points: Points
    residuals: Floats
    steps: Rows  # the Newton steps that led to each point of the latest batch
    waiting: Rows  # the rows of that batch that are off, and may take another
    sides: Rows | None = None  # (2, equalities): their constraints, if they come with no residuals

    @classmethod
    def empty(cls, dim: int) -> "EqualitySample":
        return cls(np.empty((0, dim)), np.empty((0, 0)), *np.empty((2, 0), np.intp))

    def after(self, results: Results, steps: Rows) -> "EqualitySample":
        if results.constraints is None:
            return self
        residuals, sides = results.residuals, self.sides
        if residuals is None:
            sides = two_sided(results.constraints) if sides is None else sides
            if sides is None or not sides.size:
                return self._replace(sides=sides)
            above, below = results.constraints.T[sides]
            residuals, is_off = (above - below).T / 2, (np.maximum(above, below) > 0).any(axis=0)
        elif residuals.size:
            is_off = total_violation(results.constraints) > 0
            is_off &= abs(residuals).max(axis=1) > _ON_EQUALITY
        else:
            return self
        finite, kept = np.isfinite(residuals).all(axis=1), max(_REMEMBERED, len(results))
        earlier = self.residuals.reshape(len(self.points), residuals.shape[1])
        return EqualitySample(
            np.concatenate([results.points[finite], self.points])[:kept],
            np.concatenate([residuals[finite], earlier])[:kept],
            steps[finite],
            np.flatnonzero((is_off & (steps < _MOST_STEPS))[finite]),
            sides,
        )

    def repaired(self, limit: int, space: Space, rng: np.random.Generator) -> tuple[Points, Rows]:
        """Up to ``limit`` waiting points, begun ones first, one step on; and their steps so far."""
        waiting = rng.permutation(self.waiting)
        rows = waiting[np.argsort(-self.steps[waiting], kind="stable")[:limit]]
        if not len(rows):
            return self.points[:0], rows
        steps = self._newton_steps(rows, space) * (space.high - space.low)
        moves = np.isfinite(steps).all(axis=1) & steps.any(axis=1)
        points = (self.points[rows] + steps)[moves].clip(space.low, space.high)
        return points, self.steps[rows[moves]] + 1

    def _newton_steps(self, rows: Rows, space: Space) -> Floats:
        """The shortest steps to h = 0, in units of the box, by slopes fitted to near points."""
        unit = (self.points - space.low) / np.where(
            space.high > space.low, space.high - space.low, 1.0
        )
        scale = abs(self.residuals).max(axis=0)
        residuals = self.residuals / np.where(scale > 0, scale, 1.0)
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
