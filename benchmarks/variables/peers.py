"""The peers on bits and permutations: pymoo's genetic algorithm, and a (1+1) search."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling

from benchmarks.variables.problems import FAMILIES, Task

RESULTS = Memory(Path(__file__).parents[1] / "output" / "variables", verbose=0)


def _rank(task: Task, x: np.ndarray) -> tuple[float, float]:
    violation = 0.0 if task.g is None else task.g(x[None]).clip(0).sum()
    return violation, task.values(x[None])[0]


def _mutant(x: np.ndarray, is_permutation: bool, rng: np.random.Generator) -> np.ndarray:
    """Never a copy of its parent, which would waste an evaluation."""
    if not is_permutation:
        while not (flips := rng.random(len(x)) < 1 / len(x)).any():
            pass
        return x ^ flips
    child, move = x.tolist(), rng.integers(3)
    i, j = rng.permutation(len(x))[:2]
    if move == 0:
        i, j = sorted((i, j))
        child[i : j + 1] = child[i : j + 1][::-1]
    elif move == 1:
        child[i], child[j] = child[j], child[i]
    else:
        child.insert(j, child.pop(i))
    return np.array(child)


def one_plus_one(task: Task, budget: int, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x = rng.permutation(task.size) if task.is_permutation else rng.integers(2, size=task.size)
    rank = _rank(task, x)
    for _ in range(budget - 1):
        if rank <= (0, task.least):
            break
        child = _mutant(x, task.is_permutation, rng)
        if (found := _rank(task, child)) <= rank:
            x, rank = child, found
    return np.inf if rank[0] else float(rank[1])


class _Hosted(Problem):
    def __init__(self, task: Task) -> None:
        limits = 0 if task.g is None else task.g(np.zeros((1, task.size), int)).shape[1]
        super().__init__(n_var=task.size, n_ieq_constr=limits, xl=0, xu=task.size - 1)
        self.task = task

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.task.values(x.astype(int)).astype(float)
        if self.task.g is not None:
            out["G"] = self.task.g(x.astype(int)).astype(float)


def genetic(task: Task, budget: int, seed: int, size: int = 50) -> float:
    """With the operators of pymoo's manual, and no duplicates."""
    if task.is_permutation:
        operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    else:
        operators = BinaryRandomSampling(), TwoPointCrossover(), BitflipMutation()
    named = dict(zip(("sampling", "crossover", "mutation"), operators, strict=True))
    search = GA(size, eliminate_duplicates=True, **named)
    search.setup(_Hosted(task), termination=("n_eval", budget), seed=seed)
    best = np.inf
    while search.has_next() and best > task.least:
        search.next()
        best = search.opt[0].F[0] if search.opt[0].feas else np.inf
    return float(best)


PEERS: dict[str, Callable[[Task, int, int], float]] = {"GA": genetic, "(1+1)": one_plus_one}


@RESULTS.cache
def peer_value(peer: str, family: str, name: str, instance: int, budget: int) -> float:
    return PEERS[peer](FAMILIES[family][name](instance), budget, instance)
