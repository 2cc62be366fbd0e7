"""Problems translated between swarmadapt and pymoo."""

from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem as PymooProblem
from scipy.optimize import NonlinearConstraint

from swarmadapt.adapters.pymoo.populations import signed_constraints
from swarmadapt.adapters.pymoo.variables import ProblemVariables, has_vars, read_variables
from swarmadapt.core.arrays import Floats, Points
from swarmadapt.problems.problem import Problem, as_rows

_REMEMBERED_COORDINATES = 200_000


def to_pymoo(problem: Problem) -> PymooProblem:
    """One of our problems as a pymoo problem, for any pymoo algorithm.

    Parameters
    ----------
    problem : Problem
        From `get_problem`, or your own.

    Returns
    -------
    pymoo.core.problem.Problem
        It has one objective, and ``problem.g`` as G. Integer variables are rounded when they
        are evaluated, and `SwarmAlgorithm` searches them as integers. A known optimum is its
        ``pareto_front()`` and ``pareto_set()``.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"to_pymoo needs a swarmadapt.Problem, but got {problem!r}. "
            "Take one from get_problem(), or build one with Problem(fun, bounds)."
        )
    return problem._source.problem if isinstance(problem, FromPymoo) else ToPymoo(problem)


def from_pymoo(problem: PymooProblem) -> Problem:
    """A bounded pymoo problem with one objective as ours, for `minimize`, `compare` or SciPy.

    Parameters
    ----------
    problem : pymoo.core.problem.Problem
        Mixed variables become numbers in the order of ``vars``: a Binary is 0 or 1, and a
        Choice is the index of its option.

    Returns
    -------
    Problem
        Its ``constraints`` keep equalities as equalities. In its ``g`` they follow the
        inequalities as ``h - 1e-4`` and ``-h - 1e-4``.
    """
    if not hasattr(problem, "n_obj"):
        raise TypeError(f"from_pymoo needs a pymoo Problem, but got {problem!r}.")
    if problem.n_obj != 1:
        raise ValueError(
            f"{problem.name()} has {problem.n_obj} objectives, but a swarmadapt.Problem has one. "
            "Solve it in pymoo with SwarmAlgorithm(), or combine the objectives into one."
        )
    return problem._original if type(problem) is ToPymoo else FromPymoo(problem)


class ToPymoo(PymooProblem):  # type: ignore[misc]
    def __init__(self, original: Problem) -> None:
        lower, upper = np.array(original.bounds).T
        self._original, self._integrality = original, original.integrality
        super().__init__(
            n_var=original.dim,
            n_ieq_constr=len(original.g(lower + (upper - lower) / 2)),
            xl=lower,
            xu=upper,
            vtype=int if original.integrality.all() else float,
        )

    def name(self) -> str:
        return self._original.name

    def _evaluate(self, x: Points, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._original(x.T)
        if self.n_ieq_constr:
            out["G"] = self._original.g(x.T).T

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return None if self._original.f_opt is None else np.array([self._original.f_opt])

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self._original.x_opt


class FromPymoo(Problem):
    def __init__(self, problem: PymooProblem) -> None:
        self._source = source = _Source(problem)
        f_opt, x_opt = source.optimum()
        super().__init__(
            source.objective,
            np.column_stack([source.variables.space.lower, source.variables.space.upper]),
            name=problem.name(),
            g=source.signed if problem.has_constraints() else None,
            integrality=source.variables.space.integer,
            f_opt=f_opt,
            x_opt=x_opt,
            vectorized=True,
        )

    @property
    def constraints(self) -> tuple[NonlinearConstraint, ...]:
        """The inequalities and then the equalities, as `minimize` and SciPy take them."""
        problem = self._source.problem
        kinds = [
            (problem.n_ieq_constr, self._inequalities, -np.inf),
            (problem.n_eq_constr, self._equalities, 0.0),
        ]
        return tuple(NonlinearConstraint(fun, low, 0.0) for count, fun, low in kinds if count)

    def _inequalities(self, x: Floats) -> Floats:
        return self._part(x, 1)

    def _equalities(self, x: Floats) -> Floats:
        return self._part(x, 2)

    def _part(self, x: Floats, which: int) -> Floats:
        points, single = as_rows(self, x)
        values = self._source.evaluate(points)[which]
        values = np.where(np.isnan(values), np.inf, values)  # SciPy would let a NaN pass
        return values[0] if single else values.T


class _Source:
    """A pymoo problem, which gives F, G and H at once to callers who ask for each in turn."""

    def __init__(self, problem: PymooProblem) -> None:
        self.problem = problem
        self._recent: dict[bytes, Floats] = {}

    @cached_property
    def variables(self) -> ProblemVariables:
        return read_variables(self.problem)

    def objective(self, columns: Floats) -> Floats:
        return self.evaluate(columns.T)[0][:, 0]

    def signed(self, columns: Floats) -> Floats:
        _, g, h = self.evaluate(columns.T)
        return signed_constraints(g, h, Individual.default_config()).T

    def evaluate(self, points: Points) -> list[Floats]:
        """F, G and H, one row a point. Under constraints, recent points are not run again."""
        problem, recent = self.problem, self._recent
        keys = [point.tobytes() for point in points]
        rows = np.empty((len(points), 1 + problem.n_constr))
        is_new = np.array([key not in recent for key in keys], dtype=bool)
        if is_new.any():
            xs = np.asarray(self.variables.decode(points[is_new]))  # as pymoo gives dicts too
            rows[is_new] = np.hstack(problem.evaluate(xs, return_values_of=["F", "G", "H"]))
        for row in np.flatnonzero(~is_new):
            rows[row] = recent[keys[row]]
        if problem.has_constraints():
            if len(recent) * (problem.n_var + rows.shape[1]) > _REMEMBERED_COORDINATES:
                self._recent = {}
            self._recent.update(zip(keys, rows.copy(), strict=True))
        return np.hsplit(rows, [1, 1 + problem.n_ieq_constr])

    def optimum(self) -> tuple[float | None, Floats | None]:
        """The least value and a point that reaches it, as far as the problem knows them."""
        front = _finite_rows(self.problem.pareto_front, 1)
        is_array = not has_vars(self.problem)
        points = _finite_rows(self.problem.pareto_set, self.problem.n_var) if is_array else None
        return None if front is None else float(front.min()), None if points is None else points[0]

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.problem, self._recent = state["problem"], {}


def _finite_rows(fetch: Any, width: int) -> Floats | None:
    try:
        rows = np.array(fetch(), dtype=float).reshape(-1, width)
    except Exception:  # optional knowledge, which pymoo's own display treats in the same way
        return None
    return rows if rows.size and np.isfinite(rows).all() else None
