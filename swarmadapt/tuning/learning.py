"""What the screen's models learn from a history: their inputs, their targets and their kernels."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.space.dimensions import Categories, clamp, is_number
from swarmadapt.tuning.history import History
from swarmadapt.tuning.model import Kernel, filled, fit_kernel
from swarmadapt.tuning.space import TuningSpace
from swarmadapt.tuning.tactics import Tactics

FAILURE_TRAINING = 64  # the newest trials, from which the chance of failing is learned
REFITS = ((8, 1), (32, 4), (64, 16), (128, 32))  # below each length of history, how often
LEAST_TO_ROTATE = 48  # trials needed to see the directions of a valley


class Inputs:
    """The columns of a space, and one more for each whose categories are numbers: their rank.

    Batch sizes are often declared as categories. The fit finds out whether their order matters.
    """

    def __init__(self, space: TuningSpace) -> None:
        self._ranks = {
            j: np.array(d.values, float).argsort().argsort() / (len(d.values) - 1)
            for j, d in enumerate(space.dimensions)
            if isinstance(d, Categories) and len(d.values) > 2 and all(map(is_number, d.values))
        }
        self.categorical = (*space.categorical.tolist(), *[False] * len(self._ranks))

    def of(self, points: Floats) -> Floats:
        if not self._ranks:
            return points
        ranks = [np.interp(points[:, j], np.arange(len(r)), r) for j, r in self._ranks.items()]
        return np.column_stack([points, *ranks])

    def of_history(self, history: History) -> History:
        return replace(history, points=self.of(history.points)) if self._ranks else history


inputs_of = lru_cache(maxsize=4)(Inputs)


def recent_failures(history: History) -> tuple[Floats, Floats]:
    """The newest points, and a column with 1 for each that failed and 0 for the others."""
    newest = slice(-FAILURE_TRAINING, None)
    return filled(history.points[newest]), 1.0 - history.succeeded[newest, None]


def at_last_refit(history: History) -> History:
    """Kernels are the costly part, so they are fitted at set lengths of history, and cached."""
    stride = next((stride for length, stride in REFITS if len(history) < length), REFITS[-1][1])
    return history[: len(history) - len(history) % stride]


@lru_cache(maxsize=8)
def failure_kernel(history: History, categorical: tuple[bool, ...], tactics: Tactics) -> Kernel:
    points, failures = recent_failures(history)
    return fit_kernel(points, failures - failures.mean(), np.array(categorical), tactics)


@lru_cache(maxsize=8)
def value_kernel(
    good: History, categorical: tuple[bool, ...], width: int, tactics: Tactics
) -> Kernel:
    """For the objectives and constraints. The first ``width`` inputs are the space's own."""
    rows = good.best_and_newest(tactics.training)
    targets, _ = training_targets(good, rows, len(rows), tactics)
    points, is_label = filled(good.points[rows]), np.array(categorical)
    kernel = fit_kernel(points, targets, is_label, tactics)
    ordered = np.flatnonzero(~is_label[:width])
    if len(good) < LEAST_TO_ROTATE or len(ordered) < 2:
        return kernel
    # The best trials line up along a valley. Its directions may explain the values better.
    best = filled(good.points[good.standing.order[: tactics.training // 2]])
    axes = np.eye(len(is_label))
    axes[np.ix_(ordered, ordered)] = np.linalg.eigh(np.cov(best[:, ordered].T))[1]
    turned = fit_kernel(points @ axes, targets, is_label, tactics)
    return turned._replace(axes=axes) if turned.misfit < kernel.misfit else kernel


def training_targets(
    good: History, rows: Rows, training: int, tactics: Tactics
) -> tuple[Floats, Floats]:
    """What the model learns for ``rows``, and the constraints' limits on the same scale.

    The first ``training`` rows set the scale. Logarithms keep a few catastrophic values from
    hiding the differences among the good ones.
    """
    values = clamp(good.values[rows], -1e150, 1e150)
    objectives = values.shape[1]
    targets = np.empty((len(rows), objectives + good.constraints.shape[1]))
    for j in range(objectives):
        targets[:, j] = _compressed(values[:, j], values[:training, j], tactics.linear_share)
    if good.constraints.size:
        constraints = clamp(good.constraints[rows], -1e150, 1e150)
        usual = np.median(np.abs(constraints[:training]), axis=0) + 1e-150
        targets[:, objectives:] = np.arcsinh(constraints / usual)
    centre = targets[:training].sum(axis=0) / training
    spread = np.sqrt(((targets[:training] - centre) ** 2).sum(axis=0) / training) + 1e-12
    centre[:objectives] += tactics.pessimism * spread[:objectives]  # keeps out of the corners
    return (targets - centre) / spread, (-centre / spread)[objectives:]


def _compressed(values: Floats, training: Floats, linear_share: float) -> Floats:
    """Nearly linear up to a good quantile of the distinct values, and logarithmic beyond it."""
    levels = sorted({*training.tolist()})
    gap = levels[math.ceil(linear_share * (len(levels) - 1))] - levels[0] + 1e-150
    compressed: Floats = np.log1p(np.maximum(values - levels[0], 0) / gap)
    return compressed
