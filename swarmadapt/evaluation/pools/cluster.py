"""A Dask cluster, with the work as a worker plugin.

Scattered data dies with its workers and pulls tasks towards them. The scheduler keeps a plugin,
and hands it once to every worker, including those that join or restart later. It also runs again
the tasks of a worker that dies, and gives up on one that has killed several.
"""

import functools
import queue
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from distributed import KilledWorker, WorkerPlugin, get_worker, rejoin, secede

from swarmadapt.evaluation.objective import Notices, Task, failed
from swarmadapt.evaluation.pools import Ended, Pool, arrivals
from swarmadapt.evaluation.pools.hosts import thread_counter
from swarmadapt.evaluation.pools.payload import LoadedWork, PackedWork, received
from swarmadapt.evaluation.pools.processes import LocalWork, in_a_process

_RETRIES = 3  # of a task in a helper process, whose worker other tasks may yet kill


class _Plugin(WorkerPlugin):  # type: ignore[misc]
    """Stays packed on the scheduler, which need not be able to import the user's code."""

    def __init__(self, packed: PackedWork) -> None:
        self.packed = packed

    @functools.cached_property
    def work(self) -> LoadedWork:
        return self.packed.load_as_guest()

    @functools.cached_property
    def isolated(self) -> Callable[[Task], Any]:
        function, notices = self.work.function, self.work.notices
        with suppress(TypeError):  # it has come to hold what cannot be pickled
            local = LocalWork.of(function, notices, None, None)[0]
            return LoadedWork((functools.partial(in_a_process, local, notices), notices, []), [])
        return self.work


def evaluate(fields: tuple[Any, ...], plugin: str, is_suspect: bool) -> Any:
    found: _Plugin = get_worker().plugins[plugin]
    return (found.isolated if is_suspect else found.work)(Task(*fields))


class Cluster(Pool):
    """``settings`` are keywords of ``Client.submit``."""

    grain = 0.05

    def __init__(
        self, client: Any, packed: PackedWork, notices: Notices, settings: Mapping[str, object]
    ) -> None:
        self._notices = notices
        self._client, self._settings = client, {**settings, "pure": False}
        self._name, self._count = f"swarmadapt-{uuid.uuid4().hex}", thread_counter(client)
        self._out: dict[Any, tuple[Task, int]] = {}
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

    def submit(self, tasks: list[Task], retries: int = 0) -> None:
        fields = [tuple(task) for task in tasks]
        futures = self._client.map(
            evaluate, fields, plugin=self._name, is_suspect=retries > 0, **self._settings
        )
        for future, task in zip(futures, tasks, strict=True):
            self._out[future] = task, retries
            future.add_done_callback(self._ended.put)

    def collect(self) -> Ended:
        # Callbacks only wake us: a result that died with its worker is made again without one.
        arrivals(self._ended)
        futures = [one for one in self._out if one.status not in ("pending", "lost")]
        try:
            results = self._client.gather(futures)
        except KilledWorker:
            results = list(map(self._result, futures))
        ended = [
            (self._out.pop(one)[0], result) for one, result in zip(futures, results, strict=True)
        ]
        return [(task, received(one, self._notices)) for task, one in ended if one is not None]

    def _result(self, future: Any) -> Any:
        """None if the task is tried again."""
        try:
            return future.result()
        except KilledWorker as error:
            task, retries = self._out[future]
            if retries == _RETRIES:
                return [failed(error, "died", 0.0)]
        # Dask blames every task that the dead workers held. A helper process shows which it was.
        self.submit([task], retries + 1)
        return None

    def close(self) -> None:
        with suppress(Exception):  # a lost worker or scheduler must not cost the caller the result
            for future in self._out:
                future.release()
            self._client.unregister_worker_plugin(self._name)
        if self._has_seceded:
            rejoin()
