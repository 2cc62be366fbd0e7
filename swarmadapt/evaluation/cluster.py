"""The objective on a Dask cluster, as a worker plugin.

Scattered data dies with its workers and pulls tasks towards them. The scheduler keeps a plugin,
and hands it once to every worker, including those that join or restart later.
"""

import functools
from contextlib import suppress
from typing import Any

from distributed import WorkerPlugin, get_worker

from swarmadapt.evaluation.objective import Objective
from swarmadapt.evaluation.remote import unpack


class _Parcel(WorkerPlugin):  # type: ignore[misc]
    """Stays packed on the scheduler, which need not be able to import the user's code."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @functools.cached_property
    def objective(self) -> Objective:
        objective: Objective = unpack(self.packed)
        return objective


def deliver(client: Any, name: str, packed: bytes) -> None:
    try:
        client.register_plugin(_Parcel(packed), name=name)
    except OSError:  # a worker died just then
        client.register_plugin(_Parcel(packed), name=name)


def withdraw(client: Any, name: str) -> None:
    with suppress(Exception):  # a lost worker or scheduler must not cost the caller the result
        client.unregister_worker_plugin(name)


def from_plugin(name: str) -> Objective:
    parcel: _Parcel = get_worker().plugins[name]
    return parcel.objective
