"""Chooses the pool that `workers` asks for."""

import functools
import numbers
import os
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any

from swarmadapt.evaluation.objective import Objective, Work, attempt
from swarmadapt.evaluation.payload import can_travel, pack
from swarmadapt.evaluation.pools import Inline, Pool
from swarmadapt.evaluation.pools.executors import Futures, LocalConstraints, Mapped
from swarmadapt.evaluation.pools.hosts import JoblibBackend, worker_counter
from swarmadapt.evaluation.pools.processes import PackedWork, Processes, in_a_process, in_a_thread


def _packed(value: Any) -> bytes:
    try:
        return pack(value)
    except Exception as error:
        raise TypeError(
            f"fun, args or constraints cannot be sent to workers ({error}). Open such things "
            'inside fun, use threads with joblib.parallel_config(backend="threading"), '
            "or pass workers=1."
        ) from error


def _packed_work(objective: Objective, limit: float | None) -> PackedWork:
    return PackedWork.of(_packed(functools.partial(attempt, objective)), limit)


def _work(objective: Objective, limit: float | None) -> Work:
    work = functools.partial(attempt, objective)
    if limit is None:
        return work
    with suppress(TypeError):
        return functools.partial(in_a_process, _packed_work(objective, limit).as_array())
    return functools.partial(in_a_thread, work, limit)


def _processes(objective: Objective, limit: float | None, count: int) -> Pool:
    return Processes(
        _packed_work(objective, limit), count, JoblibBackend.active().thread_limits(count)
    )


def _cluster(client: Any, work: Work, settings: dict[str, Any]) -> Pool:
    from swarmadapt.evaluation.pools.cluster import Cluster

    return Cluster(client, _packed(work), settings)


def _mapped(
    mapper: Callable[..., Any], objective: Objective, limit: float | None, skips: bool
) -> Pool:
    if not can_travel(objective.constraints):
        inner = _mapped(mapper, objective.without_constraints(), limit, skips)
        return LocalConstraints(inner, objective)
    return Mapped(mapper, _work(objective, limit), not skips, objective.is_constrained)


def _on_backend(
    workers: int, objective: Objective, limit: float | None, skips: bool, stack: ExitStack
) -> Pool:
    import joblib

    backend, count = JoblibBackend.active(), int(joblib.effective_n_jobs(workers))
    if backend.kind == "dask":
        return _cluster(backend.instance.client, _work(objective, limit), backend.submit_settings)
    if count == 1:
        return Inline(_work(objective, limit))
    if backend.kind == "processes":
        return _processes(objective, limit, count)
    if backend.kind == "threads":
        stay_here = functools.partial(joblib.parallel_config, backend="threading")
        threads = ThreadPoolExecutor(count, initializer=stay_here)
        stack.callback(threads.shutdown, wait=False)
        return Futures(threads, _work(objective, limit), lambda: count)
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

        pool = Futures(workers, _work(objective, limit), count, spare if skips else None)
    elif isinstance(workers, type) and (
        issubclass(workers, Executor) or hasattr(workers, "register_plugin")
    ):
        name = workers.__name__
        raise ValueError(f"workers is the class {name}. Pass an instance, as in {name}().")
    elif hasattr(workers, "register_plugin"):
        pool = _cluster(workers, _work(objective, limit), {})
    elif callable(workers):
        pool = _mapped(workers, objective, limit, skips)
    elif not isinstance(workers, numbers.Integral) or isinstance(workers, bool) or workers == 0:
        raise ValueError(
            "workers must be a number of processes, -1 for every core, an Executor, a Dask Client "
            f"or a map-like function, but got {workers!r}."
        )
    elif int(workers) == 1:
        pool = Inline(_work(objective, limit))
    else:
        pool = _on_backend(int(workers), objective, limit, skips, stack)
    stack.callback(pool.close)
    return pool
