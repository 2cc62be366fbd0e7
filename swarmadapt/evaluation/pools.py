"""joblib's active backend, with the objective sent to each worker once.

``joblib.Parallel`` sleeps 10 ms between its looks for results and ships every argument with every
call, which is too much for batches of a few points. So tasks go straight to the executor of its
default backend, or to the Dask client.
"""

import functools
import os
import queue
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any

from joblib import Parallel, delayed
from joblib.externals.loky.backend import resource_tracker
from joblib.parallel import LokyBackend, MultiprocessingBackend

from swarmadapt.core.arrays import Points
from swarmadapt.evaluation.durable_scatter import is_dask
from swarmadapt.evaluation.objective import Objective
from swarmadapt.evaluation.remote import Scoring, from_file, pack, score


class Pool:
    """Any backend, through ``Parallel`` itself."""

    grain = 0.005  # seconds of work that make a task's own cost small

    def __init__(self, parallel: Parallel, fetch: Callable[[], Objective]) -> None:
        self.parallel, self.backend, self.fetch = parallel, parallel._backend, fetch
        self._size = int(self.backend.effective_n_jobs(parallel.n_jobs))

    def size(self) -> int:
        return self._size

    def run(self, chunks: list[Points], everywhere: bool) -> Iterable[Scoring]:
        tasks = (delayed(score)(chunk, self.fetch, everywhere) for chunk in chunks)
        return list(self.parallel(tasks))

    def close(self) -> None:
        """Stop any work that an exception has left running."""


class _ProcessPool(Pool):
    _futures: tuple[Any, ...] = ()

    def run(self, chunks: list[Points], everywhere: bool) -> Iterator[Scoring]:
        tasks = [functools.partial(score, chunk, self.fetch, everywhere) for chunk in chunks]
        self._futures = tuple(map(self.backend.submit, tasks))
        return (future.result() for future in self._futures)

    def close(self) -> None:
        if not all(future.done() for future in self._futures):
            # Killing the workers forgets the waiting tasks but not their queued ids, on which
            # loky's manager thread would then die with a KeyError.
            with suppress(queue.Empty, AttributeError):
                while True:
                    self.backend._workers._work_ids.get_nowait()
            self.backend.abort_everything(ensure_ready=False)


class _Cluster(Pool):
    grain = 0.05
    _futures: tuple[Any, ...] = ()
    _counted_at = 0.0

    def size(self) -> int:
        if time.monotonic() > self._counted_at + 1:  # workers come and go
            self._size = max(sum(self.backend.client.nthreads().values()), 1)
            self._counted_at = time.monotonic()
        return self._size

    def run(self, chunks: list[Points], everywhere: bool) -> Iterable[Scoring]:
        client, settings = self.backend.client, self.backend.submit_kwargs
        task = functools.partial(score, fetch=self.fetch, everywhere=everywhere)
        self._futures = tuple(client.map(task, chunks, **{**settings, "pure": False}))
        with self.backend.retrieval_context():
            return list(client.gather(self._futures))

    def close(self) -> None:
        for future in self._futures:
            future.release()


def _packed(objective: Objective) -> bytes:
    try:
        return pack(objective)
    except Exception as error:
        raise TypeError(
            f"fun, args or constraints cannot be sent to workers ({error}). Open such things "
            'inside fun, use threads with joblib.parallel_config(backend="threading"), '
            "or pass workers=1."
        ) from error


def _in_file(objective: Objective, stack: ExitStack) -> Callable[[], Objective]:
    packed = _packed(objective)
    descriptor, path = tempfile.mkstemp(prefix="swarmadapt-objective-")
    # The tracker removes the file even if this process is killed.
    resource_tracker.register(path, "file")
    stack.callback(resource_tracker.unregister, path, "file")
    stack.callback(_remove, path)
    with os.fdopen(descriptor, "wb") as file:
        file.write(packed)
    return functools.partial(from_file, path)


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)


def _on_cluster(objective: Objective, client: Any, stack: ExitStack) -> Callable[[], Objective]:
    from swarmadapt.evaluation.cluster import deliver, from_plugin, withdraw

    name = f"swarmadapt-{uuid.uuid4().hex}"
    stack.callback(withdraw, client, name)
    deliver(client, name, _packed(objective))
    return functools.partial(from_plugin, name)


def open_pool(workers: int, objective: Objective, stack: ExitStack) -> Pool | None:
    """A pool that lasts as long as ``stack``; None where joblib would use no other worker."""
    parallel = stack.enter_context(Parallel(n_jobs=workers, batch_size=1))
    backend = parallel._backend
    pool: Pool
    if is_dask(backend):
        pool = _Cluster(parallel, _on_cluster(objective, backend.client, stack))
    elif backend.effective_n_jobs(workers) == 1:
        return None
    elif isinstance(backend, LokyBackend):
        pool = _ProcessPool(parallel, _in_file(objective, stack))
    elif isinstance(backend, MultiprocessingBackend):
        pool = Pool(parallel, _in_file(objective, stack))
    else:
        pool = Pool(parallel, lambda: objective)
    stack.callback(pool.close)
    return pool
