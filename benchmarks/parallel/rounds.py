"""BBOB scores after so many rounds on simulated workers, beside pycma with a point for each.

A round is one evaluation's mean time. Uneven times are lognormal with sigma 0.7. Only evaluations
that have ended by the last round count. `auto` is fitted to instances up to 20.
"""

import argparse
import heapq
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.choosing.bbob import TARGETS
from benchmarks.common.contest import cached_for_peers, print_row, suite_problem
from swarmadapt import Optimizer, Problem

COLUMNS = {"20 rounds": (20, 0.0), "100 rounds": (100, 0.0), "100 rounds, uneven": (100, 0.7)}
PYCMA = "pycma, a point for each worker"
_DELAY = 0.08  # rounds that a free worker waits, so that the simulation can tell several at once


class Cluster:
    """Workers on a simulated clock, and the least error that they have reached in time."""

    def __init__(self, problem: Problem, size: int, rounds: int, sigma: float, seed: int) -> None:
        self.problem, self.size, self.rounds, self.seed = problem, size, rounds, seed
        self.now, self.error = 0.0, math.inf
        self._sigma, self._rng = sigma, np.random.default_rng(seed)

    @property
    def is_over(self) -> bool:
        return self.now >= self.rounds or self.error <= TARGETS[-1]

    def start(self, points: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """The values, and when each is known. A point goes to the first worker to be free."""
        values = np.asarray(self.problem(points.T))
        times = self._rng.lognormal(-(self._sigma**2) / 2, self._sigma, len(points))
        free, ends = [self.now] * self.size, []
        for time in times.tolist():
            ends.append(free[0] + time)
            heapq.heapreplace(free, ends[-1])
        in_time = values[np.array(ends) <= self.rounds]
        self.error = min(self.error, in_time.min(initial=math.inf) - self.problem.f_opt)
        return values, ends

    def batch(self, points: np.ndarray) -> np.ndarray:
        values, ends = self.start(points)
        self.now = max(ends)
        return values


def _in_batches(cluster: Cluster, batch_size: int | None, options: Any) -> None:
    maxfev = cluster.size * cluster.rounds
    optimizer = Optimizer(
        cluster.problem.bounds,
        maxfev=maxfev,
        batch_size=batch_size,
        rng=cluster.seed,
        options=options,
    )
    while not (cluster.is_over or optimizer.done):
        optimizer.tell(cluster.batch(np.asarray(optimizer.ask())))


def _as_they_come(cluster: Cluster) -> None:
    """Results are told as they come, and their workers get new points."""
    maxfev = cluster.size * cluster.rounds
    optimizer = Optimizer(
        cluster.problem.bounds, maxfev=maxfev, batch_size=cluster.size, rng=cluster.seed
    )
    running: list[tuple[float, float, list[float]]] = []
    while not (cluster.is_over or optimizer.done):
        if len(points := np.asarray(optimizer.ask(cluster.size - len(running)))):
            values, ends = cluster.start(points)
            for job in zip(ends, values.tolist(), points.tolist(), strict=True):
                heapq.heappush(running, job)
        cluster.now, ended = running[0][0] + _DELAY, []
        while running and running[0][0] <= cluster.now:
            ended.append(heapq.heappop(running))
        _, told, xs = zip(*ended, strict=True)
        optimizer.tell(told, points=xs)


def _pycma(cluster: Cluster) -> None:
    import cma

    rng, (lower, upper) = np.random.default_rng(cluster.seed), np.transpose(cluster.problem.bounds)
    while not cluster.is_over:
        options = {"bounds": [lower, upper], "popsize": max(cluster.size, 4), "verbose": -9}
        start = lower + (upper - lower) * rng.uniform(0.1, 0.9, len(lower))
        search = cma.CMAEvolutionStrategy(
            start, 0.2 * (upper - lower).max(), {**options, "seed": int(rng.integers(1, 2**31))}
        )
        while not (cluster.is_over or search.stop()):
            points = search.ask()
            search.tell(points, cluster.batch(np.array(points)).tolist())


def _error(solver: Any, number: int, dim: int, instance: int, *plan: Any) -> float:
    size, rounds, sigma = plan
    problem = suite_problem("bbob", f"F{number}", dim, instance)
    cluster = Cluster(problem, size, rounds, sigma, 100 * instance + number)
    if solver == PYCMA:
        _pycma(cluster)
    elif solver["planned"] and sigma:
        _as_they_come(cluster)
    else:
        _in_batches(cluster, size if solver["planned"] else None, solver.get("options"))
    return cluster.error


def scores(solver: Any, dim: int, instances: Sequence[int], *plan: Any) -> np.ndarray:
    """Of each run on the 24 functions, for a plan of (workers, rounds, sigma)."""
    error = cached_for_peers(_error, solver)
    errors = [error(solver, f, dim, one, *plan) for f in range(1, 25) for one in instances]
    reached: np.ndarray = (np.array(errors)[:, None] <= TARGETS).mean(axis=1)
    return reached


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[8, 64, 512])
    parser.add_argument("--instances", type=int, nargs="+", default=[21])
    parser.add_argument("--dim", type=int, default=10)
    arguments = parser.parse_args()
    solvers = {
        "`auto` with `batch_size`": {"planned": True},
        "`auto` without": {"planned": False},
        PYCMA: PYCMA,
    }
    print_row(["Workers", "", *COLUMNS], header=True)
    for size in arguments.workers:
        for name, solver in solvers.items():
            case = solver, arguments.dim, arguments.instances, size
            print_row(
                [size, name, *(f"{scores(*case, *plan).mean():.3f}" for plan in COLUMNS.values())]
            )


if __name__ == "__main__":
    main()
