"""Fits with bounds and no start, to generated data, beside SciPy's two ways to search a box.

A fit is solved when its cost is within 1% of that of the minimum nearest to the true parameters.
Seeds below 100 were used for tuning.
"""

import argparse
import contextlib
import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

import swarmadapt
from benchmarks.common.contest import cached_for_peers, print_row

BUDGETS = (500, 1500)


class Task(NamedTuple):
    model: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray
    upper: np.ndarray
    truth: np.ndarray
    noise: float


def sines(count: int, rng: np.random.Generator, is_sorted: bool = True) -> Task:
    t = rng.uniform(0, 20, 150)
    t = np.sort(t) if is_sorted else t
    truth = rng.uniform([0.5, 0.7, -np.pi], [2, 9.5, np.pi], (count, 3)).ravel()
    lower, upper = np.tile([[0, 0.2, -np.pi], [3, 10, np.pi]], count)
    return Task(lambda p: np.sin(t[:, None] * p[1::3] + p[2::3]) @ p[::3], lower, upper, truth, 0.1)


def peaks(count: int, rng: np.random.Generator) -> Task:
    x = np.linspace(0, 20, 200)[:, None]
    truth = rng.uniform([0.5, 0, 0.2], [3, 0, 0.6], (count, 3))
    truth[:, 1] = rng.uniform(2, 11) + np.cumsum(rng.uniform(0.6, 1.8, count))
    lower, upper = np.tile([[0, 0, 0.1], [5, 20, 2]], count)

    def model(p: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((x - p[1::3]) / p[2::3]) ** 2) @ p[::3]

    return Task(model, lower, upper, truth.ravel(), 0.03)


def _prey(p: np.ndarray) -> np.ndarray:
    """Lotka and Volterra's equations, by leapfrog steps in the logarithms."""
    (birth, eaten, death, fed), prey, hunters, seen = p.tolist(), 2.0, 0.5, []
    for _ in range(240):
        prey *= 2.718281828 ** min(0.05 * (birth - eaten * hunters), 5)
        hunters *= 2.718281828 ** min(0.1 * (fed * prey - death), 5)
        prey *= 2.718281828 ** min(0.05 * (birth - eaten * hunters), 5)
        seen += prey, hunters
    return np.reshape(seen, (-1, 2))[3::4].T.ravel().clip(0, 1e6)


def predators(rng: np.random.Generator) -> Task:
    return Task(_prey, np.full(4, 0.1), np.full(4, 4.0), rng.uniform(0.6, 2.5, 4), 0.1)


TASKS: dict[str, Callable[[np.random.Generator], Task]] = {
    "2 sines": functools.partial(sines, 2),
    "3 sines": functools.partial(sines, 3),
    "2 sines, shuffled": functools.partial(sines, 2, is_sorted=False),
    "3 peaks": functools.partial(peaks, 3),
    "5 peaks": functools.partial(peaks, 5),
    "Predators and prey": predators,
}


def ours(residuals: Callable[..., np.ndarray], task: Task, seed: int) -> None:
    bounds = task.lower, task.upper
    swarmadapt.least_squares(residuals, bounds=bounds, max_nfev=2 * max(BUDGETS), rng=seed)


def _restarted(residuals: Callable[..., np.ndarray], task: Task, seed: int) -> None:
    """With a loose tolerance, which leaves it more restarts."""
    rng, bounds = np.random.default_rng([seed, 1]), (task.lower, task.upper)
    while True:
        optimize.least_squares(residuals, rng.uniform(*bounds), bounds=bounds, ftol=1e-3)


def _evolution(residuals: Callable[..., np.ndarray], task: Task, seed: int, budget: int) -> None:
    """With a population that suits the budget, and a quarter of it left for the polish."""
    bounds, size = optimize.Bounds(task.lower, task.upper), 5 * len(task.lower)
    optimize.differential_evolution(
        lambda p: (residuals(p) ** 2).sum(),
        bounds,
        popsize=5,
        maxiter=int(0.75 * budget / size) - 1,
        tol=0,
        rng=seed,
    )


class _Over(Exception):
    pass


def calls_needed(solver: Callable[..., None] | str, name: str, seed: int, budget: int) -> float:
    rng = np.random.default_rng(seed)
    task = TASKS[name](rng)
    data = task.model(task.truth)
    data = data + task.noise * rng.standard_normal(len(data))
    nearest = optimize.least_squares(
        lambda p: task.model(p) - data, task.truth, bounds=(task.lower, task.upper)
    )
    costs: list[float] = []

    def residuals(p: np.ndarray) -> np.ndarray:
        misfit = task.model(p) - data
        costs.append(misfit @ misfit / 2)
        if costs[-1] <= 1.01 * nearest.cost or len(costs) >= budget:
            raise _Over
        return misfit

    peers = {"restarted": _restarted, "evolution": functools.partial(_evolution, budget=budget)}
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(_Over):
        (peers[solver] if isinstance(solver, str) else solver)(residuals, task, seed)
    return len(costs) if costs[-1] <= 1.01 * nearest.cost else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(100, 100 + parser.parse_args().seeds)
    solvers = {
        "swarmadapt": ours,
        "SciPy's `least_squares`, restarted": "restarted",
        "`differential_evolution`": "evolution",
    }
    print_row([f"Solved of {len(seeds)}, in 500 / 1,500 calls", *solvers], header=True)
    for name in TASKS:
        cells = []
        for solver in solvers.values():
            run = functools.cache(cached_for_peers(calls_needed, solver))
            counts = [
                sum(
                    run(solver, name, seed, budget if solver == "evolution" else max(BUDGETS))
                    <= budget
                    for seed in seeds
                )
                for budget in BUDGETS
            ]
            cells.append(" / ".join(map(str, counts)))
        print_row([name, *cells])


if __name__ == "__main__":
    main()
