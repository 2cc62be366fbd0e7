"""One campaign that drives the same problems through all four interfaces.

Each interface is an outside optimizer to `compare`, so one referee counts and scores their points.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import optuna
import pymoo.optimize
import scipy.optimize
from scipy import stats
from sklearn.base import BaseEstimator

import swarmadapt
from swarmadapt import Problem, get_problem

Objective: TypeAlias = Callable[..., Any]
Box: TypeAlias = Sequence[tuple[float, float]]

OUTPUT = Path(__file__).parents[1] / "output"


def through_scipy(
    fun: Objective,
    bounds: Box,
    maxfev: int,
    seed: int,
    constraints: Any,
    integrality: Any,
    method: str,
) -> None:
    options = {"method": method, "maxfev": maxfev, "rng": seed, "integrality": integrality}
    options["frame"] = _frame(method)
    start = np.random.default_rng(seed).uniform(*np.transpose(bounds))
    start = np.where(integrality, start.round(), start)
    scipy.optimize.minimize(
        fun,
        start,
        method=swarmadapt.minimize,
        bounds=bounds,
        constraints=constraints,
        options=options,
    )


def through_optuna(
    fun: Objective,
    bounds: Box,
    maxfev: int,
    seed: int,
    constraints: Any,
    integrality: Any,
    method: str,
) -> None:
    def objective(trial: optuna.Trial) -> float:
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if integrality[i]
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in enumerate(bounds)
        ]
        for constraint in constraints:
            for i, value in enumerate(constraint.fun(x)):
                trial.set_constraint(f"g{i}", min(value, 1e30))
        return fun(x)

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = swarmadapt.SwarmSampler(method, n_trials=maxfev, seed=seed)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=maxfev)


class Candidate(BaseEstimator):
    """An estimator whose parameters are a point, and whose score is minus the objective."""

    def __init__(self, fun: Objective, **point: float) -> None:
        self.fun, self.point = fun, point

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"fun": self.fun, **self.point}

    def set_params(self, **point: float) -> "Candidate":
        self.point = self.point | point
        return self

    def fit(self, X: Any, y: Any = None) -> "Candidate":
        return self

    def score(self, X: Any, y: Any = None) -> float:
        return -self.fun([self.point[f"x{i}"] for i in range(len(self.point))])


def through_sklearn(
    fun: Objective, bounds: Box, maxfev: int, seed: int, integrality: Any, method: str
) -> None:
    """A search has no constraints, so this interface gets the penalized objective."""
    space = {
        f"x{i}": stats.randint(low, high + 1) if integrality[i] else stats.uniform(low, high - low)
        for i, (low, high) in enumerate(bounds)
    }
    one_split = [([0], [1])]
    swarmadapt.SwarmSearchCV(
        Candidate(fun),
        space,
        n_iter=maxfev,
        method=method,
        cv=one_split,
        refit=False,
        random_state=seed,
    ).fit(np.zeros((2, 1)))


def through_pymoo(
    fun: Objective,
    bounds: Box,
    maxfev: int,
    seed: int,
    constraints: Any,
    integrality: Any,
    method: str,
) -> None:
    g = constraints[0].fun if constraints else None
    problem = swarmadapt.to_pymoo(Problem(fun, bounds, g=g, integrality=integrality))
    algorithm = swarmadapt.SwarmAlgorithm(method, frame=_frame(method))
    pymoo.optimize.minimize(problem, algorithm, ("n_eval", maxfev), seed=seed)


def random_search(fun: Objective, bounds: Box, maxfev: int, rng: np.random.Generator) -> None:
    fun(rng.uniform(*np.transpose(bounds), (maxfev, len(bounds))).T)


def _frame(method: str) -> str | None:
    """The two tuners' default, so that a published method is the same in every interface."""
    return "swarm" if method in swarmadapt.METHODS[1:10] else None


def interfaces(method: str = "auto") -> dict[str, Objective]:
    hosts = {
        "scipy": through_scipy,
        "optuna": through_optuna,
        "sklearn": through_sklearn,
        "pymoo": through_pymoo,
    }
    return {host: partial(solve, method=method) for host, solve in hosts.items()}


def problems() -> list[Problem]:
    return [
        *(get_problem("classic", number, 5, shift=1) for number in (1, 5, 9, 10)),
        get_problem("classic", "F17"),
        get_problem("hao", "F11", 5, shift=1),
        get_problem("bbob", "F10", 5),
        get_problem("cec2017", "F5"),
        *(get_problem("engineering", name) for name in ("three_bar_truss", "speed_reducer")),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--quick", action="store_true", help="one run of 50 evaluations")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    runs, maxfev = (1, 50) if arguments.quick else (5, 200)
    entries = interfaces(arguments.method) | {"random": random_search}
    result = swarmadapt.compare(
        entries, problems(), runs=runs, maxfev=maxfev, rng=0, workers=arguments.workers
    )
    errors = result.runs.pivot_table("error", "problem", "method", "median", sort=False)
    print(f"Median error of {runs} runs of {maxfev} evaluations")
    print(errors.to_string(float_format="{:.2g}".format), end="\n\n")
    print(result.table("ranks", "text"))
    result.report(OUTPUT / "interfaces.html")


if __name__ == "__main__":
    main()
