"""Problems over bits and permutations. Each is a function of rows, made from an instance number."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import ioh
import numpy as np

from swarmadapt.problems.combinatorial import (
    assignment_cost,
    makespan,
    tour_length,
    weighted_tardiness,
)

Formula = Callable[[np.ndarray], np.ndarray]
BITS, ITEMS = 50, 25


class Task(NamedTuple):
    is_permutation: bool
    size: int
    values: Formula
    g: Formula | None = None  # (n, m), feasible where <= 0
    least: float = -np.inf  # a run may stop here


def _pbo(number: int, instance: int) -> Task:
    """The bits are shuffled and flipped here, since each of ioh's instances does only one."""
    size = 49 if number in (20, 21, 23) else BITS  # lattices and boards are square
    function = ioh.get_problem(number, 1, size, ioh.ProblemClass.PBO)
    rng = np.random.default_rng([number, instance])
    shuffle, flips = rng.permutation(size), rng.integers(2, size=size)
    is_known = number not in (18, 22, 25)

    def values(rows: np.ndarray) -> np.ndarray:
        return -np.array(function((rows[:, shuffle].astype(int) ^ flips).tolist()))

    return Task(False, size, values, least=-function.optimum.y if is_known else -np.inf)


def _knapsack(limits: int, correlated: bool, penalised: bool, instance: int) -> Task:
    rng = np.random.default_rng([limits, correlated, instance])
    weights = rng.integers(1, 101, (BITS, limits))
    profits = rng.integers(1, 101, BITS)
    if correlated:
        profits = weights.mean(axis=1) + profits / 4
    room = 0.4 * weights.sum(axis=0)

    def excess(rows: np.ndarray) -> np.ndarray:
        return rows @ weights - room

    if penalised:
        return Task(False, BITS, lambda x: 10 * excess(x).clip(0).sum(axis=1) - x @ profits)
    return Task(False, BITS, lambda x: -(x @ profits), excess)


def _best_subset(correlation: float, instance: int) -> Task:
    """Akaike's criterion of a linear regression on correlated columns."""
    rng, samples = np.random.default_rng([7, instance]), 100
    shared = rng.standard_normal((samples, 6)) @ rng.standard_normal((6, BITS)) / 6**0.5
    x = correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.standard_normal((samples, BITS))
    y = x[:, rng.permutation(BITS)[:10]] @ rng.standard_normal(10) + rng.standard_normal(samples)
    gram, moments = x.T @ x, x.T @ y

    def criterion(bits: np.ndarray) -> float:
        kept = bits.nonzero()[0]
        fitted = moments[kept] @ np.linalg.solve(gram[kept][:, kept], moments[kept])
        return float(samples * np.log((y @ y - fitted) / samples) + 2 * len(kept))

    return Task(False, BITS, lambda rows: np.array([criterion(bits) for bits in rows]))


def _max_cut(instance: int) -> Task:
    rng = np.random.default_rng([8, instance])
    edges = np.triu(rng.integers(1, 10, (BITS, BITS)) * (rng.random((BITS, BITS)) < 0.2), 1)
    edges += edges.T
    return Task(False, BITS, lambda x: -((x @ edges) * (1 - x)).sum(axis=1))


def _tour(symmetric: bool, instance: int) -> Task:
    rng = np.random.default_rng([9, instance])
    towns = rng.random((ITEMS, 2))
    legs = np.linalg.norm(towns[:, None] - towns, axis=2) if symmetric else rng.random((ITEMS,) * 2)
    legs = np.rint(1e4 * legs)
    return Task(True, ITEMS, partial(tour_length, distances=legs))


def _assignment(on_grid: bool, instance: int) -> Task:
    rng = np.random.default_rng([10, instance])
    flows, distances = rng.integers(0, 100, (2, ITEMS, ITEMS))
    if on_grid:
        sites = np.column_stack(np.divmod(np.arange(ITEMS), 5))
        distances = abs(sites[:, None] - sites).sum(axis=2)
        flows *= rng.random(flows.shape) < 0.3
    return Task(True, ITEMS, partial(assignment_cost, flows=distances, distances=flows))


def _tardiness(tightness: float, instance: int) -> Task:
    rng = np.random.default_rng([11, instance])
    times, weights = rng.integers(1, 101, ITEMS), rng.integers(1, 11, ITEMS)
    due = np.rint(times.sum() * (1 - tightness + rng.uniform(-0.3, 0.3, ITEMS))).clip(0)
    return Task(True, ITEMS, partial(weighted_tardiness, times=times, due=due, weights=weights))


def _flow_shop(instance: int) -> Task:
    times = np.random.default_rng([12, instance]).integers(1, 100, (8, ITEMS))
    return Task(True, ITEMS, partial(makespan, times=times))


FAMILIES: dict[str, dict[str, Callable[[int], Task]]] = {
    "PBO suite": {f"F{number}": partial(_pbo, number) for number in range(1, 26)},
    "knapsacks": {
        "one limit": partial(_knapsack, 1, False, False),
        "five limits": partial(_knapsack, 5, True, False),
        "penalty": partial(_knapsack, 1, False, True),
        "correlated, penalty": partial(_knapsack, 1, True, True),
    },
    "best subset": {f"correlation {r}": partial(_best_subset, r) for r in (0.5, 0.9)},
    "maximum cut": {"cut": _max_cut},
    "tours": {"plane": partial(_tour, True), "one-way": partial(_tour, False)},
    "assignment": {"random": partial(_assignment, False), "grid": partial(_assignment, True)},
    "tardiness": {f"tightness {t}": partial(_tardiness, t) for t in (0.4, 0.7)},
    "flow shop": {"makespan": _flow_shop},
}
