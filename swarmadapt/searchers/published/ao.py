"""AO: the Aquila Optimizer of Abualigah et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.moves import aquila
from swarmadapt.moves.frames import Frame, View
from swarmadapt.searchers.method import option
from swarmadapt.searchers.published.base import LevyOptions, Memoryless


@dataclass(frozen=True)
class AquilaExploration(LevyOptions):
    """The two exploring moves, which the hybrids borrow."""

    spiral_radius: float = option(10.0, 0)
    spiral_growth: float = option(0.00565, 0)
    spiral_turn: float = option(0.005)

    def high_soar(self, view: View, leader: Points | None = None) -> Points:
        best = view.best() if leader is None else leader
        return aquila.high_soar(best, view.centre(), view.frame.progress, view.r())

    def contour_flight(
        self, view: View, leader: Points | None = None, peer: Points | None = None
    ) -> Points:
        return aquila.contour_flight(
            view.best() if leader is None else leader,
            view.peer() if peer is None else peer,
            view.levy(self.levy_beta),
            aquila.spiral(view.shape[1], self.spiral_radius, self.spiral_growth, self.spiral_turn),
            view.r(),
        )


@dataclass(frozen=True)
class Aquila(AquilaExploration, Memoryless):
    """All four moves."""

    alpha: float = option(0.1)
    delta: float = option(0.1)

    def low_flight(self, view: View) -> Points:
        return aquila.low_flight(
            view.best(), view.mean(), view.box(), self.alpha, self.delta, view.r()
        )

    def walk_and_grab(self, view: View) -> Points:
        qf = aquila.quality(view.scene.iteration, view.scene.horizon, view.rng.random())
        motion = 2 * view.rng.random() - 1
        levy = view.levy(self.levy_beta)
        return aquila.walk_and_grab(
            view.best(), view.x(), levy, view.frame.progress, qf, motion, view.r(), view.r()
        )


@dataclass(frozen=True)
class AO(Aquila):
    name: ClassVar[str] = "ao"

    exploration: float = option(2 / 3, 0, 1)

    def propose(self, frame: Frame) -> Points:
        if frame.progress <= self.exploration:
            return frame.trials((self.high_soar, self.contour_flight), frame.chance(0.5))
        return frame.trials((self.low_flight, self.walk_and_grab), frame.chance(0.5))


@dataclass(frozen=True)
class HAO(Aquila):
    """AO without the switch in time: any agent may take any move in any iteration."""

    name: ClassVar[str] = "hao"

    p1: float = option(0.7, 0, 1)
    p2: float = option(0.5, 0, 1)
    p3: float = option(0.5, 0, 1)

    def propose(self, frame: Frame) -> Points:
        moves = (self.high_soar, self.contour_flight, self.low_flight, self.walk_and_grab)
        edges = np.array([self.p1 * self.p2, self.p1, self.p1 + (1 - self.p1) * self.p3])
        return frame.trials(moves, edges.searchsorted(frame.rng.random((frame.count,)), "right"))
