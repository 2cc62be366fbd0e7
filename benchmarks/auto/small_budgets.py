"""`auto` beside SciPy's local solvers, with restarts, where evaluations are few.

BBOB's instances up to 20, and seeds below 100, were used for tuning.
"""

import argparse
from collections.abc import Sequence

import numpy as np
from joblib import Parallel, delayed

from benchmarks.auto.blemishes import true_error
from benchmarks.auto.default_method import FIRST_SEED, design_recipes, real_work, solved
from benchmarks.choosing.bbob import TARGETS
from benchmarks.common.contest import Solver, print_row

INSTANCES = (21, 22, 23)
_FLOOR = 1e-8  # errors below the last target are level


def bbob_errors(
    solver: Solver, blemish: str, instances: Sequence[int], workers: int = 1
) -> np.ndarray:
    """At 20 x D evaluations, for 4 and 9 variables, each function and each instance."""
    cases = [
        (blemish, number, dim, instance, 20 * dim)
        for dim in (4, 9)
        for number in range(1, 25)
        for instance in instances
    ]
    errors = Parallel(workers)(delayed(true_error)(solver, *case) for case in cases)
    return np.maximum(errors, _FLOOR).reshape(2, 24, -1)


def _bbob(workers: int) -> None:
    print_row(["20 x D evaluations", "`auto`", "COBYQA", "`auto` ends lower", "level"], header=True)
    for blemish in ("none", "value at 6 digits"):
        ours, theirs = (bbob_errors(s, blemish, INSTANCES, workers) for s in ({}, "SciPy COBYQA"))
        scores = [f"{(errors[..., None] <= TARGETS).mean():.3f}" for errors in (ours, theirs)]
        shares = [f"{pairs.mean():.0%}" for pairs in (ours < theirs, ours == theirs)]
        print_row([blemish, *scores, *shares])


def _constrained(workers: int) -> None:
    print_row(["runs solved", "runs", "`auto`", "COBYQA", "SLSQP"], header=True)
    for name, recipes, runs, budget, floor in (
        ("designs, 500 evaluations", design_recipes(), 5, 500, 0.0),
        ("g1 to g24, 1,000 evaluations", real_work("g1 to g24", FIRST_SEED), 3, 1000, 1.0),
    ):
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        counts = [
            sum(
                solved(solver, one, seeds, workers, budget, floor=floor) for one in recipes.values()
            )
            for solver in ({}, "SciPy COBYQA", "SciPy SLSQP")
        ]
        print_row([name, runs * len(recipes), *counts])


def main() -> None:
    tables = {"bbob": _bbob, "constrained": _constrained}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    tables[arguments.table](arguments.workers)


if __name__ == "__main__":
    main()
