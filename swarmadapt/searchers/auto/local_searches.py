"""Local search as `auto` runs it: along the integers too, and only while it has a chance."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Point, Rows
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.results import Population
from swarmadapt.core.stored import stored
from swarmadapt.searchers import local, trust_region
from swarmadapt.searchers.generators import Step
from swarmadapt.searchers.local import Local
from swarmadapt.searchers.local.differences import hidden_curvature, probe_points
from swarmadapt.searchers.local.quasi_newton import Bfgs
from swarmadapt.searchers.portfolio import OUT, URGENT, Weight
from swarmadapt.searchers.protocol import Basin, Context

# Evaluations a variable, below which only local searches get far along a constraint's boundary.
CONSTRAINED_SHORT_RUN = 500
_MOST_AXES = 8
_ROUNDS = 12


def ordered_integers(context: Context) -> Rows:
    return np.flatnonzero((context.grid > 0) & ~context.kinds.unordered)


def descend_integers(x: Point, score: Score, context: Context) -> Step[tuple[Point, Score]]:
    """Stride along each axis, doubling after a gain and halving without one."""
    axes = context.rng.permutation(ordered_integers(context))[:_MOST_AXES]
    axes, signs = np.tile(axes, 2), np.repeat([-1, 1], len(axes))
    strides = np.ones(len(axes), int)
    for _ in range(_ROUNDS):
        steps = signs * strides * context.grid_at(x)[axes]
        inside = abs(x[axes] + steps - 0.5) < 0.5
        tried = np.flatnonzero((strides > 0) & inside)
        gains = np.zeros(len(axes), bool)
        if len(tried):
            batch: Population = yield probe_points(x, axes[tried], steps[tried])
            gains[tried] = batch.scores < score.key
            if gains.sum() > 1:
                joint = x + (batch.points[gains[tried]] - x).sum(axis=0)
                batch = batch.join((yield joint[None]))
            best = int(batch.scores.argmin())
            if batch.score(best) < score:
                x, score = batch.points[best], batch.score(best)
        strides = np.where(gains, 2 * strides, strides // 2)
        if not strides.any():
            break
    return x, score


_PATIENCE = 20  # iterations, at its present pace, in which a search must be able to catch up
_RESTORING = 30  # iterations in which a search must become feasible
_CREEPING = 100  # iterations after which a search must not hold the budget any longer
_LEAST_GRADIENTS = 4  # that the budget must allow
_LEAST_FROM_A_START = 2.2  # of the user's, which sampling hardly improves


@stored("descent/1")
class Descent(NamedTuple):
    search: Local | None = None  # None once it is over
    age: int = 0  # its iterations
    number: int = 0  # 1 for a member's first search
    reached: Score = WORST


def can_descend(context: Context) -> bool:
    least = _LEAST_FROM_A_START if context.guided else _LEAST_GRADIENTS
    return local.is_possible(context) and context.budget > least * context.dim


def fading(boost: float, age: int) -> float:
    return boost / (1 + (age / _CREEPING) ** 2)


def _is_hopeless(search: Local, age: int, context: Context) -> bool:
    score, best = local.position(search)[1], context.leaders.best_score
    if score.violation > 0:
        return age > _RESTORING
    return age > 1 and best.violation == 0 and score.value - _PATIENCE * search.gain > best.value


def iterate(search: Local, age: int, number: int, context: Context) -> Step[Descent]:
    if not search.done:
        search = yield from local.iterate(search, context)
    x, score = local.position(search)
    if not (search.done or _is_hopeless(search, age + 1, context)):
        return Descent(search, age + 1, number, score)
    if score.violation == 0 and len(ordered_integers(context)):
        x, lower = yield from descend_integers(x, score, context)
        if lower < score:
            return Descent(
                (yield from local.start(x, context, lower, search.noise)), 0, number, lower
            )
    return Descent(None, age + 1, number, score)


_OPENING_ITERATIONS = 60  # of the first search, which has the budget to itself while it goes well
_TRICKLE = 0.03  # its weight between gains; the polish takes the last digits in any case
_BESIDE_MODEL, _ON_A_BOUNDARY = 0.3, 6.0  # with several workers; SQP follows constraints best
_FIRST_BOOST = 3.0  # the first search often solves the problem
_LATER_BOOST = 0.3  # a later one mostly repeats what another member is about to find
_DECAY = 0.5  # a search that has stopped gaining is about to end
_STUCK = 25  # iterations after which a valley is taken to be too rough for differences
_LEAST_STRIDE = 1e-3  # a stuck search understates how far the bottom is
_RIPPLED = 25.0  # times the curvature across the cube; smooth valleys and peaks stay below it
_RIPPLED_AT_A_BOTTOM = 60.0  # where another member's search has led, perhaps into a mere crease


def _basin(search: local.Local, age: int) -> Basin | None:
    if age <= _STUCK or not isinstance(search, Bfgs) or search.inverse is None:
        return None
    is_usable = search.inverse.ndim == 2 and np.isfinite(search.inverse).all()
    return Basin(search.x, search.inverse, max(search.stride, _LEAST_STRIDE)) if is_usable else None


def _is_rippled(search: local.Local | None, context: Context) -> bool:
    """Whether the objective bends far more at one point than it does across the cube."""
    if context.space.has_guessed_scale:  # on it, even a bowl bends ever more away from the start
        return False
    if not isinstance(search, Bfgs) or search.curvature is None or search.noise is None:
        return False
    curvature = search.curvature.mean() - hidden_curvature(search.noise.at(search.value))
    least = _RIPPLED if context.landscape.explored == WORST else _RIPPLED_AT_A_BOTTOM
    return bool(curvature > least * context.landscape.curvature)


def _goes_well(search: local.Local | None, age: int) -> bool:
    """A first failure gets its second try at once, which often shows that the search is over."""
    if search is None or age >= _OPENING_ITERATIONS:
        return False
    is_retrying = isinstance(search, Bfgs) and search.failures == 1 and search.previous is None
    return not search.failures or is_retrying


@stored("refinement/1")
class Refinement(NamedTuple):
    """Takes the best point to the bottom of its valley."""

    has_model: bool  # whether the trust region is there to do that for several workers
    descent: Descent = Descent()

    @property
    def found(self) -> Score | None:
        return self.descent.reached if self.descent.number == 1 else None

    def weight(self, context: Context) -> Weight:
        search, age, number, reached = self.descent
        has_work = search is not None or context.leaders.best_score < reached
        if not (has_work and can_descend(context)):
            return OUT
        if self.has_model and trust_region.is_parallel(context):
            return Weight(_ON_A_BOUNDARY if context.constrained else _BESIDE_MODEL)
        if context.landscape.is_rippled:  # every step gains a little, and leads nowhere
            return Weight(_TRICKLE)
        if number == 0 or (number == 1 and _goes_well(search, age)):
            return URGENT
        boost = fading(_FIRST_BOOST if number == 1 else _LATER_BOOST, age)
        return Weight(_TRICKLE, boost, _DECAY)

    def step(self, context: Context) -> Step["Refinement"]:
        (search, age, number, _), (best, score, *_) = self.descent, context.leaders
        if search is None:
            search = yield from local.start(best, context, score)
            age, number = 0, number + 1
        descent = yield from iterate(search, age, number, context)
        noise = descent.search and descent.search.noise
        if (
            context.landscape.noise is None and noise and noise.value
        ):  # at the bottom, all is rounding
            context.learn(noise=noise)
        if number == 1:
            context.learn(basin=_basin(search, age), has_settled=descent.search is None)
            if not age:
                context.learn(is_rippled=_is_rippled(descent.search, context))
        return Refinement(self.has_model, descent)
