"""AVOA: the African vultures optimization algorithm of Abdollahzadeh et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.moves import vultures
from swarmadapt.moves.frames import Frame, View
from swarmadapt.moves.strategies import tent_sequence
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import option
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.published.base import (
    LevyOptions,
    Memoryless,
    Published,
    frame_of,
    replace,
)

_HUNGER_BANDS = np.array([0.5, 1.0])


@dataclass(frozen=True)
class VultureOptions(LevyOptions):
    w: float = option(2.5, 0)
    l1: float = option(0.8, 0, 1)
    p1: float = option(0.6, 0, 1)
    p2: float = option(0.6, 0, 1)
    p3: float = option(0.4, 0, 1)


class VultureMoves:
    """One batch of vultures: each has drawn its leader and its hunger, which picks its move."""

    def __init__(self, options: VultureOptions, frame: Frame) -> None:
        self.options, self.frame = options, frame
        rng, scene = frame.rng, frame.scene
        draws = rng.random((3, frame.count))
        follows_best = draws[0] < options.l1
        if scene.best.ndim == scene.second.ndim == 1:  # a lookup is faster than a choice
            self.leaders = np.array((scene.second, scene.best)).take(follows_best, 0)
        else:
            self.leaders = np.where(frame.widen(follows_best), scene.best, scene.second)
        hunger = vultures.hunger_rate(
            frame.progress, options.w, rng.random(), rng.random(), draws[1]
        )
        self.hunger = frame.widen(hunger)
        # The band of hunger is the whole part, and the coin between its two moves the fraction.
        self.lots = _HUNGER_BANDS.searchsorted(np.abs(hunger), "right") + draws[2]

    def trials(self) -> Points:
        options = self.options
        edges = np.array([options.p3, 1.0, 1 + options.p2, 2.0, 2 + options.p1])
        moves = (
            self.gather,
            self.attack,
            self.compete,
            self.rotate,
            self.explore_near,
            self.explore_far,
        )
        return self.frame.trials(moves, edges.searchsorted(self.lots, "right"))

    def aim(self, view: View, leader: Points) -> Points:
        return leader

    def gathering_weights(self) -> tuple[float, float]:
        return 1.0, 1.0

    def explore_near(self, view: View) -> Points:
        leader = view.own(self.leaders)
        gap = vultures.distance(self.aim(view, leader), view.x(), view.r())
        return vultures.follow_leader(leader, gap, self.hunger.take(view.rows, 0))

    def explore_far(self, view: View) -> Points:
        return vultures.roam(
            view.own(self.leaders), view.box(), self.hunger.take(view.rows, 0), view.r()
        )

    def compete(self, view: View) -> Points:
        leader, x = view.own(self.leaders), view.x()
        gap = vultures.distance(leader, x, view.r())
        return vultures.compete(leader, x, gap, self.hunger.take(view.rows, 0), view.r())

    def rotate(self, view: View) -> Points:
        return vultures.rotating_flight(view.own(self.leaders), view.x(), view.r(), view.r())

    def gather(self, view: View) -> Points:
        second, hunger = view.own(view.scene.second), self.hunger.take(view.rows, 0)
        return vultures.gather(view.best(), second, view.x(), hunger, self.gathering_weights())

    def attack(self, view: View) -> Points:
        levy = view.levy(self.options.levy_beta)
        return vultures.attack(
            view.own(self.leaders), view.x(), self.hunger.take(view.rows, 0), levy
        )


@dataclass(frozen=True)
class AVOA(VultureOptions, Memoryless):
    name: ClassVar[str] = "avoa"

    def propose(self, frame: Frame) -> Points:
        return VultureMoves(self, frame).trials()

    def step(self, state: Population, context: Context) -> Step[Population]:
        frame = frame_of(state, context)
        return replace(state, (yield self.propose(frame)), frame)


@stored("tavoa/1")
class TavoaState(NamedTuple):
    swarm: Population
    personal_bests: Population


class TimeVaryingMoves(VultureMoves):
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
class TAVOA(VultureOptions, Published[TavoaState]):
    name: ClassVar[str] = "tavoa"

    tent: bool = True
    time_varying: bool = True

    def first_points(self, context: Context) -> Points:
        if not self.tent:
            return context.uniform(context.size)
        chaos = tent_sequence(context.size * context.dim, context.rng).reshape(
            context.size, context.dim
        )
        return context.lower + chaos * (context.upper - context.lower)

    def begin(self, first: Population, context: Context) -> TavoaState:
        return TavoaState(first, first)

    def propose(self, frame: Frame) -> Points:
        return self._trials(frame, frame.scene.x)

    def step(self, state: TavoaState, context: Context) -> Step[TavoaState]:
        frame = frame_of(state.swarm, context)
        trials = yield self._trials(frame, state.personal_bests.points)
        return TavoaState(
            replace(state.swarm, trials, frame), state.personal_bests.keep_better(trials)
        )

    def population(self, state: TavoaState) -> Population:
        return state.swarm

    def _trials(self, frame: Frame, personal_bests: Points) -> Points:
        if self.time_varying:
            return TimeVaryingMoves(self, frame, personal_bests).trials()
        return VultureMoves(self, frame).trials()
