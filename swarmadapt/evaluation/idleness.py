"""Says, once, that most workers stand idle, and what would cure it."""

import math

from swarmadapt.core.notices import warn

_ROUNDS = 10  # before a verdict, since a run's first batches need not be typical
_FEWEST_ROUNDS = 3  # for a verdict at the end of a shorter run
_TIMEABLE = 0.005  # seconds; shorter evaluations differ mainly by the machine's own noise


class Idleness:
    """Judges by the sizes of batches and by the points' own durations, not by overhead."""

    def __init__(self) -> None:
        self._has_warned = False
        self._workers = self._points = self._places = 0
        self._rounds = self._busy = self._available = 0.0

    def after_batch(self, seconds: list[float], workers: int) -> None:
        rounds, busy = math.ceil(len(seconds) / workers), sum(seconds)
        self._busy += busy
        self._available += max(max(seconds) * workers, busy)
        self._count(len(seconds), rounds * workers, rounds, workers)

    def after_arrival(self, flying: int, arrived: int, workers: int) -> None:
        """A method that waits for whole generations has half of one in flight, on average."""
        self._count(
            min(2 * flying, workers) * arrived, workers * arrived, arrived / flying, workers
        )

    def _count(self, points: int, places: int, rounds: float, workers: int) -> None:
        self._points, self._places = self._points + points, self._places + places
        self._rounds, self._workers = self._rounds + rounds, workers
        if self._rounds >= _ROUNDS:
            self.conclude()

    def conclude(self) -> None:
        if self._has_warned or self._rounds < _FEWEST_ROUNDS or self._workers < 3:
            return
        if 2 * self._points < self._places:
            cause, cure = "batches hold too few points", f"batch_size={self._workers}"
        elif 2 * self._busy < self._available and self._busy > _TIMEABLE * self._points:
            cause, cure = "each batch waits for its slowest point", "asynchronous=True"
        else:
            return
        self._has_warned = True
        warn(f"Most of the {self._workers} workers stand idle, because {cause}. Pass {cure}.")
