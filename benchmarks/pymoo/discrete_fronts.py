"""SwarmAlgorithm against NSGA-II on bits, choices, permutations and a mixture, with two objectives.

NSGA-II has the operators that pymoo's manual gives each kind. Both have a population of 50 and
4,000 evaluations. A seed makes the instance too. The hypervolume is scaled so that both fronts of
a run together fill the unit square, with the reference point at 1.1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
    MixedVariableSampling,
)
from pymoo.core.problem import Problem
from pymoo.core.variable import Choice, Real
from pymoo.indicators.hv import HV
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize

from benchmarks.pymoo.problems import Floats
from benchmarks.pymoo.runs import MEMORY, campaign_parser
from swarmadapt import SwarmAlgorithm

SIZE = 50


class Generated(Problem):
    def __init__(self, outputs: Callable[[Any], dict[str, Floats]], **arguments: Any) -> None:
        super().__init__(n_obj=2, **arguments)
        self.outputs = outputs

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out.update(self.outputs(x))


def knapsack(rng: np.random.Generator) -> tuple[Problem, dict[str, Any]]:
    profits, weights = rng.uniform(10, 100, (60, 2)), rng.uniform(10, 100, 60)
    problem = Generated(
        lambda x: {"F": -(x @ profits), "G": x @ weights - weights.sum() / 2},
        **{"n_var": 60, "n_ieq_constr": 1, "xl": 0, "xu": 1, "vtype": bool},
    )
    operators = {"crossover": TwoPointCrossover(), "mutation": BitflipMutation()}
    return problem, {"sampling": BinaryRandomSampling(), **operators}


def tour(rng: np.random.Generator) -> tuple[Problem, dict[str, Any]]:
    places = rng.random((20, 2)) + 1j * rng.random((20, 2))
    problem = Generated(
        lambda x: {"F": abs(places[x] - places[np.roll(x, 1, axis=1)]).sum(axis=1)},
        **{"n_var": 20, "xl": 0, "xu": 19, "vtype": int},
    )
    operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
    return problem, {"sampling": PermutationRandomSampling(), **operators}


def parts(rng: np.random.Generator, count: int = 15, sized: bool = False) -> tuple[Problem, Any]:
    """Each part has eight makes with two costs. If ``sized``, each make has its own best size."""
    costs, sizes, rows = rng.random((count, 8, 2)), rng.random((count, 8)), np.arange(count)

    def outputs(xs: Any) -> dict[str, Floats]:
        makes = np.array([[x[f"make{i}"] for i in rows] for x in xs])
        values = costs[rows, makes].sum(axis=1)
        if sized:
            chosen = np.array([[x[f"size{i}"] for i in rows] for x in xs])
            values += ((chosen - sizes[rows, makes]) ** 2).sum(axis=1, keepdims=True)
        return {"F": values}

    declared: dict[str, Any] = {f"make{i}": Choice(options=list(range(8))) for i in rows}
    declared |= {f"size{i}": Real(bounds=(0, 1)) for i in rows if sized}
    distinct = {"eliminate_duplicates": MixedVariableDuplicateElimination()}
    operators = {"mating": MixedVariableMating(**distinct), **distinct}
    return Generated(outputs, vars=declared), {"sampling": MixedVariableSampling(), **operators}


KINDS: dict[str, Callable[[np.random.Generator], tuple[Problem, dict[str, Any]]]] = {
    "knapsack": knapsack,
    "tour": tour,
    "choices": parts,
    "mixed": lambda rng: parts(rng, 6, sized=True),
}


def front(solver: str, kind: str, budget: int, seed: int) -> Floats:
    problem, operators = KINDS[kind](np.random.default_rng(seed))
    if solver == "NSGA-II":
        algorithm = NSGA2(pop_size=SIZE, **operators)
    else:
        algorithm = SwarmAlgorithm(solver, pop_size=SIZE, sampling=operators["sampling"])
    return minimize(problem, algorithm, ("n_eval", budget), seed=seed).F


def hypervolumes(method: str, kind: str, budget: int, seed: int) -> list[float]:
    fronts = front(method, kind, budget, seed), MEMORY.cache(front)("NSGA-II", kind, budget, seed)
    both = np.vstack(fronts)
    measure = HV(ref_point=np.array([1.1, 1.1]))
    return [measure.do((values - both.min(axis=0)) / np.ptp(both, axis=0)) for values in fronts]


def main() -> None:
    args = campaign_parser(__doc__).parse_args()
    budget, seeds = (1500, range(1, 4)) if args.quick else (4000, range(101, 108))
    print(f"{'median hypervolume':<20}{args.method:>9}  NSGA-II  wins")
    for kind in KINDS:
        runs = (delayed(hypervolumes)(args.method, kind, budget, seed) for seed in seeds)
        ours, theirs = np.transpose(Parallel(args.workers)(runs))
        figures = f"{np.median(ours):9.3f}{np.median(theirs):9.3f}"
        print(f"{kind:<20}{figures}  {(ours > theirs).sum()} of {len(seeds)}", flush=True)


if __name__ == "__main__":
    main()
