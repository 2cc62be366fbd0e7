"""How rough the objective is near a point: rounding, noise and all else that is not smooth.

A few points on a short line are fitted by a cubic, and what is left over is the noise, much as in
Moré and Wild (2011). Equal values show that the line is shorter than the objective's resolution.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.searchers.local.probes import continuous
from swarmadapt.searchers.run import Run, Step

EPSILON = float(np.finfo(float).eps)
# Uneven, so that the rounding errors of a straight line do not fall on one themselves.
_PLACES = np.array([0.0, 0.13, 0.29, 0.47, 0.61, 0.83, 1.0])
_FIRST_SPAN = 1e-5  # crosses a few steps of an input printed to 6 digits
_LONGEST_SPAN = 0.1
_OF_STRIDE = 0.01  # of a search's last step; a longer line would take its bends for noise
_STALE = 1e4  # the change in value beyond which a level cannot be extrapolated
_WIDER = 10.0
_ROUNDING = 1e4 * EPSILON  # relative errors that a long sum of doubles can reach


class Noise(NamedTuple):
    level: float = 0.0  # a standard deviation; 0 for an objective that is exact
    value: float = 0.0  # the objective's size where that was measured
    centre: float = 0.0  # and at the start of that line
    power: float = 1.0  # of the objective's size, with which the level changes
    span: float = _FIRST_SPAN
    step: float = 0.0  # a forward difference that stands clear of it, for constraints too

    def at(self, value: float) -> float:
        """The level to expect where the objective has this value."""
        ratio = min(abs(value) / self.value, 1e100) if self.value else 1.0
        return max(float(self.level * ratio**self.power), EPSILON * abs(value))

    def is_stale(self, value: float) -> bool:
        return self.level > 0 and not self.centre / _STALE <= abs(value) <= self.centre * _STALE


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
    x: Point, run: Run, before: Noise | None = None, stride: float = math.inf
) -> Step[Noise]:
    """The noise beside ``x``. An earlier measurement tells how it changes with the value."""
    axes, direction = continuous(run), np.zeros(run.dim)
    # Towards the middle, where there is room.
    direction[axes] = run.rng.uniform(0.5, 1, len(axes)) * np.where(x[axes] < 0.5, 1, -1)
    span = (
        _FIRST_SPAN if before is None else min(max(before.span, _FIRST_SPAN), _OF_STRIDE * stride)
    )
    span = max(span, min(100 * run.resolution[axes].max(), _LONGEST_SPAN))
    while True:
        batch = yield x + span * _PLACES[:, None] * direction
        values = batch.scores.imag
        ties = np.count_nonzero((values[1:] == values[:-1]) & (values[1:] < math.inf))
        if ties < 3 or span >= _LONGEST_SPAN:
            break
        # One point at a time, until the value changes within a small part of the line.
        while (span := min(_WIDER * span, _LONGEST_SPAN)) < _LONGEST_SPAN:
            if (yield x[None] + span / 2 * direction).scores.imag[0] != values[0]:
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
