"""Local refinement in the unit cube: the polish of every method, and a stage of `auto`."""

from typing import TypeAlias

import numpy as np

from swarmadapt.core.arrays import Point
from swarmadapt.core.scores import WORST
from swarmadapt.searchers.local import feasible_sqp, quasi_newton
from swarmadapt.searchers.local.feasible_sqp import Sqp
from swarmadapt.searchers.local.noise import Noise
from swarmadapt.searchers.local.quasi_newton import Bfgs
from swarmadapt.searchers.run import Run, Step

Local: TypeAlias = Bfgs | Sqp

_LARGEST_GRADIENT = 25_000_000  # coordinates in one batch of probes


def is_possible(run: Run) -> bool:
    return 0 < int(np.count_nonzero(run.grid == 0)) * run.dim <= _LARGEST_GRADIENT


def start(
    x: Point, run: Run, score: complex | None = None, noise: Noise | None = None
) -> Step[Local]:
    """A search from ``x``, which is scored first unless all that is needed is known."""
    if run.constrained:
        return Sqp(feasible_sqp.sample((yield x[None]), 0), noise=noise)
    if score is None:
        batch = yield x[None]
        x, score = batch.points[0], complex(batch.scores[0])
    return Bfgs(x, score.imag, done=score == WORST, noise=noise)


def iterate(state: Local, run: Run) -> Step[Local]:
    if isinstance(state, Sqp):
        return (yield from feasible_sqp.iterate(state, run))
    return (yield from quasi_newton.iterate(state, run))


def position(state: Local) -> tuple[Point, complex]:
    if isinstance(state, Sqp):
        return state.here.x, state.here.score
    return state.x, WORST if state.value == np.inf else complex(0.0, state.value)
