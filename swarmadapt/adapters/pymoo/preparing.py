"""Chooses the variables, the search and the starting points for an algorithm's problem."""

from typing import Any, NamedTuple, TypeAlias

from swarmadapt.adapters.pymoo.limits import limits_of, read_horizon
from swarmadapt.adapters.pymoo.sampling import Start, drawn, filled, form_of, read_start
from swarmadapt.adapters.pymoo.several import DEFAULT_SIZE, SeveralObjectives
from swarmadapt.adapters.pymoo.single import OneObjective
from swarmadapt.adapters.pymoo.variables import Form, ProblemVariables, has_vars, read_variables
from swarmadapt.core.checks import whole_number
from swarmadapt.fronts.search import check_size
from swarmadapt.searchers import get_method

Search: TypeAlias = OneObjective | SeveralObjectives

_SIZE_WITHOUT_BOUNDS = 30  # for one objective, whose usual size depends on the variables


class Prepared(NamedTuple):
    form: Form
    variables: ProblemVariables
    search: Search
    start: Start | None


def prepared(algorithm: Any) -> Prepared:
    """The sampling is drawn first, since it may show that X is bits or a permutation."""
    problem, sampling, rng = algorithm.problem, algorithm.sampling, algorithm.random_state
    if sampling is None:
        variables = read_variables(problem)
        return Prepared(None, variables, new_search(algorithm, variables), None)
    if has_vars(problem) or problem.has_bounds():
        size = new_search(algorithm, read_variables(problem)).size
    else:
        size = _given_size(algorithm) or (
            DEFAULT_SIZE if problem.n_obj > 1 else _SIZE_WITHOUT_BOUNDS
        )
    sample = drawn(sampling, size, problem, rng)
    form = form_of(sample, sampling)
    variables = read_variables(problem, form)
    search = new_search(algorithm, variables)
    points, evaluated = read_start(sample, problem, variables)
    if problem.n_obj > 1:
        check_size(len(points))
    if algorithm.pop_size is not None or len(points) < max(search.min_size, 4):
        points = filled(points, search.size, variables.space, rng)
    return Prepared(form, variables, search, (points, evaluated))


def new_search(algorithm: Any, variables: ProblemVariables) -> Search:
    problem, size = algorithm.problem, _given_size(algorithm)
    settings = {name: getattr(algorithm, name) for name in ("method", "frame", "options")}
    batch_size = algorithm.batch_size
    settings["batch_size"] = (
        None if batch_size is None else whole_number("batch_size", batch_size, 1)
    )
    if problem.n_obj > 1:
        return SeveralObjectives(problem, variables, size, algorithm.survival, **settings)
    if algorithm.survival is not None:
        raise ValueError(
            "survival is for several objectives; with one, each method does its own "
            "selection. Leave survival out."
        )
    if size is not None:
        method = algorithm.method
        whole_number(f"pop_size for {method!r}", size, get_method(method).min_size)
    limits = read_horizon(algorithm.horizon) or limits_of(algorithm.termination)
    return OneObjective(variables, size, limits, has_equalities=problem.n_eq_constr > 0, **settings)


def _given_size(algorithm: Any) -> int | None:
    least = SeveralObjectives.min_size if algorithm.problem.n_obj > 1 else 1
    size = algorithm.pop_size
    return None if size is None else whole_number("pop_size", size, least)
