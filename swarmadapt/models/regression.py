"""Regression of many noisy values: a quadratic, and radial basis functions for what it leaves out.

The likelihood decides how much the second part may explain, and how fast the noise grows with a
point's height and distance. Its cost grows only in proportion to the number of points.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from swarmadapt.core.arrays import Floats, Points, Rows

WHOLE_QUADRATIC = 20  # variables; in more, it has no products of two of them
_CENTRES, _CENTRES_WITHIN = 40, 4.0
_AMPLITUDES = np.append(1e-8, 10 ** np.arange(-2, 4.1, 0.5))  # prior variances, over the noise's
_SIMPLER = 0.2 * np.arange(len(_AMPLITUDES))  # settles ties in favour of the plain quadratic
# The points for each free coefficient, without which the squares and the products are shrunk like
# the radial functions. In many variables, a curvature that is only noise sends the search astray.
_POINTS_NEEDED, _POINTS_NEEDED_IN_MANY, _MANY = (0, 1.5), (15, 5), 8
_MOST_LEVERAGE = 0.98

# The noise doubles its variance at one of these heights, in units of the near values' spread, and
# at one of these squared distances.
_HEIGHTS = np.array([0.03, 0.1, 0.3, 1, 3, 10, 100, 1e4])[:, None]
_DISTANCES = np.array([1, 2, 4, 10, 40, 1e4])[:, None]
_FIRST_DISTANCE = 3.0
_HIGHEST = 1e30  # so that squares stay finite
_OUTLIER = 2.0  # deviations, beyond which a residual counts for less
MEAN_TO_DEVIATION = math.sqrt(math.pi / 2)  # of absolute residuals, which tails sway less


def _inverse_root(matrix: Floats, ridge: float) -> Floats:
    """Of the Cholesky factor, with a larger ridge if rounding error calls for it."""
    for extra in (1e-12, 1e-8, 1e-4):
        raised = matrix + np.diag(ridge + extra * matrix.diagonal())
        factor, failed = lapack.dpotrf(raised, lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True)[0])
    raise np.linalg.LinAlgError("the regression has overflowed")


class Basis:
    """The functions of an offset. Its first ``ordered`` columns are numbers, and flags follow.

    Squared ``distances`` are about 1 where the model is wanted.
    """

    def __init__(self, offsets: Points, distances: Floats, ordered: int, dim: int) -> None:
        self.distances, self._ordered, self._decay = distances, ordered, 1 / (2 * dim)
        self.order, self.dim = distances.argsort(kind="stable"), dim
        self._products = np.triu_indices(ordered if ordered <= WHOLE_QUADRATIC else 0, 1)
        self.free = 1 + ordered  # the leading functions, which are not shrunk
        needed = _POINTS_NEEDED if ordered < _MANY else _POINTS_NEEDED_IN_MANY
        for each, more in zip(needed, (ordered, len(self._products[0])), strict=True):
            if len(offsets) <= each * (self.free + more):
                break
            self.free += more
        count = min(_CENTRES, len(offsets))
        within = max(count, int(np.count_nonzero(distances < _CENTRES_WITHIN)))
        self._centres = offsets[self.order[np.linspace(0, within - 1, count).astype(int)]]
        self._whitening = _inverse_root(self._radial(self._centres), 1e-6).T
        self.features = self(offsets)

    def _radial(self, offsets: Points) -> Floats:
        exponents = offsets @ (2 * self._centres.T) - (self._centres**2).sum(axis=1)
        exponents -= (offsets * offsets).sum(axis=1)[:, None]
        radial: Floats = np.exp((self._decay * exponents).clip(-50, 0))
        return radial

    def __call__(self, offsets: Points) -> Floats:
        numbers, (first, second) = offsets[:, : self._ordered], self._products
        parts = [np.ones((len(offsets), 1)), numbers, numbers * numbers]
        parts += [numbers[:, first] * numbers[:, second], offsets[:, self._ordered :]]
        return np.concatenate([*parts, self._radial(offsets) @ self._whitening], axis=1)

    def near(self, usable: Floats) -> Rows:
        """The rows at which a fit is judged, among those whose weight is not zero."""
        order = self.order[usable[self.order] > 0]
        return order[: max(4 * self.dim + 8, int(0.9 * (self.distances[order] < 2).sum()))]


class _Solution(NamedTuple):
    coefficients: Floats  # (functions, k)
    residuals: Floats  # (n, k)
    leverages: Floats  # (n, k)
    offsets: Floats  # (n, k): each row's block's


def _solve(basis: Basis, targets: Floats, weights: Floats, blocks: Rows | None = None) -> _Solution:
    """Weighted ridge regression of ``(n, k)`` targets. Each of the ``blocks`` has its own level."""
    count, free, roots = int(np.count_nonzero(weights)), basis.free, np.sqrt(weights)[:, None]
    both, share = np.concatenate([basis.features, targets], axis=1), np.zeros(len(weights))
    if blocks is not None:
        totals, means = np.bincount(blocks, weights), np.zeros((blocks.max() + 1, both.shape[1]))
        share = weights / np.maximum(totals[blocks], 1e-300)
        np.add.at(means, blocks, share[:, None] * both)
        both, count = both - means[blocks], count - int(np.count_nonzero(totals)) + 1
    both *= roots
    width, products = basis.features.shape[1], both.T @ both
    # The free functions are solved for first, and then taken out of the others and the targets.
    root = _inverse_root(products[:free, :free], 1e-3 if count > free + 2 else 1e-1)
    parts = root @ products[:free, free:]
    rest, shrunk = products[free:, free:] - parts.T @ parts, width - free
    variances, axes = np.linalg.eigh(rest[:shrunk, :shrunk])
    seen = axes.T @ rest[:shrunk, shrunk:]
    totals = np.maximum(variances, 0) + 1 / _AMPLITUDES[:, None]
    left = np.maximum(rest.diagonal()[shrunk:] - (1 / totals) @ (seen * seen), 1e-12)
    costs = max(count - free, 1) * np.log(left)
    costs += (np.log(totals * _AMPLITUDES[:, None]).sum(axis=1) + _SIMPLER)[:, None]
    usual = np.full(targets.shape[1], _AMPLITUDES.searchsorted(1.0))
    gains = 1 / totals[costs.argmin(axis=0) if count > free + 4 else usual].T
    later = axes @ (seen * gains)
    coefficients = np.concatenate([root.T @ (parts[:, shrunk:] - parts[:, :shrunk] @ later), later])

    first = both[:, :free] @ root.T
    second = (both[:, free:width] - first @ parts[:, :shrunk]) @ axes
    leverages = (share + (first * first).sum(axis=1))[:, None] + (second * second) @ gains
    residuals, offsets = targets - basis.features @ coefficients, np.zeros(targets.shape)
    if blocks is not None:
        levels = np.bincount(blocks, share * residuals[:, 0])[blocks, None]
        coefficients[0] += (level := weights @ levels / weights.sum())
        residuals, offsets = residuals - levels, levels - level
    return _Solution(coefficients, residuals, np.minimum(leverages, _MOST_LEVERAGE), offsets)


def _ranks(numbers: Floats) -> Floats:
    ranks: Floats = numbers.argsort().argsort() - (len(numbers) - 1) / 2
    return ranks


class ValueModel:
    """A fit to means of so many ``counts``, on a scale of its own that keeps their order.

    That scale ``is_compressed`` for an objective whose walls would hide its valley. Values in one
    of the ``blocks`` shared their random numbers.
    """

    def __init__(
        self, basis: Basis, values: Floats, counts: Floats, blocks: Rows | None, is_compressed: bool
    ) -> None:
        self.near, self.is_compressed = (near := basis.near(counts)), is_compressed
        ranked = np.sort(values[near])
        self._low, high = (
            ranked[len(near) // 10],
            ranked[len(near) * (2 if is_compressed else 4) // 5],
        )
        self._unit = (high - self._low) or (ranked[-1] - ranked[0]) or 1.0
        targets = np.where(counts > 0, (values - self._low) / self._unit, 0.0)
        targets = np.arcsinh(targets) if is_compressed else targets.clip(-_HIGHEST, _HIGHEST)
        heights = np.maximum(targets, 0) * (not is_compressed)
        variances = (1 + heights**2) * (1 + (basis.distances / _FIRST_DISTANCE) ** 2)
        for is_last in (False, True):
            weights = counts / variances
            solution = _solve(basis, targets[:, None], weights / weights[near].mean(), blocks)
            residuals, leverages, offsets = (part[:, 0] for part in solution[1:])
            levelled, sizes = targets - offsets, abs(residuals) * np.sqrt(counts / (1 - leverages))
            if is_last or len(near) < 3 or np.count_nonzero(counts) < basis.free + 6:
                break
            variances = _variances(basis, levelled, levelled - residuals, sizes, counts, near)

        self._coefficients, self.fitted = solution.coefficients[:, 0], levelled - residuals
        self.residuals = residuals
        self.deviation = MEAN_TO_DEVIATION * float(sizes[near].mean()) + 1e-300  # of one evaluation
        spread = np.sqrt(variances)
        self._deviations = MEAN_TO_DEVIATION * (sizes / spread)[counts > 0].mean() * spread
        self._slopes = self._unit * (np.cosh(targets) if is_compressed else np.ones(len(targets)))
        self._shares = np.sqrt(leverages / np.maximum(counts, 1))
        if blocks is not None:  # the level is only as sure as the mean of the blocks'
            self._level_error = offsets[near].std() / math.sqrt(len(np.unique(blocks[near])))
        else:
            self._level_error = 0.0
        left_out = _ranks((levelled - residuals / (1 - leverages))[near])
        self.skill = float(left_out @ _ranks(levelled[near]) / (left_out @ left_out or 1.0))

    def __call__(self, features: Floats) -> Floats:
        predicted: Floats = features @ self._coefficients
        return predicted

    def value(self, predicted: float) -> float:
        """On the objective's own scale."""
        return float(self._low + self._unit * (np.sinh if self.is_compressed else float)(predicted))

    def noise(self, rows: Rows) -> Floats:
        """The deviation of one evaluation from the fit, on the objective's own scale."""
        noise: Floats = self._deviations[rows] * self._slopes[rows]
        return noise

    def error(self, row: int) -> float:
        """The standard error of the fit there, on that scale."""
        own = self._deviations[row] * self._shares[row]
        return float(self._slopes[row] * math.hypot(own, self._level_error))


def _variances(
    basis: Basis, targets: Floats, fitted: Floats, sizes: Floats, counts: Floats, near: Rows
) -> Floats:
    """Each row's variance, from the ``sizes`` of a first fit's residuals."""
    floor = np.sort(fitted[near])[len(near) // 10]
    # A height comes from the fit, as weights that followed the noise would favour lucky values.
    heights = np.maximum(fitted, targets - 3 * np.median(sizes[near])) - floor
    heights = heights.clip(0, _HIGHEST)
    by_height, by_distance = 1 + (heights / _HEIGHTS) ** 2, 1 + (basis.distances / _DISTANCES) ** 2
    rows = counts.nonzero()[0][:: 1 + len(counts) // 400]
    high, far = np.sqrt(by_height[:, rows]), np.sqrt(by_distance[:, rows])
    costs = len(rows) * np.log(sizes[rows] / high @ (1 / far).T + 1e-300)
    costs += np.log(high).sum(axis=1)[:, None] + np.log(far).sum(axis=1)
    first, second = np.unravel_index(costs.argmin(), costs.shape)
    variances = by_height[first] * by_distance[second]
    scaled = sizes / np.sqrt(variances)
    limit = _OUTLIER * MEAN_TO_DEVIATION * scaled[counts > 0].mean() + 1e-300
    robust: Floats = variances * np.maximum(1, scaled / limit) ** 2
    return robust


class ConstraintModels:
    """Fits to ``(n, c)`` means of constraints, each on a scale that keeps its sign."""

    def __init__(self, basis: Basis, constraints: Floats, counts: Floats) -> None:
        near = basis.near(counts)
        self._units = 5 * np.median(abs(constraints[near]), axis=0) + 1e-300
        targets = np.arcsinh((constraints / self._units).clip(-_HIGHEST, _HIGHEST))
        weights = counts / (1 + (basis.distances / _FIRST_DISTANCE) ** 2) ** 2
        solution = _solve(basis, targets, weights / weights[near].mean())
        self._coefficients, self.fitted = solution.coefficients, targets - solution.residuals
        sizes = abs(solution.residuals) * np.sqrt(counts[:, None] / (1 - solution.leverages))
        self.deviations: Floats = MEAN_TO_DEVIATION * sizes[near].mean(axis=0) + 1e-300

    def __call__(self, features: Floats) -> Floats:
        predicted: Floats = features @ self._coefficients
        return predicted

    def values(self, predicted: Floats) -> Floats:
        """On the constraints' own scales."""
        values: Floats = self._units * np.sinh(predicted)
        return values
