"""The evaluated points inside and around a trust region, and the quadratic models of them."""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.results import Results
from swarmadapt.models import quadratic
from swarmadapt.models.subproblem import ConstraintModels, Ellipsoid

_POINTS_A_VARIABLE = 8  # in a fit; more help less than they cost
_MOST_POINTS = 120
_NOISE_POWER = 3.5  # what a quadratic leaves out grows with the distance to this power
_NOISE_AT_CENTRE = 2.0  # as much as at the rim, since the best point is often a lucky one
_STEEPNESS_POWER = 0.3  # a point on a steep wall says little of the valley
_MARK = 1e25  # times the best value
_TESTED_A_VARIABLE = 3  # points on which a model's predictions are judged
_POOR_TAU, _GOOD_TAU = 0.3, 0.9  # noise and ripples give less, and smooth valleys about as much
_UNTESTED = 0.3

_SMALLEST_RADIUS = 1e-14
_NEAR = 2.0  # radii within which a point tells of the slope
COVERED = 0.3  # radii that the near points must span in every direction
_SHAPE_POWER = 0.4  # 0.5 would make the curvature round, and take its errors for the truth
_LONGEST_SHAPE = 1e3

# With many points a round, a point's variance grows with its distance and its height.
_ERROR, _ERROR_AT_CENTRE, _DISTANCE_POWER, _HEIGHT_POWER = 0.02, 0.2, 1.3, 0.8
_WILD, _BEYOND_WILD = 20.0, 1e9  # heights that hardly count, and that would overflow


def failure_mark(best: float) -> float:
    """The value from which a number only stands for a failure, as the largest float often does."""
    return _MARK * max(abs(float(best)), 1.0)


def usual_size(dim: int) -> int:
    return max(min(_POINTS_A_VARIABLE * max(dim, 3), _MOST_POINTS), 3 * dim)


def shape_for(hessian: Floats) -> Floats | None:
    """A region of determinant 1 that is long where the curvature is low. None if it has none."""
    curvatures, axes = np.linalg.eigh(hessian)
    if not (steepest := abs(curvatures).max()) > 0:
        return None
    lengths = np.minimum((abs(curvatures) / steepest) ** -_SHAPE_POWER, _LONGEST_SHAPE)
    lengths /= np.exp(np.log(lengths).mean())
    shape: Floats = (axes * lengths) @ axes.T
    return shape


class Fit(NamedTuple):
    """A model of the objective, and the values that it rests on, nearest first."""

    gradient: Point
    hessian: Floats
    values: Floats
    predicted: Floats | None  # each from the others; None if the points are too few

    def trust(self) -> float:
        """From 0 to 1, by Kendall's tau between the nearest values and their predictions."""
        if self.predicted is None:
            return _UNTESTED
        count = _TESTED_A_VARIABLE * max(len(self.gradient), 3)
        values, predicted = self.values[:count], self.predicted[:count]
        agreements = np.sign(values[:, None] - values) * np.sign(predicted[:, None] - predicted)
        tau = float(np.nansum(agreements)) / (len(values) * (len(values) - 1))
        return min(max((tau - _POOR_TAU) / (_GOOD_TAU - _POOR_TAU), 0.0), 1.0)


class SampleSet(NamedTuple):
    """The evaluated points near the centre, in units of the region."""

    moving: Mask  # of the ordered axes
    axes: Rows
    ellipsoid: Ellipsoid
    inverse: Floats
    offsets: Points
    distances: Floats
    results: Results

    @classmethod
    def around(
        cls,
        x: Point,
        results: Results,
        ordered: Rows,
        grid: Floats,
        radius: float,
        shape: Floats,
        most: Callable[[int], int] = usual_size,
    ) -> Self | None:
        """None once the region has vanished. An integer stands still once its step is too long.

        ``shape`` spans the ``ordered`` axes, and ``most`` gives the points for so many that move.
        """
        moving = grid[ordered] <= 2 * radius * np.sqrt((shape**2).sum(axis=0))
        if not moving.any() or radius < _SMALLEST_RADIUS:
            return None
        axes, offsets, usable = ordered[moving], results.points - x, results.violations < math.inf
        if grid.any():
            top = 1 - grid / 2
            cells = np.minimum(results.points, top) // grid - np.minimum(x, top) // grid
            offsets = np.where(grid > 0, cells * grid, offsets)
        if len(axes) < len(x):
            usable &= ~np.delete(offsets, axes, axis=1).any(axis=1)
        shape = radius * shape[np.ix_(moving, moving)]
        inverse = np.linalg.inv(shape)
        offsets = offsets[:, axes] @ inverse
        distances = np.where(usable, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), np.inf)
        rows = distances.argsort(kind="stable")[: min(most(len(axes)), np.count_nonzero(usable))]
        near = offsets[rows], distances[rows], results.subset(rows)
        return cls(moving, axes, Ellipsoid(x[axes], shape, grid[axes]), inverse, *near)

    def noise(self) -> Floats:
        return _NOISE_AT_CENTRE + self.distances**_NOISE_POWER

    def _has_value(self) -> Mask:
        values = self.results.values
        has_value: Mask = values < failure_mark(values.min(initial=math.inf))
        return has_value

    def _variables(self) -> Floats:
        """The directions of the user's variables, as columns."""
        directions: Floats = self.ellipsoid.shape / np.sqrt((self.ellipsoid.shape**2).sum(axis=0))
        return directions

    def objective(self, prior: Floats) -> Fit:
        """The model whose Hessian departs least from ``prior``."""
        known = self._has_value()
        if np.count_nonzero(known) < 2:
            return Fit(np.zeros(len(prior)), prior, np.empty(0), None)
        offsets, distances, rises = (
            self.offsets[known],
            self.distances[known],
            self.results.values[known],
        )
        rises = (rises - rises[0]).clip(-1e150, 1e150)
        steepness = abs(rises) / (distances + 0.3) ** 2
        usual = np.sort(steepness)[len(rises) // 2] or 1.0
        noise = self.noise()[known] * (1 + steepness / usual) ** _STEEPNESS_POWER
        unexplained = rises - (offsets @ prior * offsets).sum(axis=1) / 2
        model, errors = quadratic.validated(offsets, unexplained[:, None], noise, self._variables())
        predicted = None if errors is None else rises - errors[:, 0]
        return Fit(model.gradient[0], prior + model.hessian[0], rises, predicted)

    def smoothed(self, prior: Floats, recent: int) -> tuple[Point, Floats]:
        """`objective` for many points a round, which average out rounding, noise and ripples."""
        known = self._has_value()
        if np.count_nonzero(known) < 2:
            return np.zeros(len(prior)), prior
        offsets, distances, values = (
            self.offsets[known],
            self.distances[known],
            self.results.values[known],
        )
        heights = values - values.min()
        nearest = np.sort(heights[: max(2 * len(prior), recent)])
        usual = nearest[len(nearest) // 2] or nearest[-1] or 1.0
        heights = np.minimum(heights / usual, _BEYOND_WILD)
        unit = max(distances[min(len(distances) - 1, 2 * len(prior))], 1e-5)
        errors = _ERROR * (0.1 + heights) ** _HEIGHT_POWER + (heights / _WILD) ** 4
        noise = np.sqrt(errors * (_ERROR_AT_CENTRE + (distances / unit) ** _DISTANCE_POWER))
        unexplained = usual * heights - (offsets @ prior * offsets).sum(axis=1) / 2
        model = quadratic.fit(
            offsets / unit, unexplained[:, None], noise, self._variables(), is_noise_known=True
        )
        return model.gradient[0] / unit, prior + model.hessian[0] / unit**2

    def constraints(self, margin: float) -> ConstraintModels | None:
        values = self.results.constraints
        if values is None or not (finite := np.isfinite(values).all(axis=1)).any():
            return None
        values = values[finite]
        model = quadratic.fit(self.offsets[finite], values - values[0], self.noise()[finite])
        return ConstraintModels(model._replace(constant=values[0] + model.constant), margin)

    def unexplored(self, needs_values: bool) -> Points:
        """The directions in which no near point tells of the slope, the worst first."""
        weights = 1 / np.maximum(self.distances / _NEAR, 1) ** 2
        if needs_values:
            weights *= self._has_value()
        offsets = self.offsets * weights[:, None]
        spans, directions = np.linalg.eigh(offsets.T @ offsets)
        unexplored: Points = directions.T[spans < COVERED**2]
        return unexplored
