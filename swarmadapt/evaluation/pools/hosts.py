"""All that is read from joblib and from executors without a documented way to ask.

Neither says how to learn the active backend's kind or an executor's size. Each look has a
fallback, and tests/evaluation/test_hosts.py fails when one is needed.
"""

import functools
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

_KINDS = {
    "LokyBackend": "processes",
    "MultiprocessingBackend": "processes",
    "ThreadingBackend": "threads",
    "DaskDistributedBackend": "dask",  # by name, since importing it would import Dask
}
_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)
_RECOUNT = 0.5  # seconds; workers come and go


class JoblibBackend(NamedTuple):
    """joblib's active backend. One of no known kind is used through ``joblib.Parallel``."""

    kind: str | None
    instance: Any

    @classmethod
    def active(cls) -> "JoblibBackend":
        try:
            from joblib.parallel import get_active_backend
        except ImportError:
            return cls(None, None)
        instance = get_active_backend()[0]
        kind = _KINDS.get(type(instance).__name__)
        return cls(None if kind == "dask" and not hasattr(instance, "client") else kind, instance)

    @property
    def submit_settings(self) -> Mapping[str, object]:
        return getattr(self.instance, "submit_kwargs", {})

    @property
    def initializer(self) -> Callable[[], Any] | None:
        settings = getattr(self.instance, "backend_kwargs", {})
        if settings.get("initializer") is None:
            return None
        return functools.partial(settings["initializer"], *settings.get("initargs", ()))

    def thread_limits(self, workers: int) -> dict[str, str]:
        """Environment variables that share out the cores among the workers, as joblib's do."""
        from joblib import cpu_count

        chosen = getattr(self.instance, "inner_max_num_threads", None)
        share = max(cpu_count() // workers, 1)
        return {name: str(chosen or os.environ.get(name, share)) for name in _THREAD_VARIABLES}


def thread_counter(client: Any) -> Callable[[], int]:
    """Counts a Dask cluster's threads. With none it says 1, since a task may make it grow."""
    count, counted_at = 1, -float("inf")

    def counter() -> int:
        nonlocal count, counted_at
        if time.monotonic() > counted_at + _RECOUNT:
            count, counted_at = max(sum(client.nthreads().values()), 1), time.monotonic()
        return count

    return counter


def worker_counter(executor: Any) -> Callable[[], int | None]:
    """Counts the workers of an executor from the standard library, loky, mpi4py or Dask."""
    client = getattr(executor, "_client", None)
    if hasattr(client, "nthreads"):
        return thread_counter(client)
    counts = (
        getattr(executor, name, None) for name in ("num_workers", "max_workers", "_max_workers")
    )
    count = next((one for one in counts if isinstance(one, int) and one > 0), None)
    return lambda: count


def _shared_argument(value: Any) -> Any:
    return value


class _DurableClient:
    """A Dask client that sends each scattered object once, as a task."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[int, tuple[Any, Any]] = {}  # holding the object keeps its id unique

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    async def scatter(self, value: Any, **options: Any) -> Any:
        import dask

        if id(value) not in self._sent:
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"}):
                future = self._client.submit(_shared_argument, value, pure=False)
            self._sent[id(value)] = value, future
        return self._sent[id(value)][1]


@contextmanager
def durable_scatter() -> Iterator[None]:
    """For ``Parallel`` calls whose large arguments do not change. It affects no other backend."""
    kind, backend = JoblibBackend.active()
    if kind != "dask":
        yield
        return
    client = backend.client
    backend.client = _DurableClient(client)
    try:
        yield
    finally:
        backend.client = client
