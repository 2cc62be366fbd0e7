"""How a built-in problem is written down, and turned into a `Problem`, shifted or not."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from swarmadapt.core.arrays import Floats, Point, Points
from swarmadapt.problems.problem import Problem

Formula: TypeAlias = Callable[[Points], Floats]  # from (S, D) rows to (S,), or (M, S) for g

INNER_SHARE = 0.8  # a shifted optimum lies in this middle part of each side of the box


@dataclass(frozen=True)
class Definition:
    """One pair of bounds and one optimum coordinate stand for any number of variables."""

    title: str
    formula: Formula
    bounds: Sequence[tuple[float, float]]
    x_opt: Sequence[float] = (0.0,)
    f_opt: float = 0.0  # for each variable, where the problem scales
    g: Formula | None = None
    integers: tuple[int, ...] = ()
    noisy: bool = False
    variables: tuple[str, ...] = ()
    grid: tuple[float, ...] = ()  # the step to which the formulas round each variable, or 0

    @property
    def size(self) -> int | None:
        """The number of variables, or None if the problem scales."""
        return len(self.bounds) if len(self.bounds) > 1 else None

    def build(self, name: str, dim: int, shift: int | None, share: float = INNER_SHARE) -> Problem:
        box = np.broadcast_to(np.array(self.bounds, float), (dim, 2))
        home = np.broadcast_to(np.array(self.x_opt, float), dim).copy()
        integrality = np.isin(np.arange(dim), self.integers)
        optimum = None
        if shift is not None:
            draws = np.random.default_rng([shift, zlib.crc32(name.encode())]).random(dim)
            optimum = box[:, 0] + (0.5 + share * (draws - 0.5)) * (box[:, 1] - box[:, 0])
            optimum = np.where(integrality, np.rint(optimum), optimum)
            if self.g is not None:  # a design's bounds are among its constraints, so go with it
                box = box - home[:, None] + optimum[:, None]
        problem = Problem(
            ShiftedFormula(self.formula, home, optimum, UniformNoise() if self.noisy else None),
            box,
            name=name,
            g=None if self.g is None else ShiftedFormula(self.g, home, optimum),
            integrality=integrality,
            f_opt=self.f_opt * (1 if self.size else dim),
            x_opt=home if optimum is None else optimum,
            vectorized=True,
        )
        problem.grid = self.grid
        return problem


def cube(half_width: float, dim: int = 1) -> list[tuple[float, float]]:
    return [(-half_width, half_width)] * dim


class UniformNoise:
    """One uniform draw an evaluation: a hash of the point and the evaluation's number.

    The number makes a repeated point draw afresh. The point keeps the copies that worker
    processes get from repeating one another's draws, as copies of a generator would.
    """

    def __init__(self) -> None:
        self.drawn = 0

    def __call__(self, points: Points) -> Floats:
        first, self.drawn = self.drawn, self.drawn + len(points)
        bits = points.view(np.uint64)
        key = (bits ^ (bits >> np.uint64(32))).sum(axis=1)
        key += np.arange(first + 1, first + 1 + len(points), dtype=np.uint64) * np.uint64(_GOLDEN)
        for shift, factor in _SPLITMIX:
            key ^= key >> shift
            key *= factor
        uniform: Floats = (key >> np.uint64(11)) * 2.0**-53
        return uniform


_GOLDEN = 0x9E3779B97F4A7C15
_SPLITMIX = np.array([(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)], np.uint64)


@dataclass(eq=False)
class ShiftedFormula:
    """A formula over rows, as a vectorized function whose optimum has gone from home."""

    formula: Formula
    home: Point
    optimum: Point | None
    noise: UniformNoise | None = None

    @np.errstate(all="ignore")
    def __call__(self, columns: Floats) -> Floats:
        points = columns.T
        if self.optimum is not None:
            points = points - self.optimum  # in two steps, so that the optimum maps exactly
            points += self.home
        values = self.formula(points)
        return values if self.noise is None else values + self.noise(points)


Columns, Noise = ShiftedFormula, UniformNoise  # as released pickles name them
