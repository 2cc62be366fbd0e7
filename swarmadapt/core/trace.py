"""A bounded sample of a run's evaluations, for `plot_run`."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Point, Points, Rows, Scores
from swarmadapt.core.ranking import WORST, Score

_MOST_ROWS = 2048
_FEWEST_ROWS = 32
_MOST_COORDINATES = 16_000  # more would slow a cheap objective, and every checkpoint holds them


def _most_rows(points: Points) -> int:
    return min(max(_MOST_COORDINATES // int(points.shape[-1]), _FEWEST_ROWS), _MOST_ROWS)


class TraceTable(NamedTuple):
    """A trace's content."""

    seen: int = 0  # evaluations
    skipped: int = 0  # the first so many were made by a release that kept no trace
    stride: int = 1
    points: Points = np.empty((0, 0))  # every stride-th
    scores: Scores = np.empty(0, complex)
    best_numbers: Rows = np.empty(0, int)  # the evaluations that improved on all before them
    best_points: Points = np.empty((0, 0))
    best_scores: Scores = np.empty(0, complex)


class Trace:
    """Keeps every evaluation until it is full, then every second, every fourth and so on.

    Its arrays and its list are only appended to, so a shallow copy of its fields stays valid.
    """

    def __init__(self, saved: TraceTable = TraceTable()) -> None:  # noqa: B008
        self._seen, self._skipped, self._stride, self._points, self._scores = saved[:5]
        self._bests = list(zip(saved.best_numbers.tolist(), *saved[6:], strict=True))
        self._count, self._best_count = len(saved.scores), len(self._bests)

    def fork(self) -> "Trace":
        """A copy that shares the rows so far, and has no room to write beside them."""
        fork = Trace(self._sample())
        fork._bests, fork._best_count = self._bests[: self._best_count], self._best_count
        return fork

    def add(self, points: Points, scores: Scores) -> None:
        stride, start = self._stride, self._count
        first = (self._skipped - self._seen) % stride
        end = start + (len(scores) - first + stride - 1) // stride
        if end > len(self._scores):
            return self._make_room(points, scores, first)
        if end > start:
            self._points[start:end] = points[first::stride]
            self._scores[start:end] = scores[first::stride]
        self._seen, self._count = self._seen + len(scores), end
        return None

    def _make_room(self, points: Points, scores: Scores, first: int) -> None:
        self._seen, most, kept = self._seen + len(scores), _most_rows(points), self._sample()
        parts = [
            (kept.points.reshape(-1, points.shape[1]), points[first :: self._stride]),
            (kept.scores, scores[first :: self._stride]),
        ]
        count, step = len(kept.scores) + len(parts[1][1]), 1
        while count > most * step:
            step *= 2
        self._points = np.empty((most, points.shape[1]))
        self._scores = np.empty(most, complex)
        self._stride, self._count = self._stride * step, -(-count // step)
        for buffer, (old, new) in zip((self._points, self._scores), parts, strict=True):
            np.concatenate([old[::step], new[-len(old) % step :: step]], out=buffer[: self._count])

    def add_best(self, ahead: int, x: Point, score: Score) -> None:
        """Note a new best point, which is so many evaluations past those that were added."""
        self._bests.append((self._seen + ahead, x, score.key))
        self._best_count += 1
        if not self._best_count % _FEWEST_ROWS and self._best_count > _most_rows(x) // 2:
            self._bests = self._bests[::-2][::-1]
            self._best_count = len(self._bests)

    def _sample(self) -> TraceTable:
        kept = slice(self._count)
        return TraceTable(
            self._seen, self._skipped, self._stride, self._points[kept], self._scores[kept]
        )

    def saved(self) -> TraceTable:
        bests = zip(*self._bests[: self._best_count], strict=True)
        return TraceTable(*self._sample()[:5], *map(np.array, bests))

    def columns(self, dim: int) -> dict[str, Any]:
        """Plain arrays with a row for each evaluation that was kept, in their order."""
        saved = self.saved()
        sampled = 1 + saved.skipped + saved.stride * np.arange(self._count)
        numbers, rows = np.unique(np.r_[sampled, saved.best_numbers], return_index=True)
        points = np.concatenate([saved.points.reshape(-1, dim), saved.best_points.reshape(-1, dim)])
        scores = np.r_[saved.scores, saved.best_scores][rows]
        scores[scores == WORST.key] = complex(np.nan, np.nan)
        return {
            "evaluations": numbers,
            "points": points[rows],
            "values": scores.imag.copy(),
            "violations": scores.real.copy(),
        }
