"""L-SHADE: success-history differential evolution with a shrinking population.

After Tanabe and Fukunaga (2014). The swarm inside `auto` is built on the same generation.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Points, Scores
from swarmadapt.core.scores import Scored
from swarmadapt.methods.base import Method, option
from swarmadapt.methods.published.frames import Frame, cross_one_at_least, random_rows
from swarmadapt.methods.run import Run, Step

_DEFAULT_COORDINATES = 2_000_000  # the most that a default population holds


class Shade(NamedTuple):
    swarm: Scored  # best first
    archive: Points  # agents that were beaten
    factors: Floats  # remembered step sizes that worked
    rates: Floats  # and their crossover rates
    slot: int


class Generation(NamedTuple):
    trials: Points
    factors: Floats
    rates: Floats


def _gains(before: Scores, after: Scores) -> Floats:
    """Weights for successful trials: their gains, or equal ones if those are not comparable."""
    gains = before.imag - after.imag
    total = gains.sum()
    return gains / total if 0 < total < np.inf else np.full(len(gains), 1 / len(gains))


def _lehmer_mean(values: Floats, weights: Floats) -> float:
    weighted = weights * values
    return float(weighted @ values / max(weighted.sum(), 1e-300))


@dataclass(frozen=True)
class LSHADE(Method[Shade]):
    name: ClassVar[str] = "lshade"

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

    def begin(self, first: Scored, run: Run) -> Shade:
        half = np.full(self.memory, 0.5)
        return Shade(first.ranked(), first.points[:0], half, half, 0)

    def step(self, state: Shade, run: Run) -> Step[Shade]:
        generation = self.breed(state, run)
        trials = yield generation.trials
        final = min(self.final_size, run.size)
        size = round(run.size + (final - run.size) * self._spent(run))
        return self.select(state, generation, trials, size, run)

    def population(self, state: Shade) -> Scored:
        return state.swarm

    def propose(self, frame: Frame) -> Points:
        scene, rng = frame.scene, frame.rng
        factors = rng.uniform(0.3, 0.9, (frame.count, 1))
        first, second = scene.points[random_rows(rng, len(scene.points), (2, frame.count))]
        return frame.finish(scene.x + factors * (scene.best - scene.x + first - second), scene.x)

    def breed(self, state: Shade, run: Run) -> Generation:
        """current-to-pbest/1 with an archive, and binomial crossover."""
        rng, x = run.rng, state.swarm.points
        size = len(x)
        draws = rng.random((5, size))
        slots = (draws[0] * self.memory).astype(np.intp)
        rates = np.minimum(state.rates[slots] + 0.1 * rng.standard_normal(size), 1.0)
        np.maximum(rates, 0.0, out=rates)
        # The Cauchy distribution's positive part, by inversion, in place of drawing again.
        centres = state.factors[slots]
        lowest = np.arctan(-10 * centres)
        factors = np.minimum(centres + 0.1 * np.tan(lowest + draws[1] * (np.pi / 2 - lowest)), 1.0)

        elite = max(2, round(self.pbest * size))
        pool = np.concatenate([x, state.archive])
        own = np.arange(size)
        first = (own + 1 + (draws[2] * (size - 1)).astype(np.intp)) % size
        second = (draws[3] * (len(pool) - 2)).astype(np.intp)
        second += second >= np.minimum(own, first)
        second += second >= np.maximum(own, first)
        steps = x.take((draws[4] * elite).astype(np.intp), 0) - x
        steps += x.take(first, 0)
        steps -= pool.take(second, 0)
        trials = cross_one_at_least(x, x + factors[:, None] * steps, rates[:, None], rng)
        inside = run.clip(trials)
        return Generation(np.where(inside == trials, trials, (inside + x) / 2), factors, rates)

    def select(
        self,
        state: Shade,
        generation: Generation,
        trials: Scored,
        size: int,
        run: Run,
        bred: Mask | None = None,
    ) -> Shade:
        """Keep the best ``size`` agents, and learn from the ``bred`` trials (all, by default)."""
        old = state.swarm
        won = trials.scores < old.scores
        swarm = old.accept(trials, trials.scores <= old.scores)
        swarm = swarm.take(swarm.scores.argsort(kind="stable")[:size])
        archive = np.concatenate([state.archive, old.points[won]])
        room = round(self.archive_rate * len(swarm.scores))
        if len(archive) > room:
            archive = archive.take(run.rng.permutation(len(archive))[:room], 0)

        rows = (won if bred is None else won & bred).nonzero()[0]
        if not len(rows):
            return state._replace(swarm=swarm, archive=archive)
        weights = _gains(old.scores[rows], trials.scores[rows])
        factors, rates = state.factors.copy(), state.rates.copy()
        factors[state.slot] = _lehmer_mean(generation.factors[rows], weights)
        rates[state.slot] = _lehmer_mean(generation.rates[rows], weights)
        return Shade(swarm, archive, factors, rates, (state.slot + 1) % self.memory)

    def _spent(self, run: Run) -> float:
        return min(run.nfev / run.budget, 1.0)
