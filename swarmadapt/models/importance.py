"""Which inputs an output depends on, by a model that is judged on rows that it has not seen."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.cache import first_occurrences
from swarmadapt.models.response_surface import ResponseSurface

MOST_COLUMNS, FEWEST_ROWS = 100, 10
_CELLS = 25  # along a range; rows in one cell are nearly one point
_TRAINING, _HELD_OUT, _FOLDS = 200, 300, 5
_FENCE = 6.0  # quartile ranges, beyond which a value only says that something went wrong


class Sensitivity(NamedTuple):
    shares: Floats  # of each group of columns; NaN if the model is too poor to tell
    quality: float  # R squared on the held-out rows; NaN without a model
    rows: int  # that were held out or, without a model, that differ


def spread_out(points: Floats) -> Rows:
    """One row of each cell of the unit cube. A search crowds its last points into one."""
    return first_occurrences(np.floor(points * _CELLS))


def sensitivity(points: Floats, values: Floats, categorical: Mask, groups: Rows) -> Sensitivity:
    """Permutation importance: how far the predictions move when one group is shuffled.

    Few rows are held out by turns. Near copies are left out, as they would flatter the model.
    """
    rng, count = np.random.default_rng(0), int(groups.max(initial=-1)) + 1
    rows, unknown = rng.permutation(spread_out(points)), np.full(count, math.nan)
    if not 0 < points.shape[1] <= MOST_COLUMNS or len(rows) < FEWEST_ROWS:
        return Sensitivity(unknown, math.nan, len(rows))
    rows = rows[: _TRAINING + _HELD_OUT]
    points, values = points[rows], values[rows] / (abs(values[rows]).max() or 1.0)
    low, high = np.quantile(values, [0.25, 0.75])
    if low < high:
        values = values.clip(low - _FENCE * (high - low), high + _FENCE * (high - low))
    if not np.ptp(values):
        return Sensitivity(unknown, math.nan, len(rows))

    places = np.arange(len(rows))
    tests = [places % _FOLDS == fold for fold in range(_FOLDS)]
    if len(rows) > _TRAINING:
        tests = [places >= min(_TRAINING, 2 * len(rows) // 3)]
    errors, effects = 0.0, np.zeros(count)
    for is_held in tests:
        surface = ResponseSurface(points[~is_held], values[~is_held], categorical)
        errors += float(((surface.predict(points[is_held])[0] - values[is_held]) ** 2).sum())
        usual = surface.predict(points)[0]
        for group in range(count):
            shuffled = np.where(groups == group, rng.permutation(points), points)
            effects[group] += ((surface.predict(shuffled)[0] - usual) ** 2).sum()
    held = values[np.any(tests, axis=0)]
    quality = float(1 - errors / max(len(held) * held.var(), 1e-300))
    # Chance alone gives a few rows a fair figure.
    is_telling = quality > max(0.25, 2.2 / math.sqrt(len(held))) and effects.any()
    return Sensitivity(effects / effects.sum() if is_telling else unknown, quality, len(held))
