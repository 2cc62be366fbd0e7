"""What the screen's models learn from a history: their targets and their kernels."""

import math
from functools import lru_cache

import numpy as np

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.tuning.history import History
from swarmadapt.tuning.model import Kernel, filled, fit_kernel
from swarmadapt.variables.dimensions import clamp

TRAINING = 64  # trials in a model, which bounds its cost however long the study is
LEAST_TO_ROTATE = 48  # trials needed to see the directions of a valley
LINEAR_SHARE = 0.3  # of the distinct values, the best, that are hardly compressed
PESSIMISM = 0.8  # deviations above the mean that the model expects where it knows nothing


def recent_failures(history: History) -> tuple[Floats, Floats]:
    """The newest points, and a column with 1 for each that failed and 0 for the others."""
    return filled(history.points[-TRAINING:]), 1.0 - history.succeeded[-TRAINING:, None]


def at_last_refit(history: History) -> History:
    """Kernels are the costly part, so they are fitted at set lengths of history, and cached."""
    stride = min(1 << max(len(history).bit_length() - 3, 0), 32)
    return history[: len(history) - len(history) % stride]


@lru_cache(maxsize=8)
def failure_kernel(history: History, categorical: tuple[bool, ...]) -> Kernel:
    points, failures = recent_failures(history)
    return fit_kernel(points, failures - failures.mean(), np.array(categorical))


@lru_cache(maxsize=8)
def value_kernel(good: History, categorical: tuple[bool, ...]) -> Kernel:
    rows = good.best_and_newest(TRAINING)
    targets, _ = training_targets(good, rows, len(rows))
    points, is_label = filled(good.points[rows]), np.array(categorical)
    kernel = fit_kernel(points, targets, is_label)
    if len(good) < LEAST_TO_ROTATE or (~is_label).sum() < 2:
        return kernel
    # The best trials line up along a valley. Its directions may explain the values better.
    ordered = np.flatnonzero(~is_label)
    best = filled(good.points[good.standing.order[: TRAINING // 2]])
    axes = np.eye(len(is_label))
    axes[np.ix_(ordered, ordered)] = np.linalg.eigh(np.cov(best[:, ordered].T))[1]
    turned = fit_kernel(points @ axes, targets, is_label)
    return turned._replace(axes=axes) if turned.misfit < kernel.misfit else kernel


def training_targets(good: History, rows: Rows, training: int) -> tuple[Floats, Floats]:
    """What the model learns for ``rows``, and the constraints' limits on the same scale.

    The first ``training`` rows set the scale. Logarithms keep a few catastrophic values from
    hiding the differences among the good ones.
    """
    values = clamp(good.values[rows], -1e150, 1e150)
    objectives = values.shape[1]
    targets = np.empty((len(rows), objectives + good.constraints.shape[1]))
    for j in range(objectives):
        targets[:, j] = _compressed(values[:, j], values[:training, j])
    if good.constraints.size:
        constraints = clamp(good.constraints[rows], -1e150, 1e150)
        usual = np.median(np.abs(constraints[:training]), axis=0) + 1e-150
        targets[:, objectives:] = np.arcsinh(constraints / usual)
    centre = targets[:training].sum(axis=0) / training
    spread = np.sqrt(((targets[:training] - centre) ** 2).sum(axis=0) / training) + 1e-12
    centre[:objectives] += PESSIMISM * spread[:objectives]  # keeps the search out of the corners
    return (targets - centre) / spread, (-centre / spread)[objectives:]


def _compressed(values: Floats, training: Floats) -> Floats:
    """Nearly linear up to a good quantile of the distinct values, and logarithmic beyond it."""
    levels = sorted({*training.tolist()})
    gap = levels[math.ceil(LINEAR_SHARE * (len(levels) - 1))] - levels[0] + 1e-150
    compressed: Floats = np.log1p(np.maximum(values - levels[0], 0) / gap)
    return compressed
