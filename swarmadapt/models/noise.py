"""How rough the objective is near a point: rounding, noise and all else that is not smooth."""

from typing import NamedTuple

import numpy as np

from swarmadapt.core.stored import stored

EPSILON = float(np.finfo(float).eps)
FIRST_SPAN = 1e-5  # crosses a few steps of an input printed to 6 digits
_STALE = 1e4  # the change in value beyond which a level cannot be extrapolated


@stored("noise/1")
class Noise(NamedTuple):
    level: float = 0.0  # a standard deviation; 0 for an objective that is exact
    value: float = 0.0  # the objective's size where that was measured
    centre: float = 0.0  # and at the start of that line
    power: float = 1.0  # of the objective's size, with which the level changes
    span: float = FIRST_SPAN
    step: float = 0.0  # a forward difference that stands clear of it, for constraints too

    def at(self, value: float) -> float:
        """The level to expect where the objective has this value."""
        ratio = min(abs(value) / self.value, 1e100) if self.value else 1.0
        return max(float(self.level * ratio**self.power), EPSILON * abs(value))

    def is_stale(self, value: float) -> bool:
        return self.level > 0 and not self.centre / _STALE <= abs(value) <= self.centre * _STALE
