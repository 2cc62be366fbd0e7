"""What a run with several objectives has found: its front, and the hypervolume of that."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats
from swarmadapt.core.dominance import hypervolume, is_nondominated, pushed_out
from swarmadapt.core.results import Results, stacked

_MOST_UNSIFTED = 64  # batches
# The evaluations up to which the hypervolume is cheap, by the number of objectives. After those it
# is measured only each time that they have grown by a factor.
_CHEAP, _GROWTH = {2: 100_000, 3: 3000, 4: 1000, 5: 300, 6: 150}, 1.3


def front_of(results: Results) -> Results:
    """The feasible non-dominated rows, with the first of equal ones; or else the least bad row."""
    rows = np.flatnonzero(results.violations == 0)
    if not len(rows):
        return results.subset(np.array([results.scores.argmin()]))
    return results.subset(rows[is_nondominated(results.objectives[rows])])


class Front(NamedTuple):
    """In the user's coordinates. It is never changed.

    Where the user gave no reference, that is set when the first feasible point is measured: a
    little beyond the worst values until then.
    """

    reference: Floats  # infinite where it has yet to be set
    extent: Floats  # (2, m): the least and the largest values so far
    batches: tuple[Results, ...] = ()  # the front is among their rows
    is_sifted: bool = False  # whether they are one batch, which is the front
    volume: float = 0.0
    measured_at: int = 0  # a count of evaluations

    @classmethod
    def empty(cls, reference: Floats) -> "Front":
        return cls(reference, np.repeat([[math.inf], [-math.inf]], len(reference), axis=1))

    def after(self, new: Results) -> "Front":
        extent = self.extent
        if np.isinf(self.reference).any():
            finite = new.objectives[np.isfinite(new.objectives).all(axis=1)]
            extent = np.array(
                [np.vstack([finite, extent[0]]).min(0), np.vstack([finite, extent[1]]).max(0)]
            )
        front = self._replace(extent=extent, batches=(*self.batches, new), is_sifted=False)
        return front.sifted() if len(front.batches) > _MOST_UNSIFTED else front

    def believing(self, means: Results) -> "Front":
        """Under noise, estimates take the place of all that was there."""
        return self._replace(batches=(), volume=0.0, measured_at=0).after(means)

    def sifted(self) -> "Front":
        if self.is_sifted or not self.batches:
            return self
        return self._replace(batches=(front_of(stacked(self.batches, False)),), is_sifted=True)

    def results(self) -> Results:
        """In the order of the first objective."""
        (found,) = self.sifted().batches
        return found.subset(np.lexsort(found.objectives.T[::-1]))

    def measured(self, nfev: int, is_exact: bool = False) -> "Front":
        """With its ``volume`` up to date, unless that can wait."""
        if not self.batches:
            return self
        is_cheap = nfev <= _CHEAP.get(len(self.reference), 0)
        if not (is_cheap or is_exact or nfev >= _GROWTH * self.measured_at):
            return self
        front = self.sifted()
        if (found := front.batches[0]).violations[0] > 0:
            return front
        reference = np.where(np.isinf(self.reference), pushed_out(self.extent), self.reference)
        volume = max(hypervolume(found.objectives, reference), self.volume)  # of two estimates
        return front._replace(reference=reference, volume=volume, measured_at=nfev)
