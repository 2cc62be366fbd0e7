"""pymoo's populations: those that `ask` gives, those that are told, and the starting sample."""

import copy
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.sampling.rnd import PermutationRandomSampling

from swarmadapt.adapters.pymoo.variables import Form, ProblemVariables
from swarmadapt.core.arrays import Floats, Points
from swarmadapt.core.designs import design
from swarmadapt.core.ranking import WORST, Score, make_scores, total_violation
from swarmadapt.space.space import Space

_COINCIDENCE = 1e-4  # the chance below which rows of integers are not permutations by accident


class Infills(Population):  # type: ignore[misc]
    """A Population with a short cut for the calls that every batch goes through.

    pymoo fills one attribute of one individual at a time, through several layers of checks.
    On a cheap problem that takes longer than the search does.
    """

    def set(self, *args: Any, **kwargs: Any) -> Any:
        if len(args) != 2 or kwargs or self.ndim != 1:
            return super().set(*args, **kwargs)
        key, given = args
        if key in ("n_gen", "n_iter") and isinstance(given, int):
            for member in self.tolist():
                member.data[key] = given
        elif (
            key in ("F", "G", "H")
            and isinstance(given, np.ndarray)
            and given.shape[:-1] == self.shape
        ):
            for member, row in zip(self.tolist(), given.copy(), strict=True):
                setattr(member, key, row)
        else:
            return super().set(key, given)
        return self

    def get(self, *args: Any, **kwargs: Any) -> Any:
        if args == ("X",) and not kwargs:
            return np.array([member.X for member in self.tolist()])
        return super().get(*args, **kwargs)

    def __reduce__(self) -> Any:
        return self.view(Population).__reduce__()


def population_of(members: list[Individual], kind: type = Population) -> Population:
    """``Population(members)``, without NumPy asking each member whether it is an array."""
    return np.fromiter(members, dtype=object, count=len(members)).view(kind)


def new_infills(xs: Iterable[Any]) -> Population:
    members = []
    for x in xs:
        member = Individual()
        member.X = x.copy()
        members.append(member)
    return population_of(members, Infills)


class Evaluated(NamedTuple):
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


def read_batch(individuals: Population, problem: Problem, variables: ProblemVariables) -> Evaluated:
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
    return Evaluated(individuals, points, values, constraints, violations, h, is_sound)


def best_row(batch: Evaluated) -> tuple[int, Score]:
    """The best point by its first objective, and its score. One without values comes last."""
    scores = make_scores(batch.values[:, 0], batch.violations)
    if not batch.is_sound:
        scores[~np.isfinite(batch.values).all(axis=1)] = WORST.key
    row = int(scores.argmin())
    return row, Score.at(scores, row)


def mark_failures(batch: Evaluated) -> None:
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


def read_start(
    sample: Any, problem: Problem, variables: ProblemVariables
) -> tuple[Points, list[Any]]:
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
