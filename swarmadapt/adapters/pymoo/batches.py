"""Each evaluated batch, as arrays."""

from typing import Any, NamedTuple

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from swarmadapt.adapters.pymoo.variables import ProblemVariables
from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.ranking import WORST, Score, make_scores, total_violation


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


def best_row(batch: Batch) -> tuple[int, Score]:
    """The best point by its first objective, and its score. One without values comes last."""
    scores = make_scores(batch.values[:, 0], batch.violations)
    if not batch.is_sound:
        scores[~np.isfinite(batch.values).all(axis=1)] = WORST.key
    row = int(scores.argmin())
    return row, Score.at(scores, row)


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
