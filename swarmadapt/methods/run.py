"""What a method may know about the run that it is part of."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import WORST, Leaders, Scored
from swarmadapt.variables.box import Box

State = TypeVar("State")

# A step yields batches of points, is sent each one back clipped and scored, and returns the next
# state. It draws only from ``run.rng`` and changes no state in place, so it can be replayed.
Step: TypeAlias = Generator[Points, Scored, State]


class Run:
    """The box, the clock, the leaders and the random stream, all kept up by the ``Optimizer``."""

    def __init__(self, box: Box, size: int, frame: str, rng: np.random.Generator) -> None:
        self.lower, self.upper = box.low, box.high
        self.grid, self.resolution = box.grid, box.resolution
        self.dim = len(box.low)
        self.has_integers = bool(self.grid.any())
        self.least_unit = np.maximum(self.grid / 4, 8 * self.resolution)  # that still moves a point
        self.size = size
        self.frame = frame
        self.rng = rng
        self.guided = False  # whether the user gave a starting point
        self.constrained = False
        self.iteration = 0  # the papers' t; the starting swarm is iteration 0
        self.horizon = 1.0  # the papers' T
        self.nfev = 0
        self.budget = 1.0  # the evaluations that the whole run is expected to make
        self.leaders = Leaders(box.low, WORST, box.low, WORST)
        # Scalar limits clip twice as fast as a row that has to be broadcast.
        is_cube = np.ptp(box.low) == 0 and np.ptp(box.high) == 0
        corners = (box.low[0], box.high[0]) if is_cube else (box.low, box.high)
        self._limits = np.array(corners[0]), np.array(corners[1])

    @property
    def progress(self) -> float:
        """The papers' t / T."""
        return self.iteration / self.horizon

    def uniform(self, count: int) -> Points:
        return self.lower + self.rng.random((count, self.dim)) * (self.upper - self.lower)

    def clip(self, points: Points) -> Points:
        """A new array inside the box. A NaN, from a move that overflowed, lands on a bound."""
        clipped: Points = np.fmin(points, self._limits[1])
        np.fmax(clipped, self._limits[0], out=clipped)
        return clipped

    def absorb(self, batch: Scored) -> None:
        self.nfev += len(batch.scores)
        self.leaders = self.leaders.after(batch)
