"""Any function that works as `map` does."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Point
from swarmadapt.evaluation.objective import Objective
from swarmadapt.evaluation.pools.base import Ended, Pool
from swarmadapt.evaluation.pools.parcel import Parcel
from swarmadapt.evaluation.trials import Task, Trial, Work, attempt


class _Value(float):
    """A map written for SciPy expects numbers, so the rest of a trial rides on one."""

    trial: Trial


def _at_point(work: Work, everywhere: bool, raises: bool, x: Point) -> float:
    (trial,) = work(Task(0, np.asarray(x)[None], everywhere))
    # A map would take StopIteration for the end of the points.
    if raises and trial.failure and not isinstance(trial.failure.error, StopIteration):
        raise trial.failure.error
    value = _Value(trial.value)
    value.trial = trial
    return value


class Mapped(Pool):
    """Each task is one point. With ``raises``, an exception ends the map as it would in SciPy."""

    grain = 0.0
    is_asynchronous = False

    def __init__(
        self, mapper: Callable[..., Any], work: Work, raises: bool, has_constraints: bool
    ) -> None:
        self._mapper, self._parcel = mapper, Parcel(work)
        self._raises, self._has_constraints = raises, has_constraints
        self._waiting: deque[Task] = deque()
        self._results: Iterator[Any] = iter(())

    def size(self) -> None:
        return None

    def submit(self, tasks: list[Task]) -> None:
        function = functools.partial(_at_point, self._parcel, tasks[0].everywhere, self._raises)
        results = self._mapper(function, [task.points[0].copy() for task in tasks])
        self._waiting, self._count = deque(tasks), len(tasks)
        try:
            self._results = iter(results)
        except TypeError:
            raise ValueError(
                f"workers must work as map(function, points) does, but it returned {results!r}."
            ) from None

    def collect(self) -> Ended:
        task, value = self._waiting.popleft(), next(self._results, None)
        if value is None:
            raise self._miscount(self._count - len(self._waiting) - 1)
        if not self._waiting and (surplus := len(list(self._results))):
            raise self._miscount(self._count + surplus)
        if isinstance(value, _Value):
            return [(task, [value.trial])]
        if self._has_constraints:
            raise ValueError(
                "Under constraints, workers must return the function's results as they are, but "
                f"it made them {type(value).__name__}. Return them in a list."
            )
        return [(task, [Trial(float(value))])]

    def _miscount(self, results: int) -> ValueError:
        return ValueError(
            f"workers returned {results} results for {self._count} points. "
            "It must work as map(function, points) does, and keep their order."
        )


class Screened(Pool):
    """Evaluates constraints that cannot travel here, as SciPy does, and passes the rest on."""

    grain = 0.0
    is_asynchronous = False

    def __init__(self, pool: Pool, objective: Objective) -> None:
        self._pool, self._screen = pool, objective.without_fun()
        self._settled: Ended = []
        self._passed: dict[int, Trial] = {}

    def size(self) -> None:
        return None

    def submit(self, tasks: list[Task]) -> None:
        for task in tasks:
            (trial,) = attempt(self._screen, task)
            if math.isfinite(trial.value):
                self._passed[task.first] = trial
            else:
                self._settled.append((task, [trial]))
        if self._passed:
            self._pool.submit([task for task in tasks if task.first in self._passed])

    def collect(self) -> Ended:
        if self._settled:
            return [self._settled.pop()]
        ((task, (trial,)),) = self._pool.collect()
        return [(task, [trial._replace(g=self._passed.pop(task.first).g)])]
