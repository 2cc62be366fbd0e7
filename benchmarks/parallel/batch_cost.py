"""What a batch costs on workers, and how much two workers gain.

python -m benchmarks.parallel.batch_cost [--quick] [--busy] [--no-dask]

These are wall times, so run it on an idle machine. The objective sleeps unless --busy is given,
which makes it compute and so needs a free core for each worker.
"""

import argparse
import logging
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib
import numpy as np
from scipy.optimize import rosen

from swarmadapt import minimize

BOX = [(-5.0, 5.0)] * 10
POINT_SECONDS = 0.02


def rastrigin(x: Any) -> Any:
    return ((x - 1) ** 2 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=-1)


def batch_milliseconds(workers: Any, size: int, batches: int, megabytes: int = 0) -> float:
    """The median time of a batch whose objective costs nothing."""
    ends: list[float] = []
    minimize(
        lambda x, data: float(x[0]),
        BOX,
        (np.zeros(megabytes * 125_000),),
        "aoa",
        swarm_size=size,
        maxiter=batches,
        rng=0,
        workers=workers,
        callback=lambda x: ends.append(time.perf_counter()),
    )
    return 1e3 * float(np.median(np.diff(ends)))


def print_batch_costs(label: str, workers: Any, batches: int) -> None:
    costs = [
        batch_milliseconds(workers, size, batches, megabytes)
        for size, megabytes in [(2, 0), (30, 0), (30, 40)]
    ]
    print(f"{label:<28}" + "".join(f"{cost:>16.2f}" for cost in costs), flush=True)


def slow(busy: bool) -> Callable[[Any], float]:
    def objective(x: Any) -> float:
        if busy:
            until = time.thread_time() + POINT_SECONDS
            while time.thread_time() < until:
                pass
        else:
            time.sleep(POINT_SECONDS)
        return float(rastrigin(x))

    return objective


def seconds(busy: bool, method: str, maxfev: int, workers: int, seed: int) -> float:
    began = time.perf_counter()
    minimize(slow(busy), BOX, method=method, maxfev=maxfev, rng=seed, workers=workers)
    return time.perf_counter() - began


def print_speedup(label: str, method: str, busy: bool, maxfev: int, repeats: int) -> None:
    ratios = [
        seconds(busy, method, maxfev, 1, seed) / seconds(busy, method, maxfev, 2, seed)
        for seed in range(repeats)
    ]
    each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    print(f"{label:<28}{method:<8}{statistics.median(ratios):.2f}  ({each})", flush=True)


@contextmanager
def on_dask() -> Iterator[None]:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        minimize(rosen, BOX, maxfev=50, workers=2)  # the workers' imports
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a third of the evaluations, once")
    parser.add_argument("--busy", action="store_true", help="compute in place of sleeping")
    parser.add_argument("--no-dask", action="store_true")
    options = parser.parse_args()
    batches, maxfev, repeats = (30, 300, 1) if options.quick else (100, 900, 3)

    heading = f"2 workers against 1: {maxfev} points of 20 ms, median (each seed)"
    print(heading + "; the first includes starting the processes")
    for method in ("auto", "hho"):
        print_speedup("processes", method, options.busy, maxfev, repeats)

    columns = ("2 points", "30 points", "30, 40 MB args")
    print(f"\n{'ms per batch, 2 workers':<28}" + "".join(f"{name:>16}" for name in columns))
    print_batch_costs("serial", 1, batches)
    print_batch_costs("processes", 2, batches)
    if not options.no_dask:
        with on_dask():
            print_batch_costs("Dask", 2, batches)
            print(heading)
            print_speedup("Dask", "auto", options.busy, maxfev, repeats)


if __name__ == "__main__":
    main()
