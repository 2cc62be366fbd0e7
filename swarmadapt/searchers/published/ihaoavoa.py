"""IHAOAVOA: the Aquila explores and the vultures exploit, by Xiao et al. (2022)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Floats, Points, Scores
from swarmadapt.core.ranking import values_of, violations_of
from swarmadapt.core.results import Population
from swarmadapt.moves.frames import Frame, View
from swarmadapt.moves.strategies import fitness_distance_balance
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import option
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.published.ao import AquilaExploration
from swarmadapt.searchers.published.avoa import VultureMoves, VultureOptions
from swarmadapt.searchers.published.base import (
    Lens,
    Memoryless,
    any_of,
    frame_of,
    random_opposite,
    replace,
)


def _fitness(scores: Scores) -> Floats:
    """The values, or the ranks when some points are infeasible or undefined and so have none."""
    if np.count_nonzero(violations_of(scores)):
        return np.sort(scores).searchsorted(scores).astype(float)
    return values_of(scores)


class HybridMoves(VultureMoves):
    def __init__(self, method: "IHAOAVOA", frame: Frame) -> None:
        super().__init__(method, frame)
        self.method = method

    def explore_near(self, view: View) -> Points:
        """Eq. (38)."""
        return self.method.high_soar(view, view.own(self.leaders))

    def explore_far(self, view: View) -> Points:
        """Eq. (40)."""
        scene, peer = view.scene, None
        if self.method.fdb:
            best = scene.best if scene.best.ndim == 1 else scene.best.mean(axis=0)
            fitness, weight = _fitness(scene.scores), self.method.fdb_weight
            row = fitness_distance_balance(scene.points, fitness, best, weight)
            peer = view.local(scene.points[row])
        return self.method.contour_flight(view, view.own(self.leaders), peer)


@dataclass(frozen=True)
class IHAOAVOA(AquilaExploration, VultureOptions, Lens, Memoryless):
    name: ClassVar[str] = "ihaoavoa"

    p1: float = option(0.5, 0, 1)
    fdb_weight: float = option(0.5, 0, 1)
    cobl: bool = True
    fdb: bool = True

    def cost(self, size: int) -> float:
        return size * (1 + self.cobl)

    def step(self, state: Population, context: Context) -> Step[Population]:
        """Algorithm 1."""
        if self.cobl:
            state = state.keep_better((yield self.composite_opposites(frame_of(state, context))))
        frame = frame_of(state, context)
        return replace(state, (yield HybridMoves(self, frame).trials()), frame)

    def propose(self, frame: Frame) -> Points:
        trials = HybridMoves(self, frame).trials()
        return any_of(frame, trials, self.composite_opposites(frame)) if self.cobl else trials

    def composite_opposites(self, frame: Frame) -> Points:
        """COBL, Eq. (32)."""
        return frame.trials((random_opposite, self.lens), frame.chance(0.5))
