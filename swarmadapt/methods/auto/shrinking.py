"""jSO's generation (Brest et al., 2017): differential evolution that learns from its successes.

The paper's floors under the crossover rate are left out: they lose partly separable problems.
"""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.scores import Scored
from swarmadapt.methods.published.frames import cross_one_at_least
from swarmadapt.methods.run import Run, Step

# The paper's constants. The last slot of each memory never changes.
_FACTORS = np.array([0.3, 0.3, 0.3, 0.3, 0.9])
_RATES = np.array([0.8, 0.8, 0.8, 0.8, 0.9])
_SCATTER = 0.1
_FIRST_ELITE, _LAST_ELITE = 0.25, 0.125


def _halfway_inside(trials: Points, x: Points, run: Run) -> Points:
    """A coordinate that left the cube goes halfway from its parent to the bound."""
    inside = run.clip(trials)
    return np.where(inside == trials, trials, (inside + x) / 2)


def weighted_successes(values: Floats, gains: Floats) -> float:
    """Lehmer's mean, weighted by the gains, or evenly if those are not comparable."""
    weighted = values * gains if 0 < gains.sum() < np.inf else values
    return float(weighted @ values / max(weighted.sum(), 1e-300))


class Shrinking(NamedTuple):
    swarm: Scored  # best first
    archive: Points  # agents that were beaten
    factors: Floats = _FACTORS
    rates: Floats = _RATES
    slot: int = 0

    @classmethod
    def of(cls, swarm: Scored) -> "Shrinking":
        return cls(swarm.ranked(), swarm.points[:0])

    def generation(self, age: float, size: int, run: Run) -> Step["Shrinking"]:
        """``age`` runs from 0 to 1 over the swarm's life, and ``size`` agents survive."""
        (x, scores, _), rng = self.swarm, run.rng
        count, pool = len(x), np.concatenate([x, self.archive])
        draws = rng.random((5, count))
        slots = (draws[0] * len(_RATES)).astype(np.intp)
        rates = (self.rates[slots] + _SCATTER * rng.standard_normal(count)).clip(0, 1)
        # The Cauchy distribution's positive part, by inversion, in place of drawing again.
        centres = self.factors[slots]
        lowest = np.arctan(centres / -_SCATTER)
        factors = centres + _SCATTER * np.tan(lowest + draws[1] * (np.pi / 2 - lowest))
        factors = np.minimum(factors, 0.7 if age < 0.6 else 1.0)

        elite = max(2, (_FIRST_ELITE + (_LAST_ELITE - _FIRST_ELITE) * age) * count)
        draws[2:] *= np.array([[elite], [count], [len(pool) - 1]])
        leaders, first, second = draws[2:].astype(np.intp)
        second += second >= first
        steps = (x.take(leaders, 0) - x) * (0.7 if age < 0.2 else 0.8 if age < 0.4 else 1.2)
        steps += x.take(first, 0) - pool.take(second, 0)
        trials = cross_one_at_least(x, x + factors[:, None] * steps, rates[:, None], rng)
        batch = yield _halfway_inside(trials, x, run)

        swarm = self.swarm.accept(batch, batch.scores <= scores)
        swarm = swarm.take(swarm.scores.argsort(kind="stable")[:size])
        won = (batch.scores < scores).nonzero()[0]
        archive = np.concatenate([self.archive, x.take(won, 0)])
        if len(archive) > size:
            archive = archive.take(rng.permutation(len(archive))[:size], 0)
        if not len(won):
            return Shrinking(swarm, archive, *self[2:])
        gains, slot = scores.imag[won] - batch.scores.imag[won], self.slot
        memories = self.factors.copy(), self.rates.copy()
        for memory, used in zip(memories, (factors, rates), strict=True):
            memory[slot] = (memory[slot] + weighted_successes(used[won], gains)) / 2
        return Shrinking(swarm, archive, *memories, (slot + 1) % (len(_RATES) - 1))
