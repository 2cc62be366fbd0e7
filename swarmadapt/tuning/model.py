"""A small Gaussian process: Matern 5/2, a length scale for each parameter, and noise.

Several outputs share one kernel. It is written here because a fit has to take a few
milliseconds, and this layer may not import a host library.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from swarmadapt.core.arrays import Floats, Mask

# Log-normal priors, as (centre, deviation) of the logarithm. A weight is 1 / length scale ** 2,
# and its centre is for a length scale in units of the points' spread times the root of d.
WEIGHT_PRIOR = (-0.8, 2.0)
NOISE_PRIOR = (-5.5, 3.0)


class Kernel(NamedTuple):
    categorical: Mask
    weights: Floats  # 1 / length scale ** 2, for each parameter
    noise: float  # as a share of the signal's variance
    misfit: float  # of the data that it was fitted to
    axes: Floats | None = None  # a rotation of the ordered parameters, which the weights follow

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """Correlations of every row of ``first`` and of ``second``. Labels are 0 or 1 apart."""
        scale = np.sqrt(self.weights) * ~self.categorical
        a, b = first - second[0], second - second[0]
        if self.axes is not None:
            a, b = a @ self.axes, b @ self.axes
        a, b = a * scale, b * scale
        squares: Floats = a @ (-2 * b.T)
        squares += (a * a).sum(axis=1)[:, None]
        squares += (b * b).sum(axis=1)
        for j in np.flatnonzero(self.categorical):
            squares += self.weights[j] * (first[:, j, None] != second[:, j])
        return _matern(np.sqrt(5 * np.abs(squares)))[0]


def _matern(r: Floats) -> tuple[Floats, Floats]:
    """The correlation at ``r``, and a part of it that its slope needs."""
    decay = np.exp(-r)
    part = (1 + r) * decay
    return part + r * r * decay * (1 / 3), part


def filled(points: Floats) -> Floats:
    """Absent parameters at 0.5: the middle of a range, and a label of their own."""
    return np.where(np.isnan(points), 0.5, points)


def fit_kernel(points: Floats, targets: Floats, categorical: Mask) -> Kernel:
    """The most probable kernel for standardized ``(n, m)`` targets."""
    gaps = points.T[:, :, None] - points.T[:, None, :]
    gaps[categorical] = gaps[categorical] != 0
    squares = (gaps * gaps).reshape(len(gaps), -1)
    # Length scales are expected in proportion to the spread, so the model follows a swarm in.
    spread = np.where(categorical, 0.5, np.maximum(points.std(axis=0), 1e-10))
    usual = np.append(WEIGHT_PRIOR[0] - np.log(len(gaps) * spread**2), NOISE_PRIOR[0])
    doubt = np.append(np.full(len(gaps), WEIGHT_PRIOR[1]), NOISE_PRIOR[1])

    def loss(shift: Floats) -> tuple[float, Floats]:
        value, slope = _misfit(np.exp(usual + doubt * shift), squares, targets)
        return value + float(shift @ shift) / 2, doubt * slope + shift

    bounds = [(-3.5, 3.5)] * len(usual)
    options = {"maxfun": 18, "ftol": 1e-3}
    start = np.zeros(len(usual))
    fit = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    found = np.exp(usual + doubt * fit.x)
    return Kernel(categorical, found[:-1], float(found[-1]), float(fit.fun))


def _misfit(settings: Floats, squares: Floats, targets: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood, and its slope in the logs of the weights and the noise."""
    count, outputs = targets.shape
    correlations, part = _matern(np.sqrt(5 * settings[:-1] @ squares).reshape(count, count))
    root = _inverse_root(correlations, settings[-1])
    inverse = root.T @ root
    alpha = inverse @ targets
    variances = (alpha * targets).sum(axis=0) / count + 1e-12
    value = count * np.log(variances).sum() / 2 - outputs * np.log(root.diagonal()).sum()
    pull = (outputs * inverse - (alpha / variances) @ alpha.T) / 2
    slope = np.append(squares @ (pull * part).ravel() * (-5 / 6), pull.trace())
    return float(value), slope * settings


def _inverse_root(correlations: Floats, noise: float) -> Floats:
    """The inverse of the Cholesky factor, with more noise if rounding error calls for it."""
    for extra in (1e-10, 1e-7, 1e-4, 1e-1):
        correlations.flat[:: len(correlations) + 1] = 1 + noise + extra
        factor, failed = lapack.dpotrf(correlations.T, lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True)[0])
    return np.eye(len(correlations))


class Model:
    """The process conditioned on ``(n, d)`` points and ``(n, m)`` targets of prior mean 0."""

    def __init__(self, kernel: Kernel, points: Floats, targets: Floats) -> None:
        self._kernel, self._points = kernel, points
        self._root = _inverse_root(kernel(points, points), kernel.noise)
        self._whitened = self._root @ targets
        self.amplitudes: Floats = np.sqrt((self._whitened**2).sum(axis=0) / len(points) + 1e-12)

    def means(self, points: Floats) -> Floats:
        return self._kernel(points, self._points) @ (self._root.T @ self._whitened)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means ``(k, m)``, and deviations ``(k, 1)`` in units of ``amplitudes``."""
        projected = self._kernel(points, self._points) @ self._root.T
        variances = 1 - np.einsum("ij,ij->i", projected, projected)
        return projected @ self._whitened, np.sqrt(np.maximum(variances, 1e-14))[:, None]
