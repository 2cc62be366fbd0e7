"""The user's sampling: the starting points, and what they tell of the variables."""

import copy
import math
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import PermutationRandomSampling

from swarmadapt.adapters.pymoo.variables import Form, ProblemVariables
from swarmadapt.core.arrays import Points
from swarmadapt.core.designs import design
from swarmadapt.space.space import Space

Start: TypeAlias = tuple[Points, list[Any]]  # rows, and the individuals of those that lead them

_COINCIDENCE = 1e-4  # the chance below which rows of integers are not permutations by accident


def drawn(sampling: Any, size: int, problem: Problem, rng: np.random.Generator) -> Any:
    """A Population, or a sequence with one X for each point."""
    if callable(sampling) and not isinstance(sampling, type):
        sampling = sampling(problem, size, random_state=rng)
    if not isinstance(sampling, np.ndarray | list | tuple) or not _has_rows(sampling):
        raise ValueError(
            "sampling must be a pymoo Sampling such as LHS(), a Population, or an array with one "
            f"row for each point, but got {sampling!r}."
        )
    return [sampling] if np.isscalar(sampling[0]) else sampling


def form_of(sample: Any, sampling: Any) -> Form:
    """In pymoo it is the operators that make a problem one of bits, integers or permutations."""
    try:
        xs = np.array(_xs_of(sample))
    except ValueError:  # ragged, which is reported when it is read
        return None
    if xs.ndim != 2 or xs.dtype.kind not in "biu":
        return None
    if xs.dtype == bool:
        return "bool"
    items, count = np.sort(xs[0]), xs.shape[1]
    if count > 1 and (np.diff(items) > 0).all() and (np.sort(xs, axis=1) == items).all():
        others = len(np.unique(xs, axis=0)) - 1
        log_chance = others * (math.lgamma(count + 1) - count * math.log(count))
        if isinstance(sampling, PermutationRandomSampling) or log_chance < math.log(_COINCIDENCE):
            return list(map(int, items))
    return "int" if callable(sampling) else None  # [[1, 2]] is how people write floats too


def read_start(sample: Any, problem: Problem, variables: ProblemVariables) -> Start:
    """The sample moved into the box, and the individuals that need no evaluation.

    Those come first. A point that had to move is evaluated again.
    """
    members = sample.tolist() if isinstance(sample, Population) else []
    given = variables.encode(_xs_of(sample))
    points = variables.space.nearest(given)
    known = (points == given).all(axis=1) & ([_is_evaluated(m, problem) for m in members] or False)
    evaluated = [copy.deepcopy(members[row]) for row in np.flatnonzero(known)]
    for member in evaluated:
        member.evaluated.update("FGH")
    return np.concatenate([points[known], points[~known]]), evaluated


def filled(points: Points, size: int, space: Space, rng: np.random.Generator) -> Points:
    """``points`` with space-filling ones added, if there are fewer than ``size``."""
    missing = size - len(points)
    if missing <= 0:
        return points
    added = space.decode(design("latinhypercube", missing, len(space.free), rng))
    return np.concatenate([points, added])


def _xs_of(sample: Any) -> Any:
    return [member.X for member in sample.tolist()] if isinstance(sample, Population) else sample


def _has_rows(sampling: Any) -> bool:
    return bool(sampling.ndim and sampling.size if isinstance(sampling, np.ndarray) else sampling)


def _is_evaluated(member: Any, problem: Problem) -> bool:
    widths = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    return all(np.shape(getattr(member, name)) == (n,) for name, n in widths.items() if n)
