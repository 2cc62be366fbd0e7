"""Two sets of sixteen problems with several objectives: one to tune on, and one to report on.

Each has five pairs of BBOB functions, and ZDT, DTLZ and WFG problems, all at 6 variables, and four
constrained problems. The sets share only the forms of three ZDT and of DTLZ2, moved elsewhere.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem

from benchmarks.common.contest import suite_problem
from benchmarks.pymoo.problems import Floats, Moved

DIM = 6
# bbob-A-B-I pairs two functions from instance I on; zdt1-S is moved by the seed S; wfg4-M has M
# objectives.
TUNING = (
    *("bbob-1-2-1", "bbob-8-14-3", "bbob-6-13-5", "bbob-2-17-7", "bbob-1-21-9"),
    *("zdt1-1", "zdt2-2", "zdt3-3", "dtlz2-4", "dtlz5-5", "wfg5-2", "wfg6-3"),
    *("speed_reducer", "ctp1", "osy", "tnk"),
)
HELD_OUT = (
    *("bbob-1-8-21", "bbob-2-13-23", "bbob-6-14-25", "bbob-1-15-27", "bbob-14-20-29"),
    *("zdt1-101", "zdt2-102", "zdt3-103", "dtlz2-104", "dtlz7", "wfg4-2", "wfg7-3"),
    *("welded_beam", "truss2d", "carside", "disc_brake"),
)


class Formulas(Problem):
    """``formulas`` takes a row for each variable, and gives lists of objectives and constraints."""

    def __init__(self, formulas: Callable[..., Any], bounds: Any) -> None:
        self.formulas, (lower, upper) = formulas, np.transpose(bounds).astype(float)
        values, g = formulas(*upper[:, None])
        super().__init__(len(lower), len(values), n_ieq_constr=len(g), xl=lower, xu=upper)

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        values, g = self.formulas(*x.T)
        out["F"] = np.column_stack(values)
        if g:
            out["G"] = np.column_stack(g)


def _disc_brake(inner: Floats, outer: Floats, force: Floats, faces: Floats) -> Any:
    """The mass and the stopping time of a brake with several discs."""
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    values = [4.9e-5 * squares * (faces - 1), 9.82e6 * squares / (force * faces * cubes)]
    return values, [
        20 - (outer - inner),
        2.5 * (faces + 1) - 30,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * faces * cubes / squares,
    ]


def _speed_reducer(*x: Floats) -> Any:
    """The volume of a gearbox, and the stress in one of its shafts."""
    width, module, teeth, length1, length2, shaft1, shaft2 = x
    volume = (
        0.7854 * width * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
        - 1.508 * width * (shaft1**2 + shaft2**2)
        + 7.477 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    )
    stress1 = np.sqrt((745 * length1 / (module * teeth)) ** 2 + 1.69e7) / (0.1 * shaft1**3)
    stress2 = np.sqrt((745 * length2 / (module * teeth)) ** 2 + 1.575e8) / (0.1 * shaft2**3)
    return [volume, stress1], [
        27 / (width * module**2 * teeth) - 1,
        397.5 / (width * module**2 * teeth**2) - 1,
        1.93 * length1**3 / (module * teeth * shaft1**4) - 1,
        1.93 * length2**3 / (module * teeth * shaft2**4) - 1,
        module * teeth - 40,
        width / module - 12,
        5 - width / module,
        1.9 - length1 + 1.5 * shaft1,
        1.9 - length2 + 1.1 * shaft2,
        stress1 - 1300,
        stress2 - 1100,
    ]


_DESIGNS = {
    "disc_brake": (_disc_brake, [(55, 80), (75, 110), (1000, 3000), (2, 20)]),
    "speed_reducer": (
        _speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
    ),
}


def make_problem(name: str) -> Problem:
    kind, *rest = name.split("-")
    numbers = list(map(int, rest))
    if kind == "bbob":
        pair = [suite_problem("bbob", f"F{numbers[i]}", DIM, numbers[2] + i) for i in (0, 1)]
        return Formulas(lambda *x: ([one(np.array(x)) for one in pair], []), [(-5, 5)] * DIM)
    if kind in _DESIGNS:
        return Formulas(*_DESIGNS[kind])
    if kind.startswith("wfg"):
        return get_problem(kind, n_var=DIM, n_obj=numbers[0], k=4)
    if kind.startswith(("zdt", "dtlz")):
        problem = get_problem(kind, n_var=DIM)
        return Moved(kind, numbers[0], problem) if numbers else problem
    return get_problem(kind)
