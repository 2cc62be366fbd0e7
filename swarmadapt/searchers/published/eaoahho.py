"""EAOAHHO: AOA and HHO with pinhole opposites and composite mutation.

J. Yao, Y. Sha, Y. Chen and X. Zhao, "A Novel Ensemble of Arithmetic Optimization Algorithm and
Harris Hawks Optimization for Solving Industrial Engineering Optimization Problems", Machines 10(8),
602, 2022, doi:10.3390/machines10080602.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from swarmadapt.core.arrays import Points, Rows
from swarmadapt.core.results import Population
from swarmadapt.moves.frames import Frame, SwarmFrame, cross_one_at_least, random_rows
from swarmadapt.moves.strategies import composite_mutants, crossover
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import option
from swarmadapt.searchers.protocol import Context
from swarmadapt.searchers.published.aoa import Arithmetic
from swarmadapt.searchers.published.base import Lens, LevyOptions, Memoryless, any_of, frame_of
from swarmadapt.searchers.published.hho import Hunt

_DONORS = 11


def _donors(rng: np.random.Generator, size: int, count: int) -> Rows:
    """``(11, count)`` rows, distinct within each column if the swarm has that many."""
    if size < _DONORS:
        return random_rows(rng, size, (_DONORS, count))
    if size <= 128:
        return rng.random((count, size)).argsort(axis=1)[:, :_DONORS].T
    # Shuffling a large swarm for each agent is quadratic, and here repeats are rare.
    picks = random_rows(rng, size, (_DONORS, count))
    while (clash := (np.diff(np.sort(picks, axis=0), axis=0) == 0).any(axis=0)).any():
        picks[:, clash] = random_rows(rng, size, (_DONORS, int(clash.sum())))
    return picks


@dataclass(frozen=True)
class EAOAHHO(Arithmetic, Lens, LevyOptions, Memoryless):
    name: ClassVar[str] = "eaoahho"

    mu: float = option(0.5, 0, 1)
    moa_min: float = option(0.1, 0, 1)
    f1: float = option(1.0)
    f2: float = option(0.8)
    f3: float = option(1.0)
    c1: float = option(0.1, 0, 1)
    c2: float = option(0.2, 0, 1)
    c3: float = option(0.9, 0, 1)
    piobl: bool = True
    cms: bool = True
    greedy: bool = True

    @property
    def min_size(self) -> int:
        return _DONORS if self.cms else 2

    def cost(self, size: int) -> float:
        return size * (1 + self.piobl + 3 * self.cms)

    def step(self, state: Population, context: Context) -> Step[Population]:
        """Algorithm 3."""
        if self.piobl:
            state = state.keep_better((yield frame_of(state, context).apply(self.lens)))
        state = yield from self._hunt(frame_of(state, context)).run(state, greedy=self.greedy)
        if self.cms:
            trials = yield self.mutate(frame_of(state, context)).reshape(-1, context.dim)
            state = state.keep_better(trials.best_of(3))
        return state

    def propose(self, frame: Frame) -> Points:
        batches = [self._hunt(frame).trials()]
        if self.piobl:
            batches.append(frame.apply(self.lens))
        if self.cms:
            batches.extend(self.mutate(frame))
        return any_of(frame, *batches)

    def _hunt(self, frame: Frame) -> Hunt:
        return Hunt(frame, self.levy_beta, lambda view: self.operate(view, view.r(), view.r()))

    def mutate(self, frame: Frame) -> Points:
        """CMS, as ``(3, n, d)``. It uses differences only, so it needs no local coordinates."""
        x, points, rng = frame.scene.x, frame.scene.points, frame.rng
        picks = _donors(rng, len(points), len(x))
        mutants = composite_mutants(x, points, picks, (self.f1, self.f2, self.f3))
        rates = np.array([self.c1, self.c2, self.c3])
        if not isinstance(frame, SwarmFrame):
            return crossover(x, mutants, rates[:, None, None], rng.random(mutants.shape))
        agents = np.tile(x, (3, 1))
        trials = cross_one_at_least(
            agents, mutants.reshape(agents.shape), rates.repeat(len(x))[:, None], rng
        )
        return frame.settle(trials, agents).reshape(mutants.shape)
