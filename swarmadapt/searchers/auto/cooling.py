"""Tells when a CMA-ES run has sunk into a smooth basin of a rugged objective, and how wide it is.

In a smooth basin, a generation's values spread as the square of its width. Among ripples they
spread much more than the width alone would have them.
"""

import math
from typing import NamedTuple

from swarmadapt.searchers.covariance import Gaussian

_NARROWER = 2.0  # than the last mark, for a run to leave another
_SAME_CURVATURE = 4.0  # the factor within which two count as equal, as they are rough estimates
_SUNK = 4  # marks in one basin
_RUGGED = 10.0  # times the first curvature


def width_of(gaussian: Gaussian) -> float:
    shape = gaussian.covariance
    return gaussian.sigma * math.sqrt(abs((shape.diagonal() if shape.ndim == 2 else shape).max()))


class Cooling(NamedTuple):
    widths: tuple[float, ...] = ()
    curvatures: tuple[float, ...] = ()  # the spread of the values over the width squared

    def after(self, gaussian: Gaussian) -> "Cooling":
        if gaussian.generation % 3:  # each mark is a mean of three generations
            return self
        width = width_of(gaussian)
        if not width > 0 or (self.widths and width * _NARROWER > self.widths[-1]):
            return self
        spread = sum(gaussian.recent[-5::2]) - sum(gaussian.recent[-6::2])
        return Cooling((*self.widths, width), (*self.curvatures, spread / width / width))

    @property
    def _entry(self) -> int:
        """The first mark in the present basin."""
        least = min(self.curvatures[-2:]) / _SAME_CURVATURE
        below = [mark for mark, curvature in enumerate(self.curvatures) if curvature < least]
        return below[-1] + 1 if below and least > 0 else len(self.widths) - 1

    @property
    def basin(self) -> float:
        """The width at which the run entered its basin."""
        return self.widths[self._entry] if self.widths else 1.0

    @property
    def relief(self) -> float:
        """The spread of a generation's values at the start."""
        return self.curvatures[0] * self.widths[0] ** 2 / 3 if self.widths else 0.0

    @property
    def is_smooth(self) -> bool:
        """Whether the run has been in one basin from the start."""
        bends = self.curvatures
        return len(bends) >= _SUNK and max(bends) < _SAME_CURVATURE * min(bends)

    @property
    def is_trapped(self) -> bool:
        if len(self.widths) <= _SUNK or len(self.widths) - self._entry <= _SUNK:
            return False
        return _RUGGED * self.curvatures[0] < self.curvatures[-1]
