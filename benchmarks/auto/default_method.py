"""`auto` on CEC2017, on the engineering designs, and on real work beside SciPy.

Seeds below 100 were used for tuning, so these runs start at seed 100.
"""

import argparse
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

import swarmadapt
from benchmarks.auto import real_problems
from benchmarks.common.contest import Recipe, Solver, errors, print_row, suite_problem

FIRST_SEED = 100
KINDS = ("curve fits", "clusters", "g1 to g24")
_WINNERS = ("minionpy jSO", "minionpy L-SRTDE", "minionpy ARRDE")
_LEVEL = 0.01  # in log10 error
_SCIPY = ("SciPy differential_evolution", "SciPy dual_annealing")


def cec2017_errors(
    solver: Solver, seeds: Sequence[int], workers: int = 1, dim: int = 10
) -> np.ndarray:
    """log10 errors, with a floor of 1e-8, for each function (rows) and seed. F2 was withdrawn."""
    recipes = [(suite_problem, ("cec2017", f"F{number}", dim)) for number in (1, *range(3, 31))]
    runs = [(recipe, 10_000 * dim, seed) for recipe in recipes for seed in seeds]
    return np.log10(np.maximum(errors(solver, runs, workers), 1e-8)).reshape(len(recipes), -1)


def solved(
    solver: Solver,
    recipe: Recipe,
    seeds: Sequence[int],
    workers: int = 1,
    budget: int | None = None,
    tolerance: float = 1e-4,
    floor: float = 1.0,
) -> int:
    """The runs that end feasible and within a relative ``tolerance`` of the optimum."""
    problem = recipe[0](*recipe[1])
    precision = tolerance * max(abs(problem.f_opt), floor)
    runs = [(recipe, budget or 2000 * problem.dim, seed, precision) for seed in seeds]
    return int((errors(solver, runs, workers) <= precision).sum())


def design_recipes() -> dict[str, Recipe]:
    names = [problem.name for problem in swarmadapt.get_suite("engineering")]
    return {name: (suite_problem, ("engineering", name, None)) for name in names}


def designs_solved(solver: Solver, seeds: Sequence[int], workers: int = 1) -> dict[str, int]:
    recipes = design_recipes().items()
    return {name: solved(solver, one, seeds, workers, 15_000, 1e-6, 0) for name, one in recipes}


def real_work(kind: str, seed: int) -> dict[Any, Recipe]:
    build, keys = {
        "curve fits": (real_problems.curve_fit, [(name, seed) for name in real_problems.CURVES]),
        "clusters": (real_problems.cluster, [(atoms,) for atoms in real_problems.CLUSTERS]),
        "g1 to g24": (real_problems.constrained, [(number,) for number in range(1, 25)]),
    }[kind]
    return {key[0]: (build, key) for key in keys}


def _cec2017(dim: int, seeds: Sequence[int], workers: int) -> None:
    print_row(["", "mean log10 error", "`auto` is lower / level / higher on"], header=True)
    ours = cec2017_errors({}, seeds, workers, dim).mean(axis=1)
    print_row(["`auto`", f"{ours.mean():.2f}", ""])
    for peer in _WINNERS:
        theirs = cec2017_errors(peer, seeds, workers, dim).mean(axis=1)
        lead = theirs - ours
        counts = (lead > _LEVEL).sum(), (abs(lead) <= _LEVEL).sum(), (lead < -_LEVEL).sum()
        print_row([peer, f"{theirs.mean():.2f}", " / ".join(map(str, counts))])


def _engineering(seeds: Sequence[int], workers: int) -> None:
    print_row(["problem", f"solved, of {len(seeds)}"], header=True)
    for row in designs_solved({}, seeds, workers).items():
        print_row(row)


def _real(seeds: Sequence[int], workers: int) -> None:
    print_row(["runs solved", "runs", "auto", *_SCIPY], header=True)
    for kind in KINDS:
        recipes = real_work(kind, seeds[0]).values()
        counts = [sum(solved(s, r, seeds, workers) for r in recipes) for s in ({}, *_SCIPY)]
        print_row([kind, len(recipes) * len(seeds), *counts])


def main() -> None:
    tables = {
        "cec2017": (functools.partial(_cec2017, 10), 4),
        "cec2017-30": (functools.partial(_cec2017, 30), 1),
        "engineering": (_engineering, 30),
        "real": (_real, 3),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    table, runs = tables[arguments.table]
    table(range(FIRST_SEED, FIRST_SEED + (arguments.runs or runs)), arguments.workers)


if __name__ == "__main__":
    main()
