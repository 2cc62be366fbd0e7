"""The two stages that run local searches: from the best point, and from fresh ones."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Rows
from swarmadapt.core.scores import WORST, beats
from swarmadapt.methods import local
from swarmadapt.methods.auto.hop_starts import hop_start, is_random, stepped_axes
from swarmadapt.methods.auto.integer_descent import descend_integers
from swarmadapt.methods.auto.lockstep import together
from swarmadapt.methods.local import Local
from swarmadapt.methods.run import Run, Step

_PATIENCE = 20  # iterations, at its present pace, in which a search must be able to catch up
_MOST_HOPS = 8


class Descent(NamedTuple):
    search: Local | None = None  # None once it is over
    age: int = 0  # its iterations
    number: int = 0  # 1 for a stage's first search
    reached: complex = WORST


class Hops(NamedTuple):
    descents: tuple[Descent, ...] = ()  # those of the last turn
    started: int = 0
    repeats: int = 0  # searches from random points that ended at the best value, less the others
    stepped: Rows = np.arange(0)  # the axes that a search cannot move along


def _is_hopeless(search: Local, age: int, run: Run) -> bool:
    score, best = local.position(search)[1], run.leaders.best_score
    if score.real > 0:
        return age > 30
    return age > 1 and score.imag - _PATIENCE * search.gain > best.imag


def _iterate(search: Local, age: int, number: int, run: Run) -> Step[Descent]:
    if not search.done:
        search = yield from local.iterate(search, run)
    x, score = local.position(search)
    if not (search.done or _is_hopeless(search, age + 1, run)):
        return Descent(search, age + 1, number, score)
    if score.real == 0 and run.grid.any():
        x, lower = yield from descend_integers(x, score, run)
        if beats(lower, score):
            return Descent((yield from local.start(x, run, lower)), 0, number, lower)
    return Descent(None, age + 1, number, score)


def can_refine(state: Descent, run: Run) -> bool:
    return state.search is not None or beats(run.leaders.best_score, state.reached)


def refine(state: Descent, run: Run) -> Step[Descent]:
    """One iteration of a search that began at the best point."""
    search, age, number, _ = state
    if search is None:
        search = yield from local.start(run.leaders.best, run, run.leaders.best_score)
        age, number = 0, number + 1
    return (yield from _iterate(search, age, number, run))


def _hop(state: Descent, stepped: Rows, run: Run) -> Step[Descent]:
    search = state.search
    if search is None:
        search = yield from local.start((yield from hop_start(state.number, stepped, run)), run)
    return (yield from _iterate(search, state.age, state.number, run))


def hop(state: Hops, run: Run, resolution: float) -> Step[Hops]:
    """One iteration of each search for another minimum; more run at once if they end quickly.

    Values within ``resolution`` of each other count as the same minimum.
    """
    descents = [descent for descent in state.descents if descent.search is not None]
    _, started, repeats, stepped = state
    if started == 1 and not descents and run.leaders.best_score != WORST:
        stepped = yield from stepped_axes(run)
    best = run.leaders.best_score
    # Under constraints a search asks for many tiny batches, so more of them run side by side.
    while len(descents) < min(_MOST_HOPS, 1 + state.started // (2 if run.constrained else 5)):
        descents.append(Descent(number=(started := started + 1)))
    descents = yield from together(_hop(descent, stepped, run) for descent in descents)

    for index, descent in enumerate(descents):
        search, above = descent.search, descent.reached.imag - best.imag
        at_best = abs(above) <= resolution and (search is None or search.gain <= 100 * resolution)
        if at_best and above >= 0:
            descents[index] = descent = descent._replace(search=None)
        ended_feasible = descent.search is None and descent.reached.real == 0
        if ended_feasible and is_random(descent.number, stepped):
            repeats = repeats + 1 if at_best else 0 if above < 0 else max(repeats - 1, 0)
    return Hops(tuple(descents), started, repeats, stepped)
