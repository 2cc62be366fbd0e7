"""L-SRTDE's generation (Stanovov and Semenkin, 2024), which is the stronger in many variables.

Parents are the newest successes and not the best, so the swarm keeps moving. The share of
successes sets the step size and how greedily leaders are chosen.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.scores import Scored
from swarmadapt.searchers.run import Run, Step

# The paper's constants.
_RATES = np.ones(5)
_FACTOR_SCATTER, _RATE_SCATTER = 0.02, 0.05
_RANK_DECAY = 3.0


def _weighted_mean(rates: Floats, gains: Floats) -> float:
    """Lehmer's, weighted by the gains, or evenly if those are not comparable."""
    weighted = rates * gains if 0 < gains.sum() < np.inf else rates
    return float(weighted @ rates / max(weighted.sum(), 1e-300))


class Streaming(NamedTuple):
    swarm: Scored  # the best so far, best first
    newest: Scored  # oldest first
    rates: Floats = _RATES
    slot: int = 0
    success: float = 0.5

    @classmethod
    def of(cls, swarm: Scored) -> "Streaming":
        return cls(swarm.ranked(), swarm)

    def generation(self, size: int, run: Run) -> Step["Streaming"]:
        (newest, scores, _), top, rng = self.newest, self.swarm.points, run.rng
        count = len(newest)
        draws, normal = rng.random((6, count)), rng.standard_normal((2, count, 1))
        draws[2] = np.log1p(draws[2] * math.expm1(-_RANK_DECAY)) / -_RANK_DECAY
        elite = max(2, 0.7 * math.exp(-7 * self.success) * len(top))
        draws *= np.array([count, elite, count, len(top), len(_RATES), run.dim])[:, None]
        parents, leaders, ranks, others, slots, forced = draws.astype(np.intp)
        factors = 0.4 + 0.25 * math.tanh(5 * self.success) + _FACTOR_SCATTER * normal[0]

        x = newest.take(parents, 0)
        steps = top.take(leaders, 0) - x
        steps += newest.take(scores.argsort(kind="stable")[ranks], 0) - top.take(others, 0)
        chances = rng.random(x.shape)
        crossed = chances < self.rates[slots, None] + _RATE_SCATTER * normal[1]
        crossed[np.arange(count), forced] = True
        trials = x + factors * steps * crossed
        outside = abs(trials - 0.5) > 0.5
        trials[outside] = rng.random(np.count_nonzero(outside))
        batch = yield trials

        won = (batch.scores <= scores[parents]).nonzero()[0]
        winners, rates = batch.take(won), self.rates.copy()
        if len(won):
            gains = scores.imag[parents[won]] - winners.scores.imag
            rates[self.slot] += _weighted_mean(crossed[won].mean(axis=1), gains)
            rates[self.slot] /= 2
        front = self.newest.join(winners).take(np.arange(len(won), len(won) + count))
        if count > size:
            front = front.take(np.sort(front.scores.argsort(kind="stable")[:size]))
        swarm = self.swarm.join(winners)
        swarm = swarm.take(swarm.scores.argsort(kind="stable")[:size])
        return Streaming(swarm, front, rates, (self.slot + 1) % len(rates), len(won) / count)
