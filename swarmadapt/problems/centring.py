"""Which problems have their optimum where biased methods look first."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from swarmadapt.problems.catalog import SUITES
from swarmadapt.problems.problem import Problem, label_of

_NEAR = 0.025  # of the box's width, which takes in Rosenbrock's optimum at 1 in -30 to 30
_UNSHIFTED_BY_THEIR_CODE = ("cec2019/f1", "cec2020/f4")


def _is_central(x_opt: ArrayLike, bounds: Sequence[tuple[float, float]]) -> bool:
    lower, upper = np.array(bounds, float).T / 2
    return bool((abs(x_opt - (lower + upper)) <= 2 * _NEAR * (upper - lower)).all())


def names_a_centred_problem(label: str) -> bool:
    """For a built-in problem as a table calls it, at any dimension."""
    suite, _, name = label.lower().partition("/")
    definition = SUITES[suite].definitions.get(name.upper()) if suite in SUITES else None
    if definition is None:
        return label.lower() in _UNSHIFTED_BY_THEIR_CODE
    return _is_central(definition.x_opt, definition.bounds) or not any(definition.x_opt)


def is_centred(problem: Problem) -> bool:
    if problem.recipe is not None:
        return names_a_centred_problem(label_of(problem))
    return problem.x_opt is not None and _is_central(problem.x_opt, problem.bounds)
