"""A bounded sample of a run's evaluations, for `plot_run`."""

from typing import Any, NamedTuple

import numpy as np

from swarmadapt.core.arrays import Point, Points, Scores, appended
from swarmadapt.core.scores import WORST

_MOST_ROWS = 2048
_FEWEST_ROWS = 16
_MOST_COORDINATES = 131_072  # every checkpoint holds them


class Traced(NamedTuple):
    """A trace's content."""

    seen: int = 0  # evaluations
    skipped: int = 0  # the first so many were made by a release that kept no trace
    stride: int = 1
    points: Points = np.empty((0, 0))  # every stride-th
    scores: Scores = np.empty(0, complex)
    best_numbers: Any = np.empty(0, int)  # the evaluations that improved on all before them
    best_points: Points = np.empty((0, 0))
    best_scores: Scores = np.empty(0, complex)


class Trace:
    """Keeps every evaluation until it is full, then every second, every fourth and so on."""

    def __init__(self, saved: Traced = Traced()) -> None:  # noqa: B008
        self._seen, self._skipped, self._stride, self._points, self._scores = saved[:5]
        self._count = len(self._scores)
        self._bests = list(zip(saved.best_numbers.tolist(), *saved[6:], strict=True))
        self._most = 0

    def fork(self) -> "Trace":
        """A copy that shares the rows so far, and has no room to write beside them."""
        fork, kept = object.__new__(Trace), slice(self._count)
        vars(fork).update(
            vars(self),
            _points=self._points[kept],
            _scores=self._scores[kept],
            _bests=self._bests.copy(),
        )
        return fork

    def add(self, points: Points, scores: Scores) -> None:
        stride, count = self._stride, self._count
        first = (self._skipped - self._seen) % stride
        self._seen += len(scores)
        if first < len(scores):
            sample = scores[first::stride]
            self._points = appended(self._points, count, points[first::stride])
            self._scores = appended(self._scores, count, sample)
            self._count = count + len(sample)
            if self._count > self._most:
                self._thin(points.shape[1])

    def add_best(self, ahead: int, x: Point, score: complex) -> None:
        """Note a new best point, which is so many evaluations past those that were added."""
        self._bests.append((self._seen + ahead, x, score))
        if len(self._bests) > max(self._most, _FEWEST_ROWS) and self._most:
            self._bests = self._bests[::2]

    def _thin(self, dim: int) -> None:
        self._most = min(max(_MOST_COORDINATES // dim, _FEWEST_ROWS), _MOST_ROWS) // 2 * 2
        while self._count > self._most:
            kept = slice(0, self._count, 2)
            self._points, self._scores = self._points[kept].copy(), self._scores[kept].copy()
            self._stride, self._count = 2 * self._stride, len(self._scores)

    def saved(self) -> Traced:
        bests = [np.array(column) for column in zip(*self._bests, strict=True)]
        sample = self._points[: self._count], self._scores[: self._count]
        return Traced(self._seen, self._skipped, self._stride, *sample, *bests)

    def columns(self, dim: int) -> dict[str, Any]:
        """Plain arrays with a row for each evaluation that was kept, in their order."""
        saved = self.saved()
        sampled = 1 + saved.skipped + saved.stride * np.arange(self._count)
        numbers, rows = np.unique(np.r_[sampled, saved.best_numbers], return_index=True)
        points = np.concatenate([saved.points.reshape(-1, dim), saved.best_points.reshape(-1, dim)])
        scores = np.r_[saved.scores, saved.best_scores][rows]
        scores[scores == WORST] = complex(np.nan, np.nan)
        return {
            "evaluations": numbers,
            "points": points[rows],
            "values": scores.imag.copy(),
            "violations": scores.real.copy(),
        }
