"""`auto` beside PyBADS and pycma on three of SimOpt's models, none of which it was tuned on.

It needs the dependency group simopt. Every solver starts from the model's own first solution. An
answer's true cost is its mean over further replications, the same ones for every answer.
"""

import argparse
import importlib
from collections.abc import Callable

import numpy as np

from benchmarks.common.contest import Solver, cached_for_peers, print_row
from benchmarks.noise.contest import solve

# The module, the class, and limits for the variables that have none.
MODELS = {
    "(s, S) inventory": ("sscont", "SSContMinCost", (0, 2000)),
    "Gamma likelihood": ("paramesti", "ParamEstiMaxLogLik", (0.1, 10)),
    "Activity network": ("san", "SANLongestPath", (0.01, 10)),
}
SOLVERS: dict[str, Solver] = {
    "`auto`": {},
    "`auto`, `seeded=True`": {"seeded": True},
    "PyBADS": "PyBADS",
    "pycma": "pycma",
}
_REPLICATIONS = 1000


def _model(name: str) -> tuple[Callable[..., np.ndarray], np.ndarray, np.ndarray]:
    """Its costs as a function of (x, stream, first replication, count), its box and its start."""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    module, kind, limits = MODELS[name]
    problem = getattr(importlib.import_module(f"simopt.models.{module}"), kind)()

    def costs(x: np.ndarray, stream: int, first: int, count: int) -> np.ndarray:
        solution = Solution(tuple(np.ravel(x).tolist()), problem)
        places = ([stream, k, first] for k in range(problem.model.n_rngs))
        solution.attach_rngs([MRG32k3a(s_ss_sss_index=place) for place in places], copy=False)
        problem.simulate(solution, count)
        return -problem.minmax[0] * np.array(solution.objectives)[:count, 0]

    start = np.array(problem.factors["initial_solution"], float)
    return costs, np.array([limits] * problem.dim, float), start


def _run(solver: Solver, name: str, budget: int, seed: int) -> tuple[float, float, float]:
    """The true cost of the answer, and the solver's estimate of it with its error."""
    (costs, box, start), rng = _model(name), np.random.default_rng(seed)

    def simulate(x: np.ndarray, seed: int | None = None) -> float:
        return costs(x, 1, int(rng.integers(2**31)) if seed is None else seed, 1).item()

    x, fun, fun_se, _ = solve(solver, simulate, box, budget, seed, start)
    return float(costs(x, 0, 0, _REPLICATIONS).mean()), fun, fun_se


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=300)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    print_row(["", *MODELS, "Within 1.96 `fun_se`"], header=True)
    starts = [costs(x, 0, 0, _REPLICATIONS).mean() for costs, _, x in map(_model, MODELS)]
    print_row(["The start", *(f"{cost:.4g}" for cost in starts), ""])
    for title, solver in SOLVERS.items():
        run, seeds = cached_for_peers(_run, solver), range(100, 100 + given.runs)
        found = [[run(solver, name, given.budget, seed) for seed in seeds] for name in MODELS]
        true, fun, fun_se = np.moveaxis(found, 2, 0)
        cells = [f"{one.mean():.4g} ± {one.std(ddof=1) / len(one) ** 0.5:.2g}" for one in true]
        held = f"{np.count_nonzero(abs(fun - true) <= 1.96 * fun_se)} of {true.size}"
        print_row([title, *cells, "" if np.isnan(fun).all() else held])


if __name__ == "__main__":
    main()
