"""The user's own workers: any `concurrent.futures.Executor`, and any function like `map`."""

import functools
import math
import queue
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np

from swarmadapt.core.arrays import Point, Points
from swarmadapt.core.notices import warn
from swarmadapt.evaluation.objective import (
    Evaluate,
    Objective,
    Outcomes,
    Salvage,
    Task,
    Trial,
    Work,
    attempt,
    failed,
    stacked,
)
from swarmadapt.evaluation.pools import Ended, Pool, arrivals
from swarmadapt.evaluation.pools.payload import CachedPayload, Payload, Shipment, received
from swarmadapt.evaluation.returns import Outcome


class Futures(Pool):
    """A pool of processes breaks for good when one of them dies. ``spare`` then takes its place."""

    def __init__(
        self,
        executor: Executor,
        work: Work,
        objective: Objective,
        count: Callable[[], int | None],
        spare: Callable[[], Pool] | None = None,
    ) -> None:
        self._executor, self._count, self._spare = executor, count, spare
        self._notices = objective.notices
        self._payload = Payload(work, Shipment(objective.notices, objective.fun))
        self._out: dict[Future[Any], Task] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._successor: Pool | None = None

    def size(self) -> int | None:
        return self._count()

    def submit(self, tasks: list[Task]) -> None:
        if self._successor is not None:
            return self._successor.submit(tasks)
        for task in tasks:
            self._send(task, offered=True)

    def _send(self, task: Task, offered: bool) -> None:
        work = CachedPayload(self._payload, offered)
        try:
            future = self._executor.submit(functools.partial(work, task))
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._out[future] = task
        future.add_done_callback(self._ended.put)

    def collect(self) -> Ended:
        if self._successor is not None:
            return self._successor.collect()
        ended, broken = [], None
        for future in arrivals(self._ended):
            task = self._out[future]
            try:
                trials = future.result()
            except (BrokenExecutor, CancelledError) as error:
                broken = future, error
                continue
            except Exception as error:  # the objective's own come as trials
                trials = [failed(error, "died", 0.0)]
            del self._out[future]
            if trials is None:
                self._send(task, offered=False)
            else:
                ended.append((task, received(trials, self._notices)))
        if broken is not None and ended:
            self._ended.put(broken[0])  # after those that ended well have been logged
        elif broken is not None:
            self._replace(broken[1])
        return ended

    def _replace(self, error: Exception) -> None:
        if self._spare is None or not isinstance(error, BrokenProcessPool):
            raise error
        warn(
            "The executor broke when one of its processes died. The run goes on in processes of "
            "its own, as with a number for workers.",
            RuntimeWarning,
        )
        self._successor = self._spare()
        self._successor.submit(list(self._out.values()))

    def close(self) -> None:
        for future in self._out:
            future.cancel()
        if self._successor is not None:
            self._successor.close()


# A map would take the one for the end of the points, and lose its process to the other.
_NOT_FOR_MAPS = (StopIteration, SystemExit)


class _Value(float):
    """A map written for SciPy expects numbers, so the rest of a trial rides on one."""

    trial: Trial


def _at_point(work: Work, everywhere: bool, raises: bool, x: Point) -> float:
    (trial,) = work(Task(0, np.asarray(x)[None], everywhere))
    if raises and trial.failure and not isinstance(trial.failure.error, _NOT_FOR_MAPS):
        raise trial.failure.error
    value = _Value(trial.value)
    value.trial = trial
    return value


def _plainly(objective: Objective, x: Point) -> Any:
    try:
        outcome = objective(np.asarray(x))
    except _NOT_FOR_MAPS as error:
        return error
    return outcome[0] if outcome[1] is None else outcome


class Mapped(Pool):
    """Each task is one point. With ``raises``, an exception ends the map as it would in SciPy."""

    is_asynchronous = False

    def __init__(
        self, mapper: Callable[..., Any], work: Work, objective: Objective, raises: bool
    ) -> None:
        self._mapper, self._work = mapper, work
        self._shipment = Shipment(objective.notices, objective.fun)
        self._raises = raises
        self._is_plain = not objective.is_constrained and objective.outputs is None
        self._waiting: deque[Task] = deque()
        self._results: Iterator[Any] = iter(())

    def size(self) -> None:
        return None

    def submit(self, tasks: list[Task]) -> None:
        function = functools.partial(_at_point, self._work, tasks[0].everywhere, self._raises)
        self._results = self._map(function, [task.points[0].copy() for task in tasks])
        self._waiting = deque(tasks)

    def _map(self, function: Callable[[Point], Any], points: list[Point]) -> Iterator[Any]:
        """The map's results. The last is given only once their number has proved right."""
        returned, count = self._mapper(Payload(function, self._shipment), points), 0
        try:
            results = iter(returned)
        except TypeError:
            raise ValueError(
                f"workers must work as map(function, points) does, but it returned {returned!r}."
            ) from None
        for count, result in enumerate(results, 1):
            result = received(result, self._shipment.notices)
            if count < len(points):
                yield result
        if count != len(points):
            raise ValueError(
                f"workers returned {count} results for {len(points)} points. "
                "It must work as map(function, points) does, and keep their order."
            )
        yield result

    def collect(self) -> Ended:
        task, value = self._waiting.popleft(), next(self._results)
        if isinstance(value, _Value):
            return [(task, [value.trial])]
        if not self._is_plain:
            raise ValueError(
                "Under constraints or objectives, workers must return the function's results as "
                f"they are, but it made them {type(value).__name__}. Return them in a list."
            )
        return [(task, [Trial(float(value))])]

    def shortcut(self, objective: Objective, salvage: Salvage) -> Evaluate:
        function = functools.partial(_plainly, objective)

        def evaluate(points: Points) -> Outcomes:
            outcomes: list[Outcome] = []
            try:
                for result in self._map(function, list(points.copy())):
                    if isinstance(result, _NOT_FOR_MAPS):
                        raise result
                    outcomes.append(result if objective.constraints else (result, None, None, None))
            except Exception:
                if outcomes:
                    salvage(points, stacked(outcomes))
                raise
            return stacked(outcomes)

        return evaluate


class LocalConstraints(Pool):
    """Evaluates constraints that cannot travel here, as SciPy does, and passes the rest on."""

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
