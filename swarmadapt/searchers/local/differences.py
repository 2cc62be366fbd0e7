"""Finite differences, whose steps suit the objective's noise and curvature.

To measure the noise, a few points on a short line are fitted by a cubic, much as in Moré and Wild
(2011). Equal values show that the line is shorter than the objective's resolution.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Points, Rows
from swarmadapt.models.noise import EPSILON, FIRST_SPAN, Noise
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.protocol import Context


def probe_points(x: Point, axes: Rows, steps: Floats) -> Points:
    """Row i is ``x`` moved by ``steps[i]`` along ``axes[i]``."""
    points = x[None].repeat(len(axes), 0)
    points[np.arange(len(axes)), axes] += steps
    return points


# Uneven, so that the rounding errors of a straight line do not fall on one themselves.
_PLACES = np.array([0.0, 0.13, 0.29, 0.47, 0.61, 0.83, 1.0])
_LONGEST_SPAN = 0.1
_OF_STRIDE = 0.01  # of a search's last step; a longer line would take curvature for noise
_WIDER = 10.0
_ROUNDING = 1e4 * EPSILON  # relative errors that a long sum of doubles can reach


def _levels(places: Floats, columns: Floats) -> Floats:
    """Each column's noise; 0 where it is mere rounding of doubles, or too few values are known."""
    levels = np.zeros(columns.shape[1])
    for j, column in enumerate(columns.T):
        known = np.isfinite(column)
        if (count := int(np.count_nonzero(known))) >= 5:
            basis = np.linalg.qr(np.vander(places[known], min(count - 2, 4)))[0]
            rises = column[known] - column[known][0]
            level = math.hypot(*(rises - basis @ (rises @ basis))) / math.sqrt(
                count - basis.shape[1]
            )
            levels[j] = level * (level > _ROUNDING * abs(column[known]).max())
    return levels


def measure(
    x: Point, context: Context, before: Noise | None = None, stride: float = math.inf
) -> Step[Noise]:
    """The noise beside ``x``. An earlier measurement tells how it changes with the value."""
    axes, direction = context.continuous, np.zeros(context.dim)
    # Towards the middle, where there is room.
    direction[axes] = context.rng.uniform(0.5, 1, len(axes)) * np.where(x[axes] < 0.5, 1, -1)
    span = FIRST_SPAN if before is None else min(max(before.span, FIRST_SPAN), _OF_STRIDE * stride)
    span = max(span, min(100 * context.resolution[axes].max(), _LONGEST_SPAN))
    while True:
        batch = yield x + span * _PLACES[:, None] * direction
        values = batch.values
        ties = np.count_nonzero((values[1:] == values[:-1]) & (values[1:] < math.inf))
        if ties < 3 or span >= _LONGEST_SPAN:
            break
        # One point at a time, until the value changes within a small part of the line.
        while (span := min(_WIDER * span, _LONGEST_SPAN)) < _LONGEST_SPAN:
            if (yield x[None] + span / 2 * direction).values[0] != values[0]:
                break

    columns = values[:, None]
    if batch.constraints is not None:
        columns = np.column_stack([values, batch.constraints])
    levels = _levels(_PLACES, columns)
    # The slope stands in for the curvature, and the size for a slope that happens to vanish.
    finite = np.where(np.isfinite(columns), columns, np.nan)
    slopes = (np.fmax.reduce(finite) - np.fmin.reduce(finite)) / span
    steps = np.sqrt(levels / np.fmax(slopes, 1e-300))
    level, value, power = float(levels[0]), float(abs(np.nan_to_num(finite[:, 0])).mean()), 1.0
    if before is not None and min(level, value, before.level, before.value) > 0:
        fall = math.log(before.value) - math.log(value)
        lost = math.log(before.level) - math.log(level)
        power = min(max(lost / fall, 0.0), 1.0) if fall > 2 else before.power
    return Noise(
        level, value, abs(float(np.nan_to_num(finite[0, 0]))), power, span, float(steps.max())
    )


_LONGEST_EXACT_STEP = 1e-5  # about the cube root of a double's rounding
_LONGEST_ROUGH_STEP = 0.1  # beyond it, a difference says nothing of the point
_CLEAR_OF_NOISE = 2.0  # times the noise, by which curvature should move a probe's value
_SHARE_OF_GAIN = 1e-5  # and at least this much, in case the noise was underestimated
_FIRST_ROUGH_STEP = 1e-3
_NOISE_IN_CURVATURE = 20.0  # eight deviations of a second difference
_DISTINCT = 5.0  # times the noise; a step that changes the value less is made longer
_WHOLE_NOISE = 100.0  # the same two for a Hessian, which should span small ripples
_WHOLE_SHARE = 1e-2
_RETRIES = (0.83, 0.57)  # of a failed probe's step


class Site(NamedTuple):
    """Where the differences are taken."""

    x: Point
    value: float
    gain: float  # of a recent iteration
    axes: Rows


class Slopes(NamedTuple):
    gradient: Point
    curvature: Point | None  # along each direction; None from a forward difference


def _chords(
    site: Site, directions: Points | None, rows: Rows, steps: Floats
) -> Step[tuple[Floats, Floats]]:
    """The mean slope over each step, and the steps: a probe that fails is tried a little nearer.

    ``directions`` has a row for each; None stands for the axes.
    """

    def chords(rows: Rows, steps: Floats) -> Step[Floats]:
        if directions is None:
            points = probe_points(site.x, site.axes[rows], steps)
        else:
            points = site.x[None].repeat(len(rows), 0)
            points[:, site.axes] += steps[:, None] * directions[rows]
        return ((yield points).values - site.value) / steps

    slopes = yield from chords(rows, steps)
    for shorter in _RETRIES:
        failed = ~np.isfinite(slopes)
        if not failed.any():
            break
        steps = np.where(failed, shorter * steps, steps)
        slopes[failed] = yield from chords(rows[failed], steps[failed])
    return slopes, steps


def _central(
    site: Site, directions: Points | None, rows: Rows, ahead: Floats, behind: Floats
) -> Step[tuple[Floats, Floats]]:
    both = np.concatenate([rows, rows]), np.concatenate([ahead, behind])
    chords, steps = yield from _chords(site, directions, *both)
    (first, second), (ahead, behind) = chords.reshape(2, -1), steps.reshape(2, -1)
    curvature = 2 * (first - second) / (ahead - behind)
    slopes = first - curvature * ahead / 2
    if not np.isfinite(slopes).all():
        # Beside an undefined region, use the side that exists unless it leads into that region.
        one_sided = np.where(np.isfinite(first), first, second)
        blocked = np.where(np.isfinite(first), behind, ahead) * one_sided < 0
        slopes = np.where(np.isfinite(slopes), slopes, np.where(blocked, 0.0, one_sided))
    return _finite(slopes), _finite(curvature)


def _forward(
    site: Site, directions: Points | None, ahead: Floats, curvature: Point
) -> Step[Floats]:
    chords, ahead = yield from _chords(site, directions, np.arange(len(ahead)), ahead)
    return _finite(chords - curvature * ahead / 2)


def _finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0.0)


def exact(site: Site, curvature: Point | None, central: bool, context: Context) -> Step[Slopes]:
    """Along the axes, by the least steps at which curvature stands clear of rounding."""
    at = site.x[site.axes]
    steps = np.full(len(at), _LONGEST_EXACT_STEP)
    if curvature is not None:
        floor = EPSILON * abs(site.value) + 1e-13 * min(site.gain, abs(site.value))
        wished = np.sqrt((1e3 if central else 20) * floor / (curvature + 1e-300))
        steps = np.minimum(np.maximum(wished, 1e-11 * at + 1e-16), steps)
    steps = np.minimum(np.maximum(steps, 4 * context.resolution[site.axes]), 0.25)
    ahead = np.where(at + 2 * steps > 1, -steps, steps)
    ahead = (at + ahead) - at
    if not central and curvature is not None:
        return Slopes((yield from _forward(site, None, ahead, curvature)), None)
    behind = np.where(abs(at - ahead - 0.5) > 0.5, 2 * ahead, -ahead)
    behind = (at + behind) - at
    slopes, curvature = yield from _central(site, None, np.arange(len(at)), ahead, behind)
    return Slopes(slopes, abs(curvature))


def _sides(at: Point, directions: Points | None, steps: Floats) -> tuple[Floats, Floats]:
    """Steps to both sides, or two to the side that has room."""
    if directions is None:
        above, below = 1 - at, at
    else:
        rising, sizes = directions > 0, abs(directions) + 1e-300
        above = (np.where(rising, 1 - at + 1e-200, at + 1e-200) / sizes).min(axis=1)
        below = (np.where(rising, at + 1e-200, 1 - at + 1e-200) / sizes).min(axis=1)
    narrow = np.minimum(above, below)
    fits = narrow > steps / 3
    ahead = np.minimum(steps, np.where(fits, narrow, np.maximum(above, below) / 2))
    ahead = np.where(above >= below, ahead, -ahead)
    return ahead, np.where(fits, -ahead, 2 * ahead)


def hidden_curvature(noise: float) -> float:
    """The most that noise is likely to add to the curvature in a first rough gradient."""
    return _NOISE_IN_CURVATURE * noise / _FIRST_ROUGH_STEP**2


def _steps(site: Site, curvature: Point | None, least: float, share: float) -> Floats:
    """Steps over which curvature raises the value by ``least``, or by a share of a recent gain."""
    if curvature is None:
        return np.full(len(site.axes), _FIRST_ROUGH_STEP)
    rise = max(least, share * min(site.gain, abs(site.value)))
    return np.sqrt(2 * rise / (curvature + 1e-300)).clip(1e-13, _LONGEST_ROUGH_STEP)


def _clear_of_noise(
    site: Site, directions: Points | None, steps: Floats, noise: float, reach: float = 1.0
) -> Step[tuple[Floats, Floats, Floats]]:
    """Central slopes and curvatures, and their steps, which grow until the values differ enough.

    There is room in the cube for ``reach`` times each step.
    """
    at, (slopes, curvature) = site.x[site.axes], np.zeros((2, len(steps)))
    unclear: Mask = np.ones(len(steps), bool)
    for _ in range(3):
        rows = np.flatnonzero(unclear)
        ahead, behind = (side / reach for side in _sides(at, directions, reach * steps))
        found = yield from _central(site, directions, rows, ahead[rows], behind[rows])
        slopes[rows], curvature[rows] = found
        change = (abs(slopes) * (reach == 1) + abs(curvature) * steps / 2) * steps
        unclear &= (change <= _DISTINCT * noise) & (steps < _LONGEST_ROUGH_STEP)
        if not unclear.any():
            break
        steps = np.where(unclear, np.minimum(10 * steps, _LONGEST_ROUGH_STEP), steps)
    return slopes, curvature, ahead


def rough(
    site: Site, directions: Points | None, curvature: Point | None, central: bool, noise: float
) -> Step[Slopes]:
    """Along orthonormal ``directions``, each with a step that changes the value as much.

    Along the axes of the curvature, the noise of a steep direction cannot swamp a gentle one.
    """
    steps = _steps(site, curvature, _CLEAR_OF_NOISE * noise, _SHARE_OF_GAIN)
    if central or curvature is None:
        slopes, curvature, steps = yield from _clear_of_noise(site, directions, steps, noise)
        curvature = np.maximum(abs(curvature), 2 * noise / steps**2)  # all that noise can hide
    else:
        ahead = _sides(site.x[site.axes], directions, steps)[0]
        slopes, curvature = (yield from _forward(site, directions, ahead, curvature)), None
    return Slopes(slopes if directions is None else slopes @ directions, curvature)


def whole(
    site: Site, directions: Points, curvature: Point, coupled: Rows, noise: float
) -> Step[tuple[Point, Floats]]:
    """The gradient and the inverse Hessian, with a point for each pair of ``coupled`` directions.

    A negative curvature counts by its size, so that Newton's step leads downhill.
    """
    steps = _steps(site, curvature, _WHOLE_NOISE * noise, _WHOLE_SHARE)
    slopes, curvature, steps = yield from _clear_of_noise(site, directions, steps, noise, reach=2)
    strides, rises = steps[:, None] * directions, slopes * steps
    hessian = np.diag(curvature * steps**2)
    one, other = (coupled[rows] for rows in np.triu_indices(len(coupled), 1))
    if len(one):
        pairs = strides[one] + strides[other], np.arange(len(one)), np.ones(len(one))
        chords, lengths = yield from _chords(site, *pairs)
        mixed = (chords - rises[one] - rises[other]) / lengths
        mixed -= (hessian[one, one] + hessian[other, other]) / 2
        hessian[one, other] = hessian[other, one] = _finite(mixed)
    sizes, axes = np.linalg.eigh(hessian)
    # Where there is no curvature, Newton's step is held to the width of the cube.
    reach = np.sqrt(((axes.T @ strides) ** 2).sum(axis=1))
    floor = np.maximum(abs(rises @ axes) * reach, 2 * noise + 1e-300)
    root = strides.T @ axes / np.sqrt(np.maximum(abs(sizes), floor))
    return slopes @ directions, root @ root.T
