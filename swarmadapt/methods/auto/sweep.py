"""A global search along each axis, which solves separable problems outright.

Points go where a bracketed parabola promises a gain, and otherwise into the gap in which the
least curvature could hide one, after Brent-STEP by Baudis and Posik (2015).
"""

import numpy as np

from swarmadapt.core.arrays import Floats, Point
from swarmadapt.methods.auto.lockstep import together
from swarmadapt.methods.local.probes import probe_points
from swarmadapt.methods.run import Run, Step

_SCAN = 10
_BATCH = 6


def _next_positions(at: Floats, heights: Floats) -> Floats:
    """``at`` is sorted, and ``heights`` are the values there less the best of them."""
    widths = at[1:] - at[:-1]
    slopes = (heights[1:] - heights[:-1]) / widths
    bends = (slopes[1:] - slopes[:-1]) / (at[2:] - at[:-2])
    vertices = (at[:-2] + at[1:-1] - slopes[:-1] / bends) / 2
    gains = bends * (vertices - at[1:-1]) ** 2
    depths = heights[1:-1] - 2 * gains
    scale = np.sort(heights)[len(heights) // 2]
    dips = (slopes[:-1] < 0) & (slopes[1:] > 0)
    promising = dips & (gains > 1e-7 * scale) & (depths < 0)
    chosen: Floats = vertices[promising][depths[promising].argsort()[: _BATCH // 2]]
    if not len(chosen) and (bends > 0).all():  # a convex line hides nothing
        return chosen

    roots = np.sqrt(heights + 0.01 * scale)
    easiest = ((roots[1:] + roots[:-1]) / widths).argsort()[: _BATCH - len(chosen)]
    return np.concatenate([chosen, at[easiest] + widths[easiest] / 2])


def _on_grid(positions: Floats, grid: float) -> Floats:
    return (np.minimum(positions, 1 - grid / 2) // grid + 0.5) * grid if grid else positions


def _search_line(x: Point, value: float, axis: int, rounds: int, run: Run) -> Step[float]:
    """The best position found on the line through ``x`` along ``axis``."""
    grid, best = float(run.grid[axis]), float(x[axis])
    at, values = _on_grid(x[axis : axis + 1], grid), np.array([value])
    positions: Floats = np.clip((np.arange(_SCAN) - 1 + run.rng.random(_SCAN)) / (_SCAN - 2), 0, 1)
    for _ in range(rounds):
        positions = np.array(sorted({*_on_grid(positions, grid).tolist()} - {*at.tolist()}))
        if not len(positions):
            break
        found = (yield probe_points(x, np.full(len(positions), axis), positions - x[axis])).scores
        if found.imag.min() < value:
            best, value = positions[found.imag.argmin()], found.imag.min()
        at, values = np.concatenate([at, positions]), np.concatenate([values, found.imag])
        order = at.argsort()
        at, values = at[order], values[order]
        heights = np.minimum(values, values[values < np.inf].max()) - value
        if len(at) < 3 or not heights.any():
            break
        positions = _next_positions(at, heights)
    return best


def sweep(first: int, count: int, rounds: int, run: Run) -> Step[bool]:
    """Search ``count`` axes through the best point, in ``rounds`` batches at most.

    The answer is whether one of them held a better valley.
    """
    x, value = run.leaders.best, run.leaders.best_score.imag
    axes = [(first + step) % run.dim for step in range(count)]
    moved = x.copy()
    moved[axes] = yield from together(_search_line(x, value, axis, rounds, run) for axis in axes)
    if np.count_nonzero(moved != x) > 1:
        yield moved[None]
    return bool(abs(moved - x).max() > 0.01)
