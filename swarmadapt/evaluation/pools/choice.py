"""Chooses the pool that `workers` asks for."""

import functools
import numbers
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from swarmadapt.evaluation.objective import Objective, Work, attempt
from swarmadapt.evaluation.pickling import pack
from swarmadapt.evaluation.pools import Inline, Pool
from swarmadapt.evaluation.pools.executors import Futures, LocalConstraints, Mapped
from swarmadapt.evaluation.pools.hosts import JoblibBackend, worker_counter
from swarmadapt.evaluation.pools.payload import Streams, can_travel, packed_work
from swarmadapt.evaluation.pools.processes import LocalWork, Processes, in_a_process, in_a_thread


def _local(
    objective: Objective, limit: float | None, is_local: bool = True
) -> tuple[LocalWork, Streams]:
    work = functools.partial(attempt, objective)
    return LocalWork.of(work, objective.notices, objective.fun, limit, is_local)


def _work(objective: Objective, limit: float | None, is_local: bool = False) -> Work:
    work = functools.partial(attempt, objective)
    if limit is None:
        return work
    with suppress(TypeError):
        local = _local(objective, limit, is_local)[0].as_arrays()
        return functools.partial(in_a_process, local, objective.notices)
    return functools.partial(in_a_thread, work, limit)


def _serial(objective: Objective, limit: float | None) -> Pool:
    if limit is None:
        return Inline(_work(objective, None))
    try:
        local, streams = _local(objective, limit)
    except TypeError:
        return Inline(functools.partial(in_a_thread, _work(objective, None), limit))
    return Processes(local, objective.notices, streams=streams)


def _processes(objective: Objective, limit: float | None, count: int) -> Pool:
    backend, local = JoblibBackend.active(), _local(objective, limit)[0]
    initializer = None if backend.initializer is None else pack(backend.initializer)
    return Processes(local, objective.notices, count, backend.thread_limits(count), initializer)


def _cluster(
    client: Any, objective: Objective, limit: float | None, settings: Mapping[str, object]
) -> Pool:
    from swarmadapt.evaluation.pools.cluster import Cluster

    work = packed_work(_work(objective, limit), objective.notices, objective.fun, False)[0]
    return Cluster(client, work, objective.notices, settings)


def _mapped(
    mapper: Callable[..., Any], objective: Objective, limit: float | None, skips: bool
) -> Pool:
    if not can_travel(objective.constraints):
        inner = _mapped(mapper, objective.without_constraints(), limit, skips)
        return LocalConstraints(inner, objective)
    return Mapped(mapper, _work(objective, limit), objective, raises=not skips)


def _on_backend(
    workers: int, objective: Objective, limit: float | None, skips: bool, stack: ExitStack
) -> Pool:
    import joblib

    backend, count = JoblibBackend.active(), int(joblib.effective_n_jobs(workers))
    if backend.kind == "dask":
        return _cluster(backend.instance.client, objective, limit, backend.submit_settings)
    if count == 1:
        return _serial(objective, limit)
    if backend.kind == "processes":
        return _processes(objective, limit, count)
    if backend.kind == "threads":
        stay_here = functools.partial(joblib.parallel_config, backend="threading")
        threads = ThreadPoolExecutor(count, initializer=stay_here)
        stack.callback(threads.shutdown, wait=False)
        return Futures(threads, _work(objective, limit, is_local=True), objective, lambda: count)
    parallel = stack.enter_context(joblib.Parallel(n_jobs=workers))
    return _mapped(
        lambda fun, points: parallel(map(joblib.delayed(fun), points)), objective, limit, skips
    )


def open_pool(
    workers: Any, objective: Objective, limit: float | None, skips: bool, stack: ExitStack
) -> Pool:
    """A pool that lasts as long as ``stack``. ``limit`` is in seconds for an evaluation."""
    pool: Pool
    if isinstance(workers, Executor):
        count = worker_counter(workers)

        def spare() -> Pool:
            return _processes(objective, limit, count() or os.cpu_count() or 1)

        pool = Futures(workers, _work(objective, limit), objective, count, spare if skips else None)
    elif isinstance(workers, type) and (
        issubclass(workers, Executor) or hasattr(workers, "register_plugin")
    ):
        name = workers.__name__
        raise ValueError(f"workers is the class {name}. Pass an instance, as in {name}().")
    elif hasattr(workers, "register_plugin"):
        pool = _cluster(workers, objective, limit, {})
    elif callable(workers):
        pool = _mapped(workers, objective, limit, skips)
    elif not isinstance(workers, numbers.Integral) or isinstance(workers, bool) or workers == 0:
        raise ValueError(
            "workers must be a number of processes, -1 for every core, an Executor, a Dask Client "
            f"or a map-like function, but got {workers!r}."
        )
    elif int(workers) == 1:
        pool = _serial(objective, limit)
    else:
        pool = _on_backend(int(workers), objective, limit, skips, stack)
    stack.callback(pool.close)
    return pool
