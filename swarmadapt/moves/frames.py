"""The coordinates in which the papers' equations are evaluated.

A `Frame` holds the swarm for one batch. A method gives it a move for each agent; each move then
reads its inputs from a `View` of its own agents, and so never knows which frame it is in.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from swarmadapt.core.arrays import Column, Floats, Mask, Point, Points, Rows, Scores
from swarmadapt.moves.strategies import crossover, levy_flight

FRAMES = ("paper", "swarm")
_LOCAL_CORNERS = np.array([-4.0]), np.array([4.0])
_CROSSOVER_RATES = np.array([[0.1], [0.9]])


@dataclass(slots=True, eq=False)
class Scene:
    """All that the moves of one batch depend on."""

    points: Points  # the whole swarm
    scores: Scores
    x: Points  # the agents that move
    best: Points  # one point, or one for each agent that moves
    second: Points
    lower: Point
    upper: Point
    iteration: float
    horizon: float
    rng: np.random.Generator
    agents: Rows | None = None  # the row of each agent that moves; None when all do, in order
    unit_floor: Floats | float = 0.0
    crossover: Floats | float | None = None


Move: TypeAlias = Callable[["View"], Points]


class View:
    """Some agents of a frame as the papers see them: in the user's own coordinates."""

    __slots__ = ("frame", "rng", "rows", "scene", "shape")

    def __init__(self, frame: "Frame", rows: Rows) -> None:
        self.frame, self.scene, self.rng, self.rows = frame, frame.scene, frame.rng, rows
        self.shape = (len(rows), frame.dim)

    def local(self, points: Points) -> Points:
        return points

    def own(self, points: Points) -> Points:
        """These agents' part of one point for each agent, or of one point for all."""
        return points if points.ndim == 1 else points.take(self.rows, 0)

    def x(self) -> Points:
        return self.own(self.scene.x)

    def best(self) -> Points:
        return self.own(self.scene.best)

    def mean(self) -> Points:
        return self.local(self.frame.mean())

    def centre(self) -> Points:
        """What the Aquila soars towards: in its authors' code, the mean of its own coordinates."""
        mean: Points = np.add.reduce(self.x(), 1, keepdims=True) * (1 / self.shape[1])
        return mean

    def corners(self) -> tuple[Point, Point]:
        return self.scene.lower, self.scene.upper

    def peer(self, among: Points | None = None) -> Points:
        """A random row for each agent, of the swarm by default."""
        points = self.scene.points if among is None else among
        return self.local(points.take(random_rows(self.rng, len(points), self.shape[0]), 0))

    def r(self) -> Column:
        """The papers' ``rand``: one draw for all the coordinates of an agent."""
        return self.frame.draws(self.shape[0])

    def box(self) -> Points:
        lower, upper = self.corners()
        return lower + self.r() * (upper - lower)

    def levy(self, beta: float) -> Points:
        normal = self.rng.standard_normal((2, *self.shape))
        return levy_flight(normal[0], normal[1], beta)


class LocalView(View):
    """Agents in the coordinates ``(x - anchor) / unit``, which have no origin and no units."""

    __slots__ = ("anchor", "unit")

    def __init__(self, frame: "SwarmFrame", rows: Rows) -> None:
        super().__init__(frame, rows)
        self.anchor, self.unit = frame.anchors.take(rows, 0), frame.units.take(rows, 0)

    def local(self, points: Points) -> Points:
        local: Points = (points - self.anchor) / self.unit
        return local

    def own(self, points: Points) -> Points:
        return self.local(super().own(points))

    def centre(self) -> Points:
        """A mean over variables of different units has no meaning, so the swarm's, as printed."""
        return self.mean()

    def corners(self) -> tuple[Point, Point]:
        return _LOCAL_CORNERS

    def r(self) -> Column:
        return self.rng.random(self.shape)


class Frame:
    """The published frame."""

    is_local = False

    def __init__(self, scene: Scene) -> None:
        self.scene, self.rng = scene, scene.rng
        self.count, self.dim = scene.x.shape
        self.progress = scene.iteration / scene.horizon
        self._draws, self._drawn = scene.x, len(scene.x)  # none left

    def mean(self) -> Point:
        mean: Point = np.add.reduce(self.scene.points, 0) * (1 / len(self.scene.points))
        return mean

    def chance(self, probability: float) -> Mask:
        """One coin for each agent."""
        return self.rng.random((self.count,)) < probability

    def draws(self, count: int) -> Column:
        """One uniform draw for each of ``count`` agents, repeated along its row.

        On small swarms NumPy's overhead is the whole cost, and broadcasting doubles it.
        """
        start = self._drawn
        if start + count > len(self._draws):
            self._draws, start = self.widen(self.rng.random((2 * self.count,))), 0
        self._drawn = start + count
        return self._draws[start : self._drawn]

    def widen(self, values: Floats | Mask) -> Any:
        """One value for each agent, repeated along its row."""
        return values.repeat(self.dim).reshape(-1, self.dim)

    def trials(self, moves: Sequence[Move], choice: Rows | Mask) -> Points:
        """Agent i's trial is made by ``moves[choice[i]]``. A move sees only its own agents."""
        order, parts, start = choice.argsort(kind="stable"), [], 0
        for move, count in zip(moves, np.bincount(choice).tolist(), strict=False):
            if count:
                parts.append(self._make(move, order[start : start + count]))
                start += count
        return self.finish(np.concatenate(parts).take(order.argsort(), 0), self.scene.x)

    def apply(self, move: Move, rows: Rows | None = None) -> Points:
        """One move's trials, for all agents or for the given ones."""
        if rows is None:
            return self.finish(self._make(move, np.arange(self.count)), self.scene.x)
        return self.finish(self._make(move, rows), self.scene.x.take(rows, 0))

    def finish(self, trials: Points, x: Points) -> Points:
        return trials

    def _make(self, move: Move, rows: Rows) -> Points:
        return move(View(self, rows))


class SwarmFrame(Frame):
    """Each agent's origin is another agent, and its unit is half the swarm's spread."""

    is_local = True

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        points, rng = scene.points, scene.rng
        agents = np.arange(self.count) if scene.agents is None else scene.agents
        others = (agents + 1 + random_rows(rng, len(points) - 1, self.count)) % len(points)
        self.anchors = points.take(others, 0)
        offsets = points - self.mean()
        spread = np.sqrt(np.einsum("ij,ij->j", offsets, offsets) / len(points))
        self.unit = np.maximum(np.maximum(spread / 2, scene.unit_floor), 1e-17)
        self.units = np.copysign(self.unit, rng.random((self.count, self.dim)) - 0.5)

    def _make(self, move: Move, rows: Rows) -> Points:
        view = LocalView(self, rows)
        trials: Points = view.anchor + view.unit * move(view)
        return trials

    def finish(self, trials: Points, x: Points) -> Points:
        rates = self.scene.crossover
        if rates is None:
            rates = _CROSSOVER_RATES.take(random_rows(self.rng, 2, len(x)), 0)
        return self.settle(cross_one_at_least(x, trials, rates, self.rng), x)

    def settle(self, trials: Points, x: Points) -> Points:
        """Bring trials into the box, and move any that repeats a point of the swarm."""
        scene = self.scene
        weights = 1 + self.rng.random(self.dim)
        known = np.sort(np.einsum("ij,j->i", scene.points, weights))
        marks = np.einsum("ij,j->i", trials, weights)
        nearest = known.take(known.searchsorted(marks - 1e-15 * abs(marks)), mode="clip")
        repeats = ~(abs(nearest - marks) > 1e-15 * abs(marks))  # a NaN is moved too
        if repeats.any():
            steps = self.unit * self.rng.standard_normal((np.count_nonzero(repeats), self.dim))
            trials[repeats] = x[repeats] + steps
        return bounce(trials, x, scene.lower, scene.upper, self.rng)


def random_rows(rng: np.random.Generator, limit: int, count: int | tuple[int, int]) -> Rows:
    """Uniform indices below ``limit``, in a third of the time of ``rng.integers``."""
    return (rng.random(count) * limit).astype(np.intp)


def cross_one_at_least(
    x: Points, mutants: Points, rates: Floats | float, rng: np.random.Generator
) -> Points:
    count, dim = x.shape
    draws = rng.random((count, dim))
    draws[np.arange(count), random_rows(rng, dim, count)] = -1.0
    return crossover(x, mutants, rates, draws)


def bounce(
    trials: Points, x: Points, lower: Point, upper: Point, rng: np.random.Generator
) -> Points:
    """Put a coordinate that left the box between its agent and the bound.

    Clipping would pile agents on the bound, where the swarm's spread, and so its step, is zero.
    """
    clipped = np.maximum(np.minimum(trials, upper), lower)
    outside = clipped != trials
    count = np.count_nonzero(outside)
    if count:
        edge = clipped[outside]
        clipped[outside] = edge + (x[outside] - edge) * rng.random(count) ** 2
    return clipped
