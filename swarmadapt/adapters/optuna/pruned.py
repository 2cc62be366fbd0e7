"""What pruned trials would have returned, had they run to the end."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial.distance import cdist

from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.core.results import Results
from swarmadapt.models.acquisition import succeeded, violations
from swarmadapt.models.gaussian_process import GaussianProcess, Kernel, filled, usual_weights

_NEWEST = 64  # trials, from which the others' values are estimated
# The kernel for what a trial has still to gain is not fitted. It varies more slowly than a value.
_WEIGHT, _NOISE = 0.5, 0.03
_MOST_DEVIATIONS = 10  # median absolute ones, by which one trial's gain may differ from the rest


def final_values(
    results: Results,
    is_label: Mask,
    steps: Floats,
    reported: Mask,
    reports: Callable[[int], Mapping[int, float]],
) -> Floats:
    """A pruned trial's last report, less what whole trials like it gained after that step.

    ``steps`` holds the last step of each pruned trial, whose value in ``results`` is its last
    report, and NaN for the others. ``reports`` gives the reports of a row that has ``reported``.
    """
    values, is_pruned = results.objectives[:, 0].copy(), ~np.isnan(steps) & succeeded(results)
    pruned, whole = np.flatnonzero(is_pruned), np.flatnonzero(np.isnan(steps) & np.isfinite(values))
    if not len(whole):  # then the further a trial got, the better
        return np.where(is_pruned, np.argsort(np.lexsort((values, -steps))), values)
    if not len(pruned):
        return values
    best = values[whole[np.lexsort((values[whole], violations(results)[whole]))[0]]]
    curves = {row: _curve(reports(row)) for row in whole[reported[whole]][-_NEWEST:].tolist()}
    curves = {row: curve for row, curve in curves.items() if len(curve)}
    with np.errstate(all="ignore"):
        if curves:
            still_to_gain = _gains_by_curves(results, is_label, steps, pruned, curves)
        elif np.ptp(values[pruned]) > 0:
            still_to_gain = _gains_by_neighbours(results, steps, pruned, whole)[pruned]
        else:  # the reports say nothing, except that these trials were given up
            return np.where(is_pruned, np.nan, values)
        # An estimate never leads: one that seems to is as likely to be off by that much.
        behind = np.abs(values[pruned] - still_to_gain - best)
        values[pruned] = np.nextafter(best + behind, np.inf)
    return values


def _gains_by_curves(
    results: Results, is_label: Mask, steps: Floats, pruned: Rows, curves: Mapping[int, Floats]
) -> Floats:
    """A Gaussian process of the whole trials' gains, with an output for each step of pruning."""
    values, (known_steps, columns) = (
        results.objectives[:, 0],
        np.unique(steps[pruned], return_inverse=True),
    )
    gains = np.array([np.interp(known_steps, *one.T) - values[row] for row, one in curves.items()])
    # Trials that diverged or came back from it would decide every estimate.
    usual = np.median(gains, axis=0)
    reach = _MOST_DEVIATIONS * np.median(np.abs(gains - usual), axis=0)
    deviations = np.nan_to_num(np.clip(gains - usual, -reach, reach))
    kernel = Kernel(is_label, _WEIGHT * usual_weights(results.points, is_label), _NOISE, 0.0)
    model = GaussianProcess(kernel, results.points[list(curves)], deviations)
    means = model.means(results.points[pruned])[np.arange(len(pruned)), columns]
    return np.asarray(usual[columns] + means)


def _curve(reports: Mapping[int, float]) -> Floats:
    return np.array([report for report in sorted(reports.items()) if math.isfinite(report[1])])


def _gains_by_neighbours(results: Results, steps: Floats, pruned: Rows, whole: Rows) -> Floats:
    """With no whole curve to go by, compare reports with the values of whole trials nearby."""
    pruned, values = pruned[-_NEWEST:], results.objectives[:, 0]
    nearest, distances = _nearest(results.points, pruned, whole)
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
    among = among[-_NEWEST:]
    distances = cdist(filled(points[rows]), filled(points[among]))
    return among[distances.argmin(axis=1)], distances.min(axis=1)
