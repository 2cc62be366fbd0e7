"""Where one run searched, in little memory and in one cell of the results table."""

import math
from typing import NamedTuple

import numpy as np

from swarmadapt.core.arrays import Floats, Points

_MAX_SWARMS = 400  # when there are more, every other one is dropped
_MAX_DOTS = 1200
_DOTS_A_SWARM = 64
_STEPS = 999  # a stored dot is a whole number of such parts of the box
_LEAST_SWARM = 4


class Search(NamedTuple):
    """A run as the papers draw it, in its first two variables."""

    box: Floats  # (2, 2): the lower corner and the upper
    best: Floats  # (2,)
    dots: Floats  # (n, 2)
    path: Floats  # (m, 3): evaluations, x1 of the first agent, and the swarm's mean value

    def text(self) -> str:
        low, high = self.box
        shares = (self.dots / 2 - low / 2) / np.where(high > low, high / 2 - low / 2, 1)
        steps = np.rint(_STEPS * np.nan_to_num(shares).clip(0, 1)).astype(int)
        parts = (
            map(repr, [*self.box.ravel().tolist(), *self.best.tolist()]),
            map(str, steps.ravel().tolist()),
            (f"{count:.0f} {x:.6g} {mean:.12g}" for count, x, mean in self.path.tolist()),
        )
        return "[" + " / ".join(map(" ".join, parts)) + "]"


def read_search(text: str) -> Search | None:
    """The reverse of `Search.text`; None if the cell is empty or damaged."""
    try:
        parts = text.strip("[]").replace(",", ".").split("/")
        corners, steps, path = (np.array(part.split(), float) for part in parts)
        low, high, best = corners.reshape(3, 2)
        shares, path = steps.reshape(-1, 2) / _STEPS, path.reshape(-1, 3)
    except ValueError:
        return None
    if not (len(path) and (abs(np.concatenate([corners, steps, *path.T[:2]])) < 1e150).all()):
        return None
    return Search(np.array([low, high]), best, low + shares * (high - low), path)


class Trace:
    """Takes a run's swarms as they come. Single points are put in swarms of ``size``."""

    def __init__(self, bounds: list[tuple[float, float]], size: int, maxfev: int | None) -> None:
        self.count = 0  # of swarms so far
        self._axes = [0, min(1, len(bounds) - 1)]
        self._box = np.array([bounds[axis] for axis in self._axes]).T
        self._size, self._largest = size, max(size, (maxfev or math.inf) / 4)
        self._stride = 1
        self._kept: list[tuple[tuple[float, float, float], Floats]] = []
        self._loose: list[tuple[int, Floats, float]] = []

    def add_swarm(self, nfev: int, points: Points, values: Floats) -> None:
        self._keep(nfev, points[:, self._axes], values)

    def add_call(self, nfev: int, points: Points, values: Floats) -> None:
        """What an outside optimizer evaluated at once: a swarm, if it has the size of one."""
        if _LEAST_SWARM <= len(points) <= self._largest:
            return self.add_swarm(nfev, points, values)
        counts = range(nfev - len(points) + 1, nfev + 1)
        for one in zip(counts, points[:, self._axes], values.tolist(), strict=True):
            self._loose.append(one)
            if len(self._loose) == self._size:
                self._gather()

    def finish(self, best: Floats) -> Search:
        if self._loose:
            self._gather()
        dots = np.concatenate([np.empty((0, 2)), *(dots for _, dots in self._kept)])
        path = np.array([row for row, _ in self._kept]).reshape(-1, 3)
        return Search(self._box, best[self._axes], _thinned(dots, _MAX_DOTS), path)

    def _gather(self) -> None:
        counts, points, values = zip(*self._loose, strict=True)
        self._loose = []
        self._keep(counts[-1], np.array(points), np.array(values))

    def _keep(self, nfev: int, dots: Floats, values: Floats) -> None:
        if self.count % self._stride == 0:
            finite = values[np.isfinite(values)]
            mean = float((finite / len(finite)).sum()) if len(finite) else math.nan
            self._kept.append(((nfev, dots[0, 0], mean), _thinned(dots, _DOTS_A_SWARM)))
            if len(self._kept) > _MAX_SWARMS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.count += 1


def _thinned(rows: Floats, most: int) -> Floats:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
