"""The finished trials as arrays, and what follows from them alone: their order and restarts."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from swarmadapt.core import dominance as fronts
from swarmadapt.core.arrays import Floats, Mask, Rows
from swarmadapt.space.dimensions import clamp

ARCHIVE = 120  # trials kept for ranking several objectives, which takes quadratic time
ARCHIVE_STRIDE = 40
STALL_STRIDE = 20
LEAST_MOVE = 1e-4  # of the best point, as a share of a range, that counts as progress
LEAST_PATIENCE = 100  # trials without a gain before a restart; more in a larger space


@dataclass(frozen=True, eq=False)
class History:
    """Finished trials, oldest first. Equal contents make equal histories, so they key caches."""

    points: Floats  # (n, d)
    values: Floats  # (n, objectives), minimized; NaN or +inf for a trial that failed
    constraints: Floats  # (n, c), feasible where <= 0

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Rows | Mask) -> Self:
        return type(self)(self.points[rows], self.values[rows], self.constraints[rows])

    def __hash__(self) -> int:
        return hash((self.points.shape, self.values[-8:].tobytes()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and self._contents() == other._contents()

    def _contents(self) -> list[bytes]:
        return [part.tobytes() for part in (self.points, self.values, self.constraints)]

    @cached_property
    def succeeded(self) -> Mask:
        return np.asarray((self.values < np.inf).all(axis=1))

    @cached_property
    def violations(self) -> Floats:
        return np.asarray(clamp(self.constraints, 0, 1e300).sum(axis=1))

    @cached_property
    def standing(self) -> fronts.Ranks:
        """Trials that succeeded, best first. Of several objectives, only an archive is ranked."""
        if self.values.shape[1] == 1:
            # Among equals the newest leads, so that a swarm drifts across a plateau.
            order = np.lexsort((-np.arange(len(self)), self.values[:, 0], self.violations))
            ranks = np.ones(len(self), dtype=np.intp)
            ranks[order[0]] = 0
            return fronts.Ranks(order, ranks, np.zeros(len(self)))
        settled = len(self) - len(self) % ARCHIVE_STRIDE
        rows = np.concatenate([_archive(self[:settled]), np.arange(settled, len(self))])
        ranked = self._rank(rows)
        ranks, crowding = np.full(len(self), len(self), dtype=np.intp), np.zeros(len(self))
        ranks[rows], crowding[rows] = ranked.ranks, ranked.crowding
        return fronts.Ranks(rows[ranked.order], ranks, crowding)

    def _rank(self, rows: Rows) -> fronts.Ranks:
        return fronts.rank_points(np.maximum(self.values[rows], -1e308), self.violations[rows])

    def best_and_newest(self, count: int) -> Rows:
        """Up to ``count`` rows: the best half, then those that show where the search now is."""
        priority = np.arange(len(self))
        if len(self) <= count:
            return priority
        priority[self.standing.order[: count // 2]] += len(self)
        return np.sort(np.argsort(priority)[-count:])


@lru_cache(maxsize=4)
def _archive(history: History) -> Rows:
    rows = np.arange(min(len(history), ARCHIVE))
    for start in range(ARCHIVE, len(history), ARCHIVE_STRIDE):
        rows = np.concatenate([rows, np.arange(start, start + ARCHIVE_STRIDE)])
        rows = rows[history._rank(rows).order[:ARCHIVE]]
    return rows


def last_restart(history: History) -> int:
    """The row at which the present swarm began. A swarm ends when it has long stalled."""
    if history.values.shape[1] > 1 or len(history) < LEAST_PATIENCE:
        return 0
    return _last_restart(history[: len(history) - len(history) % STALL_STRIDE])


@lru_cache(maxsize=4)
def _last_restart(history: History) -> int:
    patience = LEAST_PATIENCE + STALL_STRIDE * (history.points.shape[1] // 2)
    usable = history.succeeded & (history.violations == 0)
    values = np.clip(np.where(usable, history.values[:, 0], np.inf), -1e300, 1e300)
    start, lag = 0, patience // STALL_STRIDE
    while True:
        record = np.minimum.accumulate(values[start:])
        best = record[STALL_STRIDE - 1 :: STALL_STRIDE]
        places = history.points[start + np.searchsorted(-record, -best)]
        gains, now = best[:-lag] - best[lag:], best[lag:]
        has_moved = (np.abs(places[:-lag] - places[lag:]) > LEAST_MOVE).any(axis=1)
        # A swarm that trails an earlier one must be closing the gap to be worth its trials.
        behind = np.maximum(now - values[:start].min(initial=1e300), 0)
        has_gained = gains > 0.05 * behind + 1e-11 * np.abs(now)
        stalled = ~(has_moved & has_gained) & (now < 1e300)
        if not stalled.any():
            return start
        start += patience + STALL_STRIDE * (int(stalled.argmax()) + 1)
