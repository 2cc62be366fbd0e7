"""Searches along each axis globally, which solves separable problems outright.

Points go where a bracketed parabola promises a gain, and otherwise into the gap in which the
least curvature could hide one, after Brent-STEP by Baudis and Posik (2015).
"""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.stored import stored
from swarmadapt.searchers.auto.local_searches import CONSTRAINED_SHORT_RUN
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local.differences import probe_points
from swarmadapt.searchers.portfolio import OUT, URGENT, Weight
from swarmadapt.searchers.protocol import Context

_TRICKLE = Weight(base=0.015, boost=0.2, decay=0.2)  # a sweep rarely helps where axes interact
_LEAST_BUDGET = 50  # evaluations a variable, below which a model does better
_WHOLE_SHARE = 0.95  # of the budget, that a separable problem's sweep may take
_WHOLE_DEPTH = 160  # points on a line of a separable problem
_WHOLE_COORDINATES = 1_000_000  # in one batch
_BRIEF_DEPTH = 30  # and of any other, which rarely gains
_BRIEF_AXES = 4  # at once, and fewer where they would take a tenth of the budget
_BRIEF_BATCH = 6
_SCAN = 8  # the first points on a line, both ends among them
_CONVINCING = 14  # points after which a convex line is taken to hide nothing
_FINISH = 25  # the last rounds of a line go to the last digits
_COARSE, _FINE = 1e-2, 1e-13  # the least gain worth a parabola, in the line's usual heights
_LOPSIDED = 2.0  # the ratio of a bracket's two sides
_ONWARD = 0.25  # of the way across a gap, for which a slope is expected to hold
_INSIDE = 0.9  # of the way across a bracket; a vertex beyond it would repeat the bracket's end
_AIM = 0.01  # below the best value, in usual heights; less would crowd the best valley
_NEW_VALLEY = 0.01  # of the cube


@stored("lines/1")
class Lines(NamedTuple):
    """Lines along some axes through one point. Each is sorted, and padded with its last point."""

    x: Point
    axes: Rows
    at: Floats  # (axes, points)
    values: Floats

    @classmethod
    def through_best(cls, axes: Rows, context: Context) -> "Lines":
        x, value = context.leaders.best, context.leaders.best_score.value
        return cls(x, axes, x[axes, None], np.full((len(axes), 1), value))

    def lowest(self) -> Point:
        """The point that takes the best position from each line."""
        x = self.x.copy()
        x[self.axes] = self.at[np.arange(len(self.at)), self.values.argmin(axis=1)]
        return x


def _balanced(vertices: Floats, at: Floats) -> Floats:
    """Parabolas creep up on a lopsided minimum from one side, so the other gets a point."""
    middle = at[:, 1:-1]
    left, right = middle - at[:, :-2], at[:, 2:] - middle
    between = np.sqrt(left * right)
    to_right = (right > _LOPSIDED * left) & (vertices < middle + left)
    to_left = (left > _LOPSIDED * right) & (vertices > middle - right)
    return np.where(to_right, middle + between, np.where(to_left, middle - between, vertices))


def _from_gentle_side(
    usual: Floats, vertices: Floats, curvatures: Floats, at: Floats, heights: Floats
) -> Floats:
    """Where a valley has one steep wall, the parabola through its three lowest points aims best."""
    left, middle, right = at[:, :-2], at[:, 1:-1], at[:, 2:]
    chosen = usual
    lowest = tops = np.maximum(heights[:, :-2], heights[:, 2:])
    for side in (1, -1):
        vertex, curvature, top = np.roll([vertices, curvatures, tops], side, axis=2)
        way = np.maximum((vertex - middle) / (right - middle), (middle - vertex) / (middle - left))
        fits = (curvature > 0) & (way > 0) & (way < _INSIDE) & (top < lowest)
        chosen, lowest = np.where(fits, vertex, chosen), np.where(fits, top, lowest)
    return chosen


def _next_positions(lines: Lines, count: int, finishing: bool, grid: Floats) -> tuple[Floats, Mask]:
    """``count`` positions for each line, and which of them are worth a point."""
    at, rows = lines.at, np.arange(len(lines.at))[:, None]
    ceiling = np.where(lines.values < np.inf, lines.values, -np.inf).max(axis=1, keepdims=True)
    heights = np.minimum(lines.values, ceiling) - lines.values.min(axis=1, keepdims=True)
    usual = np.sort(heights)[:, [at.shape[1] // 3]]
    usual = np.where(usual > 0, usual, heights.max(axis=1, keepdims=True))
    widths = at[:, 1:] - at[:, :-1]
    slopes = (heights[:, 1:] - heights[:, :-1]) / widths
    curvatures = (slopes[:, 1:] - slopes[:, :-1]) / (at[:, 2:] - at[:, :-2])
    vertices = (at[:, :-2] + at[:, 1:-1] - slopes[:, :-1] / curvatures) / 2
    gains = curvatures * (vertices - at[:, 1:-1]) ** 2
    # Beside a steep wall a parabola sees no gain, though the slope from the other side may go on.
    onward = np.maximum(-slopes[:, :-1] * widths[:, 1:], slopes[:, 1:] * widths[:, :-1])
    gains = np.maximum(gains, _ONWARD * onward)
    vertices = _from_gentle_side(_balanced(vertices, at), vertices, curvatures, at, heights)
    is_convex = ~(curvatures < -1e-9 * usual).any(axis=1, keepdims=True)
    least = np.where(is_convex | finishing, _FINE, _COARSE) * usual
    depths = heights[:, 1:-1] - 2 * gains
    dips = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & (gains > least) & (depths < 0)
    if finishing:
        dips |= (
            (heights[:, 1:-1] == 0)
            & (np.maximum(heights[:, :-2], heights[:, 2:]) > 10 * least)
            & np.isfinite(vertices)
        )
    dips &= abs(vertices - at[:, 1:-1]) > np.maximum(grid / 2, 1e-14)

    roots = np.sqrt(heights + _AIM * usual)
    hardness = np.where(widths > 1.5 * grid + 1e-9, (roots[:, 1:] + roots[:, :-1]) / widths, np.inf)
    is_open = (usual > 0) & ~(is_convex & (at.shape[1] >= _CONVINCING)) & (not finishing)
    ranks = np.concatenate([np.where(dips, depths, np.inf), np.where(is_open, hardness, np.inf)], 1)
    chosen = ranks.argsort(axis=1, kind="stable")[:, :count]
    positions = np.concatenate([vertices, at[:, :-1] + widths / 2], axis=1)
    return positions[rows, chosen], ranks[rows, chosen] < np.inf


def _extended(lines: Lines, count: int, finishing: bool, context: Context) -> Step[Lines | None]:
    """The lines with up to ``count`` more points each; None if no point is worth scoring."""
    x, axes, at, values = lines
    grid = context.grid[axes, None]
    if at.shape[1] == 1:
        strata = np.arange(_SCAN) - 1 + context.rng.random((len(axes), _SCAN))
        positions, wanted = (strata / (_SCAN - 2)).clip(0, 1), np.full(np.shape(strata), True)
    else:
        positions, wanted = _next_positions(lines, count, finishing, grid)
    if not wanted.any():
        return None
    if context.has_integers:
        centres = (np.minimum(positions, 1 - grid / 2) // grid + 0.5) * grid
        positions = np.where(grid > 0, centres, positions)
    moved = axes[wanted.nonzero()[0]]
    batch = yield probe_points(x, moved, positions[wanted] - x[moved])
    found = values[:, -1:].repeat(len(wanted.T), 1)
    found[wanted] = np.where(batch.violations > 0, np.inf, batch.values)
    at = np.concatenate([at, np.where(wanted, positions, at[:, -1:])], axis=1)
    order = np.arange(len(axes))[:, None], at.argsort(axis=1, kind="stable")
    return Lines(x, axes, at[order], np.concatenate([values, found], axis=1)[order])


@stored("sweep/1")
class Sweep(NamedTuple):
    lines: Lines | None = None
    begun: int = 0  # the lines so far
    found: Score = WORST

    def _is_whole(self, context: Context) -> bool:
        """Whether these are the first lines of a separable problem, which hold everywhere."""
        earlier = self.begun - (0 if self.lines is None else len(self.lines.axes))
        is_first = earlier < int(np.count_nonzero(~context.kinds.unordered))
        return (
            context.landscape.is_separable
            and is_first
            and context.budget >= _LEAST_BUDGET * context.dim
        )

    def weight(self, context: Context) -> Weight:
        is_hemmed_in = context.constrained and context.budget < CONSTRAINED_SHORT_RUN * context.dim
        has_lines = context.leaders.best_score.violation == 0 and not context.kinds.unordered.all()
        is_ready = context.landscape.is_probed and not context.landscape.is_noisy
        if is_hemmed_in or not (has_lines and is_ready):
            return OUT
        return URGENT if self._is_whole(context) else _TRICKLE

    def step(self, context: Context) -> Step["Sweep"]:
        (lines, begun, _), is_whole = self, self._is_whole(context)
        per_variable = context.budget / context.dim
        if lines is None:
            ordered = np.flatnonzero(~context.kinds.unordered)
            most = min(_BRIEF_AXES, 1 + int(context.budget // 3000))
            most = max(_WHOLE_COORDINATES // context.dim, 1) if is_whole else most
            lines = Lines.through_best(ordered[begun % len(ordered) :][:most], context)
            begun += len(lines.axes)
        depth = min(_WHOLE_DEPTH, _WHOLE_SHARE * per_variable) if is_whole else _BRIEF_DEPTH
        # Larger batches waste points and save time, which is a good trade in a long run.
        count = 1 + int(per_variable > 300) + int(per_variable > 3000) if is_whole else _BRIEF_BATCH
        count = max(count, min(context.width // len(lines.axes), 8))  # for idle workers
        while True:
            finishing = is_whole and lines.at.shape[1] > depth - _FINISH * min(count, 2)
            longer = yield from _extended(lines, count, finishing, context)
            is_over = longer is None or longer.at.shape[1] >= depth
            lines = longer or lines
            if is_over or is_whole:
                break
        lowest = lines.lowest()
        if np.count_nonzero(lowest != lines.x) > 1 and (is_over or lines.at.shape[1] % 4 == 1):
            yield lowest[None]
        is_new = is_whole or abs(lowest - lines.x).max() > _NEW_VALLEY
        found = context.leaders.best_score if is_new else WORST
        return Sweep(None if is_over else lines, begun, found)
