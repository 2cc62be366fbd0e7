"""The stage that opens a short run: a trust-region search on quadratic models."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import WORST, beats
from swarmadapt.methods.auto.stage import OUT, URGENT, Basin, Bid, Situation, Turn
from swarmadapt.methods.local import trust_region
from swarmadapt.methods.local.trust_region import FIRST_RADIUS, TrustRegion
from swarmadapt.methods.run import Run, Step

SHORT_RUN = 150  # evaluations a variable; beyond it a model saves few and costs much time
_ALL_OF_IT = 40  # evaluations a variable, up to which nothing else does better
_OPENING = 20  # evaluations a variable, after which differences take over in a longer run
_CONSTRAINED_OPENING = 12  # the same under constraints, where a step costs far more time
_LEAST_FEASIBLE = 0.1  # of recent points; with fewer, as under equalities, it has no values to fit
_OFF_CENTRE = 0.05  # so that an optimum in the very middle is not simply guessed
_FLATTEST = 1e-8  # of the steepest curvature


def is_worthwhile(run: Run) -> bool:
    is_short = run.dim + 1 < run.budget <= SHORT_RUN * run.dim
    return is_short and trust_region.is_possible(run)


def first_points(run: Run) -> Points:
    """A point near the middle, with a pair along each axis; the user's start replaces them."""
    centre = 0.5 + _OFF_CENTRE * run.rng.uniform(-1, 1, (1, run.dim))
    if run.guided or run.has_integers:
        return centre
    return np.concatenate([centre, trust_region.star(centre[0], FIRST_RADIUS * np.eye(run.dim))])


def _basin(search: TrustRegion, run: Run) -> Basin | None:
    continuous = run.grid[~run.kinds.unordered] == 0
    hessian = search.hessian[np.ix_(continuous, continuous)]
    if not (hessian.any() and np.isfinite(hessian).all()):
        return None
    bends, axes = np.linalg.eigh(hessian)
    return Basin(search.x, axes / np.maximum(abs(bends), _FLATTEST * abs(bends).max()) @ axes.T)


def _has_had_its_part(spent: int, dim: int, run: Run) -> bool:
    window = 3 * dim + 6
    if run.constrained and not run.values_everywhere and spent > 2 * window:
        feasible = run.archive.recent().scores.real[-window:] == 0
        if feasible.mean() < _LEAST_FEASIBLE:
            return True
    opening = _CONSTRAINED_OPENING if run.constrained else _OPENING
    return run.budget > _ALL_OF_IT * run.dim and spent > opening * dim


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
        search = yield from trust_region.iterate(search, run)
        spent = self.spent + run.nfev - nfev
        if search.done or _has_had_its_part(spent, len(search.shape), run):
            return Turn(Modelling(None, spent, True), search.score, _basin(search, run))
        return Turn(Modelling(search, spent), search.score)
