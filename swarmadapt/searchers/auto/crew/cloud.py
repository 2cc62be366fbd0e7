"""Quadratics fitted to a cloud of points, and the cloud's shape that follows from them.

All is in the cloud's own coordinates z, in which it is the unit sphere and the best point is the
origin. The fits smooth rather than interpolate, so rounding, noise and small ripples average out.
They are made every round on up to 250 points, so where `local.quadratic` searches for the amount
of smoothing, they fix it and take one linear solve.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points

# A point's error, beside that of the Hessian so far. It grows with its distance, as a quadratic's
# does, and with its height above the best, as rounding and relative noise do.
_ERROR = 0.03
_ERROR_AT_ORIGIN = 0.2
_DISTANCE_POWER = 0.65
_HEIGHT_POWER = 0.8
_CONSTRAINT_ERROR = 1e-4  # a boundary has to be known far better than a slope
_WILD = 20.0  # times the typical change
_BEYOND_WILD = 1e9  # where values are cut off, so that nothing overflows
_FREE = 1e4  # the prior variance of the constant and the slopes, which leaves them to the data

# Curvatures are trusted down to these shares of the median one, and of the most negative one,
# which near a minimum shows the fit's error.
_LEAST_OF_MEDIAN = 0.05
_LEAST_OF_NEGATIVE = 0.85
_LEAST_OF_SLOPE = 0.006
_DAMPINGS = np.r_[0, 2.0 ** np.arange(-10, 6, 0.5)]

_ROUNDING = 0.33  # 0.5 would make the model round at once, and take its errors for the truth
_MOST_STRETCH = 4.0
_THINNEST = 1e-9  # the cloud's least width beside its greatest, which keeps it invertible


class Fit(NamedTuple):
    """Quadratics as weights on the points, so that their cost does not grow with coefficients."""

    z: Points  # divided by ``unit``
    unit: float
    weights: Floats  # (n, outputs)

    def gradients(self) -> Floats:
        return _FREE / self.unit * self.weights.T @ self.z

    def hessian(self, mix: Floats) -> Floats:
        """The Hessian of the outputs' sum with the factors ``mix``."""
        return 2 / self.unit**2 * (self.z.T * (self.weights @ mix)) @ self.z

    def bends(self, steps: Points) -> Floats:
        """What the outputs gain along each step, beyond their linear part."""
        return (steps @ self.z.T / self.unit) ** 2 @ self.weights


def _fit(z: Points, outputs: Floats, errors: Floats) -> Fit:
    """The quadratics of least curvature; ``z`` comes nearest first."""
    distances = np.einsum("ij,ij->i", z, z)
    unit = math.sqrt(max(distances[min(len(z) - 1, 2 * z.shape[1])], 1e-9))
    z = z / unit
    products = z @ z.T
    kernel = _FREE + products * (_FREE + products)
    far = _ERROR_AT_ORIGIN + (distances / unit**2) ** _DISTANCE_POWER
    kernel.flat[:: len(z) + 1] += errors * far + 1e-13 * kernel.diagonal()
    return Fit(z, unit, np.linalg.solve(kernel, outputs))


def fit_objective(
    z: Points, heights: Floats, typical: float, hessian: Floats
) -> tuple[Point, Floats]:
    """The gradient, and ``hessian`` changed as little as the heights allow."""
    heights = np.minimum(heights, _BEYOND_WILD * typical)
    unexplained = heights - 0.5 * np.einsum("ij,ij->i", z @ hessian, z)
    errors = _ERROR * (0.1 + heights / typical) ** _HEIGHT_POWER + _outlying(heights / typical)
    fit = _fit(z, unexplained[:, None], errors)
    return fit.gradients()[0], hessian + fit.hessian(np.ones(1))


def fit_constraints(z: Points, constraints: Floats) -> Fit:
    changes = constraints - constraints[0]
    typical = np.sort(abs(changes), axis=0)[len(z) // 2]
    sizes = (abs(changes) / np.where(typical > 0, typical, np.inf)).max(axis=1)
    changes[sizes > _BEYOND_WILD] = 0.0
    return _fit(z, changes, _CONSTRAINT_ERROR + _outlying(sizes))


def _outlying(sizes: Floats) -> Floats:
    """An error so large that a wild value, as from a solver that diverged, has no say."""
    return (np.minimum(sizes, _BEYOND_WILD) / _WILD) ** 4


def convex(hessian: Floats, slope: float) -> tuple[Point, Floats]:
    """The Hessian's curvatures made positive, and their directions as columns."""
    bends, directions = np.linalg.eigh(hessian)
    sizes = abs(bends)
    least = max(
        _LEAST_OF_MEDIAN * np.sort(sizes)[len(sizes) // 2],
        _LEAST_OF_NEGATIVE * -bends[0],
        _LEAST_OF_SLOPE * slope,
        1e-300,
    )
    return np.maximum(sizes, least), directions


def trust_steps(gradient: Point, bends: Point, reach: float, ladder: Floats) -> Points:
    """The best steps of several lengths: ``ladder`` times Newton's, or times ``reach`` if less."""
    length = min(float(np.linalg.norm(gradient / bends)), reach)
    steps = -gradient / (bends + np.linalg.norm(gradient) / length * _DAMPINGS[:, None])
    lengths, wanted = np.linalg.norm(steps, axis=1), length * ladder
    nearest = abs(np.log(lengths / wanted[:, None])).argmin(axis=1)
    scaled: Points = steps[nearest] * (wanted / lengths[nearest])[:, None]
    return scaled


def stretches(bends: Point, pace: float) -> Point:
    """Factors for the cloud's axes that bring it nearer to the model's contours."""
    logs = np.log(bends)
    factors: Point = np.exp(-_ROUNDING * pace * (logs - logs.mean()))
    return factors.clip(1 / _MOST_STRETCH, _MOST_STRETCH)


def bounded(shape: Floats) -> Floats:
    """The shape no wider than the cube, and not so thin that it cannot be inverted."""
    left, widths, right = np.linalg.svd(shape)
    widest = min(widths[0], 1.0)
    within: Floats = (left * widths.clip(_THINNEST * widest, widest)) @ right
    return within
