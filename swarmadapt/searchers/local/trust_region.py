"""A local search on quadratic models of the points that have been paid for already.

It spends about one evaluation on a step, where differences spend one for each variable. Its steps
start wide, so rounding and noise hardly matter. The region takes the shape of the curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.scores import WORST, Scored, beats
from swarmadapt.searchers.local import quadratic
from swarmadapt.searchers.local.model_steps import Limits, Region, best_point
from swarmadapt.searchers.run import Run, Step

LARGEST_DIM = 50  # a step's cost grows with the cube of the variables
FIRST_RADIUS = 0.15
_LARGEST_RADIUS = 0.3
_SMALLEST_RADIUS = 1e-14
_POINTS_A_VARIABLE = 8  # in a fit; more help less than they cost
_MOST_POINTS = 120
_DOUBT_POWER = 3.5  # what a quadratic leaves out grows with the distance to this power
_DOUBT_AT_CENTRE = 2.0  # as much as at the rim, since the best point is often a lucky one
_CARRIED = 0.7  # of the last Hessian; all of it would count the same points again and again
_EXACT = 0.02  # the error in a predicted gain, within which all of it is carried
_VALUE_DOUBT = 0.3  # a point on a steep wall says little of the valley
_POOR, _GOOD = 0.1, 0.7  # the shares of a predicted gain that was made
_SHRINK = 0.7  # slowly, since a wide region sees past small ripples
_NEAR = 2.0  # radii within which a point tells of the slope
_COVERED = 0.3  # radii that the near points must span in every direction
_SHAPE_POWER = 0.4  # 0.5 would make the curvature round, and leave none in doubt
_SHAPE_RATE = 0.3
_LONGEST_SHAPE = 1e3


class TrustRegion(NamedTuple):
    x: Point
    score: complex
    radius: float
    shape: Floats  # symmetric, and of determinant 1
    hessian: Floats  # what the next fit departs from
    margin: float = 0.02  # in radii: how far inside the constraints it aims
    carried: float = 1.0  # the part of that Hessian that it trusts
    idle: int = 0  # turns since the last gain
    done: bool = False


class _View(NamedTuple):
    """The paid points near the centre, in units of the region."""

    axes: Rows
    region: Region
    inverse: Floats
    offsets: Points
    distances: Floats
    points: Scored


def start(x: Point, score: complex, radius: float, run: Run) -> TrustRegion:
    dim = int(np.count_nonzero(~run.kinds.unordered))
    return TrustRegion(x, score, radius, np.eye(dim), np.zeros((dim, dim)), done=score == WORST)


def star(x: Point, steps: Points) -> Points:
    """Two points for each step: on both sides of x or, beside a bound, on one."""
    ahead, behind = x + steps, x - steps
    is_blocked = [(abs(side - 0.5) > 0.5).any(axis=1, keepdims=True) for side in (ahead, behind)]
    one, other = is_blocked[0] & ~is_blocked[1], is_blocked[1] & ~is_blocked[0]
    pairs = [np.where(one, x - 2 * steps, ahead), np.where(other, x + 2 * steps, behind)]
    return np.concatenate(pairs).clip(0, 1)


def _look(state: TrustRegion, run: Run, moving: Mask) -> _View:
    ordered = np.flatnonzero(~run.kinds.unordered)
    axes, paid, grid = ordered[moving], run.archive.recent(), run.grid_at(state.x)
    offsets, usable = paid.points - state.x, paid.scores.real < math.inf
    if run.has_integers:
        cells = (
            np.minimum(paid.points, 1 - grid / 2) // grid
            - np.minimum(state.x, 1 - grid / 2) // grid
        )
        offsets = np.where(grid > 0, cells * grid, offsets)
        usable &= ~np.delete(offsets, axes, axis=1).any(axis=1)
    shape = state.radius * state.shape[np.ix_(moving, moving)]
    inverse = np.linalg.inv(shape)
    offsets = offsets[:, axes] @ inverse
    distances = np.where(usable, np.sqrt(np.einsum("ij,ij->i", offsets, offsets)), np.inf)
    most = max(min(_POINTS_A_VARIABLE * max(len(axes), 3), _MOST_POINTS), 3 * len(axes))
    rows = distances.argsort(kind="stable")[: min(most, np.count_nonzero(usable))]
    region = Region(state.x[axes], shape, grid[axes])
    return _View(axes, region, inverse, offsets[rows], distances[rows], paid.subset(rows))


def _doubt(distances: Floats) -> Floats:
    return _DOUBT_AT_CENTRE + distances**_DOUBT_POWER


def _objective(view: _View, prior: Floats) -> tuple[Point, Floats]:
    """The gradient and the Hessian, in units of the region."""
    known = np.isfinite(view.points.scores.imag)
    if np.count_nonzero(known) < 2:
        return np.zeros(len(prior)), prior
    offsets, distances = view.offsets[known], view.distances[known]
    rises = view.points.scores.imag[known]
    rises = (rises - rises[0]).clip(-1e150, 1e150)
    steepness = abs(rises) / (distances + 0.3) ** 2
    usual = np.sort(steepness)[len(rises) // 2] or 1.0
    doubt = _doubt(distances) * (1 + steepness / usual) ** _VALUE_DOUBT
    unexplained = rises - (offsets @ prior * offsets).sum(axis=1) / 2
    axes = view.region.shape / np.sqrt((view.region.shape**2).sum(axis=0))
    model = quadratic.fit(offsets, unexplained[:, None], doubt, axes)
    return model.gradient[0], prior + model.hessian[0]


def _limits(view: _View, margin: float) -> Limits | None:
    values = view.points.constraints
    if values is None or not (finite := np.isfinite(values).all(axis=1)).any():
        return None
    values = values[finite]
    model = quadratic.fit(view.offsets[finite], values - values[0], _doubt(view.distances[finite]))
    return Limits(model._replace(constant=values[0] + model.constant), margin)


def _unexplored(view: _View, needs_values: bool) -> Points:
    """The directions in which no near point tells of the slope, the worst first."""
    weights = 1 / np.maximum(view.distances / _NEAR, 1) ** 2
    if needs_values:
        weights *= np.isfinite(view.points.scores.imag)
    offsets = view.offsets * weights[:, None]
    spans, directions = np.linalg.eigh(offsets.T @ offsets)
    unexplored: Points = directions.T[spans < _COVERED**2]
    return unexplored


def _score(state: TrustRegion, axes: Rows, trials: Points) -> Step[tuple[TrustRegion, Scored]]:
    points = state.x[None].repeat(len(trials), 0)
    points[:, axes] = trials
    batch = yield points
    row = int(batch.scores.argmin())
    if beats(batch.scores.item(row), state.score):
        state = state._replace(x=batch.points[row], score=batch.scores.item(row), idle=0)
    return state, batch


def _reshaped(state: TrustRegion, moving: Mask, hessian: Floats) -> TrustRegion:
    block, whole, shape = (
        np.ix_(moving, moving),
        state.hessian.copy(),
        np.diag(state.shape.diagonal()),
    )
    whole[block] = hessian
    bends, axes = np.linalg.eigh(hessian)
    if (steepest := abs(bends).max()) > 0:
        lengths = np.minimum((abs(bends) / steepest) ** -_SHAPE_POWER, _LONGEST_SHAPE)
        lengths /= np.exp(np.log(lengths).mean())
        mixed = (1 - _SHAPE_RATE) * state.shape[block] + _SHAPE_RATE * (axes * lengths) @ axes.T
        shape[block] = mixed / np.exp(np.linalg.slogdet(mixed)[1] / len(mixed))
        state = state._replace(shape=shape)
    return state._replace(hessian=whole)


def _explore(
    state: TrustRegion, view: _View, direction: Point, limits: Limits | None
) -> Step[TrustRegion]:
    """A point as far along ``direction``, or against it, as bounds and constraints allow."""
    flat, options = np.zeros((len(direction),) * 2), []
    for pull in (-direction, direction):
        point = best_point(pull, flat, limits, view.region)
        options.append((abs((point - view.region.x) @ view.inverse @ direction), point))
        if options[-1][0] > 0.9:
            break
    reach, point = max(options, key=lambda option: option[0])
    state, batch = yield from _score(state, view.axes, point[None])
    is_useful = reach > _COVERED and batch.scores.imag[0] < math.inf
    return state if is_useful else state._replace(radius=_SHRINK * state.radius)


def _step(
    state: TrustRegion, view: _View, moving: Mask, wide: float, run: Run
) -> Step[TrustRegion]:
    (x, shape, _), before = view.region, state.score
    gradient, hessian = _objective(
        view, state.carried * shape @ state.hessian[np.ix_(moving, moving)] @ shape
    )
    limits = _limits(view, state.margin)
    point = best_point(gradient, hessian, limits, view.region)
    z = (point - x) @ view.inverse
    length, expected = math.sqrt(z @ z), -float((gradient + hessian @ z / 2) @ z)
    if before.real > 0 and limits is not None:
        expected = before.real - float(np.maximum(limits.model(z[None]), 0).sum())
    state = _reshaped(state, moving, view.inverse @ hessian @ view.inverse)

    share = 0.0
    if expected > 0 and length > 1e-3:
        state, batch = yield from _score(state, view.axes, point[None])
        found = batch.scores.item(0)
        share = (before.real - state.score.real or before.imag - state.score.imag) / expected
        state = state._replace(carried=1.0 if abs(share - 1) < _EXACT else _CARRIED)
        if found == WORST:  # no model tells where the objective fails
            return state._replace(radius=state.radius * min(length, 1) * _SHRINK)
        if limits is not None and batch.constraints is not None and before.real == 0:
            slopes = np.sqrt((limits.model.gradient**2).sum(axis=1))
            outside = np.nanmax(batch.constraints[0] / slopes, initial=0.0)
            margin = min(state.margin + outside, 0.2) if outside else 0.3 * state.margin
            state = state._replace(margin=margin)
            if 0 < outside < 0.1 * length and state.idle <= 1:  # the next fit corrects the step
                return state
    if share > _POOR:
        factor = max(2 * length, 0.3) if length <= 0.5 else 2 * length if share > _GOOD else 1.0
        return state._replace(radius=min(state.radius * factor, _LARGEST_RADIUS))
    if len(directions := _unexplored(view, before.real == 0)):
        downhill = directions[0] * (-1 if directions[0] @ gradient > 0 else 1)
        return (yield from _explore(state, view, downhill, limits))
    if state.radius < wide and limits is None:
        aside = run.rng.standard_normal(len(z))
        point = (x + (aside / math.sqrt(aside @ aside) + z / 2) @ shape).clip(0, 1)
        return (yield from _score(state._replace(idle=1), view.axes, point[None]))[0]
    return state._replace(radius=state.radius * (_SHRINK if length > 0.1 else 0.2))


def iterate(state: TrustRegion, wide: float, run: Run) -> Step[TrustRegion]:
    """One step, or a point that makes the next model better, or a smaller region.

    A poor step does not shrink a region narrower than ``wide``, but samples it, so that the fit
    can see the trend under ripples.
    """
    # An integer stands still once the region is too narrow to reach its next value.
    reach = 2 * state.radius * np.sqrt((state.shape**2).sum(axis=0))
    moving = run.grid_at(state.x)[~run.kinds.unordered] <= reach
    patience = 20 + 3 * len(moving)
    if not moving.any() or state.radius < _SMALLEST_RADIUS or state.idle > patience:
        return state._replace(done=True)
    state = state._replace(idle=state.idle + 1)
    try:
        view = _look(state, run, moving)
        is_bare = not state.hessian.any() and len(view.offsets) <= 2 * len(view.axes)
        if is_bare and state.idle == 1 and len(directions := _unexplored(view, False)):
            points = star(view.region.x, directions @ view.region.shape)
            return (yield from _score(state, view.axes, points))[0]
        return (yield from _step(state, view, moving, wide, run))
    except np.linalg.LinAlgError:  # values or distances that overflow
        return state._replace(done=True)
