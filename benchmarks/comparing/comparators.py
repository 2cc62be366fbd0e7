"""The papers' comparators, plugged into `compare` from mealpy and pygmo.

mealpy pins an old NumPy but runs on a new one: ``pip install --no-deps mealpy==3.0.3``.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np

from swarmadapt import compare, get_problem

Objective: TypeAlias = Callable[..., Any]
Box: TypeAlias = Sequence[tuple[float, float]]

AGENTS = 30
# The papers' SSA is the salp swarm. mealpy calls that SSO, and its SSA is the sparrow search.
MEALPY = {"GWO": "GWO", "WOA": "WOA", "SCA": "SCA", "MFO": "MFO", "SSA": "SSO", "PSO": "PSO"}
PYGMO = {"GWO (pygmo)": "gwo", "PSO (pygmo)": "pso"}


def from_mealpy(fun: Objective, bounds: Box, maxfev: int, seed: int, name: str) -> None:
    import mealpy

    lower, upper = np.transpose(bounds)
    box = mealpy.FloatVar(lb=lower, ub=upper)
    solver = getattr(getattr(mealpy, name), f"Original{name}")
    solver(epoch=maxfev // AGENTS, pop_size=AGENTS).solve(
        {"obj_func": fun, "bounds": box, "minmax": "min", "log_to": None}, seed=seed
    )


def from_pygmo(fun: Objective, bounds: Box, maxfev: int, seed: int, name: str) -> None:
    import pygmo

    class Wrapped:
        def fitness(self, x: np.ndarray) -> list[float]:
            return [fun(x)]

        def get_bounds(self) -> tuple[np.ndarray, ...]:
            return tuple(np.transpose(bounds))

    solver = getattr(pygmo, name)(gen=maxfev // AGENTS, seed=seed)
    pygmo.algorithm(solver).evolve(pygmo.population(Wrapped(), AGENTS, seed=seed))


def comparators() -> dict[str, Objective]:
    """Those whose library is installed."""
    found = {}
    for library, plug, names in (("mealpy", from_mealpy, MEALPY), ("pygmo", from_pygmo, PYGMO)):
        if find_spec(library):
            found |= {label: partial(plug, name=name) for label, name in names.items()}
        else:
            print(f"{library} is not installed, so these are left out: {', '.join(names)}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run of 600 evaluations")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    runs, maxfev = (1, 600) if arguments.quick else (10, 15_000)
    methods = {name: name for name in ("ao", "ihaoavoa", "eaoahho", "auto")} | comparators()
    for shift in (None, 1):
        problems = [get_problem("classic", number, shift=shift) for number in (1, 5, 9, 10)]
        result = compare(
            methods, problems, runs=runs, maxfev=maxfev, rng=0, workers=arguments.workers
        )
        print("Centred" if shift is None else "Shifted", result.table("ranks", "text"), sep="\n")


if __name__ == "__main__":
    main()
