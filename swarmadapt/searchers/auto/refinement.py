"""The stage that takes the best point to the bottom of its valley."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.scores import WORST, beats
from swarmadapt.searchers import local
from swarmadapt.searchers.auto import descents
from swarmadapt.searchers.auto.descents import Descent
from swarmadapt.searchers.auto.stage import OUT, URGENT, Basin, Bid, Situation, Turn
from swarmadapt.searchers.local.gradients import hidden_curvature
from swarmadapt.searchers.local.quasi_newton import Bfgs
from swarmadapt.searchers.run import Run, Step

_OPENING_ITERATIONS = 60  # of the first search, which has the budget to itself while it goes well
_TRICKLE = 0.03  # its weight between gains; the polish takes the last digits in any case
_FIRST_BOOST = 3.0  # the first search often solves the problem
_LATER_BOOST = 0.3  # a later one mostly repeats what another stage is about to find
_MEMORY = 0.5  # a search that has stopped gaining is about to end
_STUCK = 25  # iterations after which a valley is taken to be too rough for differences
_LEAST_STRIDE = 1e-3  # a stuck search understates how far the bottom is
_RIPPLED = 25.0  # times the curvature across the cube; smooth valleys and peaks stay below it
_RIPPLED_AT_A_BOTTOM = 60.0  # where another stage's search has led, perhaps into a mere crease


def _basin(search: local.Local, age: int) -> Basin | None:
    if age <= _STUCK or not isinstance(search, Bfgs) or search.inverse is None:
        return None
    is_usable = search.inverse.ndim == 2 and np.isfinite(search.inverse).all()
    return Basin(search.x, search.inverse, max(search.stride, _LEAST_STRIDE)) if is_usable else None


def _is_rippled(search: local.Local | None, situation: Situation, run: Run) -> bool:
    """Whether the objective bends far more at one point than it does across the cube."""
    if run.space.has_guessed_scale:  # on it, even a bowl bends ever more away from the start
        return False
    if not isinstance(search, Bfgs) or search.curvature is None or search.noise is None:
        return False
    curvature = search.curvature.mean() - hidden_curvature(search.noise.at(search.value))
    least = _RIPPLED if situation.explored == WORST else _RIPPLED_AT_A_BOTTOM
    return bool(curvature > least * situation.bend)


def _goes_well(search: local.Local | None, age: int) -> bool:
    """A first failure gets its second try at once, which often shows that the search is over."""
    if search is None or age >= _OPENING_ITERATIONS:
        return False
    is_retrying = isinstance(search, Bfgs) and search.failures == 1 and search.previous is None
    return not search.failures or is_retrying


class Refinement(NamedTuple):
    descent: Descent = Descent()

    def bid(self, situation: Situation, run: Run) -> Bid:
        search, age, number, reached = self.descent
        has_work = search is not None or beats(run.leaders.best_score, reached)
        if not (has_work and descents.can_descend(run)):
            return OUT
        if situation.is_rippled:  # every step gains a little, and leads nowhere
            return Bid(_TRICKLE)
        if number == 0 or (number == 1 and _goes_well(search, age)):
            return URGENT
        boost = descents.fading(_FIRST_BOOST if number == 1 else _LATER_BOOST, age)
        return Bid(_TRICKLE, boost, _MEMORY)

    def turn(self, situation: Situation, options: Any, run: Run) -> Step[Turn]:
        (search, age, number, _), (best, score, *_) = self.descent, run.leaders
        if search is None:
            search = yield from local.start(best, run, score)
            age, number = 0, number + 1
        descent = yield from descents.iterate(search, age, number, run)
        noise = descent.search and descent.search.noise
        if situation.noise is None and noise and noise.value:  # at the bottom, all is rounding
            situation = situation._replace(noise=noise)
        if number > 1:
            return Turn(Refinement(descent), None, situation)
        situation = situation._replace(
            basin=_basin(search, age), has_settled=descent.search is None
        )
        if not age:
            situation = situation._replace(is_rippled=_is_rippled(descent.search, situation, run))
        return Turn(Refinement(descent), descent.reached, situation)
