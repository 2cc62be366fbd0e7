"""A local search as the stages run it: along the integers too, and only while it has a chance."""

from typing import NamedTuple

from swarmadapt.core.scores import WORST, beats
from swarmadapt.searchers import local
from swarmadapt.searchers.auto.integer_descent import descend_integers, ordered_integers
from swarmadapt.searchers.local import Local
from swarmadapt.searchers.run import Run, Step

_PATIENCE = 20  # iterations, at its present pace, in which a search must be able to catch up
_RESTORING = 30  # iterations in which a search must become feasible
_CREEPING = 100  # iterations after which a search must not hold the budget any longer
_LEAST_GRADIENTS = 4  # that the budget must pay for


class Descent(NamedTuple):
    search: Local | None = None  # None once it is over
    age: int = 0  # its iterations
    number: int = 0  # 1 for a stage's first search
    reached: complex = WORST


def can_descend(run: Run) -> bool:
    return local.is_possible(run) and run.budget > _LEAST_GRADIENTS * run.dim


def fading(boost: float, age: int) -> float:
    return boost / (1 + (age / _CREEPING) ** 2)


def _is_hopeless(search: Local, age: int, run: Run) -> bool:
    score, best = local.position(search)[1], run.leaders.best_score
    if score.real > 0:
        return age > _RESTORING
    return age > 1 and best.real == 0 and score.imag - _PATIENCE * search.gain > best.imag


def iterate(search: Local, age: int, number: int, run: Run) -> Step[Descent]:
    if not search.done:
        search = yield from local.iterate(search, run)
    x, score = local.position(search)
    if not (search.done or _is_hopeless(search, age + 1, run)):
        return Descent(search, age + 1, number, score)
    if score.real == 0 and len(ordered_integers(run)):
        x, lower = yield from descend_integers(x, score, run)
        if beats(lower, score):
            return Descent((yield from local.start(x, run, lower, search.noise)), 0, number, lower)
    return Descent(None, age + 1, number, score)
