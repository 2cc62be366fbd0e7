"""Objectives for the sampler benchmark. Each is made from a name, a size and an instance."""

from collections.abc import Callable
from typing import Any

import ioh
import numpy as np
import optuna
from pymoo.indicators.hv import HV
from pymoo.problems import get_problem

Objective = Callable[[optuna.Trial], Any]

FRONTS = {"zdt1": 10, "zdt2": 10, "zdt3": 10, "zdt4": 5, "zdt6": 10, "dtlz2": 8, "wfg4": 8}
FRONTS |= {"kursawe": 3, "bnh": 2, "tnk": 2, "osy": 6}  # The last three have constraints.


def bbob_error(function: int, size: int, instance: int) -> Callable[[Any], float]:
    problem = ioh.get_problem(function, instance, size)
    return lambda x: float(problem(x) - problem.optimum.y)


def bbob(function: int, size: int, instance: int) -> Objective:
    error = bbob_error(function, size, instance)
    return lambda trial: error([trial.suggest_float(f"x{i}", -5, 5) for i in range(size)])


def mixed(function: int, size: int, instance: int) -> Objective:
    """A BBOB function whose variables are in turn log floats, integers, categories and steps.

    A category stands for one of five values in a shuffled order, so its index says nothing.
    """
    error = bbob_error(function, size, instance)
    rng = np.random.default_rng([function, size, instance])
    meanings = [dict(zip("abcde", rng.permutation(5) * 2.0 - 4, strict=True)) for _ in range(size)]

    def variable(trial: optuna.Trial, i: int) -> float:
        name = f"x{i}"
        match i % 6:
            case 0:
                return float(np.log10(trial.suggest_float(name, 1e-5, 1e5, log=True)))
            case 1:
                return trial.suggest_int(name, 0, 10) - 5
            case 2 | 5:
                return float(meanings[i][trial.suggest_categorical(name, list("abcde"))])
            case 3:
                return float(np.log2(trial.suggest_int(name, 1, 1024, log=True))) - 5
        return trial.suggest_float(name, -5, 5, step=0.25)

    return lambda trial: error([variable(trial, i) for i in range(size)])


def categories(function: int, size: int, instance: int) -> Objective:
    """A BBOB function whose variables are all choices among five values, named by letters."""
    error = bbob_error(function, size, instance)
    values = dict(zip("abcde", [0, -4, 2, 4, -2], strict=True))
    return lambda trial: error(
        [values[trial.suggest_categorical(f"x{i}", list(values))] for i in range(size)]
    )


def conditional(function: int, size: int, instance: int) -> Objective:
    """A choice among three instances of a function, each with its own variables and handicap."""
    errors = [bbob_error(function, size, 3 * instance + branch) for branch in range(3)]
    handicaps = np.random.default_rng([function, instance]).permutation([0.0, 0.5, 1.0])

    def objective(trial: optuna.Trial) -> float:
        branch = trial.suggest_categorical("branch", [0, 1, 2])
        x = [trial.suggest_float(f"x{branch}_{i}", -5, 5) for i in range(size)]
        return float(np.log1p(errors[branch](x)) + handicaps[branch])

    return objective


def front(name: str) -> tuple[Objective, Callable[[optuna.Study], float]]:
    """A two-objective pymoo problem, and the hypervolume of a study's feasible front.

    The reference point is the worst of 1,000 random points, so that no run scores zero.
    """
    settings = {"n_var": FRONTS[name]} if name[:3] in ("zdt", "dtl", "wfg") else {}
    problem = get_problem(name, **settings, **({"n_obj": 2} if name[:3] in ("dtl", "wfg") else {}))
    sample = np.random.default_rng(0).uniform(problem.xl, problem.xu, (1000, problem.n_var))
    reference = problem.evaluate(sample, return_values_of=["F"]).max(axis=0)

    def objective(trial: optuna.Trial) -> list[float]:
        box = enumerate(zip(problem.xl, problem.xu, strict=True))
        x = np.array([trial.suggest_float(f"x{i}", low, high) for i, (low, high) in box])
        values, constraints = problem.evaluate(x, return_values_of=["F", "G"])
        for i, constraint in enumerate(constraints):
            trial.set_constraint(f"g{i}", constraint)
        return list(values)

    def hypervolume(study: optuna.Study) -> float:
        values = np.array([trial.values for trial in study.best_trials])
        return float(HV(ref_point=reference)(values)) if len(values) else 0.0

    return objective, hypervolume
