"""What a method may know about the run that it is part of."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from swarmadapt.core.archive import Archive
from swarmadapt.core.arrays import Points
from swarmadapt.core.scores import WORST, Leaders, Scored
from swarmadapt.space.space import Space

State = TypeVar("State")

# What changes in a run, or cannot be worked out again from its settings.
_SAVED = (
    "guided",
    "known",
    "constrained",
    "noisy",
    "iteration",
    "horizon",
    "nfev",
    "budget",
    "leaders",
)


class Again(NamedTuple):
    """A batch to be evaluated even where it was before, to measure noise. Known points are not."""

    points: Points


# A step yields batches of points, is sent each one back clipped and scored, and returns the next
# state. It draws only from ``run.rng`` and changes no state in place, so it can be replayed.
Step: TypeAlias = Generator[Points | Again, Scored, State]


class Run:
    """The box, the clock, the leaders and the random stream, all kept up by the engine."""

    def __init__(self, space: Space, size: int, frame: str, rng: np.random.Generator) -> None:
        self.space, self.kinds, self.grid_at = space, space.kinds, space.grid_at
        self.lower, self.upper = space.low, space.high
        self.grid, self.resolution = space.grid, space.resolution
        self.dim = len(space.low)
        self.has_integers = bool(self.grid.any())
        self.least_unit = np.maximum(self.grid / 4, 8 * self.resolution)  # that still moves a point
        self.size = size
        self.frame = frame
        self.rng = rng
        self.guided = False  # whether the user gave a starting point
        self.known = 0  # points that were scored before the method began
        self.batch_size: int | None = None  # the evaluations that the user makes at a time
        self.constrained = False
        self.values_everywhere = False  # whether an infeasible point's score has its value
        self.noisy = False  # a step sets it, and then no point is answered from memory
        self.archive = Archive.empty(self.dim, is_needed=False)
        self.iteration = 0  # the papers' t; the starting swarm is iteration 0
        self.horizon = 1.0  # the papers' T
        self.nfev = 0  # the points that were paid for
        self.budget = 1.0  # the evaluations that the whole run is expected to make
        self.leaders = Leaders(space.low, WORST, space.low, WORST)
        # Scalar limits clip twice as fast as a row that has to be broadcast.
        is_cube = np.ptp(space.low) == 0 and np.ptp(space.high) == 0
        corners = (space.low[0], space.high[0]) if is_cube else (space.low, space.high)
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
        np.fmax(clipped, self._limits[0], clipped)
        return clipped

    def absorb(self, batch: Scored) -> None:
        self.nfev += len(batch.scores)
        self.leaders = self.leaders.after(batch)
        if self.archive.keep:
            self.archive = self.archive.after(batch)

    def saved(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in _SAVED}
        return {**fields, "archive": self.archive.fork(), "rng": self.rng.bit_generator.state}

    def restore(self, saved: dict[str, Any]) -> None:
        """Any field may be missing that a replay sets."""
        vars(self).update({name: saved[name] for name in (*_SAVED, "archive") if name in saved})
        if "rng" in saved:
            self.rng.bit_generator.state = saved["rng"]
