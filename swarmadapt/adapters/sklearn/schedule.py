"""The size of each batch of a search, and when to stop. Neither depends on ``n_jobs``."""

import math
import time
from typing import Any


class Schedule:
    """``search`` gives the limits, and ``start_size`` candidates come before it learns."""

    def __init__(self, search: Any, start_size: int) -> None:
        self._total, self._patience = search.n_iter, search.patience or math.inf
        self._started, self._max_time = time.monotonic(), search.max_time or math.inf
        self._size = search.batch_size or min(max(search.n_iter // 25, 2), 8)
        self._start_size = min(max(start_size, self._size), self._total)
        # The start needs no scores, so it is one batch unless the clock has to be watched.
        self._start_step = self._size if search.max_time else self._start_size
        self.batches = math.ceil(self._start_size / self._start_step)
        self.batches += math.ceil((self._total - self._start_size) / self._size)
        self.done, self._best, self._last_gain = 0, -math.inf, self._start_size

    def next_size(self) -> int:
        """0 when the search is over."""
        if self.done and time.monotonic() - self._started >= self._max_time:
            return 0
        if self.done < self._start_size:
            return min(self._start_step, self._start_size - self.done)
        # Until a fit has worked there is nothing to stall at.
        last = self._last_gain + self._patience if self._best > -math.inf else math.inf
        return int(min(self._size, self._total - self.done, last - self.done))

    def record(self, scores: Any) -> None:
        for score in scores:
            self.done += 1
            if score > self._best:
                self._best, self._last_gain = score, max(self.done, self._start_size)

    def progress(self) -> str:
        best = f"best score {self._best:.6g}" if self._best > -math.inf else "no score yet"
        seconds = time.monotonic() - self._started
        return f"[SwarmSearchCV] {self.done}/{self._total} candidates, {best}, {seconds:.1f}s"
