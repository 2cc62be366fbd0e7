"""Candidates that differ from a good trial in one or two parameters."""

from functools import lru_cache

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.moves.discrete import insert, redraw, reverse, swap
from swarmadapt.space.dimensions import Categories, clamp
from swarmadapt.tuning.orders import SpaceWithOrders
from swarmadapt.tuning.space import TuningSpace

LEAST_STEP = 0.1  # as a share of a range
TWO_CHANGES = 1 / 3  # the share of the neighbours that get a second change


def neighbours(space: TuningSpace, swarm: Floats, count: int, rng: Generator) -> Floats:
    """``swarm`` is sorted best first, and half of the neighbours are those of its best eighth."""
    points = swarm[(rng.random(count) ** 3 * len(swarm)).astype(np.intp)]
    rows = np.arange(count)
    for changed in (rows, rows[: int(TWO_CHANGES * count)]):
        _change(space, points, changed, rng)
    return points


@lru_cache(maxsize=4)
def label_counts(space: TuningSpace) -> Rows:
    return np.array([len(d.values) for d in space.dimensions if isinstance(d, Categories)], np.intp)


def _change(space: TuningSpace, points: Floats, rows: Rows, rng: Generator) -> None:
    """Make one change in each of ``rows``, in place."""
    columns = (rng.random(len(rows)) * len(space)).astype(np.intp)
    is_done = space.categorical[columns]
    if len(some := rows[is_done]):
        labels = some[:, None], space.categorical.nonzero()[0]
        points[labels] = redraw(points[labels].astype(np.intp), rng, label_counts(space))
        if len(some) == len(rows):
            return
    for order in space.orders if isinstance(space, SpaceWithOrders) else ():
        is_in = (order.start <= columns) & (columns < order.stop)
        is_done |= is_in
        for i, rearrange in enumerate((swap, insert, reverse)):
            if len(some := rows[is_in][i::3]) and order.stop - order.start > 1:
                items = rearrange(points[some, order].argsort(axis=1), rng)
                points[some, order] = items.argsort(axis=1) / items.shape[1]
    rows, columns = rows[~is_done], columns[~is_done]
    steps = np.copysign(rng.geometric(0.6, len(rows)), rng.random(len(rows)) - 0.5)
    steps *= np.maximum(space.spacings[columns], LEAST_STEP)
    points[rows, columns] = clamp(points[rows, columns] + steps, 0, 1)
