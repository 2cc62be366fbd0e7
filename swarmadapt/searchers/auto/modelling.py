"""The stage that opens a short run: a trust-region search on quadratic models."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import WORST, beats
from swarmadapt.searchers.auto.stage import OUT, URGENT, Bid, Situation, Turn
from swarmadapt.searchers.local import trust_region
from swarmadapt.searchers.local.trust_region import FIRST_RADIUS, LARGEST_DIM, TrustRegion
from swarmadapt.searchers.run import Run, Step

_FEW_VARIABLES = 8
_SHORT_RUN = 150  # evaluations a variable; beyond it a model saves few and costs much time
_ALL_OF_IT = 40  # evaluations a variable, up to which nothing else does better
_WHOLE_QUADRATIC = 14  # variables; in more, a fit holds too few points to find the last digits
_OPENING = 10  # evaluations a variable, after which differences take over in a longer run
_CONSTRAINED_OPENING = 12  # the same under constraints, where a step costs far more time
_LEAST_FEASIBLE = 0.1  # of recent points; with fewer, as under equalities, it has no values to fit
_WIDE_PART = 0.5  # of the opening, in which the region stays wide enough to span ripples
_NARROWING = 0.5  # of the first radius, by the end of that part
_OFF_CENTRE = 0.05  # so that an optimum in the very middle is not simply guessed


def suits(dim: int, budget: float, constrained: bool = False) -> bool:
    """In a longer run a model still gains in a few variables, and under constraints."""
    longest = _SHORT_RUN if constrained or dim <= _FEW_VARIABLES else _ALL_OF_IT
    return dim <= LARGEST_DIM and dim + 1 < budget <= longest * dim


def is_worthwhile(run: Run) -> bool:
    return suits(int(np.count_nonzero(~run.kinds.unordered)), run.budget, run.constrained)


def first_points(run: Run) -> Points:
    """A point near the middle, with a pair along each axis; the user's start replaces them."""
    centre = 0.5 + _OFF_CENTRE * run.rng.uniform(-1, 1, (1, run.dim))
    if run.guided or run.has_integers:
        return centre
    return np.concatenate([centre, trust_region.star(centre[0], FIRST_RADIUS * np.eye(run.dim))])


def _wide(run: Run) -> float:
    """The radius at which a search should look around before it narrows down."""
    part = (run.nfev + run.known) / (_WIDE_PART * min(run.budget, _ALL_OF_IT * run.dim))
    return FIRST_RADIUS * _NARROWING**part if part < 1 else 0.0


def _has_had_its_part(spent: int, dim: int, run: Run) -> bool:
    window = 3 * dim + 6
    if run.constrained and not run.values_everywhere and spent > 2 * window:
        feasible = run.archive.recent().scores.real[-window:] == 0
        if feasible.mean() < _LEAST_FEASIBLE:
            return True
    opening = _CONSTRAINED_OPENING if run.constrained else _OPENING
    keeps_on = run.budget <= _ALL_OF_IT * run.dim and dim <= _WHOLE_QUADRATIC
    return not keeps_on and spent > opening * dim


class Modelling(NamedTuple):
    search: TrustRegion | None = None
    spent: int = 0
    is_over: bool = False

    def bid(self, situation: Situation, run: Run) -> Bid:
        can_start = not self.is_over and run.leaders.best_score != WORST
        return URGENT if can_start and is_worthwhile(run) else OUT

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        search, nfev, (best, score, *_) = self.search, run.nfev, run.leaders
        if search is None:
            search = trust_region.start(best, score, FIRST_RADIUS, run)
        elif beats(score, search.score):
            search = search._replace(x=best, score=score)
        search = yield from trust_region.iterate(search, _wide(run), run)
        spent = self.spent + run.nfev - nfev
        if search.done or _has_had_its_part(spent, len(search.shape), run):
            return Turn(Modelling(None, spent, True), search.score)
        return Turn(Modelling(search, spent), search.score)
