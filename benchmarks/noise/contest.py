"""Runs a solver on an objective that gives another value at each call. None is told of that."""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import swarmadapt
from benchmarks.common.contest import Solver

Simulation = Callable[[np.ndarray], float]


class Answer(NamedTuple):
    x: np.ndarray
    fun: float = math.nan  # what the solver says of it
    fun_se: float = math.nan
    seconds: float = math.nan  # of processor time a point, outside the objective


def _pybads(fun: Simulation, box: np.ndarray, x0: np.ndarray, budget: int, seed: int) -> Answer:
    """It finds the noise by itself. Its plausible bounds are the inner 80% of the box."""
    from pybads import BADS

    lower, upper = box.T
    inset = 0.1 * (upper - lower)
    options = {"max_fun_evals": budget, "display": "off", "random_seed": seed}
    found = BADS(fun, x0, lower, upper, lower + inset, upper - inset, options=options).optimize()
    return Answer(np.ravel(found["x"]), float(found["fval"]), float(found["fsd"]))


def _pycma(fun: Simulation, box: np.ndarray, x0: np.ndarray, budget: int, seed: int) -> Answer:
    """The mean of one run's distribution, with a population that is large enough for noise."""
    import cma

    lower, width = box[:, 0], box[:, 1] - box[:, 0]
    size = max(10, int(math.sqrt(budget) / 1.5))
    options = {"bounds": [0, 1], "popsize": size, "seed": seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy((x0 - lower) / width, 0.2, options)
    for _ in range(budget // size):
        points = strategy.ask()
        strategy.tell(points, [fun(lower + width * point) for point in points])
    return Answer(lower + width * strategy.result.xfavorite)


PEERS = {"PyBADS": _pybads, "pycma": _pycma}


def solve(
    solver: Solver,
    fun: Simulation,
    box: np.ndarray,
    budget: int,
    seed: int,
    x0: np.ndarray | None = None,
) -> Answer:
    """Without ``x0``, a peer starts at a random point in the inner 80% of the box."""
    inside = 0.0

    def timed(x: np.ndarray, **seed: int) -> float:
        nonlocal inside
        began = time.process_time()
        value = fun(x, **seed)
        inside += time.process_time() - began
        return value

    began = time.process_time()
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(None):
        if isinstance(solver, str):
            unit = np.random.default_rng(seed).uniform(0.1, 0.9, len(box))
            x0 = box[:, 0] + unit * (box[:, 1] - box[:, 0]) if x0 is None else x0
            answer = PEERS[solver](timed, box, x0, budget, seed)
        else:
            found = swarmadapt.minimize(timed, box, x0=x0, maxfev=budget, rng=seed, **solver)
            answer = Answer(found.x, found.fun, found.get("fun_se", 0.0))
    return answer._replace(seconds=(time.process_time() - began - inside) / budget)
