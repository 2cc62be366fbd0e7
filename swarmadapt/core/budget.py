"""When a run ends, and the schedule t / T that follows from it."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Scores

_STALL_ITERATIONS = 50
_STALL_EVALUATIONS_PER_VARIABLE = 200
_SETTLED_ITERATIONS = 10


class Stop(enum.IntEnum):
    """Why a run ended. The number is the result's ``status``; 99 is SciPy's."""

    RUNNING = -1
    BUDGET = 0
    TARGET = 1
    CONVERGED = 2
    STALLED = 3
    TIME = 4
    NO_FINITE_VALUE = 5
    INFEASIBLE = 6
    EXHAUSTED = 7
    CALLBACK = 99


class Limits(NamedTuple):
    """The user's stopping rules. At least one of the first three is set."""

    maxfev: int | None
    maxiter: int | None
    max_time: float | None
    target: float | None
    tol: float
    atol: float

    def horizon(self, iteration: int, nfev: int, cost: float, elapsed: float) -> float:
        """The expected number of the last iteration, if each one to come makes ``cost`` points.

        Time sets the schedule only when nothing else does, because it cannot be repeated.
        """
        last = math.inf if self.maxiter is None else self.maxiter
        if self.maxfev is not None:
            last = min(last, iteration - 1 + math.ceil((self.maxfev - nfev) / cost))
        if last == math.inf and self.max_time is not None:
            last = iteration * self.max_time / max(elapsed, 1e-9)
        return float(max(last, iteration))

    def is_reached(self, best: complex) -> bool:
        """Whether a score meets the target."""
        return self.target is not None and best.real == 0 and best.imag <= self.target

    def settled(self, history: Sequence[float], scores: Scores, dim: int) -> Stop | None:
        """Apply the tolerances. ``history`` alternates evaluations so far and best value."""
        if not self._is_flat(history, _SETTLED_ITERATIONS):
            return None
        with np.errstate(all="ignore"):
            if scores.imag.std() <= self.atol + self.tol * abs(scores.imag.mean()):
                return Stop.CONVERGED
        cost = max(history[-2] / (len(history) // 2), 1.0)
        window = max(_STALL_ITERATIONS, math.ceil(_STALL_EVALUATIONS_PER_VARIABLE * dim / cost))
        return Stop.STALLED if self._is_flat(history, window) else None

    def _is_flat(self, history: Sequence[float], iterations: int) -> bool:
        if len(history) <= 2 * iterations:
            return False
        then, now = history[-1 - 2 * iterations], history[-1]
        return then - now <= self.atol + self.tol * abs(now)
