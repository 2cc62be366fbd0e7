"""The steps of a trust region whose objective gives residuals, in the user's own units.

Steps go on with an interpolated Jacobian, for one evaluation each, until one disappoints. Only then
is the Jacobian measured again. Gains are judged with a tolerance for noise, and steps bend
with the valley, which is known as geodesic acceleration.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.stored import shallow_copy
from swarmadapt.models.gauss_newton import (
    Interpolant,
    Model,
    Region,
    Solution,
    best_feasible_step,
    best_step,
    row_norms,
)
from swarmadapt.models.linearized import Linearised, constrained_step
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local import jacobians
from swarmadapt.searchers.local.differences import probe_points
from swarmadapt.searchers.local.jacobians import Site
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.gauss_newton.measuring import (
    constraint_slopes,
    find_jumps,
    linearise,
    measure_noise,
)
from swarmadapt.searchers.trust_region.gauss_newton.state import GaussNewton, Sample, Scales, norm
from swarmadapt.searchers.trust_region.region import POOR, growth

# The region
_LEAST_METRIC = 0.1  # of the most sensitive variable's, lest an idle one run off to infinity
_DWARFED = 1e-6  # of that one's effect, beside which the first sizes are in doubt
_FAIR = 0.25  # the share of its gain below which a step shrinks the region
_LINEAR, _LEAP = 0.01, 3.0  # the error in a gain, within which it grows so many times faster
_WILD = 100.0  # times the cost: it shrinks faster, and at the square of this the point is unused

# A step
_MOST_BEND = 0.75  # of its length
_DOUBT = 0.01  # of an interpolated change of slopes; steps avoid valleys that are gentler
_NEAR_THE_END = 1e-4  # of the cost: an interpolated Jacobian is too inexact to gain so little
_LAST_GAIN = 3e-3  # and after so small a gain, the next is likely to be that little
_MULTIPLES = np.array([0.5, 1.6, 0.25, 0.75, 2.5, 1.25, 0.1])  # of it, for spare workers
_MARGIN = 1e-4  # of the sizes: the most room that it leaves the next differences at a constraint
_CORRECTIONS = 4

# The end
_LEFT_OVER = 1.6  # the power of ftol, for the gain that may be left after the last step
_MOST_IDLE, _IDLE_IN_NOISE = 8, 3  # Jacobians in a row that gain nothing; the second counts so much
_SMALL_GAIN, _MOST_STUMBLES = 0.05, 3  # of the cost; so many such steps that fail point to jumps
_UNSPENT = 1e-4  # of the cost: so does a predicted gain that could not be made
_FAR = (30.0, 1e3, 1e5)  # sizes of a variable, at which the end of a plateau is looked for


def _shape(search: GaussNewton, context: Context) -> None:
    """The region is narrow where the slopes are, or have been, steep, as in MINPACK."""
    assert search.norms is not None
    sizes = search.sizes(context, least=1.0)
    effects = search.norms * sizes
    if effects.min() < _DWARFED * effects.max():  # as by an amplitude whose start was far too large
        now = context.space.magnitudes(search.here.x)[context.continuous]
        has_shrunk = (now < _DWARFED * sizes) & (now > 0)
        if (effects[effects > 1e-200] < _DWARFED * effects[has_shrunk].max(initial=0.0)).any():
            search.typical, search.metric = np.where(has_shrunk, now, search.typical), None
            effects = search.norms * (sizes := search.sizes(context, least=1.0))
    metric = np.maximum(effects, _LEAST_METRIC * effects.max()) / sizes + 1e-200
    if search.metric is None:
        search.metric, search.radius = metric, norm(metric * sizes)
    search.metric, search.has_failed = np.maximum(search.metric, metric), False


class _Plan(NamedTuple):
    model: Model
    slopes: Floats  # of the fitted residuals
    interpolant: Interpolant | None


def _plan(search: GaussNewton, context: Context, is_measured_here: bool) -> _Plan:
    jacobian, seen, interpolant = search.jacobian, search.seen, None
    assert jacobian is not None and seen is not None
    slopes, errors = jacobian.slopes, jacobian.errors
    if seen.departures:
        units, blur = search.sizes(context, least=1.0), 1e-12
        if search.noise and search.noise.level and search.probes is not None:
            blur = norm(search.probes / units)
        centre = search.here.x[context.continuous] - jacobian.x
        interpolant = Interpolant(seen, centre, units, blur)
        if not is_measured_here:
            slopes = interpolant.change_of_slopes()
            errors = np.hstack([errors, np.diag(_DOUBT * row_norms(slopes))])
            slopes += jacobian.slopes
    if search.rows is not None:
        slopes, errors = slopes[:, : search.rows], errors * (search.rows / slopes.shape[1]) ** 0.5
    model = Model.of(slopes, errors, search.fitted(), context.fitting.loss)
    return _Plan(model, slopes, interpolant)


def _solve(search: GaussNewton, model: Model, site: Site, values: Floats | None) -> Solution:
    """``values`` are the constraints', as the step should take them to be here."""
    assert search.jacobian is not None and search.metric is not None
    region = Region(search.metric, search.radius, -site.below, site.above)
    if (normals := search.jacobian.constraints) is None or values is None:
        return best_step(model, region)
    linear = Linearised.of(normals / search.metric)
    probes = 1e-8 * site.sizes if search.probes is None else search.probes
    margin = 2 * abs(linear.normals * search.metric * np.minimum(probes, _MARGIN * site.sizes))
    margin = margin.max(axis=1)
    room = linear.room(values, margin)
    if values is site.constraints:  # what is feasible need not move inwards, at a loss
        room = np.maximum(room, 0.0)
    solution = best_step(model, region)
    if (linear.normals @ (search.metric * solution.step) <= room).all():
        return solution._replace(inverse_root=None)
    return best_feasible_step(model, region, linear, room)


def _bent(search: GaussNewton, plan: _Plan, solution: Solution) -> Point:
    """The step, corrected for what the residuals' curvature adds along it."""
    step, _, root = solution
    if plan.interpolant is None or root is None:
        return step
    assert search.metric is not None
    bend, weights = search.fitted(plan.interpolant.bend(step)), plan.model.weights
    correction = root @ (plan.slopes @ (bend if weights is None else weights * bend) @ root)
    is_small = norm(search.metric * correction) < _MOST_BEND * norm(search.metric * step)
    return step - correction if is_small else step


def _points(site: Site, steps: Points) -> Points:
    """One that reaches a bound lies exactly on it."""
    steps = np.where(
        steps <= -site.below, -math.inf, np.where(steps >= site.above, math.inf, steps)
    )
    return site.moved(steps)


def _try(
    search: GaussNewton, plan: _Plan, site: Site, step: Point, context: Context
) -> Step[Sample]:
    """A step that breaks a curved constraint is aimed further inside."""
    steps = step[None]
    if context.width > 1 and context.fitting.search == "local":
        steps = np.append(1.0, _MULTIPLES[: context.width - 1])[:, None] * step
    trial = Sample.best_of((yield _points(site, steps)))
    for _ in range(_CORRECTIONS):
        assert search.jacobian is not None
        if trial.constraints is None or not 0 < trial.score.violation < math.inf:
            break
        moved = (trial.x - site.x)[site.axes]
        values = trial.constraints - search.jacobian.constraints @ moved  # type: ignore[operator]
        values += 0.1 * np.maximum(trial.constraints, 0)
        if not (step := _solve(search, plan.model, site, values).step).any():
            break
        before, trial = trial, Sample.best_of((yield _points(site, step[None])))
        if trial.score.violation > 0.7 * before.score.violation:
            break
    return trial


def _note_progress(search: GaussNewton, context: Context) -> None:
    cost = search.cost(search.here, context)
    gained, search.before = search.before - cost, cost
    search.first_cost = search.first_cost or cost
    if gained <= search.cost_noise(search.scales(context).noise, context):
        search.idle += _IDLE_IN_NOISE
    else:
        search.idle = search.idle + 1 if gained <= context.fitting.ftol * cost else 0


def iterate(state: GaussNewton, context: Context) -> Step[GaussNewton]:
    """One step, after a Jacobian if that is due."""
    search = shallow_copy(state)
    if search.here.score.violation > 0:
        return (yield from _become_feasible(search, context))
    try:
        while not (yield from _step(search, context)):
            search.seen = None
    except np.linalg.LinAlgError:  # slopes that overflow
        search.status, search.is_careful = 3, True
    return search


class _Move(NamedTuple):
    solution: Solution
    expected: float  # its gain
    is_short: bool  # by xtol
    is_last: bool  # whether it is that, or gains no more than noise


def _move(
    search: GaussNewton, model: Model, scales: Scales, tolerance: float, xtol: float
) -> _Move:
    solution = _solve(search, model, scales.site, scales.site.constraints)
    expected = model.gain(solution.step)
    is_short = not np.count_nonzero(abs(solution.step) > xtol * scales.lengths)
    return _Move(solution, expected, is_short, is_short or not expected > tolerance)


def _step(search: GaussNewton, context: Context) -> Step[bool]:
    """False if it needs a new Jacobian first."""
    if search.seen is None:
        _note_progress(search, context)
        yield from linearise(search, context)
        _shape(search, context)
    fitting, cost, scales = (
        context.fitting,
        search.cost(search.here, context),
        search.scales(context),
    )
    is_measured, tolerance = search.is_measured(context), search.cost_noise(scales.noise, context)
    try:
        plan = _plan(search, context, is_measured)
        for _ in range(20):
            move = _move(search, plan.model, scales, tolerance, fitting.xtol)
            (_, is_interior, _), expected, is_short, is_last = move
            if not (is_last and is_measured) or is_interior or search.has_failed:
                break
            search.radius *= 10  # too small to gain anything, although no step has failed
    except np.linalg.LinAlgError:
        if is_measured:
            raise
        return False
    if not is_measured and (is_last or (expected < _NEAR_THE_END * cost and is_interior)):
        return False

    share, trial, reached = 0.0, search.here, cost
    if expected > 0 and (is_interior or not is_last):
        step = _bent(search, plan, move.solution)
        trial = yield from _try(search, plan, scales.site, step, context)
        reached = search.cost(trial, context)
        share = max((cost - reached + tolerance) / (expected + tolerance), -1e9)
    del plan
    left = (1 - share) ** 2 * expected if is_interior else math.inf
    has_settled = expected <= fitting.ftol * cost and left <= fitting.ftol**_LEFT_OVER * cost
    has_settled |= expected <= fitting.ftol * cost / 10 and not reached < cost
    if is_measured and (is_last or has_settled or search.idle >= _MOST_IDLE):
        search.status = 3 if is_short else 2
        search.here = trial if reached <= cost + 2 * tolerance else search.here
    else:
        yield from _learn(search, move, trial, share * (reached < cost), context)
    return True


def _learn(
    search: GaussNewton, move: _Move, trial: Sample, share: float, context: Context
) -> Step[None]:
    """Adapt the region and the model to a step that made this share of its gain."""
    assert search.jacobian is not None and search.seen is not None and search.metric is not None
    cost, reached = search.cost(search.here, context), search.cost(trial, context)
    is_measured, axes = search.is_measured(context), context.continuous
    length = norm(search.metric * move.solution.step) / search.radius
    if share >= _FAIR:
        is_linear = abs(share - 1) < _LINEAR and length > 0.9
        search.radius *= growth(length, share) * (_LEAP if is_linear else 1)
    elif is_measured:
        search.radius *= length * (0.5 if reached < _WILD * cost else 0.25)
    else:
        search.radius *= max(min(length, 1.0), 0.5)
    if trial.residuals is not None and reached < _WILD**2 * cost:
        search.seen = search.seen.after(search.jacobian, trial.x[axes], trial.residuals)
    search.here, search.has_failed = trial if reached < cost else search.here, not reached < cost

    search.stumbles += is_measured and share < _FAIR and move.expected < _SMALL_GAIN * cost
    is_exact = search.noise is not None and not search.noise.level
    is_suspect = is_exact and search.stumbles >= _MOST_STUMBLES * 3**search.looks
    if is_suspect and (yield from find_jumps(search, context)):
        search.seen, search.metric, search.is_careful = None, None, search.rows is None
    is_cheap = context.fitting.jacobian is not None or context.width >= 2 + len(axes)
    is_ending = search.is_careful or (
        move.expected < _LAST_GAIN * cost and move.solution.is_interior
    )
    must_measure = is_cheap or is_ending or search.here.constraints is not None
    if (must_measure and reached < cost) or (share < POOR and not is_measured):
        search.seen = None


def _off_a_plateau(search: GaussNewton, context: Context) -> Step[GaussNewton | None]:
    """If rounding has hidden every change in most of the cost, the start may be far too small."""
    assert search.jacobian is not None and search.noise is not None
    x, score, residuals, _ = search.here
    stuck = search.fitted()[~search.jacobian.slopes.any(axis=0)]
    is_rounded = search.noise.level > 0 or len(stuck) == len(search.fitted())
    is_most = residuals is not None and 2 * norm(stuck) > norm(residuals) > 0
    if not (is_rounded and is_most and score.value > search.first_cost / 2):
        return None
    axes, sizes = np.tile(context.continuous, 2), search.sizes(context, least=1.0)
    for factor in _FAR:
        trial = Sample.best_of((yield probe_points(x, axes, factor * np.append(sizes, -sizes))))
        if trial.score < score:
            return GaussNewton(trial, np.maximum(sizes, abs(trial.x - x)[context.continuous]))
    return None


def checked(state: GaussNewton, context: Context) -> Step[GaussNewton]:
    """A search that has converged, taken up again if its Jacobian or its end is in doubt."""
    search, jacobian = dataclasses.replace(state, is_careful=True), state.jacobian
    if jacobian is None or search.noise is None or search.probes is None:
        return search
    if (moved := (yield from _off_a_plateau(search, context))) is not None:
        return moved
    if search.has_failed and not search.noise.level:
        model = Model.of(jacobian.slopes, jacobian.errors, search.fitted(), context.fitting.loss)
        search.radius, site = math.inf, search.scales(context).site
        step = _solve(search, model, site, site.constraints).step
        is_unspent = model.gain(step) > _UNSPENT * search.here.score.value
        if is_unspent and (yield from find_jumps(search, context)):
            return search.restarted()
    if not (search.noise.level or jacobians.is_doubtful(jacobian)):
        return search
    if not search.has_jumps:
        yield from measure_noise(search, context)
    return search.restarted()


def _become_feasible(search: GaussNewton, context: Context) -> Step[GaussNewton]:
    """The shortest step into the linearised constraints, or as far towards them as helps."""
    x, score, _, values = search.here
    if values is None or score.violation == math.inf:
        return dataclasses.replace(search, status=-1)
    axes, sizes = context.continuous, search.sizes(context, least=1.0)
    linear = Linearised.of((yield from constraint_slopes(search, context, 1e-5)) * sizes)
    distances, box = linear.distances(values), (context.lower - x, context.upper - x)
    room = linear.room(values, 0.01 * distances.max() + 1e-7)
    box = box[0][axes] / sizes, box[1][axes] / sizes
    if (solved := constrained_step(0 * sizes, linear.normals, room, box=box)) is None:
        step = np.linalg.lstsq(linear.normals[distances > 0], -distances[distances > 0], 1e-6)[0]
    else:
        step = solved[0]
    for length in (1.0, 0.3, 0.05, 0.005):
        point = x.copy()
        point[axes] += length * step * sizes
        if (trial := Sample.best_of((yield point[None]))).score < score:
            is_slow = trial.score.violation > 0.9 * score.violation
            search.here, search.idle = trial, (search.idle + 1) * is_slow
            search.status = -(search.idle >= _MOST_IDLE)
            return search
    return dataclasses.replace(search, status=-1)
