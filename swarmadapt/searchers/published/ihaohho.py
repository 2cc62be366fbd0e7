"""IHAOHHO: the Aquila for half of the run and then the hawks, by Wang et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Population
from swarmadapt.moves.frames import Frame, View
from swarmadapt.moves.strategies import hunting_spread, representative_hunt
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import option
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.published.ao import AquilaExploration
from swarmadapt.searchers.published.base import (
    Memoryless,
    any_of,
    frame_of,
    plain_opposite,
    replace,
)
from swarmadapt.searchers.published.hho import Hunt


@dataclass(frozen=True)
class IHAOHHO(AquilaExploration, Memoryless):
    name: ClassVar[str] = "ihaohho"

    archive: int = option(15, 1)
    representatives: int = option(5, 1)
    z0: float = option(0.0)
    exponent: float = option(2.0, 0)
    rh: bool = True
    obl: bool = True

    def cost(self, size: int) -> float:
        return size * (1 + (self.rh + self.obl) / 2)

    def step(self, state: Population, context: Context) -> Step[Population]:
        """Algorithm 1."""
        frame = frame_of(state, context)
        if frame.progress < 0.5:
            batches = self._explore(frame)
            trials = yield np.concatenate(batches)
            return replace(state, trials.best_of(len(batches)), frame)
        state = yield from Hunt(frame, self.levy_beta).run(state)
        if self.obl:
            state = state.keep_better((yield frame_of(state, context).apply(plain_opposite)))
        return state

    def propose(self, frame: Frame) -> Points:
        if frame.progress < 0.5:
            return any_of(frame, *self._explore(frame))
        trials = Hunt(frame, self.levy_beta).trials()
        return any_of(frame, trials, frame.apply(plain_opposite)) if self.obl else trials

    def _explore(self, frame: Frame) -> list[Points]:
        soaring = frame.trials((self.high_soar, self.contour_flight), frame.chance(0.5))
        return [soaring, frame.apply(self.hunt_representatives)] if self.rh else [soaring]

    def hunt_representatives(self, view: View) -> Points:
        scene = view.scene
        archive = scene.points[: self.archive]
        top = scene.scores[: self.archive].argsort(kind="stable")[: self.representatives]
        return representative_hunt(
            view.peer(archive.take(top, 0)),
            view.x(),
            view.peer(archive),
            view.peer() - view.peer(),
            hunting_spread(scene.iteration, scene.horizon, self.exponent),
            self.z0,
            view.r(),
        )
