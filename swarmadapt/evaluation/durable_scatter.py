"""Keeps joblib's Dask backend from losing arguments when a worker dies.

It scatters every array argument to one worker, on every call, and tasks are cancelled or hang if
that worker dies. The result of a task, by contrast, the scheduler can make again. Should joblib
stop scattering through its backend's ``client``, this does nothing, and a test with killed workers
tells whether it is still needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from swarmadapt.evaluation.pools.hosts import Backend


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
    kind, backend = Backend.active()
    if kind != "dask":
        yield
        return
    client = backend.client
    backend.client = _DurableClient(client)
    try:
        yield
    finally:
        backend.client = client
