"""What the nine published algorithms have in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import Scored
from swarmadapt.searchers.base import Method, option
from swarmadapt.searchers.published.frames import FRAMES, Frame, frame_of, random_rows
from swarmadapt.searchers.run import Run, State, Step


@dataclass(frozen=True)
class Published(Method[State]):
    """A method with the papers' defaults: 30 agents, 500 iterations and their own frame."""

    frames: ClassVar[tuple[str, ...]] = FRAMES

    def default_size(self, dim: int, maxfev: int | None) -> int:
        # On a budget below three swarms, thirty agents would be little more than random search.
        return 30 if maxfev is None else max(self.min_size, min(30, maxfev // 3))

    def default_limits(self, dim: int) -> tuple[int | None, int | None]:
        return None, 500


@dataclass(frozen=True)
class Memoryless(Published[Scored]):
    """A method whose state is its swarm. By default an iteration is one greedy batch."""

    def begin(self, first: Scored, run: Run) -> Scored:
        return first

    def step(self, state: Scored, run: Run) -> Step[Scored]:
        return state.keep_better((yield self.propose(frame_of(state, run))))

    def population(self, state: Scored) -> Scored:
        return state


@dataclass(frozen=True)
class LevyOptions:
    levy_beta: float = option(1.5, 0.3, 1.99)


def replace(swarm: Scored, trials: Scored, frame: Frame) -> Scored:
    """The papers' unconditional replacement. The swarm frame is always greedy."""
    return swarm.keep_better(trials) if frame.is_local else trials


def any_of(frame: Frame, *batches: Points) -> Points:
    """For each agent, its trial from one of an iteration's batches, at random."""
    chosen = random_rows(frame.rng, len(batches), frame.count)
    return np.stack(batches)[chosen, np.arange(frame.count)]
