"""Estimates of what pruned trials would have returned, had they run to the end."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.tuning.history import History
from swarmadapt.tuning.model import filled

NEIGHBOURS = 64  # the newest trials, among which a nearest one is sought


def final_values(
    history: History, steps: Floats, reported: Mask, reports: Callable[[int], Mapping[int, float]]
) -> Floats:
    """Put a pruned trial as far behind the best whole one as it was when it stopped.

    ``steps`` holds the last step of each pruned trial, whose value in ``history`` is its last
    report, and NaN for the others. ``reports`` gives the reports of a row that has ``reported``.
    """
    values, pruned = history.values[:, 0], ~np.isnan(steps) & history.succeeded
    whole = np.flatnonzero(np.isnan(steps) & np.isfinite(values))
    if not len(whole):  # then the further a trial got, the better
        return np.where(pruned, np.argsort(np.lexsort((values, -steps))), values)
    ranked = whole[np.lexsort((values[whole], history.violations[whole]))]
    curves = ((row, _curve(reports(row))) for row in ranked[reported[ranked]])
    with np.errstate(all="ignore"):
        row, curve = next(((row, curve) for row, curve in curves if len(curve)), (0, None))
        if curve is not None:
            still_to_gain = np.interp(steps, *curve.T) - values[row]
        elif pruned.any() and np.ptp(values[pruned]) > 0:
            still_to_gain = _gains_by_neighbours(history, steps, np.flatnonzero(pruned), whole)
        else:  # the reports say nothing, except that these trials were given up
            return np.where(pruned, np.nan, values)
        best = values[ranked[0]]
        estimates = best + np.abs(values - still_to_gain - best)
        return np.where(pruned, np.nextafter(estimates, np.inf), values)


def _curve(reports: Mapping[int, float]) -> Floats:
    return np.array([report for report in sorted(reports.items()) if math.isfinite(report[1])])


def _gains_by_neighbours(history: History, steps: Floats, pruned: Rows, whole: Rows) -> Floats:
    """With no whole curve to go by, compare reports with the values of whole trials nearby."""
    pruned, values = pruned[-NEIGHBOURS:], history.values[:, 0]
    nearest, distances = _nearest(history.points, pruned, whole)
    gains, known_steps = values[pruned] - values[nearest], np.unique(steps[pruned])
    typical = []
    for step in known_steps:
        pairs = np.flatnonzero(steps[pruned] == step)
        closer_half = pairs[distances[pairs].argsort()[: (len(pairs) + 1) // 2]]
        # The lower quartile: a trial that is pruned is more often worse than its neighbour.
        typical.append(np.sort(gains[closer_half])[len(closer_half) // 4])
    return np.asarray(np.interp(steps, known_steps, typical))


def final_constraints(points: Floats, constraints: Floats) -> Floats:
    """Replace NaN, a constraint that a trial stopped short of, by that of the nearest trial."""
    for column in constraints.T:
        is_unset = np.isnan(column)
        if is_unset.all():
            column[:] = 0
        elif is_unset.any():
            nearest, _ = _nearest(points, np.flatnonzero(is_unset), np.flatnonzero(~is_unset))
            column[is_unset] = column[nearest]
    return constraints


def _nearest(points: Floats, rows: Rows, among: Rows) -> tuple[Rows, Floats]:
    among = among[-NEIGHBOURS:]
    distances = cdist(filled(points[rows]), filled(points[among]))
    return among[distances.argmin(axis=1)], distances.min(axis=1)
