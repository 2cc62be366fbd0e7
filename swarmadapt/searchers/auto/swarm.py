"""The stage for long runs: a swarm that evolves by differences, and shrinks as it ages."""

import math
from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.scores import Scored
from swarmadapt.searchers.auto import families
from swarmadapt.searchers.auto.shrinking import Shrinking
from swarmadapt.searchers.auto.stage import OUT, Bid, Situation, Turn
from swarmadapt.searchers.auto.streaming import Streaming
from swarmadapt.searchers.run import Run, Step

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


def _share(run: Run) -> float:
    """A swarm is slow but sure, so its share grows with the evaluations for each variable."""
    grown = math.log(run.budget / run.dim / _LONG_RUN) / math.log(_FULL_RUN / _LONG_RUN)
    return _LEAST_SHARE + (_LARGEST_SHARE - _LEAST_SHARE) * min(max(grown, 0.0), 1.0)


def _has_converged(swarm: Scored) -> bool:
    best, worst = swarm.scores.item(0), swarm.scores.item(-1)
    is_level = abs(worst - best) <= _CONVERGED * abs(best)
    if is_level or 0 < worst.real <= (1 + 1e-9) * best.real:
        return True
    return bool(abs(swarm.points[0] - swarm.points[-1]).max() < _CONVERGED)


class Flock(NamedTuple):
    breed: Shrinking | Streaming
    size: int = 0  # at the start of this swarm's life; 0 until it has been filled
    born: float = 0.0  # the share of the budget that was spent by then

    @classmethod
    def of(cls, first: Scored) -> "Flock":
        return cls(Shrinking(first.ranked()))

    def bid(self, situation: Situation, run: Run) -> Bid:
        """Noise and integers hinder the other stages, so then it always has a share."""
        if run.budget < _LONG_RUN * run.dim and not (run.noisy or run.has_integers):
            return OUT
        return Bid(1.0, holding=_HOLDING, share=_share(run))

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        flock, swarm = self, self.breed.swarm
        if not self.size or _has_converged(swarm):
            flock = yield from _filled(swarm.take(np.arange(0)) if self.size else swarm, run)
        breed, first_size, born = flock
        age = min(max(run.nfev / run.budget - born, 0.0) / (_LIFE * (1 - born)), 1.0)
        size = round(first_size + (_FINAL_SIZE - first_size) * age)
        breed = yield from breed.generation(size, run)
        if moves := families.chosen(options):
            breed = breed._replace(swarm=(yield from families.outing(breed.swarm, moves, run)))
        return Turn(Flock(breed, first_size, born), breed.swarm.scores.item(0))


def _filled(kept: Scored, run: Run) -> Step[Flock]:
    """Add random agents, up to a size that the budget left can bring to convergence."""
    affordable = _share(run) * (run.budget - run.nfev) / (_POINTS_AN_AGENT * min(run.dim / 10, 1))
    is_large = run.dim >= _MANY_VARIABLES
    useful = min(_AGENTS_A_VARIABLE * run.dim, _MOST_COORDINATES / run.dim)
    useful = useful if is_large else min(useful, _FEW_AGENTS * max(run.dim, 10))
    size = int(max(min(affordable, useful), 1.5 * _FINAL_SIZE))
    if size > len(kept.scores):
        kept = kept.join((yield run.uniform(size - len(kept.scores))))
    breed = Streaming.of(kept) if is_large else Shrinking(kept.ranked())
    return Flock(breed, size, min(run.nfev / run.budget, 0.99))
