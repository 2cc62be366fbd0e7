"""Where the search under noise draws its points, and how ranked samples move that.

A step follows the natural gradient, as in xNES (Glasmachers et al., 2010).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.stored import stored
from swarmadapt.searchers.cmaes import fold, unfold
from swarmadapt.searchers.protocol import Context

_FIRST_WIDTH, _WIDEST = 0.22, 0.35
_GUESSED_WIDTH = 0.08  # on a guessed scale, whose outer parts are orders of magnitude away
_LEAST_CHANGES = 0.5  # of integers and options, in one sample
_RATE, _PATH_RATE, _PATH_MEMORY = 1.0, 0.15, 0.7


@stored("distribution/1")
class Distribution(NamedTuple):
    """A Gaussian on the ordered axes, yet to be folded into the cube; categorical on the others."""

    mean: Point
    root: Floats  # normal draws times this are its steps
    probabilities: Floats  # of each option of each unordered axis in turn
    path: Point


class Axes:
    """Between the cube and a distribution's parts."""

    def __init__(self, context: Context) -> None:
        self.context, unordered = context, context.kinds.unordered
        self.ordered, self.unordered = np.flatnonzero(~unordered), np.flatnonzero(unordered)
        self.counts = context.space.counts[unordered].astype(int)
        self.starts = self.counts.cumsum() - self.counts

    def options(self, points: Points) -> Floats:
        """A flag for each option."""
        chosen = np.minimum((points[:, self.unordered] * self.counts).astype(int), self.counts - 1)
        flags = np.zeros((len(points), self.counts.sum()))
        np.put_along_axis(flags, self.starts + chosen, 1.0, axis=1)
        return flags

    def snapped(self, points: Points) -> Points:
        context, space = self.context, self.context.space
        if not context.has_integers:
            return points
        return np.where(context.grid > 0, space.encode(space.decode(points)), points)

    def reached(self, points: Points) -> Points:
        return self.context.space.within_reach(points, self.context.leaders, self.context.nfev)

    def normal(self, count: int) -> Points:
        half = self.context.rng.standard_normal(((count + 1) // 2, len(self.ordered)))
        return np.concatenate([half, -half])[:count]

    def sample(self, distribution: Distribution, normal: Points) -> Points:
        points = np.empty((len(normal), self.context.dim))
        points[:, self.ordered] = fold(distribution.mean + normal @ distribution.root)
        if len(self.unordered):  # each axis's probabilities add up to 1
            draws = self.context.rng.random((len(normal), len(self.unordered)))
            places = distribution.probabilities.cumsum().searchsorted(
                draws + np.arange(draws.shape[1])
            )
            chosen = (places - self.starts).clip(0, self.counts - 1)
            points[:, self.unordered] = (chosen + 0.5) / self.counts
        return self.snapped(self.reached(points))

    def centre(self, distribution: Distribution) -> Point:
        point = np.empty(self.context.dim)
        point[self.ordered] = fold(distribution.mean[None])[0]
        for axis, start, count in zip(self.unordered, self.starts, self.counts, strict=True):
            point[axis] = (distribution.probabilities[start : start + count].argmax() + 0.5) / count
        return point

    def around(self, centre: Point) -> Distribution:
        """Along an open range, it is only as wide as the search may reach."""
        low, high = self.reached(np.repeat([[0.0], [1.0]], len(centre), axis=1))
        is_guessed = self.context.guided and self.context.space.has_guessed_scale
        width = _GUESSED_WIDTH if is_guessed else _FIRST_WIDTH
        root = np.diag(width * (high - low)[self.ordered])
        mean = unfold(centre.clip(low, high)[self.ordered])
        return Distribution(mean, root, 1 / self.counts.repeat(self.counts), np.zeros(len(mean)))

    def bounded(self, distribution: Distribution) -> Distribution:
        """No wider than the cube, and with some chance of every neighbour and option."""
        mean, root, probabilities, path = distribution
        grid = self.context.grid_at(self.centre(distribution))[self.ordered]
        change = _LEAST_CHANGES / max(int(np.count_nonzero(self.context.grid)), 2)
        least = grid / 2 / -ndtri(change / 2)  # with which so many samples leave their cell
        lacking = np.maximum(least**2 - (root * root).sum(axis=0), 0)
        if len(mean):
            _, widths, axes = np.linalg.svd(
                np.concatenate([root, np.diag(np.sqrt(lacking))]), False
            )
            root = axes.T * widths.clip(1e-15, _WIDEST) @ axes
        even = 1 / self.counts.repeat(self.counts)
        probabilities = np.maximum(probabilities, change * even)
        if len(probabilities):
            probabilities /= np.add.reduceat(probabilities, self.starts).repeat(self.counts)
        return Distribution(mean.clip(*unfold(np.array([0.0, 1.0]))), root, probabilities, path)


@functools.lru_cache(maxsize=64)
def rank_weights(count: int) -> Floats:
    """CMA-ES's, from the best to the worst."""
    weights = np.maximum(math.log((count + 1) / 2) - np.log(np.arange(1, count + 1)), 0)
    normalised: Floats = weights / weights.sum()
    return normalised


class Step(NamedTuple):
    """In a distribution's own deviations."""

    shift: Point
    change: Floats  # of the covariance's logarithm
    path: Point

    @classmethod
    def towards(cls, normal: Points, rate: float, distribution: Distribution) -> "Step":
        """From samples that are ranked best first. The worst count too, as in the active CMA-ES."""
        count, root = len(normal), distribution.root
        weights = rank_weights(count)
        shift = (weights - 1 / count) @ normal
        path = _PATH_MEMORY * distribution.path + (1 - _PATH_MEMORY) * shift @ root
        ahead = np.linalg.solve(root.T, path)
        ahead /= max(1.0, math.sqrt(ahead @ ahead) / 2)
        change = (normal.T * (2 * weights - weights[::-1] - 1 / count)) @ normal / 4
        change = rate * _RATE * change + _PATH_RATE * np.outer(ahead, ahead)
        return cls(math.sqrt(rate) * shift, change, path)

    @property
    def widening(self) -> float:
        """The mean logarithm of the factors on the widths."""
        return float(self.change.trace()) / 2 / len(self.shift)

    def widened(self, widening: float) -> "Step":
        extra = 2 * (widening - self.widening) * np.eye(len(self.shift))
        return self._replace(change=self.change + extra)

    def widened_along(self, direction: Point, least: float) -> "Step":
        lacking = max(2 * least - float(direction @ self.change @ direction), 0.0)
        return self._replace(change=self.change + lacking * np.outer(direction, direction))

    def applied(self, distribution: Distribution) -> Distribution:
        mean, root, probabilities, _ = distribution
        logs, turn = np.linalg.eigh(self.change / 2)
        stretch = turn * np.exp(logs) @ turn.T
        return Distribution(mean + self.shift @ root, stretch @ root, probabilities, self.path)
