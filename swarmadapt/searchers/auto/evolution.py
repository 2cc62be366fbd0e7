"""Differential evolution for long runs, with a population that shrinks as it ages.

L-SHADE's generation is the stronger in few variables, and L-SRTDE's in many.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.ranking import Score
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.lshade import LSHADE, Shade
from swarmadapt.searchers.portfolio import OUT, Weight
from swarmadapt.searchers.protocol import Context

_LONG_RUN = 1500  # evaluations a variable; in fewer, a swarm gets nowhere before CMA-ES does
_FULL_RUN = 10_000  # and those at which it has its largest share
_LEAST_SHARE, _LARGEST_SHARE = 0.03, 0.85
_HOLDING = 2.0  # half of CMA-ES's, as its share is large already
_MANY_VARIABLES = 20  # from which L-SRTDE's generation beats L-SHADE's
_AGENTS_A_VARIABLE = 18  # L-SHADE's own size
_FEW_AGENTS = 9  # a variable, for L-SHADE from 10 up, where more generations pay better
_POINTS_AN_AGENT = 400  # that a swarm needs to converge, from 10 variables up
_MOST_COORDINATES = 2_000_000
_FINAL_SIZE = 6  # smaller generations cost more time than they gain
_LIFE = 0.97  # of the budget; the rest is left to refine its answer
_CONVERGED = 1e-12

_LSHADE = LSHADE()
# The constants of L-SRTDE's paper.
_RATES = np.ones(5)
_FACTOR_SCATTER, _RATE_SCATTER = 0.02, 0.05
_RANK_DECAY = 3.0


def _weighted_mean(rates: Floats, gains: Floats) -> float:
    """Lehmer's, weighted by the gains, or evenly if those are not comparable."""
    weighted = rates * gains if 0 < gains.sum() < np.inf else rates
    return float(weighted @ rates / max(weighted.sum(), 1e-300))


@stored("lsrtde/1")
class LSRTDE(NamedTuple):
    """After Stanovov and Semenkin (2024).

    Parents are the newest successes and not the best, so the swarm keeps moving. The share of
    successes sets the step size and how greedily leaders are chosen.
    """

    swarm: Population  # the best so far, best first
    newest: Population  # oldest first
    rates: Floats = _RATES
    slot: int = 0
    success: float = 0.5

    def generation(self, size: int, context: Context) -> Step["LSRTDE"]:
        newest, scores, top = self.newest.points, self.newest.scores, self.swarm.points
        rng = context.rng
        count = len(newest)
        draws, normal = rng.random((6, count)), rng.standard_normal((2, count, 1))
        draws[2] = np.log1p(draws[2] * math.expm1(-_RANK_DECAY)) / -_RANK_DECAY
        elite = max(2, 0.7 * math.exp(-7 * self.success) * len(top))
        draws *= np.array([count, elite, count, len(top), len(_RATES), context.dim])[:, None]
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
            gains = self.newest.values[parents[won]] - winners.values
            rates[self.slot] += _weighted_mean(crossed[won].mean(axis=1), gains)
            rates[self.slot] /= 2
        front = self.newest.join(winners).take(np.arange(len(won), len(won) + count))
        if count > size:
            front = front.take(np.sort(front.scores.argsort(kind="stable")[:size]))
        swarm = self.swarm.join(winners).best(size)
        return LSRTDE(swarm, front, rates, (self.slot + 1) % len(rates), len(won) / count)


def _share(context: Context) -> float:
    """A swarm is slow but sure, so its share grows with the evaluations for each variable."""
    grown = math.log(context.budget / context.dim / _LONG_RUN) / math.log(_FULL_RUN / _LONG_RUN)
    return _LEAST_SHARE + (_LARGEST_SHARE - _LEAST_SHARE) * min(max(grown, 0.0), 1.0)


def _has_converged(swarm: Population) -> bool:
    best, worst = swarm.score(0), swarm.score(-1)
    if worst.violation > 0:
        return worst.violation <= (1 + 1e-9) * best.violation or _has_gathered(swarm)
    return worst.value - best.value <= _CONVERGED * abs(best.value) or _has_gathered(swarm)


def _has_gathered(swarm: Population) -> bool:
    return bool(abs(swarm.points[0] - swarm.points[-1]).max() < _CONVERGED)


@stored("evolution/1")
class Evolution(NamedTuple):
    is_wanted: bool  # if not, it runs only when no other member can
    variant: Shade | LSRTDE | None = None
    size: int = 0  # at the start of this swarm's life
    born: float = 0.0  # the share of the budget that was spent by then

    @property
    def swarm(self) -> Population | None:
        return None if self.variant is None else self.variant.swarm

    @property
    def found(self) -> Score | None:
        return None if self.variant is None else self.variant.swarm.score(0)

    def weight(self, context: Context) -> Weight:
        """Noise and integers hinder the other members, so then it always has a share."""
        is_short = context.budget < _LONG_RUN * context.dim
        if not self.is_wanted or (
            is_short and not (context.landscape.is_noisy or context.has_integers)
        ):
            return OUT
        return Weight(1.0, holding=_HOLDING, share=_share(context))

    def step(self, context: Context) -> Step["Evolution"]:
        _, variant, first_size, born = self
        if variant is None or _has_converged(variant.swarm):
            kept = context.landscape.first_swarm if variant is None else None
            first_size = _affordable_size(context)
            variant = yield from _filled(kept, first_size, context)
            born = min(context.nfev / context.budget, 0.99)
        age = min(max(context.nfev / context.budget - born, 0.0) / (_LIFE * (1 - born)), 1.0)
        size = round(first_size + (_FINAL_SIZE - first_size) * age)
        if isinstance(variant, LSRTDE):
            variant = yield from variant.generation(size, context)
        else:
            generation = _LSHADE.breed(variant, context)
            variant = _LSHADE.select(variant, generation, (yield generation.trials), size, context)
        return Evolution(self.is_wanted, variant, first_size, born)


def _affordable_size(context: Context) -> int:
    """The size that the budget left can bring to convergence."""
    dim, left = context.dim, _share(context) * (context.budget - context.nfev)
    useful = min(_AGENTS_A_VARIABLE * dim, _MOST_COORDINATES / dim)
    useful = useful if dim >= _MANY_VARIABLES else min(useful, _FEW_AGENTS * max(dim, 10))
    return int(max(min(left / (_POINTS_AN_AGENT * min(dim / 10, 1)), useful), 1.5 * _FINAL_SIZE))


def _filled(kept: Population | None, size: int, context: Context) -> Step[Shade | LSRTDE]:
    """A swarm of the agents that are kept, and random ones."""
    if kept is None:
        kept = yield context.uniform(size)
    elif size > len(kept):
        kept = kept.join((yield context.uniform(size - len(kept))))
    if context.dim >= _MANY_VARIABLES:
        return LSRTDE(kept.best(), kept)
    return _LSHADE.begin(kept, context)
