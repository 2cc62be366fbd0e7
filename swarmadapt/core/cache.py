"""The scores of evaluated points, found again by a hash of the user's point."""

import functools
import hashlib
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarmadapt.core.arrays import Floats, Points, Rows, Scores
from swarmadapt.core.results import Results, constraints_of
from swarmadapt.core.stored import shallow_copy

CAPACITY = 100_000  # points; when it is full, the older half is forgotten
_MOST_CONSTRAINT_VALUES = 4_000_000  # 32 MB, which is reached with more than 40 constraints
_MOST_UNFILED = 64  # batches; copying each into the table as it comes would cost more


@functools.lru_cache(maxsize=16)
def _multipliers(dim: int) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Checkpoints hold keys, so these must be the same in every release."""
    words = np.frombuffer(hashlib.shake_128(b"swarmadapt").digest(16 * dim), "<u8") | np.uint64(1)
    return words[:dim], words[dim:]


def keys_of(points: Points) -> list[int]:
    """A 64-bit hash of each row.

    A product carries a difference only towards the high bits, and small integers differ in the
    highest bits alone. So each float is also read with its bytes reversed.
    """
    bits = np.add(points, 0.0, order="C").view(np.uint64)  # adding zero turns -0.0 into 0.0
    forward, backward = _multipliers(bits.shape[1])
    keys = bits.dot(forward)
    keys += bits.byteswap(True).dot(backward)
    listed: list[int] = keys.tolist()
    return listed


def first_occurrences(points: Points) -> Rows:
    """The rows that differ from all before them."""
    rows = dict(zip(keys_of(points)[::-1], range(len(points))[::-1], strict=True))
    return np.array(sorted(rows.values()), np.intp)


class CacheTable(NamedTuple):
    """A cache's content. The first ``pinned`` rows are known points, and are never forgotten."""

    keys: NDArray[np.uint64] = np.empty(0, np.uint64)
    scores: Scores = np.empty(0, complex)
    constraints: Floats | None = None
    pinned: int = 0


def _appended(buffer: NDArray[Any], count: int, rows: NDArray[Any]) -> NDArray[Any]:
    """``buffer`` with ``rows`` after its first ``count``; a larger copy if it had no room."""
    end = count + len(rows)
    if end > len(buffer):
        earlier, buffer = buffer[:count], np.empty((2 * end + 64, *rows.shape[1:]), buffer.dtype)
        buffer[:count] = earlier
    buffer[count:end] = rows
    return buffer


class Cache:
    """Its buffers are only appended to, so a shallow copy keeps its content for `fork`."""

    def __init__(self, table: CacheTable = CacheTable()) -> None:  # noqa: B008
        self._load(table)

    def _load(self, table: CacheTable) -> None:
        self._keys, self._scores, self._constraints, self.pinned = table
        self.count = self._filed = len(self._keys)
        self._unfiled: tuple[tuple[list[int], Scores, Floats | None], ...] = ()
        vars(self).pop("rows", None)

    @functools.cached_property
    def rows(self) -> dict[int, int]:
        """For each key, the row that has its score."""
        keys = self.table().keys.tolist()
        return dict(zip(reversed(keys), reversed(range(self.count)), strict=True))

    def fork(self) -> "Cache":
        """A copy that can go on apart from this one."""
        twin = shallow_copy(self)
        twin._load(self._filed_rows(slice(self._filed)))
        twin.count, twin._unfiled = self.count, self._unfiled
        return twin

    def table(self) -> CacheTable:
        self._file()
        return self._filed_rows(slice(self.count))

    def recall(self, points: Points, rows: list[int]) -> Results:
        """The results in ``rows``, as those of ``points``."""
        if max(rows) >= self._filed:
            self._file()
        return Results.of_scores(points, *self._filed_rows(np.array(rows))[1:3])

    def add(self, keys: list[int], batch: Results) -> None:
        rows, start = self.rows, self.count
        self.count += len(keys)
        rows.update(zip(keys, range(start, self.count), strict=False))
        self._unfiled += ((keys, batch.scores, batch.constraints),)
        capacity = CAPACITY
        if batch.constraints is not None:
            capacity = min(capacity, _MOST_CONSTRAINT_VALUES // max(batch.constraints.shape[1], 1))
        if self.count - self.pinned > capacity:
            self._keep(np.r_[: self.pinned, self.count - capacity // 2 : self.count], self.pinned)
        elif len(self._unfiled) >= _MOST_UNFILED:
            self._file()

    def pin(self, keys: list[int], batch: Results) -> None:
        """Add points that are never forgotten."""
        earlier, self.pinned = self.pinned, self.count + len(keys)  # so that `add` drops nothing
        self.add(keys, batch)
        start = self.count - len(keys)
        self._keep(np.r_[start : self.count, :start], earlier + len(keys))

    def _keep(self, rows: Rows, pinned: int) -> None:
        self._file()
        self._load(self._filed_rows(rows)._replace(pinned=pinned))

    def _filed_rows(self, rows: Rows | slice) -> CacheTable:
        constraints = None if self._constraints is None else self._constraints[rows]
        return CacheTable(self._keys[rows], self._scores[rows], constraints, self.pinned)

    def _file(self) -> None:
        if not self._unfiled:
            return
        (keys, scores, constraints), start = zip(*self._unfiled, strict=True), self._filed
        if constraints[-1] is not None:  # a run that has told any tells them from then on
            width = constraints[-1].shape[1]
            if self._constraints is None:
                self._constraints = constraints_of(self._scores[:start], None, width)
            parts = [constraints_of(*part, width) for part in zip(scores, constraints, strict=True)]
            self._constraints = _appended(self._constraints, start, np.concatenate(parts))
        listed = np.fromiter(itertools.chain(*keys), np.uint64, self.count - start)
        self._keys = _appended(self._keys, start, listed)
        self._scores = _appended(self._scores, start, np.concatenate(scores))
        self._filed, self._unfiled = self.count, ()
