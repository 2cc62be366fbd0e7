"""Descent along the integer axes, which a search on derivatives leaves where they are."""

import numpy as np

from swarmadapt.core.arrays import Point, Rows
from swarmadapt.core.scores import beats
from swarmadapt.searchers.local.probes import probe_points
from swarmadapt.searchers.run import Run, Step

_MOST_AXES = 8
_ROUNDS = 12


def ordered_integers(run: Run) -> Rows:
    return np.flatnonzero((run.grid > 0) & ~run.kinds.unordered)


def descend_integers(x: Point, score: complex, run: Run) -> Step[tuple[Point, complex]]:
    """Stride along each axis, doubling after a gain and halving without one."""
    axes = run.rng.permutation(ordered_integers(run))[:_MOST_AXES]
    axes, signs = np.tile(axes, 2), np.repeat([-1, 1], len(axes))
    strides = np.ones(len(axes), int)
    for _ in range(_ROUNDS):
        steps = signs * strides * run.grid_at(x)[axes]
        inside = abs(x[axes] + steps - 0.5) < 0.5
        tried = np.flatnonzero((strides > 0) & inside)
        gains = np.zeros(len(axes), bool)
        if len(tried):
            batch = yield probe_points(x, axes[tried], steps[tried])
            gains[tried] = batch.scores < score
            if gains.sum() > 1:
                joint = x + (batch.points[gains[tried]] - x).sum(axis=0)
                batch = batch.join((yield joint[None]))
            best = int(batch.scores.argmin())
            if beats(batch.scores.item(best), score):
                x, score = batch.points[best], batch.scores.item(best)
        strides = np.where(gains, 2 * strides, strides // 2)
        if not strides.any():
            break
    return x, score
