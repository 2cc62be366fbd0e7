"""A trust region that is restored from results, for hosts that keep no state of ours."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Rows
from swarmadapt.core.results import Results
from swarmadapt.models.sample_set import SampleSet, shape_for
from swarmadapt.models.subproblem import best_point
from swarmadapt.searchers.trust_region.region import (
    CARRIED,
    FIRST_MARGIN,
    LARGEST_RADIUS,
    SHRINK,
)

_FITS = 3  # that restore a region's shape
_LEAST_OF_SPACING = 0.25  # a restored radius, beside the distance to as many points as variables


class Restored(NamedTuple):
    """The step of a region that was restored from results, and the trust in its model."""

    point: Point
    trust: float


def step_from_results(
    results: Results, ordered: Rows, grid: Floats, rng: np.random.Generator
) -> Restored | None:
    """The step of a search that keeps no state, from results in the order of their arrival.

    The step that led to the best point, and the points that failed to beat it, give the radius.
    A few fits in a row give the shape.
    """
    best = int(results.scores.argmin())
    x, moves = results.points[best], (results.points - results.points[best])[:, ordered]
    is_alike = ~np.delete(results.points - x, ordered, axis=1).any(axis=1)
    is_alike[best] = False
    earlier, later = np.split(np.flatnonzero(is_alike), [np.count_nonzero(is_alike[:best])])
    if len(earlier) + len(later) <= len(ordered):
        return None
    before = earlier[results.scores[earlier].argmin()] if len(earlier) else later[0]
    shape, hessian = np.eye(len(ordered)), np.zeros((len(ordered),) * 2)
    for left in reversed(range(_FITS)):
        distances = np.sqrt(((moves @ np.linalg.inv(shape)) ** 2).sum(axis=1))
        spacing = np.partition(distances[is_alike], len(ordered) - 1)[len(ordered) - 1]
        radius = min(max(2 * distances[before], _LEAST_OF_SPACING * spacing), LARGEST_RADIUS)
        radius = min(radius, SHRINK * distances[later].min(initial=math.inf))
        samples = SampleSet.around(x, results, ordered, grid, radius, shape)
        if samples is None or len(samples.offsets) < len(samples.axes) + 2:
            return None
        region, block = samples.ellipsoid, np.ix_(samples.moving, samples.moving)
        fit = samples.objective(CARRIED * region.shape @ hessian[block] @ region.shape)
        hessian[block] = samples.inverse @ fit.hessian @ samples.inverse
        if not left or (wanted := shape_for(hessian[block])) is None:
            break
        shape = np.eye(len(ordered))
        shape[block] = wanted
    assert samples is not None
    point = x.copy()
    if len(later) and len(lacking := samples.unexplored(True)) and rng.random() < 0.5:
        downhill = lacking[0] * (-1 if lacking[0] @ fit.gradient > 0 else 1)
        point[samples.axes] = (region.x + downhill @ region.shape).clip(0, 1)
    else:
        constraints = samples.constraints(FIRST_MARGIN)
        point[samples.axes] = best_point(fit.gradient, fit.hessian, constraints, region)
    return Restored(point, fit.trust())
