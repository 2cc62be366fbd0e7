"""What the stage works out from the variables alone, and its record of the points it has met."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Mask, Point, Rows
from swarmadapt.core.scores import Scored
from swarmadapt.searchers.auto.discrete.genes import Genes, Layout
from swarmadapt.searchers.auto.discrete.guide import views_of
from swarmadapt.searchers.auto.discrete.moves import moves_for
from swarmadapt.space.space import Kinds

_MOST_CONSTRAINTS = 16  # that the guide models
_SLOTS = 16381  # a prime
_MOVES_PER_ITEM = 4  # of an order, that are worth trying before a walk counts as stuck


class Spot(NamedTuple):
    """A point that has been scored."""

    genes: Genes
    point: Point
    score: complex
    outputs: Floats  # the value, then the constraints

    @classmethod
    def of(cls, genes: Genes, batch: Scored, outputs: int, row: int = 0) -> "Spot":
        score = batch.scores.item(row)
        return cls(genes[row], batch.points[row], score, outputs_of(batch, outputs)[:, row])


def count_outputs(batch: Scored) -> int:
    constraints = 0 if batch.constraints is None else batch.constraints.shape[1]
    return 1 + min(constraints, _MOST_CONSTRAINTS)


def outputs_of(batch: Scored, count: int) -> Floats:
    """``count`` rows: the values, then the constraints, of which the last is the worst of the rest.

    A user may begin to tell constraints at any time, so their number need not fit.
    """
    outputs = np.full((count, len(batch.scores)), np.nan)
    outputs[0] = batch.scores.imag
    if batch.constraints is not None and (last := min(count, count_outputs(batch)) - 1):
        outputs[1:last] = batch.constraints.T[: last - 1]
        outputs[last] = batch.constraints.T[last - 1 :].max(axis=0)
    return outputs


@lru_cache(maxsize=4)
def _multipliers(count: int) -> Rows:
    """Constants of a hash, the same in every run."""
    return np.random.PCG64(0).random_raw(count).view(np.int64)


class Terrain:
    """The moves and the views that suit a problem's variables."""

    def __init__(self, kinds: Kinds) -> None:
        self.layout = layout = Layout(kinds)
        self.moves, self.views = moves_for(layout), views_of(layout)
        items = layout.width - layout.choices.stop
        self.neighbours = (
            layout.bits.stop + int((layout.counts - 1).sum()) + _MOVES_PER_ITEM * items
        )
        self._ordered = np.flatnonzero(~kinds.unordered)
        self._factors = _multipliers(2 * layout.width)

    def hashes(self, genes: Genes, rest: Point) -> Rows:
        """A number for each row of genes in the company of ``rest``'s other columns."""
        company = hash(tuple(rest[self._ordered].tolist()))
        return genes @ self._factors[: self.layout.width] + company

    def move_hashes(self, parent: Genes, children: Genes) -> Rows:
        """A number for each move, which is the same wherever it is made, and for its undoing."""
        changes = (children != parent) * (children + parent + 1)
        hashes: Rows = changes @ self._factors[self.layout.width :]
        return hashes


class Memory(NamedTuple):
    """A set of hashes with a fixed size, in which a new one may push out an old one."""

    slots: Rows

    @classmethod
    def empty(cls) -> "Memory":
        return cls(np.ones(_SLOTS, np.int64))

    def lacks(self, hashes: Rows) -> Mask:
        lacking: Mask = self.slots[hashes % _SLOTS] != hashes
        return lacking

    def plus(self, hashes: Rows) -> "Memory":
        slots = self.slots.copy()
        slots[hashes % _SLOTS] = hashes
        return Memory(slots)
