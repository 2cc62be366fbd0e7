"""The scores of points that have been paid for, found again by a hash of the user's point."""

import functools
import hashlib
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from swarmadapt.core.arrays import Floats, Points, Rows, Scores, appended
from swarmadapt.core.scores import Scored, constraints_of

Keys: TypeAlias = NDArray[np.uint64]

CAPACITY = 100_000  # points; when it is full, the older half is forgotten
_MOST_CONSTRAINT_VALUES = 4_000_000  # 32 MB, which is reached with more than 40 constraints


@functools.lru_cache(maxsize=16)
def _multipliers(dim: int) -> tuple[Keys, Keys]:
    """Checkpoints hold keys, so these must be the same in every release."""
    words = np.frombuffer(hashlib.shake_128(b"swarmadapt").digest(16 * dim), "<u8") | np.uint64(1)
    return words[:dim], words[dim:]


def keys_of(points: Points) -> Keys:
    """A 64-bit hash of each row.

    A product carries a difference only towards the high bits, and small integers differ in the
    highest bits alone. So each float is also read with its bytes reversed.
    """
    bits = np.add(points, 0.0, order="C").view(np.uint64)  # adding zero turns -0.0 into 0.0
    forward, backward = _multipliers(bits.shape[1])
    keys: Keys = bits.dot(forward)
    keys += bits.byteswap(inplace=True).dot(backward)
    return keys


class Remembered(NamedTuple):
    """A memo's content. The first ``pinned`` rows are never forgotten."""

    keys: Keys = np.empty(0, np.uint64)
    scores: Scores = np.empty(0, complex)
    constraints: Floats | None = None
    pinned: int = 0


class Memo:
    def __init__(self, saved: Remembered = Remembered()) -> None:  # noqa: B008
        self._load(saved)

    def _load(self, saved: Remembered) -> None:
        self._keys, self._scores, self._constraints, self.pinned = saved
        self.count = len(self._keys)
        vars(self).pop("rows", None)

    @functools.cached_property
    def rows(self) -> dict[int, int]:
        """For each key, the row that has its score."""
        keys = self._keys[: self.count].tolist()
        return dict(zip(reversed(keys), reversed(range(self.count)), strict=True))

    def saved(self) -> Remembered:
        """Views, which stay as they are: rows are only appended, and a copy has no room to."""
        kept = slice(self.count)
        return Remembered(self._keys[kept], *self.recall(kept), self.pinned)

    def find(self, keys: Keys) -> Rows:
        """The row of each key, or -1."""
        return np.array([self.rows.get(key, -1) for key in keys.tolist()], int)

    def recall(self, rows: Any) -> tuple[Scores, Floats | None]:
        return self._scores[rows], None if self._constraints is None else self._constraints[rows]

    def add(self, keys: Keys, batch: Scored) -> None:
        start, capacity, rows = self.count, CAPACITY, self.rows
        if batch.constraints is not None:
            width = batch.constraints.shape[1]
            if self._constraints is None:
                self._constraints = constraints_of(self._scores[:start], None, width)
            self._constraints = appended(self._constraints, start, batch.constraints)
            capacity = min(capacity, _MOST_CONSTRAINT_VALUES // max(width, 1))
        self._keys = appended(self._keys, start, keys)
        self._scores = appended(self._scores, start, batch.scores)
        self.count += len(keys)
        rows.update(zip(keys.tolist(), range(start, self.count), strict=True))
        if self.count - self.pinned > capacity:
            self._keep(np.r_[: self.pinned, self.count - capacity // 2 : self.count], self.pinned)

    def pin(self, keys: Keys, batch: Scored) -> None:
        """Add points that are never forgotten."""
        earlier, self.pinned = self.pinned, self.count + len(keys)  # so that `add` drops nothing
        self.add(keys, batch)
        start = self.count - len(keys)
        self._keep(np.r_[start : self.count, :start], earlier + len(keys))

    def _keep(self, rows: Rows, pinned: int) -> None:
        self._load(Remembered(self._keys[rows], *self.recall(rows), pinned))
