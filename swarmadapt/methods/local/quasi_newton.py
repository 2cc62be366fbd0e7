"""Finite-difference BFGS in the unit cube, asking for its points in batches.

SciPy's L-BFGS-B calls the objective itself, one point at a time, so it could be neither driven by
ask and tell nor saved half way.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Rows
from swarmadapt.methods.local.probes import continuous, probe_points
from swarmadapt.methods.run import Run, Step

_DENSE_LIMIT = 100  # variables; above it only the latest pairs are kept
_PAIRS = 12
_EPSILON = float(np.finfo(float).eps)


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


def _gradient(state: Bfgs, run: Run, axes: Rows) -> Step[tuple[Point, Point]]:
    """The gradient, and the curvature that both sizes its steps and removes their bias."""
    at, noise = state.x[axes], _EPSILON * abs(state.value)
    if state.curvature is None:
        steps = np.full(len(axes), 1e-5)
    else:
        # The step at which curvature moves the value well clear of its rounding.
        floor = noise + 1e-13 * min(state.gain, abs(state.value))
        steps = np.sqrt((1e3 if state.central else 20) * floor / (state.curvature + 1e-300))
        steps = np.clip(steps, 1e-11 * at + 1e-16, 1e-5)
    steps = np.minimum(np.maximum(steps, 4 * run.resolution[axes]), 0.25)
    ahead = np.where(at + 2 * steps > 1, -steps, steps)
    ahead = (at + ahead) - at

    if not state.central and state.curvature is not None:
        batch = yield probe_points(state.x, axes, ahead)
        slopes = (batch.scores.imag - state.value) / ahead - state.curvature * ahead / 2
        return np.where(np.isfinite(slopes), slopes, 0.0), state.curvature

    behind = np.where((at - ahead < 0) | (at - ahead > 1), 2 * ahead, -ahead)
    behind = (at + behind) - at
    batch = yield probe_points(state.x, np.tile(axes, 2), np.concatenate([ahead, behind]))
    first, second = (batch.scores.imag.reshape(2, -1) - state.value) / [ahead, behind]
    curvature = 2 * (first - second) / (ahead - behind)
    slopes = first - curvature * ahead / 2
    # Beside an undefined region, use the side that exists unless it leads into that region.
    one_sided = np.where(np.isfinite(first), first, second)
    blocked = np.where(np.isfinite(first), behind, ahead) * one_sided < 0
    slopes = np.where(np.isfinite(slopes), slopes, np.where(blocked, 0.0, one_sided))
    return (
        np.where(np.isfinite(slopes), slopes, 0.0),
        np.where(np.isfinite(curvature), abs(curvature), 0.0),
    )


def _first_inverse(gradient: Point, curvature: Point) -> Floats:
    """Newton's step along each axis, but never further than the cube is wide."""
    scale = np.maximum(curvature, abs(gradient))
    diagonal = 1 / np.where(scale > 0, scale, max(scale.max(), 1e-300))
    return np.diag(diagonal) if len(diagonal) <= _DENSE_LIMIT else diagonal


def _learn(state: Bfgs, gradient: Point, curvature: Point) -> Bfgs:
    state = state._replace(curvature=curvature)
    if state.inverse is None:
        return state._replace(inverse=_first_inverse(gradient, curvature), pairs=(), fresh=True)
    if state.previous is None:
        return state
    step, change = state.previous[0], gradient - state.previous[1]
    bend = step @ change
    if not bend > 0:
        return state
    if state.inverse.ndim == 1:
        scale = bend / (change @ (state.inverse * change))
        pairs = (*state.pairs[1 - _PAIRS :], (step, change))
        return state._replace(inverse=scale * state.inverse, pairs=pairs)
    # BFGS soon shrinks an inverse that is too large but is slow to enlarge one that is too
    # small, so the first is taken generously and any that proves small is scaled up outright.
    image = state.inverse @ change
    growth = 1e3 if state.fresh else 1.0
    growth *= min(max(float(bend / (growth * (change @ image))), 1.0) ** 1.5, 100.0)
    inverse, image = growth * state.inverse, growth * image
    cross = np.outer(step, ((1 + change @ image / bend) / 2 * step - image) / bend)
    return state._replace(inverse=inverse + cross + cross.T, fresh=False)


def _direction(state: Bfgs, gradient: Point, at: Point) -> Point:
    assert state.inverse is not None
    held = ((at <= 0) & (gradient > 0)) | ((at >= 1) & (gradient < 0))
    pull = np.where(held, 0.0, gradient)
    if state.inverse.ndim == 2:
        direction = state.inverse @ pull
        if held.any():  # the inverse of the free block is a Schur complement
            block = state.inverse[np.ix_(held, held)]
            if np.isfinite(block).all() and np.isfinite(direction).all():
                direction -= state.inverse[:, held] @ np.linalg.lstsq(block, direction[held])[0]
        return np.where(held, 0.0, -direction)
    pairs = [(np.where(held, 0.0, s), np.where(held, 0.0, y)) for s, y in state.pairs]
    pairs = [(s, y) for s, y in pairs if s @ y > 0]
    shares = []
    for step, change in reversed(pairs):
        shares.append(step @ pull / (step @ change))
        pull = pull - shares[-1] * change
    direction = state.inverse * pull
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
    bend = ((fc - fb) / (c - b) - first) / (c - a)
    if not math.isfinite(bend):
        return None
    guess = min((a + b) / 2 - first / (2 * bend), 10 * length) if bend > 0 else 4 * length
    if bend > 0 and bend * (guess - length) ** 2 < 0.25 * (tried[0][1] - value):
        return None
    return guess, 2 * guess if guess > c else (guess + length) / 2


def _line_search(
    state: Bfgs, run: Run, axes: Rows, direction: Point, slope: float
) -> Step[tuple[Point, float]]:
    """Two points at a time: as cheap as one beside a gradient, and a second worker has work."""
    reach = min(1.0, 0.5 / abs(direction).max())
    if state.gain > 0:
        reach = min(reach, 4 * state.gain / -slope)
    lengths: tuple[float, float] | None = (reach, 0.5 * reach)
    tried = {0.0: state.value}
    x, value = state.x, state.value
    for _ in range(5):
        if lengths is None or any(length in tried for length in lengths):
            break
        points = np.array([state.x, state.x])
        points[:, axes] += np.outer(lengths, direction)
        batch = yield points
        values = batch.scores.imag
        tried.update(zip(lengths, values.tolist(), strict=True))
        if values.min() < value:
            x, value = batch.points[values.argmin()], float(values.min())
        lengths = _next_lengths(sorted(tried.items()), slope)
    return x, value


def iterate(state: Bfgs, run: Run) -> Step[Bfgs]:
    """One gradient and one line search."""
    axes = continuous(run)
    gradient, curvature = yield from _gradient(state, run, axes)
    state = _learn(state, gradient, curvature)
    direction = _direction(state, gradient, state.x[axes])
    slope = float(gradient @ direction)
    x, value = state.x, state.value
    if -math.inf < slope < 0:
        x, value = yield from _line_search(state, run, axes, direction, slope)

    gained = state.value - value
    step = (x - state.x)[axes]
    mean_gain = gained if state.gain == math.inf else 0.7 * state.gain + 0.3 * gained
    if (
        gained > (1e-12 if state.failures else 8 * _EPSILON) * abs(value)
        and abs(step).max() > 1e-15
    ):
        return state._replace(
            x=x,
            value=value,
            previous=(step, gradient),
            central=state.central and state.failures > 0,
            gain=mean_gain,
            failures=min(state.failures, 1),
        )
    # Try once with a better gradient, and once more with a fresh Hessian.
    converged = state.central and not -slope > 100 * _EPSILON * abs(value)
    return state._replace(
        x=x,
        value=value,
        previous=None,
        inverse=state.inverse if state.failures == 0 or converged else None,
        central=True,
        failures=state.failures + 1,
        gain=mean_gain,
        done=state.failures >= 2 or converged,
    )
