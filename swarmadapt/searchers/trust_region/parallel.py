"""The steps of a trust region that has several workers.

Steps of several lengths go out together with samples around the place where
they are expected to end. No single point matters then, so it waits for none.
"""

import math

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.ranking import WORST
from swarmadapt.models import quadratic
from swarmadapt.models.linearized import Linearised
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.region import (
    FIRST_RADIUS,
    MOST_PARALLEL_POINTS,
    ModelStep,
    Region,
    ordered_dim,
)

_USEFUL_POINTS = 1.5  # a round, for each coefficient
_FEWEST_USEFUL_POINTS = 16  # in few variables, more points still smooth the fit
_FULL_PACE = 0.6  # new points for each coefficient, with which the region adapts at its full rate
_AMPLE = 4  # or for each variable, if that is fewer
_QUORUM = 0.7  # new points for each that is still out, before the next step
_MULTIPLIERS = 1.8 ** np.array([0, -1, 1, -2, 2, -3])  # of a step, in the order of their worth
_POINTS_A_STEP = 3
_LONGER, _SHORTER, _SHORTEST_STEP = 1.8, 0.35, 0.7  # the longest step, in radii
_AHEAD = 0.7  # how far along the step the next samples lie
_RADIUS_A_STEP, _RADIUS_POWER = 0.75, 0.7  # the radius follows the step's length
_LEAST_FACTOR, _MOST_FACTOR, _AFTER_FAILURE = 0.47, 4.0, 0.6
_MOST_FAILURES = 8  # steps in a row, over which the region shrinks some thousandfold
_LATEST_GAIN = 0.3  # its weight in the running mean
_GRACE, _PATIENCE = 3, 30  # steps: before its pace is judged, and in which it must catch up
_RESTART_PATIENCE = 6  # less, since many quick searches find more minima than a few exact ones
_NEAR_RADII, _WIDE_RADII = (-2.0, -0.5), (-1.0, -0.3)  # of later searches, as powers of ten
_REFLECTIONS = 6
_LEAST_NEW = 0.5  # points for each variable, before the next step
_PARALLEL_CARRIED = 0.9
_LEAST_OF_MEDIAN, _LEAST_OF_NEGATIVE, _LEAST_OF_SLOPE = 0.02, 0.85, 0.006  # for a curvature
_STRETCH_POWER, _MOST_STRETCH = 0.33, 4.0  # by which a round reshapes the region


def useful_points(context: Context) -> float:
    useful = _USEFUL_POINTS * quadratic.coefficients(ordered_dim(context))
    return min(max(useful, _FEWEST_USEFUL_POINTS), MOST_PARALLEL_POINTS)


def ask(region: Region, n: int, context: Context) -> Points | None:
    if region.x is None:
        _start_another(region, context)
    dim = len(region.shape)
    least = max(_POINTS_A_STEP, _LEAST_NEW * dim, _QUORUM * region.out) if region.age else dim + 2
    if region.arrived >= least and 2 * len(region.tried) >= len(region.step_ids):
        _plan(region, context)
        if region.x is None:
            return None
    if region.planned is not None:
        points, region.planned = region.planned, None
        region.step_ids = range(context.next_id, context.next_id + len(points))
        return points
    count = min(n, int(useful_points(context)) - region.out)
    return _samples(region, count, context) if count > 0 else None


def _start_another(region: Region, context: Context) -> None:
    (best, score, *_), rng = context.leaders, context.rng
    if not (region.number or region.started):
        region.start(best, score, FIRST_RADIUS * math.sqrt(ordered_dim(context)), context)
        region.arrived = 0 if context.has_integers else len(context.recent())
    elif not region.number and score < region.refined:
        region.start(best, score, 10 ** rng.uniform(*_NEAR_RADII), context)
    elif context.has_integers and rng.random() < 0.5:  # the best point, with one value changed
        x, axis = best.copy(), rng.choice(np.flatnonzero(context.grid))
        step = rng.choice([-1, 1]) * context.grid_at(best)[axis]
        x[axis] += step if 0 < x[axis] + step < 1 else -step
        region.start(x, WORST, 10 ** rng.uniform(*_NEAR_RADII), context)
    else:
        x = np.where(context.grid > 0, best, rng.uniform(0.1, 0.9, context.dim))
        region.start(x, WORST, 10 ** rng.uniform(*_WIDE_RADII), context)


def _plan(region: Region, context: Context) -> None:
    dim, last, arrived = len(region.shape), region.step, region.arrived
    pace = min(1.0, arrived / min(_FULL_PACE * quadratic.coefficients(dim), _AMPLE * dim))
    has_gained = last is None or _take_stock(region, last, pace, context)
    region.step, region.step_ids, region.tried, region.arrived = None, range(0), (), 0
    region.age += 1
    behind = region.score.value - context.leaders.best_score.value
    patience = _RESTART_PATIENCE if region.number else _PATIENCE
    is_hopeless = (
        region.age > _GRACE
        and behind * pace > patience * region.gain
        and not region.score.violation
    )
    samples = None if is_hopeless or region.idle > _MOST_FAILURES else region.sample_set(context)
    if samples is None or not len(samples.offsets):
        return region.finish(context)
    (x, shape, _), block = samples.ellipsoid, np.ix_(samples.moving, samples.moving)
    prior = _PARALLEL_CARRIED * shape @ region.hessian[block] @ shape
    gradient, hessian = samples.smoothed(prior, arrived)
    region.hessian = region.hessian.copy()
    region.hessian[block] = samples.inverse @ hessian @ samples.inverse
    curvatures, directions = _convex(hessian, math.sqrt(gradient @ gradient) or 1.0)
    convex = (directions * curvatures) @ directions.T
    region.step = step = region.step_on(samples, gradient, convex, region.longest)
    logs = np.log(curvatures)
    stretches = np.exp(-_STRETCH_POWER * pace * (logs - logs.mean()))
    stretches = stretches.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    widest = _take_shape(region, block, shape @ directions * stretches)
    length = float(np.linalg.norm(step.z @ directions / stretches))
    factor = _AFTER_FAILURE
    if step.expected > 0 and step.length > 0:
        multiples = _MULTIPLIERS[: max(2, arrived // _POINTS_A_STEP), None]
        region.planned = region.along(step.axes, (x + multiples * (step.point - x)).clip(0, 1))
        factor = (_RADIUS_A_STEP * length) ** _RADIUS_POWER
        factor = min(max(factor, _LEAST_FACTOR), _MOST_FACTOR) * (
            1 if has_gained else _AFTER_FAILURE
        )
    radius = min(region.radius * factor**pace, 1 / widest)
    region.longest, region.radius = length * region.radius / radius, radius
    return None


def _take_shape(region: Region, block: tuple[np.ndarray, ...], axes: Floats) -> float:
    """Take the shape of the ellipsoid with these axes. Gives its longest, in radii."""
    left, widths, _ = np.linalg.svd(axes)
    widths = np.maximum(widths, 1e-9 * widths[0])
    widths /= np.exp(np.log(widths).mean())
    region.shape = np.diag(region.shape.diagonal())
    region.shape[block] = (left * widths) @ left.T
    return float(widths[0])


def _take_stock(region: Region, step: ModelStep, pace: float, context: Context) -> bool:
    """Note what the points since the last fit have gained, and tell whether they did."""
    score, row = min(region.tried, default=(WORST, 0))
    factor = _LONGER * _MULTIPLIERS[row] if score < step.before else _SHORTER
    region.longest, weight = max(factor * region.longest, _SHORTEST_STEP), math.sqrt(pace)
    if math.isfinite(gained := step.before.value - region.score.value):
        mean = gained if region.gain == math.inf else region.gain
        region.gain = mean + _LATEST_GAIN * weight * (gained - mean)
    region.idle = (
        0 if context.landscape.is_gain(region.score, step.before) else region.idle + weight
    )
    return region.score < step.before


def _samples(region: Region, count: int, context: Context) -> Points:
    """Points on the region's surface, on the feasible side where only that has values."""
    assert region.x is not None
    step, axes = region.step, np.flatnonzero(~context.kinds.unordered)
    centre = region.x[axes]
    z: Points = context.rng.standard_normal((count, len(axes)))
    z /= np.sqrt(np.einsum("ij,ij->i", z, z))[:, None]
    moves = z @ (region.radius * region.shape)
    if step is not None:
        moving = np.isin(axes, step.axes)
        centre[moving] = step.ellipsoid.x + _AHEAD * (step.point - step.ellipsoid.x)
        moves *= moving
        if step.constraints and not (context.values_everywhere or step.before.violation):
            model, ahead = step.constraints.model, _AHEAD * step.z
            linear = Linearised.of(model.slopes(ahead))
            room = np.maximum(-linear.distances(model(ahead[None])[0]), 0.0)
            inside = _reflected(moves[:, moving] @ step.inverse, linear.normals, room)
            moves[:, moving] = inside @ step.ellipsoid.shape
    return region.along(axes, (centre + moves).clip(0, 1))


def _convex(hessian: Floats, slope: float) -> tuple[Point, Floats]:
    """The Hessian's curvatures made positive, and their directions as columns."""
    curvatures, directions = np.linalg.eigh(hessian)
    sizes = abs(curvatures)
    median, negative = np.sort(sizes)[len(sizes) // 2], -curvatures[0]
    least = _LEAST_OF_MEDIAN * median, _LEAST_OF_NEGATIVE * negative, _LEAST_OF_SLOPE * slope
    return np.maximum(sizes, max(*least, 1e-300)), directions


def _reflected(z: Points, normals: Floats, room: Floats) -> Points:
    """The points mirrored to the allowed side of ``normals @ z <= room``; normals have length 1."""
    for _ in range(_REFLECTIONS):
        outside = z @ normals.T - room
        worst = outside.max(axis=1, initial=0.0)
        if not worst.any():
            break
        z = z - 2 * worst[:, None] * normals[outside.argmax(axis=1)]
    return z
