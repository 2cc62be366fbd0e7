"""TAVOA: AVOA with a tent-map start and time-varying weights, by Fan, Li and Wang (2021)."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.moves import vultures
from swarmadapt.moves.strategies import tent_sequence
from swarmadapt.searchers.published.avoa import Flock, VultureOptions
from swarmadapt.searchers.published.base import Published, replace
from swarmadapt.searchers.published.frames import Frame, View, frame_of
from swarmadapt.searchers.run import Run, Step


class Remembering(NamedTuple):
    swarm: Scored
    personal_bests: Scored


class TimeVaryingFlock(Flock):
    def __init__(self, options: VultureOptions, frame: Frame, personal_bests: Points) -> None:
        super().__init__(options, frame)
        self.personal_bests = personal_bests

    def aim(self, view: View, leader: Points) -> Points:
        """Eq. (21)."""
        social, personal = vultures.memory_weights(view.scene.iteration, view.scene.horizon)
        return social * leader + personal * view.own(self.personal_bests)

    def gathering_weights(self) -> tuple[float, float]:
        return vultures.gathering_weights(self.frame.progress)


@dataclass(frozen=True)
class TAVOA(VultureOptions, Published[Remembering]):
    name: ClassVar[str] = "tavoa"

    tent: bool = True
    time_varying: bool = True

    def first_points(self, run: Run) -> Points:
        if not self.tent:
            return run.uniform(run.size)
        chaos = tent_sequence(run.size * run.dim, run.rng).reshape(run.size, run.dim)
        return run.lower + chaos * (run.upper - run.lower)

    def begin(self, first: Scored, run: Run) -> Remembering:
        return Remembering(first, first)

    def propose(self, frame: Frame) -> Points:
        return self._trials(frame, frame.scene.x)

    def step(self, state: Remembering, run: Run) -> Step[Remembering]:
        frame = frame_of(state.swarm, run)
        trials = yield self._trials(frame, state.personal_bests.points)
        return Remembering(
            replace(state.swarm, trials, frame), state.personal_bests.keep_better(trials)
        )

    def population(self, state: Remembering) -> Scored:
        return state.swarm

    def _trials(self, frame: Frame, personal_bests: Points) -> Points:
        if self.time_varying:
            return TimeVaryingFlock(self, frame, personal_bests).trials()
        return Flock(self, frame).trials()
