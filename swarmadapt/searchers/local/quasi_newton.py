"""Finite-difference BFGS in the unit cube, asking for its points in batches.

SciPy's L-BFGS-B calls the objective itself, one point at a time, so it could be neither driven by
ask and tell nor saved half way.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.core.stored import stored
from swarmadapt.models.noise import EPSILON, Noise
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local import differences
from swarmadapt.searchers.local.differences import Site, measure
from swarmadapt.searchers.protocol import Context

_DENSE_LIMIT = 100  # variables; above it only the latest pairs are kept
_PAIRS = 12
_HESSIAN_LIMIT = 40  # variables; a whole Hessian costs half as many gradients
_GENEROUS = 1e3  # the factor on the first inverse
_ROUGH_GENEROUS = 30.0  # less, since the inverse then sizes the differences too
_ON_BOUND = 1e-9
_SKEWED = 100.0  # times the error that rounding would cause in a valley along the axes
_SWAMPED = 1e-5  # of a step's gain; it is small because curvature is known only roughly


@stored("bfgs/1")
class Bfgs(NamedTuple):
    x: Point
    value: float
    curvature: Point | None = None  # second derivatives along the continuous axes
    inverse: Floats | None = None  # the inverse Hessian, or the diagonal that the pairs correct
    pairs: tuple[tuple[Point, Point], ...] = ()
    previous: tuple[Point, Point] | None = None  # the last step, and the gradient before it
    central: bool = True  # whether the next gradient takes both sides
    fresh: bool = True  # whether the inverse has yet to learn from a step
    failures: int = 0
    gain: float = math.inf  # a running mean of what an iteration gains
    done: bool = False
    noise: Noise | None = None  # None until it is measured
    stride: float = math.inf  # of the last step that gained


def _principal_axes(inverse: Floats, at: Point) -> tuple[Points, Floats, Mask]:
    """The axes of the curvature, and its inverse along them; a held variable keeps its axis."""
    held = np.minimum(at, 1 - at) < _ON_BOUND
    if not held.any():
        softness, axes = np.linalg.eigh(inverse)
        return axes.T, softness, held
    free, across = np.ix_(~held, ~held), inverse[np.ix_(held, ~held)]
    block = inverse[free] - across.T @ np.linalg.lstsq(inverse[np.ix_(held, held)], across)[0]
    directions, softness = np.eye(len(at)), inverse.diagonal().copy()
    softness[~held], axes = np.linalg.eigh(block)
    directions[free] = axes.T
    return directions, softness, held


def _needs_own_axes(state: Bfgs, inverse: Floats, noise: Noise) -> bool:
    """Whether differences along the variables would let a steep direction swamp a gentle one.

    Near the bottom of a narrow, slanting valley, the rounding of doubles is noise enough for that.
    """
    if not noise.level:
        skew = 0.0 if state.curvature is None else state.curvature @ inverse.diagonal()
        if not (
            skew > _SKEWED * len(inverse) and noise.at(state.value) * skew > _SWAMPED * state.gain
        ):
            return False
    return bool(np.isfinite(inverse).all())


def _gradient(state: Bfgs, noise: Noise, context: Context, axes: Rows) -> Step[tuple[Bfgs, Point]]:
    """On a rough objective, a failure has the whole Hessian measured afresh."""
    site, level = Site(state.x, state.value, state.gain, axes), noise.at(state.value)
    inverse, central = state.inverse, state.central
    if inverse is not None and inverse.ndim == 2 and _needs_own_axes(state, inverse, noise):
        directions, softness, held = _principal_axes(inverse, state.x[axes])
        curvatures = 1 / np.maximum(softness, 1e-15 * softness.max())
        if not (noise.level and state.failures and len(axes) <= _HESSIAN_LIMIT):
            return state, (
                yield from differences.rough(site, directions, curvatures, central, level)
            )[0]
        coupled = np.flatnonzero(~held)
        gradient, inverse = yield from differences.whole(
            site, directions, curvatures, coupled, level
        )
        return state._replace(inverse=inverse, fresh=False), gradient
    if noise.level:
        gradient, curvature = yield from differences.rough(
            site, None, state.curvature, central, level
        )
    else:
        gradient, curvature = yield from differences.exact(site, state.curvature, central, context)
    return state if curvature is None else state._replace(curvature=curvature), gradient


def _first_inverse(gradient: Point, curvature: Point) -> Floats:
    """Newton's step along each axis, but never further than the cube is wide."""
    scale = np.maximum(curvature, abs(gradient))
    diagonal = 1 / np.where(scale > 0, scale, max(scale.max(), 1e-300))
    return np.diag(diagonal) if len(diagonal) <= _DENSE_LIMIT else diagonal


def _learn(state: Bfgs, gradient: Point, is_rough: bool) -> Bfgs:
    if state.inverse is None:
        assert state.curvature is not None
        inverse = _first_inverse(gradient, state.curvature)
        return state._replace(inverse=inverse, pairs=(), fresh=True)
    if state.previous is None:
        return state
    step, change = state.previous[0], gradient - state.previous[1]
    curvature = step @ change
    if not curvature > 0:
        return state
    if state.inverse.ndim == 1:
        scale = curvature / (change @ (state.inverse * change))
        pairs = (*state.pairs[1 - _PAIRS :], (step, change))
        return state._replace(inverse=scale * state.inverse, pairs=pairs)
    # BFGS soon shrinks an inverse that is too large but is slow to enlarge one that is too
    # small, so the first is taken generously and any that proves small is scaled up outright.
    image = state.inverse @ change
    growth = (_ROUGH_GENEROUS if is_rough else _GENEROUS) if state.fresh else 1.0
    growth *= min(max(float(curvature / (growth * (change @ image))), 1.0) ** 1.5, 100.0)
    inverse, image = growth * state.inverse, growth * image
    cross = np.outer(step, ((1 + change @ image / curvature) / 2 * step - image) / curvature)
    return state._replace(inverse=inverse + cross + cross.T, fresh=False)


def _direction(state: Bfgs, gradient: Point, at: Point) -> Point:
    assert state.inverse is not None
    held = ((at <= 0) & (gradient > 0)) | ((at >= 1) & (gradient < 0))
    if state.inverse.ndim == 2 and not np.count_nonzero(held):
        return -(state.inverse @ gradient)
    slope = np.where(held, 0.0, gradient)
    if state.inverse.ndim == 2:  # the inverse of the free block is a Schur complement
        direction, block = state.inverse @ slope, state.inverse[np.ix_(held, held)]
        if np.isfinite(block).all() and np.isfinite(direction).all():
            direction -= state.inverse[:, held] @ np.linalg.lstsq(block, direction[held])[0]
        return np.where(held, 0.0, -direction)
    pairs = [(np.where(held, 0.0, s), np.where(held, 0.0, y)) for s, y in state.pairs]
    pairs = [(s, y) for s, y in pairs if s @ y > 0]
    shares = []
    for step, change in reversed(pairs):
        shares.append(step @ slope / (step @ change))
        slope = slope - shares[-1] * change
    direction = state.inverse * slope
    for (step, change), share in zip(pairs, reversed(shares), strict=True):
        direction = direction + (share - change @ direction / (step @ change)) * step
    return -direction


def _next_lengths(tried: list[tuple[float, float]], slope: float) -> tuple[float, float] | None:
    """Two more step lengths, from the sorted (length, value) pairs; None if the best will do."""
    best = min(range(len(tried)), key=lambda i: tried[i][1])
    length, value = tried[best]
    if best == 0:
        nearest, rise = tried[1][0], tried[1][1] - value
        guess = -slope * nearest**2 / (2 * (rise - slope * nearest))
        guess = min(max(guess, 0.01 * nearest), 0.5 * nearest) if guess > 0 else 0.1 * nearest
        return guess, 0.3 * guess
    left = best - 1 if best < len(tried) - 1 else best - 2
    (a, fa), (b, fb), (c, fc) = tried[left : left + 3]
    first = (fb - fa) / (b - a)
    curvature = ((fc - fb) / (c - b) - first) / (c - a)
    if not math.isfinite(curvature):
        return None
    guess = min((a + b) / 2 - first / (2 * curvature), 10 * length) if curvature > 0 else 4 * length
    if curvature > 0 and curvature * (guess - length) ** 2 < 0.25 * (tried[0][1] - value):
        return None
    return guess, 2 * guess if guess > c else (guess + length) / 2


def _line_search(
    state: Bfgs, context: Context, axes: Rows, direction: Point, slope: float
) -> Step[tuple[Point, float]]:
    """Two points at a time: as cheap as one beside a gradient, and a second worker has work."""
    reach = min(1.0, 0.5 / abs(direction).max())
    if state.gain > 0:
        reach = min(reach, 4 * state.gain / -slope)
    lengths: tuple[float, float] | None = (reach, 0.5 * reach)
    tried = {0.0: state.value}
    x, value = state.x, state.value
    moved = axes if len(axes) < len(x) else slice(None)  # which is several times faster
    for _ in range(5):
        if lengths is None or any(length in tried for length in lengths):
            break
        points = np.array([state.x, state.x])
        points[:, moved] += np.multiply.outer(lengths, direction)
        batch = yield points
        values = batch.values.tolist()
        tried.update(zip(lengths, values, strict=True))
        if (least := min(values)) < value:
            x, value = batch.points[values.index(least)], least
        lengths = _next_lengths(sorted(tried.items()), slope)
    return x, value


def iterate(state: Bfgs, context: Context) -> Step[Bfgs]:
    """One gradient and one line search."""
    noise, axes, failures = state.noise, context.continuous, state.failures
    if noise is None or noise.is_stale(state.value):
        noise = yield from measure(state.x, context, noise, state.stride)
    state, gradient = yield from _gradient(state, noise, context, axes)
    state = _learn(state, gradient, noise.level > 0)
    direction = _direction(state, gradient, state.x[axes])
    slope = float(gradient @ direction)
    x, value = state.x, state.value
    if -math.inf < slope < 0:
        x, value = yield from _line_search(state, context, axes, direction, slope)

    gained, step, level = state.value - value, (x - state.x)[axes], noise.at(value)
    gain = gained if state.gain == math.inf else 0.7 * state.gain + 0.3 * gained
    stride, renews = float(abs(step).max()), noise.level > 0 and len(axes) <= _HESSIAN_LIMIT
    if gained > max((1e-12 if failures else 8 * EPSILON) * abs(value), level) and stride > 1e-15:
        return state._replace(
            x=x,
            value=value,
            previous=(step, gradient),
            central=state.central and failures > 0,
            failures=0 if renews else min(failures, 1),
            gain=gain,
            noise=noise,
            stride=stride,
        )
    # Try once with a better gradient, and once more with a fresh Hessian.
    converged = state.central and not -slope > (1 if noise.level else 100) * level
    if failures and not converged and not noise.centre / 10 <= abs(value) <= 10 * noise.centre:
        noise = yield from measure(x, context, noise, state.stride)
        failures -= noise.at(value) > 10 * level  # the steps were too short to blame the search
    return state._replace(
        x=x,
        value=value,
        previous=None,
        inverse=state.inverse if failures == 0 or converged or renews else None,
        central=True,
        failures=failures + 1,
        gain=gain,
        done=failures >= 2 or converged,
        noise=noise,
    )
