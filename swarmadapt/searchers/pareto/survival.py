"""Which points stay in a population for several objectives."""

import numpy as np

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.core.dominance import normalized, rank_points

_MOST_PRUNED = 1000  # points of one front; memory is quadratic
_LEAST_ANGLE = 2e-3  # or one energy would swallow the others in their sum


def beyond(values: Floats, violations: Floats, reference: Floats | None) -> Floats:
    """Violations under which feasible points outside ``reference`` rank after those inside it."""
    if reference is None or not (is_feasible := violations == 0).any():
        return violations
    scale = np.ptp(values[is_feasible], axis=0)
    excess = np.maximum(values[is_feasible] - reference, 0.0) / np.where(scale > 0, scale, 1.0)
    distances, combined = excess.sum(axis=1), violations + 1.0
    combined[is_feasible] = np.fmin(distances / (1 + distances), 1.0)
    return combined


def survivors(values: Floats, violations: Floats, count: int, reference: Floats | None) -> Rows:
    """Whole fronts, best first. The one that does not fit loses its most crowded points in turn."""
    order, ranks, _ = rank_points(values, standing := beyond(values, violations, reference))
    if len(order) <= count:
        return order
    last = ranks[order[count - 1]]
    whole, split = order[ranks[order] < last], order[ranks[order] == last]
    if standing[split[0]] > 0 or len(split) > _MOST_PRUNED:
        return order[:count]
    crowd, removals = values[split], len(whole) + len(split) - count
    if values.shape[1] > 3:
        spacing = angular_spacing(crowd, removals)
    else:
        spacing = shifted_spacing(crowd, removals, crowd.argmin(axis=0))
    return np.concatenate([whole, split[(-spacing).argsort(kind="stable")]])[:count]


def shifted_spacing(values: Floats, removals: int, ends: Rows | None = None) -> Floats:
    """A crowding measure after Li et al. (2014); larger is lonelier.

    A neighbour counts as distant only where it is worse, so a point that lags behind the front
    looks crowded. The ``removals`` most crowded points go one at a time, and get 0.
    The rows of ``ends`` go last.
    """
    gaps = np.zeros((len(values), len(values)))
    for column in normalized(values).T:
        gaps += np.maximum(column - column[:, None], 0.0) ** 2
    if ends is not None:
        gaps[ends] += values.shape[1]
    np.fill_diagonal(gaps, np.inf)
    neighbours = gaps.argmin(axis=1)
    spacing: Floats = gaps.min(axis=1)
    present = np.ones(len(values), dtype=bool)
    for _ in range(removals):
        crowded = np.where(present, spacing, np.inf).argmin()
        present[crowded], gaps[:, crowded] = False, np.inf
        bereft = np.flatnonzero(neighbours == crowded)
        neighbours[bereft], spacing[bereft] = gaps[bereft].argmin(axis=1), gaps[bereft].min(axis=1)
    spacing[~present] = 0.0
    return spacing


def angular_spacing(values: Floats, removals: int) -> Floats:
    """The same for many objectives, where the shifted measure leaves the front's edges bare.

    Crowding is the Riesz energy among the directions from the best values. Of two points in nearly
    one direction, the farther has more of it.
    """
    places = normalized(values)
    lengths = np.maximum(np.linalg.norm(places, axis=1), 1e-12)
    directions = places / lengths[:, None]
    angles = np.sqrt(np.maximum(2 - 2 * directions @ directions.T, _LEAST_ANGLE**2))
    shares = np.maximum(angles * (lengths / lengths[:, None]) ** 2, _LEAST_ANGLE / 3) ** -4.0
    np.fill_diagonal(shares, 0.0)
    energies = shares.sum(axis=1)
    for _ in range(removals):
        crowded = energies.argmax()
        energies -= shares[:, crowded]
        energies[crowded] = -np.inf
    return np.where(energies > -np.inf, 1 / np.maximum(energies, 1e-300), 0.0)
