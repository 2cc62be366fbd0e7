"""The Gauss-Newton model of a cost, from the residuals' Jacobian, and the best step on it.

Between two measured Jacobians, each residual is the quadratic of least curvature that has the
measured slopes and passes through the points evaluated since. That gives the Jacobian at a new
centre, and the bend of a valley, for no evaluation.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.linalg import lapack

from swarmadapt.core.arrays import Floats, Mask, Point, Points
from swarmadapt.core.fitting import Loss
from swarmadapt.core.ranking import Score
from swarmadapt.core.stored import stored
from swarmadapt.models.linearized import Linearised, constrained_step
from swarmadapt.models.noise import Noise
from swarmadapt.models.subproblem import damped

_LEAST_PIVOT = 1e-4  # of unit rows; below it, their products have lost too many digits
_CHUNK = 50_000  # residuals that are factorised at a time, to spare a copy of them all
_MOST_POINTS = 6  # that are interpolated; more gain nothing
_MISFIT = 1e-3  # the variance of what a quadratic leaves out at a far point, beside its own
_LEAST_CURVATURE = 0.1  # of reweighting's; a robust loss's own is zero or less at an outlier
_BISECTIONS = 6


def row_norms(rows: Floats) -> Floats:
    norms: Floats = np.sqrt(np.vecdot(rows, rows))
    return norms


def square_root(slopes: Floats) -> Floats:
    """A square matrix with the same products of rows, and so the same singular values."""
    products = slopes @ slopes.T
    norms = np.sqrt(products.diagonal())[:, None] + 1e-300
    root, has_failed = lapack.dpotrf(products / norms / norms.T, lower=True)
    if not has_failed and root.diagonal().min() > _LEAST_PIVOT:
        return cast(Floats, root * norms)
    triangle: Any = np.zeros((len(slopes),) * 2)
    for first in range(0, slopes.shape[1], _CHUNK):
        triangle = np.linalg.qr(np.hstack([triangle.T, slopes[:, first : first + _CHUNK]]).T, "r")
    return cast(Floats, triangle.T)


def left_singular(matrix: Floats) -> tuple[Floats, Floats]:
    """The vectors as columns, and the values. NumPy's call takes three times as long."""
    if not matrix.size:
        return np.empty((len(matrix), 0)), np.empty(0)
    if math.isfinite(matrix.sum()):
        vectors, values, _, has_failed = lapack.dgesdd(matrix, full_matrices=False)
        if not has_failed:
            return vectors, values
    raise np.linalg.LinAlgError("The slopes have overflowed.")


@stored("jacobian/1")
class Jacobian(NamedTuple):
    """As it was measured at one point, along the continuous axes."""

    x: Point
    residuals: Floats
    slopes: Floats  # (d, m)
    errors: Floats  # (d, d): the slope along a step is wrong by about ``norm(step @ errors)``
    constraints: Floats | None = None  # (c, d)


@stored("fit/1")
class Fit(NamedTuple):
    """The leading search's centre. Under noise it is a better answer than the best point."""

    x: Point
    score: Score
    residuals: Floats
    constraints: Floats | None
    jacobian: Jacobian  # the latest
    noise: Noise | None  # of the residuals' norm
    tolerance: float  # by which noise may lower a cost
    status: int  # SciPy's; 0 until it has converged
    owner: tuple[int, int]  # which search it is


@stored("deviations/1")
class Deviations(NamedTuple):
    """How the residuals at later points departed from a Jacobian's prediction."""

    offsets: Points
    departures: tuple[Floats, ...]

    def after(self, jacobian: Jacobian, x: Point, residuals: Floats) -> "Deviations":
        offset, kept = x - jacobian.x, slice(1 - min(_MOST_POINTS, len(x) + 2), None)
        departure = residuals - jacobian.residuals - offset @ jacobian.slopes
        offsets = np.concatenate([self.offsets[kept], offset[None]])
        return Deviations(offsets, (*self.departures[kept], departure))


class Interpolant:
    """The residuals' curvature, as seen from a centre.

    Distance is measured in ``units``. A point nearer than ``blur`` of them tells only of noise.
    """

    def __init__(self, seen: Deviations, centre: Point, units: Point, blur: float) -> None:
        offsets, self._departures = seen.offsets / units, np.array(seen.departures)
        products, apart = offsets @ offsets.T, offsets - centre / units
        squares, distances = products.diagonal(), np.vecdot(apart, apart)
        misfits = _MISFIT * squares**2 * (distances / (distances + squares) + 1e-6)
        kernel = products**2 + np.diag(misfits + blur**2 * (squares + blur**2))
        self._offsets, self._centre = offsets / units, centre
        self._inverse: Floats = lapack.dgesv(kernel, np.eye(len(kernel)))[2]

    def change_of_slopes(self) -> Floats:
        """From the Jacobian's point to the centre."""
        weights = 2 * self._offsets.T * (self._offsets @ self._centre)
        return cast(Floats, weights.dot(self._inverse).dot(self._departures))

    def bend(self, step: Point) -> Floats:
        """What the residuals gain along a step, beyond their slopes."""
        return (self._offsets @ step) ** 2 @ self._inverse @ self._departures


class Model(NamedTuple):
    """The cost changes by ``gradient @ step + norm(step @ root) ** 2 / 2``."""

    gradient: Point
    root: Floats
    errors: Floats  # of the root, as in `Jacobian`
    weights: Floats | None  # of the residuals in the curvature, under a robust loss

    @classmethod
    def of(cls, slopes: Floats, errors: Floats, residuals: Floats, loss: Loss) -> "Model":
        if not loss.is_robust:
            return cls(slopes @ residuals, square_root(slopes), errors, None)
        first, second = loss.weights(residuals)
        weights = np.maximum(second, _LEAST_CURVATURE * abs(first))
        root = square_root(slopes * np.sqrt(weights))
        return cls(slopes @ (first * residuals), root, errors * math.sqrt(weights.mean()), weights)

    def gain(self, step: Point) -> float:
        image = step @ self.root
        return -float(self.gradient @ step + image @ image / 2)


class Region(NamedTuple):
    """The steps with ``norm(metric * step) <= radius`` that lie between two corners."""

    metric: Point
    radius: float
    lower: Point
    upper: Point


class Solution(NamedTuple):
    step: Point
    is_interior: bool  # whether a larger radius would give the same
    inverse_root: Floats | None  # of the damped Hessian, along the axes that no bound holds


def _spectrum(
    model: Model, gradient: Point, free: Mask | slice, metric: Point
) -> tuple[Floats, ...]:
    """Curvatures, slopes and their directions as columns. What may be mere error has no slope."""
    scale = metric[free, None]
    directions, singular = left_singular(model.root[free] / scale)
    directions /= scale
    errors = row_norms(directions.T @ model.errors[free])
    slopes = np.where(singular > errors, gradient[free] @ directions, 0.0)
    return np.maximum(singular, errors) ** 2 + 1e-300, slopes, directions


def best_step(model: Model, region: Region) -> Solution:
    """Axes that cross a bound are fixed on it in turn."""
    metric, radius, lower, upper = region
    gradient, step = model.gradient, np.zeros(len(metric))
    free = ((lower < 0) | (gradient < 0)) & ((upper > 0) | (gradient > 0))
    is_interior = True
    while count := np.count_nonzero(free):
        rows = slice(None) if count == len(free) else free
        curvatures, slopes, directions = _spectrum(model, gradient, rows, metric)
        z, shift = damped(curvatures, slopes, radius, 0.0)
        wished, is_interior = step.copy(), is_interior and not shift
        wished[rows] = -directions @ z
        if not np.count_nonzero(crosses := (wished < lower) | (wished > upper)):
            halves = np.zeros((len(step), count))
            halves[rows] = directions / np.sqrt(curvatures + shift)
            return Solution(wished, is_interior, halves)
        inside = wished.clip(lower, upper)
        reach = np.where(crosses, (inside - step) / (wished - step), math.inf)
        axis = reach.argmin()
        step += reach[axis] * (wished - step)
        step[axis], free[axis] = inside[axis], False
        fixed = np.where(free, 0.0, step)
        gradient = model.gradient + model.root @ (fixed @ model.root)
        radius = math.sqrt(max(region.radius**2 - fixed**2 @ metric**2, 0.1 * region.radius**2))
    return Solution(step, is_interior, None)


def best_feasible_step(
    model: Model, region: Region, constraints: Linearised, room: Floats
) -> Solution:
    """With ``constraints.normals @ (metric * step) <= room``, by a search for the damping."""
    metric, radius, lower, upper = region
    curvatures, slopes, directions = _spectrum(model, model.gradient, slice(None), metric)
    directions, zero = directions * metric[:, None], np.zeros(len(metric))

    def solved(shift: float) -> Point:
        root = directions / np.sqrt(curvatures + shift)
        wish, box = -directions @ (slopes / (curvatures + shift)), (lower * metric, upper * metric)
        found = constrained_step(zero, constraints.normals, room, wish, root, box)
        return zero if found is None else found[0]

    low = 1e-12 * curvatures[0]
    high = damped(curvatures, slopes, radius, low)[1]
    if math.hypot(*(z := solved(low))) <= radius and (z.any() or high == low):
        return Solution(z / metric, True, None)
    z = solved(high)
    for _ in range(_BISECTIONS):
        if math.hypot(*z) > radius / 2:
            break
        longer = solved(middle := math.sqrt(low * high))
        if 0 < math.hypot(*longer) <= radius:
            z, high = longer, middle
        else:
            low = middle
    return Solution(z / metric, False, None)
