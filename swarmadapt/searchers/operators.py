"""A choice among moves, by how often each has gained of late."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.stored import stored

_FADE = 0.98
_FLOOR = 0.2  # of its first weight, which a move keeps however badly it does


@stored("operator-credit/1")
class OperatorCredit(NamedTuple):
    gains: Floats
    tries: Floats

    @classmethod
    def even(cls, count: int) -> "OperatorCredit":
        return cls(np.zeros(count), np.zeros(count))

    def draw(self, weights: Floats, rng: np.random.Generator) -> int:
        """A move's index. Each is credited with one gain at the rate of all, so none starves."""
        rate = (self.gains.sum() + 1) / (self.tries.sum() + 1)
        ratios = (self.gains + 1) / (rate * self.tries + 1)
        limits = (weights * (ratios + _FLOOR)).cumsum()
        return int(limits.searchsorted(limits[-1] * rng.random(), side="right"))

    def after(self, index: int, gains: float, tries: int) -> "OperatorCredit":
        credit = OperatorCredit(_FADE * self.gains, _FADE * self.tries)
        credit.gains[index] += gains
        credit.tries[index] += tries
        return credit
