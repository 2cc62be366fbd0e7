"""Runs our methods and their peers on a problem, all held to the same count of points."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory, Parallel, delayed
from scipy import optimize

import swarmadapt
from swarmadapt import Problem

_PEER_RESULTS = Memory(Path(__file__).parents[1] / "output" / "peers", verbose=0)
_EQUALITY_TOLERANCE = 1e-4
_DEATH = 1e100
_INSET = 1e-7
_LOCAL_OPTIONS: dict[str, dict[str, Any]] = {
    "COBYQA": {"initial_tr_radius": 0.15, "final_tr_radius": 1e-8, "maxfev": 10**6},
    "SLSQP": {"ftol": 1e-10},
}


class _Spent(Exception):
    pass


class Meter:
    """A problem that remembers the best feasible value among its first ``budget`` points.

    It stops a solver at ``goal``, beyond which no score can tell results apart.
    """

    def __init__(self, problem: Problem, budget: int, goal: float) -> None:
        self.problem, self.left, self.goal, self.best = problem, budget, goal, math.inf
        self.lower, self.upper = np.array(problem.bounds, dtype=float).T
        self.constrained = bool(problem.constraints)
        self.is_fresh = True
        self.bounds = list(zip(self.lower, self.upper, strict=True))

    @property
    def is_spent(self) -> bool:
        return bool(self.left <= 0 or self.best <= self.goal)

    def violation(self, points: np.ndarray) -> np.ndarray:
        total = np.zeros(len(points))
        for constraint in self.problem.constraints:
            values = np.reshape(constraint.fun(points.T), (-1, len(points))).T
            slack = _EQUALITY_TOLERANCE * np.equal(constraint.lb, constraint.ub)
            excess = np.maximum(constraint.lb - values, values - constraint.ub) - slack
            total += np.maximum(excess, 0).sum(axis=1)
        return total

    def rows(self, points: Any) -> np.ndarray:
        """Values for ``(n, D)`` points, with a penalty for solvers that know no constraints."""
        if self.is_spent:
            raise _Spent
        points = np.asarray(points, dtype=float)
        counted = values = np.fmin(self.problem(points.T), _DEATH)
        if self.constrained:
            violation = np.fmin(self.violation(points), _DEATH)
            counted, values = np.where(violation > 0, math.inf, values), values + 1e6 * violation
        self.best = min(self.best, counted[: self.left].min())
        self.left, self.is_fresh = self.left - len(points), False
        return values

    def point(self, x: np.ndarray) -> float:
        return float(self.rows(x[None])[0])


def _differential_evolution(meter: Meter, seed: int) -> None:
    """With ``tol=0`` and a tenth of the budget left for polish, which suits it best."""
    size = 15 * len(meter.bounds)
    settings = {"maxiter": max(int(0.9 * meter.left / size) - 1, 0), "tol": 0, "rng": seed}
    if not meter.constrained:
        optimize.differential_evolution(meter.point, meter.bounds, **settings)
        return
    # Its own feasibility rules, with the tolerance on equalities that we have. It calls the
    # objective at feasible points only, so the search is charged by the generation.
    constraints = []
    for given in meter.problem.constraints:
        slack = _EQUALITY_TOLERANCE * np.equal(given.lb, given.ub)
        constraints.append(
            optimize.NonlinearConstraint(given.fun, given.lb - slack, given.ub + slack)
        )
    found = optimize.differential_evolution(
        meter.problem,
        meter.bounds,
        constraints=constraints,
        polish=False,
        vectorized=True,
        updating="deferred",
        **settings,
    )
    meter.left = max(meter.left - (found.nit + 1) * size, 0) + 1
    meter.point(found.x)

    def counted(x: np.ndarray) -> float:
        meter.point(x.clip(meter.lower, meter.upper))
        return float(meter.problem(x))

    with contextlib.suppress(ValueError):  # at a NaN; it then starts again with the budget left
        optimize.minimize(
            counted, found.x, method="trust-constr", bounds=meter.bounds, constraints=constraints
        )


def _dual_annealing(meter: Meter, seed: int) -> None:
    optimize.dual_annealing(meter.point, meter.bounds, maxfun=meter.left, maxiter=10**6, rng=seed)


def _pycma(bipop: bool, meter: Meter, seed: int) -> None:
    import cma

    rng, width = np.random.default_rng(seed), meter.upper - meter.lower
    cma.fmin2(
        None,
        lambda: meter.lower + width * rng.uniform(0.1, 0.9, len(width)),
        0.2 * width.max(),
        {"bounds": [meter.lower, meter.upper], "seed": seed + 1, "verbose": -9},
        parallel_objective=lambda points: meter.rows(points).tolist(),
        restarts=9,
        bipop=bipop,
    )


def _local(method: str, meter: Meter, seed: int) -> None:
    """From the centre, and then from random points. It sees the value at infeasible points too."""
    problem, width, evaluated = meter.problem, meter.upper - meter.lower, set()
    start = np.random.default_rng(seed).random(len(width))
    start = np.full(len(width), 0.5) if meter.is_fresh else start

    def point(unit: np.ndarray) -> np.ndarray:
        x = (meter.lower + width * unit).clip(meter.lower, meter.upper)
        if x.tobytes() not in evaluated:  # the objective and the constraints share one evaluation
            evaluated.add(x.tobytes())
            meter.point(x)
        return x

    def limit(given: Any) -> optimize.NonlinearConstraint:
        # A hair inside, since these solvers end just outside a boundary as often as not.
        inset = _INSET * np.not_equal(given.lb, given.ub)
        return optimize.NonlinearConstraint(
            lambda unit: np.fmin(given.fun(point(unit)), _DEATH), given.lb + inset, given.ub - inset
        )

    # Both work in the unit cube. COBYQA's own scale=True fails under nonlinear constraints.
    optimize.minimize(
        lambda unit: np.fmin(problem(point(unit)), _DEATH),
        start,
        method=method,
        bounds=[(0, 1)] * len(width),
        constraints=[limit(given) for given in problem.constraints],
        options=_LOCAL_OPTIONS[method] | {"maxiter": meter.left},
    )


def _minion(algorithm: str, meter: Meter, seed: int) -> None:
    import minionpy

    def objective(points: list[list[float]]) -> list[float]:
        # An exception would come back from its C++ core with another type.
        return [_DEATH] * len(points) if meter.is_spent else meter.rows(points).tolist()

    minionpy.Minimizer(
        objective,
        meter.bounds,
        algo=algorithm,
        maxevals=max(meter.left, 40 * len(meter.bounds)),  # L-SRTDE crashes on less than a swarm
        callback=lambda _: meter.is_spent,
        seed=seed,
    ).optimize()
    if meter.is_spent:
        raise _Spent


def _random_search(meter: Meter, seed: int) -> None:
    rng = np.random.default_rng(seed)
    meter.rows(rng.uniform(meter.lower, meter.upper, (meter.left, len(meter.lower))))


PEERS: dict[str, Callable[[Meter, int], None]] = {
    "random search": _random_search,
    "SciPy differential_evolution": _differential_evolution,
    "SciPy dual_annealing": _dual_annealing,
    "minionpy L-SHADE": functools.partial(_minion, "LSHADE"),
    "minionpy RCMAES": functools.partial(_minion, "RCMAES"),
    "minionpy jSO": functools.partial(_minion, "jSO"),
    "minionpy L-SRTDE": functools.partial(_minion, "LSRTDE"),
    "minionpy ARRDE": functools.partial(_minion, "ARRDE"),
    "pycma BIPOP-CMA-ES": functools.partial(_pycma, True),
    "pycma IPOP-CMA-ES": functools.partial(_pycma, False),
    "SciPy COBYQA": functools.partial(_local, "COBYQA"),
    "SciPy SLSQP": functools.partial(_local, "SLSQP"),
}

Recipe = tuple[Callable[..., Problem], tuple[Any, ...]]  # builds a problem in any process
Solver = str | dict[str, Any]  # a peer's name, or arguments for swarmadapt.minimize


def suite_problem(suite: str, name: str, dim: int | None, instance: int | None = None) -> Problem:
    return swarmadapt.get_problem(suite, name, dim=dim, instance=instance)


def solve(solver: Solver, problem: Problem, budget: int, seed: int, goal: float) -> float:
    """The best feasible value that the solver finds; it may stop at ``goal``."""
    if isinstance(solver, str):
        meter = Meter(problem, budget, goal)
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(_Spent):
            for restart in range(budget):  # a solver that stops early starts again
                if meter.is_spent:
                    break
                PEERS[solver](meter, 1000 * seed + restart)
        return meter.best
    result = swarmadapt.minimize(
        problem,
        problem.bounds,
        constraints=problem.constraints,
        integrality=problem.integrality,
        maxfev=budget,
        target=goal,
        vectorized=True,
        rng=seed,
        **solver,
    )
    return float(result.fun) if result.success else math.inf


def cached_for_peers(function: Callable[..., Any], solver: Solver) -> Callable[..., Any]:
    """A peer's results do not change with our code, so they are kept."""
    return _PEER_RESULTS.cache(function) if isinstance(solver, str) else function


def _error(solver: Solver, recipe: Recipe, budget: int, seed: int, precision: float) -> float:
    problem = recipe[0](*recipe[1])
    return solve(solver, problem, budget, seed, problem.f_opt + precision) - problem.f_opt


def error(solver: Solver, recipe: Recipe, budget: int, seed: int, precision: float = 1e-8) -> float:
    """How far above the optimum the best feasible point lies; a run may stop at ``precision``."""
    return float(cached_for_peers(_error, solver)(solver, recipe, budget, seed, precision))


def errors(solver: Solver, runs: Iterable[tuple[Any, ...]], workers: int) -> np.ndarray:
    """`error` for each run's (recipe, budget, seed[, precision])."""
    return np.array(Parallel(workers)(delayed(error)(solver, *run) for run in runs))


def print_row(cells: Sequence[object], header: bool = False) -> None:
    """A row of a Markdown table, shown at once because campaigns are long."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|" + "---|" * len(cells))
