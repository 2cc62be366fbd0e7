"""Populations on their way in: the user's sampling, and each evaluated batch."""

import copy
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from swarmadapt.adapters.pymoo.variables import ProblemVariables
from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.scores import WORST, make_scores, total_violation
from swarmadapt.core.start import design
from swarmadapt.variables.box import Box


class Batch(NamedTuple):
    """Evaluated individuals, and the same as arrays."""

    individuals: Population
    points: Points
    values: Floats  # (n, objectives)
    constraints: Floats | None  # (n, m), feasible where <= 0; an equality is two columns
    violations: Floats
    residuals: Floats  # pymoo's H
    is_sound: bool  # whether every value and violation is finite


def signed_constraints(g: Floats, h: Floats, config: dict[str, Any]) -> Floats:
    """Columns that are feasible where <= 0, under the tolerances in pymoo's ``config``."""
    slack = config["cv_eq"]["eps"]
    return np.concatenate([g - config["cv_ieq"]["eps"], h - slack, -h - slack], axis=1)


def read_batch(individuals: Population, problem: Problem, variables: ProblemVariables) -> Batch:
    members = individuals.tolist()
    points = variables.encode([member.X for member in members])
    values = _columns(members, "F", problem.n_obj)
    g, h = _columns(members, "G", problem.n_ieq_constr), _columns(members, "H", problem.n_eq_constr)
    constraints: Floats | None = None
    violations: Floats = np.zeros(len(members))
    if problem.has_constraints():
        constraints = signed_constraints(g, h, members[0].config)
        violations = total_violation(constraints)
    is_sound = bool(np.isfinite(values).all() and violations.max() < np.inf)
    return Batch(individuals, points, values, constraints, violations, h, is_sound)


def best_row(batch: Batch) -> tuple[int, complex]:
    """The best point by its first objective, and its score. One without values comes last."""
    scores = make_scores(batch.values[:, 0], batch.violations)
    if not batch.is_sound:
        scores[~np.isfinite(batch.values).all(axis=1)] = WORST
    row = int(scores.argmin())
    return row, scores.item(row)


def mark_failures(batch: Batch) -> None:
    """Make pymoo see a NaN or an infinite value as infeasible, where it could win otherwise."""
    if batch.is_sound:
        return
    no_value = ~np.isfinite(batch.values).all(axis=1) & (batch.violations == 0)
    for row in np.flatnonzero(no_value | np.isnan(batch.violations)):
        batch.individuals[row].CV = np.array([np.inf])


def _columns(members: list[Any], name: str, width: int) -> Floats:
    if width == 0:
        return np.empty((len(members), 0))
    try:
        rows = np.array([getattr(member, name) for member in members], dtype=float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape != (len(members), width):
        raise ValueError(
            f"Every individual needs {name}, an array of shape ({width},), before it is told. "
            "Call algorithm.evaluator.eval(problem, infills), and give nan for any that failed."
        )
    return rows


def read_sampling(
    sampling: Any,
    size: int,
    problem: Problem,
    variables: ProblemVariables,
    rng: np.random.Generator,
) -> tuple[Points, list[Any]]:
    """The user's sampling, moved into the box, and the individuals that need no evaluation.

    Those come first. A point that had to move is evaluated again.
    """
    if callable(sampling) and not isinstance(sampling, type):
        sampling = sampling(problem, size, random_state=rng)
    if not isinstance(sampling, np.ndarray | list | tuple) or not _has_rows(sampling):
        raise ValueError(
            "sampling must be a pymoo Sampling such as LHS(), a Population, or an array with one "
            f"row for each point, but got {sampling!r}."
        )
    members = sampling.tolist() if isinstance(sampling, Population) else []
    if members:
        sampling = [member.X for member in members]
    elif np.isscalar(sampling[0]):
        sampling = [sampling]
    given = variables.encode(sampling)
    points = variables.box.nearest(given)

    known = (points == given).all(axis=1) & ([_is_evaluated(m, problem) for m in members] or False)
    evaluated = [copy.deepcopy(members[row]) for row in np.flatnonzero(known)]
    for member in evaluated:
        member.evaluated.update("FGH")
    return np.concatenate([points[known], points[~known]]), evaluated


def filled(points: Points, size: int, box: Box, rng: np.random.Generator) -> Points:
    """``points`` with space-filling ones added, if there are fewer than ``size``."""
    missing = size - len(points)
    if missing <= 0:
        return points
    added = box.decode(design("latinhypercube", missing, len(box.free), rng))
    return np.concatenate([points, added])


def _has_rows(sampling: Any) -> bool:
    return bool(sampling.ndim and sampling.size if isinstance(sampling, np.ndarray) else sampling)


def _is_evaluated(member: Any, problem: Problem) -> bool:
    widths = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    return all(np.shape(getattr(member, name)) == (n,) for name, n in widths.items() if n)
