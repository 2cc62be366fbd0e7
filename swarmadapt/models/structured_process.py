"""A Gaussian process for one output, whose kernel is a sum of the forms that outputs often have.

The parts are a quadratic, a sum of curves along the axes, and the Matern kernel. The fit weighs
them, so a polynomial is learned exactly from few points. It also chooses between the output and its
logarithm, and how far to trust values that are too poor to matter.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask
from swarmadapt.models.gaussian_process import inverse_root, matern, most_probable

# The centre and deviation of the logarithm of each part's variance, for a standardized output.
_PRIORS = np.array(
    [
        (-2.0, 3.5),  # Matern
        (-4.0, 3.5),  # curves along the axes
        (-1.0, 3.0),  # linear terms
        (-1.0, 3.5),  # squares
        (-3.0, 3.5),  # products
        (-10.0, 3.5),  # noise
        (-5.0, 3.0),  # noise in proportion to a value's excess
    ]
)
_USUAL_WEIGHT, _WEIGHT_DEVIATION = 1.5, 1.5  # the log of d / length scale ** 2
_CURVE_SCALE = 0.3  # the length scale of the curves
_CONSTANT, _JITTER = 4.0, 1e-11  # variances
_MOST_STEPS = 12
_SKEWED = 3.0  # the range over the median's rise, from which the logarithm is tried


class Pairs(NamedTuple):
    """What all outputs share of the covariances between two sets of points."""

    squares: Floats  # (d, k * n): the squared distances along each axis
    parts: Floats  # (4, k * n): the curves and the three kinds of polynomial terms
    own: Floats  # (4, k): the same of each of the first points with itself

    @classmethod
    def of(cls, points: Floats, known: Floats, is_label: Mask) -> "Pairs":
        gaps = abs(points.T[:, :, None] - known.T[:, None, :]).reshape(len(is_label), -1)
        if is_label.any():
            gaps[is_label] = gaps[is_label] != 0
        scaled = gaps * (math.sqrt(3) / _CURVE_SCALE)
        curves = ((1 + scaled) * np.exp(-scaled)).mean(axis=0)
        x, y = (2 * one[:, ~is_label] - 1 for one in (points, known))
        count = max(x.shape[1], 1)

        def polynomials(linear: Floats, squares: Floats) -> list[Floats]:
            return [linear / count, squares / count, (linear**2 - squares) / count**2]

        parts = [curves, *polynomials((x @ y.T).ravel(), (x**2 @ y.T**2).ravel())]
        own = [np.ones(len(x)), *polynomials((x**2).sum(axis=1), (x**4).sum(axis=1))]
        return cls(gaps * gaps, np.array(parts), np.array(own))


class Warp(NamedTuple):
    """From an output to a standardized target: linearly, or by the logarithm above ``floor``."""

    centre: float
    spread: float
    floor: float | None = None
    unit: float = 1.0

    @classmethod
    def of(cls, values: Floats, floor: float | None = None) -> "Warp":
        raw = cls(0.0, 1.0, floor, 1.0 if floor is None else 0.3 * (values.min() - floor))
        targets = raw.targets(values)
        spread = float(targets.std()) or abs(float(targets[0])) or 1.0
        return raw._replace(centre=float(targets.mean()), spread=spread)

    def targets(self, values: Floats) -> Floats:
        if self.floor is not None:
            rises = (values - self.floor) / self.unit
            values = np.where(rises > 0, np.arcsinh(rises), rises)
        return (values - self.centre) / self.spread

    def values(self, targets: Floats) -> Floats:
        raw = self.centre + self.spread * targets
        if self.floor is None:
            return raw
        return self.floor + self.unit * np.where(raw > 0, np.sinh(np.minimum(raw, 300)), raw)

    def log_slope(self, values: Floats) -> float:
        """Summed over values, which makes the likelihoods of two warps comparable."""
        slopes = 1.0 if self.floor is None else 1 / np.hypot(self.unit, values - self.floor)
        return float((np.log(slopes) - math.log(self.spread) + np.zeros(len(values))).sum())


class Structure(NamedTuple):
    warp: Warp
    variances: Floats  # in the order of the priors
    weights: Floats  # 1 / length scale ** 2 along each axis, for the Matern part
    misfit: float


def fit_structure(pairs: Pairs, values: Floats, ends: tuple[float, float]) -> Structure:
    """The most probable one. Values between the ``ends`` are those that matter."""
    least = values.min()
    above = values[values > least + 1e-9 * np.ptp(values)]
    rise = np.median(above) - least if len(above) else 0.0
    best = _fit(pairs, values, ends, Warp.of(values))
    is_exact = best.variances[[0, 1, 5, 6]].max() < 1e-6
    if not is_exact and 0 < _SKEWED * rise < values.max() - least:
        # Zero suits a product of powers, unless the least value is all but there.
        floor = least - (least if 0.03 * rise < least < rise / 2 else rise / 2)
        if floor < least:
            logarithmic = _fit(pairs, values, ends, Warp.of(values, floor))
            return min(best, logarithmic, key=lambda structure: structure.misfit)
    return best


def _excess(targets: Floats, ends: tuple[float, float], warp: Warp) -> Floats:
    low, high = warp.targets(np.array(ends))
    return np.asarray((targets - targets.clip(low, high)) ** 2)


def _covariances(pairs: Pairs, variances: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Flat and without noise; and the two results of `matern`."""
    correlations, part = matern(np.sqrt(5 * weights @ pairs.squares))
    return (
        variances[0] * correlations + variances[1:5] @ pairs.parts + _CONSTANT,
        correlations,
        part,
    )


def _root(covariances: Floats, variances: Floats, excess: Floats) -> Floats:
    matrix = covariances.reshape(len(excess), -1)
    noise = variances[5] + variances[6] * excess + _JITTER * matrix.diagonal()
    return inverse_root(matrix, matrix.diagonal() + noise, (0.0, 1e-8, 1e-5, 1e-2))


def _fit(pairs: Pairs, values: Floats, ends: tuple[float, float], warp: Warp) -> Structure:
    targets, count, dim = warp.targets(values), len(values), len(pairs.squares)
    excess = _excess(targets, ends, warp)

    def misfit(settings: Floats) -> tuple[float, Floats, Floats]:
        """As the plain process's: minus the log likelihood, its slope and its curvature."""
        variances, weights = settings[:7], settings[7:]
        covariances, correlations, part = _covariances(pairs, variances, weights)
        root = _root(covariances, variances, excess)
        whitened, inverse = root @ targets, root.T @ root
        alpha = root.T @ whitened
        blocks = correlations[None], pairs.parts, pairs.squares * (part * (-5 / 6 * variances[0]))
        traces = [block @ inverse.ravel() for block in blocks]
        traces.insert(2, np.array([inverse.trace(), inverse.diagonal() @ excess]))
        changes = [(block.reshape(-1, count) @ alpha).reshape(-1, count) for block in blocks]
        changes.insert(2, np.array([alpha, excess * alpha]))
        moved = settings[:, None] * np.concatenate(changes)
        slope, gradients = settings * np.concatenate(traces) - moved @ alpha, moved @ root.T
        value = whitened @ whitened / 2 - np.log(root.diagonal()).sum()
        return float(value), slope / 2, gradients @ gradients.T / 2

    usual = np.append(_PRIORS[:, 0], np.full(dim, _USUAL_WEIGHT - math.log(dim / 4)))
    deviations = np.append(_PRIORS[:, 1], np.full(dim, _WEIGHT_DEVIATION))
    found, least = most_probable(misfit, usual, deviations, _MOST_STEPS, reach=6.0)
    return Structure(warp, found[:7], found[7:], least - warp.log_slope(values))


class StructuredProcess:
    """The process conditioned on values, whose points have ``pairs`` among themselves.

    A value of NaN stands for a point under way. The process believes its own prediction there,
    which leaves nothing to learn nearby. Such points come last.
    """

    def __init__(
        self, structure: Structure, pairs: Pairs, values: Floats, ends: tuple[float, float]
    ) -> None:
        self.warp, self._variances, self._weights, _ = structure
        targets = self.warp.targets(values)
        excess = np.nan_to_num(_excess(targets, ends, self.warp))
        covariances = _covariances(pairs, self._variances, self._weights)[0]
        self._root = _root(covariances, self._variances, excess)
        # The root is triangular, so a zero in the place of an innovation is that belief.
        self._whitened = np.where(np.isnan(targets), 0.0, self._root @ np.nan_to_num(targets))

    def predict(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The means and deviations of the targets."""
        covariances = _covariances(pairs, self._variances, self._weights)[0]
        projected = covariances.reshape(-1, len(self._root)) @ self._root.T
        prior = self._variances[0] + self._variances[1:5] @ pairs.own + _CONSTANT
        variances = prior - np.einsum("ij,ij->i", projected, projected)
        return projected @ self._whitened, np.sqrt(np.maximum(variances, _JITTER * prior))
