"""AVOA: the African vultures optimization algorithm of Abdollahzadeh et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.run import Run, Step
from swarmadapt.core.scores import Scored
from swarmadapt.methods.base import option
from swarmadapt.methods.frames import Frame, Move, View, frame_of
from swarmadapt.methods.published import LevyOptions, Memoryless, replace
from swarmadapt.moves import vultures

_HUNGER_BANDS = np.array([0.5, 1.0])


@dataclass(frozen=True)
class VultureOptions(LevyOptions):
    w: float = option(2.5, 0)
    l1: float = option(0.8, 0, 1)
    p1: float = option(0.6, 0, 1)
    p2: float = option(0.6, 0, 1)
    p3: float = option(0.4, 0, 1)


class Flock:
    """One batch of vultures: each has drawn its leader and its hunger, which picks its move."""

    def __init__(self, options: VultureOptions, frame: Frame) -> None:
        self.options, self.frame = options, frame
        rng, scene = frame.rng, frame.scene
        self.leaders = np.where(frame.chance(options.l1)[:, None], scene.best, scene.second)
        self.hunger = vultures.hunger_rate(
            frame.progress, options.w, rng.random(), rng.random(), rng.random(frame.count)
        )

    def trials(self) -> Points:
        options = self.options
        band = _HUNGER_BANDS.searchsorted(np.abs(self.hunger), "right")
        first = self.frame.chance(np.array([options.p3, options.p2, options.p1])[band])
        moves: tuple[Move, ...] = (
            *(self.attack, self.gather),
            *(self.rotate, self.compete),
            *(self.explore_far, self.explore_near),
        )
        return self.frame.trials(moves, 2 * band + first)

    def aim(self, view: View, leader: Points) -> Points:
        return leader

    def gathering_weights(self) -> tuple[float, float]:
        return 1.0, 1.0

    def explore_near(self, view: View) -> Points:
        leader = view.own(self.leaders)
        gap = vultures.distance(self.aim(view, leader), view.x, view.r())
        return vultures.follow_leader(leader, gap, view.column(self.hunger))

    def explore_far(self, view: View) -> Points:
        return vultures.roam(view.own(self.leaders), view.box(), view.column(self.hunger), view.r())

    def compete(self, view: View) -> Points:
        leader, x = view.own(self.leaders), view.x
        gap = vultures.distance(leader, x, view.r())
        return vultures.compete(leader, x, gap, view.column(self.hunger), view.r())

    def rotate(self, view: View) -> Points:
        return vultures.rotating_flight(view.own(self.leaders), view.x, view.r(), view.r())

    def gather(self, view: View) -> Points:
        second, hunger = view.own(view.scene.second), view.column(self.hunger)
        return vultures.gather(view.best, second, view.x, hunger, self.gathering_weights())

    def attack(self, view: View) -> Points:
        levy = view.levy(self.options.levy_beta)
        return vultures.attack(view.own(self.leaders), view.x, view.column(self.hunger), levy)


@dataclass(frozen=True)
class AVOA(VultureOptions, Memoryless):
    name: ClassVar[str] = "avoa"

    def propose(self, frame: Frame) -> Points:
        return Flock(self, frame).trials()

    def step(self, state: Scored, run: Run) -> Step[Scored]:
        frame = frame_of(state, run)
        return replace(state, (yield self.propose(frame)), frame)
