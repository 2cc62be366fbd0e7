"""Local search on finite differences: the polish of every method, and two members of `auto`."""

import dataclasses
from typing import TypeAlias

import numpy as np

from swarmadapt.core.arrays import Point
from swarmadapt.core.ranking import WORST, Score
from swarmadapt.core.stored import shallow_copy
from swarmadapt.models.noise import Noise
from swarmadapt.searchers.generators import GeneratorAdapter, Replay, Step
from swarmadapt.searchers.local import quasi_newton, sqp
from swarmadapt.searchers.local.quasi_newton import Bfgs
from swarmadapt.searchers.local.sqp import Sqp
from swarmadapt.searchers.protocol import Context

Local: TypeAlias = Bfgs | Sqp

_LARGEST_GRADIENT = 25_000_000  # coordinates in one batch of probes


def is_possible(context: Context) -> bool:
    return 0 < len(context.continuous) * context.dim <= _LARGEST_GRADIENT


def start(
    x: Point, context: Context, score: Score | None = None, noise: Noise | None = None
) -> Step[Local]:
    """A search from ``x``, which is scored first unless all that is needed is known."""
    if context.constrained:
        return Sqp(sqp.sample((yield x[None]), 0), noise=noise)
    if score is None:
        batch = yield x[None]
        x, score = batch.points[0], batch.score(0)
    return Bfgs(x, score.value, done=score == WORST, noise=noise)


def iterate(state: Local, context: Context) -> Step[Local]:
    if isinstance(state, Sqp):
        return (yield from sqp.iterate(state, context))
    return (yield from quasi_newton.iterate(state, context))


def position(state: Local) -> tuple[Point, Score]:
    if isinstance(state, Sqp):
        return state.here.x, state.here.score
    return state.x, WORST if state.value == np.inf else Score(0.0, state.value)


def polisher(saved: Replay, context: Context) -> GeneratorAdapter[Local | None]:
    """The searcher that takes the best point to the bottom of its valley, in either frame."""
    return GeneratorAdapter(_polish_step, saved, context, is_alone=True)


def is_done(searcher: GeneratorAdapter[Local | None] | None) -> bool:
    return searcher is None or (searcher.state is not None and searcher.state.done)


def _advance(state: Local | None, best: Point, score: Score, context: Context) -> Step[Local]:
    if state is None:
        state = yield from start(best, context, score)
    return state if state.done else (yield from iterate(state, context))


def _polish_step(state: Local | None, context: Context) -> Step[Local | None]:
    """One iteration, translated between the searcher's coordinates and the unit cube."""
    origin, width = context.lower, context.upper - context.lower
    in_cube = shallow_copy(context)
    in_cube.resolution = context.resolution / width
    best = np.clip((context.leaders.best - origin) / width, 0, 1)
    steps = _advance(state, best, context.leaders.best_score, in_cube)
    try:
        points = next(steps)
        while True:
            assert isinstance(points, np.ndarray)
            batch = yield origin + points * width
            points = steps.send(dataclasses.replace(batch, points=(batch.points - origin) / width))
    except StopIteration as finished:
        result: Local = finished.value
        return result
