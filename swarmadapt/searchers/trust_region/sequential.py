"""The steps of a trust region that has one evaluation at a time."""

import math

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Results
from swarmadapt.models.sample_set import COVERED, SampleSet, failure_mark, shape_for
from swarmadapt.models.subproblem import best_point
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.trust_region.region import (
    ALL_OF_IT,
    CARRIED,
    FIRST_RADIUS,
    LARGEST_RADIUS,
    POOR,
    SHRINK,
    ModelStep,
    Region,
    growth,
    star,
)

# Budgets are in evaluations a variable.
_WHOLE_QUADRATIC = 14  # variables; in more, a fit holds too few points to find the last digits
_OPENING = 10  # after which differences take over in a longer run
_CONSTRAINED_OPENING = 12  # the same under constraints, where a step costs far more time
_LEAST_FEASIBLE = 0.1  # of recent points; with fewer, as under equalities, it has no values to fit

_EXACT = 0.02  # the error in a predicted gain, within which the whole Hessian is carried
_WIDE_PART = 0.5  # of the opening, in which the region stays wide enough to span ripples
_NARROWING = 0.5  # of the first radius, by the end of that part
_ELSEWHERE = 10.0  # radii beyond which another member's best point begins a new search
_SHAPE_RATE = 0.3


def ask(region: Region, context: Context) -> Points | None:
    """One step, or a point that makes the next model better, or none and a smaller region."""
    if region.planned is None:
        best, score, *_ = context.leaders
        if region.x is None:
            region.start(best, score, FIRST_RADIUS, context)
        elif (
            score < region.score and (gap := math.dist(best, region.x)) > _ELSEWHERE * region.radius
        ):
            region.start(best, score, min(gap / 2, FIRST_RADIUS), context)
        elif score < region.score:
            region.x, region.score = best, score
        _plan(region, context)
    points, region.planned = region.planned, None
    return points


def _plan(region: Region, context: Context) -> None:
    samples = None if region.idle > 20 + 3 * len(region.shape) else region.sample_set(context)
    if samples is None:
        return region.finish(context)
    region.idle, region.step, region.refined = region.idle + 1, None, region.score
    is_bare = not region.hessian.any() and len(samples.offsets) <= 2 * len(samples.axes)
    if is_bare and region.idle == 1 and len(directions := samples.unexplored(False)):
        x, shape, _ = samples.ellipsoid
        region.planned = region.along(samples.axes, star(x, directions @ shape))
    elif (step := _best_step(region, samples, context)).expected > 0 and step.length > 1e-3:
        region.step, region.planned = step, region.along(step.axes, step.point[None])
    else:
        _after_a_poor_step(region, step, context)
    return None


def tell(region: Region, results: Results, context: Context) -> None:
    step, region.step, found = region.step, None, results.score(0)
    if region.score < region.refined:
        region.idle, region.refined = 0, region.score
    if step is None:  # a point for the model's sake
        if region.reach < COVERED or (region.reach < math.inf and found.value == math.inf):
            region.radius *= SHRINK
        region.reach = math.inf
        return _end_iteration(region, context)
    before, length = step.before, step.length
    gained = before.violation - region.score.violation or before.value - region.score.value
    share = gained / step.expected
    region.carried = 1.0 if abs(share - 1) < _EXACT else CARRIED
    if (
        found == WORST or failure_mark(before.value) <= found.value < math.inf
    ):  # no model tells where the objective fails
        region.radius *= min(length, 1) * SHRINK
    elif 0 < _adapt_margin(region, step, results) < 0.1 * length and region.idle <= 1:
        pass  # the next fit corrects the step
    elif share > POOR:
        region.radius = min(region.radius * growth(length, share), LARGEST_RADIUS)
    else:
        return _after_a_poor_step(region, step, context)
    return _end_iteration(region, context)


def _adapt_margin(region: Region, step: ModelStep, results: Results) -> float:
    """Gives how far outside the constraints a step from a feasible point ended, in radii."""
    if step.constraints is None or results.constraints is None or step.before.violation > 0:
        return 0.0
    slopes = np.sqrt((step.constraints.model.gradient**2).sum(axis=1))
    outside = float(np.nanmax(results.constraints[0] / slopes, initial=0.0))
    region.margin = min(region.margin + outside, 0.2) if outside else 0.3 * region.margin
    return outside


def _after_a_poor_step(region: Region, step: ModelStep, context: Context) -> None:
    """Early in a run the region is sampled and not shrunk, to show the trend under ripples."""
    (x, shape, _), opening = step.ellipsoid, min(context.budget, ALL_OF_IT * context.dim)
    part = (context.nfev + context.known) / (_WIDE_PART * opening)
    if step.unexplored is not None:
        region.reach, point = _farthest(step.unexplored, step)
        region.planned = region.along(step.axes, point[None])
    elif part < 1 and region.radius < FIRST_RADIUS * _NARROWING**part and step.constraints is None:
        aside = context.rng.standard_normal(len(step.z))
        point = (x + (aside / math.sqrt(aside @ aside) + step.z / 2) @ shape).clip(0, 1)
        if context.dim == 1:  # a line has only two such points, so halve its widest gap
            seen = np.sort(np.r_[0, context.recent().points[:, 0], 1])
            widest = np.diff(seen).argmax()
            point = seen[widest : widest + 2].mean(keepdims=True)
        region.idle, region.planned = 1, region.along(step.axes, point[None])
    else:
        region.radius *= SHRINK if step.length > 0.1 else 0.2
        _end_iteration(region, context)


def _end_iteration(region: Region, context: Context) -> None:
    dim, window = len(region.shape), 3 * len(region.shape) + 6
    is_blind = context.constrained and not context.values_everywhere and region.spent > 2 * window
    is_blind = is_blind and (context.recent().violations[-window:] == 0).mean() < _LEAST_FEASIBLE
    keeps_on = context.budget <= ALL_OF_IT * context.dim and dim <= _WHOLE_QUADRATIC
    opening = _CONSTRAINED_OPENING if context.constrained else _OPENING
    if is_blind or (not keeps_on and region.spent > opening * dim):
        region.finish(context)
    context.end_iteration()


def _best_step(region: Region, samples: SampleSet, context: Context) -> ModelStep:
    """Fit the models, and give the region their shape."""
    shape, block = samples.ellipsoid.shape, np.ix_(samples.moving, samples.moving)
    fit = samples.objective(region.carried * shape @ region.hessian[block] @ shape)
    _reshape(region, block, samples.inverse @ fit.hessian @ samples.inverse)
    context.learn(trust=fit.trust())
    return region.step_on(samples, fit.gradient, fit.hessian, 1.0)


def _reshape(region: Region, block: tuple[np.ndarray, ...], hessian: Floats) -> None:
    region.hessian = region.hessian.copy()
    region.hessian[block] = hessian
    if (wanted := shape_for(hessian)) is not None:
        mixed = (1 - _SHAPE_RATE) * region.shape[block] + _SHAPE_RATE * wanted
        region.shape = np.diag(region.shape.diagonal())
        region.shape[block] = mixed / np.exp(np.linalg.slogdet(mixed)[1] / len(mixed))


def _farthest(direction: Point, step: ModelStep) -> tuple[float, Point]:
    """How far bounds and constraints let a point go along ``direction`` or against it."""
    flat, options = np.zeros((len(direction),) * 2), []
    for slope in (-direction, direction):
        point = best_point(slope, flat, step.constraints, step.ellipsoid)
        options.append((float(abs((point - step.ellipsoid.x) @ step.inverse @ direction)), point))
        if options[-1][0] > 0.9:
            break
    return max(options, key=lambda option: option[0])
