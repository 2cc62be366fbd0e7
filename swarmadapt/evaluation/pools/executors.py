"""Any `concurrent.futures.Executor`. It is the user's, and is never shut down here."""

import functools
import queue
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from swarmadapt.core.notices import warn
from swarmadapt.evaluation.pools.base import Ended, Pool, arrivals
from swarmadapt.evaluation.pools.parcel import KeptParcel, Notice
from swarmadapt.evaluation.trials import Task, Work, failed


class Futures(Pool):
    """A pool of processes breaks for good when one of them dies. ``spare`` then takes its place."""

    def __init__(
        self,
        executor: Executor,
        work: Work,
        count: Callable[[], int | None],
        spare: Callable[[], Pool] | None = None,
    ) -> None:
        self._executor, self._count, self._spare = executor, count, spare
        self._parcel = KeptParcel(work)
        self._out: dict[Future[Any], Task] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._successor: Pool | None = None

    def size(self) -> int | None:
        return self._count()

    def submit(self, tasks: list[Task]) -> None:
        if self._successor is not None:
            return self._successor.submit(tasks)
        for task in tasks:
            self._send(Notice(self._parcel), task)

    def _send(self, work: Work, task: Task) -> None:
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
                self._send(self._parcel, task)
            else:
                ended.append((task, trials))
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
