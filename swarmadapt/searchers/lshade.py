"""L-SHADE: success-history differential evolution with a shrinking population.

After Tanabe and Fukunaga (2014). The swarm inside `auto` is built on the same generation.
"""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points, Rows
from swarmadapt.core.ranking import values_of
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.moves.frames import Frame, random_rows
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.method import Generational, option
from swarmadapt.searchers.protocol import Context

_DEFAULT_COORDINATES = 2_000_000  # the most that a default population holds
_AMPLE_GENERATIONS = 500  # with fewer, several trials for each agent give worse answers


@stored("lshade/1")
class Shade(NamedTuple):
    swarm: Population  # best first
    archive: Points  # agents that were beaten
    factors: Floats  # remembered step sizes that worked
    rates: Floats  # and their crossover rates
    slot: int


class Generation(NamedTuple):
    trials: Points
    factors: Floats
    rates: Floats
    agents: Rows  # whose trials they are


@functools.lru_cache(maxsize=8)
def _layout(count: int, size: int, dim: int) -> tuple[Rows, Rows, Rows]:
    """Each trial's agent, the agent after that, and where its row begins in a flat array."""
    trials = np.arange(count)
    return trials % size, trials % size + 1, trials * dim


def _trial_count(size: int, context: Context) -> int:
    """One for each agent; more to fill a batch, or once there are fewer agents than variables.

    The paper has always one. But in a long run so few agents make no use of their many
    generations, each of which costs as much time as a large one.
    """
    count = max(size, min(context.size, context.dim, int(context.budget / _AMPLE_GENERATIONS)))
    return count + -count % (context.batch_size or 1)


def _lehmer_mean(values: list[float], weights: list[float]) -> float:
    """Of the values cut to [0, 1]. For so few, a loop is faster than NumPy."""
    squares = total = 0.0
    for value, weight in zip(values, weights, strict=True):
        if value > 0:
            value = value if value < 1 else 1.0
            squares += weight * value * value
            total += weight * value
    return squares / total if 0 < total < math.inf else 0.0


@dataclass(frozen=True)
class LSHADE(Generational[Shade]):
    name: ClassVar[str] = "lshade"
    revision: ClassVar[int] = 2

    memory: int = option(6, 1)
    pbest: float = option(0.11, 0, 1)
    archive_rate: float = option(2.6, 0, 10)
    final_size: int = option(4, 4)

    @property
    def min_size(self) -> int:
        return 4

    def default_size(self, dim: int, maxfev: int | None) -> int:
        # The paper's 18 x D assumes 10,000 x D evaluations; fewer need a smaller start.
        affordable = 18 * dim if maxfev is None else max(maxfev // 80, min(maxfev // 3, 10))
        return max(self.min_size, min(18 * dim, affordable, _DEFAULT_COORDINATES // dim))

    def begin(self, first: Population, context: Context) -> Shade:
        half = np.full(self.memory, 0.5)
        return Shade(first.best(), first.points[:0], half, half, 0)

    def step(self, state: Shade, context: Context) -> Step[Shade]:
        generation = self.breed(state, context, _trial_count(len(state.swarm.scores), context))
        trials = yield generation.trials
        final = min(self.final_size, context.size)
        size = round(context.size + (final - context.size) * self._spent(context))
        return self.select(state, generation, trials, size, context)

    def population(self, state: Shade) -> Population:
        return state.swarm

    def propose(self, frame: Frame) -> Points:
        scene, rng = frame.scene, frame.rng
        factors = rng.uniform(0.3, 0.9, (frame.count, 1))
        first, second = scene.points[random_rows(rng, len(scene.points), (2, frame.count))]
        return frame.finish(scene.x + factors * (scene.best - scene.x + first - second), scene.x)

    def breed(self, state: Shade, context: Context, count: int | None = None) -> Generation:
        """current-to-pbest/1 with an archive, and binomial crossover.

        There are ``count`` trials, for the agents in turn; by default one for each.
        """
        rng, size = context.rng, len(state.swarm.scores)
        pool = np.concatenate([state.swarm.points, state.archive])
        count, elite = count or size, max(2, round(self.pbest * size))
        agents, after, starts = _layout(count, size, context.dim)
        draws = rng.random((5, count))
        spans = np.array([self.memory, 0.0, size - 1, len(pool) - 2, elite])
        picks = (draws * spans[:, None]).astype(np.intp)
        slots, first, second = picks[0], picks[2], picks[3]
        first += after
        first %= size
        second += second >= np.minimum(agents, first)
        second += second >= np.maximum(agents, first)
        picks[1] = agents
        x, plus, minus, steps = pool.take(picks[1:], 0)

        rates = rng.normal(0.0, 0.1, count) + state.rates[slots]
        # The Cauchy distribution's positive part, by inversion, in place of drawing again.
        centres = state.factors[slots]
        angles = (1 - draws[1]) * np.arctan2(0.1, -centres)
        factors = np.minimum(centres + 0.1 / np.tan(angles), 1.0)

        crossed = rng.random(x.shape) < rates[:, None]
        crossed.put(starts + random_rows(rng, context.dim, count), True)
        steps -= x
        steps += plus
        steps -= minus
        steps *= factors[:, None]
        steps *= crossed
        steps += x
        inside = context.clip(steps)
        if np.count_nonzero(outside := inside != steps):
            np.putmask(inside, outside, (inside + x) / 2)
        return Generation(inside, factors, rates, agents)

    def select(
        self,
        state: Shade,
        generation: Generation,
        trials: Population,
        size: int,
        context: Context,
    ) -> Shade:
        """Keep the best ``size`` agents, and learn from the trials that won."""
        _, archive, factors, rates, slot = state
        points, scores = state.swarm.points, state.swarm.scores
        before = scores[generation.agents]
        won = (trials.scores < before).nonzero()[0]

        # Each agent's place goes to its best trial that is no worse than it.
        taken = (trials.scores <= before).nonzero()[0]
        if len(before) > len(scores):
            taken = taken[trials.scores[taken].argsort(kind="stable")[::-1]]
        holders = np.arange(len(scores))
        holders[generation.agents[taken]] = taken + len(scores)
        scores = np.concatenate([scores, trials.scores])
        holders = holders[scores[holders].argsort(kind="stable")[:size]]
        swarm = Population(
            np.concatenate([points, trials.points]).take(holders, 0), scores[holders]
        )

        if len(won):
            archive = np.concatenate([archive, points.take(generation.agents[won], 0)])
        room = round(self.archive_rate * len(holders))
        if len(archive) > room:
            archive = archive.take(context.rng.permutation(len(archive))[:room], 0)

        if not len(won):
            return Shade(swarm, archive, factors, rates, slot)
        gains = (values_of(before) - trials.values)[won].tolist()
        if not 0 < sum(gains) < math.inf:  # not comparable, as between infeasible points
            gains = [1.0] * len(gains)
        factors, rates = factors.copy(), rates.copy()
        factors[slot] = _lehmer_mean(generation.factors[won].tolist(), gains)
        rates[slot] = _lehmer_mean(generation.rates[won].tolist(), gains)
        return Shade(swarm, archive, factors, rates, (slot + 1) % self.memory)

    def _spent(self, context: Context) -> float:
        return min(context.nfev / context.budget, 1.0)
