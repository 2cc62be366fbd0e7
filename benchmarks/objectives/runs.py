"""One run of any solver, as the values that it has evaluated. The peers' runs are kept."""

import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import moocore
import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import swarmadapt
from benchmarks.common.tuning_runs import run_all
from benchmarks.objectives.problems import make_problem
from benchmarks.pymoo.problems import Floats

INTERFACES = ("minimize", "AOSampler", "SwarmAlgorithm")
EVOLUTIONARY = {"NSGA-II": NSGA2, "SMS-EMOA": SMSEMOA}
SAMPLERS = {"GPSampler": optuna.samplers.GPSampler, "TPE": optuna.samplers.TPESampler}
LONG_RUN = 5000
_EDGE = 1.1  # of the front's own scale


class Run(NamedTuple):
    values: Floats  # a row for each evaluation; infinite where it broke a constraint
    seconds: float  # of the processor, without those of the problem


class Recorded(Problem):
    def __init__(self, problem: Problem) -> None:
        self.problem, self.values, self.seconds = problem, list[Floats](), 0.0
        sizes = problem.n_var, problem.n_obj, problem.n_ieq_constr
        super().__init__(*sizes, xl=problem.xl, xu=problem.xu)

    def outcomes(self, x: Floats) -> tuple[Floats, Floats]:
        began = time.process_time()
        values, g = self.problem.evaluate(x, return_values_of=["F", "G"])
        self.values.extend(np.atleast_2d(np.where((g <= 0).all(-1, keepdims=True), values, np.inf)))
        self.seconds += time.process_time() - began
        return values, g

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"] = self.outcomes(x)


def _study(sampler: Callable[..., Any], problem: Recorded, budget: int, seed: int) -> None:
    def objective(trial: optuna.Trial) -> list[float]:
        ranges = enumerate(zip(problem.xl, problem.xu, strict=True))
        values, g = problem.outcomes(
            np.array([trial.suggest_float(f"x{i}", *r) for i, r in ranges])
        )
        trial.set_user_attr("g", g.tolist())
        return values.tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    constraints = (lambda trial: trial.user_attrs["g"]) if problem.n_ieq_constr else None
    study = optuna.create_study(
        directions=["minimize"] * problem.n_obj,
        sampler=sampler(seed=seed, constraints_func=constraints),
    )
    study.optimize(objective, n_trials=budget)


def front_run(solver: str, name: str, budget: int, seed: int) -> tuple[Any, float]:
    problem, began = Recorded(make_problem(name)), time.process_time()
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if solver == "minimize":
            swarmadapt.minimize(
                problem.outcomes,
                np.column_stack(problem.bounds()),
                objectives=problem.n_obj,
                constraints=True,
                maxfev=budget,
                rng=seed,
            )
        elif solver in (*SAMPLERS, "AOSampler"):
            _study(SAMPLERS.get(solver, swarmadapt.AOSampler), problem, budget, seed)
        else:
            algorithm = EVOLUTIONARY.get(solver, swarmadapt.SwarmAlgorithm)()
            minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    return np.array(problem.values[:budget]).tolist(), time.process_time() - began - problem.seconds


def solve(solver: str, name: str, budget: int, seed: int) -> Run:
    """Every solver is at its defaults. No sampler is told the number of trials."""
    ((values, seconds),) = run_all(
        front_run, [(solver, name, budget, seed)], 1, cache=solver not in INTERFACES
    )
    return Run(np.array(values), seconds)


def hypervolume(values: Floats, reference: Any) -> float:
    inside = values[(values < reference).all(axis=1)]
    return float(moocore.hypervolume(inside, ref=reference)) if len(inside) else 0.0


@cache
def _standard(name: str) -> tuple[Floats, float]:
    """The reference point, and the hypervolume of the better of two long runs."""
    runs = [solve(peer, name, LONG_RUN, 100).values for peer in EVOLUTIONARY]
    both = np.concatenate(runs)
    front = moocore.filter_dominated(both[np.isfinite(both).all(axis=1)])
    reference = front.min(axis=0) + _EDGE * np.ptp(front, axis=0)
    return reference, max(hypervolume(values, reference) for values in runs)


def share(name: str, values: Floats) -> float:
    """The hypervolume of all feasible points, over what NSGA-II or SMS-EMOA has after 5,000."""
    reference, best = _standard(name)
    return hypervolume(values, reference) / best
