"""A Dask cluster, with the work as a worker plugin.

Scattered data dies with its workers and pulls tasks towards them. The scheduler keeps a plugin,
and hands it once to every worker, including those that join or restart later. It also runs again
the tasks of a worker that dies, and gives up on one that has killed several.
"""

import functools
import queue
import uuid
from contextlib import suppress
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker, rejoin, secede

from swarmadapt.evaluation.objective import Task, Trial, Work, failed
from swarmadapt.evaluation.payload import unpack
from swarmadapt.evaluation.pools import Ended, Pool, arrivals
from swarmadapt.evaluation.pools.hosts import thread_counter


class _Plugin(WorkerPlugin):  # type: ignore[misc]
    """Stays packed on the scheduler, which need not be able to import the user's code."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @functools.cached_property
    def work(self) -> Work:
        work: Work = unpack(self.packed)
        return work


def evaluate(fields: tuple[Any, ...], plugin: str) -> list[Trial]:
    work: Work = get_worker().plugins[plugin].work
    return work(Task(*fields))


class Cluster(Pool):
    """``settings`` are keywords of ``Client.submit``."""

    grain = 0.05

    def __init__(self, client: Any, packed: bytes, settings: dict[str, Any]) -> None:
        self._client, self._settings = client, {**settings, "pure": False}
        self._name, self._count = f"swarmadapt-{uuid.uuid4().hex}", thread_counter(client)
        self._out: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            client.register_plugin(_Plugin(packed), name=self._name)
        except OSError:  # a worker died just then
            client.register_plugin(_Plugin(packed), name=self._name)
        self._has_seceded = False
        with suppress(ValueError, KeyError, AttributeError):  # unless this is itself a Dask task
            get_worker()
            secede()  # waiting must not take up a thread that the points need
            self._has_seceded = True

    def size(self) -> int:
        return self._count()

    def submit(self, tasks: list[Task]) -> None:
        fields = [tuple(task) for task in tasks]
        futures = self._client.map(evaluate, fields, plugin=self._name, **self._settings)
        for future, task in zip(futures, tasks, strict=True):
            self._out[future] = task
            future.add_done_callback(self._ended.put)

    def collect(self) -> Ended:
        # Callbacks only wake us: a result that died with its worker is made again without one.
        arrivals(self._ended)
        futures = [one for one in self._out if one.status not in ("pending", "lost")]
        tasks = [self._out.pop(future) for future in futures]
        with suppress(KilledWorker):
            return list(zip(tasks, self._client.gather(futures), strict=True))
        return [(task, _result(future)) for task, future in zip(tasks, futures, strict=True)]

    def close(self) -> None:
        with suppress(Exception):  # a lost worker or scheduler must not cost the caller the result
            for future in self._out:
                future.release()
            self._client.unregister_worker_plugin(self._name)
        if self._has_seceded:
            rejoin()


def _result(future: Any) -> list[Trial]:
    try:
        trials: list[Trial] = future.result()
    except KilledWorker as error:
        return [failed(error, "died", 0.0)]
    return trials
