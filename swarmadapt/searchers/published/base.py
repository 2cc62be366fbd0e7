"""What the nine published algorithms have in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.results import Population
from swarmadapt.moves.frames import FRAMES, Frame, Scene, SwarmFrame, View, random_rows
from swarmadapt.moves.strategies import lens_opposite, opposite
from swarmadapt.searchers.generators import State, Step
from swarmadapt.searchers.method import Generational, option
from swarmadapt.searchers.protocol import Context


@dataclass(frozen=True)
class Published(Generational[State]):
    """A method with the papers' defaults: 30 agents, 500 iterations and their own frame."""

    frames: ClassVar[tuple[str, ...]] = FRAMES

    def default_size(self, dim: int, maxfev: int | None) -> int:
        # On a budget below three swarms, thirty agents would be little more than random search.
        return 30 if maxfev is None else max(self.min_size, min(30, maxfev // 3))

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return None, 500


@dataclass(frozen=True)
class Memoryless(Published[Population]):
    """A method whose state is its swarm. By default an iteration is one greedy batch."""

    def begin(self, first: Population, context: Context) -> Population:
        return first

    def step(self, state: Population, context: Context) -> Step[Population]:
        return state.keep_better((yield self.propose(frame_of(state, context))))

    def population(self, state: Population) -> Population:
        return state


@dataclass(frozen=True)
class LevyOptions:
    levy_beta: float = option(1.5, 0.3, 1.99)


def frame_of(swarm: Population, context: Context) -> Frame:
    """The run's frame, for a batch in which every agent moves."""
    points, (best, _, second, _) = swarm.points, context.leaders
    scene = Scene(  # by position, as keywords would take twice as long
        points,
        swarm.scores,
        points,
        best,
        second,
        context.lower,
        context.upper,
        context.iteration,
        context.horizon,
        context.rng,
        None,
        context.least_unit,
    )
    return Frame(scene) if context.frame == "paper" else SwarmFrame(scene)


def replace(swarm: Population, trials: Population, frame: Frame) -> Population:
    """The papers' unconditional replacement. The swarm frame is always greedy."""
    return swarm.keep_better(trials) if frame.is_local else trials


def any_of(frame: Frame, *batches: Points) -> Points:
    """For each agent, its trial from one of an iteration's batches, at random."""
    chosen = random_rows(frame.rng, len(batches), frame.count)
    return np.stack(batches)[chosen, np.arange(frame.count)]


def random_opposite(view: View) -> Points:
    return opposite(view.x(), *view.corners(), view.r())


def plain_opposite(view: View) -> Points:
    if view.frame.is_local:
        # With few anchors to choose from, a fixed reflection would revisit its points.
        return opposite(view.x(), *view.corners(), view.rng.random((view.shape[0], 1)))
    return opposite(view.x(), *view.corners())


@dataclass(frozen=True)
class Lens:
    k: float = option(12000.0, 1e-6)

    def lens(self, view: View) -> Points:
        if view.frame.is_local:
            # The published k would put the image on the anchor, which has been scored already.
            k = 1 + 3 * view.rng.random((view.shape[0], 1))
            return lens_opposite(view.x(), *view.corners(), k)
        return lens_opposite(view.x(), *view.corners(), self.k)
