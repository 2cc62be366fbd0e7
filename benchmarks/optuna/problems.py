"""Objectives for the sampler benchmark. Each is made from a name, a size and an instance."""

from collections.abc import Callable
from typing import Any

import ioh
import numpy as np
import optuna

Objective = Callable[[optuna.Trial], Any]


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
