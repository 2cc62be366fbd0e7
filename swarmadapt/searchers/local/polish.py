"""The last local search from the best point, for a run in either frame."""

import copy

import numpy as np

from swarmadapt.core.arrays import Point
from swarmadapt.searchers import local
from swarmadapt.searchers.local import Local
from swarmadapt.searchers.run import Run, Step


def _advance(state: Local | None, best: Point, score: complex, run: Run) -> Step[Local]:
    if state is None:
        state = yield from local.start(best, run, score)
    return state if state.done else (yield from local.iterate(state, run))


def polish_step(state: Local | None, run: Run) -> Step[Local]:
    """One local iteration, translated between the run's box and the unit cube."""
    origin, width = run.lower, run.upper - run.lower
    in_cube = copy.copy(run)
    in_cube.resolution = run.resolution / width
    best = np.clip((run.leaders.best - origin) / width, 0, 1)
    steps = _advance(state, best, run.leaders.best_score, in_cube)
    try:
        points = next(steps)
        while True:
            assert isinstance(points, np.ndarray)
            batch = yield origin + points * width
            points = steps.send(batch._replace(points=(batch.points - origin) / width))
    except StopIteration as finished:
        result: Local = finished.value
        return result
