"""Sequential quadratic programming that needs the objective at feasible points only.

An infeasible start is first brought inside by Gauss-Newton steps. After that every step is
projected back before it is judged, and gradients are taken a hair inside the boundary.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Results
from swarmadapt.core.stored import stored
from swarmadapt.models.linearized import Linearised, constrained_step
from swarmadapt.models.noise import Noise
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local.differences import measure, probe_points
from swarmadapt.searchers.protocol import Context

_DENSE_LIMIT = 150  # variables; above it the Hessian is a multiple of the identity
_STEP = 3e-8
_FIRST_REACH = 0.6  # of the cube: the first step's length, if no constraint is in its way
_LONGEST_STEP = 0.02  # of a difference, however rough the objective
_CORRECTIONS = 6
_LENGTHS = ((1.0, 0.35), (0.1, 0.02), (3e-3, 2e-4))  # of a step, two a batch


@stored("sqp-sample/1")
class Sample(NamedTuple):
    x: Point
    score: Score
    constraints: Floats


@stored("sqp/1")
class Sqp(NamedTuple):
    here: Sample
    jacobian: Floats | None = None
    hessian: Floats | None = None  # of the Lagrangian
    # The last step, and the gradient, the Jacobian and the multipliers before it.
    previous: tuple[Point, Point, Floats, Floats] | None = None
    failures: int = 0
    gain: float = math.inf
    done: bool = False
    noise: Noise | None = None  # None until it is measured


def _constraints(batch: Results) -> Floats:
    return batch.violations[:, None] if batch.constraints is None else batch.constraints


def sample(batch: Results, row: int) -> Sample:
    return Sample(batch.points[row], batch.score(row), _constraints(batch)[row])


def _moved(x: Point, axes: Rows, step: Point) -> Point:
    moved = x.copy()
    moved[axes] += step
    return moved


def _inward(
    x: Point, axes: Rows, values: Floats, model: Linearised, margin: Floats | float
) -> Point | None:
    """``x`` projected to ``margin`` inside the constraints, or as far inside as there is room."""
    for share in (1.0, 0.01, 0.0):
        solved = constrained_step(x[axes], model.normals, model.room(values, share * margin))
        if solved is not None:
            return _moved(x, axes, solved[0])
    return None


def _differences(base: Point, axes: Rows, sizes: Floats) -> Step[tuple[Point, Floats]]:
    """Forward differences. A probe that fails is tried again a little nearer."""
    steps = np.where(base[axes] + sizes > 1, -sizes, sizes)
    batch = yield np.concatenate([probe_points(base, axes, steps), base[None]])
    outputs = np.column_stack([batch.values, _constraints(batch)])
    failed = np.flatnonzero(batch.violations[:-1] == math.inf)
    if len(failed) and batch.score(-1) != WORST:
        steps[failed] *= 0.8
        again = yield probe_points(base, axes[failed], steps[failed])
        outputs[failed] = np.column_stack([again.values, _constraints(again)])
    slopes = (outputs[:-1] - outputs[-1]).T / steps
    return slopes[0], np.where(np.isfinite(slopes[1:]), slopes[1:], 0.0)


def _derivatives(
    state: Sqp, context: Context, axes: Rows, size: float
) -> Step[tuple[Point, Floats]]:
    """The gradient and the Jacobian. Probes that fall outside are taken again from further in."""
    here, jacobian, least = state.here, state.jacobian, 4 * context.resolution[axes]
    for attempt in range(3):
        base, sizes = None, np.minimum(np.maximum(size / 5**attempt, least), 0.25)
        is_blind = here.score.violation == 0 and not context.values_everywhere
        if jacobian is not None and is_blind:
            model = Linearised.of(jacobian)
            margin = 3 * abs(model.normals * sizes).max(axis=1)
            base = _inward(here.x, axes, here.constraints, model, margin)
        if base is None:
            base = here.x if not attempt else _moved(here.x, axes, sizes * (0.5 - here.x[axes]))
        gradient, found = yield from _differences(base, axes, sizes)
        jacobian = found if found.any() or jacobian is None else jacobian
        if np.isfinite(gradient).all() or (here.score.violation > 0 and found.any()):
            break
    assert jacobian is not None
    return np.where(np.isfinite(gradient), gradient, 0.0), jacobian


def _projected(points: Points, axes: Rows, model: Linearised, to_beat: Score) -> Step[Sample]:
    """Score the points, correcting infeasible ones while that helps, and give the best."""
    best: Sample | None = None
    before = np.full(len(points), math.inf)
    for _ in range(_CORRECTIONS + 1):
        batch = yield points
        found = sample(batch, int(batch.scores.argmin()))
        best = found if best is None or found.score < best.score else best
        corrected, remaining = [], []
        for x, values, was in zip(batch.points, _constraints(batch), before, strict=True):
            distances = model.distances(values)
            outside = distances.max(initial=0.0)
            if outside <= 0 and np.isfinite(values).all() and best.score < to_beat:
                break  # the points come longest step first, and a shorter one is not needed
            if 0 < outside < 0.7 * was:
                margin = np.where(distances > -outside, 0.1 * outside + 1e-15, 0.0)
                if (moved := _inward(x, axes, values, model, margin)) is not None:
                    corrected.append(moved)
                    remaining.append(outside)
        if not corrected:
            break
        points, before = np.array(corrected), np.array(remaining)
    assert best is not None
    return best


def _search(here: Sample, axes: Rows, step: Point, model: Linearised) -> Step[Sample]:
    for lengths in _LENGTHS:
        points = np.array([_moved(here.x, axes, length * step) for length in lengths])
        found = yield from _projected(points, axes, model, here.score)
        if found.score < here.score:
            return found
    return here


def _restore(state: Sqp, axes: Rows, model: Linearised) -> Step[Sqp]:
    here = state.here
    distances = model.distances(here.constraints)
    outside = distances.max(initial=0.0)
    target = _inward(here.x, axes, here.constraints, model, 0.01 * outside + 1e-15)
    if target is None:  # the linear constraints contradict each other: least squares instead
        broken = distances > 0
        step = np.linalg.lstsq(model.normals[broken], -distances[broken], rcond=1e-6)[0]
    else:
        step = (target - here.x)[axes]
    if not step.any():
        return state._replace(done=True)
    found = yield from _search(here, axes, step / max(1.0, abs(step).max()), model)
    if found.score.violation == 0 and state.noise is not None and not state.noise.value:
        state = state._replace(noise=None)  # the objective's own could not be measured outside
    failures = state.failures + 1 if found.score.violation > 0.9 * here.score.violation else 0
    return state._replace(here=found, failures=failures, done=failures >= 3 or found is here)


def _learn(state: Sqp, gradient: Point, jacobian: Floats) -> Floats:
    """Powell's damped BFGS, which keeps the Hessian positive definite."""
    dim = len(gradient)
    if state.hessian is None:
        scale = math.sqrt(gradient @ gradient) / _FIRST_REACH
        return scale * np.eye(dim) if dim <= _DENSE_LIMIT else np.array(scale)
    if state.previous is None:
        return state.hessian
    step, old_gradient, old_jacobian, multipliers = state.previous
    change = gradient - old_gradient + multipliers @ (jacobian - old_jacobian)
    image = state.hessian @ step if state.hessian.ndim else state.hessian * step
    expected, curvature = step @ image, step @ change
    if curvature < 0.2 * expected:
        share = 0.8 * expected / (expected - curvature)
        change = share * change + (1 - share) * image
        curvature = step @ change
    if not state.hessian.ndim:
        return np.array(curvature / (step @ step))
    return state.hessian + np.outer(change, change / curvature) - np.outer(image, image / expected)


def _quadratic_step(
    here: Sample, axes: Rows, gradient: Point, hessian: Floats, model: Linearised
) -> tuple[Point, Floats] | None:
    if not (np.isfinite(hessian).all() and hessian.max() > 0):
        return None
    room = model.room(here.constraints, 1e-14)
    if not hessian.ndim:
        solved = constrained_step(here.x[axes], model.normals, room, -gradient / hessian)
        return solved and (solved[0], hessian * solved[1] / model.norms)
    curvatures, directions = np.linalg.eigh(hessian)
    # The floor keeps the unconstrained step short enough to be projected accurately.
    floor = max(1e-12 * curvatures[-1], 1e-3 * math.sqrt(gradient @ gradient))
    root = directions / np.sqrt(np.maximum(curvatures, floor))
    solved = constrained_step(here.x[axes], model.normals, room, -root @ (gradient @ root), root)
    return solved and (solved[0], solved[1] / model.norms)


def iterate(state: Sqp, context: Context) -> Step[Sqp]:
    """One set of derivatives and one projected line search."""
    axes, here = context.continuous, state.here
    if here.score == WORST:
        return state._replace(done=True)
    noise = state.noise
    if noise is None or (noise.step and state.failures == 1):
        noise = yield from measure(here.x, context, noise)
    state, size = state._replace(noise=noise), min(max(_STEP, noise.step), _LONGEST_STEP)
    gradient, jacobian = yield from _derivatives(state, context, axes, size)
    model = Linearised.of(jacobian)
    if here.score.violation > 0:
        return (yield from _restore(state._replace(jacobian=jacobian), axes, model))

    hessian = _learn(state, gradient, jacobian)
    solved = _quadratic_step(here, axes, gradient, hessian, model)
    rounding = 1e-13 * abs(here.score.value)
    found = here
    if solved is not None and -(gradient @ solved[0]) > rounding:
        found = yield from _search(here, axes, solved[0], model)
    gained = here.score.value - found.score.value
    gain = gained if state.gain == math.inf else 0.7 * state.gain + 0.3 * gained
    if solved is not None and gained > rounding:
        previous = ((found.x - here.x)[axes], gradient, jacobian, solved[1])
        return Sqp(found, jacobian, hessian, previous, state.failures, gain, False, noise)
    done = state.hessian is None or state.failures >= 2
    return Sqp(found, jacobian, None, None, state.failures + 1, gain, done, noise)
