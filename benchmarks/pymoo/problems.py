"""Ten problems with several objectives, their moved twins and their reference fronts.

Every front is computed here, because pymoo downloads some of its own.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from scipy.optimize import minimize

Floats = NDArray[np.float64]

NAMES = ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "wfg4", "bnh", "welded_beam")
FRONT_POINTS = 500


class Moved(Problem):
    """A problem whose optimal set lies elsewhere, with the same front.

    The optimum of each variable that sets the distance to the front goes to a random place
    in the middle 60% of its range. BNH and the welded beam have no such variables, so their
    whole box moves away from the origin.
    """

    def __init__(self, name: str, shift: int, original: Problem | None = None) -> None:
        self.kind, self.original = name, original or make_problem(name)
        lower, upper = self.original.bounds()
        self.places = np.random.default_rng(shift).uniform(0.2, 0.8, len(lower))
        self.offset = 10 * self.places * (upper - lower) * (name in ("bnh", "welded_beam"))
        super().__init__(
            n_var=len(lower),
            n_obj=self.original.n_obj,
            n_ieq_constr=self.original.n_ieq_constr,
            xl=lower + self.offset,
            xu=upper + self.offset,
        )

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out.update(self.original.evaluate(self._moved_back(x), return_as_dictionary=True))

    def _moved_back(self, x: Floats) -> Floats:
        if self.offset.any():
            return x - self.offset
        width = self.xu - self.xl
        gap = (x - self.xl) / width - self.places
        if self.kind == "wfg4":  # defined only inside its box, so each side is stretched
            moved = width * (0.35 + gap * np.where(gap < 0, 0.35, 0.65) / self._room(gap))
        elif self.kind.startswith("dtlz"):
            moved = 0.5 + gap
        else:
            moved = width * gap if self.kind == "zdt4" else np.abs(gap)
        along_front = self.original.k if self.kind == "wfg4" else self.n_obj - 1
        return np.column_stack([x[:, :along_front], moved[:, along_front:]])

    def _room(self, gap: Floats) -> Floats:
        return np.where(gap < 0, self.places, 1 - self.places)


def make_problem(name: str, shift: int | None = None) -> Problem:
    """pymoo's problem at its default size, moved by the seed ``shift`` if one is given."""
    if shift is not None:
        return Moved(name, shift)
    return get_problem(name, n_var=12, n_obj=3) if name == "wfg4" else get_problem(name)


@cache
def reference_front(name: str) -> Floats:
    """About 500 points of the true front."""
    problem = make_problem(name)
    if name == "welded_beam":
        return _traced_front(problem)
    if problem.n_obj == 2:
        return problem.pareto_front(FRONT_POINTS)
    directions = get_reference_directions("das-dennis", 3, n_partitions=30)
    if name == "wfg4":
        return problem.S * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return problem.pareto_front(directions)


def _traced_front(problem: Problem) -> Floats:
    """Minimize the first objective under a falling cap on the second; space the points evenly."""
    box = np.column_stack(problem.bounds())
    cheapest = _cheapest(problem, np.array([0.3, 6.0, 8.0, 0.3]), cap=1.0)
    loosest, tightest = problem.evaluate(np.array([cheapest, box[:, 1]]))[0][:, 1]
    designs = [cheapest]
    for cap in np.geomspace(loosest, tightest, 120)[1:]:
        designs.append(_cheapest(problem, designs[-1], cap))
    values = problem.evaluate(np.array(designs))[0]
    steps = np.linalg.norm(np.diff(values, axis=0) / np.ptp(values, axis=0), axis=1)
    along = np.concatenate([[0], np.cumsum(steps)])
    even = np.linspace(0, along[-1], FRONT_POINTS)
    return np.column_stack([np.interp(even, along, column) for column in values.T])


def _cheapest(problem: Problem, start: Floats, cap: float) -> Floats:
    def slack(x: Floats) -> Floats:
        values, constraints = problem.evaluate(x)
        return np.append(-np.maximum(constraints, -1), 1 - values[1] / cap)

    return minimize(
        lambda x: problem.evaluate(x)[0][0],
        start,
        method="SLSQP",
        bounds=np.column_stack(problem.bounds()),
        constraints={"type": "ineq", "fun": slack},
        tol=1e-9,
    ).x
