"""A search for the levels that lie nearest to the floor of a valley.

In a narrow valley every step along one variable loses, and so does rounding each variable of a
model's minimum on its own. So they are rounded in turn, and the rest make up for each rounding
error: Babai's nearest plane, randomized as by Klein.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.cache import first_occurrences, keys_of
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.models import quadratic
from swarmadapt.searchers.portfolio import OUT, Member, Weight
from swarmadapt.searchers.protocol import Context, Proposal

_LARGEST_DIM = 30  # ordered variables; in more, a fit has too few points to show a valley
_FIRST_POINTS = 3  # for each of them, before it begins
_OPENING = 12  # the same, before it runs beside a search that has the budget to itself
_WEIGHT, _PATIENCE = 3.0, 30  # it halves after so many steps in which no level has changed
_BATCH = 2  # points for each fit

# Each step draws its own settings, so that a misleading fit is not repeated.
_POINTS_A_COEFFICIENT, _MOST_POINTS = (1.0, 2.5), 150
_NEAREST = 0.6  # the share of fits to the nearest points; the others are to the best
_TEMPERATURES = (-1.0, 0.3)  # how high candidates may lie, as powers of ten of the usual height
_REACHES = (1.0, 4.0)  # in units of the points' spread

_ERROR, _LEAST_HEIGHT, _HEIGHT_POWER = 0.01, 0.2, 0.8  # a point's misfit grows with its height
_WILD = 1e6  # a height that would overflow
_CAUTION = 0.05  # added to the curvature, as the model is worse far from its points
_ROUNDED, _SHIFTED = 200, 100  # candidates: from the model, and by the good points' differences


class _Valley(NamedTuple):
    """Models around the best point. Their argument is ``offsets @ whitening``."""

    offsets: Points  # of the points that were fitted
    whitening: Floats
    gradient: Point
    hessian: Floats  # made convex
    constraints: quadratic.Quadratic | None

    @classmethod
    def fitted(cls, offsets: Points, results: Results, grid: Floats) -> Self:
        dim = len(grid)
        spread = offsets.T @ offsets / len(offsets) + np.diag(grid**2 / 4 + 1e-16)
        variances, axes = np.linalg.eigh(dim * spread)
        whitening = axes / np.sqrt(np.maximum(variances, 1e-16))
        z = offsets @ whitening
        distances, has_value = np.sqrt((z**2).sum(axis=1)), np.isfinite(results.values)
        gradient, hessian, constraints = np.zeros(dim), np.zeros((dim, dim)), None
        if np.count_nonzero(has_value) > 1:
            heights = results.values[has_value] / 2 - results.values.min() / 2
            heights = np.minimum(heights / (np.median(heights) or heights.max() or 1.0), _WILD)
            noise = (
                _ERROR * (_LEAST_HEIGHT + heights) ** _HEIGHT_POWER * (0.5 + distances[has_value])
            )
            model = quadratic.fit(z[has_value], heights[:, None], noise, is_noise_known=True)
            curvatures, axes = np.linalg.eigh(model.hessian[0])
            gradient, hessian = model.gradient[0], (axes * abs(curvatures)) @ axes.T
        if (g := results.constraints) is not None and (rows := np.isfinite(g).all(axis=1)).any():
            constraints = quadratic.fit(z[rows], g[rows], 0.5 + distances[rows] ** 2)
        return cls(offsets, whitening, gradient, hessian, constraints)

    def floor(self, rng: np.random.Generator) -> tuple[Point, Floats]:
        """The mean and covariance of offsets that are low, and not far from the points."""
        dim, reach = len(self.gradient), np.exp(rng.uniform(*np.log(_REACHES)))
        temperature = 10 ** rng.uniform(*_TEMPERATURES) / dim
        covariance = np.linalg.inv(self.hessian / temperature + np.eye(dim) * dim / reach**2)
        mean = -covariance @ self.gradient / temperature
        mean /= max(1.0, math.sqrt(mean @ mean) / reach)
        if self.constraints is not None:  # a boundary may lie anywhere on the way
            mean *= rng.random()
        back = np.linalg.inv(self.whitening)
        return mean @ back, back.T @ covariance @ back

    def ranking(self, offsets: Points) -> Rows:
        """The most promising first."""
        z = offsets @ self.whitening
        rises = z @ self.gradient + ((z @ self.hessian / 2 + _CAUTION * z) * z).sum(axis=1)
        broken = np.zeros((len(z), 1)) if self.constraints is None else self.constraints(z)
        order: Rows = np.lexsort((rises, np.maximum(broken, 0).sum(axis=1)))
        return order


def _rounded(x: Point, axes: Rows, valley: _Valley, context: Context) -> Points:
    """Draws from the valley's floor. The levels go first, in a random order."""
    space, rng = context.space, context.rng
    mean, covariance = valley.floor(rng)
    order = np.lexsort((rng.random(len(axes)), ~space.is_level[axes]))
    factor, axes = np.linalg.cholesky(covariance[np.ix_(order, order)]), axes[order]
    points, widths = np.tile(x, (_ROUNDED, 1)), np.sqrt(rng.random(_ROUNDED))
    points[:, axes] += mean[order]
    for i, axis in enumerate(axes):
        drawn = points[:, axis] + factor[i, i] * widths * rng.standard_normal(_ROUNDED)
        errors = space.at_levels(axis, drawn.clip(0, 1)) - points[:, axis]
        points[:, axes[i:]] += np.outer(errors / factor[i, i], factor[i:, i])
    return points


def _shifted(x: Point, axes: Rows, valley: _Valley, rng: np.random.Generator) -> Points:
    first, second = (len(valley.offsets) * rng.random((2, _SHIFTED)) ** 2).astype(int)
    points = np.tile(x, (_SHIFTED, 1))
    points[:, axes] += valley.offsets[first] - valley.offsets[second]
    return points


def _valley_at(x: Point, axes: Rows, context: Context) -> _Valley | None:
    """From the recent points that differ from ``x`` along these axes only."""
    space, recent, rng = context.space, context.recent(), context.rng
    moves = np.nan_to_num(space.masked(space.centred(recent.points)) - x)
    rows = np.flatnonzero(~np.delete(moves, axes, 1).any(axis=1) & (recent.violations < math.inf))
    rows = rows[first_occurrences(moves[rows])]
    if len(rows) < len(axes) + 2:
        return None
    merits = (moves[rows] ** 2).sum(axis=1) if rng.random() < _NEAREST else recent.scores[rows]
    count = 2 + int(quadratic.coefficients(len(axes)) * rng.uniform(*_POINTS_A_COEFFICIENT))
    rows = rows[merits.argsort(kind="stable")[: min(count, _MOST_POINTS)]]
    return _Valley.fitted(moves[np.ix_(rows, axes)], recent.subset(rows), context.grid_at(x)[axes])


def _candidates(x: Point, context: Context) -> Points:
    """New points with other levels than ``x`` has, the most promising first."""
    space = context.space
    axes = np.flatnonzero(~context.kinds.unordered & ~np.isnan(space.masked(x[None])[0]))
    if not space.is_level[axes].any() or (valley := _valley_at(x, axes, context)) is None:
        return x[None][:0]
    pool = np.concatenate(
        [_rounded(x, axes, valley, context), _shifted(x, axes, valley, context.rng)]
    )
    pool = space.centred(context.clip(pool))
    pool = pool[(pool != x)[:, space.is_level].any(axis=1)]
    seen = set(keys_of(space.decode(np.concatenate([context.recent().points, context.pending]))))
    rows = {key: row for row, key in enumerate(keys_of(space.decode(pool))) if key not in seen}
    pool = pool[list(rows.values())]
    ranked: Points = pool[valley.ranking((pool - x)[:, axes])]
    return ranked


@stored("lattice/1")
@dataclass
class LatticeSearch(Member):
    levels: tuple[float, ...] = ()  # those of the best point
    idle: int = 0  # steps since they changed

    @staticmethod
    def suits(context: Context) -> bool:
        is_ordered = ~context.kinds.unordered
        return bool(context.space.is_level[is_ordered].any() and is_ordered.sum() <= _LARGEST_DIM)

    def weight(self, context: Context) -> Weight:
        spent = (context.nfev + context.known) / np.count_nonzero(~context.kinds.unordered)
        if context.leaders.best_score == WORST or spent < _FIRST_POINTS:
            return OUT
        weight = _WEIGHT / (1 + (self.idle / _PATIENCE) ** 2)
        return Weight(weight, is_steady=bool(spent > _OPENING))

    def ask(self, n: int, context: Context) -> Proposal | None:
        x = context.space.centred(context.leaders.best[None])[0]
        levels = tuple(x[context.space.is_level].tolist())
        self.levels, self.idle = levels, (self.idle + 1) * (levels == self.levels)
        try:
            points = _candidates(x, context)[: max(n, _BATCH)]
        except np.linalg.LinAlgError:  # values that overflow, or points all in one place
            points = x[None][:0]
        if not len(points):
            context.end_iteration()
            return None
        return context.propose(points)

    def tell(self, results: Results, context: Context) -> None:
        context.end_iteration()
