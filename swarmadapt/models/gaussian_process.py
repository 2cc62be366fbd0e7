"""A small Gaussian process: Matern 5/2, a length scale for each parameter, and noise.

Several outputs share one kernel. It is written here because a fit has to take a few
milliseconds, and this layer may not import a host library.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.space.dimensions import clamp

# The priors are log-normal. A weight is 1 / length scale ** 2, and this centre of its logarithm is
# for a length scale in units of the points' spread times the root of d.
_USUAL_WEIGHT = -0.8
_MOST_STEPS = 6  # of a fit
_LEAST_GAIN = 0.1  # in twice the log likelihood, for which a fit takes another step
LARGEST = 1e150  # of a value, so that its square is finite
# A value is taken for a mark of failure at this many times the size of all below it, and of 1; or
# at fewer if several points have exactly that value.
_MARK, _REPEATED_MARK = 1e4, 100.0
# It is lowered to this share of their span above them. A higher cliff would hide their slopes.
_MARK_HEIGHT = 0.1


class Prior(NamedTuple):
    weight_deviation: float  # of the log of each parameter's weight
    noise: float  # the centre, for the log of the noise's share of the variance
    noise_deviation: float


class Kernel(NamedTuple):
    categorical: Mask
    weights: Floats  # 1 / length scale ** 2, for each parameter
    noise: float  # as a share of the signal's variance
    misfit: float  # of the data that it was fitted to
    axes: Floats | None = None  # a rotation of the ordered parameters, which the weights follow


class _Correlations:
    """Those of any points with ``known`` ones, from one product of matrices.

    Two labels are 0 or 1 apart, so each label among the known points gets a column of its own.
    """

    def __init__(self, kernel: Kernel, known: Floats) -> None:
        self._origin, weights = known[0], 5 * kernel.weights
        scale = np.sqrt(weights) * ~kernel.categorical
        self._stretch = np.diag(scale) if kernel.axes is None else kernel.axes * scale
        switches = kernel.categorical.nonzero()[0].tolist()
        pairs = [(j, label) for j in switches for label in sorted({*known[:, j].tolist()})]
        self._columns = np.array([j for j, _ in pairs], dtype=np.intp)
        self._labels = np.array([label for _, label in pairs])
        self._all_differ = weights @ kernel.categorical
        self._known = self._features(known)
        self._partners = self._known.copy()
        self._partners[:, 0], self._partners[:, 1] = 1, self._known[:, 0] + self._all_differ
        self._partners[:, 2:] *= np.concatenate([[-2.0] * len(scale), -weights[self._columns]])

    def _features(self, points: Floats) -> Floats:
        """The squared length, 1, the stretched coordinates, and a flag for each label."""
        stretched = (points - self._origin) @ self._stretch
        features = np.ones((len(points), 2 + len(self._origin) + len(self._labels)))
        features[:, 0] = np.einsum("ij,ij->i", stretched, stretched)
        features[:, 2 : 2 + len(self._origin)] = stretched
        if len(self._labels):
            features[:, 2 + len(self._origin) :] = points[:, self._columns] == self._labels
        return features

    def of(self, points: Floats | None = None) -> Floats:
        """By default, of the known points themselves."""
        squares = (self._known if points is None else self._features(points)) @ self._partners.T
        return matern(np.sqrt(np.abs(squares, out=squares), out=squares))[0]


def matern(r: Floats) -> tuple[Floats, Floats]:
    """The correlation at ``r``, which it overwrites, and a part of it that its slope needs."""
    decay = np.exp(-r)
    part = r * decay
    r *= part
    r *= 1 / 3
    part += decay
    r += part
    return r, part


def filled(points: Floats) -> Floats:
    """Absent parameters at 0.5: the middle of a range, and a label of their own."""
    return np.where(np.isnan(points), 0.5, points)


def usual_weights(points: Floats, categorical: Mask) -> Floats:
    """Length scales are expected in proportion to the spread, so a model follows a swarm in."""
    spread = np.where(categorical, 0.5, np.maximum(points.std(axis=0), 1e-10))
    weights: Floats = math.exp(_USUAL_WEIGHT) / (len(spread) * spread**2)
    return weights


def fit_kernel(points: Floats, targets: Floats, categorical: Mask, prior: Prior) -> Kernel:
    """The most probable kernel for standardized ``(n, m)`` targets."""
    gaps = points.T[:, :, None] - points.T[:, None, :]
    gaps[categorical] = gaps[categorical] != 0
    squares = (gaps * gaps).reshape(len(gaps), -1)
    usual = np.append(np.log(usual_weights(points, categorical)), prior.noise)
    deviations = np.append(np.full(len(gaps), prior.weight_deviation), prior.noise_deviation)
    found, least = most_probable(
        lambda settings: _misfit(settings, squares, targets), usual, deviations, _MOST_STEPS, 3.5
    )
    return Kernel(categorical, found[:-1], float(found[-1]), least)


def most_probable(
    misfit_of: Callable[[Floats], tuple[float, Floats, Floats]],
    usual: Floats,
    deviations: Floats,
    steps: int,
    reach: float,
) -> tuple[Floats, float]:
    """The settings, within ``reach`` deviations of their log-normal priors, and their misfit."""
    # Newton's steps, in deviations of the priors. One that does not help is halved.
    shift: Floats = np.zeros(len(usual))
    best, step, least = shift, shift, np.inf
    for _ in range(steps):
        misfit, slope, curvature = misfit_of(np.exp(usual + deviations * shift))
        misfit += float(shift @ shift) / 2
        if misfit < least:
            best, least = shift, misfit
            slope, curvature = (
                deviations * slope + shift,
                deviations[:, None] * curvature * deviations,
            )
            curvature.flat[:: len(usual) + 1] += 1
            step = -np.linalg.solve(curvature, slope)
            if -slope @ step < _LEAST_GAIN:
                break
            step /= max(np.abs(step).max(), 1)
        else:
            step = step / 2
        shift = clamp(best + step, -reach, reach)
    return np.exp(usual + deviations * best), least


def _misfit(settings: Floats, squares: Floats, targets: Floats) -> tuple[float, Floats, Floats]:
    """Minus the log likelihood, with its slope and curvature in the logs of ``settings``.

    The curvature is the average information (Gilmour, Thompson and Cullis, 1995), which costs no
    more than the slope and is never negative.
    """
    count, outputs = targets.shape
    correlations, part = matern(np.sqrt(5 * settings[:-1] @ squares).reshape(count, count))
    root = inverse_root(correlations, 1 + settings[-1])
    whitened = root @ targets
    variances = (whitened * whitened).sum(axis=0) / count + 1e-12
    value = count * np.log(variances).sum() / 2 - outputs * np.log(root.diagonal()).sum()
    inverse, whitened = root.T @ root, whitened / np.sqrt(variances)
    alpha = root.T @ whitened
    changes = squares * (part.ravel() * (-5 / 6))  # of the correlations, with each weight
    traces = np.append(changes @ inverse.ravel(), inverse.trace())
    gradients = root @ np.concatenate([changes.reshape(-1, count, count) @ alpha, alpha[None]])
    fits, gradients = (gradients * whitened).sum(axis=1), gradients.reshape(len(settings), -1)
    slope = (outputs * traces - fits.sum(axis=1)) / 2
    curvature = (gradients @ gradients.T - fits @ fits.T / count) / 2
    return float(value), slope * settings, settings[:, None] * curvature * settings


def inverse_root(
    matrix: Floats, diagonal: Floats | float, extras: Sequence[float] = (1e-10, 1e-7, 1e-4, 1e-1)
) -> Floats:
    """The inverse of the Cholesky factor, with more noise if rounding error calls for it."""
    for extra in extras:
        matrix.flat[:: len(matrix) + 1] = diagonal + extra
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
    return np.eye(len(matrix))


class GaussianProcess:
    """The process conditioned on ``(n, d)`` points and ``(n, m)`` targets of prior mean 0."""

    def __init__(self, kernel: Kernel, points: Floats, targets: Floats) -> None:
        self._correlations = _Correlations(kernel, points)
        self._root = inverse_root(self._correlations.of(), 1 + kernel.noise)
        self._whitened = self._root @ targets
        self._shares = self._root.T @ self._whitened
        self.denoised: Floats = targets - kernel.noise * self._shares  # the means at ``points``
        self.amplitudes: Floats = np.sqrt((self._whitened**2).sum(axis=0) / len(points) + 1e-12)

    def means(self, points: Floats) -> Floats:
        return self._correlations.of(points) @ self._shares

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means ``(k, m)``, and deviations ``(k, 1)`` in units of ``amplitudes``."""
        projected = self._correlations.of(points) @ self._root.T
        variances = 1 - np.einsum("ij,ij->i", projected, projected)
        return projected @ self._whitened, np.sqrt(np.maximum(variances, 1e-14))[:, None]


def training_targets(
    values: Floats, constraints: Floats, training: int, linear_share: float, pessimism: float
) -> tuple[Floats, Floats]:
    """What a process learns of objectives and constraints, and the constraints' limits among them.

    The first ``training`` rows set the scale. Logarithms keep a few catastrophic values from
    hiding the differences among the good ones.
    """
    objectives = values.shape[1]
    targets = clamp(np.hstack([values, constraints]), -LARGEST, LARGEST)
    for j, column in enumerate(targets.T):
        if j < objectives:
            lower_marks(column, column)
            column[:] = _compressed(column, column[:training], linear_share)
        else:
            lower_marks(column, np.append(column, 0.0))  # a mark stays infeasible
            column[:] = np.arcsinh(column / (np.median(np.abs(column[:training])) + 1 / LARGEST))
    centre = targets[:training].sum(axis=0) / training
    spread = np.sqrt(((targets[:training] - centre) ** 2).sum(axis=0) / training) + 1e-12
    centre[:objectives] += pessimism * spread[:objectives]  # keeps out of the corners
    return (targets - centre) / spread, (-centre / spread)[objectives:]


def lower_marks(values: Floats, among: Floats) -> None:
    """Close, in place, each huge gap ``among`` some values. Their order stays."""
    rising = sorted(among.tolist())
    if not any(b > _REPEATED_MARK and b > _REPEATED_MARK * abs(a) for a, b in pairwise(rising)):
        return  # as nearly always, and in a fraction of the time
    levels, counts = np.unique(among, return_counts=True)
    sizes = np.maximum(np.abs(levels), max(abs(levels[0]), 1))
    ratios = np.where(counts > 1, _REPEATED_MARK, _MARK)
    for i in np.flatnonzero(levels[2:] > ratios[2:] * sizes[1:-1]) + 1:
        below, gap = levels[i], levels[i + 1] - levels[i]
        height = _MARK_HEIGHT * (below - levels[0])
        for numbers in (values, levels):
            is_above = numbers > below
            numbers[is_above] = below + (numbers[is_above] - below) / gap * height


def _compressed(values: Floats, training: Floats, linear_share: float) -> Floats:
    """Nearly linear up to a good quantile of the distinct values, and logarithmic beyond it."""
    levels = sorted({*training.tolist()})
    gap = levels[math.ceil(linear_share * (len(levels) - 1))] - levels[0] + 1 / LARGEST
    compressed: Floats = np.log1p(np.maximum(values - levels[0], 0) / gap)
    return compressed
