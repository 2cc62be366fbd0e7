"""The Aquila Optimizer's four moves, numbered as in Xiao et al. (2022).

``best`` is one point or one for each agent, ``r`` and its kin are uniform draws on [0, 1), and
``progress`` is t / T.
"""

import functools

import numpy as np

from swarmadapt.core.arrays import Column, Point, Points


def high_soar(best: Points, centre: Points, progress: float, r: Column) -> Points:
    """Expanded exploration, Eq. (3), bracketed as in the authors' code.

    The result depends on where the origin lies, because ``best`` itself is scaled.
    """
    return best * (1 - progress) + (centre - best) * r


@functools.lru_cache(maxsize=8)
def spiral(dim: int, radius: float = 10.0, growth: float = 0.00565, turn: float = 0.005) -> Point:
    """The spiral's y - x, Eq. (7); the paper's r1, U and omega follow ``dim``."""
    coordinate = np.arange(1, dim + 1)
    angle = 1.5 * np.pi - turn * coordinate
    shape: Point = (radius + growth * coordinate) * (np.cos(angle) - np.sin(angle))
    shape.flags.writeable = False
    return shape


def contour_flight(best: Points, peer: Points, levy: Points, shape: Point, r: Column) -> Points:
    """Narrowed exploration, Eq. (5), along the spiral ``shape``."""
    return best * levy + peer + shape * r


def low_flight(
    best: Points, mean: Points, box: Points, alpha: float, delta: float, r: Column
) -> Points:
    """Expanded exploitation, Eq. (8). ``box`` is a random point of the box."""
    return alpha * (best - mean) - r + delta * box


def quality(iteration: float, horizon: float, r: float) -> float:
    """The quality function QF, Eq. (10), taken as 1 where T = 1 leaves it undefined."""
    return float(iteration ** ((2 * r - 1) / (1 - horizon) ** 2)) if horizon >= 2 else 1.0


def walk_and_grab(
    best: Points,
    x: Points,
    levy: Points,
    progress: float,
    qf: float,
    motion: float,
    r1: Column,
    r2: Column,
) -> Points:
    """Narrowed exploitation, Eq. (9). ``motion`` is G1, uniform on [-1, 1)."""
    moved: Points = qf * best + motion * (r2 - x * r1) - 2 * (1 - progress) * levy
    return moved
