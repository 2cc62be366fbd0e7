"""Problems over subsets and permutations, of any size, each drawn from the seed of its instance.

A subset is a row of bits. A permutation is a row of random keys, so that any optimizer can search
it: the items come in the order of their keys. All data are whole numbers, so sums are exact.
"""

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from swarmadapt.core.arrays import Floats, Rows
from swarmadapt.problems.problem import Problem

MAX_DIM = 1000  # distances and flows are dense matrices


def tour_length(permutations: Rows, distances: Rows) -> Rows:
    """Of the round trip through the towns in each row's order."""
    lengths: Rows = distances[permutations, np.roll(permutations, -1, axis=1)].sum(axis=1)
    return lengths


def assignment_cost(permutations: Rows, flows: Rows, distances: Rows) -> Rows:
    """Flow times distance over all pairs of machines, where site k has a row's k-th machine."""
    return np.array([(flows[row][:, row] * distances).sum() for row in permutations])


def weighted_tardiness(permutations: Rows, times: Rows, due: Rows, weights: Rows) -> Rows:
    """Of jobs that run on one machine in each row's order."""
    lateness = times[permutations].cumsum(axis=1) - due[permutations]
    costs: Rows = (weights[permutations] * np.maximum(lateness, 0)).sum(axis=1)
    return costs


def makespan(permutations: Rows, times: Rows) -> Rows:
    """When the last job ends, if all pass each machine in turn; ``times`` is (machines, jobs)."""
    done: Rows = np.zeros(permutations.shape, int)
    for machine in times:
        busy = machine[permutations].cumsum(axis=1)
        done = busy + np.maximum.accumulate(done - busy + machine[permutations], axis=1)
    return done[:, -1]


def best_packing(profits: Rows, weights: Rows, capacity: int) -> Rows:
    """The bits of a most profitable knapsack, by dynamic programming over its load."""
    best, helps = np.zeros(capacity + 1, int), np.zeros((len(weights), capacity + 1), bool)
    for item in np.flatnonzero(weights <= capacity).tolist():
        weight = weights[item]
        packed = best[: capacity + 1 - weight] + profits[item]
        helps[item, weight:] = packed > best[weight:]
        best[weight:] = np.maximum(best[weight:], packed)
    bits = np.zeros(len(weights), int)
    for item in reversed(range(len(weights))):
        bits[item] = helps[item, capacity]
        capacity -= int(bits[item] * weights[item])
    return bits


def _affine(columns: Floats, factors: Rows, offset: int = 0) -> Floats:
    return factors @ columns + offset


def _of_keys(columns: Floats, cost: Callable[[Rows], Rows]) -> Rows:
    return cost(columns.T.argsort(axis=1, kind="stable"))


def keys_of(permutations: Floats | Rows) -> Floats:
    """Random keys that give each permutation, which lies along the last axis."""
    keys: Floats = (permutations.argsort(axis=-1) + 0.5) / permutations.shape[-1]
    return keys


def _over_permutations(cost: Callable[[Rows], Rows], dim: int) -> Problem:
    problem = Problem(partial(_of_keys, cost=cost), [(0, 1)] * dim, vectorized=True)
    problem.is_permutation = True
    return problem


def _knapsack(dim: int, rng: Generator) -> Problem:
    """Weakly correlated profits and weights, one of the classes of Martello and Toth."""
    weights = rng.integers(1, 101, dim)
    profits = np.maximum(weights + rng.integers(-10, 11, dim), 1)
    capacity = int(weights.sum()) // 2
    best = best_packing(profits, weights, capacity)
    return Problem(
        partial(_affine, factors=-profits),
        [(0, 1)] * dim,
        g=partial(_affine, factors=weights[None], offset=-capacity),
        integrality=True,
        f_opt=-int(profits @ best),
        x_opt=best,
        vectorized=True,
    )


def _distances(dim: int, rng: Generator) -> Rows:
    """Between random points of a square with sides of 1,000."""
    points = rng.integers(1000, size=(dim, 2))
    distances: Rows = np.rint(np.linalg.norm(points[:, None] - points, axis=2)).astype(int)
    return distances


def _tour(dim: int, rng: Generator) -> Problem:
    return _over_permutations(partial(tour_length, distances=_distances(dim, rng)), dim)


def _assignment(dim: int, rng: Generator) -> Problem:
    flows = rng.integers(1, 10, (dim, dim)) * (rng.random((dim, dim)) < 0.4)
    return _over_permutations(
        partial(assignment_cost, flows=flows, distances=_distances(dim, rng)), dim
    )


def _tardiness(dim: int, rng: Generator) -> Problem:
    """Due dates lie between 10% and 70% of the time that all jobs take."""
    times, weights = rng.integers(1, 101, dim), rng.integers(1, 11, dim)
    due = np.rint(times.sum() * rng.uniform(0.1, 0.7, dim)).astype(int)
    return _over_permutations(
        partial(weighted_tardiness, times=times, due=due, weights=weights), dim
    )


def _flow_shop(dim: int, rng: Generator) -> Problem:
    return _over_permutations(partial(makespan, times=rng.integers(1, 100, (10, dim))), dim)


GENERATORS = {
    "knapsack": _knapsack,
    "tour": _tour,
    "assignment": _assignment,
    "tardiness": _tardiness,
    "flow_shop": _flow_shop,
}


def build(name: str, dim: int, instance: int) -> Problem:
    rng = np.random.default_rng([instance, dim, zlib.crc32(name.encode())])
    problem = GENERATORS[name](dim, rng)
    problem.name = name
    return problem
