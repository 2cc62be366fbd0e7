"""When a run ends."""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.ranking import Score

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

    def is_reached(self, best: Score) -> bool:
        """Whether a score meets the target."""
        return self.target is not None and best.violation == 0 and best.value <= self.target

    def settled(self, curve: Sequence[float], values: Floats | None, dim: int) -> Stop | None:
        """Apply the tolerances. ``curve`` alternates evaluations so far and best value.

        A front has no ``values`` that could come to agree.
        """
        if not self._is_flat(curve, _SETTLED_ITERATIONS):
            return None
        with np.errstate(all="ignore"):
            if values is not None and values.std() <= self.atol + self.tol * abs(values.mean()):
                return Stop.CONVERGED
        cost = max(curve[-2] / (len(curve) // 2), 1.0)
        window = max(_STALL_ITERATIONS, math.ceil(_STALL_EVALUATIONS_PER_VARIABLE * dim / cost))
        return Stop.STALLED if self._is_flat(curve, window) else None

    def _is_flat(self, curve: Sequence[float], iterations: int) -> bool:
        if len(curve) <= 2 * iterations:
            return False
        then, now = curve[-1 - 2 * iterations], curve[-1]
        return then - now <= self.atol + self.tol * abs(now)
