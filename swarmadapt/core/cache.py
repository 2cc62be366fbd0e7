"""The scores of evaluated points, found again by a hash of the user's point."""

import functools
import hashlib
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swarmadapt.core.arrays import Floats, Points, Rows, Scores
from swarmadapt.core.ranking import WORST
from swarmadapt.core.results import Results, constraints_of
from swarmadapt.core.stored import shallow_copy

CAPACITY = 100_000  # points; when it is full, the older half is forgotten
_MOST_CONSTRAINT_VALUES = 4_000_000  # 32 MB, which is reached with more than 40 constraints
_ZERO, _WORD = np.array(0.0), np.dtype(np.uint64)  # which NumPy need not convert on every call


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
    bits = (points + _ZERO).view(_WORD)  # adding zero turns -0.0 into 0.0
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
    objectives: Floats | None = None  # if there are several
    residual_keys: NDArray[np.uint64] | None = None  # of the known points of a fit that keep theirs
    residuals: Floats | None = None


class Cache:
    """Its columns are only appended to, so a shallow copy keeps its content for `fork`."""

    def __init__(self, table: CacheTable = CacheTable()) -> None:  # noqa: B008
        self._load(table)

    def _load(self, table: CacheTable) -> None:
        self.count, self.pinned = len(table.keys), table.pinned
        self._keys: list[int] = table.keys.tolist()
        self._scores = bytearray(table.scores.tobytes())
        self._width = None if table.constraints is None else table.constraints.shape[1]
        self._constraints = bytearray(
            b"" if table.constraints is None else table.constraints.tobytes()
        )
        self._several = 0 if table.objectives is None else table.objectives.shape[1]
        self._objectives = bytearray(
            b"" if table.objectives is None else table.objectives.tobytes()
        )
        self._residuals: dict[int, Floats] | None = None
        if table.residual_keys is not None and table.residuals is not None:
            self._residuals = dict(zip(table.residual_keys.tolist(), table.residuals, strict=True))
        self._is_shared = False
        self._rows: dict[int, int] | None = None
        self._reserved: list[int] | None = None

    @property
    def rows(self) -> dict[int, int]:
        """For each key, the row that has its score."""
        if self._rows is None:
            keys = self._keys[: self.count]
            self._rows = dict(zip(reversed(keys), reversed(range(self.count)), strict=True))
        elif self._reserved is not None:
            for key in self._reserved:
                del self._rows[key]
        self._reserved = None
        return self._rows

    def reserve(self, keys: list[int]) -> bool:
        """Whether the keys all differ and none is cached.

        Such keys get their rows in the same pass. That stands if `add` is given this list next.
        """
        rows = self.rows
        before = len(rows)
        list(map(rows.setdefault, keys, itertools.count(self.count)))
        if (added := len(rows) - before) == len(keys):
            self._reserved = keys
            return True
        for _ in range(added):
            rows.popitem()
        return False

    def fork(self) -> "Cache":
        """A copy that can go on apart from this one. It shares the columns until it uses them."""
        twin = shallow_copy(self)
        twin._is_shared, twin._rows, twin._reserved = True, None, None
        return twin

    def _unshare(self) -> None:
        count, self._is_shared = self.count, False
        self._keys, self._scores = self._keys[:count], self._scores[: 16 * count]
        self._constraints = self._constraints[: 8 * count * (self._width or 0)]
        self._objectives = self._objectives[: 8 * count * self._several]

    def table(self) -> CacheTable:
        twin = self.fork()
        twin._unshare()
        keys = np.array(twin._keys, np.uint64)
        table = CacheTable(keys, *twin._columns(), self.pinned, twin._all_objectives())
        if (kept := self._residuals) is None:
            return table
        residuals = np.array(list(kept.values())) if kept else np.empty((0, 0))
        return table._replace(residual_keys=np.array(list(kept), np.uint64), residuals=residuals)

    def _all_objectives(self) -> Floats | None:
        return np.frombuffer(self._objectives).reshape(-1, self._several) if self._several else None

    def _columns(self) -> tuple[Scores, Floats | None]:
        """Views of the scores and the constraints, which cannot grow while these exist."""
        scores = np.frombuffer(self._scores, complex)
        if self._width is None:
            return scores, None
        return scores, np.frombuffer(self._constraints).reshape(self.count, self._width)

    def recall(self, points: Points, rows: list[int]) -> Results:
        """The results in ``rows``, as those of ``points``."""
        if self._is_shared:
            self._unshare()
        scores, constraints = self._columns()
        constraints = None if constraints is None else constraints.take(rows, 0)
        if self._residuals:
            return self._with_residuals(points, rows, scores.take(rows), constraints)
        if (objectives := self._all_objectives()) is not None:
            return Results(points, scores.take(rows), objectives.take(rows, 0), constraints)
        return Results.of_scores(points, scores.take(rows), constraints)

    def _with_residuals(
        self, points: Points, rows: list[int], scores: Scores, constraints: Floats | None
    ) -> Results:
        """A point whose residuals were not kept is worse than all others, and counts as failed."""
        assert self._residuals
        blank = np.full_like(next(iter(self._residuals.values())), np.nan)
        residuals = np.array([self._residuals.get(self._keys[row], blank) for row in rows])
        scores[np.isnan(residuals[:, 0]) & (scores.real == 0)] = WORST.key
        results = Results.of_scores(points, scores, constraints)
        results.residuals = residuals
        return results

    def add(self, keys: list[int], batch: Results) -> None:
        if self._is_shared:
            self._unshare()
        if keys is not self._reserved:
            self.rows.update(zip(keys, itertools.count(self.count)))
        self._reserved = None
        capacity = CAPACITY
        if batch.constraints is not None:  # a run that has told any tells them from then on
            width = batch.constraints.shape[1]
            capacity = min(capacity, _MOST_CONSTRAINT_VALUES // max(width, 1))
            if self._width is None:
                earlier = constraints_of(self._columns()[0], None, width)
                self._width, self._constraints = width, bytearray(earlier.tobytes())
            self._constraints += np.asarray(batch.constraints, float).tobytes()
        if batch.objectives.size > len(keys):
            self._several = batch.objectives.shape[1]
            self._objectives += batch.objectives.tobytes()
        self._keys += keys
        self._scores += batch.scores.tobytes()
        self.count += len(keys)
        if self.count - self.pinned > capacity:
            self._keep(np.r_[: self.pinned, self.count - capacity // 2 : self.count], self.pinned)

    def pin(self, keys: list[int], batch: Results, kept: dict[int, Floats] | None = None) -> None:
        """Add points that are never forgotten. A fit has ``kept`` the residuals of the best."""
        if kept is not None:
            self._residuals = (self._residuals or {}) | kept
        earlier, self.pinned = self.pinned, self.count + len(keys)  # so that `add` drops nothing
        self.add(keys, batch)
        start = self.count - len(keys)
        self._keep(np.r_[start : self.count, :start], earlier + len(keys))

    def _keep(self, rows: Rows, pinned: int) -> None:
        keys, scores, constraints, _, objectives, *_ = self.table()
        kept = self._residuals
        objectives = None if objectives is None else objectives[rows]
        constraints = None if constraints is None else constraints[rows]
        self._load(CacheTable(keys[rows], scores[rows], constraints, pinned, objectives))
        self._residuals = kept
